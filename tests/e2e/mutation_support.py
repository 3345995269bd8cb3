"""What the tests of mutations share: the programs of tests/programs/mutate, and reading their results."""

import struct
import tempfile
from pathlib import Path

from support import LAVAPIPE, LAVAPIPE_25, program, run, validation_ids

TILES = program("tiles")
PROBE = program("probe")

# The ways in which `tiles` can be built, with a driver that has each.
FORMS = {
    "plain": ([], LAVAPIPE),
    "rerecord": (["--rerecord"], LAVAPIPE),
    "secondaries": (["--secondaries"], LAVAPIPE),
    "destroyed-layout": (["--secondaries", "--destroy-layout"], LAVAPIPE),
    "inline-code": (["--inline-code"], LAVAPIPE),
    "libraries": (["--libraries"], LAVAPIPE_25),
    "shader-objects": (["--shader-objects"], LAVAPIPE_25),
    "push2": (["--push2", "--submit2"], LAVAPIPE_25),
}


def pictures(*flags, driver=LAVAPIPE):
    """What `tiles` itself draws in each of its three submits."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "saved"
        run(TILES, *flags, "--save", saved, driver=driver)
        data = saved.read_bytes()
    size = len(data) // 3
    return [data[start:start + size] for start in range(0, len(data), size)]


def logged(pcap, trace, *flags, **options):
    """The numbers that the shaders of `probe` saw in a replay."""
    (log,) = [data for data in pcap.readbacks(trace, *flags, **options) if len(data) == 256]
    (count,) = struct.unpack_from("<I", log)
    return list(struct.unpack_from(f"<{count}f", log, 4))


def draws(pcap, trace):
    return pcap.json_lines("dump", trace, "--draws")


def edited(pcap, trace, folder, *mutations):
    result = folder / "edited.pcz"
    pcap("edit", trace, *mutations, "-o", result)
    return result


def refusal(pcap, trace, folder, *mutations):
    """The one line with which `edit` refuses; it must leave no file."""
    before = set(folder.iterdir())
    result = pcap("edit", trace, *mutations, "-o", folder / "refused.pcz", expect=2)
    assert set(folder.iterdir()) == before
    assert len(result.stderr.splitlines()) == 1
    return result.stderr


def calls(pcap, trace, name):
    """The lines of `pcap dump` for one command."""
    return [line for line in pcap("dump", trace).stdout.splitlines() if f"{name}(" in line]


def validation(pcap, trace, *mutations, **options):
    return validation_ids(pcap("replay", trace, "--validate", *mutations, expect=(0, 1), **options))


def compiled(source, path):
    """Compiles GLSL, whose stage the path's suffix gives, and returns the SPIR-V file."""
    path.write_text(source)
    run("glslangValidator", "--target-env", "vulkan1.2", "-o", f"{path}.spv", path)
    return Path(f"{path}.spv")
