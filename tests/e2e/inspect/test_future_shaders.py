"""No library's age decides whether a shader is read, changed or replayed."""

import random

import pytest

from future_spirv import (FUTURE, I_ADD, LOAD, NOVELTIES, TYPE_FLOAT, TYPE_POINTER, TYPE_STRUCT, VARIABLE,
                          from_the_future, trace_of, with_new_opcode, written)
from push_script import COMPUTE, floats, spirv, uints
from support import LAVAPIPE_25

# It writes gain * 3 * scale, and weights[1].
SOURCE = {"block": "uint gain; uint weights[count];", "reads": ["pc.gain * 3 * scale", "pc.weights[1]"],
          "declarations": "layout(constant_id = 0) const uint scale = 1;"
                          "layout(constant_id = 1) const uint count = 3;"}
CELL = "layout(buffer_reference, buffer_reference_align = 4) buffer Cell { uint value; };"
PHYSICAL_STORAGE = 5349


@pytest.mark.parametrize("novelty", NOVELTIES)
def test_shader_is_named_checked_changed_and_replayed(pcap, tmp_path, novelty):
    code = from_the_future(spirv(COMPUTE, **SOURCE), novelty)
    trace = trace_of(pcap, tmp_path, code, data=uints(2), entries=[(0, 0, 4)])

    draw = pcap.json("dump", trace, "--draws")
    assert draw["push"] == {"compute": {"gain": 5, "weights": [6, 7, 8]}}
    assert draw["spec"] == {"compute": {"scale": 2, "count": 3}}
    assert pcap("check", trace).stdout.startswith("No errors or warnings in 1 draw")
    assert written(pcap, trace, "--verify") == [30, 7]
    assert written(pcap, trace, "--set-push", "gain=9", "--set-push", "weights[1]=1") == [54, 1]
    assert written(pcap, trace, "--spec", "scale=10") == [150, 7]

    pcap("edit", trace, "--spec", "count=4", "--allow-invalid", "-o", tmp_path / "long.pcz")
    [finding] = pcap.json("check", tmp_path / "long.pcz", expect=1)["findings"]
    assert finding["rule"].endswith("10069") and finding["member"] == "weights"


@pytest.fixture(scope="module")
def future_trace(pcap, tmp_path_factory):
    code = from_the_future(spirv(COMPUTE, **SOURCE))
    return trace_of(pcap, tmp_path_factory.mktemp("future"), code, data=uints(2), entries=[(0, 0, 4)])


@pytest.mark.parametrize("rewrite", ["shift=16", "to-ubo", "bake-spec", "prune"])
def test_rewrites_keep_its_meaning(pcap, future_trace, rewrite):
    assert written(pcap, future_trace, "--rewrite", rewrite) == [30, 7]


def test_shift_that_no_validator_can_vouch_for_is_refused(pcap, future_trace):
    assert "multiple of 16" in pcap("replay", future_trace, "--rewrite", "shift=4", expect=2).stderr


@pytest.mark.parametrize("novelty", ["source_language", "version", "capability", "all"])
def test_it_can_replace_a_shader(pcap, future_trace, tmp_path, novelty):
    other = tmp_path / "other.spv"
    other.write_bytes(from_the_future(spirv(COMPUTE, **SOURCE | {"reads": ["pc.gain * 7", "2"]}), novelty))
    shader = pcap.json("dump", future_trace, "--draws")["shaders"]["compute"]
    flags = ["--replace-shader", f"{shader}={other}"]
    assert written(pcap, future_trace, *flags) == [35, 2]
    warnings = pcap("edit", future_trace, *flags, "-o", tmp_path / "edited.pcz").stderr
    assert ("not validated" in warnings) == (novelty != "source_language")


def test_it_is_saved_and_has_glsl_if_only_its_language_is_new(pcap, future_trace, tmp_path):
    assert "newer than the SPIRV-Tools" in pcap("dump", future_trace, "--shaders", tmp_path / "new").stderr
    assert [path.suffix for path in (tmp_path / "new").iterdir()] == [".spv"]
    trace = trace_of(pcap, tmp_path, from_the_future(spirv(COMPUTE, **SOURCE), "source_language"))
    pcap("dump", trace, "--shaders", tmp_path / "old")
    assert "pc.gain" in next((tmp_path / "old").glob("*.glsl")).read_text()


@pytest.mark.parametrize("novelty, disguised, is_translated", [
    ("version", [I_ADD], True), ("decorations", [], True), ("all", [], False), ("version", [LOAD], False)])
def test_pushed_address_is_followed_or_translation_says_that_it_cannot_be(pcap, tmp_path, novelty, disguised,
                                                                          is_translated):
    source = spirv(COMPUTE, "uint64_t base;", ["Cell(pc.base + 4).value * 2"], CELL,
                   body="Cell(pc.base + 4).value = 21;")
    trace = trace_of(pcap, tmp_path, from_the_future(source, novelty, disguised), b"", 8, address=True)
    assert written(pcap, trace, "--verify", count=1) == [42]
    if is_translated:
        assert written(pcap, trace, "--verify", "--addresses", "translate", count=1) == [42]
    else:
        refusal = pcap("replay", trace, "--addresses", "translate", driver=FUTURE, expect=125)
        assert "pcap does not know" in refusal.stderr


def loads_struct(module, operands):
    return operands[0] in [each[1] for each in module.all(TYPE_STRUCT)]


@pytest.mark.parametrize("opcode, is_meant", [
    (LOAD, loads_struct), (TYPE_POINTER, lambda _, operands: operands[1] == PHYSICAL_STORAGE)],
    ids=["load_of_its_struct", "its_type"])
def test_address_behind_something_unknown_is_never_followed_untranslated(pcap, tmp_path, opcode, is_meant):
    source = spirv(COMPUTE, "Holder holder;", ["copy.cell.value"], CELL + "struct Holder { Cell cell; };",
                   body="Holder copy = pc.holder; copy.cell.value = 21;")
    trace = trace_of(pcap, tmp_path, with_new_opcode(source, opcode, is_meant), b"", 8, address=True)
    assert written(pcap, trace, "--verify", count=1) == [21]
    translated = pcap("replay", trace, "--verify", "--addresses", "translate", driver=FUTURE,
                      expect=0 if opcode == LOAD else 125)
    assert opcode == LOAD or "pcap does not know" in translated.stderr


def test_new_kind_of_variable_is_not_taken_for_an_absent_block(pcap, tmp_path):
    code = with_new_opcode(spirv(COMPUTE, **SOURCE), VARIABLE, lambda *_: True)
    trace = trace_of(pcap, tmp_path, code)
    assert "kind of variable" in pcap("check", trace, expect=2).stdout
    assert written(pcap, trace, "--verify", "--rewrite", "prune") == [15, 7]
    for rewrite in ("shift=16", "to-ubo"):
        assert "kind of variable" in pcap("replay", trace, "--rewrite", rewrite, expect=2).stderr
    assert pcap.json("triage", trace, "--no-validate", driver=FUTURE)["verdict"] == "undecided"


def test_member_of_an_unknown_type_costs_that_member_alone(pcap, tmp_path):
    source = spirv(COMPUTE, "uint before; float odd; uint after;", ["pc.before * pc.after", "pc.odd"])
    trace = trace_of(pcap, tmp_path, from_the_future(source, disguised=[TYPE_FLOAT]),
                     uints(2) + floats(4) + uints(3), size=12)

    assert pcap.json("dump", trace, "--draws")["push"] == {"compute": {"before": 2, "odd": None, "after": 3}}
    dumped = pcap("dump", trace, "--draws")
    assert "00 00 80 40" in dumped.stdout and "`odd` has a type that pcap does not know" in dumped.stderr
    assert written(pcap, trace, "--set-push", "after=10", "--set-push", "4:f32=9") == [20, 9]
    assert "only by offset" in pcap("replay", trace, "--set-push", "odd=1", expect=2).stderr

    assert pcap("check", trace, expect=2).stdout.splitlines()[-1] == (
        "0 errors, 1 warning in 1 draw, 1 push, 1 pipeline and 1 layout. "
        "Could not check in full: 1 of 1 shader, 1 of 1 draw.")
    counts = pcap.json("check", trace, "--allow-unchecked")
    assert [counts["unchecked" + kind] for kind in ("", "_shaders", "_draws", "_pushes")] == [2, 1, 1, 0]
    pcap("edit", trace, "--push-size", "-4", "--allow-invalid", "-o", tmp_path / "short.pcz")
    assert "no push has set bytes 8-11" in pcap("check", tmp_path / "short.pcz", expect=1).stdout


def test_unknown_instruction_that_may_read_unset_bytes_is_no_error_and_no_pass(pcap, tmp_path):
    trace = trace_of(pcap, tmp_path, from_the_future(spirv(COMPUTE, **SOURCE), disguised=[LOAD]), uints(5))
    [finding] = pcap.json("check", trace, expect=2)["findings"]
    assert finding["rule"] == "not-checked" and "(opcode 60061) may read `weights[1]`" in finding["message"]
    assert written(pcap, trace, "--set-push", "gain=2", count=1) == [6]


@pytest.mark.parametrize("name", ["gain", "pc.gain", "inner.gain", "outer.inner.gain", "pc.outer.inner.gain"])
def test_block_that_only_wraps_a_struct_takes_the_inner_names(pcap, tmp_path, name):
    code = spirv(COMPUTE, "Outer outer;", ["pc.outer.inner.gain", "pc.outer.inner.bias"],
                 "struct Inner { uint bias; uint gain; }; struct Outer { Inner inner; };")
    trace = trace_of(pcap, tmp_path, code, uints(1, 2), driver=LAVAPIPE_25)
    assert written(pcap, trace, "--set-push", f"{name}=9", driver=LAVAPIPE_25) == [9, 1]


def random_expression(generator, depth):
    """An int of specialization constants, in which nothing is undefined."""
    if depth == 0:
        return generator.choice(["a", "b", "int(c)", "int(gl_WorkGroupSize.x)", "pair.y", "int(wide >> 29)"])
    left, right = (random_expression(generator, depth - 1) for _ in range(2))
    small = f"(({right} & 15) + 1)"
    comparison = generator.choice(["<", "<=", ">", ">=", "==", "!="])
    return "(" + generator.choice([
        f"{left} {generator.choice('+-*&|^')} {right}", f"{left} / {small}",
        f"int(uint({left}) / uint{small})",
        f"{left} {generator.choice(['<<', '>>'])} {small}", f"int(uint({left}) >> uint{small})",
        f"-{left}", f"~{left}", f"int(int16_t({left}))", f"int(uint({left}) % uint{small})",
        f"{left} {comparison} {right} ? a : b", f"uint({left}) {comparison} uint({right}) ? a : b",
        f"({left} < 0 && on) != (!({right} > 0) || on) ? b : a",
        f"(ivec2({left}, b) + pair.yx).{generator.choice('xy')}"]) + ")"


@pytest.mark.parametrize("seed", range(12))
def test_arrays_have_the_lengths_that_the_driver_works_out(pcap, tmp_path, seed):
    generator = random.Random(seed)
    declarations = ("layout(local_size_x_id = 0) in; layout(constant_id = 1) const int a = 0;"
                    "layout(constant_id = 2) const int b = 0; layout(constant_id = 3) const uint c = 0;"
                    "layout(constant_id = 4) const bool on = false; const ivec2 pair = ivec2(a, b);"
                    "layout(constant_id = 5) const int64_t wide = 0;")
    arrays = range(6)
    declarations += "".join(f"const uint n{index} = uint{random_expression(generator, 3)} % 13u + 1u;"
                            for index in arrays)
    block = "".join(f"layout(offset = {index * 16}) uint8_t list{index}[n{index}];" for index in arrays)
    code = spirv(COMPUTE, block, [f"n{index}" for index in arrays] + ["pc.list0[0]"], declarations)
    data = uints(generator.randrange(1, 9), *(generator.getrandbits(32) for _ in range(3)), seed % 2,
                 *(generator.getrandbits(32) for _ in range(2)))
    entries = [(index, index * 4, 4) for index in range(5)] + [(5, 20, 8)]
    trace = trace_of(pcap, tmp_path, code, bytes(96), 96, driver=LAVAPIPE_25, data=data, entries=entries)
    lengths = [len(values) for values in pcap.json("dump", trace, "--draws")["push"]["compute"].values()]
    assert lengths == written(pcap, trace, count=len(arrays), driver=LAVAPIPE_25)
