"""The four forms of `pcap diff`, its measures and its refusals."""

import shutil
import struct

import pytest

from support import LAVAPIPE, LAVAPIPE_25, SWIFTSHADER, sample

# Draw 2 of `stripes` paints the third of eight stripes of a 64x64 picture with (1, 0, 0, 1).
THIRD_STRIPE = {"x": 16, "y": 0, "width": 8, "height": 64}
DIMMER = "color=0.2,0,0,1@draw=2"


def png_size(path):
    return struct.unpack(">II", path.read_bytes()[16:24])


def test_a_mutation_is_measured(pcap, stripes, tmp_path):
    result = pcap.json("diff", stripes(), "--set-push", DIMMER, "--out", tmp_path / "out", expect=1)
    assert (result["same"], result["verdict"], result["first_draw"]) == (False, "different", 2)
    [output] = result["outputs"]
    assert (output["name"], output["same"], output["stable"]) == ("readback-000000", False, True)
    assert (output["differing"], output["unit"], output["box"]) == (8 * 64, "pixels", THIRD_STRIPE)
    assert output["largest_error"] == 204
    assert output["psnr"] == pytest.approx(16.99, abs=0.01)
    for picture in ("before", "after", "difference"):
        assert png_size(tmp_path / "out" / f"readback-000000.{picture}.png") == (64, 64)


def test_the_terminal_gets_the_verdict_first_and_then_the_cause(pcap, stripes):
    lines = pcap("diff", stripes(), "--set-push", DIMMER, expect=1).stdout.splitlines()
    assert lines[0] == "Different: 1 of 1 output"
    assert "First differing draw: 2" in lines
    assert "  vertex+fragment color: (1, 0, 0, 1) -> (0.2, 0, 0, 1)" in lines


def test_a_mutation_with_no_effect_is_the_same(pcap, stripes):
    result = pcap.json("diff", stripes(), "--set-push", "color=1,0,0,1@draw=2")
    assert (result["same"], result["first_draw"]) == (True, None)
    assert [(output["same"], output["stable"], output["differing"]) for output in result["outputs"]] == [
        (True, True, 0)]


@pytest.mark.parametrize("flags, code", [(["--tolerance", 204], 0), (["--tolerance", 203], 1),
                                         (["--max-pixels", 512], 0), (["--max-pixels", 511], 1)])
def test_tolerances(pcap, stripes, flags, code):
    output = pcap("diff", stripes(), "--set-push", DIMMER, "--no-search", *flags, expect=code).stdout
    assert output.startswith("Same within the tolerance" if code == 0 else "Different")


@pytest.mark.parametrize("number, red, error",
                         [(64, 1022 / 1023, 255 / 1023), (97, 3, 510), (100, 1.5, 127.5)],
                         ids=["10-bit", "half", "float"])
def test_wide_formats_lose_no_difference(pcap, stripes, number, red, error):
    trace = stripes("--format", number)
    result = pcap.json("diff", trace, "--set-push", f"color={red},0,0,1@draw=2", expect=1)
    assert result["first_draw"] == 2
    assert result["outputs"][0]["box"] == THIRD_STRIPE
    assert result["outputs"][0]["largest_error"] == pytest.approx(error)


def test_a_buffer_is_measured_in_bytes(pcap, relay, tmp_path):
    output = pcap.json("diff", relay("storage"), "--set-push", "addend=4@draw=3", "--out", tmp_path,
                       expect=1)["outputs"][0]
    assert (output["unit"], output["differing"], output["largest_error"]) == ("bytes", 16, 3)
    assert (tmp_path / "readback-000000.after.bin").read_bytes()[:4] == struct.pack("<I", 7)


def test_two_drivers(pcap, relay):
    drivers = ("--driver", LAVAPIPE, "--driver", SWIFTSHADER)
    same = pcap.json("diff", relay("storage"), *drivers)
    assert same["same"] and "llvmpipe" in same["before"]["device"] and "Swift" in same["after"]["device"]
    assert pcap.json("diff", relay("storage"), *drivers, "--set-push", "addend=9")["same"]
    different = pcap.json("diff", relay("storage", "--wobble", 1), *drivers, expect=1)
    assert (different["first_draw"], different["search"]["certain"]) == (1, True)


def test_two_devices(pcap, relay):
    both = {"VK_DRIVER_FILES": f"{LAVAPIPE}:{SWIFTSHADER}"}
    result = pcap.json("diff", relay("storage"), "--device", "swift", "--device", "llvm", env=both)
    assert "Swift" in result["before"]["device"] and "llvmpipe" in result["after"]["device"]


def test_draws_that_no_output_shows_are_pointed_out(pcap, stripes):
    result = pcap("diff", stripes("--unseen"), "--set-push", "color=0,0,1,1@draw=9")
    assert "draws 8-15 come after the last output" in result.stderr


def test_one_driver_given_twice_is_pointed_out(pcap, relay):
    assert "same device" in pcap("diff", relay("storage"), "--driver", LAVAPIPE, "--driver", LAVAPIPE).stderr


def test_two_traces(pcap, stripes):
    assert pcap.json("diff", stripes(), stripes("--mode", "dynamic"))["same"]
    assert pcap.json("diff", stripes(), stripes("--odd", 2), expect=1)["outputs"][0]["box"] == THIRD_STRIPE
    assert pcap.json("diff", stripes("--odd", 2), stripes(), "--set-push", DIMMER)["same"]


def test_folders_with_each_other_and_with_a_trace(pcap, stripes, tmp_path):
    pcap("replay", stripes(), "--out", tmp_path / "a")
    pcap("replay", stripes(), "--out", tmp_path / "b", "--set-push", DIMMER)
    assert pcap.json("diff", tmp_path / "a", tmp_path / "a")["same"]
    assert pcap.json("diff", tmp_path / "a", stripes())["same"]
    for first in (tmp_path / "a", stripes()):
        result = pcap.json("diff", first, tmp_path / "b", expect=1)
        assert (result["first_draw"], result["outputs"][0]["box"]) == (None, THIRD_STRIPE)


def test_presented_frames(pcap, captured, display, tmp_path):
    trace = captured(sample("mesh"), "--window", "--frames", 3, env=display).trace
    green = ("--set-push", "tint=0,1,0,1@draw=3")
    result = pcap.json("diff", trace, *green, "--validate", expect=1)
    assert [(output["name"], output["same"]) for output in result["outputs"]] == [
        ("frame-000000", True), ("frame-000001", False), ("frame-000002", True)]
    assert (result["first_draw"], result["search"]["doubts"]) == (3, [])
    assert pcap.json("diff", trace, *green, "--frames", "0,2")["same"]

    pcap("replay", trace, "--out", tmp_path / "a")
    pcap("replay", trace, "--out", tmp_path / "b", *green)
    assert pcap.json("diff", trace, tmp_path / "a")["same"]
    for first in (trace, tmp_path / "a"):
        outputs = pcap.json("diff", first, tmp_path / "b", expect=1)["outputs"]
        assert [output["differing"] for output in outputs] == [0, result["outputs"][1]["differing"], 0]

    (tmp_path / "b" / "frame-000001.png").write_bytes(b"no picture")
    assert "frame-000001.png as a PNG" in pcap("diff", tmp_path / "a", tmp_path / "b", expect=2).stderr


def test_frames_that_differ_in_what_a_png_file_leaves_out(pcap, captured, display, tmp_path):
    trace = captured(sample("mesh"), "--window", "--frames", 3, env=display).trace
    pcap("replay", trace, "--out", tmp_path / "a")
    pcap("replay", trace, "--out", tmp_path / "b", "--set-push", "tint[3]=0.5@draw=3")
    for first in (trace, tmp_path / "a"):
        outputs = pcap.json("diff", first, tmp_path / "b", expect=1)["outputs"]
        assert [(output["same"], output["differing"]) for output in outputs] == [
            (True, 0), (False, None), (True, 0)]
    text = pcap("diff", trace, tmp_path / "b", "--report", tmp_path / "report.html", expect=1).stdout
    assert "only in what a PNG file leaves out" in text and "--reference images" not in text
    text = pcap("diff", tmp_path / "a", tmp_path / "b", "--tolerance", 1).stdout
    assert "1 tolerated" in text and "those were not measured" in text


def test_the_reference(pcap, relay):
    wobbly = ("storage", "--wobble", 1)
    assert pcap.json("diff", relay(*wobbly))["same"]
    by_hash = pcap("diff", relay(*wobbly), "--driver", SWIFTSHADER, "--tolerance", 255, expect=1).stdout
    assert "fingerprint differs" in by_hash and "--reference images" in by_hash


def test_a_reference_with_pixels_is_measured(pcap, captured):
    trace = captured(sample("mesh"), flags=["--reference", "images"]).trace
    assert pcap.json("diff", trace)["same"]
    against_reference = pcap.json("diff", trace, "--driver", SWIFTSHADER, expect=1)["outputs"]
    against_replay = pcap.json("diff", trace, "--driver", LAVAPIPE, "--driver", SWIFTSHADER, "--no-search",
                               expect=1)["outputs"]
    assert against_reference[0]["differing"] > 0
    assert against_reference == against_replay


def test_an_unstable_output_is_not_blamed_and_not_called_the_same(pcap, relay):
    trace = relay("storage", "--clock")
    result = pcap.json("diff", trace, "--set-push", "addend=1", expect=1)
    assert (result["same"], result["verdict"], result["first_draw"]) == (False, "undecided", None)
    assert sorted((output["stable"], output["status"]) for output in result["outputs"]) == [
        (False, "unstable"), *[(True, "same")] * 3]
    assert pcap("diff", trace, trace, expect=1).stdout.startswith("Undecided: 1 of 4 outputs unstable")
    assert pcap("diff", trace, expect=1).stdout.startswith("Undecided: 1 of 4 outputs unstable")

    changed = pcap.json("diff", trace, "--set-push", "addend=2@draw=2", expect=1)
    assert [output["status"] for output in changed["outputs"]] == [
        "different", "same", "different", "unstable"]
    assert (changed["first_draw"], changed["search"]["certain"]) == (2, True)


def test_nothing_to_compare_is_not_the_same(pcap, relay):
    idle = relay("idle")
    assert not pcap.json("diff", idle, idle, expect=2)["same"]
    assert "no outputs" in pcap("diff", idle, expect=2).stderr
    unreferenced = relay("storage", flags=["--reference", "none"])
    assert not pcap.json("diff", unreferenced, expect=2)["same"]
    assert "--reference hash" in pcap("diff", unreferenced, expect=2).stderr
    assert "--frames 7" in pcap("diff", relay("storage"), "--frames", 7, expect=2).stderr


def test_a_hang_is_a_failure_of_that_side(pcap, relay, tmp_path):
    arguments = ("diff", relay("storage"), "--driver", SWIFTSHADER, "--set-push", "spins=4000000000",
                 "--timeout", 5, "--report", tmp_path / "report.html")
    result = pcap.json(*arguments, expect=3)
    assert (result["same"], result["verdict"]) == (False, "failed")
    assert "spins=4000000000 failed" in result["error"] and "hung in" in result["error"]
    assert "hung in" in (tmp_path / "report.html").read_text()


def test_a_driver_that_cannot_run_the_trace_is_skipped(pcap, relay, tmp_path):
    (tmp_path / "gone.json").write_text(
        '{"file_format_version": "1.0.0", "ICD": {"library_path": "./gone.so", "api_version": "1.3.0"}}')
    result = pcap.json("diff", relay("storage"), "--driver", LAVAPIPE_25, "--driver", tmp_path / "gone.json",
                       expect=125)
    assert not result["same"] and "gone.json" in result["error"]


def test_outputs_of_different_sizes_and_numbers(pcap, stripes, relay):
    sizes = pcap("diff", stripes(), stripes("--size", 32), "--tolerance", 255, "--max-pixels", 9999, expect=1)
    assert "64x64" in sizes.stdout and "32x32" in sizes.stdout and "one size" in sizes.stdout
    longer = pcap.json("diff", relay("storage"), relay("storage", "--submits", 2), expect=1)
    assert [output["same"] for output in longer["outputs"]] == [True] * 3 + [False] * 3
    assert "missing from" in longer["outputs"][3]["message"]


@pytest.mark.parametrize("arguments, cause", [
    (["missing.pcz"], "missing.pcz"),
    (["trace.pcz", "missing.pcz"], "missing.pcz"),
    (["empty"], "second folder"),
    (["empty", "trace.pcz"], "holds no frame"),
    (["trace.pcz", "empty", "--set-push", "depth=0"], "put a trace there"),
    (["trace.pcz", "--set-push", "colour=1,1,1,1"], "color"),
    (["trace.pcz", "--tolerance", "-1"], "--tolerance"),
    (["trace.pcz", "--tolerance", "nan"], "--tolerance"),
    (["trace.pcz", "--max-pixels", "-1"], "--max-pixels"),
    (["trace.pcz", *["--driver", LAVAPIPE] * 3], "two"),
    (["trace.pcz", "--report", "trace.pcz"], "overwrite"),
    (["trace.pcz", "--report", "nowhere/report.html"], "nowhere"),
    (["trace.pcz", "--out", "trace.pcz"], "cannot create the folder"),
])
def test_bad_input_gets_one_line(pcap, stripes, tmp_path, arguments, cause):
    shutil.copy(stripes(), tmp_path / "trace.pcz")
    (tmp_path / "empty").mkdir()
    result = pcap("diff", *arguments, expect=2, cwd=tmp_path)
    [line] = result.stderr.splitlines()
    assert cause in line and result.stdout == ""
    assert (tmp_path / "trace.pcz").read_bytes() == stripes().read_bytes()
