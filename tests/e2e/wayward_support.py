"""The driver that differs from lavapipe 25 as a test asks, and the programs that go with it."""

from support import BUILD, program

# tests/programs/verdicts/wayward.cpp lists its variables.
WAYWARD = BUILD / "tests/programs/verdicts.dir/wayward_icd.json"


def random_work(*arguments):
    return [program("random_work"), *arguments]


def verdict_case(*arguments):
    return [program("verdict_cases"), *arguments]


def frames_of_draws(capture):
    """The frame of each draw of random_work."""
    return [int(line.split()[1]) for line in capture.stdout.splitlines() if line.startswith("draw ")]


def spoil(draw):
    return {"WAYWARD_SPOIL": draw}
