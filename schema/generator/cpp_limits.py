"""How two devices' limits combine into those that both have, from the registry's `limittype`."""

from typing import Optional

from registry import Registry

KINDS = {"max": "AtMost", "bits": "AtMost", "min": "AtLeast", "bitmask": "Flags", "range": "Range"}
# These say how a device behaves, so a program must see them as they are.
FACTS = ("DescriptorSize", "ReplayDescriptorDataSize", "OpaqueDataSize", "ubgroupSize", "timestampPeriod")


def kind_of(name: str, limit_type: str) -> Optional[str]:
    """The registry has some the wrong way round, those of descriptor heaps above all, so the name decides."""
    if limit_type in ("min", "max") and name != "minMemoryMapAlignment":
        if name.startswith("max"):
            return "AtMost"
        if name.startswith("min") or name.endswith("Alignment"):
            return "AtLeast"
    return KINDS.get(limit_type)


def limit_rows(registry: Registry) -> str:
    rows = []
    for struct in registry.structs.values():
        if struct.name != "VkPhysicalDeviceLimits" and "VkPhysicalDeviceProperties2" not in struct.extends:
            continue
        for member in struct.members:
            kind = kind_of(member.name, member.attributes.get("limittype", "").split(",")[0])
            if kind and not member.name.endswith(FACTS):
                rows.append(f'{{"{struct.name}", "{member.name}", LimitKind::{kind}}},\n')
    return "".join(rows)
