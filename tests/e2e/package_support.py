"""What all the packages have in common."""

import re

from help_support import commands
from support import ROOT, run

NOTICES = ["CLI11", "FlatBuffers", "fmt", "GCC", "libpng", "nlohmann-json", "SPIRV-Cross", "SPIRV-Headers",
           "SPIRV-Tools", "Vulkan-Headers", "xxHash", "zlib", "zstd"]
WINDOWS_NOTICES = NOTICES + ["GLFW", "MinGW-w64"]


def pack(build, folder, pattern, generator):
    run("cpack", "--config", build / "CPackConfig.cmake", "-G", generator, "-B", folder)
    [package] = folder.glob(pattern)
    return package


def without_links(page):
    """An installed page has a path in place of each link into the sources."""
    return re.sub(rb"\[([^]]+)\]\([^)]+\)| \(`[^`]+` in the sources\)", rb"\1", page)


def check_contents(prefix, notices=NOTICES):
    for schema in (ROOT / "schema").glob("*.fbs"):
        assert (prefix / "share/pcap/schema" / schema.name).read_bytes() == schema.read_bytes()
    documents = prefix / "share/doc/pcap"
    for page in [ROOT / "LICENSE", ROOT / "README.md", *(ROOT / "docs").rglob("*.*")]:
        installed = documents / page.relative_to(ROOT)
        assert without_links(installed.read_bytes()) == without_links(page.read_bytes())
    for page in documents.rglob("*.md"):
        for link in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
    for name in notices:
        assert "copyright" in (documents / "licenses" / f"{name}.txt").read_text().lower()

    assert (prefix / "share/vulkan/explicit_layer.d/VkLayer_pcap_capture.json").is_file()
    completion = (prefix / "share/bash-completion/completions/pcap").read_text()
    assert " ".join(commands()) in completion

    # The packet library has pcap.3pcap, pcap-config.1, pcap-filter.7 and more.
    assert [page.name.removesuffix(".gz") for page in prefix.glob("share/man/*/*")] == ["pcap.1"]
    names = [path.name for path in prefix.rglob("*")]
    assert [name for name in names if name.startswith("libpcap") or name in ("pcap.h", "pcap.pc")] == []
