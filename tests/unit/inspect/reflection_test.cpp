#include "replay/shader/reflection/reflection.hpp"

#include <doctest/doctest.h>
#include <fmt/format.h>
#include <spirv-tools/libspirv.h>

#include <algorithm>
#include <random>
#include <spirv/unified1/spirv.hpp>
#include <utility>

#include "replay/shader/decompiler.hpp"
#include "schema/base/error.hpp"
#include "shaders/rich.comp.h"

namespace pcap::inspect {
namespace {

using shader::decompile;

constexpr VkShaderStageFlagBits kCompute = VK_SHADER_STAGE_COMPUTE_BIT;

// A word after a `!` goes in as it is, which serves for instructions that the assembler may be too old for.
std::vector<uint32_t> assembleText(const std::string& text) {
    spv_context context = spvContextCreate(SPV_ENV_UNIVERSAL_1_5);
    spv_binary binary = nullptr;
    REQUIRE(spvTextToBinary(context, text.data(), text.size(), &binary, nullptr) == SPV_SUCCESS);
    std::vector<uint32_t> code(binary->code, binary->code + binary->wordCount);
    spvBinaryDestroy(binary);
    spvContextDestroy(context);
    return code;
}

std::string raw(spv::Op opcode, const std::string& operands) {
    const auto size = static_cast<uint32_t>(std::ranges::count(operands, ' ') + 2);
    // The OpNop ends an instruction before it that could take more operands.
    return fmt::format(" OpNop !{} {} ", size << spv::WordCountShift | opcode, operands);
}

std::vector<uint32_t> assembleShader(const std::string& decorations, const std::string& globals,
                                     const std::string& body) {
    return assembleText(R"(
        OpCapability Shader OpMemoryModel Logical GLSL450 OpEntryPoint GLCompute %main "main" %pc
        OpExecutionMode %main LocalSize 1 1 1 )" +
                        decorations + R"(
        %void = OpTypeVoid %action = OpTypeFunction %void %uint = OpTypeInt 32 0 %one = OpConstant %uint 1 )" +
                        globals + " %main = OpFunction %void None %action %start = OpLabel " + body +
                        " OpReturn OpFunctionEnd");
}

// A compute shader that loads a push block of the type %block.
std::vector<uint32_t> assemble(const std::string& decorations, const std::string& types,
                               const std::string& body = "") {
    return assembleShader(
        decorations,
        types + " %pointer = OpTypePointer PushConstant %block %pc = OpVariable %pointer PushConstant",
        "%whole = OpLoad %block %pc " + body);
}

bool isUnread(const std::vector<uint32_t>& code, const char* reason) {
    const std::string problem = shader::reflect(code, "main", kCompute).unreadText();
    INFO(problem);
    return problem.find(reason) != std::string::npos;
}

shader::Specialization setting(uint32_t id, uint32_t value) {
    const VkSpecializationMapEntry entry{id, 0, sizeof value};
    const VkSpecializationInfo info{1, &entry, sizeof value, &value};
    return shader::Specialization::from(&info);
}

TEST_CASE("use is followed down to scalars") {
    const shader::Reflection reflection = shader::reflect(rich_comp, "main", kCompute);
    REQUIRE(reflection.problem == "");
    const shader::Member& block = *reflection.block;
    CHECK(block.bytes == ByteRange{16, 96});
    CHECK(block.find("lights[1].pos[2]")->bytes == ByteRange{40, 44});
    CHECK(block.find("turn[1][0]")->bytes == ByteRange{52, 56});
    CHECK(block.find("turn[0][1]")->bytes == ByteRange{56, 60});
    CHECK(block.find("lights[2]") == nullptr);
    CHECK(reflection.usedBytes == std::vector<ByteRange>{{28, 32}, {44, 48}, {52, 56}, {64, 96}});
    CHECK(reflection.usedAddresses == std::vector{block.find("base")->bytes, block.find("head")->bytes});
    CHECK(reflection.divergentlyIndexed == std::vector<std::string>{"table"});
    REQUIRE(std::ranges::count(reflection.resources, true, &shader::Resource::isWritable) == 1);
    CHECK(std::ranges::find(reflection.resources, true, &shader::Resource::isWritable)->binding == 2);
    CHECK(reflection.usesDeviceAddresses);
}

TEST_CASE("constants shape the block and the workgroup") {
    CHECK(shader::reflect(rich_comp, "main", kCompute, setting(1, 5)).block->find("table")->type ==
          "float[5]");
    CHECK(shader::reflect(rich_comp, "main", kCompute, setting(0, 64)).workgroupSize ==
          std::array<uint32_t, 3>{64, 1, 1});
    const shader::Reflection endless = shader::reflect(rich_comp, "main", kCompute, setting(1, UINT32_MAX));
    CHECK(endless.unreadText() == "its push constant `table` reaches past 4096 bytes");
    CHECK(endless.unread.at(0).certainBytes.end == UINT32_MAX);
    CHECK(endless.block->find("lights[1].pos[2]")->bytes == ByteRange{40, 44});
}

// The length that %n gives an array, or 0 if it has none.
size_t lengthGivenBy(const std::string& constants) {
    const shader::Reflection reflection = shader::reflect(
        assemble(
            "OpMemberDecorate %block 0 Offset 0 OpDecorate %a ArrayStride 4",
            R"(%int = OpTypeInt 32 1 %bool = OpTypeBool %pair = OpTypeVector %int 2 %bools = OpTypeVector %bool 2
                    %minus7 = OpSpecConstant %int -7 %three = OpSpecConstant %int 3 %ten = OpConstant %int 10
                    %zero = OpConstantNull %int %v = OpSpecConstantComposite %pair %three %ten )" +
                constants + " %a = OpTypeArray %uint %n %block = OpTypeStruct %a"),
        "main", kCompute);
    return reflection.block->children.at(0).children.size();
}

// tests/e2e/inspect/test_future_shaders.py holds those that GLSL has to a driver's answers.
TEST_CASE("operations on constants that GLSL does not write are evaluated") {
    CHECK(lengthGivenBy("%n = OpSpecConstantOp %int SMod %minus7 %three") == 2);
    CHECK(lengthGivenBy(
              "%r = OpSpecConstantOp %int SRem %minus7 %three %n = OpSpecConstantOp %int IAdd %r %ten") == 9);
    CHECK(lengthGivenBy("%w = OpSpecConstantOp %pair CompositeInsert %ten %v 0 "
                        "%n = OpSpecConstantOp %int CompositeExtract %w 0") == 10);
    CHECK(lengthGivenBy(R"(%none = OpConstantNull %pair %w = OpSpecConstantOp %pair VectorShuffle %none %v 3 0
        %less = OpSpecConstantOp %bools SLessThan %v %w %chosen = OpSpecConstantOp %pair Select %less %w %v
        %sum = OpSpecConstantOp %pair IAdd %chosen %w %n = OpSpecConstantOp %int CompositeExtract %sum 0)") ==
          20);
    CHECK(lengthGivenBy(raw(spv::OpSpecConstantCompositeReplicateEXT, "%pair %w %three") +
                        "%n = OpSpecConstantOp %int CompositeExtract %w 1") == 3);

    CHECK(lengthGivenBy("%n = OpSpecConstantOp %int SDiv %ten %zero") == 0);
    CHECK(lengthGivenBy("%n = OpSpecConstantOp %int ShiftLeftLogical %ten %minus7") == 0);
    CHECK(lengthGivenBy("%n = OpSpecConstantOp %int IAdd %n %ten") == 0);
}

TEST_CASE("an untyped block is read as a typed one, unless it is used as another type") {
    const auto reflectWith = [](const std::string& baseType) {
        return shader::reflect(
            assembleShader("OpMemberDecorate %block 0 Offset 0 OpMemberDecorate %block 1 Offset 4",
                           "%block = OpTypeStruct %uint %uint %other = OpTypeStruct %uint %uint" +
                               raw(spv::OpTypeUntypedPointerKHR, "%pointer 9") +
                               raw(spv::OpUntypedVariableKHR, "%pointer %pc 9 %block"),
                           raw(spv::OpUntypedAccessChainKHR, "%pointer %part " + baseType + " %pc %one") +
                               "%value = OpLoad %uint %part"),
            "main", kCompute);
    };
    CHECK(reflectWith("%block").usedBytes == std::vector<ByteRange>{{4, 8}});
    CHECK(reflectWith("%block").isComplete());
    CHECK(reflectWith("%other").usedBytes.empty());
    CHECK(reflectWith("%other").mayReadUnseen({100, 104}));
}

TEST_CASE("a float of another encoding is not taken for a half") {
    const shader::Reflection reflection =
        shader::reflect(assemble("OpMemberDecorate %block 0 Offset 0 OpMemberDecorate %block 1 Offset 4",
                                 raw(spv::OpTypeFloat, "%brain 16 0") + "%block = OpTypeStruct %brain %uint"),
                        "main", kCompute);
    REQUIRE(reflection.unread.size() == 1);
    CHECK(reflection.unread[0].bytes == ByteRange{0, 4});
    CHECK(reflection.block->fields() == std::vector{reflection.block->find("offset_4")});
}

TEST_CASE("a function that is only named as an operand counts as called") {
    const auto code = assembleShader(
        "OpMemberDecorate %block 0 Offset 0",
        "%block = OpTypeStruct %uint %pointer = OpTypePointer PushConstant %block %pc = OpVariable %pointer "
        "PushConstant",
        raw(spv::OpCooperativeMatrixPerElementOpNV, "%uint %result %one %each") + R"(OpReturn OpFunctionEnd
        %each = OpFunction %void None %action %inside = OpLabel %whole = OpLoad %block %pc
        %value = OpCompositeExtract %uint %whole 0)");
    CHECK(shader::reflect(code, "main", kCompute).usedBytes == std::vector<ByteRange>{{0, 4}});
}

TEST_CASE("decoration groups give offsets") {
    const auto code = assemble(
        "OpDecorate %group Offset 8 %group = OpDecorationGroup OpGroupMemberDecorate %group %block 0",
        "%block = OpTypeStruct %uint");
    CHECK(shader::reflect(code, "main", kCompute).block->bytes == ByteRange{8, 12});
}

TEST_CASE("a missing entry point is named beside those that exist") {
    CHECK(shader::reflect(rich_comp, "main", VK_SHADER_STAGE_VERTEX_BIT).problem ==
          "it has no vertex entry point `main`, only: compute `main`");
}

TEST_CASE("loading a whole block for one member uses that member") {
    const auto code =
        assemble("OpMemberDecorate %block 0 Offset 0 OpMemberDecorate %block 1 Offset 4",
                 "%block = OpTypeStruct %uint %uint", "%second = OpCompositeExtract %uint %whole 1");
    CHECK(shader::reflect(code, "main", kCompute).usedBytes == std::vector<ByteRange>{{4, 8}});
}

TEST_CASE("SPIR-V that would take all time, memory or stack is refused") {
    const std::string first = "OpMemberDecorate %block 0 Offset 0";
    CHECK(isUnread(
        assemble(first + " OpDecorate %a ArrayStride 0",
                 "%many = OpConstant %uint 4000000000 %a = OpTypeArray %uint %many %block = OpTypeStruct %a"),
        "too many members"));
    CHECK(isUnread(assemble(first, "%block = OpTypeStruct %block"), "too deeply"));

    std::string sums = "%s0 = OpSpecConstant %uint 1";
    for (int level = 1; level < 60; ++level)
        sums += fmt::format(" %s{0} = OpSpecConstantOp %uint BitwiseOr %s{1} %s{1}", level, level - 1);
    const auto doubling = assemble(first + " OpDecorate %a ArrayStride 4",
                                   sums + " %a = OpTypeArray %uint %s59 %block = OpTypeStruct %a");
    CHECK(shader::reflect(doubling, "main", kCompute).block->bytes == ByteRange{0, 4});
    CHECK_THROWS_WITH_AS(decompile(doubling), doctest::Contains("too large"), Error);

    const auto recursive = assemble(first, "%block = OpTypeStruct %uint", R"(
        %call = OpFunctionCall %void %again OpReturn OpFunctionEnd
        %again = OpFunction %void None %action %body = OpLabel %self = OpFunctionCall %void %again)");
    CHECK(shader::reflect(recursive, "main", kCompute).problem == "");
    CHECK_THROWS_WITH_AS(decompile(recursive), doctest::Contains("recursive"), Error);
}

TEST_CASE("members past the last one that is decorated have no offset") {
    std::string members;
    for (int index = 0; index < 500; ++index) members += " %uint";
    // With no Block decoration, so that a validator may let it through to SPIRV-Cross.
    const auto code = assemble("OpMemberDecorate %block 0 Offset 0", "%block = OpTypeStruct" + members);
    CHECK(isUnread(code, "`member_1` has no Offset"));
    CHECK_THROWS_WITH_AS(decompile(code), doctest::Contains("Offset"), Error);
}

TEST_CASE("control flow is limited to what the stack and the validator bear") {
    const auto branches = [](int count, bool nested) {
        std::string opening;
        std::string closing;
        for (int index = 0; index < count; ++index) {
            opening += fmt::format(
                " OpSelectionMerge %m{0} None OpBranchConditional %true %t{0} %m{0} %t{0} = OpLabel", index);
            closing.insert(0, fmt::format(" OpBranch %m{0} %m{0} = OpLabel", index));
            if (!nested) opening += std::exchange(closing, "");
        }
        return assemble("OpMemberDecorate %block 0 Offset 0",
                        "%block = OpTypeStruct %uint %bool = OpTypeBool %true = OpConstantTrue %bool",
                        opening + closing);
    };
    CHECK(decompile(branches(1000, false)).size() == 1);
    CHECK_THROWS_WITH_AS(decompile(branches(1001, false)), doctest::Contains("too many blocks"), Error);
    CHECK(shader::reflect(branches(257, true), "main", kCompute).isComplete());
    CHECK_THROWS_WITH_AS(decompile(branches(257, true)), doctest::Contains("nest too deeply"), Error);
}

TEST_CASE("damaged SPIR-V gives a reason, or a block inside the model") {
    std::mt19937 random(1);
    int refused = 0;
    constexpr int kRounds = 600;
    for (int round = 0; round < kRounds; ++round) {
        std::vector<uint32_t> code(std::begin(rich_comp), std::end(rich_comp));
        uint32_t& word = code[random() % code.size()];
        word = round % 3 == 0 ? word ^ 1U << random() % 32 : random() % 100;
        if (round % 20 == 0) code.resize(random() % code.size());
        const shader::Reflection reflection = shader::reflect(code, "main", kCompute);
        if (reflection.block) CHECK(reflection.block->bytes.end <= shader::kMaxPushBytes);
        if (!reflection.isComplete()) ++refused;
    }
    CHECK(refused > kRounds / 10);
    CHECK(refused < kRounds);
}

}  // namespace
}  // namespace pcap::inspect
