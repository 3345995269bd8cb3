// A dynamic offset is known only when its set is bound. So a copy of the set is bound in its place, with
// mirrors in its dynamic descriptors.
#pragma once

#include "replay/player/device.hpp"
#include "schema/model/descriptor_set.hpp"

namespace pcap::player {

class SetClone {
public:
    SetClone(const Device& device, const state::DescriptorSet& original, VkDescriptorSetLayout layout);

    VkDescriptorSet handle() const { return set_; }
    // Copies all descriptors from the live original. Returns false, with nothing done, if that has not
    // changed.
    bool refresh(const state::DescriptorSet& original, VkDescriptorSet live);
    void write(uint64_t slot, VkDescriptorType type, const VkDescriptorBufferInfo& buffer) const;

private:
    const Device& device_;
    Owned<VkDescriptorPool, args::vkDestroyDescriptorPool> pool_;
    VkDescriptorSet set_ = VK_NULL_HANDLE;
    uint64_t updateCount_ = 0;  // of the original, when it was copied
};

}  // namespace pcap::player
