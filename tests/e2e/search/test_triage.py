"""pcap triage: each verdict, and what keeps it from one."""

import shlex

import pytest

from faulty_support import FAULTS, SOUND, faulty, timeout_for
from future_spirv import from_the_future, trace_of
from push_script import COMPUTE, Script, floats, spirv, uints
from replay_support import quirk
from rule_cases import CASES, WORDS, dispatch_once, words_pipeline
from support import (CURRENT_LAYERS_ON_OLDER_DRIVER, LAVAPIPE, LAVAPIPE_25, SAMPLES, SWIFTSHADER, program,
                     sample)

WORKAROUNDS = {"stale": "repush", "clobber": "repush", "spec": "bake-spec", "crash": "prefill=0",
               "hang": "prune"}
ERROR_CASES = [case for case in CASES
               if case.rules[0].startswith("VUID-") and "maintenance4" not in case.features]


def effects(result):
    return {rewrite["name"]: rewrite["changes_output"] for rewrite in result["rewrites"]}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_the_drivers(pcap, mosaic, fault):
    result = pcap.json("triage", mosaic.trace, "--driver", faulty(fault), *timeout_for(fault))
    assert (result["verdict"], result["first_draw"]) == ("driver", mosaic.hit_draws[fault])
    assert result["workaround"] == WORKAROUNDS[fault] and effects(result)[WORKAROUNDS[fault]]
    assert effects(result)["rebind"] is False
    pcap.verify(mosaic.trace, "--rewrite", result["workaround"], driver=faulty(fault))


def test_an_experiment_that_cannot_be_made_is_listed_with_its_reason(pcap, tmp_path):
    code = spirv(COMPUTE, "uint gain;", ["pc.gain * first + second"],
                 "layout(constant_id = 0) const uint first = 1;"
                 "layout(constant_id = 1) const uint second = 1;")
    trace = trace_of(pcap, tmp_path, from_the_future(code, "version"), data=uints(2, 300),
                     entries=[(0, 4, 4), (1, 0, 4)])
    result = pcap.json("triage", trace, "--driver", faulty("spec"), "--against", SOUND)
    [experiment] = result["experiments"]
    assert experiment["removes_difference"] is None and "does not take it" in experiment["message"]


def test_the_sound_driver_is_clean(pcap, mosaic):
    result = pcap.json("triage", mosaic.trace, "--driver", SOUND, env=CURRENT_LAYERS_ON_OLDER_DRIVER)
    assert (result["verdict"], result["first_draw"], result["workaround"]) == ("clean", None, None)
    assert list(effects(result).values()) == [False] * 13
    assert len(result["not_examined"]) == 1


def stale_script(tmp_path, *features, size):
    """The second update follows a bind, and has `size` of the 16 bytes."""
    script = Script(tmp_path, *features)
    layout, pipeline = words_pipeline(script)
    commands = script.begin()
    for values in (uints(1, 2, 3, 4), uints(5, 6, 7, 8)[:size]):
        script.bind(pipeline)
        script.push(layout, COMPUTE, 0, values)
        script.dispatch()
    script.submit(commands)
    return script


def test_the_workaround_is_found_with_no_good_reference(pcap, tmp_path):
    trace = stale_script(tmp_path, size=8).capture(pcap, faulty("stale"))
    text = pcap("triage", trace, "--report", tmp_path / "report.html", driver=faulty("stale")).stdout
    assert text.startswith("Verdict: driver, as the trace is valid, and repush changes an output\n")
    assert [line.split()[0] for line in text.splitlines() if "(a workaround)" in line] == ["repush", "to-ubo"]
    assert "First differing draw: 1" in (tmp_path / "report.html").read_text()
    pcap(*shlex.split(text.splitlines()[-2])[1:], driver=faulty("stale"), expect=1)


def test_a_rewrite_that_sets_a_fault_off_is_no_workaround(pcap, tmp_path):
    trace = stale_script(tmp_path, size=16).capture(pcap, faulty("stale"))
    result = pcap.json("triage", trace, driver=faulty("stale"))
    assert (result["verdict"], result["workaround"], effects(result)["split"]) == ("driver", None, True)


def test_a_capture_that_ends_in_the_crash(pcap, captured):
    trace = captured(program("mosaic"), driver=faulty("crash"), expect=139).trace
    result = pcap.json("triage", trace, driver=faulty("crash"))
    assert result["verdict"] == "driver" and "vkCmdDraw" in result["error"]
    assert effects(result)["prune"] and not effects(result)["split"]


@pytest.mark.parametrize(("name", "status", "reason"), [("crash", 134, "died in vkQueueSubmit"),
                                                        ("lose", 1, "lost the device")])
def test_a_failure_of_the_capture_that_does_not_repeat_is_not_clean(pcap, captured, name, status, reason):
    trace = captured(sample("mesh"), env=quirk(name), expect=status).trace
    result = pcap.json("triage", trace, "--no-validate")
    assert result["verdict"] == "undecided" and reason in result["reasons"][0]


@pytest.mark.parametrize(("fault", "workaround"), [("push_crash", "split"), ("compile_crash", "bake-spec")])
def test_a_crash_outside_a_draw_names_the_draw_that_needs_the_call(pcap, tmp_path, fault, workaround):
    script = Script(tmp_path, "all_widths")
    dispatch_once(script, bytes(16), *WORDS)
    dispatch_once(script, bytes(80), "uint a[20];", ["pc.a[19] + uint(gain)"], size=80, data=bytes(8),
                  entries=[(0, 0, 8)], declarations="layout(constant_id = 0) const double gain = 1;")
    result = pcap.json("triage", script.capture(pcap, SOUND), "--no-validate", driver=faulty(fault))
    assert (result["verdict"], result["first_draw"], result["workaround"]) == ("driver", 1, workaround)
    assert "the first draw that needs that call" in result["search"]["doubts"][0]


def test_a_rewrite_warns_of_unset_bytes_that_maintenance4_allows(pcap, tmp_path):
    script = Script(tmp_path, "maintenance4")
    dispatch_once(script, uints(1, 2, 3), WORDS[0], ["pc.d"])
    result = pcap("edit", script.capture(pcap), "--rewrite", "to-ubo", "-o", tmp_path / "edited.pcz")
    assert "a rewrite may change its outputs" in result.stderr


def test_a_failure_that_no_rewrite_ends_is_undecided(pcap, mosaic):
    result = pcap.json("triage", mosaic.trace, "--no-validate", driver=SOUND, env=quirk("lose"), expect=3)
    assert (result["verdict"], result["first_draw"]) == ("undecided", None)
    assert result["search"]["doubts"] == ["the driver fails with no draw at all"]


@pytest.mark.parametrize("case", ERROR_CASES, ids=lambda case: case.name)
def test_a_broken_rule_is_the_applications(pcap, tmp_path, case):
    script = Script(tmp_path, *case.features, subpasses=case.subpasses)
    case.build(script, True)
    result = pcap.json("triage", script.capture(pcap, case.driver), "--no-validate", driver=case.driver)
    assert result["verdict"] == "application"
    assert result["reasons"][0].removeprefix("the program breaks ") in case.rules


@pytest.mark.parametrize(("read", "verdict"),
                         [("pc.d", "application"), ("pc.a == 9 ? pc.d : 0", "undecided")])
def test_unset_bytes_are_the_applications_if_they_reach_an_output(pcap, tmp_path, read, verdict):
    script = Script(tmp_path, "maintenance4")
    dispatch_once(script, uints(1, 2, 3), WORDS[0], [read])
    result = pcap.json("triage", script.capture(pcap))
    assert [finding["severity"] for finding in result["findings"]] == ["warning"]
    assert (result["verdict"], result["first_draw"]) == (verdict, 0 if verdict == "application" else None)


def test_what_the_validation_layer_reports_is_the_applications(pcap, tmp_path):
    script = Script(tmp_path)
    layout = script.layout((COMPUTE, 0, 16))
    commands = script.begin()
    script.bind(script.compute(layout, script.stage(COMPUTE, *WORDS)))
    script.push(layout, COMPUTE, 0, bytes(16))
    script.begin_pass()
    script.dispatch()
    script.add("end_pass")
    script.submit(commands)
    trace = script.capture(pcap)

    result = pcap.json("triage", trace)
    assert result["verdict"] == "application" and result["findings"] == []
    assert result["validation"][0]["id"] == "VUID-vkCmdDispatch-renderpass"
    without = pcap.json("triage", trace, env={"VK_LAYER_PATH": tmp_path})
    assert without["validation"] == []
    assert "the validation layer is not installed" in without["not_examined"][0]


@pytest.mark.parametrize("body", ["float x = gain * float(pc.a);",
                                  "float x = 0.3; for (uint i = 0; i < pc.a; ++i) x *= gain * (1 - x);"],
                         ids=["small", "amplified"])
def test_rounding_is_undecided(pcap, tmp_path, body):
    script = Script(tmp_path)
    dispatch_once(script, uints(200), "uint a;", ["floatBitsToUint(x)"], body=body, data=floats(3.9),
                  entries=[(0, 0, 4)], declarations="layout(constant_id = 0) const float gain = 1;")
    result = pcap.json("triage", script.capture(pcap, SOUND), "--no-validate", driver=faulty("rounding"))
    assert result["verdict"] == "undecided" and "may round otherwise" in result["reasons"][0]
    assert [name for name, changes in effects(result).items() if changes] == ["bake-spec"]


def test_unstable_outputs_are_undecided(pcap, relay):
    result = pcap.json("triage", relay("storage", "--clock"), "--no-validate")
    assert (result["verdict"], result["reasons"]) == ("undecided", ["some outputs vary from run to run"])
    assert not any(effects(result).values())


def test_a_trace_with_no_output_is_undecided(pcap, tmp_path):
    script = Script(tmp_path)
    script.layout((COMPUTE, 0, 16))
    result = pcap.json("triage", script.capture(pcap), "--no-validate")
    assert result["verdict"] == "undecided" and "no output" in result["reasons"][0]


def test_a_doubted_trace_is_not_clean(pcap, sample_trace, tmp_path):
    pcap("edit", sample_trace("specialization"), "--spec", "10=3", "-o", tmp_path / "edited.pcz")
    result = pcap.json("triage", tmp_path / "edited.pcz", "--no-validate")
    assert result["verdict"] == "undecided" and "this trace was edited" in result["not_examined"][0]


def test_a_device_that_runs_no_push_constants_is_not_clean(pcap, tmp_path):
    script = Script(tmp_path)
    dispatch_once(script, bytes(256), "uint a[64];", ["pc.a[63]"], size=256)
    result = pcap.json("triage", script.capture(pcap, LAVAPIPE_25), "--no-validate", driver=LAVAPIPE)
    assert result["verdict"] == "undecided" and "too few bytes" in result["reasons"][0]
    assert effects(result)["repush"] is None


@pytest.mark.parametrize(("name", "manifest"), zip(SAMPLES, [LAVAPIPE, SWIFTSHADER, LAVAPIPE_25] * 2),
                         ids=SAMPLES)
def test_samples_are_clean(pcap, sample_trace, name, manifest):
    assert pcap.json("triage", sample_trace(name), driver=manifest)["verdict"] == "clean"


def test_a_real_program_does_not_blame_the_driver(pcap, real_trace):
    result = pcap.json("triage", real_trace("ffmpeg"), "--no-validate")
    assert result["verdict"] != "driver" and not any(effects(result).values())


def test_bad_input(pcap, mosaic, tmp_path):
    assert "would overwrite" in pcap("triage", mosaic.trace, "--report", mosaic.trace, expect=2).stderr
    assert "does not exist" in pcap("triage", mosaic.trace, "--driver", tmp_path / "typo", expect=2).stderr
    assert "missing.pcz" in pcap("triage", tmp_path / "missing.pcz", expect=2).stderr
