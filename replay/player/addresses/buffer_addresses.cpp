// The addresses of buffers: that they are as captured, or else that the table has them in time.
#include <fmt/format.h>

#include "replay/player/addresses/device_addresses.hpp"
#include "replay/player/context.hpp"
#include "replay/player/own_commands.hpp"

namespace pcap::player {
namespace {

class BufferAddressHooks final : public Topic {
public:
    explicit BufferAddressHooks(Context& shared) : Topic(shared) {
        using Self = BufferAddressHooks;
        context.hooks.instead<&Self::createBuffer, &Self::getAddress>(this);
        context.hooks.before<&Self::beforeWork<args::vkQueueSubmit>, &Self::beforeWork<args::vkQueueSubmit2>,
                             &Self::beforeWork<args::vkSignalSemaphore>, &Self::beforeWork<args::vkSetEvent>,
                             &Self::destroyBuffer, &Self::freeMemory, &Self::destroyDevice>(this);
    }

    void finish() override {
        for (const auto& [id, device] : context.devices) requireNoStray(*device);
    }

private:
    void createBuffer(const args::vkCreateBuffer& traced, args::vkCreateBuffer& live) {
        const Device& device = context.device();
        VkBufferCreateInfo info = *live.pCreateInfo;
        if (device.addresses) device.addresses->prepareBuffer(objectId(*traced.pBuffer), info, context.arena);
        const VkResult result =
            device.table.get<args::vkCreateBuffer>()(device.handle, &info, nullptr, live.pBuffer);
        if (result == VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS)
            cannotKeepAddresses("the driver refuses the buffer's");
        device.check(result, CommandId::vkCreateBuffer);
    }

    void getAddress(const args::vkGetBufferDeviceAddress& traced, args::vkGetBufferDeviceAddress& live) {
        DeviceAddresses* addresses = context.device().addresses.get();
        if (addresses == nullptr) cannotKeepAddresses("its device has no bufferDeviceAddress");
        const ObjectId id = objectId(traced.pInfo->buffer);
        const Resource& buffer = context.requireResource(id);
        const uint64_t address =
            context.device().call<args::vkGetBufferDeviceAddress>(live.pInfo) + buffer.bias;
        if (traced.result == 0) return;
        if (addresses->way != DeviceAddresses::Way::Translated && address != traced.result &&
            traced.result != state::kOwnAddress)
            cannotKeepAddresses(
                fmt::format("VkBuffer {} is at {:#x}, not {:#x}", id, address, traced.result));
        addresses->buffers.set(id,
                               {traced.result, traced.result + buffer.bufferSize, address - traced.result});
    }

    void destroyBuffer(const args::vkDestroyBuffer& traced) {
        if (context.device().addresses) context.device().addresses->buffers.remove(objectId(traced.buffer));
    }

    // Its buffers may be destroyed later, when others have their addresses.
    void freeMemory(const args::vkFreeMemory& traced) {
        const TracedMemory* memory = findIn(context.memories, objectId(traced.memory));
        if (!context.device().addresses || memory == nullptr) return;
        for (const Placement* placement : memory->overlapping(0, memory->size))
            context.device().addresses->buffers.remove(placement->resource);
    }

    template <class Arguments>
    void beforeWork(const Arguments& /*traced*/) {
        DeviceAddresses* addresses = context.device().addresses.get();
        if (addresses == nullptr) return;
        addresses->requireNoStray();
        addresses->publish();
    }

    // The device is idle, but the host may not see all that its shaders stored.
    static void requireNoStray(const Device& device) {
        if (!device.addresses) return;
        const Queue* queue = device.findFreeQueue(VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT);
        if (queue != nullptr && device.addresses->hasTable()) {
            OwnCommands own(device, *queue);
            own.begin();
            own.submit();
            own.wait();
        }
        device.addresses->requireNoStray();
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        requireNoStray(context.device());
        context.device().addresses.reset();
    }
};

}  // namespace

std::unique_ptr<Topic> makeBufferAddressHooks(Context& context) {
    return std::make_unique<BufferAddressHooks>(context);
}

}  // namespace pcap::player
