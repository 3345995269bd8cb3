"""Programs from Debian's packages that the tests capture."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from support import LAVAPIPE, run


@dataclass(frozen=True)
class RealProgram:
    command: list
    windowed: bool = False
    env: dict = field(default_factory=dict)
    exit_code: int = 0


def ffmpeg(filters, output=("-f", "md5", "-")):
    return ["ffmpeg", "-nostdin", "-v", "error", "-init_hw_device", "vulkan=vk", "-filter_hw_device", "vk",
            "-f", "lavfi", "-i", "testsrc2=s=320x240:d=1", "-vf", filters, *output]


CHROMABER = "format=rgba,hwupload,chromaber_vulkan=dist_x=5,hwdownload,format=rgba"
LIBPLACEBO = "format=yuv420p,hwupload,libplacebo=w=640:h=480,hwdownload,format=yuv420p"
ZINK = {"MESA_LOADER_DRIVER_OVERRIDE": "zink", "LIBGL_ALWAYS_SOFTWARE": 1, "GALLIUM_DRIVER": "zink"}


def lavapipe_name():
    lines = run("vulkaninfo", "--summary", driver=LAVAPIPE).stdout.splitlines()
    return next(line.partition("=")[2].strip() for line in lines if "deviceName" in line)


def mpv():
    # mpv takes a software device only when it is named in full.
    return ["mpv", "--no-config", "--vo=gpu", "--gpu-api=vulkan", f"--vulkan-device={lavapipe_name()}",
            "--gpu-context=x11vk", "--frames=30", "--untimed", "av://lavfi:testsrc2=s=320x240"]


_PROGRAMS = {
    "vkcube": lambda: RealProgram(["vkcube", "--c", "300"], windowed=True),
    "vkd3d": lambda: RealProgram(["timeout", "2", "vkd3d-gears"], windowed=True, exit_code=124),
    "zink": lambda: RealProgram(["glmark2", "-s", "320x240", "-b", "build:nframes=50", "-b",
                                 "texture:nframes=50", "-b", "refract:nframes=10"], windowed=True, env=ZINK),
    "ffmpeg": lambda: RealProgram(ffmpeg(CHROMABER)),
    "libplacebo": lambda: RealProgram(ffmpeg(LIBPLACEBO)),
    "mpv": lambda: RealProgram(mpv(), windowed=True),
}
REAL_PROGRAMS = list(_PROGRAMS)


def real_program(name: str) -> RealProgram:
    return _PROGRAMS[name]()


@contextmanager
def virtual_display() -> Iterator[dict[str, str]]:
    """Runs Xvfb, and gives the environment that lets a program open a window on it."""
    reader, writer = os.pipe()
    command = ["Xvfb", "-displayfd", str(writer), "-screen", "0", "1280x1024x24", "-nolisten", "tcp",
               "-noreset"]
    with subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL) as server:
        os.close(writer)
        with os.fdopen(reader) as announcement:
            number = announcement.readline().strip()
        try:
            assert number, "Xvfb did not start"
            yield {"DISPLAY": f":{number}"}
        finally:
            server.terminate()
