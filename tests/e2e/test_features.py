"""Calls whose meaning is not all in the registry, so that each has code of its own in the layer or player."""

import pytest
from PIL import Image

from support import DRIVERS, LAVAPIPE, program, validation_ids, words


@pytest.mark.parametrize("scenario, result", [("pipeline_cache", [42]), ("names_and_private_data", [42]),
                                              ("indirect", [42, 43, 0]), ("churn", [42, 6])])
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
