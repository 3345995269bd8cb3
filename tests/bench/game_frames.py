"""What capture adds to frames as games make them."""

import re
import subprocess
from collections.abc import Callable, Mapping
from statistics import median

from measuring import ALONE, OURS, PEER, Medians, Process, Program, Tool, in_turns, scratch
from report import Goal, Report, duration, figure
from support import BUILD, LAVAPIPE_25, RESHAPED, ROOT
from wine_support import running_wine

FRAMES = str(BUILD / "tests/bench/frames")
DXVK = ROOT / ".deps/dxvk"
COUNTS_TOUCHES = {"RESHAPED_COUNT_TOUCHES": 1}
KEPT_RATE = 0.9


def scaled(count: int, scale: float) -> str:
    return str(max(1, round(count * scale)))


def measure_many_buffers(report: Report, runs: int, scale: float, name: str, buffers: int) -> None:
    def program(count: int) -> Program:
        # Waking the driver's workers would take most of a frame, and vary by more than a tool adds.
        return Program([FRAMES, name, "--buffers", str(count), "--count", scaled(3000, scale)], LAVAPIPE_25,
                       {"LP_NUM_THREADS": 0})

    cases: list[tuple[Tool, Program]] = [(tool, program(buffers)) for tool in (ALONE, OURS, PEER)]
    cases += [(tool, program(10 * buffers)) for tool in (ALONE, OURS)]
    alone, ours, peer, larger_alone, larger = (
        Medians.of(each).step_ns for each in in_turns(cases, runs, lambda case: case[1].measure(case[0])))
    report.goals += [
        Goal(f"{name}: time added to a frame", ours - alone, peer - alone, 0.5, "ns", "peer"),
        Goal(f"{name}: the same with ten times the buffers", larger - larger_alone, ours - alone, 2, "ns",
             "once")]
    report.add_row("Frames with many buffers", {
        "workload": name, "alone": duration(alone), "pcap": duration(ours), "GFXReconstruct": duration(peer),
        "ten times the buffers, alone": duration(larger_alone), "and under pcap": duration(larger)})


def touched_kib(process: Process) -> list[float]:
    return [int(count) / 1024 for count in re.findall(r"^touched_bytes (\d+)$", process.output, re.MULTILINE)]


def measure_uncached(report: Report) -> None:
    """These are counts, which one run gives exactly."""
    for title, flags in (("uncached", ""), ("uncached, with stores", "--store")):
        program = Program([FRAMES, "uncached", "--count", "10", *flags.split()], RESHAPED, COUNTS_TOUCHES)
        # The first frame has the map, for which the memory is zeroed.
        most = max(touched_kib(program.measure(OURS))[1:])
        report.goals.append(Goal(f"{title}: most that a frame touches", most, 1024, 1, "KiB", "allowed"))
    never_mapped = Program([str(BUILD / "tests/programs/game_memory"), "unmapped"], RESHAPED, COUNTS_TOUCHES)
    touched = sum(touched_kib(never_mapped.measure(OURS)))
    report.goals.append(Goal("never mapped: touched", touched, 0, 1, "KiB", "allowed"))


def printed_frame_time(process: Process) -> float:
    return process.printed("step_ns")


def measure_frame_rate(report: Report, runs: int, title: str, program: Program,
                       frame_ns: Callable[[Process], float] = printed_frame_time) -> None:
    program.measure(ALONE)  # fills the caches of files and shaders
    alone, ours = ([frame_ns(run) for run in each] for each in in_turns([ALONE, OURS], runs, program.measure))
    ratio = median(captured / bare for captured, bare in zip(ours, alone))
    report.goals.append(Goal(f"{title}: time of a frame", median(ours), median(alone), 1 / KEPT_RATE, "ns",
                             "alone", ratio))
    report.add_row("Frame rates, with the default reference", {
        "program": title, "alone": figure(1e9 / median(alone), "a second"), "kept": figure(100 / ratio, "%")})


def measure_overlapped(report: Report, runs: int, scale: float) -> None:
    # A frame keeps the host and the device busy for 10 ms each.
    measure_frame_rate(report, runs, "overlapped", Program(
        [FRAMES, "overlapped", "--count", scaled(200, scale)], RESHAPED, {"RESHAPED_DISPATCH_US": 100}))


def measure_supertuxkart(report: Report, runs: int, scale: float, display: Mapping[str, str]) -> None:
    def frame_ns(process: Process) -> float:
        found = re.search(r"Average FPS: ([\d.]+)", process.output)
        assert found, f"SuperTuxKart printed no frame rate:\n{process.output}"
        return 1e9 / float(found[1])

    command = ["/usr/games/supertuxkart", "--render-driver=vulkan", "--windowed", "--screensize=480x300",
               "--no-sound", "--no-start-screen", "--seed=1", f"--profile-time={scaled(8, scale)}",
               "--track=hacienda", "--numkarts=4"]
    with scratch() as home:
        program = Program(command, LAVAPIPE_25, {**display, "HOME": home})
        measure_frame_rate(report, runs, "SuperTuxKart", program, frame_ns)


def measure_dxvk(report: Report, runs: int, scale: float, display: Mapping[str, str]) -> None:
    with scratch() as folder, running_wine(folder / "prefix", dict(display)) as wine:
        subprocess.run(["x86_64-w64-mingw32-g++-posix", "-std=c++20", "-O2", "-static", "-s",
                        ROOT / "tests/field/d3d11.cpp", "-o", folder / "d3d11.exe", "-ld3d11",
                        "-ld3dcompiler"], check=True)
        for name in ("d3d11", "dxgi"):
            (folder / f"{name}.dll").symlink_to(DXVK / f"{name}.dll.so")
        # Through RandR, Xvfb's refresh rate is 0, and DXVK 2 divides by it.
        wine.run("reg", "add", r"HKCU\Software\Wine\X11 Driver", "/v", "UseXRandR", "/d", "N", "/f")
        settings = wine.env | {"WINEDLLOVERRIDES": "d3d11,dxgi=n;" + wine.env["WINEDLLOVERRIDES"]}
        command = wine.command(folder / "d3d11.exe", scaled(250, scale), 200)
        measure_frame_rate(report, runs, "DXVK", Program(command, LAVAPIPE_25, settings))
