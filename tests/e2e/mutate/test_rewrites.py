"""Rewrites change a trace's form, and none of its outputs."""

import functools
import re

import pytest

from mutation_support import FORMS, PROBE, TILES, calls, draws, edited, logged, refusal, validation
from support import LAVAPIPE, LAVAPIPE_25, SAMPLES, run

REWRITES = ["repush", "split", "prefill=0xdeadbeef", "rebind", "prune", "shift=32", "merge-ranges", "to-ubo",
            "bake-spec"]


def rewriting(*names):
    return [word for name in names for word in ("--rewrite", name)]


def check_rewrite(pcap, trace, folder, rewrite, driver=LAVAPIPE):
    """Returns whether it changed the trace. If it did not, it must say so."""
    result = folder / "rewritten.pcz"
    said_nothing_changes = "changes nothing" in pcap("edit", trace, "--rewrite", rewrite, "-o", result).stderr
    changed = call_texts(pcap, result) != captured_call_texts(pcap, trace)
    assert changed != said_nothing_changes, rewrite
    if changed:
        pcap.verify(result, driver=driver)
    return changed


def call_texts(pcap, trace):
    """Without their numbers and order, as filters hold commands back until their buffer ends."""
    return sorted(line.split(maxsplit=1)[1] for line in pcap("dump", trace).stdout.splitlines())


captured_call_texts = functools.lru_cache(maxsize=1)(call_texts)


@pytest.fixture(scope="module")
def probe(captured):
    return captured(PROBE, "sets").trace


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_keep_their_outputs(pcap, sample_trace, tmp_path, name):
    changing = {rewrite for rewrite in REWRITES if check_rewrite(pcap, sample_trace(name), tmp_path, rewrite)}
    assert changing >= {"repush", "prefill=0xdeadbeef", "shift=32", "merge-ranges", "to-ubo"}


def test_objects_that_no_work_uses_can_go(pcap, sample_trace, real_trace, tmp_path):
    assert not check_rewrite(pcap, sample_trace("mesh"), tmp_path, "drop-unused")
    assert check_rewrite(pcap, real_trace("zink"), tmp_path, "drop-unused")


@pytest.mark.parametrize("name", ["ffmpeg", "libplacebo"])
def test_real_programs_keep_their_outputs(pcap, real_trace, tmp_path, name):
    trace = real_trace(name)
    changing = {rewrite for rewrite in REWRITES if check_rewrite(pcap, trace, tmp_path, rewrite)}
    assert changing >= set(REWRITES) - {"prune", "bake-spec"}
    assert validation(pcap, trace, *rewriting(*REWRITES)) <= validation(pcap, trace)


@pytest.mark.parametrize("rewrite", REWRITES)
def test_each_changes_the_probe_and_stays_valid(pcap, probe, tmp_path, rewrite):
    assert check_rewrite(pcap, probe, tmp_path, rewrite)
    assert validation(pcap, probe, "--rewrite", rewrite) == set()
    pcap("dump", tmp_path / "rewritten.pcz", "--shaders", tmp_path / "shaders")
    shaders = list((tmp_path / "shaders").glob("*.spv"))
    assert len(shaders) >= 2
    for shader in shaders:
        run("spirv-val", "--target-env", "vulkan1.0", "--uniform-buffer-standard-layout", shader)


@pytest.mark.parametrize("form", FORMS)
def test_all_at_once_on_each_form_of_program(pcap, captured, form):
    flags, driver = FORMS[form]
    trace = captured(TILES, *flags, driver=driver).trace
    pcap.verify(trace, *rewriting(*REWRITES), driver=driver)
    pcap.verify(trace, *rewriting(*REWRITES[:7]), driver=driver)
    scoped = rewriting("bake-spec@draw=5", "repush@frame=1", "split@draw=6-9", "rebind@draw=7", "to-ubo")
    pcap.verify(trace, *scoped, driver=driver)


def test_all_at_once_on_each_driver(pcap, captured, driver):
    trace = captured(PROBE, "sets", driver=driver).trace
    pcap.verify(trace, *rewriting(*REWRITES), driver=driver)
    pcap.verify(trace, *rewriting("merge-ranges", "shift=16", "prune", "prefill=nan", "split"), driver=driver)


@pytest.mark.parametrize("flags", [["sets", "--push-descriptors"], ["sets", "--template"],
                                   ["sets", "--vulkan", 0], ["sets", "--vulkan", 1], ["narrow"]])
def test_other_descriptors_versions_and_types_stay_valid(pcap, captured, flags):
    trace = captured(PROBE, *flags).trace
    result = pcap("replay", trace, "--verify", "--validate", *rewriting("rebind", "shift=16", "to-ubo"))
    assert "VUID" not in result.stdout + result.stderr


def test_vulkan_1_4_binds(pcap, captured):
    trace = captured(PROBE, "sets", "--vulkan", 4, driver=LAVAPIPE_25).trace
    pcap.verify(trace, *rewriting("rebind", "to-ubo"), driver=LAVAPIPE_25)


def pushes(pcap, trace):
    """(offset, size) of each update."""
    return [tuple(int(re.search(rf"\b{name}\W+(\d+)", line).group(1)) for name in ("offset", "size"))
            for line in calls(pcap, trace, "vkCmdPushConstants")]


ORIGINAL = [(0, 4), (0, 32), (32, 8), (64, 4), (40, 16)]


@pytest.mark.parametrize("rewrite, expected", [
    ("repush", ORIGINAL + [(0, 56), (64, 4)] * 3),
    ("repush@draw=1@stage=compute", ORIGINAL * 2 + [(0, 56)]),
    ("split", [(0, 4)] + [(at, 4) for at in [28, 24, 20, 16, 12, 8, 4, 0, 36, 32, 64, 52, 48, 44, 40]]),
    ("prune", [(0, 32), (32, 8), (40, 16)]),
    ("shift=16", [(offset + 16, size) for offset, size in ORIGINAL]),
    ("to-ubo", []),
])
def test_the_updates_that_a_rewrite_leaves(pcap, probe, tmp_path, rewrite, expected):
    assert pushes(pcap, probe) == ORIGINAL
    assert pushes(pcap, edited(pcap, probe, tmp_path, "--rewrite", rewrite)) == expected


def test_prune_and_merge_leave_one_range(pcap, probe, tmp_path):
    for rewrite, expected in [("prune", "COMPUTE_BIT"), ("merge-ranges", "ALL")]:
        layouts = calls(pcap, edited(pcap, probe, tmp_path, "--rewrite", rewrite), "vkCreatePipelineLayout")
        assert [re.findall(r"VK_SHADER_STAGE_(\w+)", layout) for layout in layouts] == [[expected]] * 2


def test_rebind_binds_both_sets_after_each_pipeline(pcap, probe, tmp_path):
    result = edited(pcap, probe, tmp_path, "--rewrite", "rebind")
    order = re.findall(r"vkCmd(BindPipeline|BindDescriptorSets|Dispatch)", pcap("dump", result).stdout)
    sets = ["BindDescriptorSets"] * 2
    assert order == sets + ["BindPipeline", *sets, "Dispatch"] * 3


def test_bake_spec_leaves_no_constant(pcap, probe, tmp_path):
    assert draws(pcap, probe)[0]["spec"]["compute"]["steps"] == 5
    assert not draws(pcap, edited(pcap, probe, tmp_path, "--rewrite", "bake-spec"))[0]["spec"].get("compute")


def test_prefill_shows_that_unset_bytes_are_read(pcap, captured):
    trace = captured(PROBE, "sets", "--unset").trace
    assert logged(pcap, trace, "--rewrite", "prefill=0x40000000")[9:13] == [10, 2, 2, 2]
    assert logged(pcap, trace, "--rewrite", "prefill=-1.5")[9:13] == [10, -1.5, -1.5, -1.5]
    assert "a rewrite may change its outputs" in pcap("replay", trace, "--rewrite", "repush").stderr


def test_to_ubo_runs_256_bytes_on_a_device_with_128(pcap, captured, tmp_path):
    trace = captured(PROBE, "sets", driver=LAVAPIPE_25).trace
    large = edited(pcap, trace, tmp_path, "--rewrite", "shift=176")
    assert pcap.json("check", large, "--max-push-size", 128, expect=1)["findings"]
    pcap.verify(large, "--rewrite", "to-ubo", driver=LAVAPIPE)


def test_shift_can_be_undone(pcap, probe, tmp_path):
    result = edited(pcap, probe, tmp_path, *rewriting("shift=32", "shift=-32"))
    assert pushes(pcap, result) == ORIGINAL
    pcap.verify(result)


def test_to_ubo_needs_a_free_descriptor_set(pcap, captured, tmp_path):
    trace = captured(PROBE, "sets", "--all-sets").trace
    assert "setLayoutCount-00286" in refusal(pcap, trace, tmp_path, "--rewrite", "to-ubo")


@pytest.mark.parametrize("text, expected", [
    ("repsuh", "there are repush, split, prefill="),
    ("shift", "as in shift=16"),
    ("split=4", "takes no value"),
    ("prefill=lots", "no 32-bit word"),
    ("prefill=0x100000000", "no 32-bit word"),
    ("shift=2", "offset-00295"),
    ("shift=4", "keep their alignment with shift=16"),
    ("shift=64", "VUID-VkPushConstantRange-offset-00294"),
    ("shift=-16", "has no room"),
    ("to-ubo@draw=1", "takes no scope"),
    ("repush@draw=9", "the trace has 3 draws"),
])
def test_what_cannot_be_done_says_why(pcap, probe, tmp_path, text, expected):
    assert expected in refusal(pcap, probe, tmp_path, "--rewrite", text)
