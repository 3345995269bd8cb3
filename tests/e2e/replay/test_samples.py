"""The samples are valid, draw what they say, and come through capture and replay unchanged."""

import pytest
from PIL import Image

from support import SAMPLES, VALIDATION, readbacks, run, sample, validation_ids

BACKGROUND = (20, 23, 31)

# Pixel positions and their colours, from the samples' push constants.
LANDMARKS = {
    "ranges": {(31, 32): (191, 32, 0), (122, 62): (0, 128, 64), (222, 92): (32, 32, 191),
               (110, 120): BACKGROUND},
    "incremental": {(40, 200): (255, 64, 64), (120, 200): (255, 64, 64), (120, 100): BACKGROUND,
                    (200, 100): (255, 64, 64), (280, 100): (255, 255, 64)},
    "mixed_layouts": {(23, 195): (64, 255, 191), (90, 45): (64, 255, 191), (90, 195): BACKGROUND},
}


def picture(name, tmp_path, driver):
    run(sample(name), "--png", tmp_path / "picture.png", driver=driver)
    return Image.open(tmp_path / "picture.png").convert("RGB")


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_is_valid(name, driver):
    assert validation_ids(run(sample(name), driver=driver, env=VALIDATION)) == set()


@pytest.mark.parametrize("name", LANDMARKS)
def test_sample_draws_its_push_constants(name, driver, tmp_path):
    drawn = picture(name, tmp_path, driver)
    for position, colour in LANDMARKS[name].items():
        assert drawn.getpixel(position) == pytest.approx(colour, abs=1), position


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_replays_to_the_bytes_it_gets_alone(pcap, captured, name, driver, tmp_path):
    alone = run(sample(name), "--save", tmp_path / "alone.bin", driver=driver)
    capture = captured(sample(name), driver=driver)
    assert capture.stdout == alone.stdout

    pcap.verify(capture.trace, "--out", tmp_path, driver=driver)
    pictures = [data for data in readbacks(tmp_path) if len(data) >= 320 * 240 * 4]
    assert b"".join(pictures) == (tmp_path / "alone.bin").read_bytes()


def test_window_frames_replay_without_a_display_as_the_offscreen_picture(pcap, display, driver, tmp_path):
    trace = tmp_path / "window.pcz"
    pcap.capture(trace, sample("mesh"), "--window", "--frames", 3, driver=driver, env=display)
    replay = pcap.verify(trace, "--out", tmp_path, driver=driver)
    assert [output["name"] for output in replay["outputs"]] == [f"frame-{n:06}" for n in range(3)]
    last = Image.open(tmp_path / "frame-000002.png").convert("RGB")
    assert last.tobytes() == picture("mesh", tmp_path, driver).tobytes()


def test_info_counts_what_the_mesh_did(pcap, sample_trace):
    info = pcap.json("info", sample_trace("mesh"))
    expected = {"format_version": 2, "complete": True, "frames": 3, "submits": 3, "draws": 6, "pushes": 6,
                "last_call": "vkDestroyInstance"}
    assert {key: info[key] for key in expected} == expected
