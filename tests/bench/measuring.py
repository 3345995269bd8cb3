"""The programs and tools of the benchmark, and how one run of them is measured."""

import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path
from statistics import median
from typing import TypeVar

from real_programs import real_program
from support import BUILD, LAVAPIPE, PCAP, SWIFTSHADER, environment, layer_environment

TRACE = "trace"


@dataclass(frozen=True)
class Process:
    output: str
    seconds: float
    peak_mib: float

    def printed(self, name: str) -> float:
        """A figure that a workload printed, or 0."""
        found = re.search(rf"^{name} (\S+)$", self.output, re.MULTILINE)
        return float(found[1]) if found else 0


def execute(command: Sequence[str], env: Mapping[str, str], folder: Path, *, exit_code: int = 0,
            keeps_output: bool = True) -> Process:
    # A child of this process would inherit its peak of memory; one of GNU time does not.
    peak = folder / "peak"
    start = time.perf_counter()
    result = subprocess.run(["/usr/bin/time", "-q", "-f", "%M", "-o", str(peak), *command], env=env,
                            cwd=folder, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
                            stdout=subprocess.PIPE if keeps_output else subprocess.DEVNULL, errors="replace")
    seconds = time.perf_counter() - start
    if result.returncode != exit_code:
        sys.exit(f"{shlex.join(command)} exited with {result.returncode}:\n{result.stderr}")
    return Process(result.stdout or "", seconds, int(peak.read_text()) / 1024)


def warm_file_cache(folder: Path, mib: int) -> None:
    """The host of a virtual machine takes back memory that lies free, and its next use is ten times as slow.
    A small trace would find the pages that the last run freed, and a large one would not."""
    with tempfile.TemporaryFile(dir=folder) as file:
        file.writelines(repeat(bytes(2**20), mib))


@dataclass(frozen=True)
class Tool:
    name: str
    launcher: Sequence[str] = ()
    settings: Mapping[str, str] = field(default_factory=dict)


ALONE = Tool("alone")
OURS = Tool("pcap", [str(PCAP), "capture", "-o", TRACE])
# With no launcher, which would fail for want of a trace.
WAITING = Tool("pcap, waiting", (), {**{name: str(value) for name, value in layer_environment(TRACE).items()},
                                     "PCAP_START": str(10**9)})
PORTABLE = Tool("pcap, portable", OURS.launcher, {"PCAP_MEMORY_TRACKING": "compare"})
NO_REFERENCE = Tool("--reference none", [*OURS.launcher, "--reference", "none"])
PEER = Tool("GFXReconstruct", settings={"VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct",
                                        "GFXRECON_CAPTURE_FILE": TRACE,
                                        "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false"})
UNCOMPRESSED_PEER = Tool("GFXReconstruct, uncompressed",
                         settings={**PEER.settings, "GFXRECON_CAPTURE_COMPRESSION_TYPE": "NONE"})


@dataclass(frozen=True)
class Program:
    command: Sequence[str]
    driver: Path = LAVAPIPE
    settings: Mapping[str, object] = field(default_factory=dict)
    exit_code: int = 0
    mib_of_trace: int = 0  # if that is much

    def run(self, tool: Tool, folder: Path) -> Process:
        """Leaves the tool's trace in the folder."""
        if tool is not ALONE:
            warm_file_cache(folder, self.mib_of_trace * 3 // 2)
        launcher = [*tool.launcher, "--"] if tool.launcher else []
        env = environment(self.driver, {**self.settings, **tool.settings})
        process = execute([*launcher, *self.command], env, folder, exit_code=self.exit_code)
        if tool not in (ALONE, WAITING) and not (folder / TRACE).exists():
            sys.exit(f"{tool.name} wrote no trace of {shlex.join(self.command)}")
        return process

    def measure(self, tool: Tool) -> Process:
        with scratch() as folder:
            return self.run(tool, folder)

    def read_trace(self, reader: Sequence[str], folder: Path) -> Process:
        """Runs a replayer, or the like, on the trace that run() left."""
        return execute([*reader, TRACE], environment(self.driver), folder, keeps_output=False)


LENGTHS = {"record": 200, "submitted": 10, "mapped": 2000, "bound": 2000, "stream": 30}


def workload(name: str, scale: float = 1, threads: int = 1) -> Program:
    count = max(threads, round(LENGTHS[name] * scale))
    return Program([str(BUILD / "tests/bench/workloads"), name, "--count", str(count),
                    "--threads", str(threads)], SWIFTSHADER if name == "record" else LAVAPIPE,
                   mib_of_trace=8 * count if name == "stream" else 0)


def real(name: str, display: Mapping[str, str]) -> Program:
    if name == "vkd3d":
        # Under `timeout`, as the tests run it, any tool would seem to cost nothing.
        return Program(["env", f"LD_PRELOAD={BUILD / 'tests/bench/libframe_limit.so'}", "vkd3d-gears"],
                       settings=display, exit_code=128 + signal.SIGTERM)
    program = real_program(name)
    return Program(program.command, settings={**program.env, **display})


@contextmanager
def scratch() -> Iterator[Path]:
    """On the build's disk, since the system's temporary folder may be in memory."""
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        yield Path(folder)


Case = TypeVar("Case")
Result = TypeVar("Result")


def in_turns(cases: Sequence[Case], runs: int, measure: Callable[[Case], Result]) -> list[list[Result]]:
    """The runs of each case. Each round starts with another case, so that none always follows the same."""
    results: list[list[Result]] = [[] for _ in cases]
    for first in range(runs):
        for turn in range(len(cases)):
            index = (first + turn) % len(cases)
            results[index].append(measure(cases[index]))
    return results


def paired_ratio(runs: Sequence[Process], yardsticks: Sequence[Process]) -> float:
    """The median of each round's ratio of times, which a machine whose speed drifts leaves as it is."""
    return median(run.seconds / yardstick.seconds for run, yardstick in zip(runs, yardsticks))


@dataclass(frozen=True)
class Medians:
    seconds: float
    peak_mib: float
    step_ns: float
    processor_ns: float
    mib_in_use: float

    @staticmethod
    def of(runs: Sequence[Process]) -> "Medians":
        return Medians(median(run.seconds for run in runs), median(run.peak_mib for run in runs),
                       median(run.printed("step_ns") for run in runs),
                       median(run.printed("processor_ns") for run in runs),
                       median(run.printed("bytes_in_use") for run in runs) / 2**20)
