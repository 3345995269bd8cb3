#include "tests/programs/stored/materials.hpp"

#include <algorithm>
#include <utility>

#include "samples/kit/heaps.hpp"
#include "shaders/unscramble.comp.h"

namespace {

constexpr VkSamplerCreateInfo kSampler{VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO};
constexpr VkPushConstantRange kTileRange{kTileStages, 0, sizeof(Tile)};
constexpr VkDeviceSize kVarnishSize = 16;

std::vector<VkDescriptorSetLayoutBinding> materialBindings() {
    return {{0, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, VK_SHADER_STAGE_FRAGMENT_BIT},
            {1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, VK_SHADER_STAGE_FRAGMENT_BIT}};
}

// How descriptors get from the program's own memory into a buffer: host, update, copy or shader.
class Route {
public:
    Route(kit::Gpu& gpu, const kit::Program& program)
        : gpu_(gpu), name_(program.text("--route") != nullptr ? program.text("--route") : "host") {
        if (name_ != "shader") return;
        layout_ = kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 2 * sizeof(VkDeviceAddress)}});
        pipeline_ = kit::makeComputePipeline(gpu, layout_, unscramble_comp);
    }

    VkBufferUsageFlags usage() const {
        return name_ == "host" || name_ == "shader" ? 0 : VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    }

    void send(const kit::Buffer& target, VkDeviceSize offset, std::vector<std::byte> bytes) {
        if (name_ == "host") {
            std::ranges::copy(bytes, &target.bytes[offset]);
        } else {
            parcels_.push_back({target, offset, std::move(bytes)});
        }
    }

    uint32_t deliver(VkCommandBuffer commands) {
        const std::vector<Parcel> parcels = std::exchange(parcels_, {});
        for (const auto& [target, offset, bytes] : parcels) {
            if (name_ == "update") {
                vkCmdUpdateBuffer(commands, target.handle, offset, bytes.size(), bytes.data());
                continue;
            }
            const kit::Buffer staging =
                kit::makeBuffer(gpu_, bytes.size(),
                                name_ == "copy" ? VK_BUFFER_USAGE_TRANSFER_SRC_BIT
                                                : VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
            if (name_ == "copy") {
                std::ranges::copy(bytes, staging.bytes.begin());
                const VkBufferCopy region{0, offset, bytes.size()};
                vkCmdCopyBuffer(commands, staging.handle, target.handle, 1, &region);
                continue;
            }
            // So that no memory has the descriptor before the shader runs.
            std::ranges::transform(bytes, staging.bytes.begin(), [](std::byte each) { return ~each; });
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_);
            kit::push(commands, layout_, VK_SHADER_STAGE_COMPUTE_BIT, 0,
                      std::array{kit::addressOf(gpu_, staging), kit::addressOf(gpu_, target) + offset});
            vkCmdDispatch(commands, static_cast<uint32_t>(bytes.size() / sizeof(uint32_t)), 1, 1);
        }
        if (!parcels.empty()) kit::fullBarrier(commands);
        return name_ == "shader" ? static_cast<uint32_t>(parcels.size()) : 0;
    }

private:
    struct Parcel {
        kit::Buffer target;
        VkDeviceSize offset;
        std::vector<std::byte> bytes;
    };

    kit::Gpu& gpu_;
    std::string_view name_;
    VkPipelineLayout layout_ = VK_NULL_HANDLE;
    VkPipeline pipeline_ = VK_NULL_HANDLE;
    std::vector<Parcel> parcels_;
};

class InSets final : public Materials {
public:
    explicit InSets(kit::Gpu& gpu)
        : gpu_(gpu), sampler_(gpu.create(vkCreateSampler, vkDestroySampler, kSampler)) {
        for (kit::DescriptorSet& set : sets_) set = kit::makeSet(gpu, materialBindings());
        layout = kit::makeLayout(gpu, {kTileRange}, sets_[0].layout);
    }

    void write(uint32_t material, const kit::Image& picture, const kit::Buffer& varnish) override {
        const VkDescriptorImageInfo image{sampler_, picture.view, VK_IMAGE_LAYOUT_GENERAL};
        const VkDescriptorBufferInfo buffer{varnish.handle, 0, kVarnishSize};
        for (const VkDescriptorSetLayoutBinding& each : materialBindings()) {
            const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                             nullptr,
                                             sets_.at(material).handle,
                                             each.binding,
                                             0,
                                             1,
                                             each.descriptorType,
                                             &image,
                                             &buffer};
            vkUpdateDescriptorSets(gpu_.device, 1, &write, 0, nullptr);
        }
    }
    void choose(VkCommandBuffer commands, uint32_t material) const override {
        sets_.at(material).bind(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout);
    }

private:
    kit::Gpu& gpu_;
    VkSampler sampler_;
    std::array<kit::DescriptorSet, kMaterials> sets_{};
};

class InBuffer final : public Materials {
public:
    InBuffer(kit::Gpu& gpu, const kit::Program& program)
        : gpu_(gpu),
          route_(gpu, program),
          sampler_(gpu.create(vkCreateSampler, vkDestroySampler, kSampler)),
          setLayout_(kit::makeSetLayout(gpu, materialBindings(),
                                        VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT)),
          usage_(VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT |
                 VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                 VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | route_.usage()) {
        VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &sizes_};
        vkGetPhysicalDeviceProperties2(gpu.physicalDevice, &all);
        KIT_LOAD(gpu, vkGetDescriptorSetLayoutSizeEXT)(gpu.device, setLayout_, &stride_);
        stride_ =
            (stride_ / sizes_.descriptorBufferOffsetAlignment + 1) * sizes_.descriptorBufferOffsetAlignment;
        buffer_ = kit::makeBuffer(gpu, program.count("--slots", kMaterials) * stride_, usage_);
        layout = kit::makeLayout(gpu, {kTileRange}, setLayout_);
        pipelineFlags = VK_PIPELINE_CREATE_2_DESCRIPTOR_BUFFER_BIT_EXT;
    }

    void write(uint32_t material, const kit::Image& picture, const kit::Buffer& varnish) override {
        const auto store = [&](uint32_t binding, VkDescriptorDataEXT data, size_t size) {
            const VkDescriptorGetInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, nullptr,
                                              materialBindings()[binding].descriptorType, data};
            std::vector<std::byte> bytes(size);
            KIT_LOAD(gpu_, vkGetDescriptorEXT)(gpu_.device, &info, size, bytes.data());
            VkDeviceSize offset = 0;
            KIT_LOAD(gpu_, vkGetDescriptorSetLayoutBindingOffsetEXT)
            (gpu_.device, setLayout_, binding, &offset);
            route_.send(buffer_, material * stride_ + offset, bytes);
        };
        const VkDescriptorImageInfo image{sampler_, picture.view, VK_IMAGE_LAYOUT_GENERAL};
        const VkDescriptorAddressInfoEXT bytes{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                               kit::addressOf(gpu_, varnish), kVarnishSize};
        store(0, {.pCombinedImageSampler = &image}, sizes_.combinedImageSamplerDescriptorSize);
        store(1, {.pUniformBuffer = &bytes}, sizes_.uniformBufferDescriptorSize);
    }
    uint32_t deliver(VkCommandBuffer commands) override { return route_.deliver(commands); }
    void bind(VkCommandBuffer commands) const override {
        const VkDescriptorBufferBindingInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT,
                                                    nullptr, kit::addressOf(gpu_, buffer_), usage_};
        KIT_LOAD(gpu_, vkCmdBindDescriptorBuffersEXT)(commands, 1, &info);
    }
    void choose(VkCommandBuffer commands, uint32_t material) const override {
        const uint32_t slot = 0;
        const VkDeviceSize offset = material * stride_;
        KIT_LOAD(gpu_, vkCmdSetDescriptorBufferOffsetsEXT)
        (commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout, 0, 1, &slot, &offset);
    }

private:
    kit::Gpu& gpu_;
    Route route_;
    VkSampler sampler_;
    VkDescriptorSetLayout setLayout_;
    VkBufferUsageFlags usage_;
    VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes_{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT};
    VkDeviceSize stride_ = 0;
    kit::Buffer buffer_;
};

// The pictures, then the varnishes. With --inline-varnish, the latter are plain bytes in the heap.
class InHeaps final : public Materials {
public:
    InHeaps(kit::Gpu& gpu, const kit::Program& program)
        : gpu_(gpu),
          route_(gpu, program),
          isInline_(program.has("--inline-varnish")),
          resources_(gpu, kit::Heap::Kind::Resource, program.count("--slots", 2 * kMaterials),
                     route_.usage()),
          samplers_(gpu, kit::Heap::Kind::Sampler, 1, route_.usage()) {
        std::vector<std::byte> bytes(samplers_.slotSize);
        kit::describeSampler(gpu, kSampler, bytes);
        route_.send(samplers_.buffer, samplers_.start, bytes);
        constexpr auto kByIndex = VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT;
        mappings_[0] = kit::mapBinding(
            0, kByIndex,
            {.pushIndex = {.pushOffset = program.count("--picture-offset", offsetof(Tile, pictureSlot)),
                           .heapIndexStride = resources_.slotSize,
                           .useCombinedImageSamplerIndex = VK_TRUE}});
        mappings_[1] = kit::mapBinding(1, kByIndex,
                                       {.pushIndex = {.pushOffset = offsetof(Tile, varnishSlot),
                                                      .heapIndexStride = resources_.slotSize}});
        if (isInline_)
            mappings_[1] = kit::mapBinding(
                1, VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT,
                {.heapData = {kMaterials * resources_.slotSize, offsetof(Tile, varnishOffset)}});
        pipelineFlags = VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT;
        stageChain = &mapped_;
        if (program.has("--inherit")) inheritanceChain = &inherited_;
    }

    void write(uint32_t material, const kit::Image& picture, const kit::Buffer& varnish) override {
        std::vector<std::byte> bytes(resources_.slotSize);
        const auto send = [&](uint32_t slot) {
            route_.send(resources_.buffer, resources_.start + slot * bytes.size(), bytes);
        };
        kit::describeImage(gpu_, picture, bytes);
        send(material);
        if (isInline_) {
            const VkDeviceSize first = resources_.start + kMaterials * bytes.size();
            return route_.send(resources_.buffer, first + VkDeviceSize{material} * kVarnishStride,
                               {varnish.bytes.begin(), varnish.bytes.end()});
        }
        std::ranges::fill(bytes, std::byte{});
        kit::describeBuffer(gpu_, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER,
                            {kit::addressOf(gpu_, varnish), kVarnishSize}, bytes);
        send(kMaterials + material);
    }
    uint32_t deliver(VkCommandBuffer commands) override { return route_.deliver(commands); }
    void bind(VkCommandBuffer commands) const override {
        resources_.bind(gpu_, commands);
        samplers_.bind(gpu_, commands);
    }

private:
    kit::Gpu& gpu_;
    Route route_;
    bool isInline_;
    kit::Heap resources_;
    kit::Heap samplers_;
    std::array<VkDescriptorSetAndBindingMappingEXT, 2> mappings_{};
    VkShaderDescriptorSetAndBindingMappingInfoEXT mapped_{
        VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, nullptr, 2, mappings_.data()};
    VkCommandBufferInheritanceDescriptorHeapInfoEXT inherited_{
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_DESCRIPTOR_HEAP_INFO_EXT, nullptr, &samplers_.info,
        &resources_.info};
};

}  // namespace

std::unique_ptr<Materials> Materials::make(kit::Gpu& gpu, const kit::Program& program) {
    if (program.has("heaps")) return std::make_unique<InHeaps>(gpu, program);
    if (program.has("buffers")) return std::make_unique<InBuffer>(gpu, program);
    return std::make_unique<InSets>(gpu);
}
