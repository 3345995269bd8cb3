"""Hard compression, `info --sizes` and `trim --max-size`."""

import pytest

from support import LAVAPIPE, SWIFTSHADER, decompressed, program


@pytest.fixture
def ballast(captured):
    """One frame, which uploads 1 MiB of noise and shows 1 KiB of it."""
    return captured(program("history"), "ballast").trace


@pytest.mark.parametrize("command", [["trim", "--frames", "40-60"], ["edit", "--rewrite", "repush"]])
def test_best_compression_is_smaller_and_holds_the_same(pcap, real_trace, tmp_path, command):
    best, quick = tmp_path / "best.pcz", tmp_path / "quick.pcz"
    pcap(*command, real_trace("zink"), "-o", best)
    pcap(*command, real_trace("zink"), "-o", quick, "--compress", "quick")
    assert best.stat().st_size < 0.97 * quick.stat().st_size < len(decompressed(best))
    assert pcap("dump", best).stdout == pcap("dump", quick).stdout


def test_sizes_add_up_and_name_what_fills_the_file(pcap, ballast, real_trace):
    for trace in (ballast, real_trace("zink")):
        info = pcap.json("info", trace, "--sizes")
        assert sum(share["bytes"] for share in info["sizes"]) == pytest.approx(trace.stat().st_size, abs=16)
    largest = pcap.json("info", ballast, "--sizes")["largest"][0]
    assert largest["what"].startswith("buffer") and largest["bytes"] == pytest.approx(1 << 20, rel=0.02)
    assert largest["what"] in pcap("info", ballast, "--sizes").stdout


def test_max_size_blanks_what_no_output_needs(pcap, ballast, tmp_path):
    small = tmp_path / "small.pcz"
    result = pcap.json("trim", ballast, "--frames", 0, "--max-size", "400KB", "-o", small,
                       "--driver", LAVAPIPE, "--driver", SWIFTSHADER)
    assert result["size"] == small.stat().st_size <= 400_000
    assert result["blanked_bytes"] >= 600_000 and "Blanked" in result["markdown"]
    assert pcap.readbacks(small) == pcap.readbacks(ballast)
    assert "were blanked" in pcap("replay", small, "--verify").stderr


def test_a_trace_that_fits_is_left_whole(pcap, ballast, tmp_path):
    result = pcap.json("trim", ballast, "--frames", 0, "--max-size", "2 MiB", "-o", tmp_path / "whole.pcz")
    assert result["blanked_bytes"] == 0 and result["size"] > 1 << 20


def test_what_cannot_fit_says_what_is_in_the_way(pcap, ballast, tmp_path):
    kept = tmp_path / "kept.pcz"
    kept.write_text("an older file")
    result = pcap.json("trim", ballast, "--frames", 0, "--max-size", "2KB", "-o", kept, expect=1)
    assert result["output"] is None
    assert any(each["what"].startswith("buffer") for each in result["in_the_way"])
    assert kept.read_text() == "an older file"


@pytest.mark.parametrize("size", ["", "MB", "-1MB", "0", "25 parsecs", "1e3", "nan"])
def test_a_bad_size_is_named(pcap, ballast, tmp_path, size):
    refusal = pcap("trim", ballast, "--frames", 0, f"--max-size={size}", "-o", tmp_path / "no.pcz", expect=2)
    assert "--max-size" in refusal.stderr and list(tmp_path.iterdir()) == []
