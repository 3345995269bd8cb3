// Descriptors that the program stores itself, in descriptor buffers and heaps. A replay knows each by its
// bytes, so the bytes that a driver leaves as they were must be zeros.
#include <cstring>
#include <deque>

#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "capture/session.hpp"
#include "schema/api/descriptors.hpp"

namespace pcap::capture {
namespace {

void getDescriptor(Invocation& call, args::vkGetDescriptorEXT& a) {
    // The device may be reading the same descriptor at its destination, so that is not zeroed first.
    std::vector<std::byte> bytes(a.dataSize);
    call.device->call<args::vkGetDescriptorEXT>(a.pDescriptorInfo, a.dataSize, bytes.data());
    std::memcpy(a.pDescriptor, bytes.data(), bytes.size());
}

// The rest of a descriptor's room is the program's to use.
size_t usedSizeOf(const Device& device, VkDescriptorType type, const void* chain, size_t room) {
    if (findInChain<VkBaseInStructure>(chain, VK_STRUCTURE_TYPE_SAMPLER_YCBCR_CONVERSION_INFO) != nullptr)
        return room;
    const auto sizeOfType = device.instance.next.get<args::vkGetPhysicalDeviceDescriptorSizeEXT>();
    return std::min<size_t>(room, sizeOfType(device.physicalDevice, type));
}

size_t usedSizeOf(const Device& device, const VkSamplerCreateInfo& info, size_t room) {
    return usedSizeOf(device, VK_DESCRIPTOR_TYPE_SAMPLER, info.pNext, room);
}

size_t usedSizeOf(const Device& device, const VkResourceDescriptorInfoEXT& info, size_t room) {
    const VkImageDescriptorInfoEXT* image = imageInfoOf(info);
    return usedSizeOf(device, info.type, image != nullptr ? image->pView->pNext : nullptr, room);
}

std::span<const VkSamplerCreateInfo> infosOf(const args::vkWriteSamplerDescriptorsEXT& a) {
    return {a.pSamplers, a.samplerCount};
}

std::span<const VkResourceDescriptorInfoEXT> infosOf(const args::vkWriteResourceDescriptorsEXT& a) {
    return {a.pResources, a.resourceCount};
}

template <class Arguments>
void writeDescriptors(Invocation& call, Arguments& a) {
    std::deque<std::vector<std::byte>> zeros;
    const std::span infos = infosOf(a);
    std::vector<VkHostAddressRangeEXT> ranges(a.pDescriptors, a.pDescriptors + infos.size());
    for (VkHostAddressRangeEXT& range : ranges) range.address = zeros.emplace_back(range.size).data();
    a.result = call.device->call<Arguments>(static_cast<uint32_t>(infos.size()), infos.data(), ranges.data());
    for (size_t index = 0; a.result == VK_SUCCESS && index < infos.size(); ++index) {
        std::memcpy(a.pDescriptors[index].address, ranges[index].address,
                    usedSizeOf(*call.device, infos[index], ranges[index].size));
    }
}

template <class Arguments>
void keepUsedBytes(Invocation& call, Arguments& a) {
    const std::span<VkHostAddressRangeEXT> ranges = call.arena->copy(a.pDescriptors, infosOf(a).size());
    for (size_t index = 0; index < ranges.size(); ++index)
        ranges[index].size = usedSizeOf(*call.device, infosOf(a)[index], ranges[index].size);
    a.pDescriptors = ranges.data();
}

// A buffer that is only read needs no note: work with descriptor memory reads every buffer that has an
// address.
void noteBuffer(Device& device, VkDescriptorType type, uint64_t address, uint64_t size) {
    if (!isStorage(type)) return;
    const auto tracker = device.tracker.lock();
    if (const std::optional<AddressMap::Hit> hit = tracker->objects.addresses.find(address, size))
        tracker->objects.store({hit->object, 0, type, hit->offset, size});
}

void noteImage(Device& device, VkDescriptorType type, ObjectId imageOrView) {
    if (device.hasLinearImages) device.tracker.lock()->objects.store({imageOrView, 0, type});
}

void noteDescriptor(Invocation& call, const args::vkGetDescriptorEXT& a) {
    const VkDescriptorGetInfoEXT& info = *a.pDescriptorInfo;
    if (const VkDescriptorAddressInfoEXT* bytes = addressInfoOf(info))
        noteBuffer(*call.device, info.type, bytes->address, bytes->range);
    if (const VkDescriptorImageInfo* image = imageInfoOf(info))
        noteImage(*call.device, info.type, call.device->id(image->imageView));
}

void noteResources(Invocation& call, const args::vkWriteResourceDescriptorsEXT& a) {
    for (const VkResourceDescriptorInfoEXT& info : infosOf(a)) {
        if (const VkDeviceAddressRangeKHR* bytes = addressRangeOf(info))
            noteBuffer(*call.device, info.type, bytes->address, bytes->size);
        if (const VkImageDescriptorInfoEXT* image = imageInfoOf(info))
            noteImage(*call.device, info.type, call.device->id(image->pView->image));
    }
}

void recordPlaces(Invocation& call, const args::vkCreateDescriptorSetLayout& a) {
    if (!liesInDescriptorBuffer(*a.pCreateInfo)) return;
    const Device& device = *call.device;
    const std::vector<PcapDescriptorPlace> places =
        placesOf(*a.pCreateInfo, device.descriptorSizes, [&](uint32_t binding) {
            VkDeviceSize offset = 0;
            device.call<args::vkGetDescriptorSetLayoutBindingOffsetEXT>(*a.pSetLayout, binding, &offset);
            return offset;
        });
    call.session.record(callOf(args::pcapDescriptorPlaces{
        device.inTrace(), handleFrom<VkDescriptorSetLayout>(device.id(*a.pSetLayout)),
        static_cast<uint32_t>(places.size()), places.data()}));
}

}  // namespace

void addStoredDescriptorHooks(Hooks& hooks) {
    using Samplers = args::vkWriteSamplerDescriptorsEXT;
    using Resources = args::vkWriteResourceDescriptorsEXT;
    hooks.instead<args::vkGetDescriptorEXT>(getDescriptor);
    hooks.instead<Samplers>(writeDescriptors<Samplers>);
    hooks.instead<Resources>(writeDescriptors<Resources>);
    hooks.scrub<Samplers>("vkWriteSamplerDescriptorsEXT", keepUsedBytes<Samplers>);
    hooks.scrub<Resources>("vkWriteResourceDescriptorsEXT", keepUsedBytes<Resources>);
    hooks.after<args::vkGetDescriptorEXT>(noteDescriptor);
    hooks.after<Resources>(noteResources);
    hooks.after<args::vkCreateDescriptorSetLayout>(recordPlaces);
}

}  // namespace pcap::capture
