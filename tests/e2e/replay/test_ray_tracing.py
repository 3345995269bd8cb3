"""Ray tracing replays on drivers with other sizes, alignments and group handles."""

import itertools

import pytest

from address_support import WAYS, replacement, way_taken
from mutation_support import refusal
from support import ALL_DRIVERS, LAVAPIPE, LAVAPIPE_25, RESHAPED, program, run, sample, words

RAY_DRIVERS = ["lavapipe25", "lavapipe26", "reshaped"]
PAIRS = list(itertools.product(RAY_DRIVERS, repeat=2))


@pytest.mark.parametrize("source, target", PAIRS)
def test_sample_gives_what_it_gives_on_that_driver(pcap, sample_trace, source, target, tmp_path):
    run(sample("raytraced"), "--save", tmp_path / "own.bin", driver=ALL_DRIVERS[target])
    trace = sample_trace("raytraced", driver=ALL_DRIVERS[source])
    for way in WAYS:
        replay = pcap.json("replay", trace, "--addresses", way, "--validate", "--out", tmp_path / way,
                           driver=ALL_DRIVERS[target])
        assert (replay["addresses"], replay["validation"]) == (way_taken(way, source, target), [])
        assert sorted((tmp_path / way).glob("*.bin"))[-1].read_bytes() == (tmp_path / "own.bin").read_bytes()
        # The size after compaction is the driver's own, and must not count.
        assert all(output["matches_reference"] for output in replay["outputs"][:-1])


@pytest.mark.parametrize("seed, pair", enumerate(PAIRS))
def test_addresses_take_random_routes_through_rays(pcap, seed, pair, tmp_path):
    source, target = pair
    trace = pcap.capture(tmp_path / "trace.pcz", program("routes"), "--rays", "--seed", seed,
                         driver=ALL_DRIVERS[source]).trace
    for way in WAYS:
        replay = pcap.verify(trace, "--addresses", way, "--validate", driver=ALL_DRIVERS[target])
        assert (replay["addresses"], replay["validation"]) == (way_taken(way, source, target), [])


@pytest.mark.parametrize("flags, way", [([], "same"), (["--pointers"], "same"),
                                        (["--by-address"], "translated")])
def test_ray_query_on_a_driver_with_other_sizes(pcap, captured, flags, way):
    trace = captured(program("pointers"), "ray_query", *flags, driver=LAVAPIPE_25).trace
    assert pcap.verify(trace, driver=LAVAPIPE_25)["addresses"] == "same"
    assert pcap.verify(trace, driver=ALL_DRIVERS["lavapipe26"])["addresses"] == way
    assert words(pcap.readbacks(trace, "--verify", driver=RESHAPED)[-1])[:4] == [7, 0, 9, 0]


def test_structures_keep_their_addresses_where_buffers_have_no_opaque_ones(pcap, captured):
    env = {"RESHAPED_BUFFER_TOKENS": 0}
    trace = captured(sample("raytraced"), driver=RESHAPED, env=env).trace
    assert pcap.verify(trace, driver=RESHAPED, env=env)["addresses"] == "same"


def test_an_instance_of_no_structure_is_not_the_drivers_fault(pcap, captured):
    trace = captured(program("routes"), "--rays", driver=LAVAPIPE_25).trace
    # Draw 0 makes the first instances, and now takes their structures from among the buffers.
    flags = ["--set-push", "from=0xfffffff4@draw=0", "--addresses", "translate"]
    error = pcap("replay", trace, *flags, driver=LAVAPIPE_25, expect=2).stderr
    assert "is no acceleration structure's" in error


def test_trim_keeps_a_structure_that_only_an_address_leads_to(pcap, captured, tmp_path):
    trace = captured(program("pointers"), "ray_query", "--by-address", driver=LAVAPIPE_25).trace
    pcap("trim", trace, "--frames", 3, "-o", tmp_path / "last.pcz")
    assert words(pcap.readbacks(tmp_path / "last.pcz", driver=LAVAPIPE_25)[-1]) == [7, 0, 9, 0]


@pytest.fixture(scope="module")
def rays(sample_trace):
    return sample_trace("raytraced", driver=LAVAPIPE_25)


def picture(pcap, trace, *flags):
    return max(pcap.readbacks(trace, *flags, driver=LAVAPIPE_25), key=len)


def test_ray_tracing_is_refused_where_there_is_none(pcap, rays):
    assert "VK_KHR_ray_tracing_pipeline" in pcap("replay", rays, driver=LAVAPIPE, expect=125).stderr


def test_traced_rays_get_no_pipeline_of_their_own(pcap, rays, tmp_path):
    draw, = pcap.json_lines("dump", rays, "--draws")
    source = "#version 460\n#extension GL_EXT_ray_tracing : require\nvoid main() {}"
    option, text = replacement(tmp_path, draw["shaders"]["miss"], "rmiss", source)
    assert "use @pipeline" in refusal(pcap, rays, tmp_path, option, text + "@draw=0")


@pytest.mark.parametrize("rewrite", ["shift=16", "repush", "to-ubo"])
def test_rewrites_keep_the_ray_traced_picture(pcap, rays, rewrite):
    pcap.verify(rays, "--rewrite", rewrite, driver=LAVAPIPE_25)


def test_trace_rays_is_dumped_and_checked(pcap, rays):
    draw, = pcap.json_lines("dump", rays, "--draws")
    assert draw["command"] == "vkCmdTraceRaysKHR"
    assert list(draw["shaders"]) == ["raygen", "miss", "miss_2", "closest_hit"]
    assert draw["push"]["raygen"]["eye"] == [0, 2, 6]
    assert draw["push"]["miss"]["sky"] == pytest.approx([0.4, 0.6, 0.9])
    assert pcap.json("check", rays)["findings"] == []


def test_check_finds_a_missing_push_of_trace_rays(pcap, rays, tmp_path):
    pcap("edit", rays, "--drop-push", "all", "--allow-invalid", "-o", tmp_path / "bare.pcz")
    findings = pcap.json("check", tmp_path / "bare.pcz", expect=1)["findings"]
    assert {finding["draw"] for finding in findings} == {0}


def test_push_of_a_miss_shader_is_set_and_the_draw_is_found(pcap, rays):
    assert picture(pcap, rays, "--set-push", "sky=1,0,0")[4 * 160:4 * 161] == bytes([255, 0, 0, 255])
    difference = pcap.json("diff", rays, "--set-push", "light=-1,1,0", driver=LAVAPIPE_25, expect=1)
    assert difference["first_draw"] == 0
    assert sum(not output["same"] for output in difference["outputs"]) == 1
