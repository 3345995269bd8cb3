// What the trace has put in its descriptor sets, as far as buffers go, and which bindings its shaders write.
#pragma once

#include <map>

#include "replay/player/context.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/lookup.hpp"
#include "schema/api/shader_access.hpp"

namespace pcap::player {

struct BufferDescriptor {
    VkDescriptorType type;
    ObjectId buffer;
    uint64_t offset;  // in the live buffer, so with its bias
    uint64_t size;
};
using BufferDescriptors = std::map<DescriptorSlot, BufferDescriptor>;

struct SetLayout {
    struct Binding {
        VkDescriptorType type;
        uint32_t count;
        bool hasImmutableSamplers;

        bool operator==(const Binding&) const = default;
    };

    // A write goes on in the next binding when it has filled one.
    DescriptorSlot wrapped(DescriptorSlot slot) const;

    std::map<uint32_t, Binding> bindings;
    std::vector<DescriptorSlot> dynamicSlots;  // in the order of their offsets
    bool updatesAfterBind = false;
    bool hasVariableCount = false;
    VkDescriptorSetLayout handle = VK_NULL_HANDLE;
    // Once the trace has destroyed a layout with dynamic slots, which clones of its sets still need.
    Owned<VkDescriptorSetLayout, args::vkDestroyDescriptorSetLayout> keptHandle;
};

struct SetContents {
    std::shared_ptr<const SetLayout> layout;
    uint32_t variableCount = 0;
    BufferDescriptors buffers;
    uint64_t writeCount = 0;
    uint64_t misalignedWriteCount = 0;
};

// What this device asks of the offset of such a descriptor.
uint64_t offsetAlignment(const Device& device, VkDescriptorType type);

// Follows only the devices with stricter offsets. All arguments are traced ones.
class DescriptorModel {
public:
    explicit DescriptorModel(Context& context);

    // Nothing for a null descriptor, one of another kind, or one outside its buffer.
    std::optional<BufferDescriptor> descriptorOf(const VkWriteDescriptorSet& write, uint32_t index) const;
    std::optional<BufferDescriptor> rangeOf(VkDescriptorType type, VkBuffer buffer, uint64_t offset,
                                            uint64_t size) const;
    void apply(const VkWriteDescriptorSet& write, SetContents& set) const;

    const SetContents* findSet(ObjectId id) const { return findIn(sets_, id); }
    std::shared_ptr<const SetLayout> findSetLayout(VkPipelineLayout layout, uint32_t set) const;
    VkPipelineBindPoint bindPointOf(VkDescriptorUpdateTemplate pushTemplate) const;
    // Of a pipeline or a shader object.
    bool mayWrite(ObjectId shaders, uint32_t binding) const;

private:
    bool isFollowed() const { return context_.device().hasStricterOffsets; }

    void createSetLayout(const args::vkCreateDescriptorSetLayout& traced,
                         args::vkCreateDescriptorSetLayout& live);
    void destroySetLayout(const args::vkDestroyDescriptorSetLayout& traced,
                          args::vkDestroyDescriptorSetLayout& live);
    void createPipelineLayout(const args::vkCreatePipelineLayout& traced);
    void createTemplate(const args::vkCreateDescriptorUpdateTemplate& traced);
    void createView(const args::vkCreateBufferView& traced);
    void allocateSets(const args::vkAllocateDescriptorSets& traced);
    void freeSets(const args::vkFreeDescriptorSets& traced);
    template <class Arguments>
    void emptyPool(const Arguments& traced);
    void update(const args::vkUpdateDescriptorSets& traced);
    void updateWithTemplate(const args::vkUpdateDescriptorSetWithTemplate& traced);
    void put(SetContents& set, DescriptorSlot slot, const std::optional<BufferDescriptor>& descriptor) const;

    void createModule(const args::vkCreateShaderModule& traced);
    void createShaders(const args::vkCreateShadersEXT& traced);
    template <class Arguments>
    void createPipelines(const Arguments& traced);
    void examine(VkStructureType sType, const void* info, ObjectId id);

    template <class Arguments, auto Member>
    void forget(const Arguments& traced);
    void destroyDevice(const args::vkDestroyDevice& traced);

    Context& context_;
    std::unordered_map<ObjectId, std::shared_ptr<SetLayout>> setLayouts_;
    std::unordered_map<ObjectId, std::vector<std::shared_ptr<const SetLayout>>> pipelineLayouts_;
    std::unordered_map<ObjectId, VkPipelineBindPoint> templates_;
    std::unordered_map<ObjectId, BufferDescriptor> views_;
    std::unordered_map<ObjectId, SetContents> sets_;
    std::unordered_map<ObjectId, std::unordered_set<ObjectId>> pools_;
    std::unordered_map<ObjectId, ShaderAccess> accesses_;
};

}  // namespace pcap::player
