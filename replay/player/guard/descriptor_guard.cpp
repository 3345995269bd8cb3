// Descriptors are written inside their set and point inside their buffer, and sets are bound inside their
// layout.
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/limits.hpp"

namespace pcap::player {
namespace {

class DescriptorGuard final : public Topic {
public:
    DescriptorGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = DescriptorGuard;
        using namespace args;
        context.hooks.before<&Self::checkSetLayout, &Self::checkTemplate, &Self::checkSets, &Self::update,
                             &Self::updateByTemplate, &Self::push<vkCmdPushDescriptorSet>, &Self::push2,
                             &Self::pushByTemplate<vkCmdPushDescriptorSetWithTemplate>,
                             &Self::pushByTemplate2, &Self::bind<vkCmdBindDescriptorSets>, &Self::bind2>(
            this);
        context.hooks
            .after<&Self::addSetLayout, &Self::addPipelineLayout, &Self::addTemplate, &Self::addSets>(this);
    }

private:
    struct Binding {
        VkDescriptorType type;
        uint32_t count;
        bool isVariable;
    };

    struct Layout {
        std::map<uint32_t, Binding> bindings;
        uint64_t dynamicCount = 0;
        uint32_t largestVariableCount = UINT32_MAX;
    };

    struct Set {
        std::shared_ptr<const Layout> layout;
        uint32_t variableCount = 0;
    };

    using Entries = std::vector<VkDescriptorUpdateTemplateEntry>;

    static Layout layoutOf(const VkDescriptorSetLayoutCreateInfo& info) {
        const auto* flags = findInChain<VkDescriptorSetLayoutBindingFlagsCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
        if (flags != nullptr && flags->bindingCount != 0)
            requireCount(flags->bindingCount, info.bindingCount, "flags for bindings");
        Layout layout;
        for (uint32_t index = 0; index < info.bindingCount; ++index) {
            const VkDescriptorSetLayoutBinding& given = info.pBindings[index];
            const Binding binding{given.descriptorType, given.descriptorCount, hasVariableCount(info, index)};
            if (binding.count == 0) continue;
            if (!layout.bindings.emplace(given.binding, binding).second)
                refuse(fmt::format("has binding {} twice", given.binding));
            if (binding.isVariable) layout.largestVariableCount = binding.count;
            if (binding.type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC ||
                binding.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC)
                layout.dynamicCount += binding.count;
        }
        if (layout.dynamicCount > kMostDynamicDescriptors)
            refuse(
                fmt::format("has more than pcap's limit of {} dynamic descriptors", kMostDynamicDescriptors));
        return layout;
    }

    void checkSetLayout(const args::vkCreateDescriptorSetLayout& traced) { layoutOf(*traced.pCreateInfo); }

    void addSetLayout(const args::vkCreateDescriptorSetLayout& traced) {
        setLayouts_[*traced.pSetLayout] = std::make_shared<const Layout>(layoutOf(*traced.pCreateInfo));
    }

    void addPipelineLayout(const args::vkCreatePipelineLayout& traced) {
        std::vector<Set>& sets = pipelineLayouts_[*traced.pPipelineLayout] = {};
        for (VkDescriptorSetLayout each :
             std::span(traced.pCreateInfo->pSetLayouts, traced.pCreateInfo->setLayoutCount))
            sets.push_back({each != VK_NULL_HANDLE ? setLayouts_.at(each) : empty_});
    }

    static Entries entriesOf(const VkDescriptorUpdateTemplateCreateInfo& info) {
        return {info.pDescriptorUpdateEntries,
                info.pDescriptorUpdateEntries + info.descriptorUpdateEntryCount};
    }

    void checkTemplate(const args::vkCreateDescriptorUpdateTemplate& traced) {
        const VkDescriptorUpdateTemplateCreateInfo& info = *traced.pCreateInfo;
        if (info.templateType != VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET &&
            info.pipelineLayout != VK_NULL_HANDLE)
            requireSets(info.pipelineLayout, info.set, 1);
    }

    void addTemplate(const args::vkCreateDescriptorUpdateTemplate& traced) {
        templates_[*traced.pDescriptorUpdateTemplate] = entriesOf(*traced.pCreateInfo);
    }

    void checkSets(const args::vkAllocateDescriptorSets& traced) {
        const VkDescriptorSetAllocateInfo& info = *traced.pAllocateInfo;
        const auto* counts = findInChain<VkDescriptorSetVariableDescriptorCountAllocateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO);
        if (counts == nullptr || counts->descriptorSetCount == 0) return;
        requireCount(counts->descriptorSetCount, info.descriptorSetCount, "variable counts");
        for (uint32_t index = 0; index < info.descriptorSetCount; ++index) {
            const uint32_t asked = counts->pDescriptorCounts[index];
            const uint32_t largest = setLayouts_.at(info.pSetLayouts[index])->largestVariableCount;
            if (asked > largest)
                refuse(fmt::format("asks for {} descriptors in a binding of at most {}", asked, largest));
        }
    }

    void addSets(const args::vkAllocateDescriptorSets& traced) {
        const VkDescriptorSetAllocateInfo& info = *traced.pAllocateInfo;
        for (uint32_t index = 0; index < info.descriptorSetCount; ++index)
            sets_[traced.pDescriptorSets[index]] = {setLayouts_.at(info.pSetLayouts[index]),
                                                    variableCountOf(info, index)};
    }

    // What does not fit in one binding goes on in the next. A copy has no `type` of its own.
    static void requireRoom(const Set& set, uint32_t first, uint32_t element, uint32_t count,
                            std::optional<VkDescriptorType> type) {
        if (count == 0) return;
        const std::map<uint32_t, Binding>& bindings = set.layout->bindings;
        uint64_t room = 0;
        for (auto entry = bindings.find(first); entry != bindings.end(); ++entry) {
            const Binding& binding = entry->second;
            if (binding.type != VK_DESCRIPTOR_TYPE_MUTABLE_EXT &&
                binding.type != (type = type.value_or(binding.type)))
                break;
            room += binding.isVariable ? set.variableCount : binding.count;
            if (liesWithin(element, count, room)) return;
        }
        refuse(fmt::format(
            "uses {} descriptor(s){} from element {} of binding {} on, outside the {} that its set has there",
            count, type ? " of " + enumText("VkDescriptorType", *type) : "", element, first, room));
    }

    void requireBuffers(const VkWriteDescriptorSet& write) const {
        if (sourceOf(write.descriptorType) != DescriptorSource::BufferInfo || write.pBufferInfo == nullptr)
            return;
        for (const VkDescriptorBufferInfo& range : std::span(write.pBufferInfo, write.descriptorCount))
            shapes_.requireBytes(range.buffer, range.offset, range.range);
    }

    void requireWrite(const Set& set, const VkWriteDescriptorSet& write) const {
        requireRoom(set, write.dstBinding, write.dstArrayElement, write.descriptorCount,
                    write.descriptorType);
        requireBuffers(write);
    }

    void update(const args::vkUpdateDescriptorSets& traced) {
        for (const VkWriteDescriptorSet& write :
             std::span(traced.pDescriptorWrites, traced.descriptorWriteCount)) {
            context.objects.require(objectId(write.dstSet), VK_OBJECT_TYPE_DESCRIPTOR_SET);
            requireWrite(sets_.at(write.dstSet), write);
        }
        for (const VkCopyDescriptorSet& copy :
             std::span(traced.pDescriptorCopies, traced.descriptorCopyCount)) {
            requireRoom(sets_.at(copy.srcSet), copy.srcBinding, copy.srcArrayElement, copy.descriptorCount,
                        {});
            requireRoom(sets_.at(copy.dstSet), copy.dstBinding, copy.dstArrayElement, copy.descriptorCount,
                        {});
        }
    }

    void requireTemplate(const Set& set, const auto& use) const {
        for (const VkDescriptorUpdateTemplateEntry& entry : templates_.at(use.descriptorUpdateTemplate))
            requireRoom(set, entry.dstBinding, entry.dstArrayElement, entry.descriptorCount,
                        entry.descriptorType);
        const auto& data = *static_cast<const PcapTemplateData*>(use.pData);
        for (const VkWriteDescriptorSet& write : std::span(data.pWrites, data.writeCount))
            requireBuffers(write);
    }

    void updateByTemplate(const args::vkUpdateDescriptorSetWithTemplate& traced) {
        requireTemplate(sets_.at(traced.descriptorSet), traced);
    }

    std::span<const Set> requireSets(VkPipelineLayout layout, uint32_t first, uint32_t count) const {
        const std::vector<Set>& sets = pipelineLayouts_.at(layout);
        if (liesWithin(first, count, sets.size())) return std::span(sets).subspan(first, count);
        refuse(fmt::format("uses {} set(s) from {} on, outside the {} of VkPipelineLayout {}", count, first,
                           sets.size(), objectId(layout)));
    }

    // Here and below, a null layout is one that stands in the pNext chain.
    template <class Info>
    void push(const Info& info) {
        if (info.layout == VK_NULL_HANDLE) return;
        const Set& set = requireSets(info.layout, info.set, 1).front();
        for (const auto& write : std::span(info.pDescriptorWrites, info.descriptorWriteCount))
            requireWrite(set, write);
    }

    template <class Info>
    void pushByTemplate(const Info& info) {
        if (info.layout != VK_NULL_HANDLE)
            requireTemplate(requireSets(info.layout, info.set, 1).front(), info);
    }

    // Some drivers count the dynamic offsets by the layout, and others by the sets.
    template <class Info>
    void bind(const Info& info) {
        requireArray(info.pDynamicOffsets, info.dynamicOffsetCount, "dynamic offsets");
        if (info.layout == VK_NULL_HANDLE) return;
        const std::span<const Set> declared =
            requireSets(info.layout, info.firstSet, info.descriptorSetCount);
        uint64_t needed = 0;
        for (size_t index = 0; index < declared.size(); ++index) {
            if (info.pDescriptorSets[index] == VK_NULL_HANDLE) continue;
            needed += std::max(declared[index].layout->dynamicCount,
                               sets_.at(info.pDescriptorSets[index]).layout->dynamicCount);
        }
        if (info.dynamicOffsetCount < needed)
            requireCount(info.dynamicOffsetCount, needed, "dynamic offsets");
    }

    void push2(const args::vkCmdPushDescriptorSet2& traced) { push(*traced.pPushDescriptorSetInfo); }
    void bind2(const args::vkCmdBindDescriptorSets2& traced) { bind(*traced.pBindDescriptorSetsInfo); }

    void pushByTemplate2(const args::vkCmdPushDescriptorSetWithTemplate2& traced) {
        pushByTemplate(*traced.pPushDescriptorSetWithTemplateInfo);
    }

    const Shapes& shapes_;
    const std::shared_ptr<const Layout> empty_ = std::make_shared<const Layout>();
    IdMap<std::shared_ptr<const Layout>> setLayouts_{context.objects};
    IdMap<std::vector<Set>> pipelineLayouts_{context.objects};
    IdMap<Entries> templates_{context.objects};
    IdMap<Set> sets_{context.objects};
};

}  // namespace

std::unique_ptr<Topic> makeDescriptorGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<DescriptorGuard>(context, shapes);
}

}  // namespace pcap::player
