"""The commands of pcap on traces with as many objects and draws as a game has, and on a tenth of that."""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from faulty_support import SOUND, faulty
from measuring import OURS, TRACE, Medians, Process, Program, execute, in_turns, scratch
from report import Goal, Report, figure
from support import BUILD, LAVAPIPE, LAVAPIPE_25, PCAP, environment

GAME = str(BUILD / "tests/bench/game")
MINIMIZE = ["minimize", TRACE, "--driver", str(SOUND), "--driver", str(faulty("stale")), "-o", "small.pcz"]

Run = Callable[[], Process]


def pcap(folder: Path, driver: Path, arguments: Sequence[str], exit_code: int = 0) -> Process:
    return execute([str(PCAP), *arguments], environment(driver), folder, exit_code=exit_code)


def trim_last_frame(folder: Path, driver: Path, frames: int) -> Run:
    def run() -> Process:
        process = pcap(folder, driver, ["trim", TRACE, "--frames", str(frames - 1), "-o", "last.pcz"])
        pcap(folder, driver, ["replay", "last.pcz", "--verify"])
        return process

    return run


def bindless(folder: Path, size: float) -> Run:
    frames = max(1, round(300 * size))
    Program([GAME, "bindless", "--textures", str(round(100_000 * size)), "--frames", str(frames),
             "--changes", "100"], LAVAPIPE_25).run(OURS, folder)
    return trim_last_frame(folder, LAVAPIPE_25, frames)


def streaming(folder: Path, size: float) -> Run:
    frames = max(1, round(5000 * size))
    Program([GAME, "streaming", "--frames", str(frames)]).run(OURS, folder)
    return trim_last_frame(folder, LAVAPIPE, frames)


def minimize(folder: Path, size: float) -> Run:
    Program([GAME, "bindless", "--textures", str(round(100_000 * size))], SOUND).run(OURS, folder)
    return lambda: pcap(folder, SOUND, MINIMIZE)


def first_draw(folder: Path, size: float) -> Run:
    draws = max(10, round(2500 * size))
    odd = draws * 9 // 10
    stripes = [str(BUILD / "tests/programs/stripes"), "--size", "1440", "--draws", str(draws)]
    Program([*stripes, "--odd", str(odd)], LAVAPIPE_25).run(OURS, folder)
    (folder / TRACE).rename(folder / "odd")
    Program(stripes, LAVAPIPE_25).run(OURS, folder)

    def run() -> Process:
        process = pcap(folder, LAVAPIPE_25, ["diff", TRACE, "odd", "--json"], exit_code=1)
        result = json.loads(process.output)
        if result["first_draw"] != odd or not result["search"]["certain"]:
            sys.exit(f"diff was not certain of draw {odd}: {result['search']['doubts']}")
        return process

    return run


def slowest_answer_to_ctrl_c(folder: Path, whole_seconds: float) -> float:
    """Of several, spread over a run of minimize."""
    answers = []
    for share in (0.03, 0.1, 0.2, 0.35, 0.5):
        process = subprocess.Popen([PCAP, *MINIMIZE], cwd=folder, env=environment(SOUND),
                                   stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                                   preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        time.sleep(share * whole_seconds)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
        answers.append(time.perf_counter() - start)
    return max(answers)


@dataclass(frozen=True)
class Case:
    title: str
    prepare: Callable[[Path, float], Run]
    allowed_seconds: float | None = None
    allowed_mib: float | None = None


CASES = [Case("trim of bindless", bindless, 10, 500), Case("trim of streaming", streaming, 10, 500),
         Case("minimize of bindless", minimize, 120), Case("first draw of stripes", first_draw)]


def measure_game_size(report: Report, runs: int, scale: float) -> None:
    for case in CASES:
        with scratch() as small, scratch() as large:
            sizes = [case.prepare(small, scale / 10), case.prepare(large, scale)]
            tenth, whole = (Medians.of(each) for each in in_turns(sizes, runs, lambda run: run()))
            if case.prepare is minimize:
                answer = slowest_answer_to_ctrl_c(large, whole.seconds)
                report.goals.append(Goal(f"{case.title}: answer to Ctrl-C", answer, 1, 1, "s", "allowed"))
        for what, ours, allowed, unit in (("time", whole.seconds, case.allowed_seconds, "s"),
                                          ("memory", whole.peak_mib, case.allowed_mib, "MiB")):
            if allowed is not None:
                report.goals.append(Goal(f"{case.title}: {what}", ours, allowed * scale, 1, unit, "allowed"))
        report.add_row("The size of a game", {
            "what": case.title, "time": figure(whole.seconds, "s"),
            "peak memory": figure(whole.peak_mib, "MiB"),
            "time, against a tenth": f"× {figure(whole.seconds / tenth.seconds)}",
            "memory, against a tenth": f"× {figure(whole.peak_mib / tenth.peak_mib)}"})
