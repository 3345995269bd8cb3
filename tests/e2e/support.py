"""Where the built programs and the drivers are, and how the end-to-end tests run them."""

import json
import os
import platform
import re
import shlex
import struct
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PCAP_BUILD_DIR", ROOT / "build")).resolve()
# scripts/sanitize takes pcap and the layer from another build, and the test programs from this one.
IS_SANITIZED = "PCAP_SANITIZED_BUILD" in os.environ
PRODUCT = Path(os.environ.get("PCAP_SANITIZED_BUILD", BUILD)).resolve()
PCAP = PRODUCT / "pcap"

DEPS = ROOT / ".deps"
SYSTEM_LAVAPIPE = min(Path("/usr/share/vulkan/icd.d").glob("lvp_icd*.json"), default=Path("lvp_icd.json"))
# On a later system, scripts/setup fetches Debian 12's lavapipe and layers.
IS_DEBIAN_12 = platform.freedesktop_os_release().get("VERSION_CODENAME") == "bookworm"
LAVAPIPE = SYSTEM_LAVAPIPE if IS_DEBIAN_12 else DEPS / "lavapipe-22/lvp_icd.json"
LAVAPIPE_25 = DEPS / "lavapipe-25/lvp_icd.json"
LAVAPIPE_26 = DEPS / "lavapipe-26/lvp_icd.json"
SWIFTSHADER = Path("/usr/lib/chromium/vk_swiftshader_icd.json")
DRIVERS = {"lavapipe": LAVAPIPE, "lavapipe25": LAVAPIPE_25, "lavapipe26": LAVAPIPE_26,
           "swiftshader": SWIFTSHADER}
# Lavapipe 25 in the shape of a discrete GPU.
RESHAPED = BUILD / "tests/programs/reshaped.dir/reshaped_icd.json"
# Lavapipe 26 with larger heap descriptors, and placed maps.
ROOMY = BUILD / "tests/programs/roomy.dir/roomy_icd.json"
ALL_DRIVERS = DRIVERS | {"reshaped": RESHAPED}

SAMPLES = ["mesh", "ranges", "incremental", "mixed_layouts", "specialization"]

VALIDATION = {"VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation"}
# Today's layer goes with lavapipe 26, and Debian 12's with the other drivers.
CURRENT_LAYERS = {"VK_ADD_LAYER_PATH": DEPS / "validation"}
# It needs a newer C++ library than an older driver would load.
CURRENT_LAYERS_ON_OLDER_DRIVER = CURRENT_LAYERS | {"LD_PRELOAD": DEPS / "conda-forge/lib/libstdc++.so.6"}
# For a program alone. With VK_ADD_LAYER_PATH, Debian 12's loader would fall back on the system's layer.
CURRENT_VALIDATION = VALIDATION | CURRENT_LAYERS_ON_OLDER_DRIVER | {"VK_LAYER_PATH": DEPS / "validation"}
DEBIAN_12_LAYERS = {} if IS_DEBIAN_12 else {"VK_ADD_LAYER_PATH": DEPS / "debian-12-layers"}
CURRENT_LOADER = {"LD_PRELOAD": DEPS / "conda-forge/lib/libvulkan.so.1"}

# Only there to end a hang: no test depends on how long something takes.
TIMEOUT_SECONDS = 300


def layer_environment(trace: Path | str, folder: Path = PRODUCT / "layer") -> dict[str, object]:
    """What a launcher sets to record a program with no `pcap capture`."""
    return {"VK_ADD_LAYER_PATH": folder, "VK_INSTANCE_LAYERS": "VK_LAYER_PCAP_capture", "PCAP_OUTPUT": trace}


def sample(name):
    return BUILD / "samples" / name


def program(name):
    return BUILD / "tests/programs" / name


def environment(driver: Path = LAVAPIPE, extra: Mapping[str, object] | None = None) -> dict[str, str]:
    """One driver, no display, and none of the developer's own Vulkan or pcap settings."""
    assert driver.exists(), f"the driver {driver} is missing; run scripts/setup --tests"
    inherited = {name: value for name, value in os.environ.items()
                 if not name.startswith(("VK_", "PCAP_")) and name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    if not IS_DEBIAN_12:
        inherited["PATH"] += f":{DEPS}/debian-12-layers/bin"
    layers = CURRENT_LAYERS if driver == LAVAPIPE_26 else DEBIAN_12_LAYERS
    settings = {"VK_DRIVER_FILES": driver, "NODEVICE_SELECT": 1, **layers, **(extra or {})}
    if IS_SANITIZED:
        # The layer needs it in programs that were built without it.
        settings.setdefault("LD_PRELOAD", os.environ["PCAP_SANITIZER_RUNTIME"])
    return inherited | {name: str(value) for name, value in settings.items()}


def run_through_files(words, **options):
    """For Wine, whose own processes can outlive the command, and would hold its pipes open."""
    with tempfile.TemporaryFile("w+", errors="replace") as stdout, \
            tempfile.TemporaryFile("w+", errors="replace") as stderr:
        result = subprocess.run(words, stdout=stdout, stderr=stderr, **options)
        stdout.seek(0)
        stderr.seek(0)
        result.stdout, result.stderr = stdout.read(), stderr.read()
    return result


def run_through_pipes(words, **options):
    return subprocess.run(words, capture_output=True, text=True, errors="replace", **options)


def run(*command, expect=0, driver=LAVAPIPE, env=None, **options):
    """Runs a command and checks its exit code: `expect` is one code, a tuple of them, or None for any."""
    words = [str(word) for word in command]
    start = run_through_files if "WINEPREFIX" in (env or {}) else run_through_pipes
    result = start(words, env=environment(driver, env), stdin=subprocess.DEVNULL, timeout=TIMEOUT_SECONDS,
                   **options)
    allowed = (expect,) if isinstance(expect, int) else expect
    assert allowed is None or result.returncode in allowed, (
        f"{shlex.join(words)} exited with {result.returncode}, not {expect}\n"
        f"--- stdout\n{result.stdout[-3000:]}\n--- stderr\n{result.stderr[-3000:]}")
    return result


@dataclass(frozen=True)
class Capture:
    trace: Path
    stdout: str
    stderr: str


class Pcap:
    """The pcap command. Every method takes the keywords of run()."""

    def __call__(self, *arguments, **options):
        return run(PCAP, *arguments, **options)

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)

    def json_lines(self, *arguments, **options):
        return [json.loads(line) for line in self(*arguments, "--json", **options).stdout.splitlines()]

    def capture(self, trace, *command, flags=(), **options):
        result = self("capture", "-o", trace, *flags, "--", *command, **options)
        return Capture(trace, result.stdout, result.stderr)

    def verify(self, trace, *flags, **options):
        """Replays a trace, which must have outputs that all match its reference."""
        replay = self.json("replay", trace, "--verify", *flags, **options)
        assert replay["outputs"], "the replay has no outputs, so nothing was verified"
        assert [output["name"] for output in replay["outputs"] if not output["matches_reference"]] == []
        return replay

    def readbacks(self, trace, *flags, **options):
        """Replays a trace, and returns the bytes of each readback."""
        with tempfile.TemporaryDirectory() as folder:
            self("replay", trace, "--out", folder, *flags, **options)
            return readbacks(Path(folder))


def readbacks(folder):
    """The bytes of each readback that `pcap replay --out` wrote, in order."""
    return [path.read_bytes() for path in sorted(folder.glob("readback-*.bin"))]


def words(data):
    return list(struct.unpack(f"<{len(data) // 4}I", data))


def decompressed(trace):
    """A trace's records, as stock zstd gives them."""
    return subprocess.run(["zstd", "-dc", trace], stdout=subprocess.PIPE, check=True).stdout


def validation_ids(result):
    """The rules that the validation layer named in a command's output."""
    return set(re.findall(r"\b(?:VUID|UNASSIGNED|SYNC)-[\w.:-]*\w", result.stdout + result.stderr))
