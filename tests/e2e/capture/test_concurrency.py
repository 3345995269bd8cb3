"""Many threads, instances, devices and processes."""

import shlex

import pytest

from support import layer_environment, program, run, sample, validation_ids, words

SCENARIOS = program("concurrency")

# Each of 4 threads does 20 rounds: the host adds 1000, and 25 dispatches add the thread's number.
THREAD_SUMS = [20 * (1000 + 25 * thread) for thread in (1, 2, 3, 4)]


def results(pcap, trace, **options):
    return [words(data)[0] for data in pcap.readbacks(trace, "--verify", **options)]


@pytest.mark.parametrize("scenario", ["threads", "devices", "instances"])
def test_threads_record_at_once(pcap, driver, scenario, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, SCENARIOS, scenario, "--save", tmp_path / "sums.bin", driver=driver)
    assert words((tmp_path / "sums.bin").read_bytes())[::4] == THREAD_SUMS

    info = pcap.json("info", trace)
    assert (info["complete"], info["submits"], info["pushes"], info["draws"]) == (True, 80, 2000, 2000)
    assert set(THREAD_SUMS) <= set(results(pcap, trace, driver=driver))


def test_replay_of_threads_is_valid(pcap, captured):
    assert validation_ids(pcap("replay", captured(SCENARIOS, "threads").trace, "--validate")) == set()


def test_command_buffer_passes_between_threads(round_trip):
    round_trip("concurrency", "hand_over", result=[0, 1, 2, 3])


def test_wait_begins_before_its_signal_is_submitted(round_trip):
    round_trip("concurrency", "wait_before_signal", result=[42])


@pytest.mark.parametrize("scenario, computed",
                         [("instances_in_turn", [1, 2, 3]), ("fork_idle_child", [1, 3])])
def test_one_process_makes_one_trace(pcap, scenario, computed, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, SCENARIOS, scenario)
    assert list(tmp_path.iterdir()) == [trace]
    assert pcap.json("info", trace)["complete"]
    assert results(pcap, trace) == computed


def test_forked_child_that_uses_vulkan_gets_its_own_trace(pcap, tmp_path):
    pcap.capture(tmp_path / "trace.pcz", SCENARIOS, "fork_vulkan_child")
    assert {path.name: results(pcap, path) for path in tmp_path.iterdir()} == {
        "trace.pcz": [1, 3], "trace-2.pcz": [2]}


@pytest.mark.parametrize("separator", ["&", ";"], ids=["at_once", "in_turn"])
@pytest.mark.parametrize("through", ["command", "environment"])
def test_children_of_a_launcher_get_a_file_each(pcap, separator, through, tmp_path):
    children = [f"{shlex.quote(str(sample('mesh')))} --frames {frames} {separator}" for frames in (1, 2, 3)]
    launcher = ["sh", "-c", " ".join(children) + " wait"]
    if through == "command":
        pcap.capture(tmp_path / "trace.pcz", *launcher)
    else:
        run(*launcher, env=layer_environment(tmp_path / "trace.pcz"))

    traces = list(tmp_path.iterdir())
    assert {trace.name for trace in traces} == {"trace.pcz", "trace-2.pcz", "trace-3.pcz"}
    assert sorted(len(pcap.verify(trace)["outputs"]) for trace in traces) == [1, 2, 3]
