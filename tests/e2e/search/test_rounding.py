"""Buffers are measured as numbers, and rounding is told from faults."""

import pytest

from support import program

ONE_ULP_UP = "level=0x40000001"
# All four bytes of the float change.
ONE_ULP_DOWN = "level=0x3fffffff"


@pytest.fixture(scope="module")
def readings(captured):
    return captured(program("readings")).trace


def test_floats_are_measured_as_floats_also_after_a_copy(pcap, readings):
    result = pcap.json("diff", readings, "--set-push", ONE_ULP_DOWN, expect=1)
    assert len(result["outputs"]) == 2
    for output in result["outputs"] + [result["search"]["written"]]:
        assert (output["largest_ulps"], output["looks_like_rounding"]) == (1, True)
        assert output["largest_error"] < 1e-4
    text = pcap("diff", readings, "--set-push", ONE_ULP_UP, expect=1).stdout
    assert "all of it looks like rounding" in text and "`--ulps 1`" in text
    assert pcap("diff", readings, "--set-push", ONE_ULP_DOWN, "--ulps", 1).stdout.startswith("Same within")


@pytest.mark.parametrize("push", ["level=0x40000002", "level=-2", "level=nan", "count=256", "count=254"])
def test_ulps_let_nothing_else_pass(pcap, readings, push):
    pcap("diff", readings, "--set-push", push, "--ulps", 1, "--no-search", expect=1)


def test_integers_are_measured_whole_and_never_round(pcap, readings):
    outputs = pcap.json("diff", readings, "--set-push", "count=256", expect=1)["outputs"]
    assert [(each["largest_error"], each["looks_like_rounding"]) for each in outputs] == [(1, False)] * 2
    pcap("diff", readings, "--set-push", "count=511", "--tolerance", 2, expect=1)


def test_the_worst_output_leads(pcap, stripes):
    trace = stripes("--mode", "resubmitted")
    slight = ["--set-push", "color=0.995,0,0,1@draw=0,8,16"]
    assert "looks like rounding" in pcap("diff", trace, *slight, "--no-search", expect=1).stdout
    text = pcap("diff", trace, *slight, "--set-push", "color=0,0,1,1@draw=10", "--no-search", expect=1).stdout
    assert "rounding" not in text and "The worst is readback-000001" in text


def test_a_region(pcap, stripes):
    changes = [stripes(), "--set-push", "color=0,0,1,1@draw=1,5"]
    result = pcap.json("diff", *changes, "--region", "32,0,32x10", expect=1)
    assert (result["first_draw"], result["outputs"][0]["differing"]) == (5, 80)
    assert "within 8x64 at (16, 0)" in pcap("diff", *changes, "--region", "16, 0, 8X64").stdout
    # A region that misses the picture must not make it the same.
    pcap("diff", *changes, "--region", "64,0,8x8", "--no-search", expect=1)
    for text in ["1,2,3", "1,2,0x4", "-1,2,3x4", "1,2,3x4,5", ""]:
        assert "X,Y,WxH" in pcap("diff", *changes, "--region", text, expect=2).stderr
