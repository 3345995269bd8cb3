// Has the replay's driver make each descriptor that the program stored, and fits mappings to the heaps'
// twins.
#include <fmt/format.h>

#include "replay/player/addresses/address_topic.hpp"
#include "replay/player/stored/stored_descriptors.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/api/mappings.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

std::span<const std::byte> bytesAtHost(const void* address, size_t size) {
    return arrayAt(static_cast<const std::byte*>(address), size);
}

class MakingHooks final : public AddressTopic {
public:
    explicit MakingHooks(Context& shared) : AddressTopic(shared) {
        using Self = MakingHooks;
        context.hooks
            .instead<&Self::getDescriptor, &Self::writeSamplers, &Self::writeResources, &Self::registerColor>(
                this);
        context.hooks.before<&Self::destroyView, &Self::destroySampler, &Self::destroyImage,
                             &Self::createShaders, &Self::createPipelines<args::vkCreateGraphicsPipelines>,
                             &Self::createPipelines<args::vkCreateComputePipelines>,
                             &Self::createPipelines<args::vkCreateRayTracingPipelinesKHR>>(this);
    }

private:
    StoredDescriptors& stored() const { return storedDescriptorsIn(context); }

    // Null stays null.
    void placeBytes(VkDescriptorType type, const VkDeviceAddress& address, uint64_t size) const {
        if (address == 0) return;
        const Range live = bufferFrom(address, size);
        if (size > live.size())
            refuse(fmt::format("describes {} bytes at {:#x}, where a buffer has {}", size, address,
                               live.size()));
        const VkPhysicalDeviceLimits& limits = context.device().limits;
        const uint64_t alignment = sourceOf(type) == DescriptorSource::TexelBufferView
                                       ? limits.minTexelBufferOffsetAlignment
                                   : isStorage(type) ? limits.minStorageBufferOffsetAlignment
                                                     : limits.minUniformBufferOffsetAlignment;
        if (context.device().hasStricterOffsets && live.begin % alignment != 0)
            unsupported(fmt::format("describes the address {:#x}, and {} needs a multiple of {}", address,
                                    context.device().name, alignment));
        writable(address) = live.begin;
    }

    void placeStructure(const VkDeviceAddress& address) const {
        if (address == 0 || !addresses().movesStructures()) return;
        const ShiftedRange* range = addresses().structures.findAt(address);
        if (range == nullptr)
            refuse(fmt::format("has the address {:#x}, which is that of no acceleration structure", address));
        writable(address) += range->shift;
    }

    // Where no layout says which type a slot has, its bytes must.
    void requireDistinct(VkDescriptorType type, std::span<const std::byte> captured,
                         std::span<const std::byte> live) const {
        const Dictionary& dictionary = stored().dictionary();
        const state::DescriptorTypes others =
            ~state::typeBitOf(type) & ~state::typeBitOf(VK_DESCRIPTOR_TYPE_SAMPLER);
        const state::StoredDescriptor* other = dictionary.book.find(captured, others);
        if (type == VK_DESCRIPTOR_TYPE_SAMPLER || other == nullptr || other->storedSize != captured.size())
            return;
        const std::span<const std::byte> otherLive = dictionary[other->spelling].live;
        const size_t shared = std::min(live.size(), otherLive.size());
        if (!std::ranges::equal(live.first(shared), otherLive.first(shared)))
            unsupported(
                fmt::format("makes a descriptor that has the captured bytes of one of another type, and {} "
                            "tells them apart",
                            context.device().name));
    }

    void getDescriptor(const args::vkGetDescriptorEXT& traced, args::vkGetDescriptorEXT& live) {
        const VkDescriptorGetInfoEXT& info = *copyArguments(live, context.arena).pDescriptorInfo;
        const uint32_t size = stored().sizes.of(info.type);
        if (size == 0 || traced.pDescriptor == nullptr)
            refuse("asks for no descriptor that a buffer can hold");
        const bool isCombined = info.type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
        if (isCombined && traced.dataSize > stored().capturedBuffers.combinedImageSamplerDescriptorSize)
            unsupported("stores a descriptor of several planes in a buffer, where pcap cannot place it");
        if (info.data.pSampler == nullptr && (isCombined || info.type == VK_DESCRIPTOR_TYPE_SAMPLER))
            refuse("has no sampler");
        if (const VkDescriptorAddressInfoEXT* bytes = addressInfoOf(info))
            placeBytes(info.type, bytes->address, bytes->range);
        if (info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR)
            placeStructure(info.data.accelerationStructure);
        const std::span<std::byte> made = context.arena.make<std::byte>(size);
        context.device().call<args::vkGetDescriptorEXT>(&info, made.size(), made.data());

        Dictionary& dictionary = stored().dictionary();
        const std::span captured = bytesAtHost(traced.pDescriptor, traced.dataSize);
        if (stored().uses.mostInSets.contains(VK_DESCRIPTOR_TYPE_MUTABLE_EXT))
            requireDistinct(info.type, captured, made);
        dictionary.book.consume(callOf(traced));
        const size_t imageSize = std::min(stored().sizes.of(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE), size);
        for (const auto& [element, number] : dictionary.book.made()) {
            const state::StoredDescriptor& part = dictionary.book[number];
            if (part.type == info.type) {
                dictionary.add(number, captured, made);
            } else if (part.type == VK_DESCRIPTOR_TYPE_SAMPLER) {
                dictionary.add(number, captured.last(part.storedSize), made.subspan(imageSize));
            } else {
                dictionary.add(number, captured.first(part.storedSize), made.first(imageSize));
            }
        }
    }

    // `write` has the driver write one element.
    void addToHeaps(const Call& traced, const VkHostAddressRangeEXT* ranges,
                    const std::function<void(uint32_t element, const VkHostAddressRangeEXT&)>& write) {
        Dictionary& dictionary = stored().dictionary();
        dictionary.book.consume(traced);
        const VkPhysicalDeviceDescriptorHeapPropertiesEXT& heaps = stored().heaps;
        const auto isZero = [](std::byte each) { return each == std::byte{0}; };
        std::vector<std::byte> made;
        for (const auto& [element, number] : dictionary.book.made()) {
            const state::StoredDescriptor& descriptor = dictionary.book[number];
            const std::span captured = bytesAtHost(ranges[element].address, ranges[element].size);
            const uint64_t room = captured.size() * stored().heapScale;
            // A descriptor of several planes takes more than its type's size.
            const bool hasPlanes =
                captured.size() > stored().capturedHeaps.imageDescriptorSize && descriptor.image.image != 0;
            const uint64_t size = hasPlanes ? room : std::min(room, stored().heapSizeOf(descriptor.type));
            made.assign(std::max({room, heaps.samplerDescriptorSize, heaps.imageDescriptorSize,
                                  heaps.bufferDescriptorSize}),
                        std::byte{0});
            write(element, {made.data(), made.size()});
            made.resize(size);
            if (std::ranges::all_of(captured, isZero) && !std::ranges::all_of(made, isZero))
                unsupported(fmt::format(
                    "makes a descriptor that was all zeros, like an unused part of a heap, and is not on {}",
                    context.device().name));
            dictionary.add(number, captured, made);
            if (dictionary[descriptor.spelling].owner == number)
                unchecked_.push_back({descriptor.type, captured, descriptor.spelling});
        }
        for (const auto& [type, captured, spelling] : std::exchange(unchecked_, {}))
            requireDistinct(type, captured, dictionary[spelling].live);
    }

    void writeSamplers(const args::vkWriteSamplerDescriptorsEXT& traced,
                       args::vkWriteSamplerDescriptorsEXT& live) {
        addToHeaps(callOf(traced), traced.pDescriptors,
                   [&](uint32_t element, const VkHostAddressRangeEXT& target) {
                       context.device().call<args::vkWriteSamplerDescriptorsEXT>(1U, &live.pSamplers[element],
                                                                                 &target);
                   });
    }

    void writeResources(const args::vkWriteResourceDescriptorsEXT& traced,
                        args::vkWriteResourceDescriptorsEXT& live) {
        const VkResourceDescriptorInfoEXT* infos = copyArguments(live, context.arena).pResources;
        addToHeaps(callOf(traced), traced.pDescriptors,
                   [&](uint32_t element, const VkHostAddressRangeEXT& target) {
                       const VkResourceDescriptorInfoEXT& info = infos[element];
                       if (const VkDeviceAddressRangeKHR* bytes = addressRangeOf(info))
                           placeBytes(info.type, bytes->address, bytes->size);
                       if (info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR &&
                           info.data.pAddressRange != nullptr) {
                           placeStructure(info.data.pAddressRange->address);
                           if (addresses().movesStructures()) writable(info.data.pAddressRange->size) = 0;
                       }
                       context.device().call<args::vkWriteResourceDescriptorsEXT>(1U, &info, &target);
                   });
    }

    // Samplers name the colour by its index.
    void registerColor(const args::vkRegisterCustomBorderColorEXT& traced,
                       args::vkRegisterCustomBorderColorEXT& live) {
        uint32_t index = *traced.pIndex;
        const VkResult result = reinterpret_cast<PFN_vkRegisterCustomBorderColorEXT>(
            context.device().function(traced.kId))(live.device, live.pBorderColor, VK_TRUE, &index);
        if (result != VK_SUCCESS)
            unsupported(fmt::format("needs custom border colour {}, which {} does not give", index,
                                    context.device().name));
    }

    void stopUsing(ObjectId object) const {
        const Device& device = context.device();
        if (device.stored && device.stored->dictionary().stopUsing(object)) device.drain();
    }
    void destroyView(const args::vkDestroyImageView& traced) { stopUsing(objectId(traced.imageView)); }
    void destroySampler(const args::vkDestroySampler& traced) { stopUsing(objectId(traced.sampler)); }
    void destroyImage(const args::vkDestroyImage& traced) { stopUsing(objectId(traced.image)); }

    void fitMapping(VkDescriptorSetAndBindingMappingEXT& given) const {
        Mapping mapping = mappingOf(given);
        const DeviceAddresses* way = context.device().addresses.get();
        const bool isOfStructure =
            !mapping.usesDescriptors() &&
            mapping.resourceMask == VK_SPIRV_RESOURCE_TYPE_ACCELERATION_STRUCTURE_BIT_EXT;
        if (way != nullptr && mapping.followsAddress() &&
            (way->way == DeviceAddresses::Way::Translated || (isOfStructure && way->movesStructures())))
            unsupported(
                "maps a binding to an address, which the driver follows itself, so it needs the captured "
                "addresses");
        for (Mapping::Side* side : {&mapping.resource, &mapping.sampler}) {
            if (mapping.readsPushData() && side == &mapping.resource &&
                side->pushOffset >= stored().heaps.maxPushDataSize)
                unsupported(fmt::format("maps byte {} of push data, and {} has {} (maxPushDataSize)",
                                        side->pushOffset, context.device().name,
                                        stored().heaps.maxPushDataSize));
            for (uint32_t* offset : {&side->heapOffset, &side->indexStride, &side->arrayStride})
                *offset *= stored().heapScale;
        }
        storeSides(mapping, given);
    }

    const void* withFittedMappings(const void* chain) const {
        return filterChain(chain, context.arena, [&](const StructInfo& type, VkBaseOutStructure& link) {
            if (type.sType != VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT)
                return true;
            auto& info = reinterpret_cast<VkShaderDescriptorSetAndBindingMappingInfoEXT&>(link);
            for (VkDescriptorSetAndBindingMappingEXT& mapping :
                 context.edit(info.pMappings, info.mappingCount))
                fitMapping(mapping);
            return true;
        });
    }

    void createShaders(const args::vkCreateShadersEXT& /*traced*/, args::vkCreateShadersEXT& live) {
        if (!context.device().stored) return;
        for (VkShaderCreateInfoEXT& info : context.edit(live.pCreateInfos, live.createInfoCount))
            info.pNext = withFittedMappings(info.pNext);
    }

    template <class Arguments>
    void createPipelines(const Arguments& /*traced*/, Arguments& live) {
        if (context.device().stored)
            editStages(live, [this](VkPipelineShaderStageCreateInfo& stage) {
                stage.pNext = withFittedMappings(stage.pNext);
            });
    }

    struct Unchecked {
        VkDescriptorType type;
        std::span<const std::byte> captured;
        uint32_t spelling;
    };
    std::vector<Unchecked> unchecked_;  // of the call at hand, which may make the other type later
};

}  // namespace

std::unique_ptr<Topic> makeStoredMakingHooks(Context& context) {
    return std::make_unique<MakingHooks>(context);
}

}  // namespace pcap::player
