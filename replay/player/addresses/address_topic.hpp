// What the hooks for commands with device addresses share.
#pragma once

#include "replay/player/addresses/device_addresses.hpp"
#include "replay/player/context.hpp"

namespace pcap::player {

class AddressTopic : public Topic {
protected:
    using Topic::Topic;

    DeviceAddresses& addresses() const;
    Patcher::Recording& recordingOf(VkCommandBuffer traced) const {
        return addresses().patcher().recordingOf(objectId(traced));
    }

    // The replay's addresses from a captured one to the end of its buffer. It ends the replay if there is
    // none.
    Range bufferFrom(uint64_t traced, uint64_t wantedSize = 1) const;
    // Null stays null.
    void translate(VkDeviceAddress& address) const {
        if (address != 0) address = bufferFrom(address).begin;
    }

    template <class Arguments, class Edit>
    void editStages(Arguments& live, const Edit& edit) const {
        for (auto& info : context.edit(live.pCreateInfos, live.createInfoCount)) {
            if constexpr (Arguments::kId == CommandId::vkCreateComputePipelines) {
                edit(info.stage);
            } else if (info.pStages != nullptr) {
                for (VkPipelineShaderStageCreateInfo& stage : context.edit(info.pStages, info.stageCount))
                    edit(stage);
            }
        }
    }

    template <class Properties>
    Properties query(VkStructureType sType) const {
        Properties wanted{sType};
        VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &wanted};
        vkGetPhysicalDeviceProperties2(context.device().physicalDevice, &all);
        return wanted;
    }
};

}  // namespace pcap::player
