// An input is a SPIR-V module. It goes to all that reads or rewrites a trace's shaders.
#include <algorithm>
#include <array>

#include "replay/shader/decompiler.hpp"
#include "replay/shader/grammar.hpp"
#include "replay/shader/reflection/reflection.hpp"
#include "replay/shader/rewrite/address_translation.hpp"
#include "replay/shader/rewrite/optimizer.hpp"
#include "schema/api/shader_access.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/fingerprint.hpp"
#include "tests/fuzz/fuzzer.hpp"
#include "tests/fuzz/scratch_trace.hpp"

namespace pcap::fuzz {
namespace {

using shader::Code;

constexpr size_t kHeaderWords = 5;
constexpr size_t kBoundWord = 3;
constexpr uint32_t kOpEntryPoint = 15;

Code wordsOf(const uint8_t* data, size_t size) {
    Code code(size / sizeof(uint32_t));
    std::copy_n(data, code.size() * sizeof(uint32_t), reinterpret_cast<uint8_t*>(code.data()));
    return code;
}

std::vector<Code> instructionsOf(std::span<const uint32_t> code) {
    std::vector<Code> instructions;
    for (size_t at = kHeaderWords; at < code.size();) {
        const auto words = code.subspan(at, std::clamp<size_t>(code[at] >> 16U, 1, code.size() - at));
        instructions.emplace_back(words.begin(), words.end());
        at += words.size();
    }
    return instructions;
}

VkShaderStageFlagBits firstStageOf(std::span<const uint32_t> code) {
    constexpr uint32_t kRayGeneration = 5313;
    constexpr std::array kRayStages{VK_SHADER_STAGE_RAYGEN_BIT_KHR, VK_SHADER_STAGE_INTERSECTION_BIT_KHR,
                                    VK_SHADER_STAGE_ANY_HIT_BIT_KHR, VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR,
                                    VK_SHADER_STAGE_MISS_BIT_KHR};
    for (size_t at = kHeaderWords; at + 1 < code.size(); at += std::max(code[at] >> 16U, 1U)) {
        if ((code[at] & UINT16_MAX) != kOpEntryPoint) continue;
        const uint32_t model = code[at + 1];
        if (model <= 5) return static_cast<VkShaderStageFlagBits>(1U << model);
        if (model - kRayGeneration < kRayStages.size()) return kRayStages[model - kRayGeneration];
    }
    return VK_SHADER_STAGE_MESH_BIT_EXT;
}

void checkBlock(const shader::Member& block) {
    for (const shader::Member* scalar : block.scalars()) {
        require(scalar->bytes.end <= shader::kMaxPushBytes && scalar->bytes.size() == scalar->scalar.size,
                "a scalar lies in the model's bytes");
    }
    for (const shader::Member* field : block.fields()) {
        require(printable(field->path) == field->path, "a member's name is safe to print");
    }
}

void check(const Code& code) {
    Random random(fingerprint(std::as_bytes(std::span(code))));
    scanShader(code);
    refusalOf([&] { shader::translateAddresses(code, random()); });
    shader::Specialization values{.data = Bytes(16)};
    for (uint32_t id = 0; id < 4 && random() % 4 != 0; ++id) {
        store(&values.data[4 * size_t{id}], static_cast<uint32_t>(random() >> random() % 64));
        values.entries.push_back({id, 4 * id, 4});
    }
    const VkShaderStageFlagBits stage = firstStageOf(code);
    const shader::Reflection reflection = shader::reflect(code, "main", stage, values);
    if (reflection.block) checkBlock(*reflection.block);
    require(printable(reflection.unreadText()) == reflection.unreadText(), "a reason is safe to print");
    refusalOf([&] {
        switch (random() % 4) {
            case 0:
                shader::decompile(code);
                break;
            case 1:
                shader::isNewerThanValidator(code);
                shader::hasEntryPoint(code, "main", stage);
                shader::shiftPushBlock(code, 16);
                break;
            case 2:
                shader::pushBlockToUniform(code);
                break;
            default:
                if (reflection.problem.empty()) shader::bakeConstants(code, reflection.constants, values);
        }
    });
}

// Most changes to bytes would only break a length, so these keep instructions whole, and ids within the
// bound.
void changeInstruction(std::vector<Code>& all, uint32_t& bound, Random& random) {
    constexpr std::array<uint32_t, 8> kEdges{0, 1, 64, 4092, 4096, 0x10000, 0x7FFFFFFF, 0xFFFFFFFF};
    const auto anyPlace = [&] { return all.begin() + static_cast<ptrdiff_t>(random() % all.size()); };
    const auto place = anyPlace();
    Code& words = *place;
    uint32_t& operand = words[words.size() == 1 ? 0 : 1 + random() % (words.size() - 1)];
    switch (random() % 11) {
        case 0:
            all.erase(place);
            break;
        case 1:
            std::iter_swap(place, anyPlace());
            break;
        case 2: {
            Code twin = words;
            if (twin.size() > 2 && random() % 4 != 0) twin[1 + random() % 2] = bound++;
            all.insert(place + 1, twin);
            break;
        }
        case 3:
            words.front() += static_cast<uint32_t>(random() % 9) - 4;
            break;
        case 4:
            words.resize(std::max<size_t>(words.size() + random() % 3, 2) - 1, operand + 0);
            words.front() = (words.front() & UINT16_MAX) | static_cast<uint32_t>(words.size() << 16U);
            break;
        case 5:
            operand = kEdges[random() % kEdges.size()];
            break;
        case 8:
            words.front() = (words.front() & ~uint32_t{UINT16_MAX}) |
                            shader::allOpcodes()[random() % shader::allOpcodes().size()].number |
                            (random() % 4 == 0 ? 0x8000 : 0);
            break;
        case 6:
        case 7:
            operand += static_cast<uint32_t>(random() % 9) - 4;
            break;
        default:
            operand = static_cast<uint32_t>(random() % std::max(bound, 1U));
    }
}

size_t mutateInput(uint8_t* data, size_t size, size_t maxSize, Random random) {
    Code code = wordsOf(data, size);
    std::vector<Code> instructions = instructionsOf(code);
    if (instructions.empty() || random() % 8 == 0) return LLVMFuzzerMutate(data, size, maxSize);
    changeInstruction(instructions, code[kBoundWord], random);
    code.resize(kHeaderWords);
    for (const Code& words : instructions) code.insert(code.end(), words.begin(), words.end());
    return replaceInput(std::as_bytes(std::span(code)), data, size, maxSize);
}

}  // namespace
}  // namespace pcap::fuzz

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    pcap::fuzz::check(pcap::fuzz::wordsOf(data, size));
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t maxSize, unsigned seed) {
    return pcap::fuzz::mutateInput(data, size, maxSize, pcap::fuzz::Random(seed));
}
