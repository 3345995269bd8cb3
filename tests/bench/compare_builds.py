"""Compares what two builds of pcap make of the same traces, with no GPU. It shows whether a change that
should keep behaviour has done so."""

import argparse
import difflib
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

KEPT_TRACES = Path(__file__).resolve().parents[1] / "data"
WRITTEN = "out.pcz"
COMMANDS = [
    ["dump"], ["dump", "--draws"], ["dump", "--layouts"], ["dump", "--pipelines"], ["check", "--json"],
    *(["trim", "--frames", frames, "-o", WRITTEN] for frames in ("0", "1", "2-")),
    *(["edit", "--rewrite", rewrite, "-o", WRITTEN]
      for rewrite in ("repush", "rebind", "to-ubo", "shift=16")),
    ["edit", "--drop-push", "all@draw=1", "-o", WRITTEN],
]
SHOWN_LINES = 12


def outcome(pcap: Path, command: list[str], trace: Path) -> list[str]:
    """All that the command prints, its exit code, and the calls of the trace that it writes."""
    with tempfile.TemporaryDirectory() as folder:
        runs = [[command[0], str(trace), *command[1:]]] + [["dump", WRITTEN]] * (WRITTEN in command)
        lines = []
        for arguments in runs:
            result = subprocess.run([pcap, *arguments], cwd=folder, capture_output=True, text=True,
                                    errors="replace")
            lines += [*result.stdout.splitlines(), *result.stderr.splitlines(), f"exit {result.returncode}"]
        return lines


def differences(old: Path, new: Path, trace: Path) -> list[str]:
    found = []
    for command in COMMANDS:
        before, after = outcome(old, command, trace), outcome(new, command, trace)
        if before != after:
            shown = list(difflib.unified_diff(before, after, n=0, lineterm=""))[2:2 + SHOWN_LINES]
            found.append("\n  ".join([f"{trace}: {' '.join(command)}", *shown]))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path, help="a pcap executable")
    parser.add_argument("new", type=Path, help="another")
    parser.add_argument("folders", type=Path, nargs="*", help="with more traces than those of tests/data")
    options = parser.parse_args()
    old, new = options.old.resolve(), options.new.resolve()
    traces = sorted(trace.resolve() for folder in [KEPT_TRACES, *options.folders]
                    for trace in folder.rglob("*.pcz"))
    count = 0
    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(lambda trace: differences(old, new, trace), traces):
            count += len(found)
            print(*found, sep="\n", end="\n" if found else "", flush=True)
    print(f"{len(traces)} traces, {len(COMMANDS)} commands each: {count} differ")
    return 1 if count else 0


if __name__ == "__main__":
    sys.exit(main())
