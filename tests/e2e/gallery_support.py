"""The program of tests/programs/stored, which draws the same in every way to bind, to push and to draw."""

import tempfile
from pathlib import Path

from support import LAVAPIPE_26, program, run

GALLERY = program("gallery")
PICTURE_SIZE = 32 * 32 * 4


def gallery_pictures(form, *flags, driver=LAVAPIPE_26):
    """What the program itself draws in each frame."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "saved"
        run(GALLERY, *form.split(), *flags, "--save", saved, driver=driver)
        data = saved.read_bytes()
    return [data[start:start + PICTURE_SIZE] for start in range(0, len(data), PICTURE_SIZE)]


def gallery_trace(captured, form, driver=LAVAPIPE_26):
    return captured(GALLERY, *form.split(), driver=driver).trace


def replayed_pictures(pcap, trace, *flags, driver=LAVAPIPE_26):
    return [data for data in pcap.readbacks(trace, *flags, driver=driver) if len(data) == PICTURE_SIZE]
