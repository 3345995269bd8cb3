"""What capture adds to frames as games make them."""

import re
from statistics import median

from measuring import ALONE, OURS, PEER, Medians, Process, Program, Tool, in_turns
from report import Goal, Report, duration, figure
from support import BUILD, LAVAPIPE_25, RESHAPED

FRAMES = str(BUILD / "tests/bench/frames")
COUNTS_TOUCHES = {"RESHAPED_COUNT_TOUCHES": 1}
KEPT_RATE = 0.9


def measure_many_buffers(report: Report, runs: int, scale: float, name: str, buffers: int) -> None:
    def program(count: int) -> Program:
        return Program([FRAMES, name, "--buffers", str(count), "--count", str(max(1, round(1000 * scale)))],
                       LAVAPIPE_25)

    cases: list[tuple[Tool, Program]] = [(tool, program(buffers)) for tool in (ALONE, OURS, PEER)]
    cases += [(tool, program(10 * buffers)) for tool in (ALONE, OURS)]
    alone, ours, peer, larger_alone, larger = (
        Medians.of(each).step_ns for each in in_turns(cases, runs, lambda case: case[1].measure(case[0])))
    report.goals += [Goal(f"{name}: time added to a frame", ours - alone, peer - alone, 0.5, "ns", "peer"),
                     Goal(f"{name}: the same with ten times the buffers", larger - larger_alone, ours - alone, 2,
                          "ns", "once")]
    report.add_row("Frames with many buffers", {
        "workload": name, "alone": duration(alone), "pcap": duration(ours), "GFXReconstruct": duration(peer),
        "ten times the buffers, alone": duration(larger_alone), "and under pcap": duration(larger)})


def touched_kib(process: Process) -> list[float]:
    return [int(count) / 1024 for count in re.findall(r"^touched_bytes (\d+)$", process.output, re.MULTILINE)]


def measure_uncached(report: Report) -> None:
    """These are counts, which one run gives exactly."""
    for title, flags in (("uncached", []), ("uncached, with stores", ["--store"])):
        process = Program([FRAMES, "uncached", "--count", "10", *flags], RESHAPED, COUNTS_TOUCHES).measure(OURS)
        # The first frame has the map, for which the memory is zeroed.
        report.goals.append(Goal(f"{title}: most that a frame touches", max(touched_kib(process)[1:]), 1024, 1,
                                 "KiB", "allowed"))
    never_mapped = Program([str(BUILD / "tests/programs/game_memory"), "unmapped"], RESHAPED, COUNTS_TOUCHES)
    report.goals.append(Goal("never mapped: touched", sum(touched_kib(never_mapped.measure(OURS))), 0, 1, "KiB",
                             "allowed"))


def add_frame_rate(report: Report, title: str, alone_ns: list[float], ours_ns: list[float]) -> None:
    ratio = median(ours / alone for ours, alone in zip(ours_ns, alone_ns))
    report.goals.append(Goal(f"{title}: time of a frame", median(ours_ns), median(alone_ns), 1 / KEPT_RATE, "ns",
                             "alone", ratio))
    report.add_row("Frame rates, with the default reference", {
        "program": title, "alone": figure(1e9 / median(alone_ns), "a second"), "kept": figure(100 / ratio, "%")})


def measure_overlapped(report: Report, runs: int, scale: float) -> None:
    # A frame keeps the host and the device busy for 10 ms each.
    program = Program([FRAMES, "overlapped", "--count", str(max(1, round(200 * scale)))], RESHAPED,
                      {"RESHAPED_DISPATCH_US": 100})
    alone, ours = ([run.printed("step_ns") for run in each] for each in in_turns([ALONE, OURS], runs, program.measure))
    add_frame_rate(report, "overlapped", alone, ours)
