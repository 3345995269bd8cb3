"""The committed .fbs files, read as the record of every id that a trace may hold."""

import re
from dataclasses import dataclass


@dataclass
class Definition:
    kind: str  # enum, union, struct or table
    entries: list[tuple[str, str]]  # the name, and the type of a field


class Ledger:
    def __init__(self, text: str) -> None:
        self.definitions: dict[str, Definition] = {}
        text = re.sub(r"//.*|\([^()]*\)", "", text)
        for kind, name, body in re.findall(r"\b(enum|union|struct|table) (\w+)[^{]*\{([^}]*)\}", text):
            items = [item.partition(":") for item in re.split("[,;]", body) if item.strip()]
            self.definitions[name] = Definition(kind, [(key.strip(), rest.strip()) for key, _, rest in items])
        self.commands = self._names("Command")
        self.extensions = self._names("Extension")
        self.chain = [name for union in self.definitions if re.fullmatch(r"Chained\d+", union)
                      for name in self._names(union)]

    def _names(self, definition: str) -> list[str]:
        found = self.definitions.get(definition)
        return [name for name, _ in found.entries] if found else []


def misreadings(old: Ledger, new: Ledger) -> list[str]:
    """Each way in which a trace that was written with `old` would be misread with `new`."""
    problems = []
    for name, before in old.definitions.items():
        after = new.definitions.get(name)
        if after is None or after.kind != before.kind:
            problems.append(f"{before.kind} {name} is gone")
            continue
        if len(after.entries) < len(before.entries):
            problems.append(f"{name} has lost entries")
        elif before.kind == "struct" and len(after.entries) > len(before.entries):
            problems.append(f"struct {name} has grown")
        kept = {entry for entry, _ in before.entries} & {entry for entry, _ in after.entries}
        for was, now in zip(before.entries, after.entries):
            # A field may get a new name, but no name may move.
            renamed = before.kind in ("struct", "table") and not {was[0], now[0]} & kept
            if was[1] != now[1] or was[0] != now[0] and not renamed:
                problems.append(f"{name}: {' '.join(was).strip()} has become {' '.join(now).strip()}")
    return problems
