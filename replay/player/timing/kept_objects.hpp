// What the laps of a measurement share: instances, devices, and pipelines with all that they are made of.
// Drivers compile at a pipeline's first use too, and a new device would do that again in every lap. Objects
// that have contents are made anew, which is what restores the trace's state.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "replay/player/device.hpp"

namespace pcap::player {

class Instance;

// An object is known by the number of the call that makes it, so each lap must have the same calls. Nothing
// that is kept is ever destroyed.
class KeptObjects {
public:
    explicit KeptObjects(const Progress& progress) : progress_(progress) {}

    std::shared_ptr<Instance> instance(const std::function<std::shared_ptr<Instance>()>& make);

    // Null unless an earlier lap made a device in this call, and left it idle and empty.
    VkDevice takeDevice();
    // Makes the device's table give each pipeline that an earlier lap made, and destroy none.
    void keep(Device& device);
    // In the place of vkDestroyDevice. Returns false for a device that is not kept.
    bool release(const Device& device);

private:
    const Progress& progress_;
    std::map<uint64_t, std::shared_ptr<Instance>> instances_;
    std::map<VkDevice, uint64_t> callOfDevice_;
    std::map<uint64_t, VkDevice> released_;
};

}  // namespace pcap::player
