"""The programs of the field test. Paths are those inside a root; scripts/field-test mounts them."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path


@dataclass(frozen=True)
class Change:
    """A value to change by name. The program's own value must give the same outputs, and the other not."""

    option: str
    name: str
    other: str
    own: str | None = None  # None if it depends on the device
    scope: str = ""


@dataclass(frozen=True)
class Program:
    name: str
    command: str
    # What its output says only if it really runs on Vulkan, as a regular expression.
    proof: str
    # Debian's packages. A suite without the first one lacks the program.
    packages: tuple[str, ...]
    # A shell script that is run first, in the program's empty folder. $SOURCES is this folder.
    prepare: str = ""
    env: dict[str, str] = field(default_factory=dict)
    capture_options: tuple[str, ...] = ()
    changes: tuple[Change, ...] = ()
    # The lines that tell what it found in the device, which must be the same under capture.
    features: str | None = None
    # A command that the trace must have.
    calls: str | None = None
    # It runs in the bare root, with the pcap of the .tar.gz.
    bare: bool = False
    # Gives its version, if that is not its first package's.
    version: Callable[[], str] | None = None


def dawn_version() -> str:
    return str(json.loads(Path("/field/dawn/node_modules/webgpu/package.json").read_text())["version"])


VKCUBE = Program("vkcube", "vkcube --c 30 --width 320 --height 240", "Selected GPU", ("vulkan-tools",))

ZINK = Program(
    "zink", "glmark2 -s 320x240 -b refract:nframes=10", "zink Vulkan",
    ("libgl1-mesa-dri", "glmark2-x11", "libglx-mesa0"),
    env={"MESA_LOADER_DRIVER_OVERRIDE": "zink", "LIBGL_ALWAYS_SOFTWARE": "1", "GALLIUM_DRIVER": "zink"},
    # When a scene ends, Zink 26 destroys vertex buffers that are still in use, so its last frame is a race.
    capture_options=("--frames", "8"))

PROGRAMS = [
    replace(VKCUBE, name="package", bare=True),
    VKCUBE,
    Program(
        "vkmark",
        "vkmark --winsys xcb -s 320x240 " + " ".join(
            f"-b {scene}:duration=0.05" for scene in ["vertex", "texture", "desktop", "effect2d", "shading"]),
        "vkmark Score", ("vkmark",)),
    ZINK,
    replace(ZINK, name="zink-db", env=ZINK.env | {"ZINK_DESCRIPTORS": "db"},
            calls="vkCmdSetDescriptorBufferOffsetsEXT"),
    Program(
        "dxvk", "wine d3d11.exe", r"DXVK: v?\d",
        ("dxvk-wine64", "wine", "wine64", "g++-mingw-w64-x86-64-win32"),
        prepare="""
            x86_64-w64-mingw32-g++ -std=c++20 -static -s "$SOURCES/d3d11.cpp" -o d3d11.exe \\
                -ld3d11 -ld3dcompiler
            for name in d3d11 dxgi; do ln -s "/usr/lib/dxvk/wine64/$name.dll.so" "$name.dll"; done
            # Through RandR, Xvfb's refresh rate is 0, and DXVK 2 divides by it.
            wine reg add 'HKCU\\Software\\Wine\\X11 Driver' /v UseXRandR /d N /f
            PATH=$PATH:/usr/lib/x86_64-linux-gnu/wine wineserver --wait""",
        env={"WINEPREFIX": "/root/.wine", "WINEDEBUG": "-all", "DXVK_SHADER_CACHE": "0",
             "WINEDLLOVERRIDES": "d3d11,dxgi=n;mscoree,mshtml,winemenubuilder.exe,winedbg.exe="},
        features=r"(?m)^info: +(VK_\w+|\w+ +: [01]|Binding model: .*\w)\s*$"),
    Program(
        "godot", "godot --path godot --audio-driver Dummy --quit-after 20 --fixed-fps 30",
        r"Vulkan .* Forward\+", ("godot",), prepare='cp -r "$SOURCES/godot" .'),
    Program(
        # The back end's package has the library's version in its name, so this is a pattern for apt.
        "ggml", "./ggml", r"(?m)^0 of \d+ elements are wrong",
        ("libggml-dev", "g++", "?name(^libggml[0-9]+-backend-vulkan$)"),
        prepare='g++ -std=c++20 "$SOURCES/ggml.cpp" -o ggml -lggml -lggml-base',
        env={"GGML_VK_VISIBLE_DEVICES": "0"},
        changes=(Change("--set-push", "K", own="128", other="64"),
                 Change("--spec", "BLOCK_SIZE", other="32"))),
    Program(
        "dawn", "node main.mjs", "the results are right", ("nodejs",), version=dawn_version,
        prepare='cp "$SOURCES/dawn/main.mjs" . && ln -s /field/dawn/node_modules .',
        # Dawn's compiler turns all immediates into one array of words, named inner.
        changes=(Change("--set-push", "inner[0]", own="3", other="7", scope="@stage=compute"),
                 Change("--set-push", "inner[1]", own="0", other="0x3f800000", scope="@stage=fragment"))),
    Program(
        "supertuxkart",
        "supertuxkart --render-driver=vulkan --windowed --screensize=480x300 --no-sound --no-start-screen "
        "--seed=1 --profile-time=1 --track=hacienda --numkarts=2",
        "Vulkan renderer", ("supertuxkart",)),
]
