"""pcap minimize on FFmpeg, between lavapipe and SwiftShader, which round a filtered value differently."""

import re

from real_programs import CHROMABER, LIBPLACEBO, ffmpeg
from support import LAVAPIPE, SWIFTSHADER, run

BOTH = ["--driver", LAVAPIPE, "--driver", SWIFTSHADER]
TWO_FRAMES = ["-frames:v", "2", "-f", "md5", "-"]
WIDTH, HEIGHT = 320, 240


def code_size(pcap, trace):
    return int(re.search(r"codeSize=(\d+)", pcap("dump", trace).stdout)[1])


def device_creation(pcap, trace):
    return re.search(r"vkCreateDevice\(.*", pcap("dump", trace).stdout)[0]


def test_chromaber_differs_in_one_dispatch_and_by_one_step(pcap, captured, tmp_path):
    trace, small = captured(*ffmpeg(CHROMABER, TWO_FRAMES)).trace, tmp_path / "small.pcz"
    result = pcap.json("minimize", trace, *BOTH, "-o", small)
    assert result["first_draw"] == 0 and result["after"]["draws"] == 1 and small.stat().st_size < 8000
    assert result["validated"] and result["validation"] == []
    assert code_size(pcap, small) < code_size(pcap, trace)
    for unused in ("shaderInt64=1", "VK_KHR_push_descriptor"):
        assert unused in device_creation(pcap, trace) and unused not in device_creation(pcap, small)
    [output] = pcap.json("diff", small, *BOTH, "--no-search", expect=1)["outputs"]
    assert output["largest_error"] == 1 and 0 < output["differing"] < 100
    pcap("minimize", trace, *BOTH, "--tolerance", 1, "-o", small, expect=1)


def test_chromaber_differs_because_lavapipe_rounds_twice(pcap, captured, tmp_path):
    trace = captured(*ffmpeg(CHROMABER, TWO_FRAMES)).trace
    run(*ffmpeg("format=rgba", ["-frames:v", "1", "-f", "rawvideo", tmp_path / "input.raw"]))
    source = (tmp_path / "input.raw").read_bytes()[1::4]
    lavapipe, swiftshader = (pcap.readbacks(trace, driver=each)[0][1::4] for each in (LAVAPIPE, SWIFTSHADER))

    def mean_rounded_up(first, second):
        return (first + second + 1) // 2

    assert lavapipe != swiftshader
    for at in range(WIDTH * HEIGHT):
        y, x = divmod(at, WIDTH)
        a, b, c, d = (source[max(row, 0) * WIDTH + max(column, 0)]
                      for row in (y - 1, y) for column in (x - 1, x))
        assert lavapipe[at] == mean_rounded_up(mean_rounded_up(a, b), mean_rounded_up(c, d))
        assert abs(swiftshader[at] - (a + b + c + d) / 4) <= 0.5


def test_libplacebo_ends_at_the_pass_that_first_differs(pcap, captured, tmp_path):
    """No output shows that pass without the later ones, which may not go while their images are read."""
    trace, small = captured(*ffmpeg(LIBPLACEBO, TWO_FRAMES)).trace, tmp_path / "small.pcz"
    result = pcap.json("minimize", trace, *BOTH, "-o", small)
    assert result["first_draw"] == 1 and result["after"]["draws"] == 2
    assert pcap.json("diff", small, *BOTH, expect=1)["first_draw"] == 1
