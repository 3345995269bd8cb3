"""Mutations, trims and searches of programs with heaps, descriptor buffers and generated commands."""

import pytest

from faulty_support import faulty
from gallery_support import GALLERY, gallery_pictures, gallery_trace, replayed_pictures
from mutation_support import draws, refusal
from support import LAVAPIPE_26, validation_ids

FORMS = ["heaps", "buffers", "heaps --route copy --secondaries", "buffers --route shader", "sets --generated",
         "heaps --generated", "buffers --generated --indexed", "heaps --generated --execution-set"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("mutation, source", [
    (["--set-push", "tint=0,1,0,1"], ["--green"]),
    (["--set-push", "tint=0,1,0,1@draw=9-10"], ["--green", "--first", 9, "--last", 10]),
    (["--spec", "gain=0.25"], ["--gain", 0.25]),
    (["--spec", "gain=0.25@draw=9-10"], ["--gain", 0.25, "--first", 9, "--last", 10]),
], ids=["push", "push-scoped", "spec", "spec-scoped"])
def test_replay_is_what_the_changed_source_draws(pcap, captured, form, mutation, source):
    if "--execution-set" in form and mutation[1].startswith("gain") and "@draw" in mutation[1]:
        assert "use @pipeline" in pcap("replay", gallery_trace(captured, form), *mutation, expect=2).stderr
        return
    expected = gallery_pictures(form, *source)
    assert expected != gallery_pictures(form)
    assert replayed_pictures(pcap, gallery_trace(captured, form), *mutation) == expected


@pytest.mark.parametrize("form", ["heaps", "heaps --route shader", "heaps --generated"])
@pytest.mark.parametrize("change", ["picture=+8", "0.0:push==40"])
def test_a_mapping_moves_as_in_the_changed_source(pcap, captured, form, change):
    expected = gallery_pictures(form, "--picture-offset", 40)
    assert expected != gallery_pictures(form)
    assert replayed_pictures(pcap, gallery_trace(captured, form), "--mapping", change) == expected


@pytest.mark.parametrize("change, says", [("picture=+2", "pushOffset-11258"), ("pitcure=+4", "picture (0.0)"),
                                          ("picture:side=4", "push, heap and sampler"),
                                          ("picture=-64", "would get the offset -32")])
def test_a_wrong_mapping_is_refused(pcap, captured, tmp_path, change, says):
    assert says in refusal(pcap, gallery_trace(captured, "heaps"), tmp_path, "--mapping", change)


@pytest.mark.parametrize("form", FORMS)
def test_triage_finds_no_fault_in_a_sound_driver(pcap, captured, form):
    assert pcap.json("triage", gallery_trace(captured, form), driver=LAVAPIPE_26)["verdict"] == "clean"


@pytest.mark.parametrize("form", [*FORMS, "heaps --route shader", "heaps --inline-varnish --route update",
                                  "buffers --generated --preprocess"])
@pytest.mark.parametrize("frame", [0, 2])
def test_a_trimmed_frame_is_the_same(pcap, captured, tmp_path, form, frame):
    trace = gallery_trace(captured, form + " --boundaries")
    assert pcap.json("info", trace)["frames"] == 3
    trimmed = tmp_path / "trimmed.pcz"
    pcap("trim", trace, "--frames", frame, "-o", trimmed)
    pcap.verify(trimmed, driver=LAVAPIPE_26)
    assert replayed_pictures(pcap, trimmed) == [gallery_pictures(form)[frame]]
    assert validation_ids(pcap("replay", trimmed, "--validate", driver=LAVAPIPE_26)) == set()
    assert len([draw for draw in draws(pcap, trimmed) if "vertex" in draw["shaders"]]) == (
        4 if "--generated" in form else 16)


@pytest.mark.parametrize("form, fault", [("heaps", "push_data"), ("heaps --route copy", "push_data"),
                                         ("buffers", "offsets"), ("sets --generated", "sequences"),
                                         ("heaps --generated --execution-set", "sequences")])
def test_a_planted_fault_is_bisected_and_minimized(pcap, captured, tmp_path, form, fault):
    capture = captured(GALLERY, *form.split(), "--trigger", "--frames", 6, driver=LAVAPIPE_26)
    [hit] = [int(line.split()[1]) for line in capture.stdout.splitlines() if line.startswith("hit")]
    found = pcap.json("bisect", capture.trace, "--drivers", LAVAPIPE_26, faulty(fault))
    assert (found["first_bad"], found["first_draw"]) == (str(faulty(fault)), hit)
    assert found["search"]["certain"]

    small = tmp_path / "small.pcz"
    drivers = ["--driver", LAVAPIPE_26, "--driver", faulty(fault)]
    result = pcap.json("minimize", capture.trace, *drivers, "-o", small, driver=LAVAPIPE_26)
    assert result["after"]["draws"] == 1 and small.stat().st_size < 8000
    pcap("diff", small, *drivers, expect=1)
    assert pcap.json("check", small)["findings"] == []
    assert validation_ids(pcap("replay", small, "--validate", driver=LAVAPIPE_26)) == set()
