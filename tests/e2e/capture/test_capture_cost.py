"""What capture costs in memory, and the benchmark itself. No test here depends on how long anything takes."""

import sys

import pytest

from measuring import ALONE, OURS, PORTABLE, Process, in_turns, paired_ratio, workload
from report import Goal, Report
from support import BUILD, ROOT, run

ALLOWANCE_MIB = 64


@pytest.mark.parametrize("name, scale", [("record", 0.2), ("stream", 0.14)])
def test_memory_is_bounded_however_long_the_program_runs(name, scale):
    alone = workload(name, scale).measure(ALONE)
    short, long = (workload(name, each).measure(OURS) for each in (scale, 10 * scale))
    assert long.peak_mib - alone.peak_mib <= ALLOWANCE_MIB + long.printed("bytes_in_use") / 2**20
    # The long runs record about 200 and 300 MB more.
    assert long.peak_mib - short.peak_mib <= 6


def test_pages_that_hold_nothing_take_no_memory_though_a_shader_can_read_them():
    program = workload("bound", 0.002)
    alone = program.measure(ALONE)
    assert alone.peak_mib > 256
    for tool in (OURS, PORTABLE):
        assert program.measure(tool).peak_mib - alone.peak_mib <= ALLOWANCE_MIB, tool.name


def test_a_goal_holds_up_to_its_limit_and_no_further():
    report = Report([Goal("met", 30, 300, 0.1, "ns", "peer"), Goal("missed", 1510, 3000, 0.5, "ns", "peer")])
    assert report.text().splitlines()[-2:] == [
        "| met | 30.0 ns | 300 ns (peer) | 0.100 | ≤ 0.1 | yes |",
        "| missed | 1.51 µs | 3.00 µs (peer) | 0.503 | ≤ 0.5 | **no** |"]


def test_the_tools_take_turns():
    order = []
    results = in_turns("abc", 2, lambda case: order.append(case) or len(order))
    assert order == list("abcbca")
    assert results == [[1, 6], [2, 4], [3, 5]]


def test_a_paired_ratio_ignores_a_machine_that_slows_down():
    alone, captured = ([Process("", seconds, 0) for seconds in runs] for runs in ([1, 1, 4], [1.25, 5, 5]))
    assert paired_ratio(captured, alone) == 1.25
    assert Goal("real", 5, 1, 1.3, "s", "alone", 1.25).holds
    assert not Goal("real", 1, 1, 1.1, "s", "alone", 1.25).holds


def test_the_benchmark_runs_each_tool_and_exits_by_its_goals():
    result = run(sys.executable, ROOT / "tests/bench/benchmark.py", "stream", "--runs", "1", "--scale", "0.1",
                 env={"PYTHONPATH": ROOT / "tests/e2e", "PCAP_BUILD_DIR": BUILD}, expect=(0, 1))
    assert result.returncode == ("**no**" in result.stdout), result.stderr
    rows = [line.split(" | ") for line in result.stdout.splitlines() if line.startswith("| ")]
    assert [row[1] for row in rows[-4:]] == ["alone", "pcap", "pcap, portable", "GFXReconstruct"]
    assert "| stream: time added to a step" in [row[0] for row in rows]
