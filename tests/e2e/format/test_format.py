"""A trace is what docs/format.md says it is."""

import json
import re
import shutil
import struct

import pytest
from PIL import Image, ImageChops, ImageStat

from support import DRIVERS, ROOT, program, run, words


def stock_chunks(trace, folder):
    """As the docs' script gives them."""
    script = re.search(r"```sh\n(.*?)```", (ROOT / "docs/format.md").read_text(), re.DOTALL)[1]
    folder.mkdir(exist_ok=True)
    shutil.copy(trace, folder / "trace.pcz")
    run("sh", "-ec", script, env={"SCHEMA": ROOT / "schema"}, cwd=folder)
    return [json.loads(path.read_text()) for path in sorted(folder.glob("chunk-*.json"))]


def test_stock_tools_open_a_trace_as_the_docs_show(sample_trace, tmp_path):
    chunks = stock_chunks(sample_trace("incremental"), tmp_path)

    def column(name):
        return [entry for chunk in chunks for entry in chunk.get(name, [])]

    assert column("order").count("vkCmdDraw") == 4
    assert [(push["offset"], push["size"]) for push in column("vk_cmd_push_constants")] == [
        (0, 24), (16, 4), (16, 8), (16, 4), (4, 4)]
    assert bytes(column("vk_cmd_push_constants_p_values")) == struct.pack(
        "<11f", 1, 0.25, 0.25, 1, -0.75, 0.5, -0.25, 0.25, 1.5, 0.75, 1)


FORMAT_1 = ROOT / "tests/data/format-1"
KEPT = {1: FORMAT_1, 2: ROOT / "tests/data/format-2"}


def kept(version):
    return json.loads((KEPT[version] / "expected.json").read_text())


def test_format_1_trace_replays_to_its_numbers(pcap, driver):
    assert words(pcap.readbacks(FORMAT_1 / "shared_page.pcz", "--verify", driver=driver)[-1])[:4] == [
        100, 7, 101, 8]
    assert words(pcap.readbacks(FORMAT_1 / "patches.pcz", "--verify", driver=driver)[-1]) == [39, 1039, 2039]


@pytest.mark.parametrize("version, name", [(version, name) for version in KEPT for name in kept(version)])
def test_kept_trace_replays_to_its_outputs(pcap, tmp_path, version, name):
    trace, expected = KEPT[version] / f"{name}.pcz", kept(version)[name]
    assert pcap.json("info", trace)["format_version"] == version
    replay = pcap.json("replay", trace, "--out", tmp_path, driver=DRIVERS[expected.pop("driver", "lavapipe")])
    replay["hashes"] = [output["hash"] for output in replay["outputs"]]
    assert {key: replay[key] for key in expected} == expected
    if "hashes" in expected:
        assert all(output["matches_reference"] for output in replay["outputs"])
        assert replay["matches_reference"] is (None if replay["doubted"] else True)
    else:
        difference = ImageChops.difference(Image.open(min(tmp_path.glob("*.png"))).convert("RGB"),
                                           Image.open(trace.with_suffix(".png")).convert("RGB"))
        # Another processor or driver version may round otherwise.
        assert max(ImageStat.Stat(difference).mean) < 0.5


@pytest.mark.parametrize("version", KEPT)
def test_every_kept_command_reads_as_it_was_written(version):
    read = run(program("every_command"), "read", KEPT[version] / "every_command.pcz").stdout
    assert read.splitlines() == (KEPT[version] / "every_command.txt").read_text().splitlines()
    assert len(read.splitlines()) > 300


def test_format_1_traces_hold_all_that_the_format_can(tmp_path):
    def fields(name):
        return {field for chunk in stock_chunks(FORMAT_1 / f"{name}.pcz", tmp_path / name) for field in chunk}

    records = {field for name in kept(1) for field in fields(name) if field.startswith("pcap_")}
    chunks = stock_chunks(FORMAT_1 / "every_command.pcz", tmp_path / "all")
    # No driver at hand fails a call that is recorded before it runs.
    assert {field for chunk in chunks for field in chunk if field.startswith("pcap_")} - records == {
        "pcap_late_result"}
    assert len(chunks) > 1 and chunks[0]["patches"] and {0, 1} < set(chunks[0]["repeats"])
    assert chunks[-1]["unreturned"] and any("same_as" in blob for blob in chunks[-1]["blobs"])


def test_format_1_trace_of_uploads_has_new_and_repeated_blobs(tmp_path):
    chunks = stock_chunks(FORMAT_1 / "blobs.pcz", tmp_path)
    blobs = [blob for chunk in chunks for blob in chunk.get("blobs", [])]
    assert sum("same_as" in blob for blob in blobs) >= 9
    assert sum(len(blob.get("data", [])) == 256 << 10 for blob in blobs) == 11
