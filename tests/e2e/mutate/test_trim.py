"""pcap trim: the chosen frames give the same outputs, the result is valid, and other work is gone."""

import os
import random
import shutil

import pytest

from support import LAVAPIPE, LAVAPIPE_25, RESHAPED, SWIFTSHADER, program, sample


@pytest.fixture
def trim(pcap, tmp_path):
    """Trims, and checks the result against the whole: its size, its counts, its outputs and its validity."""
    def check(trace, frames, *flags, driver=LAVAPIPE, allowed=frozenset(), name="trimmed.pcz"):
        output = tmp_path / name
        kept = pcap.json("trim", trace, "--frames", frames, "-o", output, *flags)
        assert kept["size"] == output.stat().st_size <= trace.stat().st_size
        replay = pcap.json("replay", output, "--validate", driver=driver, expect=(0, 1))
        assert {rule["id"] for rule in replay["validation"]} <= allowed, replay["validation"]
        assert replay["draws"] == len(kept["draws"])
        assert [each["matches_reference"] for each in replay["outputs"]] == [True] * len(kept["outputs"])
        return kept | {"path": output, "hashes": [each["hash"] for each in replay["outputs"]]}

    return check


@pytest.fixture
def history(captured):
    return lambda *arguments: captured(program("history"), *arguments).trace


def calls_of(pcap, trace, name):
    return [call for call in pcap.json_lines("dump", trace) if call["name"] == name]


@pytest.mark.parametrize("scenario, frames, submits, draws", [
    # Frame 0 has the paper, and frame 4 the latest clear. Only the chosen frame keeps its unseen draw.
    ("accumulation", "6", [0, 4, 5, 6], [8, 10, 12, 13]),
    ("accumulation", "1,4", [0, 1, 4], [0, 2, 3, 8, 9]),
    ("ping_pong", "6", [3, 4, 5, 6], [3, 4, 5, 6]),
    ("texture_once", "7", [0, 7], [0, 7]),
    # The texture's layout is one that only dropped work gave it.
    ("texture_once", "5", [0, 5], [0, 5]),
    ("aliasing", "7", [2, 3, 7], []),
    ("subresources", "7", [2, 7], []),
    ("split_pass", "4", [0, 3, 4], [4, 5]),
    ("steering", "7", [2, 3, 4, 5, 7], [0]),
])
def test_keeps_the_earlier_work_that_is_needed_and_no_other(trim, history, scenario, frames, submits, draws):
    kept = trim(history(scenario), frames)
    assert (kept["submits"], kept["draws"]) == (submits, draws)
    assert len(kept["outputs"]) == len(frames.split(","))


def test_keeps_only_the_bytes_that_are_read(pcap, trim, history):
    kept = trim(history("uploads"), "6")
    writes = [call["arguments"] for call in calls_of(pcap, kept["path"], "pcapWriteMemory")]
    assert [(write["offset"], write["size"]) for write in writes] == [(6 * 1024, 1024)]


def test_unused_objects_and_queries_are_gone(pcap, trim, history):
    def names(trace):
        return [call["name"] for call in pcap.json_lines("dump", trace)]

    whole, left = names(history("aliasing")), names(trim(history("aliasing"), "7")["path"])
    for name in ["vkCreateShaderModule", "vkCreateGraphicsPipelines", "vkCreateImage", "vkCreateSampler",
                 "vkGetPhysicalDeviceMemoryProperties"]:
        assert name in whole and name not in left
    assert left.count("vkCreateBuffer") == left.count("vkDestroyBuffer") == 3


def test_discarded_content_is_kept_on_request(pcap, trim, history, tmp_path):
    trace = history("discarded")
    assert pcap.json("trim", trace, "--frames", 5, "-o", tmp_path / "short.pcz")["submits"] == [5]
    pcap("replay", tmp_path / "short.pcz", "--verify", expect=1)
    assert trim(trace, "5", "--keep-discarded")["submits"][0] == 0


@pytest.mark.parametrize("seed", range(int(os.environ.get("PCAP_TRIM_SEEDS", 4))))
def test_random_work_gives_the_same_outputs(trim, captured, seed):
    # Lavapipe itself hangs on binary semaphores once a queue has waited for a later signal.
    trace = captured(program("history"), "shuffle", "--seed", seed, driver=SWIFTSHADER).trace
    whole = trim(trace, "0-", driver=SWIFTSHADER)
    count, choice = len(whole["submits"]), random.Random(seed)
    for frames in [f"{count - 1}", ",".join(map(str, choice.sample(range(count), 4))) + f",{count - 1}",
                   f"{choice.randrange(count // 2, count)}-"]:
        kept = trim(trace, frames, driver=SWIFTSHADER)
        assert kept["hashes"] == [whole["hashes"][index] for index in kept["outputs"]] != []
        assert len(kept["draws"]) < len(whole["draws"])


SCENARIOS = {
    LAVAPIPE: "concurrency.wait_before_signal concurrency.devices device_writes.by_secondary "
              "device_writes.by_push_descriptor device_writes.by_dynamic_offset device_writes.by_address "
              "features.indirect features.linear_images host_writes.event ignored.imageless_framebuffer "
              "pointers.relinked polling.query templates.inline_block traps.aliases traps.swapchain_order",
    LAVAPIPE_25: "pointers.ray_query",
    RESHAPED: "discrete.ownership discrete.wait_first discrete.two_batches discrete.halfway",
}


@pytest.mark.parametrize("name, driver", [(name, driver) for driver in SCENARIOS
                                          for name in SCENARIOS[driver].split()])
def test_the_last_output_of_a_scenario_is_the_same(pcap, trim, captured, display, name, driver):
    trace = captured(program(name.split(".")[0]), name.split(".")[1], driver=driver, env=display).trace
    last = pcap.json("info", trace)["frames"] - 1
    assert trim(trace, f"{last}-", driver=driver)["outputs"]


def test_rays_find_their_structures_and_tables(pcap, trim, captured):
    trace = captured(sample("raytraced"), driver=LAVAPIPE_25).trace
    assert trim(trace, pcap.json("info", trace)["frames"] - 1, driver=LAVAPIPE_25)["draws"]


@pytest.mark.parametrize("name, frame, draws", [("vkcube", 290, 1), ("zink", 105, 2), ("mpv", 27, 1)])
def test_a_late_frame_has_the_same_pixels(pcap, trim, real_trace, tmp_path, name, frame, draws):
    trace = real_trace(name)
    pcap("replay", trace, "--frames", frame, "--out", tmp_path / "whole")
    # Zink itself never destroys its first depth image.
    kept = trim(trace, frame, allowed={"VUID-vkDestroyDevice-device-00378"} if name == "zink" else set())
    assert kept["pictures"] == [frame] and len(kept["draws"]) == draws
    pcap("replay", kept["path"], "--out", tmp_path / "trimmed")
    picture = (tmp_path / "trimmed/frame-000000.png").read_bytes()
    assert picture == (tmp_path / f"whole/frame-{frame:06}.png").read_bytes()


@pytest.mark.parametrize("name", ["vkcube", "libplacebo"])
def test_all_frames_are_no_larger_than_the_whole(pcap, real_trace, tmp_path, name):
    trace, output = real_trace(name), tmp_path / "all.pcz"
    kept = pcap.json("trim", trace, "--frames", "0-", "-o", output)
    assert output.stat().st_size <= trace.stat().st_size
    assert len(kept["draws"]) == pcap.json("info", trace)["draws"]
    assert len(pcap.verify(output)["outputs"]) == len(kept["outputs"])


def test_a_trimmed_trace_can_be_trimmed_again(trim, history):
    once = trim(history("texture_once"), "5,7", name="once.pcz")
    twice = trim(once["path"], "2")
    assert twice["submits"] == [0, 2] and twice["hashes"] == once["hashes"][1:]
    assert trim(twice["path"], "0-", name="thrice.pcz")["hashes"] == twice["hashes"]


@pytest.mark.parametrize("ending, code, call", [("in_creation", 139, "vkCreateSampler"),
                                                ("in_command", 139, "vkCmdDispatch"),
                                                ("in_wait", 142, "vkWaitForFences")])
def test_the_last_frame_keeps_the_call_that_never_returned(pcap, captured, tmp_path, ending, code, call):
    trace, output = captured(program("endings"), ending, expect=code).trace, tmp_path / "last.pcz"
    pcap("trim", trace, "--frames", pcap.json("info", trace)["frames"] - 1, "-o", output)
    assert pcap.json("info", output)["last_call"] == call
    assert pcap("dump", output).stdout.count("unreturnedCount=1") == 1


def test_says_what_it_kept(pcap, history, tmp_path):
    printed = pcap("trim", history("accumulation"), "--frames", 6, "-o", tmp_path / "six.pcz").stdout
    assert "4 of 16, formerly 8,10,12-13" in printed
    assert "- Captured on: `llvmpipe" in printed and "six.pcz --verify" in printed


@pytest.mark.parametrize("arguments, message", [
    (["--frames", "8", "-o", "new.pcz"], "its frames are 0-7"),
    (["--frames", "3,9-", "-o", "new.pcz"], "its frames are 0-7"),
    (["--frames", "6-8", "-o", "new.pcz"], "its frames are 0-7"),
    (["--frames", "x", "-o", "new.pcz"], "x"),
    (["--frames", "1"], "-o FILE"),
    (["-o", "new.pcz"], "--frames SET"),
    (["--frames", "1", "-o", "./app.pcz"], "is the input"),
    (["--frames", "1", "-o", "absent/new.pcz"], "absent/new.pcz"),
])
def test_bad_arguments_change_nothing(pcap, history, tmp_path, arguments, message):
    shutil.copy(history("aliasing"), tmp_path / "app.pcz")
    assert message in pcap("trim", "app.pcz", *arguments, cwd=tmp_path, expect=2).stderr
    assert os.listdir(tmp_path) == ["app.pcz"]
    assert (tmp_path / "app.pcz").read_bytes() == history("aliasing").read_bytes()


@pytest.mark.parametrize("name, scenario, submits", [
    ("draw_sources", "indirect", [0, 2]), ("draw_sources", "counted", [0, 2]),
    ("draw_sources", "feedback", [0, 1, 3]), ("sparse", "buffer", [0, 2]), ("sparse", "images", [0, 2])])
def test_keeps_what_made_counts_vertices_and_sparse_content(trim, captured, name, scenario, submits):
    trace = captured(program(name), scenario, driver=LAVAPIPE_25).trace
    assert trim(trace, submits[-1], driver=LAVAPIPE_25)["submits"] == submits
