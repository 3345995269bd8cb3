// Divides SPIR-V into instructions. It needs no grammar, so it takes a module of any age.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <spirv/unified1/spirv.hpp>
#include <string_view>

namespace pcap {

constexpr size_t kSpirvHeaderWords = 5;

// The words of one instruction, from the one with its opcode on.
class InstructionWords {
public:
    explicit InstructionWords(std::span<const uint32_t> words) : words_(words) {}

    uint32_t opcode() const { return words_[0] & spv::OpCodeMask; }
    // No id is 0, so that stands for a word that is missing.
    uint32_t operator[](size_t index) const { return index < words_.size() ? words_[index] : 0; }
    std::span<const uint32_t> from(size_t index) const {
        return words_.subspan(std::min(index, words_.size()));
    }
    // The string that starts at this word.
    std::string_view text(size_t index) const {
        const std::string_view rest(reinterpret_cast<const char*>(from(index).data()),
                                    from(index).size_bytes());
        return rest.substr(0, rest.find('\0'));
    }

private:
    std::span<const uint32_t> words_;
};

inline bool isSpirv(std::span<const uint32_t> code) {
    return code.size() >= kSpirvHeaderWords && code[0] == spv::MagicNumber;
}

// Returns false if the code is no SPIR-V, or at an instruction with a wrong length.
template <class Visit>
bool forEachInstruction(std::span<const uint32_t> code, const Visit& visit) {
    if (!isSpirv(code)) return false;
    for (code = code.subspan(kSpirvHeaderWords); !code.empty();) {
        const size_t length = code[0] >> spv::WordCountShift;
        if (length == 0 || length > code.size()) return false;
        visit(InstructionWords(code.first(length)));
        code = code.subspan(length);
    }
    return true;
}

}  // namespace pcap
