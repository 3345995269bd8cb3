// What the driver gave the program, and will be different in another run: device addresses, stored
// descriptors and shader group handles. Each is known by its captured bytes, and becomes an expression for
// the new one.
#pragma once

#include <map>
#include <optional>

#include "replay/export/trace_survey.hpp"
#include "schema/model/resources.hpp"

namespace pcap::exporter {

class DriverValues {
public:
    struct Found {
        std::string bytes;  // an expression of the type Bytes
        size_t size;

        bool operator==(const Found&) const = default;
    };

    DriverValues(SourceFile& source, const TraceSurvey& survey, const state::Resources& resources)
        : source_(source), survey_(survey), resources_(resources) {}

    void consume(const Call& call);
    // Declares a variable for the driver to fill, and gives its name. Its bytes will be in buffers of
    // `usage`.
    std::string declare(std::string_view kind, std::span<const std::byte> captured, VkBufferUsageFlags2 usage,
                        size_t stride);

    // Nothing for a number that lies in no live object.
    std::optional<std::string> address(uint64_t number) const;
    // The same, for bytes that nothing says are an address.
    std::optional<std::string> guessAddress(uint64_t number);
    // What the bytes start with, in a buffer of that usage.
    std::optional<Found> find(std::span<const std::byte> bytes, VkBufferUsageFlags2 usage);

    // Whether a buffer of that usage can hold any.
    bool mayLieIn(VkBufferUsageFlags2 usage) const;
    // It changes whenever some bytes may have come to mean something else.
    uint64_t version() const { return version_; }
    size_t largestSize() const { return largestSize_; }
    bool hasGuessed() const { return hasGuessed_; }
    // Shaders could have put descriptors or group handles in place, and none was found for them to copy.
    bool missesAllOfSomeKind() const;

private:
    struct Dictionary {
        std::map<size_t, std::map<std::string, std::string, std::less<>>, std::greater<>> bySize;
        bool wasFound = false;
    };

    bool reaches(VkBufferUsageFlags2 usage, VkBufferUsageFlags2 home) const;

    SourceFile& source_;
    const TraceSurvey& survey_;
    const state::Resources& resources_;
    std::map<uint64_t, ObjectId> structures_;  // by address
    std::map<VkBufferUsageFlags2, Dictionary> dictionaries_;
    uint64_t version_ = 0;
    uint64_t declared_ = 0;
    size_t largestSize_ = sizeof(VkDeviceAddress);
    bool hasGuessed_ = false;
};

constexpr VkBufferUsageFlags2 kDescriptorUsages = VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT |
                                                  VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                                                  VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT;
constexpr VkBufferUsageFlags2 kBindingTableUsage = VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR;

}  // namespace pcap::exporter
