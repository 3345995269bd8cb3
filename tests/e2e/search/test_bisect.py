"""pcap bisect, and the manual's script for `git bisect run`."""

import json
import os
import re
import shlex

import pytest

from faulty_support import FAULTS, SOUND, faulty, timeout_for
from replay_support import quirk
from support import BUILD, LAVAPIPE, LAVAPIPE_25, ROOT, SWIFTSHADER, program, run


def builds(folder, *kinds):
    """A folder for each kind: a build of the faulty driver, "unloadable" or "empty"."""
    paths = []
    for number, kind in enumerate(kinds):
        path = folder / f"build-{number:02}"
        path.mkdir()
        if kind != "empty":
            manifest = json.loads(SOUND.read_text())
            manifest["ICD"]["library_path"] = str(faulty(kind).with_name("libfaulty.so"))
            (path / "icd.json").write_text(json.dumps(manifest))
        paths.append(str(path))
    return paths


@pytest.mark.parametrize(("fault", "first_bad"), zip(FAULTS, [1, 6, 15, 9, 14]))
def test_it_names_the_build_and_the_draw(pcap, mosaic, tmp_path, fault, first_bad):
    drivers = builds(tmp_path, *["sound"] * first_bad, *[fault] * (16 - first_bad))
    result = pcap.json("bisect", mosaic.trace, "--drivers", *drivers, *timeout_for(fault))

    assert (result["last_good"], result["first_bad"]) == (drivers[first_bad - 1], drivers[first_bad])
    assert result["drivers_tried"] == sum(build["state"] != "untried" for build in result["builds"]) <= 6
    assert result["first_draw"] == mosaic.hit_draws[fault]
    assert result["search"]["certain"] and result["open"] == []
    assert set(result["search"]["stages"]["vertex"]["push"]) == {"bounds", "color"}
    assert set(result["search"]["stages"]["fragment"]["spec"]) == {"gain", "lift"}
    assert (result["error"] is not None) == (fault in ("crash", "hang"))


def test_builds_that_do_not_load_leave_a_range_open(pcap, mosaic, tmp_path):
    drivers = builds(tmp_path, "empty", "sound", "unloadable", "empty", "crash", "unloadable")
    result = pcap.json("bisect", mosaic.trace, "--drivers", *drivers, "--no-search")
    assert [result["last_good"], *result["open"], result["first_bad"]] == drivers[1:5]
    assert "somewhere in builds 3 to 5 of 6" in result["markdown"]
    assert all(path in result["markdown"] for path in drivers[1:5])


def test_a_build_that_cannot_run_the_trace_is_skipped(pcap, captured):
    trace = captured(BUILD / "samples/raytraced", driver=LAVAPIPE_25).trace
    refusal = pcap("bisect", trace, "--drivers", SOUND, SWIFTSHADER, expect=125).stderr
    assert "skipped: SwiftShader" in refusal and "nothing to compare it with" in refusal


def test_with_no_fault_it_tries_the_ends_and_says_so(pcap, sample_trace, tmp_path):
    drivers = builds(tmp_path, "sound", "crash", "sound", "unloadable")
    text = pcap("bisect", sample_trace("incremental"), "--drivers", *drivers, expect=1).stdout
    assert text.startswith("No fault to search for: the newest build that runs the trace gives the outputs")
    assert "Tried 3 of 4 builds" in text and "1 skipped build could not be judged" in text
    assert "a fault may have come and gone. --all tries them" in text


def test_all_shows_each_change(pcap, mosaic, tmp_path):
    drivers = builds(tmp_path, "sound", "stale", "unloadable", "stale", "clobber", "crash", "crash", "sound",
                     "spec", "sound")
    result = pcap.json("bisect", mosaic.trace, "--all", "--drivers", *drivers)
    assert (result["last_good"], result["first_bad"], result["drivers_tried"]) == (*drivers[:2], 10)
    hit = mosaic.hit_draws
    assert [(drivers.index(change["before"]), drivers.index(change["after"]), change["state"],
             change["first_draw"]) for change in result["changes"]] == [
        (0, 1, "bad", hit["stale"]), (3, 4, "bad", hit["stale"]), (4, 5, "bad", hit["crash"]),
        (6, 7, "good", None), (7, 8, "bad", hit["spec"]), (8, 9, "good", hit["spec"])]

    text = pcap("bisect", mosaic.trace, "--all", "--no-search", "--drivers", *drivers[7:]).stdout
    assert text.startswith("The outputs change with build 2 of 3, with 1 change after that")
    assert f"{drivers[9]}: the outputs are those of the oldest again" in text
    text = pcap("bisect", mosaic.trace, "--all", "--drivers", drivers[0], drivers[7], drivers[9],
                expect=1).stdout
    assert text.startswith("No fault to search for: every build gives") and "come and gone" not in text


def test_it_warns_if_every_build_may_be_one_driver(pcap, sample_trace):
    for newest, is_warned in ((LAVAPIPE, True), (LAVAPIPE_25, False)):
        result = pcap.json("bisect", sample_trace("specialization"), "--drivers", LAVAPIPE, newest, expect=1)
        assert any("the same driver version" in warning for warning in result["warnings"]) == is_warned


def test_a_hang_that_an_earlier_run_of_its_commands_prepares_is_doubted(pcap, relay, tmp_path):
    """Draw 4 loops on what draw 3 wrote. Lavapipe ends such loops, and SwiftShader does not."""
    trace = relay("storage", "--submits", 2)
    source = (ROOT / "tests/programs/diff/relay.comp").read_text()
    (tmp_path / "new.comp").write_text(source.replace("spin < spins", "leg == 0 && result[0] != 0"))
    run("glslangValidator", "-V", "-o", "new.spv", "new.comp", cwd=tmp_path)
    shader = pcap.json_lines("dump", trace, "--draws")[0]["shaders"]["compute"]
    pcap("edit", trace, "--replace-shader", f"{shader}=new.spv", "-o", "new.pcz", cwd=tmp_path)
    result = pcap.json("bisect", tmp_path / "new.pcz", "--drivers", LAVAPIPE, SWIFTSHADER, "--timeout", 2)
    assert any("ran before" in doubt for doubt in result["search"]["doubts"])


def test_unstable_outputs_are_left_out(pcap, relay):
    command = ["bisect", relay("storage", "--clock"), "--drivers", LAVAPIPE, LAVAPIPE]
    assert "not compared: 1 of 4 outputs, which vary" in pcap(*command, expect=2).stderr
    result = pcap.json(*command, "--allow-unchecked", expect=1)
    assert result["first_bad"] is None and len(result["unstable"]) == 1
    assert "gives the stable outputs of the oldest" in result["markdown"]


def test_a_fault_that_comes_and_goes_hides_no_other(pcap, mosaic, tmp_path):
    (tmp_path / "token").touch()
    drivers = builds(tmp_path, "sound", "sound", "once", "spec", "crash")
    result = pcap.json("bisect", mosaic.trace, "--drivers", *drivers, "--no-search",
                       env={"FAULTY_TOKEN": tmp_path / "token"})
    assert (result["first_bad"], result["unstable"]) == (drivers[3], [])
    assert f"{drivers[2]} counts as good, but readback-000002 differed in one of two" in result["markdown"]


def test_tolerances(pcap, mosaic):
    command = ["bisect", mosaic.trace, "--driver", SOUND, "--driver", faulty("spec"), "--no-search"]
    pcap(*command, "--max-pixels", 16, expect=1)
    assert "--max-pixels 15" in pcap.json(*command, "--max-pixels", 15)["markdown"]


def test_a_draw_that_was_never_submitted_is_described(pcap, captured):
    trace = captured(program("mosaic"), driver=faulty("crash"), expect=139).trace
    result = pcap.json("bisect", trace, "--drivers", SOUND, faulty("crash"))
    assert result["first_draw"] is None and "one that was never submitted" in result["markdown"]
    assert result["search"]["stages"]["vertex"]["push"]["bounds"] == "(0.75, 0.25, 0.875, 0.375)"


def test_names_stay_text_and_the_command_repeats_the_finding(pcap, mosaic, tmp_path):
    folder = tmp_path / "it's ``` <b>@all $(x)"
    folder.mkdir()
    drivers = builds(folder, "sound", "crash", "crash")
    text = pcap("bisect", mosaic.trace, "--drivers", *drivers, "--report", tmp_path / "report.html").stdout

    markdown = text.partition("For an issue tracker:\n\n")[2]
    assert f"- First bad: ```` {drivers[1]}: llvmpipe" in markdown
    [command] = re.findall(r"(?m)^````sh\n(.*)\n````\n\Z", markdown)
    assert pcap.json(*shlex.split(command)[1:])["first_draw"] == mosaic.hit_draws["crash"]
    page = (tmp_path / "report.html").read_text()
    assert "<b>@all" not in page and f"First failing draw: {mosaic.hit_draws['crash']}" in page


def test_bad_input(pcap, mosaic, tmp_path):
    def refusal(*arguments, expect=2, **options):
        return pcap("bisect", *arguments, expect=expect, **options).stderr.splitlines()[-1]

    trace = mosaic.trace
    assert "two builds or more" in refusal(trace, "--drivers", SOUND)
    assert "two builds or more" in refusal(trace)
    assert "does not exist" in refusal(trace, "--drivers", SOUND, tmp_path / "typo", SOUND)
    assert "not both" in refusal(trace, "--drivers", SOUND, SOUND, "--driver", SOUND)
    assert "would overwrite" in refusal(trace, "--drivers", SOUND, SOUND, "--report", trace)
    assert "missing.pcz" in refusal(tmp_path / "missing.pcz", "--drivers", SOUND, SOUND)
    empty = builds(tmp_path, "empty", "empty")
    assert "none of the builds" in refusal(trace, "--drivers", *empty, expect=125)
    assert "is bad too" in refusal(trace, "--drivers", SOUND, SOUND, expect=3, env=quirk("lose"))


@pytest.fixture
def git_bisect(mosaic, tmp_path):
    """Runs a line of the manual in a tree whose commits build these drivers, and returns git's output."""
    manual = (ROOT / "docs/bisecting.md").read_text()
    script = tmp_path / "judge.sh"
    script.write_text(re.search(r"(?ms)^```sh\n(#!/bin/sh\n.*?)^```", manual)[1])
    script.chmod(0o755)
    (tmp_path / "app.pcz").symlink_to(mosaic.trace)
    tree = tmp_path / "tree"
    (tree / "build").mkdir(parents=True)
    (tree / "build/build.ninja").write_text(
        f"rule copy\n  command = cp -r {shlex.quote(str(SOUND.parents[1]))}/$$(cut -d' ' -f2 ../kind)/. .\n"
        "build driver: copy\n")
    settings = {"PATH": f"{BUILD}:{os.environ['PATH']}", "HOME": tmp_path, "GIT_CONFIG_NOSYSTEM": 1}

    def shell(command, expect=0):
        return run("sh", "-ec", command, cwd=tree, env=settings, expect=expect)

    def bisect(kinds, marker, expect=0):
        shell("git init; git config user.name test; git config user.email test@example.invalid")
        for number, kind in enumerate(kinds):
            shell(f"echo {number} {kind} >kind; git add kind; git commit -m 'number {number}'")
        shell(f"git tag GOOD HEAD~{len(kinds) - 1}; git tag BAD")
        [commands] = [block for block in re.findall(r"(?ms)^```sh\n(.*?)^```", manual)
                      if "git bisect run" in block and marker in block]
        return shell(commands, expect).stdout

    return bisect


@pytest.mark.parametrize("marker", ["--verify", "--out"])
def test_git_bisect_run(git_bisect, marker):
    output = git_bisect(["sound", "sound", "does-not-build", "sound", "stale", "crash", "crash"], marker)
    assert re.search(r"is the first bad commit\n(.*\n){4} +number 4\n", output), output


def test_git_bisect_run_stops_at_a_mistake(git_bisect, tmp_path):
    (tmp_path / "app.pcz").unlink()
    output = git_bisect(["sound", "sound", "stale"], "--verify", expect=None)
    assert "running" in output and "first bad commit" not in output
