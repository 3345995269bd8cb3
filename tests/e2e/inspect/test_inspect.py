"""What `pcap inspect` gives is what the program bound."""

import struct
from pathlib import Path

import pytest
from PIL import Image

from gallery_support import gallery_trace
from showroom_support import SHOWROOM, binding, showroom_pictures
from support import ALL_DRIVERS, LAVAPIPE_25, LAVAPIPE_26, RESHAPED, ROOMY, program

CAMERA = {"exposure": 1, "turn": [[1, 0], [0.25, 1]], "lamps[0].color": [0.5, 0.5, 0.25], "lamps[0].kind": -3,
          "lamps[1].color": [0.25, 0.25, 0.25], "lamps[1].kind": 2}
RED, WHITE, BLUE = b"\xff\0\0\xff", b"\xff" * 4, b"\0\0\xff\xff"


def saved(item, ending):
    (name,) = [name for name in item["files"] if name.endswith(ending)]
    return Path(name).read_bytes()


def pixels(name):
    return Image.open(name).convert("RGBA").tobytes()


@pytest.mark.parametrize("name", ALL_DRIVERS)
@pytest.mark.parametrize("form", ["", "--push-descriptors --dynamic"])
def test_all_that_a_draw_has_bound(pcap, captured, tmp_path, name, form):
    driver = ALL_DRIVERS[name]
    change = "--exposure 3 --no-depth --at 1".split()
    trace = captured(SHOWROOM, *form.split(), *change).trace
    draw = pcap.json("inspect", trace, "--draw", 1, "--out", tmp_path, driver=driver)

    assert (draw["draw"], draw["labels"]) == (1, ["hero"])
    assert (draw["push"], draw["spec"]) == ({"shift": [-0.5, -0.5, 0.5]}, {"opacity": 0.75})
    state = draw["state"]
    assert (state["cullMode"], state["depthTestEnable"]) == ("VK_CULL_MODE_BACK_BIT", 0)
    assert (state["attachments[0].blendEnable"], state["viewports[0].width"]) == (1, 64)

    camera, cloth = binding(draw, "camera"), binding(draw, "cloth")
    assert (camera["set"], camera["binding"], camera["values"]) == (0, 1, CAMERA | {"exposure": 3})
    assert camera["type"] == ("uniform_buffer" if form else "uniform_buffer_dynamic")
    assert Path(camera["file"]).read_bytes()[:4] == struct.pack("<f", 3)
    assert (cloth["type"], cloth["width"], cloth["levels"]) == ("combined_image_sampler", 16, 2)
    assert (cloth["sampler"]["maxAnisotropy"], cloth["sampler"]["magFilter"]) == (16, "VK_FILTER_LINEAR")
    board = ((RED + WHITE) * 8 + (WHITE + RED) * 8) * 8
    assert pixels(cloth["file"]) == saved(cloth, "0.bin") == board and saved(cloth, "level1.bin") == BLUE * 64

    assert draw["indices"][0]["values"] == {"indices": [0, 2, 1, 0, 3, 2]}
    vertices = draw["vertices"][0]["values"]
    assert (vertices["[2].location0"], vertices["[2].location1"]) == ([1, 0], [1, 1, 0, 1])

    # The last square faces away, so this draw is the last to change the picture.
    color, depth = draw["attachments"]
    assert pixels(color["after"]) == showroom_pictures(*change, driver=driver)
    assert pixels(color["before"]) == showroom_pictures("--drop", "--at", 1, driver=driver)
    assert set(struct.unpack("<4096f", saved(depth, "after.bin"))) == {0.25, 1}


def test_indirect_arguments_and_a_later_frame(pcap, captured):
    result = pcap("inspect", captured(SHOWROOM, "--frames", 2).trace, "--draw", 5, "--validate")
    assert result.stdout.startswith("draw 5, in frame 2: vkCmdDrawIndexedIndirect")
    assert "[0] = (6, 1, 6, 1, 0)" in result.stdout and "exposure = 1" in result.stdout
    assert result.stderr == ""


@pytest.mark.parametrize("form, driver", [
    ("sets", LAVAPIPE_26), ("buffers", LAVAPIPE_25), ("buffers", LAVAPIPE_26), ("buffers", RESHAPED),
    ("buffers --route copy", LAVAPIPE_26), ("heaps", LAVAPIPE_26), ("heaps", ROOMY),
    ("heaps --secondaries --inline-varnish", LAVAPIPE_26)])
def test_each_way_to_bind(pcap, captured, tmp_path, form, driver):
    trace = gallery_trace(captured, form, LAVAPIPE_25 if form == "buffers" else LAVAPIPE_26)
    # The second row has its first material in frame 0, and the fifth of all in frame 1.
    for number, material in [(4, 2), (20, 5)]:
        draw = pcap.json("inspect", trace, "--draw", number, "--out", tmp_path, driver=driver)
        base = [(material % 8 + 1) / 32 if place == material % 3 else 0 for place in range(4)]
        texels = [0xff404040 | 0x9e3779b1 * (4 * material + index) % 2**32 for index in range(4)]
        picture = binding(draw, "picture")
        assert binding(draw, "varnish")["values"] == {"base": base}
        assert saved(picture, ".bin") == struct.pack("<4I", *texels)
        assert picture["sampler"]["magFilter"] == "VK_FILTER_NEAREST"


def test_a_compressed_texture_is_saved_as_blocks_and_as_a_picture(pcap, captured, tmp_path, driver):
    trace = captured(SHOWROOM, "--compressed").trace
    cloth = binding(pcap.json("inspect", trace, "--draw", 0, "--out", tmp_path, driver=driver), "cloth")
    assert cloth["format"] == "BC1_RGB_UNORM_BLOCK" and pixels(cloth["file"]) == RED * 256
    assert saved(cloth, "0.bin") == struct.pack("<II", 0xf800, 0) * 16


def test_a_long_array_is_summed_up(pcap, captured):
    trace = captured(SHOWROOM, "--crowd").trace
    cloths = binding(pcap.json("inspect", trace, "--draw", 0), "cloths")
    assert cloths["count"] == 24 and cloths["resource"].startswith("an array of 24: [0] image")
    assert max(map(len, pcap("inspect", trace, "--draw", 0).stdout.splitlines())) <= 110


def test_a_storage_buffer_before_and_after(pcap, captured):
    log = binding(pcap.json("inspect", captured(program("readings")).trace, "--draw", 0), "log")
    assert (log["values"]["readings[3].count"], log["values_after"]["readings[3].count"]) == (0, 255)


def test_with_no_device_there_is_all_but_the_contents(pcap, captured, tmp_path):
    trace = captured(SHOWROOM).trace
    nowhere = {"VK_DRIVER_FILES": tmp_path / "none.json"}
    draw = pcap.json("inspect", trace, "--draw", 0, env=nowhere)
    assert draw["error"] and draw["push"] and draw["state"] and binding(draw, "camera")["values"] is None
    assert binding(draw, "cloth")["sampler"]["anisotropyEnable"] == 1
    assert pcap("inspect", trace, "--draw", 0, "--out", tmp_path, env=nowhere, expect=None).returncode != 0


@pytest.mark.parametrize("arguments, message", [
    ("", "name a draw"), ("--draw 3", "the trace has draws 0-2"), ("--draw 0-1", "only --report"),
    ("--frames 9 --report page.html", "holds no such draw")])
def test_bad_arguments(pcap, captured, tmp_path, arguments, message):
    assert message in pcap("inspect", captured(SHOWROOM).trace, *arguments.split(), expect=2, cwd=tmp_path).stderr
