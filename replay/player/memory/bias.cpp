#include "replay/player/memory/bias.hpp"

#include <algorithm>

#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::player {
namespace {

constexpr size_t kNumberSize = sizeof(uint64_t);

void increase(std::byte* number, uint64_t bias) {
    const uint64_t sum = load<uint64_t>(number) + bias;
    std::memcpy(number, &sum, sizeof(sum));
}

// Gives an array field elements that may be changed: a copy, or zeros in place of a null pointer.
std::byte* editArray(const FieldInfo& field, std::byte* owner, size_t count, Arena& arena) {
    const Elements old = elementsOf(field, owner);
    std::byte* elements = arena.allocate(count * field.elementSize);
    std::copy_n(old.data, std::min(old.count, count) * field.elementSize, elements);
    std::memcpy(owner + field.offset, &elements, sizeof(elements));
    return elements;
}

// The regions of a copy: srcBuffer goes with srcOffset, dstBuffer with dstOffset, either with bufferOffset.
void biasRegions(const FieldInfo& buffer, const FieldInfo& regions, std::byte* owner, uint64_t bias,
                 Arena& arena) {
    const std::string paired = std::string(buffer.name).substr(0, 3) + "Offset";
    const size_t count = elementsOf(regions, owner).count;
    std::byte* elements = editArray(regions, owner, count, arena);
    for (const FieldInfo& field : allStructs()[regions.type].fields) {
        if (field.name != paired && field.name != std::string_view("bufferOffset")) continue;
        for (size_t index = 0; index < count; ++index)
            increase(elements + index * regions.elementSize + field.offset, bias);
    }
}

// Throughout Vulkan, a buffer's offset is the next field that is named as one.
void biasField(const Biases& biases, std::span<const FieldInfo> fields, std::byte* owner, Arena& arena) {
    const FieldInfo& buffer = fields.front();
    const Elements handles = elementsOf(buffer, owner);
    std::byte* offsets = nullptr;
    for (size_t index = 0; index < handles.count; ++index) {
        const auto bias = biases.find(load<uint64_t>(handles.data + index * kNumberSize));
        if (bias == biases.end()) continue;
        const auto partner = std::ranges::find_if(fields, [](const FieldInfo& field) {
            const std::string_view name = field.name;
            return name == "pRegions" ||
                   (name.find("ffset") != name.npos && field.elementSize == kNumberSize);
        });
        if (partner == fields.end()) return;
        if (partner->element == Element::Struct || partner->element == Element::Plain) {
            biasRegions(buffer, *partner, owner, bias->second, arena);
            return;
        }
        if (offsets == nullptr) {
            offsets = partner->shape == Shape::Value ? owner + partner->offset
                                                     : editArray(*partner, owner, handles.count, arena);
        }
        increase(offsets + index * kNumberSize, bias->second);
    }
}

}  // namespace

void addBiases(const Biases& biases, const CommandInfo& command, void* live, Arena& arena) {
    visitStructs(*command.arguments, live, [&](const StructInfo& type, const void* value) {
        for (size_t index = 0; type.holdsHandles && index < type.fields.size(); ++index) {
            const FieldInfo& field = type.fields[index];
            if (field.element != Element::Handle || field.type != VK_OBJECT_TYPE_BUFFER || field.output ||
                field.objectType != nullptr)
                continue;
            // In live arguments, a struct that holds handles is a copy.
            auto* owner = static_cast<std::byte*>(const_cast<void*>(value));
            biasField(biases, type.fields.subspan(index), owner, arena);
        }
    });
}

}  // namespace pcap::player
