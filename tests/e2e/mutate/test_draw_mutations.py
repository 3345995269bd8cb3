"""--drop-draw, --sampler, --state, --set-buffer and --plain-texture, against the program with that change."""

import pytest

from gallery_support import gallery_pictures, gallery_trace, replayed_pictures
from mutation_support import refusal, validation
from real_programs import REAL_PROGRAMS
from showroom_support import SHOWROOM, binding, replayed_showroom, showroom_pictures
from support import LAVAPIPE_25, LAVAPIPE_26, SAMPLES, program, words

FRAMES = ["--frames", 2]
# The mutation, and the same change in the program's source.
CHANGES = [
    ("--drop-draw 4", "--drop --at 4"),
    ("--drop-draw 0-", "--drop"),
    ("--sampler anisotropy=off --sampler filter=nearest", "--isotropic --nearest"),
    ("--sampler anisotropy=off --sampler mipmap=off", "--isotropic --no-mipmaps"),
    ("--state cull=none@draw=2", "--no-cull --at 2"),
    ("--state cull=none", "--no-cull"),
    ("--state blend=off@draw=3", "--no-blend --at 3"),
    ("--state depth-test=off@draw=1", "--no-depth --at 1"),
    ("--state depth-test=off", "--no-depth"),
    ("--set-buffer camera.exposure=2@draw=0", "--exposure 2 --at 0"),
    ("--set-buffer exposure=0.5", "--exposure 0.5"),
]
BROAD_REWRITES = ["barriers", "general-layouts", "optimize"]


@pytest.mark.parametrize("mutation, change", CHANGES)
def test_a_mutation_is_the_changed_program(pcap, captured, driver, mutation, change):
    trace = captured(SHOWROOM, *FRAMES, driver=driver).trace
    expected = showroom_pictures(*FRAMES, *change.split(), driver=driver)
    assert expected != showroom_pictures(*FRAMES, driver=driver)
    assert replayed_showroom(pcap, trace, *mutation.split(), driver=driver) == expected


@pytest.mark.parametrize("form", ["--dynamic", "--push-descriptors"])
def test_so_it_is_however_the_program_is_built(pcap, captured, form):
    trace = captured(SHOWROOM, form, *FRAMES).trace
    for mutation, change in CHANGES:
        expected = showroom_pictures(form, *FRAMES, *change.split())
        assert replayed_showroom(pcap, trace, *mutation.split()) == expected, mutation
    together = "--drop-draw 5 --state cull=none@draw=2 --set-buffer lamps[1].color=1,0,0@draw=1".split()
    assert not validation(pcap, trace, *together, "--sampler", "address=mirror", "--rewrite", "barriers")


def test_ids_from_inspect_name_a_sampler_and_a_texture(pcap, captured):
    trace = captured(SHOWROOM, driver=LAVAPIPE_25).trace
    cloth = binding(pcap.json("inspect", trace, "--draw", 0, driver=LAVAPIPE_25), "cloth")
    for mutation, change in [(["--sampler", f"anisotropy=off@sampler={cloth['sampler']['id']}"], "--isotropic"),
                             (["--plain-texture", cloth["image"]], "--white")]:
        expected = showroom_pictures(change, driver=LAVAPIPE_25)
        assert expected != showroom_pictures(driver=LAVAPIPE_25)
        assert replayed_showroom(pcap, trace, *mutation, driver=LAVAPIPE_25) == expected


@pytest.mark.parametrize("form", ["buffers", "heaps", "heaps --secondaries"])
def test_stored_descriptors_are_mutated_as_sets_are(pcap, captured, form):
    def replayed(each, mutation):
        trace = gallery_trace(captured, each)
        image = binding(pcap.json("inspect", trace, "--draw", 0, driver=LAVAPIPE_26), "picture")["image"]
        return replayed_pictures(pcap, trace, *mutation.format(image=image).split())

    for mutation in ["--set-buffer varnish.base=0,0.5,0,0@draw=5", "--sampler filter=linear",
                     "--plain-texture {image}", "--drop-draw 2-6", "--state cull=front+back@draw=9"]:
        assert replayed(form, mutation) == replayed("sets", mutation) != gallery_pictures("sets"), mutation
    for rewrite in BROAD_REWRITES:
        assert replayed(form, f"--rewrite {rewrite}") == gallery_pictures("sets")


def test_a_storage_block_keeps_what_the_dispatch_writes(pcap, captured):
    mutated = pcap.readbacks(captured(program("readings")).trace, "--set-buffer", "log.scale=3")
    assert mutated == pcap.readbacks(captured(program("readings"), "--scale", 3).trace)
    assert words(mutated[-1])[-2:] == [0x40c00000, 255]


def test_one_sample_of_four_is_drawn(pcap, stripes):
    (picture,) = pcap.readbacks(stripes("--mode", "multisampled"), "--state", "samples=first")
    assert abs(picture[0] - 255 / 4) < 1


@pytest.mark.parametrize("mutation, message", [
    ("--drop-draw 99", "99"),
    ("--drop-draw x", "x"),
    ("--sampler grain=fine", "there are anisotropy, filter"),
    ("--sampler filter=cubic", "there are nearest, linear"),
    ("--sampler filter=linear", "no sampler that can have this setting has another one"),
    ("--sampler anisotropy=99", "from 1 to 16"),
    ("--sampler filter=nearest@draw=1", "@sampler=ID"),
    ("--sampler filter=nearest@sampler=9999", "no such sampler"),
    ("--state cull=left", "there are none, front, back, front+back"),
    ("--state cull=back", "with another value"),
    ("--state cull=none@sampler=3", "only for --sampler"),
    ("--set-buffer camera.exposur=2", "camera.exposure (float)"),
    ("--set-buffer camera.lamps=2", "name a member or an element"),
    ("--set-buffer camera.turn=1,2", "takes 4 values"),
    ("--set-buffer lamps[0].kind=0.5", "is no int"),
    ("--plain-texture 9999", "no descriptor samples"),
    ("--rewrite general-layouts@draw=1", "takes no scope"),
])
def test_a_mistake_is_named(pcap, captured, tmp_path, mutation, message):
    assert message in refusal(pcap, captured(SHOWROOM).trace, tmp_path, *mutation.split())


@pytest.mark.parametrize("name", [*SAMPLES, *REAL_PROGRAMS])
def test_broad_rewrites_leave_the_outputs_alone(pcap, sample_trace, real_trace, name):
    trace = sample_trace(name) if name in SAMPLES else real_trace(name)
    together = [word for rewrite in BROAD_REWRITES for word in ("--rewrite", rewrite)]
    for rewrites in (together[:2], together[2:4], together[4:]):
        pcap("diff", trace, *rewrites, "--no-search")
    assert validation(pcap, trace, *together) <= validation(pcap, trace)


def test_broad_rewrites_do_what_they_say(pcap, captured, tmp_path):
    trace = captured(SHOWROOM).trace

    def calls(rewrite):
        pcap("edit", trace, "--rewrite", rewrite, "-o", tmp_path / "edited.pcz")
        return pcap("dump", tmp_path / "edited.pcz").stdout

    plain = pcap("dump", trace).stdout
    assert "_OPTIMAL" not in calls("general-layouts").replace("TILING_OPTIMAL", "")
    # Two uploads, the pass and the readback.
    assert calls("barriers").count("vkCmdPipelineBarrier(") == plain.count("vkCmdPipelineBarrier(") + 4
    assert calls("optimize").count("vkCreateShaderModule(") == 2 * plain.count("vkCreateShaderModule(")
