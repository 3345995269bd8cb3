"""Runs the tests on a sanitized pcap and layer, when scripts/sanitize asks for it. A report from any process
fails the test that was running, whatever exit code that test expects."""

import os

import pytest

from support import IS_SANITIZED

# Some tests crash a driver or a program on purpose, so those signals are left alone; UBSan still reports
# pcap's own null pointers. Drivers leak, and a replay ends without freeing anything.
OPTIONS = {
    "ASAN_OPTIONS": "handle_segv=0:handle_sigbus=0:handle_sigfpe=0:detect_leaks=0:malloc_context_size=4",
    "UBSAN_OPTIONS": "print_stacktrace=1",
}


@pytest.fixture(scope="session", autouse=IS_SANITIZED)
def sanitizer_reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sanitizer")
    for name, options in OPTIONS.items():
        os.environ[name] = f"{options}:log_path={folder}/report"
    return folder


@pytest.fixture(autouse=IS_SANITIZED)
def no_sanitizer_report(sanitizer_reports):
    yield
    reports = []
    for path in sorted(sanitizer_reports.iterdir()):
        reports.append(path.read_text(errors="replace"))
        path.unlink()
    assert not reports, "\n".join(reports)
