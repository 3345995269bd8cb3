"""Programs that we did not write: they run as they do alone, and their replays match."""

import pytest

from real_programs import CHROMABER, LIBPLACEBO, REAL_PROGRAMS, ffmpeg, real_program
from support import DRIVERS, LAVAPIPE, VALIDATION, run, validation_ids

# The other drivers, where the program runs on them.
ELSEWHERE = {
    "lavapipe25": ["vkcube", "vkd3d", "zink", "ffmpeg", "libplacebo"],
    "lavapipe26": ["vkcube", "vkd3d", "zink"],
    "swiftshader": ["vkcube", "zink", "ffmpeg", "libplacebo"],
}
RUNS = [(name, "lavapipe") for name in REAL_PROGRAMS]
RUNS += [(name, driver) for driver, names in ELSEWHERE.items() for name in names]


def run_alone(name, display, driver=LAVAPIPE, env=None):
    real = real_program(name)
    return run(*real.command, driver=driver, env=real.env | display | (env or {}), expect=real.exit_code)


@pytest.mark.parametrize("name, driver_name", RUNS)
def test_replay_matches_the_reference(pcap, real_trace, name, driver_name):
    trace = real_trace(name, DRIVERS[driver_name])
    info = pcap.json("info", trace)
    assert info["complete"] == (name != "vkd3d"), "only vkd3d-gears is ended by a signal"
    if name == "vkcube":
        assert info["frames"] == 300

    killed = [] if info["complete"] else ["--allow-unchecked"]
    replay = pcap.json("replay", trace, "--verify", *killed, driver=DRIVERS[driver_name])
    matches = [output["matches_reference"] for output in replay["outputs"]]
    # A program may be killed before its latest frame has a reference.
    if killed and matches[-1] is None:
        matches.pop()
    assert replay["draws"] > 0 and set(matches) == {True}


@pytest.mark.parametrize("name, driver_name", [pair for pair in RUNS if pair[0] in ("ffmpeg", "libplacebo")])
def test_filter_computes_what_it_does_alone(real_capture, display, name, driver_name):
    alone = run_alone(name, display, DRIVERS[driver_name])
    assert alone.stdout.startswith("MD5=")
    assert real_capture(name, DRIVERS[driver_name]).stdout == alone.stdout


def test_zink_draws_what_it_does_alone(pcap, display, tmp_path):
    """glmark2 --validate reads pixels back, and compares them with the ones it expects."""
    command = ["glmark2", "--validate", "-b", "build", "-b", "texture"]
    env = real_program("zink").env | display
    alone = run(*command, env=env)
    assert alone.stdout.count("Validation: Success") == 2
    assert pcap.capture(tmp_path / "zink.pcz", *command, env=env).stdout == alone.stdout
    pcap.verify(tmp_path / "zink.pcz")


@pytest.mark.parametrize("filters, plane_sizes", [(CHROMABER, [320 * 240 * 4]),
                                                  (LIBPLACEBO, [640 * 480, 320 * 240, 320 * 240])],
                         ids=["chromaber", "libplacebo"])
def test_replayed_readbacks_hold_the_pixels_that_ffmpeg_wrote(pcap, tmp_path, filters, plane_sizes):
    video = tmp_path / "video.raw"
    pcap.capture(tmp_path / "ffmpeg.pcz", *ffmpeg(filters, output=("-f", "rawvideo", video)))
    assert video.stat().st_size == 25 * sum(plane_sizes)

    replayed = b"".join(pcap.readbacks(tmp_path / "ffmpeg.pcz"))
    position = 0
    with video.open("rb") as written:
        for frame in range(25):
            found = [replayed.find(written.read(size), position) for size in plane_sizes]
            assert -1 not in found, f"a plane of frame {frame} is in no readback after the frame before it"
            position = max(found) + 1


@pytest.mark.parametrize("name", REAL_PROGRAMS)
def test_replay_breaks_no_rule_that_the_program_keeps(pcap, real_trace, display, name):
    replayed = validation_ids(pcap("replay", real_trace(name), "--validate", expect=(0, 1)))
    if replayed:
        assert replayed - validation_ids(run_alone(name, display, env=VALIDATION)) == set()
