// What the rows of schema/meanings.txt are made of. All spellings of a command give the same operands, and
// those point into the call. The generator reads this file: each comment that starts with the name of a
// forEach function opens that family, and each struct or function after it is an operand.
#pragma once

#include <algorithm>
#include <optional>
#include <span>

#include "schema/api/call.hpp"
#include "schema/api/commands/bind_points.hpp"

namespace pcap {

// The writes that stand for the data of an update template in a trace.
inline std::span<const VkWriteDescriptorSet> writesIn(const void* templateData) {
    const auto* data = static_cast<const PcapTemplateData*>(templateData);
    return data != nullptr ? arrayAt(data->pWrites, data->writeCount)
                           : std::span<const VkWriteDescriptorSet>();
}

namespace operand {

// For the arrays that may be null.
template <class T>
T elementOr(const T* elements, uint32_t index, std::type_identity_t<T> fallback = {}) {
    return elements != nullptr ? elements[index] : fallback;
}

template <class T>
std::optional<T> elementIfAny(const T* elements, uint32_t index) {
    return elements != nullptr ? std::optional(elements[index]) : std::nullopt;
}

// In the place of a buffer, for the commands that take addresses: its offsets are device addresses.
constexpr ObjectId kAddressSpace = UINT32_MAX;
inline const auto kByAddress = handleFrom<VkBuffer>(kAddressSpace);

// The older commands name a bind point, and the newer ones stages.
struct BindTarget {
    BindTarget(VkPipelineBindPoint point) : stages(stagesAt(point)) {}
    BindTarget(const VkShaderStageFlags* named) : stages(*named), namedStages(named) {}

    VkShaderStageFlags stages;
    const VkShaderStageFlags* namedStages = nullptr;
};

// forEachAccess: what a command reads and writes, whatever is bound.

struct BufferBytes {
    enum class Use : uint8_t { Read, Write, MayWrite };  // a Write leaves no byte as it was
    Use use;
    VkBuffer buffer;
    uint64_t offset;
    uint64_t size;
};

inline BufferBytes readBytes(VkBuffer buffer, uint64_t offset, uint64_t size) {
    return {BufferBytes::Use::Read, buffer, offset, size};
}

inline BufferBytes writeBytes(VkBuffer buffer, uint64_t offset, uint64_t size) {
    return {BufferBytes::Use::Write, buffer, offset, size};
}

inline BufferBytes mayWriteBytes(VkBuffer buffer, uint64_t offset, uint64_t size) {
    return {BufferBytes::Use::MayWrite, buffer, offset, size};
}

// With VK_WHOLE_SIZE, it leaves out the last bytes if they are no whole word.
struct BufferFill {
    VkBuffer buffer;
    uint64_t offset;
    uint64_t size;
};

struct IndirectRecords {
    VkBuffer buffer;
    uint64_t offset;
    uint32_t count;
    uint32_t stride;
    uint64_t recordSize;
    bool mayBeFewer = false;  // the device reads the true count
};

inline IndirectRecords countedRecords(VkBuffer buffer, uint64_t offset, uint32_t mostRecords, uint32_t stride,
                                      uint64_t recordSize) {
    return {buffer, offset, mostRecords, stride, recordSize, true};
}

inline IndirectRecords recordsAt(const VkStridedDeviceAddressRangeKHR& range, uint32_t count,
                                 uint64_t recordSize) {
    return {kByAddress, range.address, count,
            static_cast<uint32_t>(std::min<uint64_t>(range.stride, UINT32_MAX)), recordSize};
}

struct BufferCopy {
    VkBuffer srcBuffer;
    VkBuffer dstBuffer;
    uint64_t srcOffset;
    uint64_t dstOffset;
    uint64_t size;
};

// Between a buffer and an image.
struct TexelCopy {
    VkBuffer buffer;
    VkImage image;
    VkBufferImageCopy region;
    bool writesBuffer;
};

template <class Region>
TexelCopy upload(VkBuffer buffer, VkImage image, const Region& region) {
    return {buffer,
            image,
            {region.bufferOffset, region.bufferRowLength, region.bufferImageHeight, region.imageSubresource,
             region.imageOffset, region.imageExtent},
            false};
}

template <class Region>
TexelCopy download(VkImage image, VkBuffer buffer, const Region& region) {
    return {buffer, image, upload(buffer, image, region).region, true};
}

inline TexelCopy upload(VkImage image, const VkDeviceMemoryImageCopyKHR& region) {
    return {kByAddress,
            image,
            {region.addressRange.address, region.addressRowLength, region.addressImageHeight,
             region.imageSubresource, region.imageOffset, region.imageExtent},
            false};
}

inline TexelCopy download(VkImage image, const VkDeviceMemoryImageCopyKHR& region) {
    return {kByAddress, image, upload(image, region).region, true};
}

// Or a resolve.
struct ImageCopy {
    VkImage srcImage;
    VkImage dstImage;
    VkImageSubresourceLayers srcSubresource;
    VkOffset3D srcOffset;
    VkImageSubresourceLayers dstSubresource;
    VkOffset3D dstOffset;
    VkExtent3D extent;  // in the source's texels
};

struct ImageBlit {
    VkImage srcImage;
    VkImage dstImage;
    VkImageSubresourceLayers srcSubresource;
    std::span<const VkOffset3D, 2> srcCorners;
    VkImageSubresourceLayers dstSubresource;
    std::span<const VkOffset3D, 2> dstCorners;
    VkFilter filter;
};

struct ImageClear {
    VkImage image;
    VkImageSubresourceRange range;
};

struct QueryCopy {
    static constexpr uint64_t kLargestResult = 16 * sizeof(uint64_t);

    VkQueryPool pool;
    uint32_t queryCount;
    VkBuffer buffer;
    uint64_t offset;
    uint64_t stride;
    VkQueryResultFlags flags;

    uint32_t valueSize() const { return (flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8 : 4; }
};

// With the structures that its instances point to. It may be null.
struct StructureRead {
    VkAccelerationStructureKHR structure;
};

struct StructureWrite {
    VkAccelerationStructureKHR structure;
};

// Of any buffer that has an address.
struct AddressRead {};

// From there to the end of its buffer.
struct AddressWrite {
    VkDeviceAddress address;
};

// Copies that the device finds in memory. They read any buffer that has an address, and write any such buffer
// or else parts of the image.
struct IndirectCopies {
    VkStridedDeviceAddressRangeKHR records;
    uint32_t count;
    VkImage image = VK_NULL_HANDLE;
    std::span<const VkImageSubresourceLayers> parts;
};

// Commands that the device finds in memory. They may bind shaders, and any buffer that has an address.
struct GeneratedCommands {
    const VkGeneratedCommandsInfoEXT& info;
};

// forEachIndexRead. With no count, it may read all of the index buffer.
struct IndexRead {
    uint32_t first = 0;
    std::optional<uint32_t> count;
};

// forEachStateChange. A member that refers into the call can be changed in a copy of that, with writable().
// Each of these has a describeSlots(), which gives `add` numbers that tell which state it sets. Of two
// commands with the same numbers, the later sets all that the earlier did.

struct PushConstants {
    PushForm form;
    VkPipelineLayout layout;  // null for push data, or if the chain describes it
    VkShaderStageFlags stages;
    uint32_t offset;
    uint32_t size;
    const void* values;
    const void* chain = nullptr;

    void describeSlots(const auto& add) const { add(bitsOf(layout), stages, offset, size); }
};

inline PushConstants pushData(uint32_t offset, const VkHostAddressRangeConstEXT& data) {
    return {PushForm::Data,
            VK_NULL_HANDLE,
            VK_SHADER_STAGE_ALL,
            offset,
            static_cast<uint32_t>(std::min<size_t>(data.size, UINT32_MAX)),
            data.address};
}

struct PipelineBinding {
    BindPoint point;
    VkPipeline pipeline;

    void describeSlots(const auto& add) const { add(point); }
};

struct ShaderBinding {
    VkShaderStageFlagBits stage;
    VkShaderEXT shader;  // null to unbind

    void describeSlots(const auto& add) const { add(stage); }
};

// A bind of descriptor sets, or a push of descriptors.
struct DescriptorCommand {
    // They tell its bind points. With a template there are none, since that has the bind point.
    VkShaderStageFlags stages;
    const VkShaderStageFlags* namedStages;  // null unless the command names stages itself
    VkPipelineLayout layout;                // null if the chain describes it
    const uint32_t& firstSet;
    bool isPush = false;
    std::span<const VkDescriptorSet> sets;
    uint32_t dynamicOffsetCount = 0;
    const uint32_t* const* offsetsPointer = nullptr;
    std::span<const VkWriteDescriptorSet> givenWrites;
    VkDescriptorUpdateTemplate updateTemplate = VK_NULL_HANDLE;
    const void* const* dataPointer = nullptr;  // with a template
    const void* chain = nullptr;               // of a push

    bool hasTemplate() const { return dataPointer != nullptr; }
    std::span<const uint32_t> dynamicOffsets() const {
        return arrayAt(offsetsPointer != nullptr ? *offsetsPointer : nullptr, dynamicOffsetCount);
    }
    // For a call of a trace. In the layer, a template's data is still the program's.
    std::span<const VkWriteDescriptorSet> writes() const {
        return hasTemplate() ? writesIn(*dataPointer) : givenWrites;
    }

    void describeSlots(const auto& add) const {
        add(stages, bitsOf(layout), firstSet, bitsOf(updateTemplate));
        for (VkDescriptorSet set : sets) add(set != VK_NULL_HANDLE);
        for (const VkWriteDescriptorSet& write : givenWrites)
            add(write.dstBinding, write.dstArrayElement, write.descriptorCount);
    }
};

inline DescriptorCommand bindSets(BindTarget target, VkPipelineLayout layout, const uint32_t& firstSet,
                                  std::span<const VkDescriptorSet> sets, uint32_t offsetCount,
                                  const uint32_t* const& offsets) {
    return {target.stages, target.namedStages, layout, firstSet, false, sets, offsetCount, &offsets};
}

inline DescriptorCommand pushWrites(BindTarget target, VkPipelineLayout layout, const uint32_t& set,
                                    std::span<const VkWriteDescriptorSet> writes,
                                    const void* chain = nullptr) {
    return {.stages = target.stages,
            .namedStages = target.namedStages,
            .layout = layout,
            .firstSet = set,
            .isPush = true,
            .givenWrites = writes,
            .chain = chain};
}

inline DescriptorCommand pushTemplate(VkPipelineLayout layout, const uint32_t& set,
                                      VkDescriptorUpdateTemplate updateTemplate, const void* const& data,
                                      const void* chain = nullptr) {
    return {.layout = layout,
            .firstSet = set,
            .isPush = true,
            .updateTemplate = updateTemplate,
            .dataPointer = &data,
            .chain = chain};
}

struct DescriptorBufferBinding {
    uint32_t slot;
    VkDeviceAddress address;

    void describeSlots(const auto& add) const { add(slot); }
};

// Says where sets lie in the bound descriptor buffers. A set of embedded samplers lies nowhere.
struct DescriptorOffsets {
    VkShaderStageFlags stages;
    VkPipelineLayout layout;  // null if the chain describes it
    uint32_t firstSet;
    uint32_t setCount = 1;
    const uint32_t* const* slots = nullptr;
    const VkDeviceSize* const* offsets = nullptr;
    const void* chain = nullptr;
    const VkShaderStageFlags* namedStages = nullptr;  // if the command has stages and no bind point

    bool isEmbedded() const { return offsets == nullptr; }
    void describeSlots(const auto& add) const { add(stages, bitsOf(layout), firstSet, setCount); }
};

inline DescriptorOffsets setOffsets(BindTarget target, VkPipelineLayout layout, uint32_t firstSet,
                                    uint32_t setCount, const uint32_t* const& slots,
                                    const VkDeviceSize* const& offsets, const void* chain = nullptr) {
    return {target.stages, layout, firstSet, setCount, &slots, &offsets, chain, target.namedStages};
}

inline DescriptorOffsets embeddedSamplers(BindTarget target, VkPipelineLayout layout, uint32_t set,
                                          const void* chain = nullptr) {
    return {.stages = target.stages,
            .layout = layout,
            .firstSet = set,
            .chain = chain,
            .namedStages = target.namedStages};
}

struct HeapBinding {
    HeapKind kind;
    VkDeviceAddressRangeKHR range;

    void describeSlots(const auto& add) const { add(kind); }
};

struct IndexBinding {
    VkBuffer buffer = VK_NULL_HANDLE;
    uint64_t offset = 0;
    uint64_t size = VK_WHOLE_SIZE;
    VkIndexType type{};

    void describeSlots(const auto& /*add*/) const {}
    uint32_t indexSize() const {
        return type == VK_INDEX_TYPE_UINT32 ? 4 : type == VK_INDEX_TYPE_UINT16 ? 2 : 1;
    }
};

struct VertexBinding {
    uint32_t slot = 0;
    VkBuffer buffer = VK_NULL_HANDLE;
    uint64_t offset = 0;
    uint64_t size = VK_WHOLE_SIZE;
    std::optional<uint64_t> stride;

    void describeSlots(const auto& add) const { add(slot, stride.has_value()); }
};

struct FeedbackBinding {
    uint32_t slot;
    VkBuffer buffer;
    uint64_t offset;
    uint64_t size;

    void describeSlots(const auto& add) const { add(slot); }
};

// An image that draws read outside their shaders, such as a shading rate image. Each command has one.
struct ViewBinding {
    VkImageView view;

    void describeSlots(const auto& /*add*/) const {}
};

// Some state has a slot for each viewport, attachment or face.
struct DynamicState {
    enum class Slots : uint8_t { Other, Viewports, ColorAttachments };

    VkDynamicState state;
    uint32_t first = 0;
    uint32_t count = 1;
    Slots slots = Slots::Other;

    void describeSlots(const auto& add) const { add(state, first, count); }
};

inline DynamicState viewportState(VkDynamicState state, uint32_t first, uint32_t count) {
    return {state, first, count, DynamicState::Slots::Viewports};
}

inline DynamicState attachmentState(VkDynamicState state, uint32_t first, uint32_t count) {
    return {state, first, count, DynamicState::Slots::ColorAttachments};
}

// The front is slot 0, and the back slot 1.
inline DynamicState stencilState(VkDynamicState state, VkStencilFaceFlags faces) {
    return {state, faces == VK_STENCIL_FACE_BACK_BIT ? 1U : 0U,
            faces == VK_STENCIL_FACE_FRONT_AND_BACK ? 2U : 1U};
}

// forEachEventUse
struct EventUse {
    enum class Kind : uint8_t { Set, Reset, Wait };
    Kind kind;
    VkEvent event;
};

inline EventUse setEvent(VkEvent event) {
    return {EventUse::Kind::Set, event};
}

inline EventUse resetEvent(VkEvent event) {
    return {EventUse::Kind::Reset, event};
}

inline EventUse awaitEvent(VkEvent event) {
    return {EventUse::Kind::Wait, event};
}

// forEachQueryUse
struct QueryUse {
    enum class Kind : uint8_t { Reset, Begin, End, Write, Read };
    Kind kind;
    VkQueryPool pool;
    uint32_t first;
    uint32_t count;
    uint32_t stream = 0;
};

inline QueryUse beginQuery(VkQueryPool pool, uint32_t query, uint32_t stream) {
    return {QueryUse::Kind::Begin, pool, query, 1, stream};
}

inline QueryUse endQuery(VkQueryPool pool, uint32_t query, uint32_t stream) {
    return {QueryUse::Kind::End, pool, query, 1, stream};
}

inline QueryUse resetQueries(VkQueryPool pool, uint32_t first, uint32_t count) {
    return {QueryUse::Kind::Reset, pool, first, count};
}

inline QueryUse writeQueries(VkQueryPool pool, uint32_t first, uint32_t count) {
    return {QueryUse::Kind::Write, pool, first, count};
}

inline QueryUse readQueries(VkQueryPool pool, uint32_t first, uint32_t count) {
    return {QueryUse::Kind::Read, pool, first, count};
}

// forEachSubpassStart. Both pointers are null after the first subpass, and one of them always is.
struct SubpassStart {
    VkSubpassContents contents = VK_SUBPASS_CONTENTS_INLINE;
    const VkRenderPassBeginInfo* renderPass = nullptr;
    const VkRenderingInfo* rendering = nullptr;

    // Then vkCmdExecuteCommands is the only command that it allows.
    bool takesSecondaries() const { return contents == VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS; }
    bool suspends() const {
        return rendering != nullptr && (rendering->flags & VK_RENDERING_SUSPENDING_BIT) != 0;
    }
    bool resumes() const {
        return rendering != nullptr && (rendering->flags & VK_RENDERING_RESUMING_BIT) != 0;
    }
};

inline SubpassStart startRendering(const VkRenderingInfo* info) {
    const bool takesSecondaries = (info->flags & VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT) != 0;
    return {takesSecondaries ? VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS : VK_SUBPASS_CONTENTS_INLINE,
            nullptr, info};
}

// forEachLabel
struct Label {
    const char* text;
};

}  // namespace operand
}  // namespace pcap
