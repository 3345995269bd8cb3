"""When `capture --start` starts and ends its traces."""

import ctypes
import subprocess
import time
from contextlib import contextmanager

import pytest

from real_programs import virtual_display
from support import PCAP, TIMEOUT_SECONDS, environment, program, words

CARRIED = program("carried")


@contextmanager
def waiting(folder, scenario, *flags, env=None):
    """Runs the scenario under `capture --start key` until the block ends."""
    stop = folder / f"stop-{time.monotonic_ns()}"
    command = [PCAP, "capture", "--start", "key", "-o", folder / "trace.pcz", *flags, "--", CARRIED, scenario,
               "--frames", 10**9, "--until", stop]
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                          text=True, env=environment(extra={"TMPDIR": folder, **(env or {})})) as process:
        try:
            await_line(process, "waiting; F12 or `pcap trigger")
            yield process
        finally:
            stop.touch()
            process.said = process.communicate(timeout=TIMEOUT_SECONDS)[1]


def await_line(process, text):
    assert any(text in line for line in process.stderr), f"the program never said '{text}'"


def test_each_trigger_starts_or_ends_a_trace(pcap, tmp_path):
    here = {"TMPDIR": tmp_path}
    with waiting(tmp_path, "simulation") as process:
        assert [path.stat().st_size for path in tmp_path.glob("trace*")] == [0]
        said = [pcap("trigger", *name, env=here).stdout for name in ([], [], [process.pid], [process.pid])]
    assert process.returncode == 0
    traces = [tmp_path / "trace.pcz", tmp_path / "trace-2.pcz"]
    assert [line.split(") ")[1].strip() for line in said] == [
        f"{what} {trace}" for trace in traces for what in ("is recording to", "has finished")]
    starts = [pcap.json("info", trace)["snapshot"]["earlier_frames"] for trace in traces]
    assert starts[0] < starts[1]
    for trace, start in zip(traces, starts):
        pcap.verify(trace)
        assert words(pcap.readbacks(trace, "--frames", 0)[0])[0] == sum(range(start + 2)) % 2**32
    assert list(tmp_path.glob("pcap-user-*/*")) == []


def test_with_frames_each_trigger_starts_one(pcap, tmp_path):
    with waiting(tmp_path, "simulation", "--frames", 2) as process:
        for _ in range(3):
            assert "is recording" in pcap("trigger", env={"TMPDIR": tmp_path}).stdout
            await_line(process, "finished")
    assert [len(pcap.verify(trace)["outputs"]) for trace in tmp_path.glob("*.pcz")] == [2, 2, 2]


def test_f12_starts_a_trace(pcap, tmp_path):
    # Every program on a display sees its keys.
    with virtual_display() as display, waiting(tmp_path, "presented", "--frames", 3, env=display) as process:
        x11, test = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libXtst.so.6")
        x11.XOpenDisplay.restype = ctypes.c_void_p
        server = ctypes.c_void_p(x11.XOpenDisplay(display["DISPLAY"].encode()))
        test.XTestFakeKeyEvent(server, x11.XKeysymToKeycode(server, ctypes.c_ulong(0xFFC9)) & 0xFF, True, 0)
        x11.XFlush(server)
        await_line(process, "finished")
        x11.XCloseDisplay(server)
    assert len(pcap.verify(tmp_path / "trace.pcz")["outputs"]) == 3
    assert [path.name for path in tmp_path.glob("*.pcz")] == ["trace.pcz"]


def test_a_trigger_needs_one_program_that_waits(pcap, tmp_path):
    here = {"TMPDIR": tmp_path}
    assert "no program waits" in pcap("trigger", env=here, expect=2).stderr
    with waiting(tmp_path, "simulation") as first, waiting(tmp_path, "simulation"):
        assert "several programs wait" in pcap("trigger", env=here, expect=2).stderr
        assert "process 1 waits for no trigger; these do" in pcap("trigger", 1, env=here, expect=2).stderr
        assert "'x' is no process id" in pcap("trigger", "x", env=here, expect=2).stderr
    assert first.returncode == 2 and "before F12 or `pcap trigger` started a trace" in first.said
    assert list(tmp_path.glob("*.pcz")) == []


@pytest.mark.parametrize("start", ["", "-1", "soon", "1.5", "9" * 30])
def test_a_start_that_makes_no_sense(pcap, start):
    assert "number of frames to let pass" in pcap("capture", f"--start={start or ' '}", "--", CARRIED,
                                                  expect=2).stderr


def test_a_start_past_the_end_says_how_many_frames_there_were(pcap, tmp_path):
    result = pcap.capture(tmp_path / "trace.pcz", CARRIED, "simulation", env={"PCAP_START": 6}, expect=2)
    assert "the program ended after 6 frames, and --start lets 6 pass" in result.stderr
