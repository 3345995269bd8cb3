"""Runs clang-tidy on every .cpp file in some folders.

Nearly all of its time goes to headers, so files are checked in the groups of the unity build. Those
for Windows are checked with the commands of the cross-build.
"""
import argparse
import json
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
INCLUDED = re.compile(r'^#include "(.*)"', re.MULTILINE)


def compile_commands(build: Path) -> list[dict[str, str]]:
    return list(json.loads((build / "compile_commands.json").read_text()))


def unity_groups(build: Path) -> dict[Path, set[Path]]:
    """The sources that each of the build's unity files includes."""
    compiled = [Path(entry["file"]) for entry in compile_commands(build)]
    return {unit: {Path(name).resolve() for name in INCLUDED.findall(unit.read_text())}
            for unit in compiled if unit.parent.name == "Unity"}


def units_that_cover(sources: set[Path], build: Path) -> list[Path]:
    """The largest come first, so that no core is left with a long one at the end."""
    units = []
    left = set(sources)
    for unit, members in sorted(unity_groups(build).items(), key=lambda group: -len(group[1])):
        if members & left:
            units.append(unit)
            left -= members
    return units + sorted(left)


def is_for_windows(source: Path) -> bool:
    return source.stem.endswith("_windows") or source.is_relative_to(ROOT / "tests/windows")


def translated_for_clang(build: Path) -> Path:
    """Writes MinGW's compile commands as clang needs them, and returns their folder."""
    entries = compile_commands(build)
    compiler = shlex.split(entries[0]["command"])[0]
    # Debian has two C++ libraries for MinGW, and clang would not choose the one that the compiler uses.
    report = subprocess.run([compiler, "-xc++", "-E", "-v", "-"], input="", capture_output=True, text=True,
                            check=True).stderr
    includes = [f"-isystem{path}" for path in re.findall(r"(?m)^ (\S+/include/c\+\+\S*)$", report)]
    for entry in entries:
        words = [word for word in shlex.split(entry["command"]) if word != "-fno-keep-inline-dllexport"]
        entry["command"] = shlex.join([*words, "--target=x86_64-w64-mingw32", "-nostdinc++", *includes])
    folder = build / "tidy"
    folder.mkdir(exist_ok=True)
    (folder / "compile_commands.json").write_text(json.dumps(entries))
    return folder


def commands_that_check(sources: set[Path], build: Path) -> list[list[str]]:
    return [["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", "-p", str(build), str(unit)]
            for unit in units_that_cover(sources, build)]


def is_clean(command: list[str]) -> bool:
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if result.returncode != 0:
        print(result.stdout, flush=True)
    return result.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--windows-build", type=Path, required=True)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("folders", type=Path, nargs="+")
    arguments = parser.parse_args()

    sources = {source.resolve() for folder in arguments.folders for source in folder.rglob("*.cpp")}
    # The headers that the field test's programs include exist only in its roots.
    sources -= set((ROOT / "tests/field").rglob("*.cpp"))
    for_windows = set(filter(is_for_windows, sources))
    commands = commands_that_check(sources - for_windows, arguments.build)
    if for_windows:
        commands += commands_that_check(for_windows, translated_for_clang(arguments.windows_build))
    with ThreadPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(is_clean, commands))
    print(f"{len(sources)} files in {len(commands)} units, {results.count(False)} with findings")
    return 0 if sources and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
