"""Every command that reads a trace, on files that are damaged, cut off or past a limit."""

import resource

import pytest

from support import IS_SANITIZED, LAVAPIPE, SWIFTSHADER, program, run

READERS = {
    "info": [],
    "dump": [],
    "dump --draws": ["0-"],
    "dump --pipelines": [],
    "check": [],
    "replay": [],
    "diff": [],
    "edit": ["--rewrite", "repush", "-o", "out.pcz"],
    "trim": ["--frames", "0", "-o", "out.pcz"],
    "triage": [],
    "bisect": ["--drivers", LAVAPIPE, SWIFTSHADER],
    "minimize": ["--crash", "-o", "out.pcz"],
}

# A case of tests/programs/replay/oversized.cpp, and the limit that it goes past.
LIMITS = {
    "compressed_chunk": "bytes in one compressed chunk",
    "decompressed_chunk": "268435456 bytes in one decompressed chunk",
    "blobs_in_chunk": "2097152 blobs in one chunk",
    "long_chain": "1024 structs in one pNext chain",
    "absent_outputs": "4194304 elements in one array",
    "large_call": "1073741824 bytes of arguments in one call",
    "repeated_blob": "bytes of repeated blobs",
    "shared_tables": "8388608 tables in one chunk",
    "shared_arrays": "536870912 bytes of decoded calls in one chunk",
    "deep_nesting": "32 levels of tables",
    "long_recording": "16777216 commands in VkCommandBuffer",
    "deep_secondaries": "64 levels of secondary command buffers",
    "long_submission": "268435456 commands in one submission",
}
# It takes a reader up to a second to get to these limits, so only two commands try them.
SLOW_CASES = ("repeated_blob", "shared_tables")
# A replay stops sooner in these, at a command buffer that nothing allocated.
SECONDARIES = ("long_recording", "deep_secondaries", "long_submission")


def cap_memory_and_time():
    seconds = 300 if IS_SANITIZED else 10
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    # A sanitizer reserves terabytes of addresses.
    if not IS_SANITIZED:
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


def read(pcap, reader, trace, folder, **options):
    command, *flags = reader.split()
    return pcap(command, trace, *flags, *READERS[reader], cwd=folder, **options)


@pytest.fixture(scope="module")
def oversized(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oversized")

    def make(case):
        trace = folder / f"{case}.pcz"
        if not trace.exists():
            run(program("oversized"), case, trace)
        assert trace.stat().st_size < 8 << 20
        return trace

    return make


@pytest.mark.parametrize("case, reader", [(case, reader) for case in LIMITS for reader in READERS
                                          if case not in SLOW_CASES or reader in ("info", "replay")])
def test_trace_past_a_limit_is_refused_under_caps(pcap, oversized, case, reader, tmp_path):
    result = read(pcap, reader, oversized(case), tmp_path, expect=2, preexec_fn=cap_memory_and_time)
    error = result.stderr.splitlines()[-1]
    stopped_sooner = case in SECONDARIES and reader in ("replay", "diff", "triage", "bisect", "minimize")
    names_limit = LIMITS[case] in error and "pcap's limit" in error
    assert names_limit or (stopped_sooner and "never created" in error)
    assert list(tmp_path.iterdir()) == []


def test_scattered_ids_replay_under_caps(pcap, oversized):
    """A trimmed trace keeps a few ids of millions."""
    result = pcap("replay", oversized("scattered_ids"), preexec_fn=cap_memory_and_time)
    assert "got through 0 frames, 0 draws and 2 calls" in result.stdout


@pytest.mark.parametrize("reader", READERS)
def test_changed_byte_is_reported_with_its_offset(pcap, sample_trace, reader, tmp_path):
    content = bytearray(sample_trace("ranges").read_bytes())
    offset = len(content) // 2
    content[offset] ^= 0x10
    (tmp_path / "changed.pcz").write_bytes(content)
    result = read(pcap, reader, "changed.pcz", tmp_path, expect=2)
    assert f"changed.pcz is damaged at byte {offset}:" in result.stderr
    assert not (tmp_path / "out.pcz").exists()


@pytest.fixture(scope="module")
def cut_trace(captured, tmp_path_factory):
    """The first half of 12 submits of 1 MiB each, which take several chunks."""
    stream = [program("host_writes"), "sparse", "--mapped", 1, "--changed", 1024, "--submits", 12]
    whole = captured(*stream).trace
    cut = tmp_path_factory.mktemp("cut") / "cut.pcz"
    cut.write_bytes(whole.read_bytes()[:whole.stat().st_size // 2])
    return cut


@pytest.mark.parametrize("reader", ["info", "dump", "check", "replay", "edit", "trim"])
def test_cut_trace_is_read_with_a_warning(pcap, cut_trace, reader, tmp_path):
    result = read(pcap, reader, cut_trace, tmp_path)
    assert "cut off" in result.stderr


def test_cut_trace_replays_its_whole_chunks(pcap, cut_trace):
    assert not pcap.json("info", cut_trace)["complete"]
    assert 0 < len(pcap.verify(cut_trace)["outputs"]) < 12
