"""Runs each workload alone, under pcap and under GFXReconstruct, in turn, and prints medians, ratios and
whether each goal holds, as Markdown. The exit code is 1 if a goal does not hold."""

import argparse
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from address_replay import measure_address_replays
from game_frames import (measure_dxvk, measure_many_buffers, measure_overlapped, measure_supertuxkart,
                         measure_uncached)
from game_size import measure_game_size
from measuring import (ALONE, NO_REFERENCE, OURS, PEER, PORTABLE, TRACE, UNCOMPRESSED_PEER, WAITING, Medians,
                       Process, Program, Tool, execute, in_turns, paired_ratio, real, scratch, workload)
from real_programs import REAL_PROGRAMS, virtual_display
from report import Goal, Report, duration, figure
from speed import measure_measured_frames, measure_slowdown_search
from support import PCAP

MEMORY_ALLOWANCE_MIB = 64
# Peaks of the same run differ by a few percent.
FLAT = 1.05
# What is over in a fraction of a second is noisy, and cheap to run this many times as often.
SHORT_RUNS = 3
REPLAY = [str(PCAP), "replay"]
DUMP = [str(PCAP), "dump"]


@dataclass
class Benchmark:
    runs: int
    scale: float
    display: Mapping[str, str]
    report: Report

    def goal(self, name: str, ours: float, yardstick: float, limit: float, unit: str,
             yardstick_name: str = "peer") -> None:
        self.report.goals.append(Goal(name, ours, yardstick, limit, unit, yardstick_name))

    def capture(self, name: str, cases: Sequence[tuple[Tool, Program]], limit: float,
                runs: int) -> None:
        """The cases start with ALONE and OURS, and end with PEER."""
        results = [Medians.of(each) for each in in_turns(cases, runs, lambda case: case[1].measure(case[0]))]
        alone = results[0]
        with scratch() as folder:
            # `pcap capture` waits beside the program, and a peak is that of the larger process only.
            print_peak = """awk '/^VmHWM/ { print "kib", $2 }' /proc/$PPID/status"""
            waiting = execute([*OURS.launcher, "--", "sh", "-c", print_peak], os.environ, folder, exit_code=2)
            launcher_mib = waiting.printed("kib") / 1024
        added = [Medians(each.seconds - alone.seconds,
                         each.peak_mib - alone.peak_mib + (launcher_mib if tool.launcher else 0),
                         each.step_ns - alone.step_ns, each.processor_ns - alone.processor_ns,
                         each.mib_in_use) for (tool, _), each in zip(cases, results)]
        for (tool, program), each, more in zip(cases, results, added):
            is_added = tool is not ALONE
            is_whole = program == cases[0][1]
            self.report.add_row("Capture", {
                "workload": "" if is_added else name, "tool": tool.name, "a step": duration(each.step_ns),
                "added": duration(more.step_ns) if is_added else "",
                "of the peer's": figure(more.step_ns / added[-1].step_ns) if tool.launcher else "",
                "processor time added": duration(more.processor_ns) if is_added else "",
                "whole process": figure(each.seconds, "s") if is_whole else "",
                "memory added": figure(more.peak_mib, "MiB") if is_added and is_whole else ""})
        ours, peer = added[1], added[-1]
        self.goal(f"{name}: time added to a step", ours.step_ns, peer.step_ns, limit, "ns")
        self.goal(f"{name}: time added to the process", ours.seconds, peer.seconds, limit, "s")
        self.goal(f"{name}: memory added", ours.peak_mib, MEMORY_ALLOWANCE_MIB + ours.mib_in_use, 1, "MiB",
                  "allowed")

    def record(self) -> None:
        for name, threads in (("record", 1), ("record, two threads", 2)):
            program = workload("record", self.scale, threads)
            self.capture(name, [(tool, program) for tool in (ALONE, OURS, PEER)], 1 / 10,
                         self.runs * SHORT_RUNS)

    def with_mapping(self, name: str, limit: float, portable_share: float = 1) -> None:
        self.capture(name, [(tool, workload(name, self.scale * (portable_share if tool is PORTABLE else 1)))
                            for tool in (ALONE, OURS, PORTABLE, PEER)], limit, self.runs)

    def sizes(self) -> None:
        def size_in_kb(tool: Tool, program: Program) -> float:
            with scratch() as folder:
                program.run(tool, folder)
                if tool is OURS:
                    return (folder / TRACE).stat().st_size / 1e3
                packed = subprocess.run(["zstd", "-3", "-c", folder / TRACE], capture_output=True, check=True)
                return len(packed.stdout) / 1e3

        programs = {"record": workload("record", self.scale), "vkcube": real("vkcube", self.display),
                    "glmark2": real("zink", self.display)}
        for name, program in programs.items():
            ours, peers = in_turns([(OURS, program), (UNCOMPRESSED_PEER, program)], self.runs,
                                   lambda case: size_in_kb(*case))
            self.goal(f"{name}: trace size", median(ours), median(peers), 1, "kB", "peer, `zstd -3`")

    def replay(self) -> None:
        program = workload("record", self.scale)
        with scratch() as ours, scratch() as peers:
            program.run(OURS, ours)
            program.run(PEER, peers)
            cases = [(REPLAY, ours), (["gfxrecon-replay"], peers)]
            results = in_turns(cases, self.runs * SHORT_RUNS, lambda case: program.read_trace(*case))
        our_time, peer_time = (Medians.of(runs).seconds for runs in results)
        self.goal("record: time of replay", our_time, peer_time, 0.4, "s")

    def real_programs(self) -> None:
        for name in REAL_PROGRAMS:
            program = real(name, self.display)
            program.measure(ALONE)  # fills the caches of files and shaders
            # A tenth of such short runs is close to their noise, so there are more of them.
            results = in_turns([ALONE, NO_REFERENCE, OURS], self.runs * SHORT_RUNS, program.measure)
            alone, bare, default = (Medians.of(runs) for runs in results)
            title = "glmark2" if name == "zink" else name
            bare_ratio, default_ratio = (paired_ratio(runs, results[0]) for runs in results[1:])
            self.report.goals.append(Goal(f"{title}: time with `--reference none`", bare.seconds,
                                          alone.seconds, 1.1, "s", "alone", bare_ratio))
            self.report.add_row("Real programs with the default reference", {
                "program": title, "time": figure(default.seconds, "s"),
                "of the time alone": figure(default_ratio),
                "added to its peak memory": figure(default.peak_mib - alone.peak_mib, "MiB")})

    def waiting(self) -> None:
        for name in REAL_PROGRAMS:
            program = real(name, self.display)
            program.measure(ALONE)
            alone, waiting = in_turns([ALONE, WAITING], self.runs * SHORT_RUNS, program.measure)
            title = "glmark2" if name == "zink" else name
            self.report.goals.append(Goal(f"{title}: time while `--start` waits",
                                          Medians.of(waiting).seconds, Medians.of(alone).seconds, 1.05, "s",
                                          "alone", paired_ratio(waiting, alone)))
        glmark2 = real("zink", self.display).settings
        lengths: dict[str, Callable[[int], Program]] = {
            "vkcube": lambda times: Program(["vkcube", "--c", str(300 * times)], settings=self.display),
            "glmark2": lambda times: Program(["glmark2", "-s", "320x240", "-b",
                                              f"texture:nframes={200 * times}"],
                                             settings=glmark2),
            "record": lambda times: workload("record", self.scale * times / 4)}
        for name, lasting in lengths.items():
            short, long = (Medians.of(runs) for runs in
                           in_turns([lasting(1), lasting(10)], self.runs, lambda each: each.measure(WAITING)))
            self.goal(f"{name}: memory over ten times the frames of waiting", long.peak_mib, short.peak_mib,
                      FLAT,
                      "MiB", "once")

    def growth(self) -> None:
        def life_of_trace(program: Program) -> list[Process]:
            with scratch() as folder:
                return [program.run(OURS, folder), program.read_trace(REPLAY, folder),
                        program.read_trace(DUMP, folder)]

        times, peaks = [], []
        for name in ("record", "mapped", "stream"):
            once, ten_times = workload(name, self.scale), workload(name, 10 * self.scale)
            *shorts, longs = in_turns([once, once, once, ten_times], max(1, self.runs // 3), life_of_trace)
            results = [[run for runs in shorts for run in runs], longs]
            for index, command in enumerate(("capture", "replay", "dump")):
                short, long = (Medians.of([run[index] for run in runs]) for runs in results)
                title = f"{command} of {name}"
                # `dump` has next to no fixed cost, so noise alone puts it on either side of ten.
                if command != "dump":
                    times.append(Goal(f"ten times as long: time, at worst ({title})", long.seconds,
                                      short.seconds, 10, "s", "once"))
                peaks.append(Goal(f"ten times as long: memory, at worst ({title})", long.peak_mib,
                                  short.peak_mib, FLAT, "MiB", "once"))
                self.report.add_row("Ten times as long", {
                    "what": title, "time": figure(short.seconds, "s"),
                    "grows by": f"× {figure(long.seconds / short.seconds)}",
                    "peak memory": figure(short.peak_mib, "MiB"),
                    "becomes": figure(long.peak_mib, "MiB")})
        self.report.goals += [max(goals, key=lambda goal: goal.ours / goal.yardstick)
                              for goals in (times, peaks)]


ROWS: dict[str, Callable[[Benchmark], None]] = {
    "record": Benchmark.record,
    "mapped": lambda benchmark: benchmark.with_mapping("mapped", 1),
    # Comparing 256 MiB for each submit is slow enough to show in a few of them.
    "bound": lambda benchmark: benchmark.with_mapping("bound", 1, portable_share=1 / 40),
    "stream": lambda benchmark: benchmark.with_mapping("stream", 1 / 3),
    "bindless": lambda each: measure_many_buffers(each.report, each.runs, each.scale, "bindless", 100_000),
    "addressed": lambda each: measure_many_buffers(each.report, each.runs, each.scale, "addressed", 50_000),
    "uncached": lambda each: measure_uncached(each.report),
    "overlapped": lambda each: measure_overlapped(each.report, each.runs, each.scale),
    "supertuxkart": lambda each: measure_supertuxkart(each.report, each.runs, each.scale, each.display),
    "dxvk": lambda each: measure_dxvk(each.report, each.runs, each.scale, each.display),
    "sizes": Benchmark.sizes,
    "replay": Benchmark.replay,
    "addresses": lambda each: measure_address_replays(each.report, each.runs * SHORT_RUNS, each.scale),
    "measure": lambda each: measure_measured_frames(each.report, each.runs * SHORT_RUNS, each.scale),
    "slower": lambda each: measure_slowdown_search(each.report, each.scale),
    "real": Benchmark.real_programs,
    "waiting": Benchmark.waiting,
    "growth": Benchmark.growth,
    "game": lambda benchmark: measure_game_size(benchmark.report, benchmark.runs, benchmark.scale),
}


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    peer = subprocess.run(["gfxrecon-replay", "--version"], capture_output=True, text=True).stdout
    version = re.search(r"GFXReconstruct Version\s+([\d.]+)", peer)
    kernel = ".".join(platform.release().split(".")[:2])
    return (f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
            f"Linux {kernel}, GFXReconstruct {version[1] if version else 'of unknown version'}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--runs", type=int, default=3, help="runs of each tool to take the median of")
    parser.add_argument("--scale", type=float, default=1, help="multiplies each workload's length")
    options = parser.parse_args()
    if set(options.rows) - set(ROWS) or options.runs < 1 or options.scale <= 0:
        parser.error(f"the rows are {', '.join(ROWS)}; --runs is at least 1, and --scale above 0")

    report = Report()
    with virtual_display() as display:
        benchmark = Benchmark(options.runs, options.scale, display, report)
        for name in options.rows or ROWS:
            start = time.perf_counter()
            ROWS[name](benchmark)
            print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    scale = "" if options.scale == 1 else f", at {options.scale:g} times the usual length"
    print(f"Medians with `--runs {options.runs}`{scale}, on {machine()}.\n\n{report.text()}", end="")
    return 0 if all(goal.holds for goal in report.goals) else 1


if __name__ == "__main__":
    sys.exit(main())
