"""pcap minimize: its three kinds of fault, what it may not drop, and how it ends."""

import os
import shlex
import signal
import subprocess

import pytest

from export_support import export, replayed_outputs
from faulty_support import FAULTS, SOUND, WRONG_OUTPUT_FAULTS, faulty, timeout_for
from push_script import COMPUTE, FRAGMENT, VERTEX, Script, uints
from replay_support import quirk
from support import LAVAPIPE, LAVAPIPE_25, PCAP, TIMEOUT_SECONDS, environment, program, run, validation_ids

SMALL = 8000


@pytest.fixture
def small(tmp_path):
    return tmp_path / "small.pcz"


def between(good, bad):
    return ["--driver", good, "--driver", bad]


def shell_test(script):
    """--test's arguments for a script that has the trace as $0."""
    return ["--test", f"sh -c {shlex.quote(script)}"]


def dump_has(text, *flags):
    return f'{PCAP} dump "$0" {" ".join(flags)} | grep -q {shlex.quote(text)}'


def draws_of(pcap, trace):
    """Each draw's pipeline, with what is pushed for its first stage."""
    return [(draw["pipeline"], draw["push"].get("vertex") or draw["push"]["compute"])
            for draw in pcap.json_lines("dump", trace, "--draws")]


def calls_of(pcap, trace):
    return [line.split()[1].partition("(")[0] for line in pcap("dump", trace).stdout.splitlines()
            if line[:1].isdigit()]


def assert_valid(pcap, trace, driver=SOUND):
    assert pcap.json("check", trace)["findings"] == []
    replay = pcap("replay", trace, "--validate", "--driver", driver)
    assert validation_ids(replay) == set()


def assert_export_shows(pcap, trace, fault):
    exported = export(pcap, trace, trace.with_name("export"))
    assert exported.source.count("\n") < 400
    sound = exported.outputs("sound", driver=SOUND)
    if fault in WRONG_OUTPUT_FAULTS:
        wrong = exported.outputs("wrong", driver=faulty(fault))
        assert wrong != sound and wrong == replayed_outputs(pcap, trace, trace.with_name("replayed"),
                                                            driver=faulty(fault))
    else:
        run("timeout", 2 if fault == "hang" else TIMEOUT_SECONDS, exported.folder / "repro",
            exported.folder / "wrong", driver=faulty(fault),
            expect=124 if fault == "hang" else (-signal.SIGSEGV, 128 + signal.SIGSEGV))


@pytest.mark.parametrize("fault", FAULTS)
def test_planted_fault_leaves_its_draw(pcap, mosaic, small, fault):
    result = pcap.json("minimize", mosaic.trace, *between(SOUND, faulty(fault)), *timeout_for(fault),
                       "-o", small)
    assert result["fault"] == ("difference" if fault in WRONG_OUTPUT_FAULTS else fault)
    assert result["before"]["draws"] > 2000 and result["validated"]
    assert result["after"]["size"] == small.stat().st_size < SMALL
    assert f"test build ({fault})" in result["markdown"] and "test build (sound)" in result["markdown"]

    *others, hit = draws_of(pcap, small)
    assert hit == draws_of(pcap, mosaic.trace)[mosaic.hit_draws[fault]]
    # With no dispatch to fill the palette, a wrong colour is as black as the right one.
    calls = calls_of(pcap, small)
    assert len(others) == calls.count("vkCmdDispatch") <= (fault in WRONG_OUTPUT_FAULTS)
    assert calls.count("vkCmdPushConstants") <= 3
    assert_valid(pcap, small)

    repeat = shlex.split(result["markdown"].split("```")[1].removeprefix("sh"))
    shown = pcap(*repeat[1:], expect=1 if fault in WRONG_OUTPUT_FAULTS else 3)
    if fault in WRONG_OUTPUT_FAULTS:
        assert result["first_draw"] == mosaic.hit_draws[fault]
        assert [output["matches_reference"] for output in pcap.json("replay", small)["outputs"]] == [None]
    else:
        assert result["message"].split(":")[0] in shown.stderr
    assert_export_shows(pcap, small, fault)


def test_hang_needs_no_good_driver(pcap, mosaic, small):
    result = pcap("minimize", mosaic.trace, "--crash", "--driver", faulty("hang"), *timeout_for("hang"),
                  "-o", small)
    assert "not checked: that a sound driver runs the result" in result.stdout
    assert "1 draw," in result.stderr.splitlines()[-1]
    assert draws_of(pcap, small) == [draws_of(pcap, mosaic.trace)[mosaic.hit_draws["hang"]]]
    assert small.stat().st_size < SMALL
    assert_valid(pcap, small)


def test_crash_stays_at_its_call(pcap, tmp_path, small):
    """The faulty driver crashes at a draw whose layout has a range with no push. Without the unread push,
    the first draw would; without the second draw, the third would."""
    script = Script(tmp_path)
    layout = script.layout((VERTEX, 0, 4), (FRAGMENT, 4, 4))
    pipeline = script.graphics(layout, script.stage(VERTEX, "uint a;", ["pc.a"]), script.stage(FRAGMENT))
    for value, pushes_all in [(1, True), (2, False), (3, False)]:
        commands = script.begin()
        script.begin_pass()
        script.bind(pipeline)
        script.push(layout, VERTEX, 0, uints(value))
        if pushes_all:
            script.push(layout, FRAGMENT, 4, uints(0))
        script.draw()
        script.add("end_pass")
        script.submit(commands)
    pcap("minimize", script.capture(pcap, SOUND), "--crash", "--driver", faulty("crash"), "-o", small)
    assert [push for _, push in draws_of(pcap, small)] == [{"a": 2}]


def test_crash_during_capture(pcap, captured, small):
    trace = captured(program("mosaic"), driver=faulty("crash"), expect=128 + signal.SIGSEGV).trace
    result = pcap.json("minimize", trace, "--crash", "--driver", faulty("crash"), "-o", small)
    assert result["after"]["size"] < SMALL and calls_of(pcap, small).count("vkCmdDraw") == 1
    assert "in vkCmdDraw" in pcap("replay", small, "--driver", faulty("crash"), expect=3).stderr


def test_command_keeps_what_it_looks_for_and_what_that_needs(pcap, tmp_path, small):
    script = Script(tmp_path)
    layout = script.layout((COMPUTE, 0, 8))
    pipeline = script.compute(layout, script.stage(COMPUTE, "uint a; uint b;", ["pc.a", "pc.b"]))
    for first in (1000, 2000, 3000):
        commands = script.begin()
        script.bind(pipeline)
        script.push(layout, COMPUTE, 4, uints(7))
        for value in range(first, first + 20):
            script.push(layout, COMPUTE, 0, uints(value))
            script.dispatch()
        script.submit(commands)
    trace = script.capture(pcap)
    before = trace.read_bytes()
    test = shell_test(dump_has("2013", "--draws") + ' && rm "$0"')
    result = pcap.json("minimize", trace, *test, "-o", small)
    assert result["fault"] == "test" and trace.read_bytes() == before
    assert [push for _, push in draws_of(pcap, small)] == [{"a": 2013, "b": 7}]
    assert calls_of(pcap, small).count("vkCmdPushConstants") == 2
    assert_valid(pcap, small, LAVAPIPE)


def test_command_can_need_an_object_that_nothing_uses(pcap, tmp_path, small):
    script = Script(tmp_path)
    for size in range(4, 64, 4):
        script.layout((COMPUTE, 0, size))
    pcap("minimize", script.capture(pcap), *shell_test(dump_has("0-43", "--layouts")), "-o", small)
    assert calls_of(pcap, small).count("vkCreatePipelineLayout") == 1


def test_unstable_and_tolerated_outputs_are_no_fault(pcap, relay, mosaic, small):
    result = pcap.json("minimize", relay("storage", "--clock"), *between(LAVAPIPE, LAVAPIPE_25), "-o", small,
                       expect=1)
    assert result["fault"] is None and "varying from run to run" in "".join(result["warnings"])
    for allowance in (["--tolerance", 255], ["--max-pixels", 16]):
        pcap("minimize", mosaic.trace, *between(SOUND, faulty("stale")), *allowance, "-o", small, expect=1)
    assert not small.exists()


@pytest.mark.parametrize("fault", [["--crash"], ["--test", "false"], between(LAVAPIPE, LAVAPIPE)])
def test_no_fault_to_begin_with(pcap, stripes, small, fault):
    small.write_text("earlier")
    assert "No fault to search for" in pcap("minimize", stripes(), *fault, "-o", small, expect=1).stdout
    assert small.read_text() == "earlier"


def test_mistakes_get_one_line(pcap, stripes, mosaic, small):
    trace = stripes()
    for arguments, words, status in [
            ([trace, "-o", small], "say what the fault is", 2),
            ([trace, "--crash"], "add -o FILE", 2),
            ([trace, "--crash", "-o", trace], "is the input", 2),
            ([trace, "--crash", "--test", "true", "-o", small], "--test says what the fault is", 2),
            ([trace, "--crash", "--tolerance", 1, "-o", small], "for a difference", 2),
            ([trace, "--test", "./no-such-command", "-o", small], "cannot run --test", 2),
            ([trace, "--test", f"{PCAP} replay --verify", "-o", small], "its reference is removed", 2),
            ([mosaic.trace, *between(faulty("crash"), SOUND), "-o", small], "must be the good one", 3)]:
        assert words in pcap("minimize", *arguments, expect=status).stderr.splitlines()[-1]
        assert not small.exists()


def start_in_own_group(*arguments, scratch):
    scratch.mkdir()
    return subprocess.Popen([str(word) for word in [PCAP, "minimize", *arguments]], start_new_session=True,
                            env=environment(extra={"TMPDIR": scratch}), text=True, stdout=subprocess.PIPE,
                            stderr=subprocess.PIPE,
                            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))


def assert_interrupted(process, small, scratch):
    output, _ = process.communicate(timeout=TIMEOUT_SECONDS)
    assert process.returncode in (-signal.SIGINT, 128 + signal.SIGINT)
    assert "Interrupted. The best so far is" in output
    assert list(scratch.iterdir()) == [] and list(small.parent.glob("small*")) == [small]


def test_ctrl_c_leaves_the_best_so_far(pcap, mosaic, tmp_path, small):
    """The command presses Ctrl-C on a trace with no fault, and then succeeds, as `! pcap diff` would."""
    test = f"""[ $({PCAP} info --json "$0" | grep -o '"draws":[0-9]*' | cut -d: -f2) -ge 300 ] && exit
               [ $({PCAP} info --json {small} | grep -o '"draws":[0-9]*' | cut -d: -f2) -lt 2000 ] || exit
               trap '' INT; kill -INT 0"""
    process = start_in_own_group(mosaic.trace, "--test", f"exec {shell_test(test)[1]}", "--driver", SOUND,
                                 "-o", small, scratch=tmp_path / "scratch")
    assert_interrupted(process, small, tmp_path / "scratch")
    info = pcap.json("info", small)
    assert info["complete"] and 300 <= info["draws"] < 2000


def test_child_that_ctrl_c_killed_is_no_crash(pcap, mosaic, tmp_path, small):
    process = start_in_own_group(mosaic.trace, "--crash", "--driver", faulty("crash"), "-o", small,
                                 scratch=tmp_path / "scratch")
    process.stderr.readline()
    process.stderr.readline()
    os.killpg(process.pid, signal.SIGINT)
    assert_interrupted(process, small, tmp_path / "scratch")
    assert "(SIGSEGV) in vkCmdDraw" in pcap("replay", small, "--driver", faulty("crash"), expect=3).stderr


@pytest.mark.parametrize("mode", ["secondaries", "resubmitted"])
def test_other_ways_to_record_end_with_one_draw(pcap, stripes, small, mode):
    trace = stripes("--mode", mode)
    wanted = pcap.json_lines("dump", trace, "--draws")[5]["push"]["vertex"]["left"]
    pcap("minimize", trace, *shell_test(dump_has(f'"left":{wanted}', "--draws", "--json")), "-o", small)
    assert [push["left"] for _, push in draws_of(pcap, small)] == [wanted]
    assert_valid(pcap, small, LAVAPIPE)


def test_lost_device(pcap, mosaic, small):
    """The quirk loses the device at the second submission, whatever that holds."""
    result = pcap.json("minimize", mosaic.trace, "--crash", "--driver", SOUND, "-o", small, env=quirk("lose"))
    assert result["fault"] == "lost-device"
    assert (result["after"]["submits"], result["after"]["draws"]) == (2, 0)
    assert "lost the device" in pcap("replay", small, "--driver", SOUND, env=quirk("lose"), expect=3).stderr


def test_copy_to_the_host_counts_among_the_outputs(pcap, captured, small):
    """The trace has such a copy, and then a readback that takes a submission."""
    trace = captured(program("features"), "host_image_copy", driver=LAVAPIPE_25).trace
    pcap("minimize", trace, *shell_test(dump_has("pcapReadback")), "--driver", LAVAPIPE_25, "-o", small)
    assert "vkCopyImageToMemory" not in calls_of(pcap, small)
    assert len(pcap.json("replay", small, driver=LAVAPIPE_25)["outputs"]) == 1


def test_with_no_validation_layer_it_says_so(pcap, mosaic, tmp_path, small):
    result = pcap.json("minimize", mosaic.trace, "--crash", "--driver", faulty("crash"), "-o", small,
                       env={"VK_LAYER_PATH": tmp_path})
    assert not result["validated"] and "validation layer" in result["not_checked"][0]
    assert "Validation layer: `not run`" in result["markdown"] and result["after"]["draws"] == 1
    assert_valid(pcap, small)


def test_result_that_does_not_repeat_is_given_up(pcap, stripes, tmp_path, small):
    """The command fails for a trace that it has seen before."""
    test = f'mkdir {tmp_path}/$(md5sum <"$0" | cut -c1-32) && {dump_has("draw 0", "--draws")}'
    result = pcap.json("minimize", stripes(), *shell_test(test), "-o", small, env={"VK_LAYER_PATH": tmp_path})
    assert "did not show the fault again" in result["warnings"][0]
    assert pcap.json("info", small)["draws"] == result["after"]["draws"] == 8


def test_draws_that_define_an_image_do_not_just_go(pcap, real_trace, small):
    """The command wants FFmpeg's picture read back, and would do without the dispatch that writes it."""
    def minimized(**options):
        pcap("minimize", real_trace("ffmpeg"), *shell_test(dump_has("vkCmdCopyImageToBuffer")), "-o", small,
             **options)
        return calls_of(pcap, small)

    assert "vkCmdDispatch" in minimized(env={"VK_LAYER_PATH": small.parent})
    calls = minimized()
    assert "vkCmdClearColorImage" in calls and "vkCmdDispatch" not in calls
    assert_valid(pcap, small, LAVAPIPE)
