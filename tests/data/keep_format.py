"""Writes the traces and outputs by which the tests hold later versions to a format. Run it once, when that
format is released: PYTHONPATH=tests/e2e xvfb-run python3 tests/data/keep_format.py tests/data/format-N"""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from support import DRIVERS, ROOT, Pcap, program, run, sample

PICTURES = {"mesh": [sample("mesh")], "window": [sample("mesh"), "--window", "--frames", "1"]}
# Their outputs are the same wherever their driver runs.
NUMBERS = {
    "shared_page": [program("device_writes"), "after_fence"],
    "marks": [program("device_writes"), "before_signal"],
    "patches": [program("long_runs"), "idle_buffers", "--pushes", "40"],
    "blobs": [program("long_runs"), "many_uploads", "--count", "20"],
    "doubt": [program("host_writes"), "imported_twice"],
    "killed": [program("endings"), "in_wait"],
    "addresses": [program("pointers"), "staged"],
    "late": [program("relay"), "storage", "--submits", "6"],
    "descriptor_buffers": [program("gallery"), "buffers", "--boundaries"],
    "heaps": [program("gallery"), "heaps", "--generated"],
}
FLAGS = {"window": ["--reference", "images"], "late": ["--start", "3"]}
# The others need no more than Debian 12's lavapipe has.
NEWER = {"descriptor_buffers": "lavapipe26", "heaps": "lavapipe26"}


def keep(folder):
    pcap = Pcap()
    display = {name: os.environ[name] for name in ("DISPLAY", "XAUTHORITY") if name in os.environ}
    expected = {}
    for name, command in (PICTURES | NUMBERS).items():
        trace = folder / f"{name}.pcz"
        driver = DRIVERS[NEWER.get(name, "lavapipe")]
        pcap.capture(trace, *command, flags=FLAGS.get(name, []), driver=driver, env=display, expect=None)
        with tempfile.TemporaryDirectory() as out:
            replay = pcap.verify(trace, "--out", out, "--allow-unchecked", driver=driver)
            expected[name] = {key: replay[key] for key in ("complete", "doubted", "calls", "frames", "draws")}
            if name in NEWER:
                expected[name]["driver"] = NEWER[name]
            if name in PICTURES:
                shutil.copy(min(Path(out).glob("*.png")), folder / f"{name}.png")
            else:
                expected[name]["hashes"] = [output["hash"] for output in replay["outputs"]]
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")

    hashes = run(program("every_command"), "write", folder / "every_command.pcz").stdout
    (folder / "every_command.txt").write_text(hashes)
    schema = b"".join(path.read_bytes() for path in sorted(ROOT.glob("schema/*.fbs")))
    subprocess.run(["zstd", "-19", "-q", "-o", folder / "schema.fbs.zst"], input=schema, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder")
    target = parser.parse_args().folder
    if target.exists():
        parser.error(f"{target} exists, and a kept format never changes")
    target.mkdir()
    keep(target)
