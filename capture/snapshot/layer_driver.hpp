#pragma once

#include <map>
#include <unordered_map>
#include <vector>

#include "capture/device.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/snapshot/driver.hpp"

namespace pcap::capture {

// The program's devices, as a snapshot uses them.
class LayerDriver final : public snapshot::Driver, private HandleVisitor {
public:
    explicit LayerDriver(Session& session) : session_(session) {}

    void add(Device& device) { devices_[device.id(device.handle)] = &device; }
    // 0 if it was never added.
    ObjectId idOf(const Device& device) const;
    void remove(ObjectId device) { devices_.erase(device); }
    bool hasAllPresentedImages() const;
    // With the gate closed. False if the work does not end in time.
    bool finishWork();

    void consume(const Call& call) override;
    ObjectId newId() override { return session_.newId(); }
    std::optional<VkMemoryRequirements> requirementsOf(VkDevice device, VkObjectType type,
                                                       ObjectId id) override;
    std::optional<RangeSet> hostRanges(VkDevice device, VkDeviceMemory memory) override;
    std::span<const std::byte> read(VkDevice device, VkDeviceMemory memory, Range range) override;
    std::optional<std::span<const std::byte>> presented(VkDevice device, VkSwapchainKHR swapchain,
                                                        uint32_t index) override;
    void releaseCopy() { copy_ = {}; }

private:
    struct Object {
        Device* device = nullptr;
        uint64_t handle = 0;
        const std::byte* mapping = nullptr;  // of own memory, once it has been read
    };

    Object find(ObjectId id) const;
    uint64_t visit(uint64_t id, VkObjectType type, const FieldInfo& field, bool isOutput) override;

    Session& session_;
    std::map<ObjectId, Device*> devices_;
    std::unordered_map<ObjectId, Object> own_;
    Arena arena_;
    std::vector<std::byte> copy_;
};

}  // namespace pcap::capture
