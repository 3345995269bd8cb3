"""Traces with very many objects. scripts/bench has the times."""

import pytest

from faulty_support import SOUND, faulty
from support import BUILD, LAVAPIPE_25, words

GAME = BUILD / "tests/bench/game"


@pytest.mark.parametrize("flags", [[], ["--churn"]], ids=["repointed", "destroyed"])
@pytest.mark.parametrize("frames", ["29", "11-12,20"])
def test_trim_follows_the_changes_of_a_long_array(pcap, captured, tmp_path, flags, frames):
    trace = captured(GAME, "bindless", "--textures", 700, "--frames", 30, *flags, driver=LAVAPIPE_25).trace
    small = tmp_path / "small.pcz"
    pcap("trim", trace, "--frames", frames, "-o", small)
    pcap("replay", small, "--verify", driver=LAVAPIPE_25)
    assert "validation" not in pcap("replay", small, "--validate", driver=LAVAPIPE_25).stderr


def test_a_trim_that_keeps_a_few_ids_of_millions_replays(pcap, captured, tmp_path):
    trace = captured(GAME, "streaming", "--frames", 300).trace
    pcap("trim", trace, "--frames", 299, "-o", tmp_path / "last.pcz")
    assert words(pcap.readbacks(tmp_path / "last.pcz")[-1]) == list(range(1, 301))


def test_more_textures_than_allocations_replay_on_another_driver(pcap, captured, tmp_path):
    """The trim drops the query of their size, so none is known to fit where it was."""
    trace = captured(GAME, "bindless", "--textures", 70_000, "--frames", 2, driver=SOUND).trace
    pcap("trim", trace, "--frames", 0, "-o", tmp_path / "first.pcz")
    pcap.verify(tmp_path / "first.pcz", driver=LAVAPIPE_25)


def test_minimize_finds_the_draw_among_many_textures(pcap, captured, tmp_path):
    trace = captured(GAME, "bindless", "--textures", 2000, driver=SOUND).trace
    small = tmp_path / "small.pcz"
    pcap("minimize", trace, "--driver", SOUND, "--driver", faulty("stale"), "-o", small)
    assert pcap.json("info", small)["draws"] == 1
    assert pcap("dump", small).stdout.count("vkCreateImage(") == 1
