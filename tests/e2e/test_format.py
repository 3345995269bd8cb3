"""A trace is what docs/format.md says it is."""

import json
import re
import shutil
import struct

from PIL import Image, ImageChops, ImageStat

from support import ROOT, run, words


def test_stock_tools_open_a_trace_as_the_docs_show(sample_trace, tmp_path):
    script = re.search(r"```sh\n(.*?)```", (ROOT / "docs/format.md").read_text(), re.DOTALL)[1]
    shutil.copy(sample_trace("incremental"), tmp_path / "trace.pcz")
    run("sh", "-ec", script, env={"SCHEMA": ROOT / "schema"}, cwd=tmp_path)

    chunks = [json.loads(path.read_text()) for path in sorted(tmp_path.glob("chunk-*.json"))]

    def column(name):
        return [entry for chunk in chunks for entry in chunk.get(name, [])]

    assert column("order").count("vkCmdDraw") == 4
    assert [(push["offset"], push["size"]) for push in column("vk_cmd_push_constants")] == [
        (0, 24), (16, 4), (16, 8), (16, 4), (4, 4)]
    assert bytes(column("vk_cmd_push_constants_p_values")) == struct.pack(
        "<11f", 1, 0.25, 0.25, 1, -0.75, 0.5, -0.25, 0.25, 1.5, 0.75, 1)


FORMAT_1 = ROOT / "tests/data/format-1"


def test_format_1_trace_replays_to_its_numbers(pcap, driver):
    assert words(pcap.readbacks(FORMAT_1 / "shared_page.pcz", "--verify", driver=driver)[-1])[:4] == [
        100, 7, 101, 8]


def test_format_1_trace_replays_to_its_picture(pcap, tmp_path):
    info = pcap.json("info", FORMAT_1 / "mesh.pcz")
    assert (info["format_version"], info["complete"], info["draws"], info["pushes"]) == (1, True, 2, 2)
    pcap("replay", FORMAT_1 / "mesh.pcz", "--out", tmp_path)
    difference = ImageChops.difference(Image.open(tmp_path / "readback-000000.png").convert("RGB"),
                                       Image.open(FORMAT_1 / "mesh.png").convert("RGB"))
    # Another processor or driver version may round otherwise.
    assert max(ImageStat.Stat(difference).mean) < 0.5
