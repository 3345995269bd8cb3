"""SPIR-V that no compiler writes is read rightly or not at all, and never crashes or stalls pcap."""

import pytest

from future_spirv import Module, trace_of, written
from push_script import COMPUTE, spirv, uints
from support import LAVAPIPE_25, run

TEMPLATE = """OpCapability Shader
{capabilities}
OpMemoryModel Logical GLSL450
OpEntryPoint GLCompute %main "main"
OpExecutionMode %main LocalSize 1 1 1
OpDecorate %Push Block
OpMemberDecorate %Push 0 Offset 0
OpMemberDecorate %Push 1 Offset 4
OpDecorate %Seen Block
OpMemberDecorate %Seen 0 Offset 0
OpDecorate %seen DescriptorSet 0
OpDecorate %seen Binding 0
{decorations}
%void = OpTypeVoid
%signature = OpTypeFunction %void
%uint = OpTypeInt 32 0
%zero = OpConstant %uint 0
%Push = OpTypeStruct %uint %uint
%ToPush = OpTypePointer PushConstant %Push
%ToPushed = OpTypePointer PushConstant %uint
%pc = OpVariable %ToPush PushConstant
%Seen = OpTypeStruct %uint
%ToSeen = OpTypePointer StorageBuffer %Seen
%ToStored = OpTypePointer StorageBuffer %uint
%seen = OpVariable %ToSeen StorageBuffer
{declarations}
%main = OpFunction %void None %signature
%start = OpLabel
{body}
%target = OpAccessChain %ToStored %seen %zero
OpStore %target %value
OpReturn
OpFunctionEnd
"""
ADDRESSES = "OpCapability PhysicalStorageBufferAddresses"
ADDRESS_TYPE = "%Address = OpTypePointer PhysicalStorageBuffer %uint\n"


def assembled(folder, capabilities="", decorations="", declarations="",
              body="%value = OpCopyObject %uint %zero"):
    """A shader that writes its `%value`."""
    source = TEMPLATE.format(capabilities=capabilities, decorations=decorations, declarations=declarations,
                             body=body)
    (folder / "odd.asm").write_text(source)
    run("spirv-as", "--target-env", "spv1.3", folder / "odd.asm", "-o", folder / "odd.spv")
    return (folder / "odd.spv").read_bytes()


@pytest.mark.parametrize("parts", [
    {"decorations": "OpDecorate %group SpecId 3\n%group = OpDecorationGroup\nOpGroupDecorate %group %scale",
     "declarations": "%scale = OpSpecConstant %uint 1", "body": "%value = OpCopyObject %uint %scale"},
    {"decorations": "OpDecorate %scale SpecId 3", "body": "%value = OpCopyObject %uint %first",
     "declarations": """%scale = OpSpecConstant %uint 1
        %four = OpConstant %uint 4
        %List = OpTypeArray %uint %four
        %null = OpConstantNull %List
        %list = OpSpecConstantOp %List CompositeInsert %scale %null 0
        %first = OpSpecConstantOp %uint CompositeExtract %list 0"""}], ids=["decoration_group", "null_array"])
def test_baking_keeps_the_specialized_value(pcap, tmp_path, parts):
    trace = trace_of(pcap, tmp_path, assembled(tmp_path, **parts), driver=LAVAPIPE_25, data=uints(5),
                     entries=[(3, 0, 4)])
    assert written(pcap, trace, "--rewrite", "bake-spec", count=1, driver=LAVAPIPE_25) == [5]


def id_zero(folder):
    module = Module(assembled(folder))
    uint = module.all(21)[0][1]
    module.add_after(71, 71, 0, 11, 25)  # the id 0 is the WorkgroupSize built-in
    module.add_after(43, 44, uint, 0, uint, uint, uint)
    return module.code()


def colliding_ids(folder):
    module = Module(assembled(folder))
    place = module.instructions.index(module.all(54)[0])
    module.instructions[place:place] = [[1, module.all(21)[0][1], 42043 * each] for each in range(1, 42000)]
    return module.code()


def doubling_pointer(folder):
    steps = range(28)
    constants = "".join(f"%step{n} = OpConstant %uint {1 << n}\n" for n in steps)
    body = "".join(f"%moved{n} = OpIAdd %Local %at{n} %step{n}\n"
                   f"%at{n + 1} = OpSelect %Local %zero %at{n} %moved{n}\n" for n in steps)
    return assembled(folder, ADDRESSES, "",
                     f"{ADDRESS_TYPE}%Local = OpTypePointer Function %uint\n{constants}",
                     f"%at0 = OpVariable %Local Function\n{body}%value = OpCopyObject %uint %zero")


def wide_structs(folder):
    types = "".join(f"%Wide{n} = OpTypeStruct {'%Empty ' * 65000}\n%wide{n} = OpUndef %Wide{n}\n"
                    for n in range(4))
    body = "".join(f"%copy{n} = OpCopyObject %Wide{n} %wide{n}\n" for n in range(4))
    return assembled(folder, ADDRESSES, "", f"{ADDRESS_TYPE}%Empty = OpTypeStruct\n{types}",
                     body + "%value = OpCopyObject %uint %zero")


def block_as_another_type(folder):
    module = Module(assembled(
        folder, decorations="OpMemberDecorate %Other 0 Offset 4", declarations="%Other = OpTypeStruct %uint",
        body="%member = OpAccessChain %ToPushed %pc %zero\n%value = OpLoad %uint %member"))
    chain = module.all(65)[0]
    chain[0] = 4419  # OpUntypedAccessChainKHR
    chain.insert(3, module.all(30)[-1][1])
    return module.code()


@pytest.mark.parametrize("make, complaint", [
    (id_zero, "defines the id 0"), (colliding_ids, "has an id above"), (doubling_pointer, None),
    (wide_structs, None), (block_as_another_type, "as another type")])
def test_check_ends_and_says_what_it_could_not_read(pcap, tmp_path, make, complaint):
    trace = trace_of(pcap, tmp_path, spirv(COMPUTE, "uint gain;", ["pc.gain"]), driver=LAVAPIPE_25)
    shader = pcap.json("dump", trace, "--draws")["shaders"]["compute"]
    (tmp_path / "odd.spv").write_bytes(make(tmp_path))
    pcap("edit", trace, "--replace-shader", f"{shader}={tmp_path}/odd.spv", "--allow-invalid", "-o",
         tmp_path / "odd.pcz")
    report = pcap("check", tmp_path / "odd.pcz", expect=2 if complaint else 0).stdout
    assert (complaint or "No errors") in report
