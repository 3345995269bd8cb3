"""Fixtures of the end-to-end tests. A cached capture is shared by many tests: never change its file."""

import pytest

pytest.register_assert_rewrite("support")

from faulty_support import capture_mosaic  # noqa: E402
from real_programs import real_program, virtual_display  # noqa: E402
from sanitizers import no_sanitizer_report, sanitizer_reports  # noqa: E402, F401
from support import DRIVERS, LAVAPIPE, PCAP, Pcap, program, readbacks, sample, words  # noqa: E402


@pytest.fixture(scope="session")
def pcap():
    assert PCAP.exists(), f"{PCAP} is not built; run scripts/test, or set PCAP_BUILD_DIR"
    return Pcap()


@pytest.fixture(scope="session", params=DRIVERS)
def driver(request):
    """Runs a test once for each driver's manifest."""
    return DRIVERS[request.param]


@pytest.fixture(scope="session")
def display():
    """The environment that lets a program open a window on the session's Xvfb."""
    with virtual_display() as settings:
        yield settings


@pytest.fixture(scope="session")
def captured(pcap, tmp_path_factory):
    """Like pcap.capture without its first argument, but each command is captured once a session."""
    cache = {}

    def capture(*command, driver=LAVAPIPE, flags=(), env=None, expect=0):
        key = repr(([str(word) for word in command], driver, list(flags), env or {}))
        if key not in cache:
            trace = tmp_path_factory.mktemp("capture") / "trace.pcz"
            cache[key] = pcap.capture(trace, *command, driver=driver, flags=flags, env=env, expect=expect)
        return cache[key]

    return capture


@pytest.fixture(scope="session")
def sample_trace(captured):
    """sample_trace("mesh", driver=...) is the path of that sample's headless trace."""
    return lambda name, driver=LAVAPIPE: captured(sample(name), driver=driver).trace


@pytest.fixture(scope="session")
def real_capture(captured, display):
    """real_capture("ffmpeg") is the capture of one of REAL_PROGRAMS."""
    def capture(name, driver=LAVAPIPE):
        real = real_program(name)
        env = real.env | (display if real.windowed else {})
        return captured(*real.command, driver=driver, env=env, expect=real.exit_code)

    return capture


@pytest.fixture(scope="session")
def real_trace(real_capture):
    return lambda name, driver=LAVAPIPE: real_capture(name, driver).trace


@pytest.fixture
def round_trip(pcap, tmp_path):
    """Captures a test program's scenario and checks three things: the program still computes `result` (its
    first words), a replay computes the very same bytes, and the replay matches the trace's reference."""
    def check(name, *arguments, result, driver=LAVAPIPE, env=None):
        saved = tmp_path / "result.bin"
        trace = tmp_path / "trace.pcz"
        pcap.capture(trace, program(name), *arguments, "--save", saved, driver=driver, env=env)
        assert words(saved.read_bytes())[:len(result)] == result
        pcap.verify(trace, "--out", tmp_path / "replayed", driver=driver)
        assert saved.read_bytes() in readbacks(tmp_path / "replayed")
        return trace

    return check


@pytest.fixture(scope="session")
def stripes(captured):
    """stripes(*arguments) is a trace of that test program, and so is relay(*arguments)."""
    return lambda *arguments, **options: captured(program("stripes"), *arguments, **options).trace


@pytest.fixture(scope="session")
def relay(captured):
    return lambda *arguments, **options: captured(program("relay"), *arguments, **options).trace


@pytest.fixture(scope="session")
def mosaic(captured):
    return capture_mosaic(captured)
