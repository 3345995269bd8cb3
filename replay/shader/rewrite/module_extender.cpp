#include "replay/shader/rewrite/module_extender.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "schema/base/error.hpp"

namespace pcap::shader {
namespace {

constexpr size_t kVersionWord = 1;
constexpr size_t kIdBoundWord = 3;
constexpr uint32_t kVersionWithAddresses = 0x00010500;
constexpr uint32_t kMostIds = 4'194'303;
constexpr size_t kMostWords = size_t{64} << 20;
constexpr std::string_view kAddressExtension = "SPV_KHR_physical_storage_buffer";

Code keyOf(spv::Op opcode, std::span<const uint32_t> operands) {
    Code key(operands.begin(), operands.end());
    key.push_back(opcode);
    return key;
}

bool comesAfterDecorations(const Instruction& instruction) {
    const spv::Op opcode = instruction.opcode;
    if (opcode == spv::OpTypeForwardPointer || opcode == spv::OpLine || opcode == spv::OpNoLine) return true;
    return instruction.result != 0 && opcode != spv::OpExtInstImport && opcode != spv::OpString &&
           opcode != spv::OpDecorationGroup;
}

Code wordsOf(std::string_view text) {
    Code words(text.size() / sizeof(uint32_t) + 1);
    std::memcpy(words.data(), text.data(), text.size());
    return words;
}

}  // namespace

ModuleExtender::ModuleExtender(const Module& module)
    : module_(module), bound_(module.header()[kIdBoundWord]) {
    for (const Instruction& each : module.instructions()) {
        bound_ = std::max(bound_, each.result + 1);
        if (each.opcode >= spv::OpTypeVoid && each.opcode <= spv::OpTypeFunction && each.result != 0)
            known_.emplace(keyOf(static_cast<spv::Op>(each.opcodeInModule()), each.words.subspan(2)),
                           each.result);
    }
}

uint32_t ModuleExtender::newId() {
    if (bound_ > kMostIds) throw Error("it would have too many ids");
    return bound_++;
}

void ModuleExtender::append(Code& code, spv::Op opcode, std::span<const uint32_t> operands) {
    code.push_back(static_cast<uint32_t>(operands.size() + 1) << spv::WordCountShift | opcode);
    code.insert(code.end(), operands.begin(), operands.end());
}

// The last of `head` is the result.
uint32_t ModuleExtender::define(Code& code, spv::Op opcode, Operands head, Operands operands) {
    Code all(head);
    all.insert(all.end(), operands);
    append(code, opcode, all);
    return all[head.size() - 1];
}

uint32_t ModuleExtender::type(spv::Op opcode, Operands operands) {
    uint32_t& id = known_[keyOf(opcode, {operands.begin(), operands.size()})];
    if (id == 0) id = newType(opcode, operands);
    return id;
}

uint32_t ModuleExtender::newType(spv::Op opcode, Operands operands) {
    return define(globals_, opcode, {newId()}, operands);
}

uint32_t ModuleExtender::constant(spv::Op opcode, uint32_t type, Operands operands) {
    Code key = keyOf(opcode, {operands.begin(), operands.size()});
    key.insert(key.begin(), type);
    uint32_t& id = known_[key];
    if (id == 0) id = define(globals_, opcode, {type, newId()}, operands);
    return id;
}

void ModuleExtender::copy(std::span<const uint32_t> instruction) {
    if (functions_.size() > kMostWords) throw Error("it would grow too large");
    functions_.insert(functions_.end(), instruction.begin(), instruction.end());
}

uint32_t ModuleExtender::compute(spv::Op opcode, uint32_t type, Operands operands) {
    return define(functions_, opcode, {type, newId()}, operands);
}

Code ModuleExtender::finishWithAddresses() const {
    const std::span<const Instruction> all = module_.instructions();
    const auto isCapability = [](const Instruction& each) {
        return each.opcode == spv::OpCapability &&
               each.words[1] == spv::CapabilityPhysicalStorageBufferAddresses;
    };
    const auto isExtension = [](const Instruction& each) {
        return each.opcode == spv::OpExtension && each.text == kAddressExtension;
    };
    Code code(module_.header().begin(), module_.header().end());
    code[kIdBoundWord] = bound_;
    if (std::ranges::none_of(all, isCapability))
        append(code, spv::OpCapability, {spv::CapabilityPhysicalStorageBufferAddresses});

    bool lacksExtension =
        code[kVersionWord] < kVersionWithAddresses && std::ranges::none_of(all, isExtension);
    bool lacksDecorations = true;
    for (const Instruction& each : all) {
        if (each.function != 0) break;
        if (each.opcode != spv::OpCapability && std::exchange(lacksExtension, false))
            append(code, spv::OpExtension, wordsOf(kAddressExtension));
        if (comesAfterDecorations(each) && std::exchange(lacksDecorations, false))
            code.insert(code.end(), decorations_.begin(), decorations_.end());
        const size_t start = code.size();
        code.insert(code.end(), each.words.begin(), each.words.end());
        if (each.opcode == spv::OpMemoryModel) code[start + 1] = spv::AddressingModelPhysicalStorageBuffer64;
    }
    for (const Code* part : {&globals_, &functions_}) code.insert(code.end(), part->begin(), part->end());
    return code;
}

}  // namespace pcap::shader
