#include "capture/snapshot/layer_driver.hpp"

#include <algorithm>

#include "capture/work/own_objects.hpp"
#include "capture/work/queue_marks.hpp"
#include "schema/api/editing/object_calls.hpp"
#include "schema/base/error.hpp"

namespace pcap::capture {

ObjectId LayerDriver::idOf(const Device& device) const {
    const auto found = std::ranges::find(devices_, &device, [](const auto& each) { return each.second; });
    return found != devices_.end() ? found->first : 0;
}

bool LayerDriver::hasAllPresentedImages() const {
    return std::ranges::all_of(devices_,
                               [](const auto& each) { return each.second->presents.hasAllImages(); });
}

bool LayerDriver::finishWork() {
    for (const auto& [id, device] : devices_) {
        for (const auto& [queue, family] : *device->familiesOfQueues.lock()) {
            const auto fence = std::make_shared<Fence>(*device);
            requireSuccess(device->next.get<args::vkQueueSubmit>()(queue, 0, nullptr, fence->handle()));
            if (fence->wait()) continue;
            device->sharing.lock()->unfinished.push_back(fence);
            return false;
        }
    }
    for (const auto& [id, device] : devices_) device->tracker.lock()->prepareSnapshot();
    return true;
}

LayerDriver::Object LayerDriver::find(ObjectId id) const {
    if (const Object* own = findIn(own_, id)) return *own;
    if (Device* device = valueIn(devices_, id)) return {device, bitsOf(device->handle)};
    for (const auto& [deviceId, device] : devices_) {
        if (const uint64_t handle = device->objects.handleOf(id)) return {device, handle};
    }
    throw Error("a snapshot needs an object that is not alive");
}

uint64_t LayerDriver::visit(uint64_t id, VkObjectType /*type*/, const FieldInfo& /*field*/, bool isOutput) {
    return id == 0 || isOutput ? 0 : find(objectId(id)).handle;
}

void LayerDriver::consume(const Call& call) {
    Device* device = find(objectId(call.subject())).device;
    arena_.reset();
    void* arguments = copyWithHandles(call, arena_, *this);
    call.info().invoke(device->next[call.id], arguments);
    requireSuccess(Call{call.id, arguments}.result());
    for (const FieldInfo& field : call.info().arguments->fields) {
        if (field.role != HandleRole::Created && field.role != HandleRole::Destroyed) continue;
        const ObjectId id = objectId(load<uint64_t>(elementsOf(field, call.arguments).data));
        if (field.role == HandleRole::Destroyed) {
            own_.erase(id);
            continue;
        }
        const uint64_t handle =
            (own_[id] = {device, load<uint64_t>(elementsOf(field, arguments).data)}).handle;
        // The loader does this for the program's own command buffers; the layers below find the device by it.
        if (call.id == CommandId::vkAllocateCommandBuffers)
            store(handleFrom<VkCommandBuffer>(handle), load<void*>(device->handle));
    }
}

std::optional<VkMemoryRequirements> LayerDriver::requirementsOf(VkDevice /*device*/, VkObjectType type,
                                                                ObjectId id) {
    const Object object = find(id);
    VkMemoryRequirements needs{};
    if (type == VK_OBJECT_TYPE_BUFFER)
        object.device->call<args::vkGetBufferMemoryRequirements>(handleFrom<VkBuffer>(object.handle), &needs);
    if (type == VK_OBJECT_TYPE_IMAGE)
        object.device->call<args::vkGetImageMemoryRequirements>(handleFrom<VkImage>(object.handle), &needs);
    return needs;
}

std::optional<RangeSet> LayerDriver::hostRanges(VkDevice device, VkDeviceMemory memory) {
    const auto tracker = find(objectId(device)).device->tracker.lock();
    const Allocation* allocation = findIn(tracker->objects.allocations, objectId(memory));
    if (allocation == nullptr || !allocation->host.wasEverMapped()) return std::nullopt;
    return allocation->host.withoutOpaque(allocation->host.attached());
}

std::span<const std::byte> LayerDriver::read(VkDevice device, VkDeviceMemory memory, Range range) {
    if (Object* own = findIn(own_, objectId(memory))) {
        if (own->mapping == nullptr) {
            void* mapping = nullptr;
            requireSuccess(own->device->call<args::vkMapMemory>(
                handleFrom<VkDeviceMemory>(own->handle), VkDeviceSize{0}, VK_WHOLE_SIZE, 0U, &mapping));
            own->mapping = static_cast<const std::byte*>(mapping);
        }
        return {own->mapping + range.begin, range.size()};
    }
    copy_.resize(range.size());
    find(objectId(device))
        .device->tracker.lock()
        ->objects.allocations.at(objectId(memory))
        .host.copyContent(range, copy_);
    return copy_;
}

std::optional<std::span<const std::byte>> LayerDriver::presented(VkDevice /*device*/,
                                                                 VkSwapchainKHR swapchain, uint32_t index) {
    const Object object = find(objectId(swapchain));
    return object.device->presents.latestPixels(handleFrom<VkSwapchainKHR>(object.handle), index);
}

}  // namespace pcap::capture
