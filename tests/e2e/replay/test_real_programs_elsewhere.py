"""Real programs, captured on one driver and replayed on another, as in the table of docs/portability.md."""

import pytest
from PIL import Image, ImageChops

from real_programs import REAL_PROGRAMS
from support import DRIVERS, LAVAPIPE, SWIFTSHADER

ROUTES = [(name, "lavapipe", target) for name in REAL_PROGRAMS for target in ("lavapipe25", "swiftshader")
          if (name, target) != ("zink", "swiftshader")]
ROUTES += [(name, "swiftshader", target) for name in ("vkcube", "zink", "ffmpeg", "libplacebo")
           for target in ("lavapipe", "lavapipe25")]
# The filters never present, so their frames are submissions.
FRAMES = {"ffmpeg": "0-12", "libplacebo": "0-40"}


@pytest.fixture(scope="session")
def pictures(pcap, real_trace, tmp_path_factory):
    cache = {}

    def replay(name, source, target):
        if (name, source, target) not in cache:
            folder = tmp_path_factory.mktemp("pictures")
            pcap("replay", real_trace(name, DRIVERS[source]), "--frames", FRAMES.get(name, "0-3"), "--out",
                 folder, driver=DRIVERS[target])
            paths = sorted(folder.glob("frame-*.png")) or sorted(folder.glob("readback-*.png"))
            cache[name, source, target] = [Image.open(path).convert("RGB") for path in paths]
        return cache[name, source, target]

    return replay


@pytest.mark.parametrize("name, source, target", ROUTES)
def test_pictures_differ_only_by_rounding_and_at_edges(pictures, name, source, target):
    at_home, elsewhere = pictures(name, source, source), pictures(name, source, target)
    assert len(at_home) == len(elsewhere) > 0
    assert len(at_home[-1].getcolors(1 << 24)) > 16, "the picture is blank"
    for expected, got in zip(at_home, elsewhere):
        counts = ImageChops.difference(expected, got).histogram()
        far_off = sum(count for index, count in enumerate(counts) if index % 256 > 8)
        assert far_off < sum(counts) / 1000


def test_zink_is_refused_with_all_that_swiftshader_lacks(pcap, real_trace):
    replay = pcap.json("replay", real_trace("zink", LAVAPIPE), driver=SWIFTSHADER, expect=125)
    assert replay["submits"] == 0
    assert {need["what"] for need in replay["missing"]} >= {
        "VK_EXT_non_seamless_cube_map", "VK_EXT_extended_dynamic_state3", "the feature nullDescriptor"}
