"""Times `pcap check` on traces of millions of draws, beside `pcap info`, which only reads and counts."""

import json
import os
import tempfile
from pathlib import Path
from statistics import median

from measuring import Process, execute
from support import BUILD, PCAP

RUNS = 3
TRACES = [(1_000_000, "clean"), (1_000_000, "faulty"), (10_000_000, "clean"), (10_000_000, "faulty")]


def measure(command: str, folder: str) -> tuple[float, Process]:
    """Its processor seconds, which other work on the machine disturbs less than it does the clock."""
    before = os.times()
    process = execute([str(PCAP), command, "trace.pcz", "--json"], dict(os.environ), Path(folder))
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, process


def main() -> None:
    print(f"Medians of {RUNS} runs, in processor time. In a faulty trace every draw has a finding.")
    print(f"{'draws':>10}{'trace':>8}{'check s':>10}{'info s':>10}{'ratio':>8}{'peak MiB':>10}")
    for draws, kind in TRACES:
        with tempfile.TemporaryDirectory(dir=BUILD) as folder:
            writer = [str(BUILD / "tests/bench/many_draws"), "trace.pcz", str(draws), kind]
            execute(writer, dict(os.environ), Path(folder))
            checks, infos = zip(*((measure("check", folder), measure("info", folder)) for _ in range(RUNS)))
        result = json.loads(checks[0][1].output)
        assert result["draws"] == draws
        assert [finding["count"] for finding in result["findings"]] == ([draws] if kind == "faulty" else [])
        check, info = (median(seconds for seconds, _ in runs) for runs in (checks, infos))
        peak = median(process.peak_mib for _, process in checks)
        print(f"{draws:10}{kind:>8}{check:10.2f}{info:10.2f}{check / info:8.1f}{peak:10.1f}", flush=True)


if __name__ == "__main__":
    main()
