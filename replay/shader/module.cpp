#include "replay/shader/module.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "schema/api/spirv_words.hpp"
#include "schema/base/error.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::shader {
namespace {

// SPIR-V's own limit. Larger ids could be chosen to collide in every hash table.
constexpr uint32_t kLargestId = 4'194'303;

void requireSaneIds(const Instruction& instruction) {
    if (instruction.result == 0 && (instruction.type != 0 || instruction.opcode == spv::OpFunction))
        throw Error("it defines the id 0");
    const auto isTooLarge = [](uint32_t id) { return id > kLargestId; };
    if (isTooLarge(std::max({instruction.result, instruction.type, instruction.dataType})) ||
        std::ranges::any_of(instruction.ids, isTooLarge)) {
        throw Error(fmt::format("it has an id above {}", kLargestId));
    }
}

}  // namespace

Module::Module(std::span<const uint32_t> code) {
    if (code.empty()) throw Error("the trace has no SPIR-V for it");
    if (!isSpirv(code)) throw Error("it is no SPIR-V");
    header_ = code.first(kSpirvHeaderWords);
    if (!forEachInstruction(code, [this](InstructionWords each) { append(each.from(0)); }))
        throw Error("one of its instructions has a wrong length");
    if (openFunction_ != 0) throw Error("it ends inside a function");
    for (size_t position = 0; position < instructions_.size(); ++position) {
        if (instructions_[position].opcode == kUnknownOpcode) inferResult(position);
        annotate(instructions_[position]);
    }
    for (Instruction& instruction : instructions_)
        std::erase_if(instruction.unknownWords, [&](uint32_t word) { return !definitions_.contains(word); });
}

void Module::append(std::span<const uint32_t> words) {
    const auto isWide = [](const Instruction& type) {
        return type.opcode == spv::OpTypeInt && type.literals[0] == 64;
    };
    const bool isSwitch = (words[0] & spv::OpCodeMask) == spv::OpSwitch && words.size() > 1;
    Instruction instruction = Instruction::parse(words, isSwitch && isWide(typeOf(words[1])));
    requireSaneIds(instruction);
    if (instruction.opcode == spv::OpFunction) openFunction_ = instruction.result;
    instruction.function = openFunction_;
    if (instruction.opcode == spv::OpFunctionEnd) openFunction_ = 0;
    if (instruction.opcode == spv::OpFunctionParameter)
        parameters_[openFunction_].push_back(instruction.result);
    if (instruction.result != 0 && !definitions_.emplace(instruction.result, instructions_.size()).second)
        throw Error(fmt::format("it defines the id {} twice", instruction.result));
    instructions_.push_back(std::move(instruction));
}

// Guesses the result id of an unknown instruction. With any opcode it is the first operand, or the second
// after a result type, and no other instruction defines it.
void Module::inferResult(size_t position) {
    constexpr size_t kBoundWord = 3;
    Instruction& instruction = instructions_[position];
    std::vector<uint32_t>& words = instruction.unknownWords;
    const auto isFree = [&](size_t index) {
        return index < words.size() && words[index] != 0 && words[index] < header_[kBoundWord] &&
               words[index] <= kLargestId && !definitions_.contains(words[index]);
    };
    const auto isType = [](const Instruction& other) {
        return other.result != 0 && other.type == 0 && other.function == 0;
    };
    if (isFree(1) && isType(definition(words[0]))) {
        instruction.type = words[0];
        words.erase(words.begin());
    } else if (!isFree(0) || instruction.function != 0) {
        return;
    }
    instruction.result = words[0];
    words.erase(words.begin());
    definitions_.emplace(instruction.result, position);
}

void Module::annotate(const Instruction& instruction) {
    const std::vector<uint32_t>& ids = instruction.ids;
    const std::vector<uint32_t>& literals = instruction.literals;
    const auto literalOrZero = [&](size_t index) { return index < literals.size() ? literals[index] : 0; };
    switch (instruction.opcode) {
        case spv::OpName:
            names_[{ids[0], kNoMember}] = instruction.text;
            break;
        case spv::OpMemberName:
            names_[{ids[0], literals[0]}] = instruction.text;
            break;
        case spv::OpDecorate:
            decorations_[{{ids[0], kNoMember}, literals[0]}] = literalOrZero(1);
            break;
        case spv::OpMemberDecorate:
            decorations_[{{ids[0], literals[0]}, literals[1]}] = literalOrZero(2);
            break;
        case spv::OpGroupDecorate:
        case spv::OpGroupMemberDecorate:
            for (size_t index = 1; index < ids.size(); ++index)
                addToGroup({ids[index], literals.empty() ? kNoMember : literals[index - 1]}, ids[0]);
            break;
        default:
            break;
    }
}

void Module::addToGroup(Target target, uint32_t group) {
    // Each look-up of a decoration goes through them all.
    constexpr size_t kMaxGroups = 64;
    std::vector<uint32_t>& groups = groups_[target];
    groups.push_back(group);
    if (groups.size() > kMaxGroups) throw Error("one of its ids is in too many decoration groups");
}

const Instruction& Module::definition(uint32_t id) const {
    static const Instruction kNothing;
    const size_t* position = findIn(definitions_, id);
    return position != nullptr ? instructions_[*position] : kNothing;
}

uint32_t Module::dataTypeOf(const Instruction& instruction) const {
    if (instruction.dataType != 0) return instruction.dataType;
    return pointeeOf(instruction.opcode == spv::OpVariable ? instruction.result : instruction.ids.at(0));
}

uint32_t Module::pointeeOf(uint32_t pointer) const {
    const Instruction& type = typeOf(pointer);
    return type.opcode == spv::OpTypePointer && !type.ids.empty() ? type.ids[0] : 0;
}

bool Module::isDebugInformation(const Instruction& instruction) const {
    return instruction.opcode == spv::OpExtInst &&
           definition(instruction.ids[0]).text.starts_with("NonSemantic.Shader.DebugInfo");
}

// Not only calls name functions: cooperative matrices take them as operands.
std::vector<const Instruction*> Module::reachableFrom(uint32_t function) const {
    std::vector<const Instruction*> reached;
    std::unordered_set<uint32_t> seen;
    std::vector<uint32_t> waiting;
    const auto reach = [&](uint32_t id) {
        if (definition(id).opcode == spv::OpFunction && seen.insert(id).second) waiting.push_back(id);
    };
    for (reach(function); !waiting.empty();) {
        const uint32_t current = waiting.back();
        waiting.pop_back();
        for (const Instruction& instruction : instructions().subspan(definitions_.at(current))) {
            if (instruction.function != current) break;
            if (isDebugInformation(instruction)) continue;
            reached.push_back(&instruction);
            for (const uint32_t id : instruction.ids) reach(id);
            for (const uint32_t word : instruction.unknownWords) reach(word);
        }
    }
    return reached;
}

std::span<const uint32_t> Module::parametersOf(uint32_t function) const {
    const std::vector<uint32_t>* parameters = findIn(parameters_, function);
    return parameters != nullptr ? *parameters : std::span<const uint32_t>();
}

std::optional<uint32_t> Module::decoration(uint32_t id, spv::Decoration which, uint32_t member) const {
    if (const uint32_t* value = findIn(decorations_, {{id, member}, which})) return *value;
    if (const std::vector<uint32_t>* groups = findIn(groups_, {id, member})) {
        for (const uint32_t group : *groups) {
            if (const uint32_t* value = findIn(decorations_, {{group, kNoMember}, which})) return *value;
        }
    }
    return std::nullopt;
}

std::string_view Module::name(uint32_t id, uint32_t member) const {
    return valueIn(names_, {id, member});
}

}  // namespace pcap::shader
