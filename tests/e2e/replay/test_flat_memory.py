"""`replay` and `dump` need no more memory for a trace that is ten times as long."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from support import PCAP, environment, program, words

# Peaks differ by up to about half of this between runs, since threads decide where a chunk ends.
SLACK_KIB = 2048
# AddressSanitizer would hold on to what is freed.
FREEING = {"ASAN_OPTIONS": "quarantine_size_mb=0:thread_local_quarantine_size_kb=0:detect_leaks=0"}
CHUNK_BYTES = 4 << 20
COUNTS = {"idle_buffers": 40, "short_lives": 4000, "many_outputs": 3000, "many_uploads": 160}
# Few and long, since each command buffer that lives does take a few hundred bytes.
OPTIONS = {"idle_buffers": ["--pushes", 10_000]}


@pytest.fixture
def traces(pcap, captured):
    def of(scenario):
        command = [program("long_runs"), scenario, *OPTIONS.get(scenario, []), "--count"]
        short, long = (captured(*command, times * COUNTS[scenario]).trace for times in (1, 10))
        # A reader's memory grows until it has held a full chunk.
        assert pcap.json("info", short)["uncompressed_size"] > CHUNK_BYTES
        return short, long

    return of


def peak_kib(folder, *arguments):
    """Of pcap or its child, whichever is larger. A process that Python starts would inherit Python's."""
    subprocess.run(["/usr/bin/time", "-f", "%M", "-o", folder / "peak", PCAP, *arguments], check=True,
                   env=environment(extra=FREEING), stdout=subprocess.DEVNULL)
    return int((folder / "peak").read_text())


@pytest.mark.parametrize("scenario, command", [
    ("idle_buffers", "dump --draws"),
    ("short_lives", "dump"), ("short_lives", "dump --draws"), ("short_lives", "replay --verify"),
    ("many_uploads", "dump"), ("many_uploads", "replay --verify"),
    ("many_outputs", "replay --verify --loop 2")])
def test_peak_stays(traces, tmp_path, scenario, command):
    short, long = (peak_kib(tmp_path, *command.split(), trace) for trace in traces(scenario))
    assert long < short + SLACK_KIB


def test_replay_keeps_no_list_of_outputs(traces):
    def own_peak(trace):
        """The child's driver would hide it. pcap waits on the pipe until the end of its output is near."""
        with subprocess.Popen([PCAP, "replay", trace, "--json"], env=environment(extra=FREEING),
                              stdout=subprocess.PIPE, bufsize=0) as process:
            text, peaks = bytearray(), []
            while piece := process.stdout.read(4096):
                text += piece
                peaks += re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        return int(peaks[-1]), json.loads(text)["outputs"]

    (short, _), (long, outputs) = map(own_peak, traces("many_outputs"))
    assert long < short + SLACK_KIB
    assert [(each["name"], each["frame"], each["matches_reference"]) for each in outputs] == [
        (f"readback-{number:06}", number // 10, True) for number in range(300_000)]


def test_draws_are_right_while_idle_buffers_are_forgotten(pcap, captured):
    trace = captured(program("long_runs"), "idle_buffers", "--count", 120).trace
    pushed = [draw["push"]["compute"] for draw in pcap.json_lines("dump", trace, "--draws")]
    assert [(push["to"], push["addend"]) for push in pushed] == [
        (buffer % 120, 1000 * (buffer % 120) + 999) for buffer in range(121)]
    assert words(pcap.readbacks(trace, "--verify")[-1]) == [1000 * buffer + 999 for buffer in range(120)]
