"""Replays on devices with other memory requirements, image layouts and descriptor offsets."""

import pytest

from replay_support import case
from support import ALL_DRIVERS, LAVAPIPE, SWIFTSHADER, program, readbacks, run, words

STRICTER = [("lavapipe", "swiftshader"), ("lavapipe", "reshaped")]


@pytest.fixture
def crossed(pcap, captured, tmp_path):
    """Gives what a scenario reports on the second driver, once a valid replay there of its capture on the
    first has given the same, and has matched the reference."""
    def cross(drivers, *arguments, env=None):
        source, target = (ALL_DRIVERS[name] for name in drivers)
        saved = tmp_path / "alone.bin"
        run(*case(*arguments), "--save", saved, driver=target, env=env)
        trace = captured(*case(*arguments), driver=source).trace
        replay = pcap.verify(trace, "--validate", "--out", tmp_path / "out", driver=target, env=env)
        assert replay["validation"] == []
        assert saved.read_bytes() in readbacks(tmp_path / "out")
        return saved.read_bytes()

    return cross


def pairs(choices):
    return pytest.mark.parametrize("drivers", choices, ids="-to-".join)


RELAYED = [1, 2, 3, 2, 5, 6, 11, 10, 1021, 22]


@pairs(STRICTER)
@pytest.mark.parametrize("way", ["--write", "--copy", "--template", "--dynamic"])
def test_descriptors_at_offsets_that_the_device_would_not_take(crossed, drivers, way):
    assert words(crossed(drivers, "descriptor_offsets", way)) == RELAYED


def test_pushed_descriptors_at_such_offsets(crossed):
    assert words(crossed(("lavapipe", "reshaped"), "descriptor_offsets", "--push")) == RELAYED


@pairs(STRICTER)
@pytest.mark.parametrize("level", ["--primary", "--secondary"])
def test_such_offsets_in_a_render_pass_that_runs_twice(crossed, drivers, level):
    assert words(crossed(drivers, "offsets_in_pass", level)) == [40, 41, 42] * 2


def test_range_that_is_only_read_is_not_copied_back(crossed):
    assert words(crossed(("lavapipe", "swiftshader"), "rival_descriptors", "--one-writes")) == [0, 40, 41]


def test_bytes_written_through_two_such_descriptors_at_once_are_refused(pcap, captured):
    trace = captured(*case("rival_descriptors")).trace
    assert words(pcap.readbacks(trace, "--verify")[-1]) == [0, 42, 40]
    error = pcap("replay", trace, driver=SWIFTSHADER, expect=125).stderr
    assert "vkEndCommandBuffer (call" in error and "another descriptor too" in error


@pairs(STRICTER + [("reshaped", "lavapipe"), ("swiftshader", "reshaped")])
def test_buffers_that_overlap_still_do(crossed, drivers):
    assert words(crossed(drivers, "overlapping_buffers")) == [42, 9, 7, 40]


def test_mapped_aliases_with_a_large_alignment(pcap, captured):
    trace = captured(program("traps"), "aliases", driver=LAVAPIPE).trace
    pcap.verify(trace, driver=ALL_DRIVERS["reshaped"], env={"RESHAPED_ALIGNMENT": 8192})


@pairs(STRICTER + [("swiftshader", "lavapipe"), ("reshaped", "swiftshader")])
def test_linear_image_with_another_row_pitch(crossed, drivers):
    assert crossed(drivers, "linear_layouts") == bytes(range(1, 25)) + bytes(16)


PLANES = bytes([*range(1, 31), 0, 0, *range(31, 37), 0, 0])


@pairs([("lavapipe25", "swiftshader"), ("swiftshader", "lavapipe25")])
def test_planes_with_another_layout(crossed, drivers):
    assert crossed(drivers, "linear_layouts", "--planes") == PLANES


def test_planes_that_are_bound_one_by_one(crossed):
    assert crossed(("lavapipe25", "reshaped"), "linear_layouts", "--disjoint") == PLANES


def test_planes_are_joined_where_they_cannot_be_bound_one_by_one(pcap, captured):
    trace = captured(*case("linear_layouts", "--disjoint"), driver=ALL_DRIVERS["lavapipe25"]).trace
    assert pcap.verify(trace, "--validate", driver=SWIFTSHADER)["validation"] == []
    assert PLANES in pcap.readbacks(trace, driver=SWIFTSHADER)
