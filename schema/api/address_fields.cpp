#include "schema/api/address_fields.hpp"

#include <algorithm>
#include <string_view>
#include <vector>

#include "schema/base/bytes.hpp"

namespace pcap {
namespace {

using AddressVisitor = std::function<void(const VkDeviceAddress&, uint64_t size)>;

bool holdsAddresses(const StructInfo& type) {
    return std::ranges::any_of(type.fields, [](const FieldInfo& field) {
        return !field.output && (field.isDeviceAddress || (field.element == Element::Struct &&
                                                           holdsAddresses(allStructs()[field.type])));
    });
}

// Vulkan puts the size right after the address.
uint64_t sizeAfter(const StructInfo& type, const FieldInfo& address, const void* owner) {
    if (&address == &type.fields.back()) return 1;
    const FieldInfo& next = *(&address + 1);
    const std::string_view name = next.name;
    const bool isSize = name == "size" || name == "range" || name.ends_with("Size");
    return isSize && next.elementSize == sizeof(uint64_t) ? load<uint64_t>(elementsOf(next, owner).data) : 1;
}

void visitAddresses(const StructInfo& type, const void* owner, const AddressVisitor& visit) {
    for (const FieldInfo& field : type.fields) {
        if (field.output || (!field.isDeviceAddress && field.element != Element::Struct)) continue;
        const Elements elements = elementsOf(field, owner);
        for (size_t index = 0; index < elements.count; ++index) {
            const std::byte* element = elements.data + index * field.elementSize;
            if (!field.isDeviceAddress) {
                visitAddresses(allStructs()[field.type], element, visit);
            } else if (load<VkDeviceAddress>(element) != 0) {
                visit(*reinterpret_cast<const VkDeviceAddress*>(element), sizeAfter(type, field, owner));
            }
        }
    }
}

}  // namespace

bool takesAddresses(const CommandInfo& command) {
    static const std::vector<bool> answers = [] {
        std::vector<bool> all;
        for (const CommandInfo& each : allCommands()) all.push_back(holdsAddresses(*each.arguments));
        return all;
    }();
    return answers[static_cast<size_t>(idOf(command))];
}

void forEachAddress(const Call& call, const AddressVisitor& visit) {
    if (takesAddresses(call.info())) visitAddresses(*call.info().arguments, call.arguments, visit);
}

}  // namespace pcap
