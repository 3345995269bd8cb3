"""Calls whose meaning is not all in the registry, so that each has code of its own in the layer or player."""

import pytest
from PIL import Image

from support import DRIVERS, LAVAPIPE, LAVAPIPE_25, RESHAPED, program, validation_ids, words


@pytest.mark.parametrize("scenario, result", [("pipeline_cache", [42]), ("names_and_private_data", [42]),
                                              ("indirect", [42, 43, 0]), ("churn", [42, 6]),
                                              ("second_forms", [42, 42, 42, 42])])
def test_core_feature(pcap, round_trip, driver, scenario, result):
    trace = round_trip("features", scenario, result=result, driver=driver)
    if driver == LAVAPIPE:
        assert validation_ids(pcap("replay", trace, "--validate")) == set()


@pytest.mark.parametrize("driver_name", ["lavapipe25", "swiftshader"])
def test_host_image_copy(pcap, captured, driver_name):
    trace = captured(program("features"), "host_image_copy", driver=DRIVERS[driver_name]).trace
    on_host, on_device = pcap.readbacks(trace, "--verify", driver=DRIVERS[driver_name])
    assert words(on_host) == words(on_device) == [42, 43, 44, 45]
    assert pcap.json("info", trace)["readbacks"] == 2


@pytest.mark.parametrize("driver_name", ["lavapipe", "lavapipe25"])
def test_multi_draw_with_a_stride(round_trip, driver_name):
    round_trip("features", "multi_draw", result=[0], driver=DRIVERS[driver_name])


def test_linear_image_is_an_output(pcap, captured, driver, tmp_path):
    pcap.verify(captured(program("features"), "linear_images", driver=driver).trace, "--out", tmp_path,
                driver=driver)
    [picture] = tmp_path.glob("readback-*.png")
    assert words(Image.open(picture).convert("RGBA").tobytes()) == list(range(42, 57))


def test_set_with_a_variable_count(round_trip):
    round_trip("features", "variable_count", result=[42], driver=LAVAPIPE_25)


# The canvas's clear colour.
BLANK = 0xff1f1714


@pytest.mark.parametrize("scenario, pixels, draw, mutated", [
    ("indirect", [BLANK, 42, BLANK, 43], 1, [BLANK, 42, BLANK, 9]),
    ("counted", [42, 42, BLANK, 43], 0, [9, 9, BLANK, 43]),
    ("feedback", [BLANK, 42, BLANK, 42], 2, [BLANK, 9, BLANK, 9])])
def test_draw_that_memory_steers(pcap, round_trip, scenario, pixels, draw, mutated):
    trace = round_trip("draw_sources", scenario, result=pixels)
    mutation = ["--set-push", f"word=9@draw={draw}"]
    assert words(pcap.readbacks(trace, *mutation)[-1]) == mutated
    assert f"First differing draw: {draw}\n" in pcap("diff", trace, *mutation, expect=1).stdout


@pytest.mark.parametrize("scenario", ["buffer", "images"])
def test_sparse_resources_replay_on_their_own_driver_only(pcap, round_trip, scenario):
    trace = round_trip("sparse", scenario, result=[42, 43], driver=LAVAPIPE_25)
    assert "only on the captured driver" in pcap("replay", trace, driver=RESHAPED, expect=125).stderr
