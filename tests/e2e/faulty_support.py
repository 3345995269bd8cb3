"""The builds of the faulty driver, and the program that sets off their faults."""

import re
from dataclasses import dataclass
from pathlib import Path

from support import BUILD, program

WRONG_OUTPUT_FAULTS = ["stale", "clobber", "spec"]
FAULTS = [*WRONG_OUTPUT_FAULTS, "crash", "hang"]


def faulty(fault: str) -> Path:
    """The manifest of a build: "sound", or a fault that faults.cpp lists. Each has a folder of its own."""
    return BUILD / "tests/faulty" / fault / "faulty_icd.json"


SOUND = faulty("sound")


def timeout_for(fault):
    """The arguments that end the wait for a planted hang sooner."""
    return ["--timeout", 4] if fault == "hang" else []


@dataclass(frozen=True)
class Mosaic:
    trace: Path
    hit_draws: dict[str, int]  # by fault


def capture_mosaic(captured):
    """Thousands of draws in ten frames, captured on the sound build. The `mosaic` fixture gives this."""
    capture = captured(program("mosaic"), driver=SOUND)
    hits = re.findall(rf"^({'|'.join(FAULTS)}) (\d+)$", capture.stdout, re.MULTILINE)
    return Mosaic(capture.trace, {fault: int(draw) for fault, draw in hits})
