"""Runs clang-tidy on every .cpp file in some folders.

Nearly all of its time goes to headers, so files are checked in the groups of the unity build.
"""
import argparse
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
INCLUDED = re.compile(r'^#include "(.*)"', re.MULTILINE)


def unity_groups(build: Path) -> dict[Path, set[Path]]:
    """The sources that each of the build's unity files includes."""
    compiled = [Path(entry["file"]) for entry in json.loads((build / "compile_commands.json").read_text())]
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


def is_clean(unit: Path, build: Path) -> bool:
    command = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", "-p", str(build), str(unit)]
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if result.returncode != 0:
        print(result.stdout, flush=True)
    return result.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("folders", type=Path, nargs="+")
    arguments = parser.parse_args()

    sources = {source.resolve() for folder in arguments.folders for source in folder.rglob("*.cpp")}
    units = units_that_cover(sources, arguments.build)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(lambda unit: is_clean(unit, arguments.build), units))
    print(f"{len(sources)} files in {len(units)} units, {results.count(False)} with findings")
    return 0 if sources and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
