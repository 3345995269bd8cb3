// The Vulkan API as data. The generator fills these tables from vk.xml and records.xml; one encoder,
// decoder, copier and printer then serve every command and struct.
#pragma once

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

#include "schema/api/commands/kinds.hpp"

namespace pcap {

enum class CommandId : uint16_t;
enum class OperandType : uint8_t;

// What one element of a field is.
enum class Element : uint8_t {
    Unsigned,
    Signed,
    Float,
    Size,      // size_t in memory, 64 bits in the file
    Handle,    // an object id in the file
    Plain,     // a struct of numbers with no padding: the same bytes in memory and in the file
    Struct,    // any other struct
    String,    // a char pointer, or a char array if the field is a FixedArray
    Byte,      // untyped data
    Blob,      // untyped data or SPIR-V that is stored once
    Chain,     // pNext
    Constant,  // sType, or the stride of a tight array: `type` has the value, and the file has nothing
};

enum class Shape : uint8_t { Value, FixedArray, Pointer, Array };

// What a call does to the object in a Handle field.
enum class HandleRole : uint8_t { Used, Created, Retrieved, Destroyed };

constexpr uint32_t kNoEnum = UINT32_MAX;

struct FieldInfo {
    const char* name;
    uint16_t offset;       // in the C struct
    uint16_t elementSize;  // in memory
    uint16_t fixedCount;   // of a FixedArray
    uint16_t slot;         // the table's field id; if packed, the offset in the struct or an array's column
    Element element;
    Shape shape;
    HandleRole role;
    bool optional;         // the pointer may be null although its count is not 0
    bool optionalHandles;  // a handle may be null
    bool output;           // the driver writes it
    bool isDeviceAddress;
    // A VkObjectType for a Handle, an index into allStructs() for a struct, into allEnums() for a number.
    uint32_t type;
    uint64_t (*count)(const void* owner);           // of an Array, or the used part of a FixedArray
    VkObjectType (*objectType)(const void* owner);  // of a handle whose type another field gives
    bool (*condition)(const void* owner);           // of a union's member: whether it is the one in use

    bool isInUse(const void* owner) const { return condition == nullptr || condition(owner); }
};

struct StructInfo {
    const char* name;
    std::span<const FieldInfo> fields;
    uint16_t size;
    uint16_t alignment;     // in the file, of a Plain struct or a packed command
    uint16_t index;         // in allStructs(); commands' arguments come last
    uint16_t chainId;       // 0 if it is in no pNext chain
    VkStructureType sType;  // VK_STRUCTURE_TYPE_MAX_ENUM if it has none
    bool holdsHandles;      // it, or what it can point to
    const char* providers;  // the versions and extensions that bring it, between spaces
};

struct Spelling {
    const char* name;
    uint32_t coreVersion;    // 0 if only extensions have it
    const char* extensions;  // between spaces
};

enum class CommandLevel : uint8_t { Record, Instance, Device, CommandBuffer };

struct CommandInfo {
    const char* name;
    const StructInfo* arguments;  // args::NAME: the parameters, then `result` unless it is void
    std::span<const Spelling> spellings;
    void (*invoke)(PFN_vkVoidFunction function, void* arguments);  // null for pcap's own records
    uint16_t column;                                               // its field id in a chunk
    uint16_t packedSize;   // of its fixed-size struct, or 0 if it is stored as a table
    int16_t resultOffset;  // of its VkResult, or -1
    CommandLevel level;    // CommandBuffer is vkCmd* alone
    CommandKind kind;
    BindPoint bindPoint;    // of state whose operand does not tell it; for a draw, see bindPointOf()
    uint64_t operandTypes;  // a bit for each OperandType in its row of schema/meanings.txt
    bool isDraw;
    bool onlyReads;  // buffers, descriptor sets and shaders, as far as its operands go
    bool hasOutputs;
    bool partlySucceeds;  // its outputs are valid after a failure too

    template <class... Types>
    bool hasOperand(Types... anyOf) const {
        return (operandTypes & (... | (uint64_t{1} << static_cast<unsigned>(anyOf)))) != 0;
    }
};

struct EnumValue {
    const char* name;
    int64_t value;
};

struct EnumInfo {
    const char* name;
    std::span<const EnumValue> values;
    bool isBitmask;
};

struct ExtensionInfo {
    const char* name;
    const char* hiddenBecause;  // null if it is recorded
    uint32_t promotedTo;        // a core version, or 0
    bool isDeviceExtension;
    const char* instanceExtensions;  // that it needs in every version of Vulkan, between spaces
};

// The revision of vk.xml that the schema was made from. No trace holds anything newer.
constexpr uint32_t kRegistryPatchLevel = 363;

std::span<const CommandInfo> allCommands();  // indexed by CommandId
std::span<const StructInfo> allStructs();
std::span<const EnumInfo> allEnums();
std::span<const ExtensionInfo> allExtensions();

inline const CommandInfo& infoOf(CommandId id) {
    return allCommands()[static_cast<size_t>(id)];
}

// Each gives null for what this build does not know.
const CommandInfo* findCommand(std::string_view anySpelling);
const StructInfo* findStruct(std::string_view name);
const StructInfo* findChainStruct(VkStructureType sType);
const StructInfo* findChainStructById(uint32_t chainId);
const ExtensionInfo* findExtension(std::string_view name);

inline CommandId idOf(const CommandInfo& command) {
    return static_cast<CommandId>(&command - allCommands().data());
}

// The elements of a field inside `owner`, a C struct. Null pointers, and a union's members that are
// not in use, give no data and a count of 0.
struct Elements {
    const std::byte* data = nullptr;
    size_t count = 0;
};

inline Elements elementsOf(const FieldInfo& field, const void* owner) {
    if (!field.isInUse(owner)) return {};
    const std::byte* member = static_cast<const std::byte*>(owner) + field.offset;
    if (field.shape == Shape::Value) return {member, 1};
    if (field.shape == Shape::FixedArray) {
        if (field.count == nullptr) return {member, field.fixedCount};
        return {member, std::min<size_t>(field.count(owner), field.fixedCount)};
    }
    const std::byte* data = nullptr;
    std::memcpy(&data, member, sizeof data);
    if (data == nullptr) return {};
    return {data, field.shape == Shape::Pointer ? 1 : static_cast<size_t>(field.count(owner))};
}

inline VkObjectType objectTypeOf(const FieldInfo& field, const void* owner) {
    return field.objectType != nullptr ? field.objectType(owner) : static_cast<VkObjectType>(field.type);
}

VkObjectType objectTypeOf(VkDebugReportObjectTypeEXT type);
constexpr VkObjectType objectTypeOf(VkObjectType type) {
    return type;
}

// The first struct of a type in a pNext chain, or null.
template <class T>
const T* findInChain(const void* chain, VkStructureType sType) {
    for (const auto* link = static_cast<const VkBaseInStructure*>(chain); link != nullptr;
         link = link->pNext) {
        if (link->sType == sType) return reinterpret_cast<const T*>(link);
    }
    return nullptr;
}

}  // namespace pcap
