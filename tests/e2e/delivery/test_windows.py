"""Windows programs on Linux, and pcap.exe and the layer's DLL under Wine. One file, for one Wine prefix."""

import re
import shutil
import signal
import subprocess

import pytest

from faulty_support import faulty
from package_support import WINDOWS_NOTICES, check_contents, pack
from support import LAVAPIPE, LAVAPIPE_25, ROOT, TIMEOUT_SECONDS, environment, readbacks, run, sample, words
from wine_support import (CASES, PCAP_EXE, STAND_IN_LOADER, WINDOWS_BUILD, PcapExe, running_wine,
                          windows_path, windows_sample)

ODD_NAME = "d\N{LATIN SMALL LETTER E WITH ACUTE}j\N{LATIN SMALL LETTER A WITH GRAVE} vu \u65e5\u672c"
LAYER_DLL = WINDOWS_BUILD / "layer/VkLayer_pcap_capture.dll"
MESH = windows_sample("mesh")


@pytest.fixture(scope="module")
def wine(tmp_path_factory, display):
    with running_wine(tmp_path_factory.mktemp("wine"), display) as running:
        yield running


@pytest.fixture(scope="module")
def exe(wine):
    return PcapExe(wine)


@pytest.fixture(scope="module")
def chained(tmp_path_factory):
    """A folder of the programs, with a vulkan-1.dll that loads the layer."""
    folder = tmp_path_factory.mktemp("chained")
    for file in (STAND_IN_LOADER, CASES, MESH, windows_sample("specialization")):
        shutil.copy(file, folder)
    return folder


def hashes(replay):
    return [(output["name"], output["hash"]) for output in replay["outputs"]]


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def call_names(pcap, trace):
    return re.findall(r"\bvk[A-Z]\w+(?=\()", pcap("dump", trace).stdout)


def dll_environment(trace):
    """Wine hides variables that start with VK_ from a program, and takes the WINE off these."""
    return {"WINEVK_ADD_LAYER_PATH": windows_path(LAYER_DLL.parent), "PCAP_OUTPUT": windows_path(trace),
            "WINEVK_INSTANCE_LAYERS": "VK_LAYER_PCAP_capture"}


class TestWindowsProgramOnLinux:
    def test_is_captured_and_replays_on_another_driver(self, pcap, wine, tmp_path):
        shutil.copy(MESH, tmp_path)
        pcap("capture", "mesh.exe", "--window", "--frames", 3, env=wine.env, cwd=tmp_path)
        assert names_in(tmp_path) == ["mesh.exe", "mesh.pcz"]
        assert pcap.json("info", tmp_path / "mesh.pcz")["program"] == "mesh.exe"
        assert len(pcap.verify(tmp_path / "mesh.pcz", driver=LAVAPIPE_25)["outputs"]) == 3

    def test_is_known_by_its_content(self, pcap, wine, tmp_path):
        shutil.copy(windows_sample("specialization"), tmp_path / "game.bin")
        shutil.copy(sample("specialization"), tmp_path / "linux.exe")
        windows = pcap.capture(tmp_path / "windows.pcz", tmp_path / "game.bin", env=wine.env)
        linux = pcap.capture(tmp_path / "linux.pcz", tmp_path / "linux.exe", env={"WINE": "/none"})
        assert hashes(pcap.verify(windows.trace)) == hashes(pcap.verify(linux.trace))

    def test_helpers_of_wine_leave_no_trace(self, pcap, wine, tmp_path):
        system = wine.prefix / "drive_c/windows/system32"
        shutil.copy(windows_sample("specialization"), system / "helper.exe")
        helper = r"C:\windows\system32\helper.exe"
        capture = pcap.capture(tmp_path / "game.pcz", system / "cmd.exe", "/c", helper, "&&",
                               windows_path(MESH), "--frames", 1, "&&", helper, env=wine.env)
        assert capture.stdout.count("checksum") == 3, "all the programs should have run"
        assert names_in(tmp_path) == ["game.pcz"]
        assert pcap.json("info", capture.trace)["program"] == "mesh.exe"

    def test_wine_is_chosen_by_option_then_variable(self, pcap, tmp_path):
        for name in ("option", "variable"):
            (tmp_path / name).write_text(f'#!/bin/sh\necho {name} "$@"\n')
            (tmp_path / name).chmod(0o755)
        options = {"env": {"WINE": tmp_path / "variable"}, "expect": 2, "cwd": tmp_path}
        assert pcap("capture", MESH, "-x", **options).stdout == f"variable {MESH} -x\n"
        assert pcap("capture", "--wine", "./option", MESH, **options).stdout == f"option {MESH}\n"

    @pytest.mark.parametrize("arguments, env, message", [
        ([MESH], {"PATH": "/none", "WINE": ""}, "mesh.exe is a Windows program, and there is no `wine`"),
        ([MESH], {"WINE": "/none"}, "WINE names '/none', which is no program"),
        (["--wine", "/none", MESH], {}, "--wine names '/none', which is no program"),
        (["--wine", "wine", "true"], {}, "--wine is for Windows programs"),
    ])
    def test_what_is_wrong_with_wine_is_named(self, pcap, arguments, env, message, tmp_path):
        assert message in pcap("capture", *arguments, env=env, expect=2, cwd=tmp_path).stderr

    def test_32_bits_are_named_when_nothing_is_recorded(self, pcap, tmp_path):
        (tmp_path / "old.exe").write_bytes(b"MZ".ljust(60, b"\0") + b"\x40\0\0\0PE\0\0\x4c\x01")
        assert "32-bit" in pcap("capture", "--wine", "true", "old.exe", expect=2, cwd=tmp_path).stderr


class TestPcapExe:
    def test_needs_only_the_dlls_of_windows(self):
        for file in (PCAP_EXE, LAYER_DLL):
            imports = re.findall(r"DLL Name: (\S+)", run("llvm-objdump", "-p", file).stdout)
            assert imports and {name.lower().removesuffix(".dll") for name in imports} <= {
                "advapi32", "gdi32", "kernel32", "msvcrt", "shell32", "user32", "vulkan-1"}

    @pytest.mark.parametrize("name", ["mesh", "specialization"])
    def test_replay_writes_the_same_files(self, pcap, exe, sample_trace, name, tmp_path):
        trace = sample_trace(name)
        on_linux = pcap.verify(trace, "--out", tmp_path / "linux")
        assert hashes(exe.verify(trace, "--out", tmp_path / "windows")) == hashes(on_linux)
        assert files_in(tmp_path / "windows") == files_in(tmp_path / "linux")

    def test_x11_surfaces_replay(self, pcap, exe, real_trace, tmp_path):
        trace = real_trace("vkcube")
        assert "vkCreateXcbSurfaceKHR" in call_names(pcap, trace)
        on_linux = pcap.verify(trace, "--frames", "0-2", "--out", tmp_path / "linux")
        assert hashes(exe.verify(trace, "--frames", "0-2", "--out", tmp_path / "windows")) == hashes(on_linux)
        assert pcap.json("diff", tmp_path / "linux", tmp_path / "windows")["same"] is True

    def test_check_finds_the_same(self, pcap, exe, sample_trace, tmp_path):
        faulty = tmp_path / "faulty.pcz"
        mistake = ["--push-offset", "+16@stage=fragment", "--allow-invalid"]
        exe("edit", sample_trace("ranges"), *mistake, "-o", faulty)
        findings = exe.json("check", faulty, expect=1)["findings"]
        assert findings and findings == pcap.json("check", faulty, expect=1)["findings"]

    @pytest.mark.parametrize("name, mutation, same", [
        ("ranges", ["--set-push", "inner=0,1,0,1@draw=1"], False),
        ("specialization", ["--rewrite", "bake-spec"], True),
    ])
    def test_diff_with_a_mutation_gives_the_same(self, pcap, exe, sample_trace, name, mutation, same):
        on_linux, on_windows = (each.json("diff", sample_trace(name), *mutation, expect=0 if same else 1)
                                for each in (pcap, exe))
        assert (on_windows["same"], on_windows["first_draw"]) == (same, None if same else 1)
        assert on_windows["outputs"] == on_linux["outputs"]

    def test_dump_gives_the_same_bytes(self, pcap, exe, wine, sample_trace, tmp_path):
        trace = sample_trace("mesh")
        printed = subprocess.check_output(wine.command(PCAP_EXE, "dump", trace),
                                          env=environment(extra=wine.env))
        assert printed.decode() == pcap("dump", trace).stdout
        pcap("dump", trace, "--shaders", tmp_path / "linux")
        exe("dump", trace, "--shaders", tmp_path / "windows")
        assert files_in(tmp_path / "windows") == files_in(tmp_path / "linux") != {}

    def test_trim_replaces_its_output_with_the_same_bytes(self, pcap, exe, sample_trace, tmp_path):
        (tmp_path / "windows.pcz").write_text("old")
        pcap("trim", sample_trace("mesh"), "--frames", 1, "-o", tmp_path / "linux.pcz")
        exe("trim", sample_trace("mesh"), "--frames", 1, "-o", tmp_path / "windows.pcz")
        expected = (tmp_path / "linux.pcz").read_bytes()
        assert files_in(tmp_path) == {"linux.pcz": expected, "windows.pcz": expected}

    def test_trim_copies_a_trace_that_would_grow(self, pcap, exe, tmp_path):
        once, twice = tmp_path / "once.pcz", tmp_path / "twice.pcz"
        pcap("trim", ROOT / "tests/data/format-1/marks.pcz", "--frames", "0-", "-o", once)
        for each in (pcap, exe):
            assert each.json("trim", once, "--frames", "1-", "-o", twice)["is_copy"]
            assert files_in(tmp_path) == dict.fromkeys(["once.pcz", "twice.pcz"], once.read_bytes())

    def test_triage_gives_the_same_verdict(self, pcap, exe, mosaic):
        on_linux, on_windows = (each.json("triage", mosaic.trace, "--no-validate", driver=faulty("stale"))
                                for each in (pcap, exe))
        assert on_windows["verdict"] == "driver"
        assert all(on_windows[key] == on_linux[key] for key in ("first_draw", "workaround", "rewrites"))

    def test_minimize_runs_a_command_of_windows(self, pcap, exe, sample_trace, tmp_path):
        faulty_trace, small = tmp_path / "faulty.pcz", tmp_path / ODD_NAME
        pcap("edit", sample_trace("ranges"), "--push-offset", "+16@stage=fragment", "--allow-invalid", "-o",
             faulty_trace)
        script = tmp_path / "has a finding.cmd"
        script.write_text(f'@"{windows_path(PCAP_EXE)}" check %1\n@if errorlevel 1 exit 0\n@exit 1\n')
        result = exe.json("minimize", faulty_trace, "--test", f'"{windows_path(script)}"', "-o", small)
        assert result["after"]["calls"] < result["before"]["calls"]
        assert pcap.json("check", small, expect=1)["findings"]

    def test_ctrl_c_ends_minimize_as_on_linux(self, wine, sample_trace, tmp_path):
        """Wine takes SIGINT for Ctrl-C. Each try takes as long as a replay."""
        (tmp_path / "try.cmd").write_text(f'@"{windows_path(PCAP_EXE)}" replay %1 >nul\n')
        command = wine.command(PCAP_EXE, "minimize", sample_trace("mesh"), "--test", "try.cmd", "-o", "s.pcz")
        # A child whose parent is killed while creating it stays suspended, so no pipe is read to its end.
        with open(tmp_path / "said.txt", "w") as said, subprocess.Popen(
                command, env=environment(extra=wine.env), stdin=subprocess.DEVNULL, stdout=said,
                stderr=subprocess.PIPE, cwd=tmp_path) as process:
            try:
                process.stderr.readline()
                process.send_signal(signal.SIGINT)
                assert process.wait(timeout=TIMEOUT_SECONDS) == 130
            finally:
                process.kill()
        assert "Interrupted" in (tmp_path / "said.txt").read_text()

    def test_the_input_is_never_replaced(self, exe, sample_trace, tmp_path):
        trace = shutil.copy(sample_trace("mesh"), tmp_path / "app.pcz")
        result = exe("trim", trace, "--frames", 0, "-o", "APP.pcz", expect=2, cwd=tmp_path)
        assert "is the input" in result.stderr

    def test_zip_works_in_a_folder_with_spaces_and_accents(self, wine, chained, tmp_path):
        folder = tmp_path / ODD_NAME
        shutil.unpack_archive(pack(WINDOWS_BUILD, tmp_path, "*.zip", "ZIP"), folder)
        [prefix] = folder.iterdir()
        check_contents(prefix, WINDOWS_NOTICES)
        shutil.copytree(chained, folder / "game")
        moved = PcapExe(wine, prefix / "bin/pcap.exe")
        trace = folder / f"{ODD_NAME}.pcz"
        assert f"{ODD_NAME}.pcz" in moved.capture(trace, folder / "game/mesh.exe").stderr
        moved.verify(trace, "--out", folder / ODD_NAME)
        assert len(readbacks(folder / ODD_NAME)) == 3
        assert ODD_NAME in moved("info", folder / "none.pcz", expect=2).stderr

    @pytest.mark.parametrize("word", ["", "two words\\", 'a\\"b "c'])
    def test_arguments_reach_the_program_whole(self, exe, word, tmp_path):
        assert exe("capture", CASES, "echo", "--word", word, expect=2, cwd=tmp_path).stdout == f"[{word}]"

    def test_a_driver_that_the_loader_would_ignore_is_refused(self, exe, sample_trace):
        result = exe("diff", sample_trace("mesh"), "--driver", LAVAPIPE, "--driver", LAVAPIPE_25, expect=2)
        assert "--driver cannot choose a driver for an administrator" in result.stderr


class TestLayerDll:
    @pytest.mark.parametrize("name", ["mesh", "specialization"])
    def test_trace_replays_on_linux(self, pcap, exe, wine, chained, captured, name, tmp_path):
        exe("capture", chained / f"{name}.exe", cwd=tmp_path)
        assert names_in(tmp_path) == [f"{name}.pcz"]
        assert pcap.json("info", tmp_path / f"{name}.pcz")["complete"]
        # Not the sample for Linux: its C library rounds sines otherwise, so it draws another picture.
        by_linux_layer = captured(windows_sample(name), env=wine.env).trace
        assert hashes(pcap.verify(tmp_path / f"{name}.pcz")) == hashes(pcap.verify(by_linux_layer))

    def test_win32_surface_replays_on_linux(self, pcap, exe, chained, tmp_path):
        trace = tmp_path / "trace.pcz"
        exe.capture(trace, chained / "mesh.exe", "--window", "--frames", 5, flags=["--frames", 3])
        assert names_in(tmp_path) == ["trace.pcz"]
        assert "vkCreateWin32SurfaceKHR" in call_names(pcap, trace)
        on_linux = hashes(pcap.verify(trace))
        assert len(set(dict(on_linux).values())) == 3 and on_linux == hashes(exe.verify(trace))

    def test_threads_and_instances_share_one_trace(self, pcap, wine, chained, tmp_path):
        trace = tmp_path / "trace.pcz"
        wine.run(chained / "cases.exe", "threads", env=dll_environment(trace))
        assert names_in(tmp_path) == ["trace.pcz"]
        assert call_names(pcap, trace).count("vkCmdSetLineWidth") == 2 * 4 * 100
        assert [words(data) for data in pcap.readbacks(trace, "--verify")] == [[42] * 4] * 2

    @pytest.mark.parametrize("ending, code, complete, signal", [
        ("exit", 7, True, None), ("terminate", 7, False, None), ("crash", 0xC0000005, False, 11)])
    def test_no_call_is_lost(self, pcap, exe, chained, ending, code, complete, signal, tmp_path):
        trace = tmp_path / "trace.pcz"
        exe.capture(trace, chained / "cases.exe", ending, expect=code % 256)
        assert names_in(tmp_path) == ["trace.pcz"]
        info = pcap.json("info", trace)
        assert (info["complete"], info["signal"]) == (complete, signal)
        assert info["last_call"] == "vkCmdSetLineWidth"
        assert [words(data) for data in pcap.readbacks(trace, "--verify")] == [[42] * 4]

    def test_exit_while_other_threads_are_in_the_layer(self, pcap, wine, chained, tmp_path):
        trace = tmp_path / "trace.pcz"
        wine.run(chained / "cases.exe", "exit_while_busy", env=dll_environment(trace), expect=7)
        assert [words(data) for data in pcap.readbacks(trace, "--verify")] == [[42] * 4]

    def test_journal_of_a_killed_process_is_folded_in(self, exe, wine, chained, tmp_path):
        trace = tmp_path / "trace.pcz"
        command = wine.command(chained / "cases.exe", "wait_to_be_killed")
        with subprocess.Popen(command, stdout=subprocess.PIPE,
                              env=environment(extra=wine.env | dll_environment(trace))) as process:
            try:
                assert process.stdout.readline().strip() == b"ready"
                assert "still being recorded" in exe("info", trace).stderr
            finally:
                process.kill()
        assert names_in(tmp_path) == ["trace.pcz", "trace.pcz.journal"]
        info = exe.json("info", trace)
        assert (info["complete"], info["last_call"]) == (False, "vkCmdSetLineWidth")
        assert names_in(tmp_path) == ["trace.pcz"]
