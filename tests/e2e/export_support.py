"""Exports a trace, builds the program with warnings as errors, and runs it."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from support import DEPS, run


@dataclass(frozen=True)
class Export:
    folder: Path
    warnings: str

    @property
    def source(self):
        return (self.folder / "main.cpp").read_text()

    def run(self, name, **options):
        return run(self.folder / "repro", self.folder / name, **options)

    def outputs(self, name, **options):
        self.run(name, **options)
        return outputs_in(self.folder / name)


def outputs_in(folder):
    """By name, the bytes of each file, or the colours of a picture."""
    return ({path.name: path.read_bytes() for path in folder.glob("*.bin")}
            | {path.name: Image.open(path).convert("RGB").tobytes() for path in folder.glob("frame-*.png")})


def export(pcap, trace, folder, compiler="g++"):
    warnings = pcap("export", trace, "-o", folder).stderr
    built = subprocess.run([compiler, "-std=c++20", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "main.cpp",
                            "-o", "repro",
                            f'-DSOURCE_FOLDER="{folder}"', f"-I{DEPS}/vulkan-headers/include", "-lvulkan"],
                           cwd=folder, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr[:3000]
    return Export(folder, warnings)


def replayed_outputs(pcap, trace, folder, **options):
    pcap("replay", trace, "--out", folder, **options)
    outputs = outputs_in(folder)
    assert outputs
    return outputs
