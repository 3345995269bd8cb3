"""Traces of a GPU with five queues in three families, on devices with one queue or other families."""

import pytest

from support import (LAVAPIPE, RESHAPED, SWIFTSHADER, VALIDATION, program, readbacks, run, validation_ids,
                     words)

REVERSED = {"RESHAPED_FAMILIES": "reversed"}
TARGETS = {"lavapipe": (LAVAPIPE, {}), "swiftshader": (SWIFTSHADER, {}), "reshaped": (RESHAPED, {}),
           "reversed": (RESHAPED, REVERSED)}

RESULTS = {
    "ownership": [10, 42, 0, 0],
    "ownership --sync2": [10, 42, 0, 0],
    "wait_first": [20, 21, 23, 27],
    "wait_first --sync2": [20, 21, 23, 27],
    "two_batches": [7, 8, 0, 0],
    "overtake": [10, 11, 13, 0],
    "halfway": [5, 6, 0, 0],
}


def command(case):
    return [program("discrete"), *case.split()]


@pytest.fixture(scope="session")
def discrete(captured):
    return lambda case, **options: captured(*command(case), driver=RESHAPED, **options).trace


def result_alone(tmp_path, case, **options):
    alone = run(*command(case), "--save", tmp_path / "alone.bin", driver=RESHAPED, **options)
    assert validation_ids(alone) == set()
    return words((tmp_path / "alone.bin").read_bytes())


def replay(pcap, trace, tmp_path, *flags, **options):
    """The words of each readback, of a replay that is valid."""
    played = pcap.json("replay", trace, "--validate", "--timeout", 30, "--out", tmp_path, *flags, **options)
    assert played["validation"] == []
    return [words(data) for data in readbacks(tmp_path)]


@pytest.mark.parametrize("case", RESULTS)
def test_scenario_is_valid(case, tmp_path):
    assert result_alone(tmp_path, case, env=VALIDATION) == RESULTS[case]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("case", RESULTS)
def test_queues_replay_on_fewer_or_other_ones(pcap, discrete, case, target, tmp_path):
    driver, env = TARGETS[target]
    assert RESULTS[case] in replay(pcap, discrete(case), tmp_path, "--verify", driver=driver, env=env)


@pytest.mark.parametrize("case", RESULTS)
def test_queues_replay_without_a_reference(pcap, discrete, case, tmp_path):
    trace = discrete(case, flags=["--reference", "none"], env=REVERSED)
    assert RESULTS[case] in replay(pcap, trace, tmp_path)


def test_one_queue_replays_where_family_0_cannot_draw(pcap, sample_trace, tmp_path):
    replay(pcap, sample_trace("ranges"), tmp_path, driver=RESHAPED, env=REVERSED)


def test_queue_that_must_pass_one_that_has_stopped_halfway_is_refused(pcap, discrete):
    trace = discrete("halfway --busy")
    pcap.verify(trace, driver=RESHAPED)
    assert "has too few" in pcap("replay", trace, expect=125).stderr


def test_reshaped_memory_is_really_not_coherent(tmp_path):
    assert result_alone(tmp_path, "cached_memory")[:3] == [10, 11, 13]
    assert result_alone(tmp_path, "cached_memory --no-invalidate")[:3] == [10, 0, 0]
    assert result_alone(tmp_path, "cached_memory --no-flush")[:2] == [0xcdcdcdcd, 0xcdcdcdce]


@pytest.mark.parametrize("target", TARGETS)
def test_device_writes_to_cached_memory_are_not_recorded_as_the_programs(pcap, discrete, target, tmp_path):
    driver, env = TARGETS[target]
    trace = discrete("cached_memory")
    pcap.verify(trace, driver=driver, env=env)
    mutated = replay(pcap, trace, tmp_path, "--set-push", "addend=1000@draw=0", driver=driver, env=env)[-1]
    assert (mutated[:3], mutated[64:66]) == ([10, 1010, 1012], [20, 21])
