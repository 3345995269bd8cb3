// Structs, state and buffers as lists of named values, for the terminal, for JSON and for pages alike.
#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "replay/shader/reflection/block_type.hpp"
#include "replay/state/cursor.hpp"

namespace pcap::inspect {

// All of it is printable.
struct Fact {
    static Fact ofText(std::string name, std::string text);
    static Fact ofNumber(std::string name, uint64_t number);

    std::string name;
    std::string text;
    std::string json;
};
using Facts = std::vector<Fact>;

// {name: value}
std::string factsJson(const Facts& facts);
// "VK_FORMAT_R8_UNORM" as "R8_UNORM"
std::string shortEnumText(std::string_view type, int64_t value, std::string_view prefix);

// The numbers of a struct and of all that it points to, by Vulkan's names: `viewports[0].width`.
Facts factsOf(const StructInfo& type, const void* value);
// The fixed-function state that a draw runs with, whether its pipeline or a command has set it.
Facts stateAt(const state::Cursor& cursor);

struct BlockLimits {
    size_t members;
    size_t elements;  // of an array of scalars
};

// The members of a block that lie in `bytes`. Sets `isCut` if a limit leaves some out.
Facts membersOf(const shader::BlockType& block, std::span<const std::byte> bytes, BlockLimits limits,
                bool& isCut);

}  // namespace pcap::inspect
