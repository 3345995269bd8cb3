"""Each mistake gets one clear line, and a failure to record never harms the program."""

import resource

import pytest

from support import layer_environment, program, run, sample

READERS = ["info", "dump", "check", "replay", "diff"]


def only_line(result):
    lines = result.stderr.splitlines()
    assert len(lines) == 1, result.stderr
    return lines[0].lower()


@pytest.mark.parametrize("command", READERS)
def test_missing_file(pcap, command, tmp_path):
    line = only_line(pcap(command, tmp_path / "absent.pcz", expect=2))
    assert "absent.pcz" in line and "no such file" in line


@pytest.mark.parametrize("command", READERS)
@pytest.mark.parametrize("content", [b"", b"some text that is long enough to hold a header\n",
                                     b"\xd4\xc3\xb2\xa1" + bytes(60)], ids=["empty", "text", "packets"])
def test_file_that_is_no_trace(pcap, command, content, tmp_path):
    (tmp_path / "other.pcz").write_bytes(content)
    line = only_line(pcap(command, tmp_path / "other.pcz", expect=2))
    assert "other.pcz" in line and "trace" in line.replace(str(tmp_path).lower(), "")


def test_zstd_file_that_is_no_trace(pcap, tmp_path):
    run("zstd", "-q", __file__, "-o", tmp_path / "other.pcz")
    assert "trace" in only_line(pcap("info", "other.pcz", expect=2, cwd=tmp_path))


@pytest.mark.parametrize("command", READERS)
def test_newer_format(pcap, sample_trace, command, tmp_path):
    content = bytearray(sample_trace("ranges").read_bytes())
    content[16] += 1  # the version, as docs/format.md has it
    (tmp_path / "later.pcz").write_bytes(content)
    assert "use a newer pcap" in only_line(pcap(command, "later.pcz", expect=2, cwd=tmp_path))


def test_no_driver(pcap, sample_trace, tmp_path):
    result = pcap("replay", sample_trace("ranges"), env={"VK_DRIVER_FILES": tmp_path / "none.json"},
                  expect=(2, 125))
    assert "driver" in only_line(result).replace(str(tmp_path), "")


@pytest.mark.parametrize("name, cause", [("./absent", "no such file"), ("./text", "permission denied")])
def test_program_that_cannot_start(pcap, name, cause, tmp_path):
    (tmp_path / "text").write_text("not a program")
    line = only_line(pcap("capture", name, expect=2, cwd=tmp_path))
    assert name in line and cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["text"]


def test_program_that_never_uses_vulkan(pcap, tmp_path):
    assert "vulkan" in only_line(pcap("capture", "true", expect=2, cwd=tmp_path))
    assert list(tmp_path.iterdir()) == []


def test_failed_capture_keeps_the_trace_that_was_there(pcap, sample_trace, tmp_path):
    earlier = sample_trace("ranges").read_bytes()
    (tmp_path / "trace.pcz").write_bytes(earlier)
    pcap("capture", "-o", "trace.pcz", "./absent", expect=2, cwd=tmp_path)
    assert (tmp_path / "trace.pcz").read_bytes() == earlier


def test_output_folder_that_does_not_exist(pcap, tmp_path):
    line = only_line(pcap("capture", "-o", "absent/trace.pcz", sample("ranges"), expect=2, cwd=tmp_path))
    assert "absent" in line


def test_layer_that_cannot_create_its_file_lets_the_program_run(tmp_path):
    result = run(sample("ranges"), env=layer_environment(tmp_path / "absent/trace.pcz"))
    assert result.stdout == run(sample("ranges")).stdout
    assert "absent" in only_line(result)


def test_layer_with_a_bad_setting_lets_the_program_run(tmp_path):
    result = run(sample("ranges"), env=layer_environment(tmp_path / "trace.pcz") | {"PCAP_FRAMES": "many"})
    assert result.stdout == run(sample("ranges")).stdout
    assert "pcap_frames" in result.stderr.lower()


def test_device_with_no_space_at_all(pcap, tmp_path):
    (tmp_path / "trace.pcz").symlink_to("/dev/full")
    result = pcap("capture", "-o", tmp_path / "trace.pcz", sample("ranges"), expect=2)
    assert result.stdout == run(sample("ranges")).stdout
    assert "no space left" in only_line(result)


# 96 MiB that do not compress.
STREAM = [program("host_writes"), "sparse", "--mapped", 1, "--changed", 1024, "--submits", 96]


def file_size_limit(size):
    """Past it a write fails, and raises SIGXFSZ, which kills a program that does not expect it."""
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize("limit", [0, 64 << 10, 80 << 20], ids=["no_room", "little_room", "fills_up"])
def test_full_disk_never_harms_the_program(limit, tmp_path):
    result = run(*STREAM, env=layer_environment(tmp_path / "trace.pcz"), preexec_fn=file_size_limit(limit))
    assert result.stdout == run(*STREAM).stdout
    assert "too large" in only_line(result)


def test_what_was_recorded_before_the_disk_filled_up_replays(pcap, tmp_path):
    trace = tmp_path / "trace.pcz"
    capture = pcap.capture(trace, *STREAM, preexec_fn=file_size_limit(80 << 20))
    assert len(capture.stdout.splitlines()) == 96
    assert "too large" in capture.stderr.lower()

    assert not pcap.json("info", trace)["complete"]
    assert 0 < len(pcap.verify(trace)["outputs"]) < 96


def test_replay_says_when_its_outputs_do_not_fit(pcap, sample_trace, tmp_path):
    result = pcap("replay", sample_trace("ranges"), "--out", tmp_path, expect=2,
                  preexec_fn=file_size_limit(64 << 10))
    assert "too large" in result.stderr.lower()
