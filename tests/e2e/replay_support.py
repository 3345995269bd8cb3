"""Faulty traces and odd drivers for the tests of the player."""

from support import BUILD, program, run


def case(*arguments):
    return [program("replay_cases"), *arguments]


def quirk(name):
    """The environment that gives the driver a quirk of tests/programs/replay/quirks_layer.cpp."""
    return {"VK_ADD_LAYER_PATH": BUILD / "tests/quirks", "VK_INSTANCE_LAYERS": "VK_LAYER_PCAP_test_quirks",
            "QUIRK": name}


def tampered(trace, folder, *change):
    """A copy of the trace with a change that tests/programs/replay/tamper.cpp can make."""
    copy = folder / f"tampered-{len(list(folder.iterdir()))}.pcz"
    run(program("tamper"), trace, copy, *change)
    return copy
