"""The four rules for mapped memory, with each way of finding the program's writes."""

import pytest

from support import decompressed, program, words

# All four bytes differ from the program's own 100, so that not one of them can have been pasted back.
MUTATED = 0x12345678


@pytest.fixture(params=["auto", "compare"])
def tracking(request):
    return {"PCAP_MEMORY_TRACKING": request.param}


def page_after_mutating_first_draw(pcap, trace):
    return words(pcap.readbacks(trace, "--set-push", f"addend={MUTATED}@draw=0")[-1])[:4]


@pytest.mark.parametrize("scenario", ["after_fence", "after_idle", "while_unmapped", "by_copy",
                                      "by_secondary", "by_push_descriptor", "by_dynamic_offset",
                                      "by_address", "unawaited", "not_started", "before_signal",
                                      "after_own_event", "mid_submission", "before_signal --one-call"])
def test_device_writes_are_not_recorded_as_the_programs(pcap, round_trip, tracking, scenario):
    trace = round_trip("device_writes", *scenario.split(), result=[100, 7, 101, 8], env=tracking)
    assert page_after_mutating_first_draw(pcap, trace) == [MUTATED, 7, MUTATED + 1, 8]


@pytest.mark.parametrize("scenario", ["after_fence", "unawaited"])
def test_device_writes_are_told_apart_without_a_reference(pcap, tracking, scenario, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, program("device_writes"), scenario, flags=["--reference", "none"], env=tracking)
    assert page_after_mutating_first_draw(pcap, trace) == [MUTATED, 7, MUTATED + 1, 8]


def test_host_write_of_the_value_that_the_device_overwrote(pcap, round_trip, tracking):
    trace = round_trip("device_writes", "same_value_again", result=[5, 7, 6, 8], env=tracking)
    assert page_after_mutating_first_draw(pcap, trace) == [5, 7, 6, 8]


@pytest.mark.parametrize("scenario", ["own_handler", "system_call"])
def test_no_page_is_protected_and_no_signal_taken(round_trip, tracking, scenario):
    round_trip("host_writes", scenario, result=[42], env=tracking)


def test_trace_grows_with_the_bytes_changed_not_the_bytes_mapped(pcap, tracking, tmp_path):
    trace = tmp_path / "trace.pcz"
    saved = tmp_path / "result.bin"
    pcap.capture(trace, program("host_writes"), "sparse", "--mapped", 128, "--changed", 4, "--submits", 32,
                 "--save", saved, env=tracking)
    changed = 32 * 4096
    assert changed < len(decompressed(trace)) < 3 * changed
    assert b"".join(pcap.readbacks(trace, "--verify")) == saved.read_bytes()


@pytest.mark.parametrize("scenario", ["after_recording", "flush", "unmap", "semaphore", "event",
                                      "before_import", "after_import"])
def test_writes_count_wherever_the_device_may_next_see_them(round_trip, tracking, driver, scenario):
    round_trip("host_writes", scenario, result=[42], driver=driver, env=tracking)


@pytest.mark.parametrize("flags, is_recorded", [([], False), (["--read-first"], True)])
def test_what_imported_memory_held_is_recorded_only_if_work_reads_it(pcap, round_trip, flags, is_recorded):
    trace = round_trip("host_writes", "fetch", *flags, result=[42])
    written = sum(call["arguments"]["size"] for call in pcap.json_lines("dump", trace)
                  if call["name"] == "pcapWriteMemory")
    assert written == 4 + is_recorded * 65536


def test_device_writes_through_a_second_import_are_doubted(pcap, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, program("host_writes"), "imported_twice")
    assert "imported twice" in pcap("info", trace).stderr
