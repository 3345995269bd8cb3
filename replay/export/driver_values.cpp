#include "replay/export/driver_values.hpp"

#include <fmt/format.h>

#include "schema/base/bytes.hpp"

namespace pcap::exporter {
namespace {

std::string_view asKey(std::span<const std::byte> bytes) {
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace

void DriverValues::consume(const Call& call) {
    if (const auto* query = call.as<args::vkGetAccelerationStructureDeviceAddressKHR>()) {
        structures_[query->result] = objectId(query->pInfo->accelerationStructure);
        ++version_;
    }
    if (call.id == CommandId::vkGetBufferDeviceAddress) ++version_;
}

std::string DriverValues::declare(std::string_view kind, std::span<const std::byte> captured,
                                  VkBufferUsageFlags2 usage, size_t stride) {
    std::string name = fmt::format("{}{}", kind, ++declared_);
    source_.statement(fmt::format("Bytes {}({})", name, captured.size()));
    for (size_t offset = 0; stride != 0 && stride <= captured.size() - offset; offset += stride) {
        const std::string_view key = asKey(captured.subspan(offset, stride));
        // Zeros cannot be told from memory that was never written.
        if (key.find_first_not_of('\0') == key.npos) continue;
        dictionaries_[usage].bySize[stride][std::string(key)] =
            stride == captured.size()
                ? name
                : fmt::format("Bytes({0}.begin() + {1}, {0}.begin() + {2})", name, offset, offset + stride);
        largestSize_ = std::max(largestSize_, stride);
    }
    ++version_;
    return name;
}

std::optional<std::string> DriverValues::address(uint64_t number) const {
    if (number == 0) return std::nullopt;
    if (const ObjectId id = valueIn(structures_, number); resources_.structures().contains(id)) {
        source_.include("addresses.hpp");
        return fmt::format("addressOfStructure({})", source_.nameOf(id));
    }
    const state::Buffer* buffer = resources_.bufferAt(number);
    if (buffer == nullptr) return std::nullopt;
    source_.include("addresses.hpp");
    const std::string start = fmt::format("addressOf({})", source_.nameOf(buffer->id));
    return number == buffer->address ? start : fmt::format("{} + {}", start, number - buffer->address);
}

std::optional<std::string> DriverValues::guessAddress(uint64_t number) {
    std::optional<std::string> found = survey_.dataMayHoldAddresses ? address(number) : std::nullopt;
    hasGuessed_ |= found.has_value();
    return found;
}

bool DriverValues::reaches(VkBufferUsageFlags2 usage, VkBufferUsageFlags2 home) const {
    return (usage & home) != 0 || (survey_.computedUsages & home) != 0 ||
           ((usage & VK_BUFFER_USAGE_TRANSFER_SRC_BIT) != 0 && (survey_.stagedUsages & home) != 0);
}

bool DriverValues::missesAllOfSomeKind() const {
    return std::ranges::any_of(dictionaries_, [this](const auto& entry) {
        return !entry.second.wasFound && (survey_.computedUsages & entry.first) != 0;
    });
}

bool DriverValues::mayLieIn(VkBufferUsageFlags2 usage) const {
    return usage != 0 &&
           (survey_.dataMayHoldAddresses || reaches(usage, kDescriptorUsages | kBindingTableUsage));
}

std::optional<DriverValues::Found> DriverValues::find(std::span<const std::byte> bytes,
                                                      VkBufferUsageFlags2 usage) {
    for (auto& [home, dictionary] : dictionaries_) {
        if (!reaches(usage, home)) continue;
        for (const auto& [size, entries] : dictionary.bySize) {
            const auto entry = size <= bytes.size() ? entries.find(asKey(bytes.first(size))) : entries.end();
            if (entry == entries.end()) continue;
            hasGuessed_ = dictionary.wasFound = true;
            return Found{entry->second, size};
        }
    }
    if (bytes.size() < sizeof(uint64_t)) return std::nullopt;
    const std::optional<std::string> found = guessAddress(load<uint64_t>(bytes.data()));
    return found ? std::optional(Found{"bytesOf(" + *found + ")", sizeof(uint64_t)}) : std::nullopt;
}

}  // namespace pcap::exporter
