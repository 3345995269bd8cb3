"""pcap check: each rule against its twin and the validation layer, then how findings read."""

import json
import math
import re

import pytest

import heap_rule_cases  # noqa: F401 (it adds to CASES)
from push_script import COMPUTE, Script, floats, spirv, uints
from real_programs import REAL_PROGRAMS
from rule_cases import CASES, DISPATCH_UNSET, WORDS, dispatch_once, nothing_pushed, words_pipeline
from support import (CURRENT_VALIDATION, LAVAPIPE, LAVAPIPE_25, LAVAPIPE_26, SAMPLES, VALIDATION, run,
                     validation_ids)

HOSTILE = b'<img src=x onerror=alert(1)>\x1b[2J"\xff'


def findings(pcap, trace, *flags):
    result = pcap("check", trace, "--json", *flags, expect=(0, 1))
    found = json.loads(result.stdout)["findings"]
    assert result.returncode == any(finding["severity"] == "error" for finding in found)
    return found


@pytest.mark.parametrize("faulty", [True, False], ids=["fires", "twin"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_rule(pcap, tmp_path, case, faulty):
    script = Script(tmp_path, *case.features, subpasses=case.subpasses)
    case.build(script, faulty)
    capture = pcap.capture(tmp_path / "case.pcz", *script.command(), driver=case.driver,
                           env=VALIDATION if case.layer is not None and case.driver == LAVAPIPE else {})
    found = findings(pcap, capture.trace)

    assert sorted(finding["rule"] for finding in found) == sorted(case.rules if faulty else [])
    if case.layer is not None:
        validated = capture
        if case.driver == LAVAPIPE_26:
            validated = run(*script.command(), driver=case.driver, env=CURRENT_VALIDATION, expect=None)
        assert validation_ids(validated) == set(case.layer if faulty else [])
    for finding in found:
        is_error = finding["rule"].startswith("VUID-") and "maintenance4" not in case.features
        assert finding["severity"] == ("error" if is_error else "warning")
        assert finding["fix"]
        if finding["rule"] == case.rules[0]:
            assert case.says in finding["message"]


def test_a_finding_names_the_draw_member_bytes_writer_and_fix(pcap, tmp_path):
    script = Script(tmp_path)
    layout, pipeline = words_pipeline(script)
    script.add("name", pipeline, b"blur")
    script.add("name", layout, b"filters")
    commands = script.begin()
    script.bind(pipeline)
    script.push(layout, COMPUTE, 0, bytes(12))
    script.dispatch()
    script.submit(commands)
    text = pcap("check", script.capture(pcap), expect=1).stdout

    assert re.sub(r"(call|pipeline|layout) \d+", r"\1 N", text).splitlines() == [
        'draw 0 (vkCmdDispatch, pipeline N "blur"): error: the compute shader reads uint `d` (bytes 12-15), '
        f"but no push has set bytes 12-15 for compute [{DISPATCH_UNSET}]",
        '  note: it has bytes 0-11 from push 0 (call N): bytes 0-11 for compute, with layout N "filters"',
        "  fix: push bytes 12-15 for compute before this draw",
        "",
        "1 error, 0 warnings in 1 draw, 1 push, 1 pipeline and 1 layout."]


def test_repeats_are_folded_across_secondaries_and_submits(pcap, tmp_path):
    script = Script(tmp_path)
    layout = script.layout((COMPUTE, 0, 4))
    pipelines = [script.compute(layout, script.stage(COMPUTE, "float a;", ["pc.a"])) for _ in range(2)]

    def dispatch(pipeline, *values):
        script.bind(pipeline)
        for value in values:
            script.push(layout, COMPUTE, 0, floats(value))
            script.dispatch()

    secondary = script.begin("secondary")
    dispatch(pipelines[0], 1, math.inf, math.nan)
    script.add("end")
    commands = script.begin()
    dispatch(pipelines[1], 1)
    script.add("execute", secondary)
    dispatch(pipelines[1], math.nan, 1)
    script.submit(commands)
    script.add("submit", commands)
    script.begin()
    dispatch(pipelines[0], math.nan)  # never submitted, so not counted
    script.add("end")
    trace = script.capture(pcap)

    [finding] = findings(pcap, trace)
    assert (finding["draw"], finding["count"], finding["last_draw"]) == (2, 6, 10)
    assert "is inf" in finding["message"]
    assert pcap.json("check", trace)["draws"] == pcap.json("info", trace)["draws"] == 12


def test_a_draw_that_is_never_submitted_has_no_number(pcap, tmp_path):
    script = Script(tmp_path)
    nothing_pushed(script, True)
    assert script.lines.pop().startswith("submit")
    [finding] = findings(pcap, script.capture(pcap))
    assert (finding["rule"], finding["draw"]) == (DISPATCH_UNSET, None)
    assert "never submitted" in finding["place"]


def test_a_smaller_limit(pcap, tmp_path):
    script = Script(tmp_path)
    dispatch_once(script, bytes(160), *WORDS, size=160)
    trace = script.capture(pcap, LAVAPIPE_25)

    for limit in (160, 4096):
        assert [each["rule"]
                for each in findings(pcap, trace, "--max-push-size", limit)] == ["over-128-bytes"]
    found = findings(pcap, trace, "--max-push-size", 156)
    assert [each["rule"] for each in found] == ["VUID-VkPushConstantRange-size-00298",
                                                "VUID-vkCmdPushConstants-size-00371"]
    assert all("--max-push-size is 156" in each["message"] for each in found)
    assert "whole number" in pcap("check", trace, "--max-push-size", "big", expect=2).stderr


@pytest.mark.parametrize("block, reads, pushes", [
    ("vec3 a, b; float c;", ["pc.b.z", "pc.c"], [(0, 28), (28, 4)]),
    ("float a; vec3 b;", ["pc.a", "pc.b.x"], [(16, 12), (0, 16)]),
    ("vec2 a; vec4 b; float c;", ["pc.b.w", "pc.c"], [(0, 36), (0, 24)]),
    ("mat3 turn;", ["pc.turn[2].z"], [(0, 36), (36, 8)]),
    ("vec4 a; layout(offset = 48) vec4 b;", ["pc.a.x", "pc.b.x"], [(48, 16), (0, 32)]),
])
def test_an_update_in_parts_is_no_struct_without_padding(pcap, tmp_path, block, reads, pushes):
    script = Script(tmp_path)
    layout = script.layout((COMPUTE, 0, 64))
    pipeline = script.compute(layout, script.stage(COMPUTE, block, reads))
    commands = script.begin()
    script.bind(pipeline)
    for offset, size in pushes:
        script.push(layout, COMPUTE, offset, bytes(size))
    script.dispatch()
    script.submit(commands)
    assert findings(pcap, script.capture(pcap)) == []


def test_a_shader_that_only_a_validator_refuses_is_read(pcap, tmp_path):
    script = Script(tmp_path)
    # An OpNop among the capabilities, which the driver skips.
    code = spirv(COMPUTE, *WORDS)
    dispatch_once(script, uints(1, 2, 3), code=code[:20] + uints(1 << 16) + code[20:])
    assert [finding["member"] for finding in findings(pcap, script.capture(pcap))] == ["d"]


def test_a_shader_that_cannot_be_read_is_said_to_be_unchecked(pcap, tmp_path):
    script = Script(tmp_path)
    dispatch_once(script, uints(1, 2, 3, 4), *WORDS)
    whole, trace = script.capture(pcap), tmp_path / "cut.pcz"
    (tmp_path / "cut.spv").write_bytes(spirv(COMPUTE, *WORDS)[:-4])
    shader = pcap.json("dump", whole, "--draws")["shaders"]["compute"]
    pcap("edit", whole, "--replace-shader", f"{shader}={tmp_path / 'cut.spv'}", "--allow-invalid",
         "-o", trace)

    [finding] = pcap.json("check", trace, expect=2)["findings"]
    assert finding["rule"] == "not-checked" and "ends inside a function" in finding["message"]
    assert pcap("check", trace, "--allow-unchecked").stdout.endswith(
        "Could not check in full: 1 of 1 shader, 1 of 1 draw.\n")
    dumped = pcap("dump", trace, "--draws")
    assert "01 00 00 00 02 00 00 00" in dumped.stdout and "cannot be read" in dumped.stderr
    assert pcap.json("dump", trace, "--draws")["push"] == {"compute": None}
    assert "no GLSL" in pcap("dump", trace, "--shaders", tmp_path / "out").stderr
    assert [path.suffix for path in (tmp_path / "out").iterdir()] == [".spv"]


def test_names_stay_text_on_the_terminal_and_in_the_report(pcap, tmp_path):
    script = Script(tmp_path)
    pipeline = script.compute(script.layout(), script.stage(COMPUTE, *WORDS))
    script.add("name", pipeline, HOSTILE)
    trace = script.capture(pcap)
    report = tmp_path / "report.html"

    text = pcap("check", trace, "--report", report, expect=1).stdout
    assert r'alert(1)>\x1b[2J"\xff' in text and "\x1b" not in text
    page = run("chromium", "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'browser'}",
               "--dump-dom",
               report.as_uri()).stdout
    assert "<h1>1 error, 0 warnings</h1>" in page and "07987" in page
    assert "&lt;img src=x onerror=alert(1)&gt;" in page and "<img" not in page


def test_the_report_never_replaces_the_trace(pcap, tmp_path):
    trace = Script(tmp_path).capture(pcap)
    before = trace.read_bytes()
    assert "names an input" in pcap("check", trace, "--report", trace, expect=2).stderr
    assert trace.read_bytes() == before


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_are_clean(pcap, sample_trace, name):
    assert findings(pcap, sample_trace(name)) == []


@pytest.mark.parametrize("name", REAL_PROGRAMS)
def test_real_programs(pcap, real_trace, name):
    trace = real_trace(name)
    assert findings(pcap, trace) == []
    assert pcap.json("check", trace)["draws"] == pcap.json("info", trace)["draws"] > 0
