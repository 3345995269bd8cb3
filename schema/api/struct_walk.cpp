#include "schema/api/struct_walk.hpp"

namespace pcap {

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

void* withoutLink(const void* chain, VkStructureType sType, Arena& arena) {
    return filterChain(chain, arena,
                       [&](const StructInfo& type, VkBaseOutStructure&) { return type.sType != sType; });
}

}  // namespace pcap
