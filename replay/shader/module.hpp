// A SPIR-V module of any age as a list of instructions. No validator has seen it: drivers take shaders that
// one refuses, and shaders will always be newer than the validator that pcap was built with.
#pragma once

#include <map>
#include <optional>
#include <unordered_map>

#include "replay/shader/instruction.hpp"

namespace pcap::shader {

class Module {
public:
    // An Error if the words do not divide into whole instructions and functions, or define an id twice. They
    // must outlive the module.
    explicit Module(std::span<const uint32_t> code);

    std::span<const uint32_t> header() const { return header_; }
    std::span<const Instruction> instructions() const { return instructions_; }
    // An OpNop for an id that nothing defines.
    const Instruction& definition(uint32_t id) const;
    const Instruction& typeOf(uint32_t id) const { return definition(definition(id).type); }
    // What a variable holds, or an access chain starts from; 0 if nothing tells.
    uint32_t dataTypeOf(const Instruction& instruction) const;
    // 0 for an untyped pointer.
    uint32_t pointeeOf(uint32_t pointer) const;

    // The instructions of a function and of all functions that it names, without debug information.
    std::vector<const Instruction*> reachableFrom(uint32_t function) const;
    std::span<const uint32_t> parametersOf(uint32_t function) const;

    static constexpr uint32_t kNoMember = UINT32_MAX;
    // Its first literal, or 0 if it has none.
    std::optional<uint32_t> decoration(uint32_t id, spv::Decoration which, uint32_t member = kNoMember) const;
    // As it is in the module, so not printable.
    std::string_view name(uint32_t id, uint32_t member = kNoMember) const;

private:
    using Target = std::pair<uint32_t, uint32_t>;  // an id, and a member of it

    void append(std::span<const uint32_t> words);
    void inferResult(size_t position);
    void annotate(const Instruction& instruction);
    void addToGroup(Target target, uint32_t group);
    bool isDebugInformation(const Instruction& instruction) const;

    std::span<const uint32_t> header_;
    std::vector<Instruction> instructions_;
    std::unordered_map<uint32_t, size_t> definitions_;
    std::unordered_map<uint32_t, std::vector<uint32_t>> parameters_;
    std::map<std::pair<Target, uint32_t>, uint32_t> decorations_;
    std::map<Target, std::vector<uint32_t>> groups_;
    std::map<Target, std::string_view> names_;
    uint32_t openFunction_ = 0;
};

}  // namespace pcap::shader
