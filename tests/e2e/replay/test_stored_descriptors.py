"""Descriptor heaps, descriptor buffers and generated commands, on the captured driver and on others."""

import pytest

from address_support import WAYS
from gallery_support import GALLERY, gallery_pictures, gallery_trace, replayed_pictures
from support import (CURRENT_VALIDATION, LAVAPIPE, LAVAPIPE_25, LAVAPIPE_26, RESHAPED, ROOMY, run, sample,
                     validation_ids)

ROUTES = ["host", "update", "copy", "shader"]
GENERATED = ["--generated", "--generated --execution-set --indexed", "--generated --preprocess"]
BUFFER_FORMS = [*(f"buffers --route {route}" for route in ROUTES), "buffers --secondaries",
                "buffers --slots 100000"]
HEAP_FORMS = [*(f"heaps --route {route}" for route in ROUTES), "heaps --secondaries",
              "heaps --secondaries --inherit --route copy", "heaps --slots 100000"]
INLINE_FORMS = ["heaps --inline-varnish", "heaps --inline-varnish --route shader"]
FORMS = [*BUFFER_FORMS, *HEAP_FORMS, *INLINE_FORMS,
         *(f"{model} {flags}" for model in ["sets", "buffers",
                                            "heaps --route shader"] for flags in GENERATED)]


@pytest.fixture(scope="module")
def expected():
    pictures = gallery_pictures("sets")
    assert len(set(pictures)) == 3
    return pictures


@pytest.mark.parametrize("form", FORMS)
def test_replay_on_the_captured_driver(pcap, captured, expected, form):
    assert validation_ids(run(GALLERY, *form.split(), driver=LAVAPIPE_26, env=CURRENT_VALIDATION)) == set()
    trace = gallery_trace(captured, form)
    assert pcap.json("check", trace)["findings"] == []
    for way in WAYS:
        pcap.verify(trace, "--addresses", way, driver=LAVAPIPE_26)
        assert replayed_pictures(pcap, trace, "--addresses", way) == expected
        assert validation_ids(pcap("replay", trace, "--validate", "--addresses", way,
                                   driver=LAVAPIPE_26)) == set()


@pytest.mark.parametrize("form", [*BUFFER_FORMS, *(f"buffers {flags}" for flags in GENERATED[:2])])
@pytest.mark.parametrize("source, target", [(LAVAPIPE_25, LAVAPIPE_26), (LAVAPIPE_26, LAVAPIPE_25),
                                            (LAVAPIPE_26, RESHAPED), (RESHAPED, RESHAPED)],
                         ids=["25-26", "26-25", "26-reshaped", "reshaped"])
def test_descriptor_buffers_go_to_a_driver_with_other_sizes(pcap, captured, form, source, target):
    trace = gallery_trace(captured, form, source)
    assert replayed_pictures(pcap, trace, driver=target) == gallery_pictures("sets", driver=target)


@pytest.mark.parametrize("form", [*HEAP_FORMS, "heaps --generated"])
@pytest.mark.parametrize("source, target", [(LAVAPIPE_26, ROOMY), (ROOMY, LAVAPIPE_26), (ROOMY, ROOMY)],
                         ids=["larger", "smaller", "reserved"])
def test_heaps_go_to_a_driver_with_other_sizes(pcap, captured, expected, form, source, target):
    assert replayed_pictures(pcap, gallery_trace(captured, form, source), driver=target) == expected


@pytest.mark.parametrize("scenario, result", [("destroyed-alias", 42), ("aliased-heap", 42),
                                              ("data-in-flight", 6_000_000)])
def test_heap_case(pcap, round_trip, scenario, result):
    trace = round_trip("heap_cases", scenario, result=[result], driver=LAVAPIPE_26)
    if result == 42:
        pcap("diff", trace, "--set-push", "factor=5@draw=" + str(pcap.json("info", trace)["draws"] - 1),
             driver=LAVAPIPE_26, expect=1)


def test_a_heap_with_plain_data_is_refused_where_its_descriptors_would_move(pcap, captured):
    result = pcap("replay", gallery_trace(captured, "heaps --inline-varnish"), driver=ROOMY, expect=125)
    assert "a heap holds plain data" in result.stderr and "32, 64 and 16" in result.stderr


@pytest.mark.parametrize("form, extension", [("heaps", "VK_EXT_descriptor_heap"),
                                             ("sets --generated", "VK_EXT_device_generated_commands")])
def test_a_driver_without_the_extension_refuses(pcap, captured, form, extension):
    assert extension in pcap("replay", gallery_trace(captured, form), driver=LAVAPIPE, expect=125).stderr


def test_the_sample(pcap, sample_trace):
    trace = sample_trace("heaps", LAVAPIPE_26)
    assert validation_ids(run(sample("heaps"), driver=LAVAPIPE_26, env=CURRENT_VALIDATION)) == set()
    assert pcap.json("check", trace)["findings"] == []
    for driver in (LAVAPIPE_26, ROOMY):
        pcap.verify(trace, driver=driver)
    text = pcap("dump", trace, "--draws", "4").stdout
    assert "heap slot 1: image" in text and " + 256" in text and "paint.tint" in text
