"""Times `pcap check` on traces of millions of draws, beside `pcap info`, which only reads and counts."""

import json
import os
import tempfile
from statistics import median

from capture_cost import execute
from support import BUILD, PCAP

RUNS = 5
TRACES = [(1_000_000, "clean"), (1_000_000, "faulty"), (10_000_000, "clean"), (10_000_000, "faulty")]


def main() -> None:
    print(f"Medians of {RUNS} runs. In a faulty trace every draw has a finding.")
    print(f"{'draws':>10}{'trace':>8}{'check s':>10}{'info s':>10}{'ratio':>8}{'peak MiB':>10}")
    env = dict(os.environ)
    for draws, kind in TRACES:
        with tempfile.TemporaryDirectory(dir=BUILD) as folder:
            execute([str(BUILD / "tests/bench/many_draws"), "trace.pcz", str(draws), kind], env, folder)
            runs = [[execute([str(PCAP), command, "trace.pcz", "--json"], env, folder)
                     for command in ("check", "info")] for _ in range(RUNS)]
        result = json.loads(runs[0][0].output)
        assert result["draws"] == draws
        assert [finding["count"] for finding in result["findings"]] == ([draws] if kind == "faulty" else [])
        check, info = (median(run[column].seconds for run in runs) for column in (0, 1))
        peak = median(run[0].peak_bytes for run in runs) / 2**20
        print(f"{draws:10}{kind:>8}{check:10.2f}{info:10.2f}{check / info:8.1f}{peak:10.1f}", flush=True)


if __name__ == "__main__":
    main()
