// Looking into the structs of a call, and taking links out of pNext chains.
#pragma once

#include <functional>

#include "schema/api/call.hpp"

namespace pcap {

using StructVisitor = std::function<void(const StructInfo& type, const void* value)>;

// Visits the struct, and all structs that it holds or points to, with their chains.
void visitStructs(const StructInfo& type, const void* value, const StructVisitor& visit);

template <class Struct>
const Struct& structAt(const void* value) {
    return *static_cast<const Struct*>(value);
}

// A copy of a chain, in the arena, with only the links that are kept. `keep` may change the link.
void* filterChain(const void* chain, Arena& arena,
                  const std::function<bool(const StructInfo& type, VkBaseOutStructure& link)>& keep);
// Likewise, with every link but those of one type.
void* withoutLink(const void* chain, VkStructureType sType, Arena& arena);

}  // namespace pcap
