"""Where the Windows build is, and how the tests run it under Wine."""

import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from support import BUILD, Pcap, environment, run

WINDOWS_BUILD = BUILD.with_name(BUILD.name + "-windows")
PCAP_EXE = WINDOWS_BUILD / "pcap.exe"
STAND_IN_LOADER = WINDOWS_BUILD / "tests/windows/loader/vulkan-1.dll"
CASES = WINDOWS_BUILD / "tests/windows/cases.exe"
# GLFW unloads XInput while Wine's thread in it still runs, so a windowed program can crash at exit.
XINPUT = ["xinput1_1", "xinput1_2", "xinput1_3", "xinput1_4", "xinput9_1_0"]
DISABLED_MODULES = ["mscoree", "mshtml", "winemenubuilder.exe", "winedbg.exe", *XINPUT]


def windows_sample(name):
    return WINDOWS_BUILD / "samples" / f"{name}.exe"


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


class Wine:
    """Runs Windows programs in one prefix. A Path among the arguments is spelled as on Windows."""

    def __init__(self, prefix, display):
        self.prefix = prefix
        self.env = display | {"WINEPREFIX": prefix, "WINEDEBUG": "-all", "LC_ALL": "C.UTF-8",
                              "WINEDLLOVERRIDES": ",".join(DISABLED_MODULES) + "="}

    def command(self, *words):
        return ["wine", *(windows_path(word) if isinstance(word, Path) else str(word) for word in words)]

    def run(self, *words, env=None, **options):
        return run(*self.command(*words), env=self.env | (env or {}), **options)


class PcapExe(Pcap):
    """pcap.exe, with the methods of the Linux command."""

    def __init__(self, wine, path=PCAP_EXE):
        self.wine = wine
        self.path = path

    def __call__(self, *arguments, **options):
        return self.wine.run(self.path, *arguments, **options)


@contextmanager
def running_wine(prefix, display):
    """Makes a prefix, and keeps its server and desktop running, so that a program starts at once."""
    assert shutil.which("wine"), "run scripts/build-windows --tests, or scripts/test"
    prefix.mkdir(exist_ok=True)
    wine = Wine(prefix, display)
    # Wine's own processes outlive the command that starts them, and must not hold a pipe of ours.
    detached = {"env": environment(extra=wine.env), "stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL,
                "stderr": subprocess.DEVNULL}
    subprocess.run(["wineserver", "--persistent"], check=True, **detached)
    try:
        subprocess.run(wine.command("wineboot", "--init"), check=True, **detached)
        with subprocess.Popen(wine.command("notepad"), **detached) as desktop_user:
            try:
                yield wine
            finally:
                desktop_user.kill()
    finally:
        subprocess.run(["wineserver", "--kill"], **detached)
        subprocess.run(["wineserver", "--wait"], **detached)
        shutil.rmtree(prefix)
