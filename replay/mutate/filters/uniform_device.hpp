// What to-ubo adds to a device: features, a descriptor set layout, and a buffer for each command buffer.
#pragma once

#include <map>
#include <span>

#include "replay/edit/free_ids.hpp"

namespace pcap::mutate {

// What the shaders of a trace need, once their push blocks are uniform buffers.
struct UniformNeeds {
    uint32_t blockSize = 0;  // 0 if no shader has a block
    bool standardLayout = false;
    bool members8Bit = false;
    bool members16Bit = false;
};

// Both change a copy that copyCall() made.
void addNeeds(VkInstanceCreateInfo& info, const UniformNeeds& needs, Arena& arena);
void addNeeds(VkDeviceCreateInfo& info, const UniformNeeds& needs, uint32_t apiVersion, Arena& arena);

class UniformDevice {
public:
    struct Description {
        VkDevice device;
        uint32_t memoryType;  // coherent and host-visible
        uint32_t maxSets;
    };

    UniformDevice(const Description& description, uint32_t blockSize, edit::FreeIds& ids, CallSink& sink);

    uint32_t maxSets() const { return description_.maxSets; }
    // Has one dynamic uniform buffer.
    VkDescriptorSetLayout setLayout() const { return setLayout_; }
    // Has that set alone, and so can bind it for every pipeline whose layout has these flags.
    VkPipelineLayout pipelineLayout(VkPipelineLayoutCreateFlags flags);

    // The set through which the command buffer reads these bytes, until it is recorded again.
    VkDescriptorSet store(ObjectId commandBuffer, std::span<const std::byte> bytes);
    void release(ObjectId commandBuffer);
    // Comes before the device's own end.
    void destroy();

private:
    struct Storage {
        uint64_t size = 0;
        VkBuffer buffer{};
        VkDeviceMemory memory{};
        VkDescriptorPool pool{};
        VkDescriptorSet set{};
    };

    Storage allocate(uint64_t size);

    template <class Arguments>
    void send(const Arguments& arguments) {
        sink_.consume(callOf(arguments));
    }

    Description description_;
    uint32_t blockSize_;
    edit::FreeIds& ids_;
    CallSink& sink_;
    VkDescriptorSetLayout setLayout_;
    std::map<VkPipelineLayoutCreateFlags, VkPipelineLayout> pipelineLayouts_;
    std::map<ObjectId, Storage> storage_;
};

}  // namespace pcap::mutate
