// What one entry point of a shader declares and reads. All names are already printable.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "schema/api/mappings.hpp"
#include "schema/base/byte_range.hpp"

namespace pcap::shader {

// The model holds this many bytes, which is the most that a device offers.
constexpr uint32_t kMaxPushBytes = 4096;

enum class ScalarKind : uint8_t { Bool, Int, Uint, Float, Address };

struct ScalarType {
    ScalarKind kind = ScalarKind::Uint;
    uint32_t size = 4;  // 1, 2, 4 or 8 bytes

    bool operator==(const ScalarType&) const = default;
};

// "float", "uint8_t", "address"
std::string typeText(ScalarType type);

// A push block or a part of it, expanded down to its scalars.
struct Member {
    enum class Shape : uint8_t { Scalar, Vector, Matrix, Array, Struct, Unread };

    std::string name;  // in its struct; `offset_16` if the shader is stripped; empty for an element
    std::string path;  // from the block: `light.pos[2]`, or `model[column][row]`
    std::string type;  // as in GLSL: `vec3`, `float[4]`, `row_major mat4`
    Shape shape = Shape::Scalar;
    ScalarType scalar;        // unless it is or holds a struct
    ByteRange bytes;          // from its first scalar to its last, as offsets of vkCmdPushConstants
    uint32_t packedSize = 0;  // in a plain C struct of its scalars
    uint32_t packedAlignment = 1;
    bool named = false;
    bool used = false;          // the entry point can read some of it
    bool holdsAddress = false;  // a pointer, or a uint64_t or uvec2 that the shader turns into one
    // A struct's members, an array's elements, a matrix's columns (in either order) or a vector's components.
    std::vector<Member> children;
    uint32_t typeId = 0;  // in the module
    // If it is an index that a mapping reads: which of Reflection::resources it picks the descriptor of.
    std::optional<uint32_t> picks;
    bool picksSampler = false;
    // Why it is Unread. Its bytes are then those that it has for certain, and are left out of its parent's.
    std::string problem;

    // In the order of GLSL's constructors, so a matrix goes column by column.
    std::vector<const Member*> scalars() const;
    // What is shown on one line: scalars, vectors, matrices, and arrays of scalars.
    std::vector<const Member*> fields() const;
    // The part with this path, or null.
    const Member* find(std::string_view wanted) const;
    // The struct that is its only member, or null. Compilers of WGSL and Slang wrap the author's struct so.
    const Member* wrappedStruct() const;
};

struct SpecConstant {
    uint32_t id = 0;
    std::string name;  // empty if it has none; `local_size_x` for an unnamed workgroup size
    ScalarType type;   // a bool has 4 bytes
    uint64_t defaultBits = 0;
    bool used = false;

    std::string label() const { return name.empty() ? std::to_string(id) : name; }
};

// A copy of a VkSpecializationInfo. Its entries may lie outside its data.
struct Specialization {
    std::vector<VkSpecializationMapEntry> entries;
    std::vector<std::byte> data;

    static Specialization from(const VkSpecializationInfo* info);

    // What an entry gives the constant, or nothing if the constant keeps its default.
    std::optional<uint64_t> bitsFor(const SpecConstant& constant) const;
};

struct Binding {
    uint32_t set = 0;
    uint32_t binding = 0;
};

struct BlockType;

// A variable with a set and a binding.
struct Resource : Binding {
    std::string name;
    VkSpirvResourceTypeFlagsEXT type = 0;  // one bit; 0 for a kind that pcap does not know
    uint32_t count = 1;                    // 0 for an array of unknown length
    bool isWritable = false;
    std::optional<uint32_t> mapping;         // among those that it was reflected with
    std::shared_ptr<const BlockType> block;  // of a uniform or storage buffer
};

// One thing in a shader that cannot be read, while the rest can.
struct Unread {
    std::string text;        // what it is, and why
    ByteRange bytes;         // the pushed bytes that it may stand for
    std::string member;      // its path, if it is a member of the block
    ByteRange certainBytes;  // of that member
    std::optional<uint32_t> constantId;
};

struct Reflection {
    std::string problem;  // why the shader cannot be read at all; the rest is then empty
    std::vector<Unread> unread;

    std::optional<Member> block;       // if the entry point uses one; its `name` is the instance's, if any
    std::vector<ByteRange> usedBytes;  // in order and apart, without padding
    std::vector<ByteRange> usedFloats;
    std::vector<ByteRange> usedAddresses;
    // The arrays and vectors of the block whose index can differ between invocations, by path.
    std::vector<std::string> divergentlyIndexed;

    std::vector<SpecConstant> constants;  // of the whole module, by id
    std::optional<std::array<uint32_t, 3>> workgroupSize;
    bool shapedByConstants = false;  // another specialization can give another block or workgroup size

    std::vector<Resource> resources;  // that the entry point uses
    bool usesDeviceAddresses = false;

    const SpecConstant* findConstant(uint32_t id) const;
    const Unread* findUnreadConstant(uint32_t id) const;
    bool isComplete() const { return problem.empty() && unread.empty(); }
    // The problem, or the first few things that cannot be read.
    std::string unreadText() const;
    // Whether the shader may read some of these bytes in a way that `usedBytes` does not show.
    bool mayReadUnseen(ByteRange bytes = {0, kMaxPushBytes}) const;
};

// Takes any words, and does not throw for bad ones.
Reflection reflect(std::span<const uint32_t> code, const std::string& entryPoint, VkShaderStageFlagBits stage,
                   const Specialization& specialization = {}, std::span<const Mapping> mappings = {});

// Whether the module declares the capability to index descriptor heaps.
bool indexesHeaps(std::span<const uint32_t> code);

}  // namespace pcap::shader
