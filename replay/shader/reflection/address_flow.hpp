// Where an entry point finds the device addresses that it follows, whatever their declared type.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace pcap::shader {
class Module;
struct Instruction;

// An index that is not known until the shader runs.
struct Repeat {
    static constexpr uint64_t kToTheEnd = 0;           // of the buffer
    static constexpr uint64_t kAnywhere = UINT64_MAX;  // in the buffer, backwards too

    uint64_t stride = 0;
    uint64_t count = kToTheEnd;

    bool operator==(const Repeat&) const = default;
};

// A node, and a byte offset from where a pointer points.
struct Hop {
    uint32_t node = 0;
    int64_t offset = 0;
    std::vector<Repeat> repeats;

    bool operator==(const Hop&) const = default;
};

// A block that the shader is given, or a number that it loads. A linked list is a cycle of nodes.
struct AddressNode {
    enum class Kind : uint8_t { PushBlock, Binding, ShaderRecord, Constant, Loaded, Input, Local };

    Kind kind = Kind::Loaded;
    uint32_t set = 0;
    uint32_t id = 0;                 // of the binding or the specialization constant
    std::optional<uint32_t> highId;  // of a second constant with the upper half
    bool isAddress = false;
    bool isComputedWith = false;  // so a value outside every buffer can still lead into one
    std::vector<Hop> loads;       // the nodes that are loaded through it, if they are addresses or are stored
    std::vector<Hop> storedAs;    // what is added to it before it is stored to a buffer
    std::vector<Hop> storedTo;
};

struct AddressFlow {
    std::vector<AddressNode> nodes;
    std::string problem;  // goes on from "the shader": why some address cannot be traced to its source
    bool stores = false;  // some node is stored
};

// A quick look, for any words.
bool mayFollowAddresses(std::span<const uint32_t> code);

AddressFlow traceAddresses(const Module& module, std::span<const Instruction* const> body);

}  // namespace pcap::shader
