"""The benchmark's results, as Markdown tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field


def figure(value: float, unit: str = "") -> str:
    """With three significant digits, or all that stand before the point."""
    size = abs(value)
    decimals = 0 if size >= 100 or size == 0 else 1 if size >= 10 else 2 if size >= 1 else 3
    return f"{value:,.{decimals}f} {unit}".rstrip()


def duration(nanoseconds: float) -> str:
    for unit, size in (("ms", 1e6), ("µs", 1e3)):
        if abs(nanoseconds) >= size:
            return figure(nanoseconds / size, unit)
    return figure(nanoseconds, "ns")


def markdown(title: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in [head, *rows]]
    return "\n".join([f"### {title}", "", lines[0], "|---" * len(head) + "|", *lines[1:], ""])


@dataclass(frozen=True)
class Goal:
    """`ours` is at most `limit` times `yardstick`."""

    name: str
    ours: float
    yardstick: float
    limit: float
    unit: str
    yardstick_name: str
    paired_ratio: float | None = None  # stands for the ratio of the two

    @property
    def holds(self) -> bool:
        if self.paired_ratio is not None:
            return self.paired_ratio <= self.limit
        return self.ours <= self.limit * self.yardstick

    def cells(self) -> list[str]:
        ours, yardstick = (duration(value) if self.unit == "ns" else figure(value, self.unit)
                           for value in (self.ours, self.yardstick))
        ratio = figure(self.paired_ratio or self.ours / self.yardstick) if self.yardstick > 0 else "-"
        return [self.name, ours, f"{yardstick} ({self.yardstick_name})", ratio, f"≤ {self.limit:.3g}",
                "yes" if self.holds else "**no**"]


@dataclass
class Report:
    goals: list[Goal] = field(default_factory=list)
    tables: dict[str, tuple[Sequence[str], list[Sequence[str]]]] = field(default_factory=dict)

    def add_row(self, table: str, cells: dict[str, str]) -> None:
        self.tables.setdefault(table, (list(cells), []))[1].append(list(cells.values()))

    def text(self) -> str:
        goals = markdown("Goals", ["what", "pcap", "against", "ratio", "goal", "holds"],
                         [goal.cells() for goal in self.goals])
        details = [markdown(title, head, rows) for title, (head, rows) in self.tables.items()]
        return "\n".join([goals, *details])
