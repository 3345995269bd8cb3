#include "replay/inspect/reflection.hpp"

#include <doctest/doctest.h>
#include <fmt/core.h>
#include <spirv-tools/libspirv.h>

#include <random>
#include <utility>

#include "schema/error.hpp"
#include "shaders/rich.comp.h"

namespace pcap::inspect {
namespace {

constexpr VkShaderStageFlagBits kCompute = VK_SHADER_STAGE_COMPUTE_BIT;

// A compute shader with a push block of the type %block.
std::vector<uint32_t> assemble(const std::string& decorations, const std::string& types,
                               const std::string& body = "") {
    const std::string text = R"(
        OpCapability Shader OpMemoryModel Logical GLSL450 OpEntryPoint GLCompute %main "main" %pc
        OpExecutionMode %main LocalSize 1 1 1 )" +
                             decorations + R"(
        %void = OpTypeVoid %action = OpTypeFunction %void %uint = OpTypeInt 32 0 %one = OpConstant %uint 1 )" +
                             types + R"(
        %pointer = OpTypePointer PushConstant %block %pc = OpVariable %pointer PushConstant
        %main = OpFunction %void None %action %start = OpLabel %whole = OpLoad %block %pc )" +
                             body + " OpReturn OpFunctionEnd";
    spv_context context = spvContextCreate(SPV_ENV_UNIVERSAL_1_5);
    spv_binary binary = nullptr;
    REQUIRE(spvTextToBinary(context, text.data(), text.size(), &binary, nullptr) == SPV_SUCCESS);
    std::vector<uint32_t> code(binary->code, binary->code + binary->wordCount);
    spvBinaryDestroy(binary);
    spvContextDestroy(context);
    return code;
}

bool isRefused(const std::vector<uint32_t>& code, const char* reason) {
    const std::string problem = reflect(code, "main", kCompute).problem;
    INFO(problem);
    return problem.find(reason) != std::string::npos;
}

Specialization setting(uint32_t id, uint32_t value) {
    const VkSpecializationMapEntry entry{id, 0, sizeof value};
    const VkSpecializationInfo info{1, &entry, sizeof value, &value};
    return Specialization::from(&info);
}

TEST_CASE("use is followed down to scalars") {
    const Reflection reflection = reflect(rich_comp, "main", kCompute);
    REQUIRE(reflection.problem == "");
    const Member& block = *reflection.block;
    CHECK(block.bytes == ByteRange{16, 96});
    CHECK(block.find("lights[1].pos[2]")->bytes == ByteRange{40, 44});
    CHECK(block.find("turn[1][0]")->bytes == ByteRange{52, 56});
    CHECK(block.find("turn[0][1]")->bytes == ByteRange{56, 60});
    CHECK(block.find("lights[2]") == nullptr);
    CHECK(reflection.usedBytes == std::vector<ByteRange>{{28, 32}, {44, 48}, {52, 56}, {64, 96}});
    CHECK(reflection.usedAddresses == std::vector{block.find("base")->bytes, block.find("head")->bytes});
    CHECK(reflection.divergentlyIndexed == std::vector<std::string>{"table"});
    REQUIRE(reflection.writtenBindings.size() == 1);
    CHECK(reflection.writtenBindings[0].binding == 2);
    CHECK(reflection.usesDeviceAddresses);
}

TEST_CASE("constants shape the block and the workgroup") {
    CHECK(reflect(rich_comp, "main", kCompute, setting(1, 5)).block->find("table")->type == "float[5]");
    CHECK(reflect(rich_comp, "main", kCompute, setting(0, 64)).workgroupSize ==
          std::array<uint32_t, 3>{64, 1, 1});
    CHECK(reflect(rich_comp, "main", kCompute, setting(1, UINT32_MAX)).problem ==
          "its push block reaches past 4096 bytes");
}

TEST_CASE("a missing entry point is named beside those that exist") {
    CHECK(reflect(rich_comp, "main", VK_SHADER_STAGE_VERTEX_BIT).problem ==
          "it has no vertex entry point `main`, only: compute `main`");
}

TEST_CASE("loading a whole block for one member uses that member") {
    const auto code =
        assemble("OpMemberDecorate %block 0 Offset 0 OpMemberDecorate %block 1 Offset 4",
                 "%block = OpTypeStruct %uint %uint", "%second = OpCompositeExtract %uint %whole 1");
    CHECK(reflect(code, "main", kCompute).usedBytes == std::vector<ByteRange>{{4, 8}});
}

TEST_CASE("valid SPIR-V that would take all time, memory or stack is refused") {
    const std::string first = "OpMemberDecorate %block 0 Offset 0";
    CHECK(isRefused(
        assemble(first,
                 "%many = OpConstant %uint 4000000000 %a = OpTypeArray %uint %many %block = OpTypeStruct %a"),
        "too many members"));

    std::string arrays = "%a0 = OpTypeArray %uint %one";
    std::string sums = "%s0 = OpSpecConstant %uint 1";
    for (int level = 1; level < 60; ++level) {
        const std::string inner = std::to_string(level - 1);
        arrays += " %a" + std::to_string(level) + " = OpTypeArray %a" + inner + " %one";
        sums +=
            " %s" + std::to_string(level) + " = OpSpecConstantOp %uint BitwiseOr %s" + inner + " %s" + inner;
    }
    CHECK(isRefused(assemble(first, arrays + " %block = OpTypeStruct %a59"), "too deeply"));
    CHECK(isRefused(assemble(first, sums + " %a = OpTypeArray %uint %s59 %block = OpTypeStruct %a"),
                    "too large"));

    const auto recursive = assemble(first, "%block = OpTypeStruct %uint", R"(
        %call = OpFunctionCall %void %again OpReturn OpFunctionEnd
        %again = OpFunction %void None %action %body = OpLabel %self = OpFunctionCall %void %again)");
    CHECK(reflect(recursive, "main", kCompute).problem == "");
    CHECK_THROWS_WITH_AS(decompile(recursive), doctest::Contains("recursive"), Error);
}

TEST_CASE("members past the last one that is decorated have no offset") {
    std::string members;
    for (int index = 0; index < 500; ++index) members += " %uint";
    // With no Block decoration, so that the validator lets it through to SPIRV-Cross.
    const auto code = assemble("OpMemberDecorate %block 0 Offset 0", "%block = OpTypeStruct" + members);
    CHECK(isRefused(code, "does not have Offset"));
    CHECK_THROWS_WITH_AS(decompile(code), doctest::Contains("does not have Offset"), Error);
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
    CHECK(reflect(branches(30, true), "main", kCompute).problem == "");
    CHECK(isRefused(branches(257, true), "nest too deeply"));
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
        const Reflection reflection = reflect(code, "main", kCompute);
        if (reflection.block) CHECK(reflection.block->bytes.end <= kMaxPushBytes);
        if (!reflection.problem.empty()) ++refused;
    }
    CHECK(refused > kRounds / 2);
    CHECK(refused < kRounds);
}

}  // namespace
}  // namespace pcap::inspect
