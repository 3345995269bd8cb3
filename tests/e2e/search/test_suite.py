"""pcap test."""

import os
import shutil
import signal
import subprocess
import xml.etree.ElementTree as ElementTree

import pytest

from faulty_support import SOUND, faulty
from support import LAVAPIPE, LAVAPIPE_25, PCAP, SWIFTSHADER, TIMEOUT_SECONDS, environment, program, sample

HOSTILE_NAMES = ["<b>&amp;\"']]>.pcz", "line\nbreak\x1b[31m.pcz", "\uffff\u202e.pcz",
                 os.fsdecode(b"\xff\xfe.pcz")]


@pytest.fixture(scope="module")
def plain(captured):
    """A trace that sets off no planted fault."""
    return captured(program("mosaic"), "--frames", 1, driver=SOUND).trace


@pytest.fixture(scope="module")
def short_mosaic(captured):
    """It sets off the faults of wrong outputs, and neither the crash nor the hang."""
    return captured(program("mosaic"), "--frames", 3, driver=SOUND).trace


def folder_of(parent, traces):
    for name, trace in traces.items():
        (parent / "traces" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(trace, parent / "traces" / name)
    return parent / "traces"


def drivers(*manifests):
    return [word for manifest in manifests for word in ("--driver", manifest)]


def statuses(result):
    return {(each["name"], each["driver"]): each["status"] for each in result["results"]}


def only(result):
    [each] = result["results"]
    return each


def install(fault, folder):
    """Puts a build in the place of the one before, as a rebuild would."""
    return shutil.copytree(faulty(fault).parent, folder / "build", dirs_exist_ok=True)


def test_fifty_traces_on_four_drivers_get_their_statuses(pcap, plain, short_mosaic, mosaic, tmp_path):
    names = [f"set-{number % 3}/{number}.pcz" for number in range(41)] + HOSTILE_NAMES
    # These come first, and with two jobs one of them is the first to run on the flaky build.
    shorts = ["0.pcz", "1.pcz"]
    folder = folder_of(tmp_path, dict.fromkeys(names, plain) | dict.fromkeys(shorts, short_mosaic)
                       | {"long.pcz": mosaic.trace})
    whole = mosaic.trace.read_bytes()
    (folder / "cut.pcz").write_bytes(whole[:-20])
    (folder / "damaged.pcz").write_bytes(whole[:200] + bytes(200) + whole[400:])
    (folder / "pcap-test.ini").write_text("[long.pcz]\ndriver = hang*\ntimeout = 4\n")
    (tmp_path / "token").touch()
    once, stale, crash, hang = builds = [str(faulty(name)) for name in ("once", "stale", "crash", "hang")]
    result = pcap.json("test", folder, *drivers(*builds), "--jobs", 2, "--junit", tmp_path / "out.xml",
                       env={"FAULTY_TOKEN": tmp_path / "token"}, expect=1)

    [flaky] = [name for name in shorts if statuses(result)[name, once] == "flaky"]
    shown = [*names[:-1], "\ufffd\ufffd.pcz", *shorts, "long.pcz"]
    expected = {(name, build): "pass" for name in shown for build in builds}
    expected |= {(name, build): "unchecked" for name in ("cut.pcz", "damaged.pcz") for build in builds}
    expected |= {(name, stale): "fail" for name in [*shorts, "long.pcz"]}
    expected |= {(flaky, once): "flaky", ("long.pcz", crash): "crash", ("long.pcz", hang): "crash"}
    assert len(expected) == 200 and statuses(result) == expected
    assert result["counts"] == {"pass": 186, "fail": 3, "crash": 2, "flaky": 1, "skip": 0, "unchecked": 8}

    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["200", "4", "10", "0"]
    assert [len(suite.findall("testcase")) for suite in root] == [50] * 4
    escaped = {HOSTILE_NAMES[0], "line\\x0abreak\\x1b[31m.pcz", "\\xff\\xfe.pcz"}
    assert escaped < {case.get("name") for case in root[0]}
    assert "hung" in root[3].find("testcase[@name='long.pcz']/error").get("message")


def test_a_failure_that_does_not_come_again_is_flaky(pcap, short_mosaic, tmp_path):
    token = tmp_path / "token"
    token.touch()
    arguments = ["test", short_mosaic, "--driver", faulty("once")]
    flaky = only(pcap.json(*arguments, env={"FAULTY_TOKEN": token}, expect=1))
    assert (flaky["status"], flaky["differing"]) == ("flaky", ["readback-000002"])
    assert only(pcap.json(*arguments, env={"FAULTY_TOKEN": token}))["status"] == "pass"

    token.touch()
    update = only(pcap.json(*arguments, "--baseline", tmp_path / "base", "--update",
                            env={"FAULTY_TOKEN": token}, expect=1))
    assert update["status"] == "flaky" and list((tmp_path / "base").rglob("*.txt")) == []


def test_the_shards_together_are_the_whole(pcap, plain, short_mosaic, tmp_path):
    folder = folder_of(tmp_path, {f"{number}.pcz": plain for number in range(7)} | {"3.pcz": short_mosaic})
    arguments = ["test", folder, *drivers(SOUND, faulty("stale")), "--jobs", 0]
    shards = [statuses(pcap.json(*arguments, "--shard", f"{number}/3", expect=int(number == 1)))
              for number in (1, 2, 3)]
    assert [len(shard) for shard in shards] == [6, 4, 4]
    assert shards[0] | shards[1] | shards[2] == statuses(pcap.json(*arguments, expect=1))


def test_a_baseline_guards_each_driver_by_its_own_results(pcap, sample_trace, short_mosaic, tmp_path):
    folder = folder_of(tmp_path, {"a/mesh.pcz": sample_trace("mesh"), "mosaic.pcz": short_mosaic})
    build, base = install("sound", tmp_path), tmp_path / "base"
    arguments = ["test", folder, *drivers(build, SWIFTSHADER), "--baseline", base]
    assert "--update writes one" in pcap(*arguments, expect=2).stderr
    assert "wrote 4 new or changed files" in pcap(*arguments, "--update").stdout
    assert "wrote 0 new or changed files" in pcap(*arguments, "--update").stdout
    outputs = pcap.json("replay", short_mosaic, "--driver", build)["outputs"]
    assert (base / "build/mosaic.pcz.txt").read_text().splitlines()[2:] == [
        f"{output['name']} {output['hash']} {output['size']}" for output in outputs]
    assert set(statuses(pcap.json(*arguments)).values()) == {"pass"}
    pcap("test", folder / "a/mesh.pcz", "--driver", build, "--baseline", base)
    pcap("test", folder, "--driver", SOUND, "--name", "build", "--baseline", base)
    stranger = pcap("test", folder, "--driver", SOUND, "--baseline", base, "--allow-unchecked", expect=2)
    assert "--update adds it" in stranger.stderr

    install("stale", tmp_path)
    assert [key for key, status in statuses(pcap.json(*arguments, expect=1)).items() if status != "pass"] == [
        ("mosaic.pcz", str(build))]

    # Neither a new trace under an old name nor a broken baseline is the driver's fault.
    shutil.copy(sample_trace("ranges"), folder / "mosaic.pcz")
    (base / "build/a/mesh.pcz.txt").write_text("<<<<<<< HEAD\n")
    messages = [each["message"] for each in pcap.json(*arguments, expect=2)["results"]]
    assert "mesh.pcz.txt, line 1" in messages[0] and messages[1] is None and "has changed" in messages[2]
    pcap(*arguments, "--update")
    pcap(*arguments)


def test_a_tolerance_holds_for_its_trace_alone(pcap, short_mosaic, tmp_path):
    folder = folder_of(tmp_path, {"loose.pcz": short_mosaic, "strict.pcz": short_mosaic})
    settings = folder / "pcap-test.ini"
    settings.write_text("# The fault spoils 16 pixels.\r\n[loose*]\r\nmax-pixels = 16\r\n")
    arguments = ["test", folder, "--driver", install("sound", tmp_path), "--baseline", tmp_path / "base"]
    pcap(*arguments, "--update")
    install("stale", tmp_path)
    assert list(statuses(pcap.json(*arguments, expect=1)).values()) == ["pass", "fail"]
    settings.write_text("[loose.pcz]\nmax-pixels = 15\n")
    assert "16 of 4096 pixels" in pcap.json(*arguments, expect=1)["results"][0]["message"]
    settings.unlink()
    loose, strict = pcap.json(*arguments, "--region", "0,0,8x8", expect=1)["results"]
    assert loose["status"] == "pass" and "a tolerance needs a baseline that was written" in strict["message"]


def test_an_expected_failure_passes_until_it_is_mended(pcap, plain, short_mosaic, tmp_path):
    folder = folder_of(tmp_path, {"known.pcz": short_mosaic, "plain.pcz": plain, "slow.pcz": plain})
    (folder / "pcap-test.ini").write_text(
        "[known.pcz]\ndriver = build\nexpect = fail\n[slow.pcz]\nexpect = skip\n[gone.pcz]\nexpect = crash\n")
    arguments = ["test", folder, *drivers(install("stale", tmp_path), SOUND), "--junit", tmp_path / "out.xml"]
    result = pcap(*arguments)
    assert [line.split() for line in result.stdout.splitlines()[:4]] == [
        ["build", "sound-faulty_icd", "trace"], ["(fail)", "pass", "known.pcz"],
        ["pass", "pass", "plain.pcz"], ["skip", "skip", "slow.pcz"]]
    assert "[gone.pcz]" in result.stderr and "[6/6]" in result.stderr
    assert ElementTree.parse(tmp_path / "out.xml").getroot().get("skipped") == "3"
    pcap(*arguments, "--baseline", tmp_path / "base", "--update")
    assert not (tmp_path / "base/build/known.pcz.txt").exists()
    pcap(*arguments, "--baseline", tmp_path / "base")

    install("sound", tmp_path)
    assert "it passes, but pcap-test.ini expects it to fail" in pcap(*arguments, expect=1).stdout


def test_a_run_that_compares_nothing_does_not_pass(pcap, captured, plain, tmp_path):
    rays = captured(sample("raytraced"), driver=LAVAPIPE_25).trace
    assert only(pcap.json("test", rays, "--junit", tmp_path / "out.xml", expect=2))["status"] == "skip"
    assert ElementTree.parse(tmp_path / "out.xml").getroot().get("errors") == "1"
    assert "every trace was skipped" in pcap("test", rays, *drivers(LAVAPIPE_25, LAVAPIPE)).stderr
    based = ["test", rays, "--name", "lvp", "--baseline", tmp_path / "base"]
    pcap(*based, "--update", "--driver", LAVAPIPE_25)
    assert "it ran when the baseline was written" in only(pcap.json(*based, expect=1))["message"]

    bare = captured(sample("mesh"), flags=["--reference", "none"]).trace
    assert only(pcap.json("test", bare, "--allow-unchecked", expect=2))["status"] == "unchecked"
    pcap("test", bare, plain, "--driver", SOUND, expect=2)
    pcap("test", bare, plain, "--driver", SOUND, "--allow-unchecked")

    broken = install("sound", tmp_path)
    (broken / "libfaulty.so").write_text("no library")
    result = pcap.json("test", plain, *drivers(SOUND, broken), "--allow-unchecked", expect=2)
    assert [each["status"] for each in result["results"]] == ["pass", "unchecked"]


@pytest.mark.parametrize("other", [[], [SOUND]], ids=["alone", "beside a good build"])
def test_the_report_has_pictures_and_first_draws(pcap, mosaic, tmp_path, other):
    folder = folder_of(tmp_path, {"<script>x.pcz": mosaic.trace})
    pcap("test", folder, *drivers(faulty("stale"), faulty("crash"), *other),
         "--report", tmp_path / "out.html", driver=faulty("crash"), expect=1)
    page = (tmp_path / "out.html").read_text()
    assert f"First differing draw: {mosaic.hit_draws['stale']}" in page and "data:image/png" in page
    assert f"draw: {mosaic.hit_draws['crash']}<" in page
    assert ("--rewrite repush, which gives" in page) == (other == [])
    assert "<script>x" not in page


def test_ctrl_c_ends_it_and_leaves_nothing(mosaic, plain, tmp_path):
    folder = folder_of(tmp_path, {"a.pcz": plain, "b.pcz": mosaic.trace})
    (tmp_path / "tmp").mkdir()
    with subprocess.Popen([PCAP, "test", folder, "--driver", faulty("hang"), "--timeout", "0", "--jobs", "2"],
                          env=environment(extra={"TMPDIR": tmp_path / "tmp"}), stderr=subprocess.PIPE,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        assert b"a.pcz" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT_SECONDS) == -signal.SIGINT
    assert list((tmp_path / "tmp").iterdir()) == []


@pytest.mark.parametrize(("arguments", "settings", "message"), [
    (["absent"], "", "there is no file or folder absent"),
    (["empty"], "", "holds no .pcz file"),
    (["--shard", "0/2"], "", "I from 1 to N"),
    (["--shard", "1/2x"], "", "I from 1 to N"),
    (["--shard", "2/2"], "", "would be empty"),
    (["--update"], "", "--update needs --baseline"),
    (["--driver", "absent"], "", "does not exist"),
    (drivers(SOUND, SOUND), "", "two drivers have the name"),
    (["--name", "../up"], "", "--name takes letters"),
    (["--junit", "traces/a.pcz"], "", "names an input"),
    ([], "expect = fail", "line 1: a line is either"),
    ([], "[a.pcz]\nexpect = wrong", "line 2: expect takes"),
    ([], "[a.pcz]\ntolerance = -1", "tolerance takes a number"),
    ([], "[a.pcz]\ntolerence = 1", "is no setting"),
])
def test_bad_input_is_refused_before_anything_runs(pcap, plain, tmp_path, arguments, settings, message):
    (folder_of(tmp_path, {"a.pcz": plain}) / "pcap-test.ini").write_text(settings)
    (tmp_path / "empty").mkdir()
    result = pcap("test", "traces", *arguments, cwd=tmp_path, expect=2)
    assert message in result.stderr and "[1/" not in result.stderr
