"""A program that dies while it records loses no call."""

import signal

import pytest

from support import decompressed, layer_environment, program, run, words

# How the program ends, and its last call. A negative code is a signal.
ENDINGS = {
    "sigkill": (-signal.SIGKILL, "vkCmdSetLineWidth"),
    "sigsegv": (-signal.SIGSEGV, "vkCmdSetLineWidth"),
    "_exit": (7, "vkCmdSetLineWidth"),
    "in_creation": (-signal.SIGSEGV, "vkCreateSampler"),
    "in_command": (-signal.SIGSEGV, "vkCmdDispatch"),
    "in_wait": (-signal.SIGALRM, "vkWaitForFences"),
    "exit_in_wait": (7, "vkWaitForFences"),
}


def shell_code(code):
    return 128 - code if code < 0 else code


def assert_holds_every_call(pcap, trace, last_call, pushes=10, complete=False):
    info = pcap.json("info", trace)
    assert (info["complete"], info["last_call"]) == (complete, last_call)
    assert (info["pushes"], info["draws"]) == (1 + pushes, 1)
    assert [words(data) for data in pcap.readbacks(trace, "--verify")] == [[42, 0, 0, 0]]


@pytest.mark.parametrize("ending", ENDINGS)
def test_under_pcap_capture(pcap, ending, tmp_path):
    code, last_call = ENDINGS[ending]
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, program("endings"), ending, expect=shell_code(code))
    assert list(tmp_path.iterdir()) == [trace], "the trace should be whole, with no journal left"
    assert decompressed(trace)
    assert_holds_every_call(pcap, trace, last_call, complete=ending == "_exit")

    text = pcap("info", trace).stdout
    assert ("incomplete" in text.lower()) == (ending != "_exit") and last_call in text


@pytest.mark.parametrize("ending", ENDINGS)
def test_with_the_layer_enabled_by_environment(pcap, ending, tmp_path):
    code, last_call = ENDINGS[ending]
    trace = tmp_path / "trace.pcz"
    run(program("endings"), ending, env=layer_environment(trace), expect=code)
    assert_holds_every_call(pcap, trace, last_call)


def test_kill_after_more_calls_than_the_journal_holds_at_once(pcap, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, program("endings"), "sigkill", "--pushes", 500_000, expect=137)
    assert_holds_every_call(pcap, trace, "vkCmdSetLineWidth", pushes=500_000)


def test_exit_with_nothing_destroyed_is_complete(pcap, tmp_path):
    trace = tmp_path / "trace.pcz"
    run(program("endings"), "exit", env=layer_environment(trace), expect=7)
    assert list(tmp_path.iterdir()) == [trace]
    assert_holds_every_call(pcap, trace, "vkCmdSetLineWidth", complete=True)
