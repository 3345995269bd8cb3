#include "tests/unit/schema/random_calls.hpp"

#include <vector>

#include "schema/base/bytes.hpp"

namespace pcap::test {
namespace {

class Filler {
public:
    Filler(std::mt19937_64& random, Arena& arena, bool isPacked)
        : random_(random), arena_(arena), isPacked_(isPacked) {
        for (const StructInfo& info : allStructs()) {
            if (info.chainId != 0) chainable_.push_back(&info);
        }
    }

    std::byte* make(const StructInfo& info, int depth) {
        std::byte* owner = arena_.allocate(info.size);
        fill(info, owner, depth);
        return owner;
    }

private:
    void fill(const StructInfo& info, std::byte* owner, int depth) {
        // Any number may be a count. Those that are stay small; the others get all their bits at random.
        for (const FieldInfo& field : info.fields) {
            if (field.count == nullptr) fillField(field, owner, depth);
        }
        for (const FieldInfo& field : info.fields) {
            if (field.shape == Shape::Value && field.element <= Element::Size && field.condition == nullptr)
                widen(info, field, owner);
        }
        for (const FieldInfo& field : info.fields) {
            if (field.count != nullptr) fillField(field, owner, depth);
        }
    }

    void widen(const StructInfo& info, const FieldInfo& number, std::byte* owner) {
        // Such a count may be that of an array in the command, which this struct does not show.
        if (std::string_view(number.name).ends_with("Count")) return;
        // It may say which member of a union is in use.
        if (std::ranges::any_of(info.fields, [](const FieldInfo& each) { return each.condition != nullptr; }))
            return;
        uint64_t small = 0;
        std::memcpy(&small, owner + number.offset, number.elementSize);
        const uint64_t wide = random_() | 0x7000;
        std::memcpy(owner + number.offset, &wide, number.elementSize);
        for (const FieldInfo& field : info.fields) {
            if (field.count == nullptr || field.count(owner) <= 16) continue;
            std::memcpy(owner + number.offset, &small, number.elementSize);
        }
    }

    void fillField(const FieldInfo& field, std::byte* owner, int depth) {
        std::byte* data = owner + field.offset;
        if (!field.isInUse(owner)) return;
        if (field.element == Element::Constant) return store(data, field.type);
        if (field.element == Element::Chain) {
            if (depth < 3 && random_() % 2 == 0)
                store(data, make(*chainable_[random_() % chainable_.size()], depth + 1));
            return;
        }
        if (field.shape == Shape::Pointer || field.shape == Shape::Array) {
            const size_t count = field.shape == Shape::Pointer ? 1 : field.count(owner);
            if (count == 0 || (field.optional && !isPacked_ && random_() % 3 == 0)) return;
            data = arena_.allocate(count * field.elementSize);
            store(owner + field.offset, data);
        }
        if (field.element == Element::String && field.shape == Shape::FixedArray)
            return store(data, 'a' + random_() % 26);
        const size_t count = elementsOf(field, owner).count;
        for (size_t i = 0; i < count; ++i) fillElement(field, data + i * field.elementSize, depth);
    }

    void fillElement(const FieldInfo& field, std::byte* element, int depth) {
        if (field.element == Element::Struct || field.element == Element::Plain) {
            fill(allStructs()[field.type], element, depth + 1);
        } else if (field.element == Element::String) {
            const std::string text = "text" + std::to_string(random_() % 100);
            store(element, arena_.copyBytes(text.c_str(), text.size() + 1));
        } else {
            const bool mayBeCount = field.element <= Element::Size && field.shape <= Shape::Pointer;
            const uint64_t value = mayBeCount ? random_() % 4 : random_() >> 32U;
            std::memcpy(element, &value, field.elementSize);
        }
    }

    std::mt19937_64& random_;
    Arena& arena_;
    bool isPacked_;  // such a command has no way to store a null array
    std::vector<const StructInfo*> chainable_;
};

// Such a field is described only if it has a value, so that older traces keep their descriptions.
bool isLaterThanFormat1(const StructInfo& info, const FieldInfo& field) {
    constexpr std::array kFields{"pcapDoubt.kind",
                                 "pcapDeviceInfo.pDescriptorBuffers",
                                 "pcapDeviceInfo.pHeaps",
                                 "pcapReadback.laterSubmits",
                                 "pcapReadback.laterPresents",
                                 "pcapReadback.timestampCount",
                                 "pcapReadback.pTimestamps",
                                 "PcapHostData.pReference"};
    return std::ranges::count(kFields, std::string(info.name) + "." + field.name) != 0;
}

void describeStruct(const StructInfo& info, const std::byte* owner, std::string& text) {
    for (const FieldInfo& field : info.fields) {
        const Elements elements = elementsOf(field, owner);
        if (isLaterThanFormat1(info, field) &&
            std::ranges::all_of(std::span(elements.data, elements.count * field.elementSize),
                                [](std::byte each) { return each == std::byte{0}; }))
            continue;
        text += std::string(" ") + field.name + "=";
        if (field.element == Element::String && field.shape == Shape::FixedArray) {
            text += reinterpret_cast<const char*>(elements.data);
            continue;
        }
        for (size_t i = 0; i < elements.count; ++i) {
            const std::byte* element = elements.data + i * field.elementSize;
            if (field.element == Element::Chain) {
                describeStruct(*findChainStruct(load<VkStructureType>(element)), element, text);
            } else if (field.element == Element::Struct || field.element == Element::Plain) {
                describeStruct(allStructs()[field.type], element, text);
            } else if (field.element == Element::String) {
                text += load<const char*>(element) != nullptr ? load<const char*>(element) : "null";
            } else {
                uint64_t value = 0;
                std::memcpy(&value, element, field.elementSize);
                text += std::to_string(value) + ",";
            }
        }
    }
}

}  // namespace

Call randomCall(CommandId id, std::mt19937_64& random, Arena& arena) {
    return {id, Filler(random, arena, infoOf(id).packedSize != 0).make(*infoOf(id).arguments, 0)};
}

std::string describe(const Call& call) {
    std::string text = call.info().name;
    describeStruct(*call.info().arguments, static_cast<const std::byte*>(call.arguments), text);
    return text;
}

}  // namespace pcap::test
