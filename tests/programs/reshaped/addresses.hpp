#pragma once

#include <memory>
#include <vector>

#include "tests/programs/reshaped/driver.hpp"

namespace reshaped {

// Where lavapipe has the bytes of an allocation, and so its device address.
struct Pages {
    std::byte* first = nullptr;
    size_t size = 0;
    bool isReplayable = false;
};

// Zeros, at the address that the allocation asks for, if any.
VkResult placePages(const VkMemoryAllocateInfo& info, std::shared_ptr<Pages>& pages);
void notePages(VkDeviceMemory memory, const std::shared_ptr<Pages>& pages);
void requireBindable(VkBuffer buffer, VkDeviceMemory memory);
void requireReplayable(const VkAccelerationStructureCreateInfoKHR& info);

// Lavapipe refuses a device with features that it lacks, so they are off in the chain that this lives for.
class HiddenFeatures {
public:
    explicit HiddenFeatures(const VkDeviceCreateInfo& info);
    HiddenFeatures(const HiddenFeatures&) = delete;
    HiddenFeatures& operator=(const HiddenFeatures&) = delete;
    ~HiddenFeatures();

private:
    std::vector<VkBool32*> hidden_;
};

}  // namespace reshaped
