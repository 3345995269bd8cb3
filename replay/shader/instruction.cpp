#include "replay/shader/instruction.hpp"

#include <algorithm>
#include <utility>

#include "replay/shader/grammar.hpp"

namespace pcap::shader {
namespace {

const char* signatureIn(std::span<const Signature> table, uint32_t number) {
    const auto found = std::ranges::lower_bound(table, number, {}, &Signature::number);
    return found != table.end() && found->number == number ? found->operands : nullptr;
}

class OperandReader {
public:
    explicit OperandReader(Instruction& instruction)
        : instruction_(instruction), rest_(instruction.words.subspan(1)) {}

    // False if a required operand is missing.
    bool read(std::string_view signature) {
        for (; !signature.empty() && !isLost_; signature.remove_prefix(1)) {
            const char letter = signature.front();
            if (rest_.empty()) return letter == '?' || letter == '*';
            if (letter == '*') return readRepeated(signature.substr(1));
            if (letter != '?' && !readOperand(letter)) return false;
        }
        return true;
    }

    std::span<const uint32_t> rest() const { return rest_; }

private:
    bool readRepeated(std::string_view signature) {
        while (!rest_.empty() && !isLost_) {
            if (!read(signature)) return false;
        }
        return true;
    }

    bool readOperand(char letter) {
        if (letter == 's') return readString();
        const uint32_t word = rest_.front();
        rest_ = rest_.subspan(1);
        if (letter == 't') {
            instruction_.type = word;
        } else if (letter == 'r') {
            instruction_.result = word;
        } else if (letter == 'i') {
            instruction_.ids.push_back(word);
        } else {
            instruction_.literals.push_back(word);
            if (letter == 'o') return readOperation(word);
            if (letter != 'l') return readParameters(allOperandEnums()[letter - 'A'], word);
        }
        return true;
    }

    bool readString() {
        const std::string_view bytes(reinterpret_cast<const char*>(rest_.data()), rest_.size_bytes());
        const size_t length = bytes.find('\0');
        if (length == std::string_view::npos) return false;
        if (instruction_.text.empty()) instruction_.text = bytes.substr(0, length);
        rest_ = rest_.subspan(length / sizeof(uint32_t) + 1);
        return true;
    }

    bool readOperation(uint32_t opcode) {
        const char* signature = signatureIn(allOpcodes(), opcode);
        if (signature == nullptr) return readIfKnown(nullptr);
        return opcode != spv::OpSpecConstantOp && std::string_view(signature).starts_with("tr") &&
               read(signature + 2);
    }

    bool readParameters(const OperandEnum& kind, uint32_t value) {
        if (!kind.isMask) return readIfKnown(signatureIn(kind.values, value));
        for (uint32_t bit = 1; bit != 0; bit <<= 1U) {
            if ((value & bit) != 0 && !readIfKnown(signatureIn(kind.values, bit))) return false;
        }
        return true;
    }

    bool readIfKnown(const char* signature) {
        isLost_ |= signature == nullptr;
        return isLost_ || read(signature);
    }

    Instruction& instruction_;
    std::span<const uint32_t> rest_;
    bool isLost_ = false;  // past an unknown value, which may have any parameters
};

void takeAsTyped(Instruction& instruction) {
    static constexpr std::pair<spv::Op, spv::Op> kTwins[] = {
        {spv::OpTypeUntypedPointerKHR, spv::OpTypePointer},
        {spv::OpUntypedVariableKHR, spv::OpVariable},
        {spv::OpUntypedAccessChainKHR, spv::OpAccessChain},
        {spv::OpUntypedInBoundsAccessChainKHR, spv::OpInBoundsAccessChain},
        {spv::OpUntypedPtrAccessChainKHR, spv::OpPtrAccessChain},
        {spv::OpUntypedInBoundsPtrAccessChainKHR, spv::OpInBoundsPtrAccessChain}};
    for (const auto& [untyped, typed] : kTwins) {
        if (instruction.opcode != untyped) continue;
        instruction.opcode = typed;
        if (instruction.ids.empty()) return;
        instruction.dataType = instruction.ids.front();
        instruction.ids.erase(instruction.ids.begin());
    }
}

}  // namespace

Instruction Instruction::parse(std::span<const uint32_t> words, bool hasWideSelector) {
    Instruction instruction{words, static_cast<spv::Op>(words[0] & spv::OpCodeMask)};
    const char* signature = hasWideSelector ? "ii*lli" : signatureIn(allOpcodes(), instruction.opcode);
    OperandReader reader(instruction);
    if (signature == nullptr || !reader.read(signature)) {
        return {.words = words, .opcode = kUnknownOpcode, .unknownWords = {words.begin() + 1, words.end()}};
    }
    instruction.unknownWords.assign(reader.rest().begin(), reader.rest().end());
    takeAsTyped(instruction);
    return instruction;
}

}  // namespace pcap::shader
