"""What a build gets when nothing is chosen."""

import json
import re
from pathlib import Path

from support import ROOT, run


def optimization_levels(folder, *options):
    """The last -O of each compile command, for all but the tests' own code."""
    run("cmake", "-S", ROOT, "-B", folder, "-G", "Ninja", *options)
    commands = json.loads((folder / "compile_commands.json").read_text())
    product = [each for each in commands if not re.search(r" -o tests/", each["command"])]
    assert {"schema", "capture", "replay", "cli", "samples"} == {
        Path(re.search(r" -o (\S+)", each["command"])[1]).parts[0] for each in product}
    return {["-O0", *re.findall(r" (-O\w*)", each["command"])][-1] for each in product}


def test_all_of_the_product_is_optimized_unless_that_is_turned_off(tmp_path):
    assert optimization_levels(tmp_path) == {"-O2"}
    assert optimization_levels(tmp_path, "-DPCAP_OPTIMIZE=OFF") == {"-O0"}
