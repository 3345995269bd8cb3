// The limits and format features that calls count on.
#pragma once

#include "replay/player/fit/shortfall.hpp"

namespace pcap::player {

// Follows the calls on one device, and tells what they need of limits and formats beyond what it has.
class LimitUses {
public:
    // `warn` takes what the device does not promise and is tried all the same.
    LimitUses(const Device& device, TakeLack take, TakeLack takePushBytes, TakeLack warn);

    void check(const Call& call);

private:
    using Limit = uint32_t VkPhysicalDeviceLimits::*;

    void checkStruct(const StructInfo& type, const void* value);
    void checkSetLayout(const VkDescriptorSetLayoutCreateInfo& info) const;
    void checkWorkgroup(std::span<const uint32_t> code) const;
    void checkBlit(VkImage source, VkImage target, VkFilter filter) const;
    void checkAttachment(VkFormat format) const;
    template <class Info>
    void checkLayout(const Info& info) const;

    void need(uint64_t amount, Limit limit, std::string_view name) const;
    void needFormat(VkFormat format, VkFormatFeatureFlags VkFormatProperties::*place,
                    VkFormatFeatureFlags oneOf, const char* purpose) const;

    const Device& device_;
    TakeLack take_;
    TakeLack takePushBytes_;
    TakeLack warn_;
    std::unordered_map<ObjectId, VkFormat> optimalImages_;
};

}  // namespace pcap::player
