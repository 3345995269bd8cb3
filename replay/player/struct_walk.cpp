#include "replay/player/struct_walk.hpp"

#include <spirv_cross/spirv.h>

#include "schema/bytes.hpp"

namespace pcap::player {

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

void visitInstructions(std::span<const std::byte> code, uint32_t opcode,
                       const std::function<void(std::span<const uint32_t> operands)>& visit) {
    constexpr size_t kHeaderWords = 5;
    const size_t wordCount = code.size() / sizeof(uint32_t);
    std::vector<uint32_t> operands;
    for (size_t at = kHeaderWords, length = 0; at < wordCount; at += length) {
        const auto head = load<uint32_t>(&code[at * sizeof(uint32_t)]);
        length = head >> SpvWordCountShift;
        if (length == 0 || length > wordCount - at || (head & SpvOpCodeMask) == SpvOpFunction) return;
        if ((head & SpvOpCodeMask) != opcode || length == 1) continue;
        operands.resize(length - 1);
        std::memcpy(operands.data(), &code[(at + 1) * sizeof(uint32_t)], operands.size() * sizeof(uint32_t));
        visit(operands);
    }
}

void visitStructs(const StructInfo& type, const void* value, const StructVisitor& visit) {
    visit(type, value);
    for (const FieldInfo& field : type.fields) {
        if (field.element == Element::Struct || field.element == Element::Plain) {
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
    const std::span<const std::byte> code = shaderCodeIn(type, value);
    if (code.empty()) return;
    visitInstructions(code, SpvOpCapability,
                      [&](std::span<const uint32_t> words) { takeCapability(words[0]); });
    visitInstructions(code, SpvOpExtension, [&](std::span<const uint32_t> words) {
        const std::string_view padded(reinterpret_cast<const char*>(words.data()), words.size_bytes());
        takeExtension(padded.substr(0, padded.find('\0')));
    });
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
