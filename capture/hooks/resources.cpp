// Buffers, images and views: where they lie, and the end of every object's life.
#include "capture/command_buffer.hpp"
#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "schema/api/buffer_usage.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

void addBuffer(Invocation& call, const args::vkCreateBuffer& a) {
    const VkBufferCreateInfo& info = *a.pCreateInfo;
    const ObjectId id = call.device->id(*a.pBuffer);
    const auto tracker = call.device->tracker.lock();
    tracker->objects.resources[id] = {.size = info.size};
    if ((bufferUsageOf(info) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0) {
        tracker->objects.addressableBuffers.insert(id);
    }
}

// A replay on another device needs the layout before the first write, and the program may ask later or never.
VkSubresourceLayout recordLayout(Device& device, VkImage image, const VkImageSubresource& part) {
    VkSubresourceLayout layout{};
    device.call<args::vkGetImageSubresourceLayout>(image, &part, &layout);
    device.session.record(callOf(args::vkGetImageSubresourceLayout{
        device.inTrace(), handleFrom<VkImage>(device.id(image)), &part, &layout}));
    return layout;
}

void addImage(Invocation& call, const args::vkCreateImage& a) {
    const VkImageCreateInfo& info = *a.pCreateInfo;
    Resource image{.isImage = true,
                   .isOpaque = info.tiling != VK_IMAGE_TILING_LINEAR,
                   .format = info.format,
                   .layerCount = info.arrayLayers};
    const FormatInfo* format = findFormat(info.format);
    if (!image.isOpaque && format != nullptr) {
        call.device->hasLinearImages = true;
        for (const VkImageAspectFlags aspect : eachAspectOf(*format)) {
            for (uint32_t level = 0; level < info.mipLevels; ++level) {
                const VkSubresourceLayout layout = recordLayout(*call.device, *a.pImage, {aspect, level, 0});
                if (aspect != VK_IMAGE_ASPECT_COLOR_BIT || level != 0) continue;
                image.shape = {info.format,        aspect,        info.extent.width,
                               info.extent.height, layout.offset, layout.rowPitch};
            }
        }
    }
    call.device->tracker.lock()->objects.resources[call.device->id(*a.pImage)] = image;
}

void place(Device& device, ObjectId id, VkDeviceMemory memory, VkDeviceSize offset,
           const std::function<VkDeviceSize()>& imageSize) {
    const auto tracker = device.tracker.lock();
    const ObjectId memoryId = device.id(memory);
    Allocation* allocation = findIn(tracker->objects.allocations, memoryId);
    Resource* resource = findIn(tracker->objects.resources, id);
    if (allocation == nullptr || resource == nullptr) return;
    const Range range =
        allocation->host.whole().part(offset, resource->isImage ? imageSize() : resource->size);
    tracker->objects.place(id, memoryId, range);
}

void placeBuffer(Device& device, VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    place(device, device.id(buffer), memory, offset, {});
}

void placeImage(Device& device, VkImage image, VkDeviceMemory memory, VkDeviceSize offset,
                const void* chain) {
    place(device, device.id(image), memory, offset, [&] {
        VkMemoryRequirements2 requirements{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
        if (const auto* bound = findInChain<VkBindImagePlaneMemoryInfo>(
                chain, VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO)) {
            const VkImagePlaneMemoryRequirementsInfo plane{
                VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO, nullptr, bound->planeAspect};
            const VkImageMemoryRequirementsInfo2 info{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2,
                                                      &plane, image};
            device.call<args::vkGetImageMemoryRequirements2>(&info, &requirements);
        } else {
            device.call<args::vkGetImageMemoryRequirements>(image, &requirements.memoryRequirements);
        }
        return requirements.memoryRequirements.size;
    });
    // lavapipe 25 knows where the later planes of a linear image lie only once it is bound.
    const Resource resource = device.tracker.lock()->objects.resources[device.id(image)];
    const FormatInfo* format = findFormat(resource.format);
    if (resource.isOpaque || format == nullptr || !format->hasPlanes()) return;
    for (const VkImageAspectFlags plane : eachAspectOf(*format)) recordLayout(device, image, {plane, 0, 0});
}

void addFramebuffer(Invocation& call, const args::vkCreateFramebuffer& a) {
    if ((a.pCreateInfo->flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0) return;
    std::vector<ObjectId> views;
    for (VkImageView view : std::span(a.pCreateInfo->pAttachments, a.pCreateInfo->attachmentCount))
        views.push_back(call.device->id(view));
    call.device->tracker.lock()->objects.framebuffers[call.device->id(*a.pFramebuffer)] = std::move(views);
}

// The sizes of acceleration structures are treated as timestamps are: another driver is free to give others.
bool givesDriversOwnNumbers(VkQueryType type) {
    return type == VK_QUERY_TYPE_TIMESTAMP ||
           type == VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR ||
           type == VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR ||
           type == VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR;
}

void forget(WorkTracker& tracker, ObjectId id) {
    tracker.beforeDestroy(id);
    tracker.objects.erase(id);
}

void forgetChildren(Device& device, ObjectId parent) {
    const std::vector<ObjectTable::Object> children = device.objects.removeChildren(parent);
    if (children.empty()) return;
    const auto tracker = device.tracker.lock();
    for (const ObjectTable::Object& child : children) {
        forget(*tracker, child.id);
        if (child.state != nullptr) static_cast<CommandBuffer*>(child.state)->recycle();
    }
}

// The encoder takes the handles themselves out of the table, once it has their ids.
void forgetDestroyed(Device& device, const FieldInfo& field, const void* arguments) {
    const Elements handles = elementsOf(field, arguments);
    for (size_t i = 0; i < handles.count; ++i) {
        const auto type = static_cast<VkObjectType>(field.type);
        const auto handle = load<uint64_t>(handles.data + i * sizeof(uint64_t));
        const ObjectId id = device.objects.find(type, handle).id;
        if (id == 0 || device.objects.hasTwins(id)) continue;
        if (type == VK_OBJECT_TYPE_SEMAPHORE || type == VK_OBJECT_TYPE_FENCE ||
            type == VK_OBJECT_TYPE_EVENT) {
            device.tracker.lock()->sync.erase(id);
            continue;
        }
        forgetChildren(device, id);
        if (type == VK_OBJECT_TYPE_RENDER_PASS) device.renderPasses.lock()->erase(id);
        if (type == VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE)
            device.templates.lock()->remove(handleFrom<VkDescriptorUpdateTemplate>(handle));
        forget(*device.tracker.lock(), id);
    }
}

void addLifetimeHooks(Hooks& hooks) {
    for (const CommandInfo& command : allCommands()) {
        for (const FieldInfo& field : command.arguments->fields) {
            if (command.level != CommandLevel::Device || field.role != HandleRole::Destroyed) continue;
            hooks.of(idOf(command)).before.emplace_back([&field](Invocation& call, void* arguments) {
                forgetDestroyed(*call.device, field, arguments);
            });
        }
    }
    hooks.before<args::vkResetDescriptorPool>([](Invocation& call, const auto& a) {
        forgetChildren(*call.device, call.device->id(a.descriptorPool));
    });
}

}  // namespace

void addResourceHooks(Hooks& hooks) {
    hooks.after<args::vkCreateBuffer>(addBuffer);
    hooks.after<args::vkCreateImage>(addImage);
    hooks.after<args::vkBindBufferMemory>([](Invocation& call, const auto& a) {
        placeBuffer(*call.device, a.buffer, a.memory, a.memoryOffset);
    });
    hooks.after<args::vkBindBufferMemory2>([](Invocation& call, const auto& a) {
        for (const auto& bind : std::span(a.pBindInfos, a.bindInfoCount))
            placeBuffer(*call.device, bind.buffer, bind.memory, bind.memoryOffset);
    });
    hooks.after<args::vkBindImageMemory>([](Invocation& call, const auto& a) {
        placeImage(*call.device, a.image, a.memory, a.memoryOffset, nullptr);
    });
    hooks.after<args::vkBindImageMemory2>([](Invocation& call, const auto& a) {
        for (const auto& bind : std::span(a.pBindInfos, a.bindInfoCount))
            placeImage(*call.device, bind.image, bind.memory, bind.memoryOffset, bind.pNext);
    });

    hooks.after<args::vkCreateBufferView>([](Invocation& call, const auto& a) {
        Device& device = *call.device;
        device.tracker.lock()->objects.views[device.id(*a.pView)] = {
            device.id(a.pCreateInfo->buffer), a.pCreateInfo->offset, a.pCreateInfo->range};
    });
    hooks.after<args::vkCreateImageView>([](Invocation& call, const auto& a) {
        Device& device = *call.device;
        device.tracker.lock()->objects.views[device.id(*a.pView)] = {device.id(a.pCreateInfo->image)};
    });
    hooks.after<args::vkCreateFramebuffer>(addFramebuffer);
    hooks.after<args::vkCreateQueryPool>([](Invocation& call, const auto& a) {
        if (!givesDriversOwnNumbers(a.pCreateInfo->queryType)) return;
        call.device->tracker.lock()->objects.timestampPools.insert(call.device->id(*a.pQueryPool));
    });
    addLifetimeHooks(hooks);
}

}  // namespace pcap::capture
