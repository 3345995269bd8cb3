"""Commands that take addresses in the place of buffers, and indirect copies."""

import pytest

from address_support import WAYS
from support import LAVAPIPE_26, program, words

ORANGE, CLEAR = 0xff0080ff, 0xff1f1714
RESULTS = {"transfers": [1, 2, 102, 103, 9, 9, *range(200, 216)],
           "indirect-copies": [104, 105, 100, 101, *range(200, 216)],
           "draws": [ORANGE, ORANGE, ORANGE, CLEAR]}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("scenario", RESULTS)
def test_replay_and_trim(pcap, captured, tmp_path, scenario, way):
    trace = captured(program("by_address"), scenario, driver=LAVAPIPE_26).trace
    trimmed = tmp_path / "trimmed.pcz"
    pcap("trim", trace, "--frames", pcap.json("info", trace)["frames"] - 1, "-o", trimmed)
    expected = RESULTS[scenario]
    for each in (trace, trimmed):
        pcap.verify(each, "--addresses", way, driver=LAVAPIPE_26)
        results = pcap.readbacks(each, "--addresses", way, driver=LAVAPIPE_26)
        assert expected in [words(data)[:len(expected)] for data in results]
