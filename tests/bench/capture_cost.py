"""Runs each workload alone, under pcap and under GFXReconstruct, in turn, and prints medians and ratios."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from support import BUILD, LAVAPIPE, PCAP, SWIFTSHADER, environment


@dataclass(frozen=True)
class Workload:
    name: str
    title: str
    driver: Path
    count: int
    unit: str
    nanoseconds_in_unit: float
    threads: int = 1

    @property
    def maps_memory(self) -> bool:
        return self.name != "record"


WORKLOADS = [
    Workload("record", "record, one thread", SWIFTSHADER, 200, "ns a call", 1),
    Workload("record", "record, two threads", SWIFTSHADER, 200, "ns a call", 1, threads=2),
    Workload("mapped", "mapped", LAVAPIPE, 2000, "µs a submit", 1e3),
    Workload("stream", "stream", LAVAPIPE, 30, "ms a submit", 1e6),
]


@dataclass(frozen=True)
class Tool:
    name: str
    launcher: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    replayer: list[str] = field(default_factory=list)


TRACE = "trace"
ALONE = Tool("alone")
OURS = Tool("pcap", [str(PCAP), "capture", "-o", TRACE, "--"], replayer=[str(PCAP), "replay", TRACE])
OURS_COMPARING = Tool("pcap, comparing", OURS.launcher, {"PCAP_MEMORY_TRACKING": "compare"}, OURS.replayer)
PEER = Tool("GFXReconstruct", replayer=["gfxrecon-replay", TRACE],
            settings={"VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct", "GFXRECON_CAPTURE_FILE": TRACE,
                      "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false"})


@dataclass(frozen=True)
class Process:
    output: str
    seconds: float
    peak_bytes: int


@dataclass(frozen=True)
class Run:
    step_ns: float
    process: Process
    trace_bytes: int = 0
    replay_seconds: float = 0


def execute(command: list[str], env: dict[str, str], folder: str) -> Process:
    start = time.perf_counter()
    with subprocess.Popen(command, env=env, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True) as child:
        assert child.stdout
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"{' '.join(command)} failed:\n{output}")
    return Process(output, time.perf_counter() - start, usage.ru_maxrss * 1024)


def measure(workload: Workload, tool: Tool, scale: float) -> Run:
    count = max(workload.threads, round(workload.count * scale))
    command = [str(BUILD / "tests/bench/workloads"), workload.name, "--count", str(count),
               "--threads", str(workload.threads)]
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        process = execute(tool.launcher + command, environment(workload.driver, tool.settings), folder)
        step_ns = float(re.findall(r"step_ns (\S+)", process.output)[0])
        if tool is ALONE:
            return Run(step_ns, process)
        replay = execute(tool.replayer, environment(workload.driver), folder)
        return Run(step_ns, process, Path(folder, TRACE).stat().st_size, replay.seconds)


def table(workload: Workload, runs: dict[str, list[Run]]) -> list[list[str]]:
    def medians(tool: str) -> list[float]:
        rows = [(run.step_ns / workload.nanoseconds_in_unit, run.process.seconds,
                 run.process.peak_bytes / 2**20, run.trace_bytes / 1e6, run.replay_seconds)
                for run in runs[tool]]
        return [median(column) for column in zip(*rows)]

    def share(ours: float, peers: float) -> str:
        return f"{ours / peers:.3f}" if peers > 0 else "-"

    alone, peer = medians(ALONE.name), medians(PEER.name)
    rows = [[workload.title, workload.unit, "added", "process s", "peak MiB", "trace MB", "replay s"],
            [ALONE.name, f"{alone[0]:.1f}", "", f"{alone[1]:.2f}", f"{alone[2]:.0f}", "", ""]]
    ratios = []
    for tool in list(runs)[1:]:
        step, process, peak, trace, replay = medians(tool)
        rows.append([tool, f"{step:.1f}", f"{step - alone[0]:.1f}", f"{process:.2f}", f"{peak:.0f}",
                     f"{trace:.2f}", f"{replay:.2f}"])
        if tool != PEER.name:
            ratios.append([f"{tool} / peer", "", share(step - alone[0], peer[0] - alone[0]),
                           share(process - alone[1], peer[1] - alone[1]),
                           share(peak - alone[2], peer[2] - alone[2]),
                           share(trace, peer[3]), share(replay, peer[4])])
    return rows + ratios


def main() -> None:
    names = sorted({workload.name for workload in WORKLOADS})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--runs", type=int, default=5, help="runs of each tool to take the median of")
    parser.add_argument("--scale", type=float, default=1, help="multiplies each workload's length")
    options = parser.parse_args()
    if set(options.workloads) - set(names) or options.runs < 1:
        parser.error(f"the workloads are {', '.join(names)}, and --runs is at least 1")

    print(f"Medians of {options.runs} runs. Ratios of time and memory compare what each tool adds.")
    for workload in WORKLOADS:
        if options.workloads and workload.name not in options.workloads:
            continue
        tools = [ALONE, OURS, *([OURS_COMPARING] if workload.maps_memory else []), PEER]
        runs: dict[str, list[Run]] = {tool.name: [] for tool in tools}
        for _ in range(options.runs):
            for tool in tools:
                runs[tool.name].append(measure(workload, tool, options.scale))
        print()
        for label, *cells in table(workload, runs):
            print(f"{label:24}" + "".join(f"{cell:>12}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
