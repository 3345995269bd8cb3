#pragma once

#include <cstdint>
#include <set>
#include <span>
#include <utility>
#include <vector>

namespace pcap {

// What shaders could do to memory, erring towards more.
struct ShaderAccess {
    static ShaderAccess anything() { return {{}, true, true, true}; }

    void add(const ShaderAccess& other);
    bool writesBinding(uint32_t binding) const;

    std::vector<uint32_t> writtenBindings;  // of whichever set; sorted
    bool writesEveryBinding = false;
    bool followsAddresses = false;
    bool writesThroughAddresses = false;
};

// Follows each pointer that is stored through back to its variable. Few shaders bother to say `readonly`.
ShaderAccess scanShader(std::span<const uint32_t> spirv);

// The same, with the descriptors that shaders could use at all.
struct ShaderUse {
    static ShaderUse anything() { return {{}, true, ShaderAccess::anything()}; }

    void add(const ShaderUse& other);

    std::set<std::pair<uint32_t, uint32_t>> bindings;  // set and binding
    bool usesEveryBinding = false;
    ShaderAccess access;
};

ShaderUse scanShaderUse(std::span<const uint32_t> spirv);

}  // namespace pcap
