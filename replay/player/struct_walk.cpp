#include "replay/player/struct_walk.hpp"

#include "schema/bytes.hpp"

namespace pcap::player {
namespace {

std::span<const std::byte> shaderCodeIn(const StructInfo& type, const void* value) {
    if (type.sType == VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO) {
        const auto& info = *static_cast<const VkShaderModuleCreateInfo*>(value);
        if (info.pCode != nullptr) return {reinterpret_cast<const std::byte*>(info.pCode), info.codeSize};
    } else if (type.sType == VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT) {
        const auto& info = *static_cast<const VkShaderCreateInfoEXT*>(value);
        if (info.pCode != nullptr && info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT) {
            return {static_cast<const std::byte*>(info.pCode), info.codeSize};
        }
    }
    return {};
}

uint32_t wordAt(std::span<const std::byte> code, size_t index) {
    return load<uint32_t>(&code[index * sizeof(uint32_t)]);
}

}  // namespace

void visitStructs(const StructInfo& type, const void* value, const StructVisitor& visit) {
    visit(type, value);
    for (const FieldInfo& field : type.fields) {
        if (field.element == Element::Struct) {
            const Elements elements = elementsOf(field, value);
            for (size_t index = 0; index < elements.count; ++index) {
                visitStructs(allStructs()[field.type], elements.data + index * field.elementSize, visit);
            }
        } else if (field.element == Element::Chain) {
            const VkBaseInStructure* next = static_cast<const VkBaseInStructure*>(value)->pNext;
            const StructInfo* nextType = next != nullptr ? findChainStruct(next->sType) : nullptr;
            if (nextType != nullptr) visitStructs(*nextType, next, visit);
        }
    }
}

void visitShaderNeeds(const StructInfo& type, const void* value,
                      const std::function<void(uint32_t capability)>& takeCapability,
                      const std::function<void(std::string_view extension)>& takeExtension) {
    constexpr size_t kHeaderWords = 5;
    constexpr uint32_t kOpExtension = 10;
    constexpr uint32_t kOpCapability = 17;
    const std::span<const std::byte> code = shaderCodeIn(type, value);
    const size_t wordCount = code.size() / sizeof(uint32_t);
    for (size_t at = kHeaderWords, length = 0; at < wordCount; at += length) {
        const uint32_t opcode = wordAt(code, at) & 0xffff;
        length = wordAt(code, at) >> 16;
        if (length < 2 || length > wordCount - at) return;
        if (opcode == kOpCapability) {
            takeCapability(wordAt(code, at + 1));
        } else if (opcode == kOpExtension) {
            const std::string_view padded(reinterpret_cast<const char*>(&code[(at + 1) * sizeof(uint32_t)]),
                                          (length - 1) * sizeof(uint32_t));
            takeExtension(padded.substr(0, padded.find('\0')));
        } else {
            return;
        }
    }
}

void* filterChain(const void* chain, Arena& arena,
                  const std::function<bool(const StructInfo& type, VkBaseOutStructure& link)>& keep) {
    VkBaseOutStructure* first = nullptr;
    VkBaseOutStructure** end = &first;
    for (const auto* link = static_cast<const VkBaseInStructure*>(chain); link != nullptr;
         link = link->pNext) {
        const StructInfo* type = findChainStruct(link->sType);
        if (type == nullptr) continue;
        auto* copy = reinterpret_cast<VkBaseOutStructure*>(arena.copyBytes(link, type->size));
        copy->pNext = nullptr;
        if (!keep(*type, *copy)) continue;
        *end = copy;
        end = &copy->pNext;
    }
    return first;
}

bool isLeftOut(VkStructureType sType) {
    switch (sType) {
        case VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT:
        case VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO:
        case VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO:
        case VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO:
        case VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO:
        case VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO:
        case VK_STRUCTURE_TYPE_MEMORY_PRIORITY_ALLOCATE_INFO_EXT:
        case VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO:
        case VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO:
        case VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_CREATE_INFO_EXT:
        case VK_STRUCTURE_TYPE_PIPELINE_CREATION_FEEDBACK_CREATE_INFO:
        case VK_STRUCTURE_TYPE_SHADER_MODULE_VALIDATION_CACHE_CREATE_INFO_EXT:
            return true;
        default:
            return false;
    }
}

const void* withoutLeftOutLinks(const void* chain, Arena& arena) {
    return filterChain(chain, arena,
                       [](const StructInfo& type, VkBaseOutStructure&) { return !isLeftOut(type.sType); });
}

}  // namespace pcap::player
