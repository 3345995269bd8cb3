#include "tests/fuzz/call_mutator.hpp"

#include <algorithm>
#include <array>

#include "schema/api/call_walk.hpp"
#include "schema/base/bytes.hpp"
#include "tests/unit/schema/random_calls.hpp"

namespace pcap::fuzz {
namespace {

void findPlaces(const StructInfo& type, const void* owner, std::vector<Place>& places) {
    for (const FieldInfo& field : type.fields) {
        const Elements elements = elementsOf(field, owner);
        if (field.element == Element::Constant || !field.isInUse(owner)) continue;
        places.push_back({&field, static_cast<std::byte*>(const_cast<void*>(owner)), elements});
        for (size_t i = 0; i < std::min<size_t>(elements.count, 4); ++i) {
            const std::byte* element = elements.data + i * field.elementSize;
            if (field.element == Element::Chain) {
                findPlaces(*findChainStruct(load<VkStructureType>(element)), element, places);
            } else if (field.element == Element::Struct || field.element == Element::Plain) {
                findPlaces(allStructs()[field.type], element, places);
            }
        }
    }
}

class CallMutator final : private HandleVisitor {
public:
    CallMutator(std::span<const Call> earlier, Arena& arena, Random& random)
        : arena_(arena), random_(random) {
        for (const Call& call : earlier) visitHandles(call, *this);
    }

    void mutate(std::vector<Call>& calls, size_t index) {
        const auto place = calls.begin() + static_cast<ptrdiff_t>(index);
        switch (random_() % 16) {
            case 0:
                calls.erase(place);
                break;
            case 1:
                calls.insert(place, copyCall(pick(calls), arena_));
                break;
            case 2:
                std::swap(*place, pick(calls));
                break;
            case 3:
                place->returned = !place->returned;
                break;
            case 4:
            case 5:
            case 6:
                calls.insert(place, invent(static_cast<CommandId>(random_() % kCommandCount)));
                break;
            default:
                change(*place);
        }
    }

    Call invent(CommandId id) {
        const Call call = test::randomCall(id, random_, arena_);
        const std::vector<Place> places = placesOf(call);
        for (const Place& place : places) {
            const FieldInfo& field = *place.field;
            auto* data = const_cast<std::byte*>(place.elements.data);
            // Most numbers pass only if they are small.
            if (field.element <= Element::Signed && field.shape == Shape::Value && field.elementSize >= 4) {
                const uint64_t small = field.output ? 0 : load<uint32_t>(data) % 4 / (1 + random_() % 2);
                if (load<uint32_t>(data) > 16 || field.output) std::memcpy(data, &small, field.elementSize);
            }
            for (size_t i = 0; field.element == Element::Handle && i < place.elements.count; ++i)
                store(data + i * field.elementSize, idFor(place));
        }
        return call;
    }

private:
    uint64_t visit(uint64_t id, VkObjectType type, const FieldInfo& /*field*/, bool isOutput) override {
        if (isOutput && id != 0) ids_.emplace_back(type, id);
        return id;
    }

    template <class Items>
    typename Items::value_type& pick(Items& items) {
        return items[random_() % items.size()];
    }

    uint64_t idFor(const Place& place) {
        if (place.field->output && random_() % 8 != 0) return 500 + random_() % 5000;
        std::vector<uint64_t> fitting;
        for (const auto& [type, id] : ids_) {
            if (type == objectTypeOf(*place.field, place.owner)) fitting.push_back(id);
        }
        return fitting.empty() ? 0 : pick(fitting);
    }

    uint64_t numberFor(const FieldInfo& field, uint64_t old) {
        std::array<uint64_t, 12> edges{0,
                                       1,
                                       3,
                                       255,
                                       4096,
                                       0x7FFFFFFF,
                                       0x80000000,
                                       0xFFFFFFFC,
                                       0xFFFFFFFF,
                                       uint64_t{1} << 63U,
                                       UINT64_MAX - 3,
                                       UINT64_MAX};
        if (field.element <= Element::Signed && field.type != kNoEnum && random_() % 8 != 0) {
            const EnumInfo& known = allEnums()[field.type];
            const auto value = known.values.empty() ? 0 : known.values[random_() % known.values.size()].value;
            return static_cast<uint64_t>(value) ^ (known.isBitmask ? old : 0);
        }
        std::array<uint64_t, 6> numbers{pick(edges),
                                        pick(edges),
                                        old + 1,
                                        old - 1,
                                        old + (4U << random_() % 12),
                                        uint64_t{1} << random_() % 34};
        return pick(numbers);
    }

    void change(const Call& call) {
        std::vector<Place> places = placesOf(call);
        if (places.empty()) return;
        const Place& place = pick(places);
        const FieldInfo& field = *place.field;
        if (place.elements.count == 0) return;
        if (mayBeNull(field) && random_() % 2 == 0) return store(place.owner + field.offset, nullptr);
        if (field.element > Element::Handle && field.element != Element::Byte &&
            field.element != Element::Blob)
            return;

        auto* element = const_cast<std::byte*>(place.elements.data) +
                        random_() % place.elements.count * field.elementSize;
        uint64_t old = 0;
        std::memcpy(&old, element, field.elementSize);
        const uint64_t value = field.element != Element::Handle ? numberFor(field, old)
                               : random_() % 2 == 0             ? idFor(place)
                                                                : random_() % (ids_.size() + 2);
        std::memcpy(element, &value, field.elementSize);
        if (!fitArrays(places)) std::memcpy(element, &old, field.elementSize);
    }

    // An array whose count has grown repeats its elements. False if that would be too many.
    bool fitArrays(const std::vector<Place>& places) {
        constexpr uint64_t kMostBytes = 8192;
        for (const Place& place : places) {
            const FieldInfo& field = *place.field;
            if (field.count == nullptr || place.elements.data == nullptr) continue;
            const uint64_t count = field.count(place.owner);
            if (count <= place.elements.count) continue;
            if (field.shape != Shape::Array || count > kMostBytes / field.elementSize ||
                place.elements.count == 0)
                return false;
            std::byte* grown = arena_.allocate(count * field.elementSize);
            for (size_t i = 0; i < count * field.elementSize; ++i)
                grown[i] = place.elements.data[i % (place.elements.count * field.elementSize)];
            store(place.owner + field.offset, grown);
        }
        return true;
    }

    Arena& arena_;
    Random& random_;
    std::vector<std::pair<VkObjectType, uint64_t>> ids_;  // that earlier calls made
};

}  // namespace

std::vector<Place> placesOf(const Call& call) {
    std::vector<Place> places;
    findPlaces(*call.info().arguments, call.arguments, places);
    return places;
}

Call inventCall(CommandId id, std::span<const Call> earlier, Arena& arena, Random& random) {
    return CallMutator(earlier, arena, random).invent(id);
}

void mutateCalls(std::vector<Call>& calls, Arena& arena, Random& random) {
    if (calls.empty()) return;
    // The calls before the device are few, and a change to one mostly ends the replay.
    const size_t index = std::max(random() % calls.size(), random() % calls.size());
    CallMutator(std::span(calls).first(index), arena, random).mutate(calls, index);
}

}  // namespace pcap::fuzz
