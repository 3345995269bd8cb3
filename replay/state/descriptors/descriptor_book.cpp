#include "replay/state/descriptors/descriptor_book.hpp"

#include <cstring>

#include "schema/api/commands/operands.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::state {
namespace {

// No device has larger descriptors, or this many sizes of them.
constexpr size_t kLargestDescriptor = 4096;
constexpr size_t kMostDescriptorShapes = 256;

uint64_t keyOfBytes(VkDescriptorType type, std::span<const std::byte> bytes) {
    return fingerprint(bytes) + static_cast<uint64_t>(type);
}

uint32_t firstWordOf(std::span<const std::byte> bytes) {
    return load<uint32_t>(bytes.data());
}

bool meanTheSame(const StoredDescriptor& one, const StoredDescriptor& other) {
    const auto partsOf = [](const StoredDescriptor& each) {
        const VkImageSubresourceRange& range = each.image.range;
        return std::tie(each.view, each.sampler, each.image.image, range.aspectMask, range.baseMipLevel,
                        range.levelCount, range.baseArrayLayer, range.layerCount, each.layout, each.address,
                        each.size);
    };
    return partsOf(one) == partsOf(other);
}

}  // namespace

void DescriptorBook::consume(const Call& call) {
    made_.clear();
    if (const auto* one = call.as<args::vkGetDescriptorEXT>()) {
        addOfBuffer(*one);
    } else if (const auto* resources = call.as<args::vkWriteResourceDescriptorsEXT>()) {
        for (uint32_t index = 0; index < resources->resourceCount; ++index)
            addOfHeap(index, resources->pResources[index], resources->pDescriptors[index]);
    } else if (const auto* samplers = call.as<args::vkWriteSamplerDescriptorsEXT>()) {
        for (uint32_t index = 0;
             const auto& bytes : arrayAt(samplers->pDescriptors, samplers->samplerCount)) {
            VkSamplerCreateInfo info = operand::elementOr(samplers->pSamplers, index);
            info.pNext = nullptr;
            add(index++, {.type = VK_DESCRIPTOR_TYPE_SAMPLER, .heapSampler = info}, bytes.address,
                bytes.size);
        }
    } else if (const auto* device = call.as<args::pcapDeviceInfo>();
               device != nullptr && device->pDescriptorBuffers != nullptr) {
        describeDevice(*device->pDescriptorBuffers);
    }
}

void DescriptorBook::describeDevice(const VkPhysicalDeviceDescriptorBufferPropertiesEXT& device) {
    const bool splits = device.combinedImageSamplerDescriptorSingleArray == VK_FALSE;
    splitImageSize_ = splits ? static_cast<uint32_t>(device.sampledImageDescriptorSize) : 0;
}

void DescriptorBook::addOfBuffer(const args::vkGetDescriptorEXT& call) {
    const VkDescriptorGetInfoEXT& info = *call.pDescriptorInfo;
    StoredDescriptor made{.type = info.type};
    if (const VkDescriptorAddressInfoEXT* bytes = addressInfoOf(info)) {
        made.address = bytes->address;
        made.size = bytes->range;
        made.format = bytes->format;
    } else if (const VkDescriptorImageInfo* image = imageInfoOf(info)) {
        made.view = objectId(image->imageView);
        made.layout = image->imageLayout;
        if (const ImageView* view = resources_.view(made.view)) made.image = *view;
        if (info.type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER) made.sampler = objectId(image->sampler);
    } else if (info.type == VK_DESCRIPTOR_TYPE_SAMPLER && info.data.pSampler != nullptr) {
        made.sampler = objectId(*info.data.pSampler);
    } else if (info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
        made.address = info.data.accelerationStructure;
    }
    add(0, made, call.pDescriptor, call.dataSize);

    if (info.type != VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER || splitImageSize_ == 0 ||
        splitImageSize_ >= call.dataSize || call.pDescriptor == nullptr)
        return;
    add(0, {.type = VK_DESCRIPTOR_TYPE_SAMPLER, .sampler = std::exchange(made.sampler, 0)},
        static_cast<const std::byte*>(call.pDescriptor) + splitImageSize_, call.dataSize - splitImageSize_);
    made.type = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE;
    add(0, made, call.pDescriptor, splitImageSize_);
}

void DescriptorBook::addOfHeap(uint32_t element, const VkResourceDescriptorInfoEXT& info,
                               const VkHostAddressRangeEXT& bytes) {
    StoredDescriptor made{.type = info.type};
    const bool isStructure = info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR;
    if (const VkDeviceAddressRangeKHR* range = isStructure ? info.data.pAddressRange : addressRangeOf(info)) {
        made.address = range->address;
        made.size = range->size;
        if (sourceOf(info.type) == DescriptorSource::TexelBufferView && info.data.pTexelBuffer != nullptr)
            made.format = info.data.pTexelBuffer->format;
    } else if (const VkImageDescriptorInfoEXT* image = imageInfoOf(info)) {
        const VkImageViewCreateInfo& view = *image->pView;
        made.image = {objectId(view.image), view.viewType, view.format, view.subresourceRange};
        made.layout = image->layout;
    }
    add(element, made, bytes.address, bytes.size);
}

void DescriptorBook::add(uint32_t element, StoredDescriptor descriptor, const void* bytes, size_t size) {
    if (bytes == nullptr || size < sizeof(uint32_t)) return;
    const std::span stored(static_cast<const std::byte*>(bytes), size);
    firstWords_.insert(firstWordOf(stored));
    descriptor.storedSize = static_cast<uint32_t>(size);
    shapes_.emplace(descriptor.storedSize, descriptor.type);
    if (size > kLargestDescriptor || shapes_.size() > kMostDescriptorShapes)
        throw Error("the trace has descriptors of sizes that no device has");

    // A program makes the same ones again and again. Those that are dead are unlinked on the way.
    constexpr int kMostCompared = 8;
    uint32_t& latest = latest_[keyOfBytes(descriptor.type, stored)];
    descriptor.spelling = latest != 0 ? (*this)[latest].spelling : count() + 1;
    uint32_t* link = &latest;
    for (int compared = 0; *link != 0 && compared < kMostCompared && descriptor.number == 0; ++compared) {
        Entry& entry = entries_[*link - 1];
        if (meanTheSame(entry.descriptor, descriptor)) descriptor.number = *link;
        if (descriptor.number != 0 || !isLive(entry.descriptor)) {
            *link = entry.earlier;
        } else {
            link = &entry.earlier;
        }
    }
    if (descriptor.number == 0) {
        descriptor.number = count() + 1;
        entries_.push_back({descriptor});
    }
    entries_[descriptor.number - 1].earlier = std::exchange(latest, descriptor.number);
    made_.push_back({element, descriptor.number});
}

const StoredDescriptor* DescriptorBook::find(std::span<const std::byte> bytes, DescriptorTypes types) const {
    return search(bytes, types, false);
}

const StoredDescriptor* DescriptorBook::findLatest(std::span<const std::byte> bytes,
                                                   DescriptorTypes types) const {
    const StoredDescriptor* live = search(bytes, types, false);
    return live != nullptr ? live : search(bytes, types, true);
}

const StoredDescriptor* DescriptorBook::search(std::span<const std::byte> bytes, DescriptorTypes types,
                                               bool takesDead) const {
    if (bytes.size() < sizeof(uint32_t) || !firstWords_.contains(firstWordOf(bytes))) return nullptr;
    for (const auto& [size, type] : shapes_) {
        if (size > bytes.size() || (typeBitOf(type) & types) == 0) continue;
        for (uint32_t number = valueIn(latest_, keyOfBytes(type, bytes.first(size))); number != 0;
             number = entries_[number - 1].earlier) {
            if (takesDead || isLive((*this)[number])) return &(*this)[number];
        }
    }
    return nullptr;
}

bool DescriptorBook::isLive(const StoredDescriptor& descriptor) const {
    return (descriptor.view == 0 || resources_.view(descriptor.view) != nullptr) &&
           (descriptor.sampler == 0 || resources_.sampler(descriptor.sampler) != nullptr) &&
           (descriptor.image.image == 0 || resources_.image(descriptor.image.image) != nullptr) &&
           (!descriptor.isOfBuffer() || resources_.bufferAt(descriptor.address) != nullptr);
}

}  // namespace pcap::state
