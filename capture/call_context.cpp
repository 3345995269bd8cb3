#include "capture/call_context.hpp"

#include <fmt/format.h>

#include "capture/command_buffer.hpp"
#include "capture/device.hpp"

namespace pcap::capture {
namespace {

bool belongsToInstance(VkObjectType type) {
    return type == VK_OBJECT_TYPE_INSTANCE || type == VK_OBJECT_TYPE_PHYSICAL_DEVICE ||
           type == VK_OBJECT_TYPE_SURFACE_KHR || type == VK_OBJECT_TYPE_DEBUG_REPORT_CALLBACK_EXT ||
           type == VK_OBJECT_TYPE_DEBUG_UTILS_MESSENGER_EXT;
}

}  // namespace

uint64_t CallContext::addBlob(std::span<const std::byte> bytes) {
    return invocation_.session.isRecording() ? invocation_.session.journal().addBlob(bytes) : 0;
}

// A late start keeps entries for later traces. It has no use for the texels of a host copy.
bool CallContext::takesBlobs() const {
    return invocation_.session.lateStart() == nullptr || call_.id == CommandId::vkCopyMemoryToImage;
}

ObjectId CallContext::idOf(uint64_t handle, VkObjectType type, const FieldInfo& field, bool isOutput) {
    ObjectTable* table = tableOf(type);
    if (table == nullptr) return 0;
    if (field.role == HandleRole::Destroyed) {
        const ObjectTable::Object object = table->remove(type, handle);
        if (object.state != nullptr) static_cast<CommandBuffer*>(object.state)->recycle();
        return object.id;
    }
    if (isOutput && field.role == HandleRole::Created) return add(*table, type, handle);

    const ObjectId id = table->find(type, handle).id;
    if (id == 0 && isOutput) return add(*table, type, handle);
    // A handle that may be null may also be one that the driver ignores, with anything in it.
    if (id == 0 && !field.optionalHandles && field.objectType == nullptr) {
        invocation_.session.doubt(
            PCAP_DOUBT_INPUTS,
            fmt::format("{} was given a {} that is not alive, or that pcap did not see made",
                        call_.info().name, field.name));
    }
    // The chain of a render pass can name attachments too, so they are noted here, where every handle passes.
    const bool holdsAttachments = type == VK_OBJECT_TYPE_IMAGE_VIEW || type == VK_OBJECT_TYPE_FRAMEBUFFER;
    if (holdsAttachments && id != 0 && call_.info().kind == CommandKind::BeginPass)
        invocation_.commandBuffer->usage.targets.push_back(id);
    return id;
}

const void* CallContext::scrubbed(const StructInfo& info, const void* data) {
    const Hooks::Hook& scrub = Hooks::instance().scrubberOf(info);
    if (!scrub) return data;
    void* copy = invocation_.arena->copyBytes(data, info.size);
    scrub(invocation_, copy);
    return copy;
}

void CallContext::skipped(VkStructureType sType) {
    // Those chains hold the loader's own structs, and the features of extensions that are not enabled.
    if (call_.id == CommandId::vkCreateInstance || call_.id == CommandId::vkCreateDevice) return;
    if (call_.info().level == CommandLevel::Instance) return;
    invocation_.session.doubt(
        PCAP_DOUBT_INPUTS, fmt::format("{} had a struct in a pNext chain that pcap cannot record (sType {})",
                                       call_.info().name, static_cast<int>(sType)));
}

ObjectTable* CallContext::tableOf(VkObjectType type) const {
    if (belongsToInstance(type))
        return invocation_.instance != nullptr ? &invocation_.instance->objects : nullptr;
    return invocation_.device != nullptr ? &invocation_.device->objects : nullptr;
}

ObjectId CallContext::add(ObjectTable& table, VkObjectType type, uint64_t handle) {
    ObjectTable::Object object{invocation_.session.newId()};
    if (const auto* allocate = call_.as<args::vkAllocateCommandBuffers>()) {
        CommandBuffer& buffer =
            CommandBuffer::create(*invocation_.device, handleFrom<VkCommandBuffer>(handle), object.id);
        buffer.isSecondary = allocate->pAllocateInfo->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY;
        object.state = &buffer;
    }
    table.add(type, handle, object, parentOfNewObjects());
    return object.id;
}

ObjectId CallContext::parentOfNewObjects() const {
    const Device* device = invocation_.device;
    if (const auto* buffers = call_.as<args::vkAllocateCommandBuffers>())
        return device->id(buffers->pAllocateInfo->commandPool);
    if (const auto* sets = call_.as<args::vkAllocateDescriptorSets>())
        return device->id(sets->pAllocateInfo->descriptorPool);
    if (const auto* images = call_.as<args::vkGetSwapchainImagesKHR>()) return device->id(images->swapchain);
    return 0;
}

}  // namespace pcap::capture
