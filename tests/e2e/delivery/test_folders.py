"""The table of folders in docs/architecture.md holds."""

import re
from collections import Counter

from support import ROOT

SOURCES = [path.relative_to(ROOT) for top in ("schema", "capture", "replay", "cli")
           for path in (ROOT / top).rglob("*.[ch]pp")]
ROWS = re.findall(r"^\| `([a-z/]+/)` \|.*\|(.*)\|$", (ROOT / "docs/architecture.md").read_text(), re.M)
FOLDERS = [folder for folder, _ in ROWS]


def row_of(path):
    return max((folder for folder in FOLDERS if str(path).startswith(folder)), key=len)


def test_includes_follow_the_table():
    reachable = {}
    for folder, uses in ROWS:
        reachable[folder] = {folder}
        for name in re.findall(r"`(\w+)`", uses):
            [used] = [other for other in reachable if other.split("/")[-2] == name]
            reachable[folder] |= reachable[used]
    includes = [(path, included) for path in SOURCES
                for included in re.findall(r'#include "(.*)"', (ROOT / path).read_text())
                if ".gen." not in included and not included.startswith("shaders/")]
    assert len(includes) > 1000
    assert [(str(path), other) for path, other in includes
            if row_of(other) not in reachable[row_of(path)]] == []


def test_no_folder_is_too_full_to_take_in():
    counts = Counter(path.parent for path in SOURCES)
    assert {str(folder): count for folder, count in counts.items() if count > 34} == {}
