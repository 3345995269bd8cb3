"""No capture loses a trace, and the name that was asked for goes to the process that did the work."""

import gzip
import shlex
import shutil
import zipfile

import pytest

from support import PCAP, layer_environment, program, run, sample
from wayward_support import verdict_case


def shell(*commands):
    return ["sh", "-c", "; ".join(shlex.join(str(word) for word in command) for command in commands)]


PROBE = verdict_case("probe_hidden")


@pytest.fixture
def old(sample_trace, tmp_path):
    return shutil.copy(sample_trace("mesh"), tmp_path / "old.pcz")


@pytest.mark.parametrize(("command", "env", "code"), [
    (["true"], {}, 2),
    ([sample("ranges")], {"PCAP_MEMORY_TRACKING": "nonsense"}, 2),
    (verdict_case("needs_extension", "--extension", "VK_KHR_absent"), {}, 1),
    (shell(PROBE, ["true"]), {}, 0),
], ids=["no-vulkan", "cannot-record", "fails-at-start", "only-a-probe"])
def test_an_older_trace_stays_if_nothing_takes_its_place(pcap, old, command, env, code):
    content = old.read_bytes()
    pcap.capture(old, *command, env=env, expect=code)
    assert old.read_bytes() == content


def test_an_older_trace_stays_if_recording_fails_later(pcap, old):
    content = old.read_bytes()
    pcap.capture(old, "sh", "-c", f"trap '' XFSZ; ulimit -f 64; exec {sample('ranges')}", expect=None,
                 env={"MESA_SHADER_CACHE_DISABLE": "true"})
    assert old.read_bytes() == content


def test_an_older_trace_is_replaced_once_the_new_one_is_whole(pcap, old, tmp_path):
    check = ["cmp", old, shutil.copy(old, tmp_path / "copy")]
    capture = pcap.capture(old, *shell([sample("ranges")], check))
    assert pcap.json("info", old)["program"] == "ranges" and f"wrote {old}" in capture.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["copy", "old.pcz"]


@pytest.mark.parametrize("is_first_done", [False, True])
def test_two_captures_to_one_name_keep_both(pcap, tmp_path, is_first_done):
    """The second runs inside the first, before or after the first's program."""
    name = tmp_path / "trace.pcz"
    steps = [[PCAP, "capture", "-o", name, sample("mesh")], [sample("ranges")]]
    result = pcap.capture(name, *shell(*(reversed(steps) if is_first_done else steps)))
    assert {path.name: pcap.json("info", path)["program"] for path in tmp_path.iterdir()} == {
        "trace.pcz": "ranges", "trace-2.pcz": "mesh"}
    assert "another capture is writing" in result.stderr


def test_the_name_goes_to_the_process_that_did_the_work(pcap, tmp_path):
    capture = pcap.capture(tmp_path / "game.pcz", *shell(PROBE, PROBE, [sample("mesh")], PROBE))
    assert pcap.json("info", capture.trace)["program"] == "mesh"
    pcap.verify(capture.trace)
    traces = list(tmp_path.iterdir())
    assert len(traces) == 4 and all(f"wrote {trace} " in capture.stderr for trace in traces)


def test_process_records_that_one_alone(pcap, tmp_path):
    launcher = shell([sample("mesh")], [sample("ranges")])
    trace = pcap.capture(tmp_path / "game.pcz", *launcher, flags=["--process", "ranges"]).trace
    assert list(tmp_path.iterdir()) == [trace] and pcap.json("info", trace)["program"] == "ranges"

    refusal = pcap.capture(tmp_path / "none.pcz", *launcher, flags=["--process", "range"], expect=2).stderr
    assert "no process named 'range'" in refusal and "mesh, ranges" in refusal

    run(*launcher, env=layer_environment(tmp_path / "plain.pcz") | {"PCAP_PROCESS": " Ranges.exe "})
    assert pcap.json("info", tmp_path / "plain.pcz")["program"] == "ranges"


def test_an_exit_between_calls_is_no_cause_for_a_warning(pcap, tmp_path):
    capture = pcap.capture(tmp_path / "launched.pcz", *shell([program("endings"), "_exit"], ["true"]))
    assert "incomplete" not in capture.stderr
    for command in (["info"], ["dump"], ["check"], ["replay", "--verify"]):
        assert pcap(*command, capture.trace).stderr == ""


def zipped(trace, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(trace, "trace.pcz")


@pytest.mark.parametrize(("pack", "advice"), [
    (zipped, "unzip"),
    (lambda trace, path: path.write_bytes(gzip.compress(trace.read_bytes())), "gunzip"),
    (lambda _, path: path.write_text("version https://git-lfs.github.com/spec/v1\nsize 3\n"), "git lfs pull"),
], ids=["zip", "gzip", "lfs"])
def test_a_packed_trace_is_named_as_that(pcap, sample_trace, tmp_path, pack, advice):
    pack(sample_trace("mesh"), tmp_path / "attachment")
    assert advice in pcap("replay", tmp_path / "attachment", expect=2).stderr
