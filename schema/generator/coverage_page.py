"""Writes docs/extensions.md."""

from selection import Selection

HEAD = """# Extensions

<!-- Written by schema/generator with --update. -->

pcap records all of core Vulkan 1.0 to 1.4 and {recorded} extensions. It hides the other {hidden} from the
program: they are not listed by `vkEnumerateDeviceExtensionProperties`, and a device that asks for one is not
created. So is any extension that is newer than pcap; [capturing.md](capturing.md#what-is-recorded) has the
details. [architecture.md](architecture.md#adding-an-extension) says how to record another.

## Hidden

| extension | because |
|---|---|
"""


def coverage_page(selection: Selection) -> str:
    hidden = sorted(selection.kept_from_programs().items())
    recorded = set(selection.extensions) - selection.kept_from_programs().keys()
    text = HEAD.format(recorded=len(recorded), hidden=len(hidden))
    text += "".join(f"| `{name}` | {reason} |\n" for name, reason in hidden)
    text += "\n## Recorded\n\n| prefix | extensions |\n|---|---|\n"
    by_prefix: dict[str, list[str]] = {}
    for name in sorted(recorded):
        _, vendor, rest = name.split("_", 2)
        by_prefix.setdefault(vendor, []).append(rest)
    return text + "".join(f"| `VK_{vendor}_` | {', '.join(names)} |\n" for vendor, names in by_prefix.items())
