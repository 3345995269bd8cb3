"""Which extensions, commands and structs are recorded, and their ids."""

import re
from collections import defaultdict
from typing import Iterable, Iterator

import policy
from ledger import Ledger
from model import Layout, Model, Unsupported
from registry import Provider, Requirement, holds, version_of

NEWER = "it is newer than this build of pcap"


class Selection:
    """Ids come from the ledger. With `grow`, what the ledger lacks is appended; without, it is left out."""

    def __init__(self, model: Model, ledger: Ledger, grow: bool) -> None:
        self.model = model
        self.registry = model.registry
        self.hidden: dict[str, str] = {}
        self.unexplained: dict[str, str] = {}  # hidden for a reason that means nothing to a user
        self.providers_of: dict[str, list[str]] = defaultdict(list)  # by each spelling of a name
        # What a later registry adds to these is left out, and must not take them with it.
        self.settled = set() if grow else {each.name for each in self.registry.providers.values()
                                           if each.kind == "core" or each.name in ledger.extensions}
        self._hide_extensions()
        for provider in self.recorded():
            if not grow and provider.kind != "core" and provider.name not in ledger.extensions:
                self.hidden[provider.name] = NEWER

        commands = [name for name in self.registry.commands if name.startswith("pcap")]
        chained: list[str] = []
        for provider in self.recorded():
            for block in self._active(provider):
                commands += self._commands_of(block)
                chained += self._chain_structs_of(block)
                for name in block.commands + block.types:
                    if provider.name not in self.providers_of[name]:
                        self.providers_of[name].append(provider.name)

        def in_ledger_order(known: list[str], found: list[str]) -> list[str]:
            names = [self.registry.resolve(name) for name in known]
            return list(dict.fromkeys(names + found if grow else names))

        self.extensions = in_ledger_order(ledger.extensions,
                                          [each.name for each in self.recorded() if each.kind != "core"])
        self.commands = [model.command(name) for name in in_ledger_order(ledger.commands, commands)]
        reachable = self._reachable(self.commands, chained)
        self.chain = [model.struct(name) for name in
                      in_ledger_order(ledger.chain, [name for name in chained if name in reachable])]
        self.structs = list(self._with_parts(self.commands + self.chain).values())

    def recorded(self) -> list[Provider]:
        return [each for each in self.registry.providers.values() if each.name not in self.hidden]

    def kept_from_programs(self) -> dict[str, str]:
        """Each extension that the layer hides, with the reason."""
        return self.hidden | policy.WITHDRAWN_EXTENSIONS

    def instance_extensions_needed_by(self, extension: Provider) -> list[str]:
        """Those that no version of Vulkan stands in for."""
        available = self.registry.providers.keys() - self.hidden.keys()
        named = [self.registry.providers[name] for name in re.findall(r"\w+", extension.depends)
                 if name in available]
        return [each.name for each in named if each.kind == "instance" and not version_of(each.promoted_to)
                and not holds(extension.depends, available - {each.name})]

    def hidden_enum_values(self) -> set[str]:
        """Those that no program can use under the layer."""
        def values_of(providers: Iterable[Provider]) -> set[str]:
            return {name for each in providers for block in each.requirements for name in block.enum_values}

        return values_of(self.registry.providers[name] for name in self.hidden) - values_of(self.recorded())

    def _active(self, provider: Provider) -> Iterator[Requirement]:
        available = self.registry.providers.keys() - self.hidden.keys()
        return (block for block in provider.requirements if holds(block.depends, available))

    def _commands_of(self, block: Requirement) -> list[str]:
        return [self.registry.resolve(name) for name in block.commands
                if not policy.UNRECORDED_COMMANDS.fullmatch(name)]

    def _chain_structs_of(self, block: Requirement) -> list[str]:
        names = [self.registry.resolve(name) for name in block.types]
        return [name for name in names if name in self.registry.structs
                and self.registry.structs[name].extends and name not in policy.UNRECORDED_STRUCTS]

    def _hide_extensions(self) -> None:
        for provider in self.registry.providers.values():
            reason = self._listed_reason(provider)
            if reason:
                self.hidden[provider.name] = reason
        # Own faults come first, so that an extension which is hidden anyway hides none that it overlaps.
        for overlaps in (False, True):
            while any([self._hide_if_unsupported(each, overlaps) for each in self.recorded()]):
                pass

    @staticmethod
    def _listed_reason(provider: Provider) -> str:
        version = version_of(provider.name)
        if version:
            return NEWER if version > policy.NEWEST_CORE_VERSION else ""
        for pattern, reason in policy.HIDDEN_EXTENSIONS.items():
            if re.fullmatch(pattern, provider.name):
                return reason
        is_provisional = provider.is_provisional and provider.name not in policy.STABLE_EXTENSIONS
        return "it is provisional, and may still change" if is_provisional else ""

    def _hide_if_unsupported(self, provider: Provider, overlaps: bool) -> bool:
        if provider.name in self.settled:
            return False
        if not holds(provider.depends, self.registry.providers.keys() - self.hidden.keys()):
            missing = next(name for name in re.findall(r"\w+", provider.depends) if name in self.hidden)
            self.hidden[provider.name] = f"it needs {missing}"
            return True
        try:
            for block in self._active(provider):
                if overlaps or not block.depends:
                    for name in self._commands_of(block):
                        self.model.command(name)
                    for name in self._chain_structs_of(block):
                        self.model.struct(name)
        except Unsupported as problem:
            if provider.kind == "core":
                raise
            self.hidden[provider.name] = NEWER
            self.unexplained[provider.name] = str(problem)
        return provider.name in self.hidden

    def _reachable(self, commands: list[Layout], chained: list[str]) -> set[str]:
        found = set(self._with_parts(commands))
        while True:
            added = [self.model.struct(name) for name in chained if name not in found and any(
                self.registry.resolve(base) in found for base in self.registry.structs[name].extends)]
            if not added:
                return found
            found |= set(self._with_parts(added))

    def _with_parts(self, roots: Iterable[Layout]) -> dict[str, Layout]:
        """The structs among and inside the roots, each after those that it holds."""
        found: dict[str, Layout] = {}

        def visit(layout: Layout) -> None:
            for each in layout.fields:
                if each.element in ("Plain", "Struct") and each.type not in found:
                    visit(self.model.layouts[each.type])
            if not layout.is_command:
                found[layout.name] = layout

        for root in roots:
            visit(root)
        return found
