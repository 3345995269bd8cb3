"""How near `replay --measure` comes to a program's own time, and how often `bisect --slower` is right."""

import json
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

from faulty_support import faulty
from measuring import ALONE, OURS, TRACE, Program, execute, in_turns, scratch, workload
from report import Goal, Report, figure
from support import BUILD, LAVAPIPE, PCAP, SWIFTSHADER, environment

SEARCHES = 10
BUILDS = 6
# With these, a frame of `chores` takes some milliseconds.
CHORES = ["--frames", "4", "--rounds", "2000"]


def measure_measured_frames(report: Report, runs: int, scale: float) -> None:
    for name, driver in (("SwiftShader", SWIFTSHADER), ("lavapipe", LAVAPIPE)):
        stream = replace(workload("submitted", scale), driver=driver)
        with scratch() as folder:
            stream.run(OURS, folder)

            def frame_ns(is_measured: bool) -> float:
                if not is_measured:
                    return stream.measure(ALONE).printed("step_ns")
                command = [str(PCAP), "replay", TRACE, "--measure", "--repeat", "1", "--json"]
                result = json.loads(execute(command, environment(driver), folder).output)
                return float(result["timing_summary"]["frame"]["cpu_ms"]) * 1e6

            alone, measured = in_turns([False, True], runs, frame_ns)
        report.goals.append(Goal(f"submitted, on {name}: a frame under `--measure`", median(measured),
                                 median(alone), 1.3, "ns", "alone"))


def search(folder: Path, first_slow: int) -> tuple[Any, list[str], float]:
    """The result of `bisect --slower 10`, its builds, and its seconds."""
    with scratch() as parent:
        builds = [str(shutil.copytree(faulty("slow" if number >= first_slow else "even").parent,
                                      parent / str(number))) for number in range(BUILDS)]
        start = time.perf_counter()
        result = subprocess.run([PCAP, "bisect", TRACE, "--slower", "10", "--json", "--drivers", *builds],
                                cwd=folder, env=environment(), capture_output=True, text=True)
    if not result.stdout:
        sys.exit(result.stderr)
    return json.loads(result.stdout), builds, time.perf_counter() - start


def measure_slowdown_search(report: Report, scale: float) -> None:
    searches = max(1, round(SEARCHES * scale))
    with scratch() as folder:
        Program([str(BUILD / "tests/programs/chores"), *CHORES], faulty("even")).run(OURS, folder)
        dump = execute([str(PCAP), "dump", TRACE, "--draws", "1", "--json"], environment(), folder)
        slow_pipeline = json.loads(dump.output)["pipeline"]

        for name, has_slow_build in (("a pipeline is 20% slower", True), ("all are equal", False)):
            right, wrong, seconds = 0, 0, []
            for number in range(searches):
                first_slow = 1 + number % (BUILDS - 1) if has_slow_build else BUILDS
                result, builds, taken = search(folder, first_slow)
                answer = (builds[first_slow], slow_pipeline) if has_slow_build else (None, None)
                is_right = (result["first_bad"], result["pipeline"]) == answer
                right += result["certain"] and is_right
                wrong += not is_right and (result["certain"] or result["first_bad"] is not None
                                           and not has_slow_build)
                seconds.append(taken)
            report.add_row(f"`bisect --slower 10` among {BUILDS} builds", {
                "builds": name, "right": str(right), "not certain": str(searches - right - wrong),
                "wrong": str(wrong), "a search": figure(median(seconds), "s")})
            if has_slow_build:
                report.goals.append(Goal("slower: searches that miss the build or the pipeline",
                                         searches - right, searches, 0.1, "", "all"))
            else:
                report.goals.append(Goal("slower: searches that accuse one of equal builds", wrong, searches,
                                         0, "", "all"))
