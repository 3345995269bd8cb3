"""What crosses a process's border, and placed maps. A replay needs no other process."""

import pytest

from support import LAVAPIPE, LAVAPIPE_25, LAVAPIPE_26, RESHAPED, ROOMY, program, words


def first_words(pcap, trace, driver):
    return [words(data)[0] for data in pcap.readbacks(trace, driver=driver)]


@pytest.mark.parametrize("flags", ["", "--image", "--import", "--image --import", "--no-barrier"])
def test_what_another_process_wrote_is_in_the_trace(pcap, captured, tmp_path, flags):
    trace = captured(program("sharing"), "consume", *flags.split(), driver=LAVAPIPE_26).trace
    for driver in (LAVAPIPE_26, LAVAPIPE, RESHAPED):
        pcap.verify(trace, driver=driver)
        assert first_words(pcap, trace, driver) == [7, 8, 9]
    pcap("trim", trace, "--frames", 1, "-o", tmp_path / "trimmed.pcz")
    assert first_words(pcap, tmp_path / "trimmed.pcz", LAVAPIPE_25) == [8]


@pytest.mark.parametrize("scenario, source", [("imported-signals", LAVAPIPE_26), ("placed", ROOMY)])
def test_replays_on_a_driver_without_the_extension(pcap, captured, scenario, source):
    trace = captured(program("sharing"), scenario, driver=source).trace
    for driver in (source, LAVAPIPE):
        pcap.verify(trace, driver=driver)
        assert [word for word in first_words(pcap, trace, driver) if word >= 7][-1] == 9
