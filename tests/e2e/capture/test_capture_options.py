"""What `pcap capture` and the layer's environment variables take, and what a trace and an install hold."""

import getpass
import shutil
import socket

import pytest

from support import BUILD, PCAP, decompressed, layer_environment, run, sample

MESH = sample("mesh")


def test_default_file_is_named_for_the_program_and_never_overwritten(pcap, tmp_path):
    pcap("capture", MESH, "--frames", 1, cwd=tmp_path)
    first = (tmp_path / "mesh.pcz").read_bytes()
    pcap("capture", MESH, "--frames", 2, cwd=tmp_path)
    assert (tmp_path / "mesh.pcz").read_bytes() == first
    assert sorted(pcap.json("info", trace)["frames"] for trace in tmp_path.iterdir()) == [1, 2]


def test_a_default_name_is_taken_from_the_start(pcap, tmp_path):
    """A second capture runs from start to end before the first one's program uses Vulkan."""
    script = '"$0" capture sh -c \'"$0" --frames 1\' "$1"; "$1" --frames 2'
    pcap("capture", "sh", "-c", script, PCAP, MESH, cwd=tmp_path)
    assert {trace.name: pcap.json("info", trace)["frames"] for trace in tmp_path.iterdir()} == {
        "sh.pcz": 2, "sh-2.pcz": 1}


def test_no_default_file_is_left_if_nothing_is_recorded(pcap, tmp_path):
    for command in ("true", "./missing"):
        pcap("capture", command, cwd=tmp_path, expect=2)
    assert list(tmp_path.iterdir()) == []


def test_a_program_that_outlives_its_launcher_is_recorded(pcap, tmp_path):
    """The program holds pcap's output open, so the test waits for it."""
    script = '(while [ -e "$PCAP_NOTICE_FOLDER" ]; do sleep 0.05; done; "$0") &'
    assert "launcher" in pcap("capture", "sh", "-c", script, MESH, cwd=tmp_path, expect=2).stderr
    assert [trace.name for trace in tmp_path.iterdir()] == ["sh.pcz"]
    pcap.verify(tmp_path / "sh.pcz")


def test_program_keeps_its_streams_and_exit_code_and_may_change_folder(pcap, tmp_path):
    script = 'cd /; "$0" >/dev/null; echo out; echo err >&2; exit 9'
    capture = pcap.capture("trace.pcz", "sh", "-c", script, MESH, expect=9, cwd=tmp_path)
    assert capture.stdout == "out\n"
    assert "err" in capture.stderr.splitlines()
    pcap.verify(tmp_path / "trace.pcz")


@pytest.mark.parametrize("window", [False, True], ids=["submissions", "presents"])
def test_frames_ends_the_trace_and_not_the_program(pcap, display, window, tmp_path):
    trace = tmp_path / "trace.pcz"
    command = [MESH, "--frames", 5, *(["--window"] if window else [])]
    capture = pcap.capture(trace, *command, flags=["--frames", 2], env=display)
    assert capture.stdout == run(*command, env=display).stdout

    info = pcap.json("info", trace)
    assert (info["complete"], info["frames"], info["draws"]) == (True, 2, 4)
    assert len(pcap.verify(trace)["outputs"]) == 2


@pytest.mark.parametrize("reference, matches, holds_pixels",
                         [("hash", True, False), ("images", True, True), ("none", None, False)])
def test_reference(pcap, reference, matches, holds_pixels, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, MESH, "--frames", 1, "--save", tmp_path / "pixels", flags=["--reference", reference])
    assert [output["matches_reference"] for output in pcap.json("replay", trace)["outputs"]] == [matches]
    assert ((tmp_path / "pixels").read_bytes() in decompressed(trace)) == holds_pixels


def test_verify_fails_when_the_picture_changes(pcap, sample_trace):
    replay = pcap.json("replay", sample_trace("mesh"), "--verify", "--set-push", "tint=0,1,0,1@draw=2",
                       expect=1)
    assert [output["matches_reference"] for output in replay["outputs"]] == [True, False, True]


def test_verify_does_not_pass_a_trace_without_a_reference(pcap, captured):
    trace = captured(MESH, flags=["--reference", "none"]).trace
    assert "reference" in pcap("replay", trace, "--verify", expect=(1, 2)).stderr


def test_environment_alone_takes_the_same_settings(pcap, tmp_path):
    trace = tmp_path / "trace.pcz"
    run(MESH, env=layer_environment(trace) | {"PCAP_FRAMES": 2, "PCAP_REFERENCE": "none"})
    assert [output["matches_reference"] for output in pcap.json("replay", trace)["outputs"]] == [None, None]


def test_trace_tells_nothing_about_its_user(pcap, tmp_path):
    home = tmp_path / "home-of-someone"
    home.mkdir()
    shutil.copy(MESH, home)
    trace = home / "trace.pcz"
    pcap.capture(trace, home / "mesh", "private-argument", cwd=home,
                 env={"HOME": home, "USER": "someone", "LOGNAME": "someone", "NOTE": "private-value"})
    content = decompressed(trace) + trace.read_bytes()
    assert b"mesh" in content
    private = ["someone", "private-", str(BUILD)]
    # A very short name would turn up in any bytes by chance.
    private += [name for name in (getpass.getuser(), socket.gethostname()) if len(name) >= 4]
    assert [text for text in private if text.encode() in content] == []


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """An install that was moved afterwards, to a path with a space."""
    folder = tmp_path_factory.mktemp("install")
    run("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved here")


def test_installed_pcap_finds_its_own_layer(pcap, prefix, tmp_path):
    trace = tmp_path / "trace.pcz"
    capture = run(prefix / "bin/pcap", "capture", "-o", trace, MESH, env={"LD_DEBUG": "files"})
    assert [line for line in capture.stderr.splitlines() if "calling init" in line and str(prefix) in line]
    run(prefix / "bin/pcap", "replay", trace, "--verify")


def test_installed_layer_works_by_environment(pcap, prefix, tmp_path):
    run(MESH, env=layer_environment(tmp_path / "trace.pcz", prefix / "share/vulkan/explicit_layer.d"))
    pcap.verify(tmp_path / "trace.pcz")


def test_layer_exports_only_the_loaders_entry_points_and_needs_no_window_or_shader_library(prefix):
    [layer] = prefix.rglob("*.so")
    exports = {line.split()[-1] for line in run("nm", "-D", "--defined-only", layer).stdout.splitlines()}
    assert "vkNegotiateLoaderLayerInterfaceVersion" in exports
    assert exports <= {"vkNegotiateLoaderLayerInterfaceVersion", "vkGetInstanceProcAddr",
                       "vkGetDeviceProcAddr"}

    libraries = run("ldd", layer).stdout.lower()
    assert "libc.so" in libraries
    assert not [name for name in ("glfw", "x11", "xcb", "wayland", "spirv", "libvulkan") if name in libraries]
