"""The committed schema is append-only: the generator refuses whatever would misread an older trace."""

import re
import shutil
import sys

import pytest

from support import BUILD, ROOT, run


def registry():
    cache = (BUILD / "CMakeCache.txt").read_text()
    return re.search(r"^PCAP_VULKAN_REGISTRY:\w+=(.*)$", cache, re.M)[1]


@pytest.fixture
def schema(tmp_path):
    return shutil.copytree(ROOT / "schema", tmp_path / "schema")


def generate(schema, *flags, expect=0):
    return run(sys.executable, "-B", ROOT / "schema/generator/generate.py", "--registry", registry(),
               "--schema", schema, *flags, expect=expect)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def test_committed_schema_is_what_the_generator_writes(schema):
    generate(schema, "--update")
    for path in [*ROOT.glob("schema/*.fbs"), ROOT / "docs/extensions.md"]:
        assert (schema.parent / path.relative_to(ROOT)).read_text() == path.read_text()


def test_schema_still_reads_what_format_1_wrote():
    sys.path.insert(0, str(ROOT / "schema/generator"))
    from ledger import Ledger, misreadings

    released = Ledger(run("zstd", "-dc", ROOT / "tests/data/format-1/schema.fbs.zst").stdout)
    current = Ledger("".join(path.read_text() for path in ROOT.glob("schema/*.fbs")))
    assert len(released.commands) > 300
    assert misreadings(released, current) == []


MARK = "<param><type>uint32_t</type> <name>mark</name></param>"
EXTRA = "<param><type>uint32_t</type> <name>extra</name></param>"


@pytest.mark.parametrize("old, new, named", [
    (MARK, EXTRA + MARK, "pcapMarkQueue"),
    (MARK, MARK.replace("uint32_t", "uint64_t"), "pcapMarkQueue"),
    (MARK, "", "pcapMarkQueue"),
    ("<name>pcapDoubt</name>", "<name>pcapWorry</name>", "pcapDoubt"),
    ("<name>rowPitch</name></member>", "<name>rowPitch</name></member><member><type>uint64_t</type> "
     "<name>extra</name></member>", "PcapImageShape"),
], ids=["inserted", "retyped", "removed", "command_gone", "struct_grown"])
def test_change_that_would_misread_is_refused(schema, old, new, named):
    before = (schema / "commands.fbs").read_text()
    edit(schema / "records.xml", old, new)
    message = generate(schema, "--update", expect=1).stderr
    assert "misread" in message and named in message
    assert (schema / "commands.fbs").read_text() == before


def test_additions_are_appended_and_move_no_id(schema):
    edit(schema / "records.xml", MARK, MARK + EXTRA)
    edit(schema / "records.xml", "<commands>",
         f"<commands><command><proto><type>void</type> <name>pcapNew</name></proto>{EXTRA}</command>")
    assert "--update" in generate(schema, expect=1).stderr
    generate(schema, "--update")
    commands = (schema / "commands.fbs").read_text()
    assert "mark: uint; extra: uint;" in commands
    assert "  pcapNew,\n}" in commands
    assert (schema / "trace.fbs").read_text().endswith("  pcap_new: [pcapNew];\n}\n\nroot_type Chunk;\n")
