"""Threaded programs record with no data race. scripts/sanitize runs this file, on a build with TSan."""

import os
from pathlib import Path

import pytest

from support import layer_environment, run

THREAD_BUILD = Path(os.environ["PCAP_THREAD_BUILD"])
# The driver and the loader have no instrumentation, so TSan would see only some of how they synchronize.
OPTIONS = "ignore_noninstrumented_modules=1:exitcode=66"


@pytest.mark.parametrize("tracking", ["auto", "compare"])
@pytest.mark.parametrize("scenario", ["threads", "devices", "instances", "hand_over", "wait_before_signal"])
def test_capture_has_no_data_race(pcap, scenario, tracking, tmp_path):
    trace = tmp_path / "trace.pcz"
    env = layer_environment(trace, THREAD_BUILD / "layer")
    result = run(THREAD_BUILD / "tests/programs/concurrency", scenario,
                 env=env | {"TSAN_OPTIONS": OPTIONS, "PCAP_MEMORY_TRACKING": tracking})
    assert "ThreadSanitizer" not in result.stderr
    pcap.verify(trace)
