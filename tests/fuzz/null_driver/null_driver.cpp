#include "tests/fuzz/null_driver/null_driver.hpp"

#include <algorithm>
#include <map>
#include <memory>
#include <vector>

#include "schema/api/descriptors.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/bytes.hpp"
#include "tests/fuzz/fuzzer.hpp"

namespace pcap::fuzz {
namespace {

constexpr uint64_t kMemoryBudget = 48 << 20;

struct DriverObject {
    VkObjectType type;
    uint64_t pool = 0;
    uint64_t size = 0;  // of a buffer, an image or memory; or the sets that a pool holds
    std::shared_ptr<std::byte> memory;
    VkImageCreateInfo image{};
    std::vector<VkDescriptorUpdateTemplateEntry> entries;
};

void readBytes(const void* data, size_t size) {
    static std::vector<std::byte> scratch(size_t{1} << 20);
    for (size_t done = 0; done < size; done += scratch.size())
        std::memcpy(scratch.data(), static_cast<const std::byte*>(data) + done,
                    std::min(scratch.size(), size - done));
}

template <class T>
void readArray(const T* array, uint64_t count) {
    require(array != nullptr || count == 0, "an array that a driver reads is not null");
    readBytes(array, count * sizeof(T[1]));
}

class NullDriver {
public:
    void serve(CommandId id, void* arguments) {
        command_ = &infoOf(id);
        arguments_ = arguments;
        created_.clear();
        destroyed_.clear();
        walk(*command_->arguments, arguments, false, false);
        if (command_->resultOffset >= 0)
            store(static_cast<std::byte*>(arguments) + command_->resultOffset, VK_SUCCESS);
        serveMemory();
        serveResources();
        serveDescriptors();
        serveCommands();
        for (const uint64_t handle : destroyed_) {
            if (objects_.at(handle).type == VK_OBJECT_TYPE_DEVICE_MEMORY)
                allocated_ -= objects_.at(handle).size;
            objects_.erase(handle);
            emptyPool(handle);
        }
    }

private:
    template <class Arguments>
    Arguments* as() const {
        return idOf(*command_) == Arguments::kId ? static_cast<Arguments*>(arguments_) : nullptr;
    }

    void demand(bool holds, const char* claim) const {
        if (!holds) require(false, std::string(command_->name) + ": " + claim);
    }

    DriverObject& operator[](auto handle) {
        demand(objects_.contains(bitsOf(handle)), "a handle that a driver follows is alive");
        return objects_.at(bitsOf(handle));
    }

    void emptyPool(uint64_t pool) {
        std::erase_if(objects_, [&](const auto& entry) { return entry.second.pool == pool; });
    }

    void walk(const StructInfo& type, const void* owner, bool isOutput, bool isLink) {
        for (const FieldInfo& field : type.fields) {
            if (field.element != Element::Chain) {
                walkField(field, owner, isOutput || field.output);
                continue;
            }
            for (const auto* link = static_cast<const VkBaseInStructure*>(owner)->pNext;
                 !isLink && link != nullptr; link = link->pNext) {
                walk(*findChainStruct(link->sType), link, isOutput, true);
            }
        }
        if (!isOutput) readBeyondTheRegistry(type, owner);
    }

    void walkField(const FieldInfo& field, const void* owner, bool isOutput) {
        const bool isStruct = field.element == Element::Struct;
        // By now, what stands in for untyped data in a trace has given way to that data.
        if (isStruct && std::string_view(allStructs()[field.type].name).starts_with("Pcap")) return;
        const Elements elements = elementsOf(field, owner);
        if (field.shape == Shape::Array && elements.data == nullptr)
            demand(field.optional || field.count(owner) == 0, "a required array is not null");
        auto* data = const_cast<std::byte*>(elements.data);
        readBytes(data, elements.count * field.elementSize);
        const bool isText = field.element == Element::String && field.shape != Shape::FixedArray;
        for (size_t i = 0; i < elements.count && (isStruct || isText || field.element == Element::Handle);
             ++i) {
            std::byte* element = data + i * field.elementSize;
            if (isStruct) {
                walk(allStructs()[field.type], element, isOutput, false);
            } else if (!isText) {
                takeHandle(field, objectTypeOf(field, owner), element, isOutput);
            } else if (const auto* text = load<const char*>(element)) {
                readBytes(text, std::strlen(text) + 1);
            }
        }
        if (isOutput && field.element == Element::Byte && data != nullptr)
            std::memset(data, 1, elements.count);
    }

    void takeHandle(const FieldInfo& field, VkObjectType type, std::byte* place, bool isOutput) {
        if (isOutput) {
            objects_[++latest_] = {type};
            created_.push_back(latest_);
            return store(place, latest_);
        }
        const auto handle = load<uint64_t>(place);
        if (handle == 0) return;
        demand((*this)[handle].type == type, "a handle has the right type");
        if (field.role == HandleRole::Destroyed) {
            demand(std::ranges::count(destroyed_, handle) == 0, "nothing is freed twice");
            destroyed_.push_back(handle);
        }
    }

    // What a driver reads although vk.xml lets it be null, or gives it no length.
    void readBeyondTheRegistry(const StructInfo& type, const void* owner) {
        const std::string_view name = type.name;
        if (name == "VkSpecializationInfo") {
            const auto& info = *static_cast<const VkSpecializationInfo*>(owner);
            for (const auto& entry : std::span(info.pMapEntries, info.mapEntryCount))
                readBytes(static_cast<const std::byte*>(info.pData) + entry.offset, entry.size);
        } else if (name == "VkWriteDescriptorSet") {
            const auto& write = *static_cast<const VkWriteDescriptorSet*>(owner);
            const DescriptorSource source = sourceOf(write.descriptorType);
            if (source == DescriptorSource::ImageInfo) readArray(write.pImageInfo, write.descriptorCount);
            if (source == DescriptorSource::BufferInfo) readArray(write.pBufferInfo, write.descriptorCount);
            if (source == DescriptorSource::TexelBufferView)
                readArray(write.pTexelBufferView, write.descriptorCount);
        } else if (name == "VkGraphicsPipelineCreateInfo") {
            const auto& info = *static_cast<const VkGraphicsPipelineCreateInfo*>(owner);
            readArray(info.pStages, info.stageCount);
            if (const auto* blend = info.pColorBlendState)
                readArray(blend->pAttachments, blend->attachmentCount);
        } else if (name == "VkFramebufferCreateInfo") {
            const auto& info = *static_cast<const VkFramebufferCreateInfo*>(owner);
            if ((info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) == 0)
                readArray(info.pAttachments, info.attachmentCount);
        } else if (name == "VkBufferCreateInfo") {
            const auto& info = *static_cast<const VkBufferCreateInfo*>(owner);
            if (info.sharingMode == VK_SHARING_MODE_CONCURRENT)
                readArray(info.pQueueFamilyIndices, info.queueFamilyIndexCount);
        } else if (name == "VkShaderCreateInfoEXT") {
            const auto& info = *static_cast<const VkShaderCreateInfoEXT*>(owner);
            readArray(info.pName, info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT ? 1 : 0);
            readArray(info.pSetLayouts, info.setLayoutCount);
            readArray(info.pPushConstantRanges, info.pushConstantRangeCount);
        } else if (name == "VkBindDescriptorSetsInfo") {
            const auto& info = *static_cast<const VkBindDescriptorSetsInfo*>(owner);
            readArray(info.pDynamicOffsets, info.dynamicOffsetCount);
        }
    }

    VkMemoryRequirements needsOf(auto resource) {
        const uint64_t unit = nullDevice().alignment();
        const uint64_t size = std::min<uint64_t>((*this)[resource].size, INT64_MAX);
        return {(size + unit - 1) / unit * unit, unit, UINT32_MAX};
    }

    void requireInside(auto object, uint64_t offset, uint64_t size) {
        const uint64_t total = (*this)[object].size;
        demand(offset <= total && size <= total - offset, "a range lies in its buffer or memory");
    }

    void serveMemory() {
        if (auto* allocate = as<args::vkAllocateMemory>()) {
            const uint64_t size = allocate->pAllocateInfo->allocationSize;
            if (size > kMemoryBudget - allocated_) {
                allocate->result = VK_ERROR_OUT_OF_DEVICE_MEMORY;
                return;
            }
            allocated_ += objects_[latest_].size = size;
            objects_[latest_].memory = {static_cast<std::byte*>(std::calloc(size, 1)), std::free};
        } else if (const auto* map = as<args::vkMapMemory>()) {
            *map->ppData = (*this)[map->memory].memory.get();
        } else if (const auto* flush = as<args::vkFlushMappedMemoryRanges>()) {
            requireInside(flush->pMemoryRanges->memory, flush->pMemoryRanges->offset,
                          flush->pMemoryRanges->size);
        } else if (const auto* buffer = as<args::vkBindBufferMemory>()) {
            requireInside(buffer->memory, buffer->memoryOffset, (*this)[buffer->buffer].size);
        } else if (const auto* image = as<args::vkBindImageMemory>()) {
            requireInside(image->memory, image->memoryOffset, (*this)[image->image].size);
        } else if (const auto* ofBuffer = as<args::vkGetBufferMemoryRequirements>()) {
            *ofBuffer->pMemoryRequirements = needsOf(ofBuffer->buffer);
        } else if (const auto* ofImage = as<args::vkGetImageMemoryRequirements>()) {
            *ofImage->pMemoryRequirements = needsOf(ofImage->image);
        } else if (const auto* ofPlane = as<args::vkGetImageMemoryRequirements2>()) {
            ofPlane->pMemoryRequirements->memoryRequirements = needsOf(ofPlane->pInfo->image);
        } else if (auto* address = as<args::vkGetBufferDeviceAddress>()) {
            address->result = bitsOf(address->pInfo->buffer) << 32U;
        }
    }

    static VkSubresourceLayout layoutOf(const VkImageCreateInfo& info) {
        const FormatInfo* format = findFormat(info.format);
        const uint64_t unit = std::min<uint64_t>(nullDevice().alignment(), 128);
        const uint64_t row =
            (uint64_t{info.extent.width} * (format != nullptr ? format->blockSize : 4) + unit - 1) / unit *
            unit;
        const uint64_t slice = row * info.extent.height;
        return {0, slice * info.extent.depth * info.arrayLayers, row, slice, slice};
    }

    template <class Region>
    uint64_t bytesOf(VkImage handle, const Region& region, uint32_t rowLength, uint32_t height) {
        const VkImageCreateInfo& image = (*this)[handle].image;
        const VkImageSubresourceLayers& part = region.imageSubresource;
        demand(part.mipLevel < image.mipLevels && part.baseArrayLayer < image.arrayLayers,
               "a copy lies in its image");
        const uint32_t layers = std::min(part.layerCount, image.arrayLayers - part.baseArrayLayer);
        const auto footprint =
            copyFootprint(image.format, part.aspectMask, region.imageExtent, layers, rowLength, height);
        demand(footprint.has_value(), "a copy has a size");
        return footprint->size;
    }

    void serveResources() {
        if (const auto* buffer = as<args::vkCreateBuffer>()) {
            objects_[latest_].size = buffer->pCreateInfo->size;
        } else if (const auto* image = as<args::vkCreateImage>()) {
            objects_[latest_].image = *image->pCreateInfo;
            objects_[latest_].size = layoutOf(*image->pCreateInfo).size;
        } else if (const auto* layout = as<args::vkGetImageSubresourceLayout>()) {
            *layout->pLayout = layoutOf((*this)[layout->image].image);
        } else if (auto* event = as<args::vkGetEventStatus>()) {
            event->result = VK_EVENT_SET;
        } else if (const auto* upload = as<args::vkCopyMemoryToImage>()) {
            const VkCopyMemoryToImageInfo& info = *upload->pCopyMemoryToImageInfo;
            for (const auto& each : std::span(info.pRegions, info.flags == 0 ? info.regionCount : 0))
                readBytes(each.pHostPointer,
                          bytesOf(info.dstImage, each, each.memoryRowLength, each.memoryImageHeight));
        } else if (const auto* download = as<args::vkCopyImageToMemory>()) {
            const VkCopyImageToMemoryInfo& info = *download->pCopyImageToMemoryInfo;
            for (const auto& each : std::span(info.pRegions, info.flags == 0 ? info.regionCount : 0))
                std::memset(each.pHostPointer, 1,
                            bytesOf(info.srcImage, each, each.memoryRowLength, each.memoryImageHeight));
        }
    }

    void readTemplateData(const auto& use) {
        for (const VkDescriptorUpdateTemplateEntry& entry : (*this)[use.descriptorUpdateTemplate].entries) {
            const auto* data = static_cast<const std::byte*>(use.pData) + entry.offset;
            readBytes(data, entry.stride * entry.descriptorCount);
            for (uint32_t i = 0;
                 sourceOf(entry.descriptorType) == DescriptorSource::BufferInfo && i < entry.descriptorCount;
                 ++i) {
                const auto range = load<VkDescriptorBufferInfo>(data + i * entry.stride);
                if (range.buffer != VK_NULL_HANDLE) requireInside(range.buffer, range.offset, 0);
            }
        }
    }

    void allocateSets(args::vkAllocateDescriptorSets& call) {
        const uint64_t pool = bitsOf(call.pAllocateInfo->descriptorPool);
        for (const uint64_t set : created_) objects_[set].pool = pool;
        const auto held =
            std::ranges::count_if(objects_, [&](const auto& entry) { return entry.second.pool == pool; });
        if (static_cast<uint64_t>(held) <= objects_.at(pool).size) return;
        call.result = VK_ERROR_OUT_OF_POOL_MEMORY;
        destroyed_ = created_;
    }

    void serveDescriptors() {
        if (const auto* create = as<args::vkCreateDescriptorUpdateTemplate>()) {
            const auto* entries = create->pCreateInfo->pDescriptorUpdateEntries;
            objects_[latest_].entries.assign(entries,
                                             entries + create->pCreateInfo->descriptorUpdateEntryCount);
        } else if (const auto* update = as<args::vkUpdateDescriptorSetWithTemplate>()) {
            readTemplateData(*update);
        } else if (const auto* push = as<args::vkCmdPushDescriptorSetWithTemplate>()) {
            readTemplateData(*push);
        } else if (const auto* pool = as<args::vkCreateDescriptorPool>()) {
            objects_[latest_].size = pool->pCreateInfo->maxSets;
        } else if (auto* sets = as<args::vkAllocateDescriptorSets>()) {
            allocateSets(*sets);
        } else if (const auto* buffers = as<args::vkAllocateCommandBuffers>()) {
            for (const uint64_t buffer : created_)
                objects_[buffer].pool = bitsOf(buffers->pAllocateInfo->commandPool);
        } else if (const auto* reset = as<args::vkResetDescriptorPool>()) {
            emptyPool(bitsOf(reset->descriptorPool));
        }
    }

    void requireTexelCopy(VkBuffer buffer, VkImage image, const auto& info) {
        for (const auto& region : std::span(info.pRegions, info.regionCount))
            requireInside(buffer, region.bufferOffset,
                          bytesOf(image, region, region.bufferRowLength, region.bufferImageHeight));
    }

    void serveCommands() {
        if (const auto* push = as<args::vkCmdPushConstants>()) {
            demand(uint64_t{push->offset} + push->size <= 256, "a push fits the driver's array");
        } else if (const auto* data = as<args::vkCmdPushDataEXT>()) {
            demand(data->pPushDataInfo->offset + data->pPushDataInfo->data.size <= 256,
                   "push data fits the driver's array");
        } else if (const auto* fill = as<args::vkCmdFillBuffer>()) {
            requireInside(fill->dstBuffer, fill->dstOffset, fill->size == VK_WHOLE_SIZE ? 0 : fill->size);
        } else if (const auto* update = as<args::vkCmdUpdateBuffer>()) {
            requireInside(update->dstBuffer, update->dstOffset, update->dataSize);
        } else if (const auto* copy = as<args::vkCmdCopyBuffer>()) {
            for (const VkBufferCopy& region : std::span(copy->pRegions, copy->regionCount)) {
                requireInside(copy->srcBuffer, region.srcOffset, region.size);
                requireInside(copy->dstBuffer, region.dstOffset, region.size);
            }
        } else if (const auto* upload = as<args::vkCmdCopyBufferToImage>()) {
            requireTexelCopy(upload->srcBuffer, upload->dstImage, *upload);
        } else if (const auto* download = as<args::vkCmdCopyImageToBuffer>()) {
            requireTexelCopy(download->dstBuffer, download->srcImage, *download);
        } else if (const auto* many = as<args::vkCmdDrawMultiEXT>()) {
            readArray(many->pVertexInfo, many->drawCount);
        } else if (const auto* indexed = as<args::vkCmdDrawMultiIndexedEXT>()) {
            readArray(indexed->pIndexInfo, indexed->drawCount);
        } else if (const auto* clear = as<args::vkCmdClearColorImage>()) {
            readArray(clear->pColor, 1);
        } else if (const auto* build = as<args::vkCmdBuildAccelerationStructuresKHR>()) {
            for (uint32_t i = 0; i < build->infoCount; ++i) {
                readArray(build->pInfos[i].pGeometries, build->pInfos[i].geometryCount);
                readArray(build->ppBuildRangeInfos[i], build->pInfos[i].geometryCount);
            }
        }
    }

    std::map<uint64_t, DriverObject> objects_;
    uint64_t latest_ = 1000;
    uint64_t allocated_ = 0;

    // Of the call being served.
    const CommandInfo* command_ = nullptr;
    void* arguments_ = nullptr;
    std::vector<uint64_t> created_;
    std::vector<uint64_t> destroyed_;
};

NullDriver& driver() {
    static NullDriver instance;
    return instance;
}

}  // namespace

NullDevice& nullDevice() {
    static NullDevice device;
    return device;
}

void resetNullDriver() {
    driver() = {};
}

void serve(CommandId id, void* arguments) {
    driver().serve(id, arguments);
}

}  // namespace pcap::fuzz
