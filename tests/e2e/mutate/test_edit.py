"""pcap edit: what it writes, and what it leaves alone."""

import os
import resource
import shutil
import signal
import subprocess

import pytest

from mutation_support import TILES, edited, pictures, refusal
from support import PCAP, program

GREEN = ["--set-push", "tint=0,1,0,1@draw=5"]


@pytest.fixture
def trace(captured, tmp_path):
    return shutil.copy(captured(TILES).trace, tmp_path / "input.pcz")


def test_the_new_trace_replays_as_the_mutation_does(pcap, trace, tmp_path):
    before = trace.read_bytes()
    result = pcap.json("edit", trace, *GREEN, "-o", tmp_path / "out.pcz")
    assert result["size"] == (tmp_path / "out.pcz").stat().st_size
    assert trace.read_bytes() == before
    assert pcap.readbacks(tmp_path / "out.pcz") == pictures("--green", "--first", 5, "--last", 5)
    old, new = pcap.json("info", trace), pcap.json("info", tmp_path / "out.pcz")
    assert all(old[key] == new[key] for key in ["complete", "frames", "submits", "draws"])


def test_an_edited_trace_can_be_edited(pcap, trace, tmp_path):
    once = edited(pcap, trace, tmp_path, *GREEN)
    pcap("edit", once, "--set-push", "tint=0,1,0,1@draw=6-8", "-o", tmp_path / "twice.pcz")
    assert pcap.readbacks(tmp_path / "twice.pcz") == pictures("--green", "--first", 5, "--last", 8)


def test_the_reference_stays_the_programs_and_the_trace_says_so(pcap, trace, tmp_path):
    result = edited(pcap, trace, tmp_path, *GREEN)
    outputs = pcap.json("replay", result, "--verify", expect=1)["outputs"]
    assert [output["matches_reference"] for output in outputs] == [True, False, True]
    assert f"was edited ({' '.join(GREEN)})" in pcap("replay", result, "--verify", expect=1).stderr
    rewritten = edited(pcap, trace, tmp_path, "--rewrite", "split")
    assert "edited" not in pcap("replay", rewritten, "--verify").stderr


@pytest.mark.parametrize("ending", ["sigkill", "in_command", "in_creation"])
def test_a_crashed_trace_keeps_its_last_call(pcap, tmp_path, ending):
    crashed = pcap.capture(tmp_path / "crashed.pcz", program("endings"), ending, expect=None).trace
    result = edited(pcap, crashed, tmp_path, "--rewrite", "shift=16", "--rewrite", "merge-ranges")
    old, new = pcap.json("info", crashed), pcap.json("info", result)
    assert (new["complete"], new["last_call"], new["pushes"]) == (False, old["last_call"], old["pushes"])
    pcap.verify(result)


@pytest.mark.parametrize("alias", ["same", "dots", "symlink", "hardlink"])
def test_the_input_is_never_the_output(pcap, trace, tmp_path, alias):
    before = trace.read_bytes()
    spellings = {"same": trace, "dots": f"{tmp_path}/../{tmp_path.name}/./input.pcz"}
    output = spellings.get(alias, tmp_path / alias)
    if alias.endswith("link"):
        (os.symlink if alias == "symlink" else os.link)(trace, output)
    assert "is the input" in pcap("edit", trace, *GREEN, "-o", output, expect=2).stderr
    assert trace.read_bytes() == before


def test_a_refusal_keeps_an_earlier_output(pcap, trace, tmp_path):
    (tmp_path / "refused.pcz").write_text("earlier")
    refusal(pcap, trace, tmp_path, "--set-push", "nothing=1")
    assert (tmp_path / "refused.pcz").read_text() == "earlier"


def test_a_full_disk_leaves_no_file(pcap, trace, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    result = pcap("edit", trace, *GREEN, "-o", tmp_path / "out.pcz", expect=2, preexec_fn=limit)
    assert "out.pcz" in result.stderr
    assert list(tmp_path.iterdir()) == [trace]


def test_an_interruption_leaves_no_file(captured, tmp_path):
    long_trace = captured(TILES, "--rerecord", "--submits", 1000).trace
    command = [PCAP, "edit", long_trace, *["--rewrite", "repush"] * 3, "-o", tmp_path / "out.pcz"]
    with subprocess.Popen(command) as edit:
        while not any(tmp_path.iterdir()):
            assert edit.poll() is None
        edit.send_signal(signal.SIGTERM)
    # It may have been too late, but then the file is whole.
    assert [path.name for path in tmp_path.iterdir()] in ([], ["out.pcz"])


@pytest.mark.parametrize("arguments, expected", [
    (["-o", "out.pcz"], "needs a mutation"),
    (GREEN, "-o FILE"),
    ([*GREEN, "-o", "."], "is no plain file"),
    ([*GREEN, "-o", "missing/out.pcz"], "missing/out.pcz"),
])
def test_bad_arguments(pcap, trace, tmp_path, arguments, expected):
    assert expected in pcap("edit", trace, *arguments, expect=2, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == [trace]
