// Calls that mean the same, in place of those that the replay's device cannot take.
#pragma once

#include <map>

#include "replay/player/fit/shortfall.hpp"

namespace pcap::player {

class Substitutes {
public:
    using TakeCall = std::function<void(const Call& call)>;
    using TakeChange = std::function<void(const std::string& change)>;

    explicit Substitutes(const Device& device);

    // Hears of each substitution, as the user is told.
    void reportTo(TakeChange listener) { listener_ = std::move(listener); }

    // Gives the calls that stand for a traced one: mostly one, but none or many too. Ends the replay at a
    // call that would show the bytes of a format that stands in for another.
    void apply(const Call& call, Arena& arena, const TakeCall& take);

    // The format that the trace gave an image or a swapchain, if it has another.
    std::optional<VkFormat> tracedFormatOf(ObjectId id) const;

    const LackingValues& lackingValues() const { return lackingValues_; }

private:
    bool lacks(CommandId id) const { return lacksCommand_[static_cast<size_t>(id)]; }
    void report(const std::string& change) const;

    // Each returns whether it dealt with the call.
    bool unrollDraws(const Call& call, const TakeCall& take) const;
    bool useOlderCommand(const Call& call, const TakeCall& take) const;
    bool leaveOut(const Call& call) const;

    void chooseSwapchainFormat(const args::vkCreateSwapchainKHR& create);
    void trackImages(const Call& call);
    void refuseCopiesOfBytes(const Call& call) const;

    // These change a copy.
    void adapt(const StructInfo& type, void* value);
    void adaptValues(const StructInfo& type, void* owner);
    void dropIdleLinks(VkBaseOutStructure& owner) const;
    void dropIdleStates(VkPipelineDynamicStateCreateInfo& info) const;

    const Device& device_;
    TakeChange listener_;
    LackingValues lackingValues_;
    std::vector<bool> lacksCommand_;                  // by CommandId
    std::vector<int64_t> idleFlags_;                  // by index into allEnums()
    std::map<VkFormat, VkFormat> standIns_;           // by the trace's format
    std::set<VkFormat> namedFormats_;                 // so far
    std::unordered_map<ObjectId, VkFormat> changed_;  // the trace's format of each image with another
    bool readsDrawIndex_ = false;                     // a shader so far
};

// Where the older commands must bind the sets that the newer ones give to these stages.
std::vector<VkPipelineBindPoint> bindPointsOn(const Device& device, VkShaderStageFlags stages);

// Whether plain descriptor sets stand in for pushed ones.
inline bool emulatesPushDescriptors(const Device& device) {
    return device.shortfall.features.contains("pushDescriptor");
}

}  // namespace pcap::player
