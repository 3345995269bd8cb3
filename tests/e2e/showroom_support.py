"""The program of tests/programs/inspect, whose flags are the changes that mutations should equal."""

import tempfile
from pathlib import Path

from support import LAVAPIPE, program, run

SHOWROOM = program("showroom")
PICTURE_SIZE = 64 * 64 * 4


def showroom_pictures(*flags, driver=LAVAPIPE):
    """What the program itself draws in all its frames."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "saved"
        run(SHOWROOM, *flags, "--save", saved, driver=driver)
        return saved.read_bytes()


def replayed_showroom(pcap, trace, *flags, **options):
    return b"".join(data for data in pcap.readbacks(trace, *flags, **options) if len(data) == PICTURE_SIZE)


def binding(draw, name):
    (found,) = [each for each in draw["bindings"] if each["name"] == name]
    return found
