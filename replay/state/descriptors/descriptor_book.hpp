// The descriptors that a program has had its driver write out, for descriptor buffers and heaps. The program
// moves their bytes as it likes, so each is known by its bytes.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "schema/api/descriptor_places.hpp"
#include "schema/model/resources.hpp"

namespace pcap::state {

// A bit for each VkDescriptorType that can be stored.
using DescriptorTypes = uint32_t;
constexpr DescriptorTypes kAnyDescriptorType = UINT32_MAX;

constexpr DescriptorTypes typeBitOf(VkDescriptorType type) {
    if (type <= VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT) return 1U << (type & 15);
    if (type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) return 1U << 16;
    return type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT ? kAnyDescriptorType : 0;
}

// With no object and no address, it is a null descriptor or a heap's sampler.
struct StoredDescriptor {
    uint32_t number = 0;    // from 1
    uint32_t spelling = 0;  // the number of the first that had its type and bytes
    VkDescriptorType type{};
    uint32_t storedSize = 0;
    ObjectId view = 0;  // a heap's descriptors have none
    ObjectId sampler = 0;
    ImageView image;
    VkImageLayout layout{};
    uint64_t address = 0;  // of a buffer's bytes, or of an acceleration structure
    uint64_t size = 0;
    VkFormat format{};                               // of a texel buffer
    std::optional<VkSamplerCreateInfo> heapSampler;  // with no chain

    bool isOfBuffer() const { return address != 0 && type != VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR; }
};

class DescriptorBook {
public:
    // One descriptor of the latest call. An element gives three if a device stores its halves apart.
    struct Made {
        uint32_t element;
        uint32_t number;
    };

    using Shapes =
        std::set<std::pair<uint32_t, VkDescriptorType>, std::greater<>>;  // size and type, largest first

    explicit DescriptorBook(const Resources& resources) : resources_(resources) {}
    // As the device that makes the descriptors from now on has it.
    void describeDevice(const VkPhysicalDeviceDescriptorBufferPropertiesEXT& device);

    // Takes the calls that succeeded, after the resources have.
    void consume(const Call& call);
    std::span<const Made> made() const { return made_; }

    // The one that `bytes` start with; null if there is none whose objects live.
    const StoredDescriptor* find(std::span<const std::byte> bytes, DescriptorTypes types) const;
    // Likewise, or else the latest whose objects are gone.
    const StoredDescriptor* findLatest(std::span<const std::byte> bytes, DescriptorTypes types) const;
    const StoredDescriptor& operator[](uint32_t number) const { return entries_.at(number - 1).descriptor; }
    uint32_t count() const { return static_cast<uint32_t>(entries_.size()); }
    uint32_t largestSize() const { return shapes_.empty() ? 0 : shapes_.begin()->first; }
    const Shapes& shapes() const { return shapes_; }
    bool isLive(const StoredDescriptor& descriptor) const;

private:
    struct Entry {
        StoredDescriptor descriptor;
        uint32_t earlier = 0;  // with the same bytes, as two like views can have
    };

    const StoredDescriptor* search(std::span<const std::byte> bytes, DescriptorTypes types,
                                   bool takesDead) const;
    void addOfBuffer(const args::vkGetDescriptorEXT& call);
    void addOfHeap(uint32_t element, const VkResourceDescriptorInfoEXT& info,
                   const VkHostAddressRangeEXT& bytes);
    void add(uint32_t element, StoredDescriptor descriptor, const void* bytes, size_t size);

    const Resources& resources_;
    uint32_t splitImageSize_ = 0;  // if combined descriptors are stored in halves
    std::vector<Entry> entries_;
    std::unordered_map<uint64_t, uint32_t> latest_;  // by the fingerprint of type and bytes
    Shapes shapes_;
    std::unordered_set<uint32_t> firstWords_;  // spare a search through other data most of its hashing
    std::vector<Made> made_;
};

}  // namespace pcap::state
