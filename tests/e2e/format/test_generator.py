"""The committed schema is append-only: the generator refuses whatever would misread an older trace."""

import re
import shutil
import sys

import pytest

from support import BUILD, DEPS, ROOT, run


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


@pytest.mark.parametrize("version", [1, 2])
def test_schema_still_reads_what_a_kept_format_wrote(version):
    sys.path.insert(0, str(ROOT / "schema/generator"))
    from ledger import Ledger, misreadings

    released = Ledger(run("zstd", "-dc", ROOT / f"tests/data/format-{version}/schema.fbs.zst").stdout)
    current = Ledger("".join(path.read_text() for path in ROOT.glob("schema/*.fbs")))
    assert len(released.commands) > 300
    assert misreadings(released, current) == []


REGISTRY = DEPS / "vulkan-headers/share/vulkan/registry/vk.xml"


def tables_from(vk_xml, folder):
    run(sys.executable, "-B", ROOT / "schema/generator/generate.py", "--registry", vk_xml, "--out", folder)
    return folder


def storage_of(tables):
    """Each command's column and packed size, and how many extensions are recorded."""
    api = (tables / "schema/api.gen.cpp").read_text()
    commands = re.findall(r'^ +\{"\w+", &structs\[\d+\], \w+, \w+, (\d+), (\d+),', api, re.M)
    extensions = set(re.findall(r'^ +\{"(VK_\w+)", nullptr,', api, re.M))
    assert len(commands) > 300 and len(extensions) > 200
    return commands, extensions


UNTYPED_COMMAND = ("<command><proto><type>void</type> <name>vkCmdLater</name></proto>"
                   "<param><type>void</type>* <name>pAnything</name></param></command>")
REGISTRY_CHANGES = {
    "array_becomes_optional": [(r'(<name>vkCmdSetViewport</name>.*?<param) (len="viewportCount")',
                                r'\1 optional="true" \2')],
    "array_becomes_required": [(r"(<name>vkCmdBindVertexBuffers2</name>.*?</command>)",
                                lambda match: match[1].replace(' optional="true"', ""))],
    "extension_gains_a_command_that_cannot_be_recorded": [
        (r"(<commands[^>]*>)", rf"\1{UNTYPED_COMMAND}"),
        (r'(<extension name="VK_EXT_multi_draw".*?<require>)', r'\1<command name="vkCmdLater"/>')],
}


@pytest.mark.parametrize("change", REGISTRY_CHANGES)
def test_committed_schema_decides_the_layout_whatever_a_registry_says(change, tmp_path):
    text = REGISTRY.read_text()
    for pattern, replacement in REGISTRY_CHANGES[change]:
        before, text = text, re.sub(pattern, replacement, text, count=1, flags=re.S)
        assert text != before
    (tmp_path / "vk.xml").write_text(text)
    assert storage_of(tables_from(tmp_path / "vk.xml", tmp_path)) == storage_of(BUILD / "generated")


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


COPY = "each pRegions: BufferCopy(srcBuffer, dstBuffer, srcOffset, dstOffset, size)"
PUSH = "PushConstants(PushForm::Plain, layout, stageFlags, offset, size, pValues)\n"


@pytest.mark.parametrize("old, new, complaint", [
    ("\nvkCmdDispatchBase ", "\n# vkCmdDispatchBase ", "vkCmdDispatchBase has no row"),
    ("\nvkCmdDispatchBase ", "\nvkCmdDispatch ", "vkCmdDispatch has two rows"),
    (COPY, "readBytes(srcBuffer, 0, 4)", "vkCmdCopyBuffer2 does not say what it does with dstBuffer"),
    (COPY, COPY.replace("BufferCopy", "Teleport"), "no known kind, bind point or operand"),
    ("    AddressRead()\n", "", "vkCmdTraceRaysKHR does not say what it does with deviceAddress"),
    (PUSH, "ViewBinding(layout)\n",
     "vkCmdPushConstants is a Push, so its operand must be PushConstants"),
    ("Draw Compute", "Draw Graphics", "vkCmdDispatch is for Graphics, but vk.xml gives it the queues"),
    ("Draw Graphics", "PassState", "vkCmdDraw is a PassState, but vk.xml gives it the tasks action"),
    ("ClearAttachments\n", "Transfer\n", "vkCmdClearAttachments should have the renderpass outside"),
    ("    " + PUSH, "", "is a Push with no operand"),
])
def test_row_that_is_missing_or_wrong_is_refused(schema, old, new, complaint):
    edit(schema / "meanings.txt", old, new)
    assert complaint in generate(schema, expect=1).stderr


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
