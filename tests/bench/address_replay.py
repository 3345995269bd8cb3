"""How long a replay takes beside its program, with the captured device addresses and with translation."""

from game_frames import FRAMES, scaled
from measuring import ALONE, OURS, Medians, Process, Program, in_turns, scratch
from report import Goal, Report
from support import LAVAPIPE_25, PCAP

LIMITS = {"same": 2, "translate": 3}


def measure_address_replays(report: Report, runs: int, scale: float) -> None:
    for name, frames in (("addressed", 1000), ("copied", 100)):
        program = Program([FRAMES, name, "--count", scaled(frames, scale)], LAVAPIPE_25)
        with scratch() as folder:
            program.run(OURS, folder)

            def measure(way: str) -> Process:
                if way == "alone":
                    return program.measure(ALONE)
                return program.read_trace([str(PCAP), "replay", "--verify", "--addresses", way], folder)

            results = in_turns(["alone", *LIMITS], runs, measure)
        alone, *replays = (Medians.of(each).seconds for each in results)
        for (way, limit), seconds in zip(LIMITS.items(), replays):
            report.goals.append(Goal(f"{name}: replay with `--addresses {way}`", seconds, alone, limit, "s",
                                     "alone"))
