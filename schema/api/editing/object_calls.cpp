#include "schema/api/editing/object_calls.hpp"

#include <algorithm>
#include <optional>

#include "schema/api/pipeline_flags.hpp"

namespace pcap {
namespace {

const VkDescriptorSetVariableDescriptorCountAllocateInfo* variableCountsOf(
    const VkDescriptorSetAllocateInfo& info) {
    const auto* counts = findInChain<VkDescriptorSetVariableDescriptorCountAllocateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO);
    return counts != nullptr && counts->descriptorSetCount != 0 ? counts : nullptr;
}

// Splits the calls whose arrays have an element for each of several objects.
class Splitter {
public:
    Splitter(const Call& call, Arena& arena) : call_(call), arena_(arena) {}

    // None if the call cannot be split.
    std::vector<ObjectId> objects() {
        picks_.reset();
        split();
        return objects_;
    }

    Call with(std::span<const uint32_t> picks) {
        picks_ = picks;
        return split();
    }

private:
    template <class T>
    void pick(T*& elements) {
        if (elements == nullptr || !picks_) return;
        const std::span chosen = arena_.make<std::remove_const_t<T>>(picks_->size());
        for (size_t index = 0; index < chosen.size(); ++index) chosen[index] = elements[(*picks_)[index]];
        elements = chosen.data();
    }

    template <class T, class HandleOf>
    void pickObjects(T*& elements, uint32_t& count, const HandleOf& handleOf) {
        if (picks_) {
            count = static_cast<uint32_t>(picks_->size());
            return pick(elements);
        }
        for (const T& element : arrayAt(elements, count))
            objects_.push_back(objectId(std::invoke(handleOf, element)));
    }

    template <class Arguments>
    Call splitPipelines(const Arguments& given) {
        const auto derivesFromSibling = [](const auto& info) {
            return info.basePipelineIndex >= 0 && hasPipelineFlag(info, VK_PIPELINE_CREATE_DERIVATIVE_BIT);
        };
        if (!picks_ &&
            std::ranges::any_of(arrayAt(given.pCreateInfos, given.createInfoCount), derivesFromSibling))
            return call_;
        Arguments& copy = *arena_.copy(given);
        pick(copy.pCreateInfos);
        pickObjects(copy.pPipelines, copy.createInfoCount, std::identity());
        return callOf(copy);
    }

    Call splitSets(const args::vkAllocateDescriptorSets& given) {
        auto& copy = *arena_.copy(given);
        VkDescriptorSetAllocateInfo& info = *arena_.copy(*given.pAllocateInfo);
        copy.pAllocateInfo = &info;
        if (!canSplit(info)) return call_;
        const auto* lengths = variableCountsOf(info);
        pick(info.pSetLayouts);
        pickObjects(copy.pDescriptorSets, info.descriptorSetCount, std::identity());
        if (lengths != nullptr) {
            auto* fewer = arena_.copy(*lengths);
            fewer->descriptorSetCount = info.descriptorSetCount;
            pick(fewer->pDescriptorCounts);
            info.pNext = fewer;
        }
        return callOf(copy);
    }

    Call split() {
        if (const auto* graphics = call_.as<args::vkCreateGraphicsPipelines>())
            return splitPipelines(*graphics);
        if (const auto* compute = call_.as<args::vkCreateComputePipelines>()) return splitPipelines(*compute);
        if (const auto* rays = call_.as<args::vkCreateRayTracingPipelinesKHR>()) return splitPipelines(*rays);
        if (const auto* sets = call_.as<args::vkAllocateDescriptorSets>()) return splitSets(*sets);
        const auto edited = [&](const auto& given, const auto& edit) {
            auto& copy = *arena_.copy(given);
            edit(copy);
            return callOf(copy);
        };
        if (const auto* buffers = call_.as<args::vkAllocateCommandBuffers>()) {
            return edited(*buffers, [&](auto& copy) {
                VkCommandBufferAllocateInfo* info = arena_.copy(*copy.pAllocateInfo);
                pickObjects(copy.pCommandBuffers, info->commandBufferCount, std::identity());
                copy.pAllocateInfo = info;
            });
        }
        if (const auto* buffers = call_.as<args::vkFreeCommandBuffers>()) {
            return edited(*buffers, [&](auto& copy) {
                pickObjects(copy.pCommandBuffers, copy.commandBufferCount, std::identity());
            });
        }
        if (const auto* sets = call_.as<args::vkFreeDescriptorSets>()) {
            return edited(*sets, [&](auto& copy) {
                pickObjects(copy.pDescriptorSets, copy.descriptorSetCount, std::identity());
            });
        }
        if (const auto* binds = call_.as<args::vkBindBufferMemory2>()) {
            return edited(*binds, [&](auto& copy) {
                pickObjects(copy.pBindInfos, copy.bindInfoCount, &VkBindBufferMemoryInfo::buffer);
            });
        }
        if (const auto* binds = call_.as<args::vkBindImageMemory2>()) {
            return edited(*binds, [&](auto& copy) {
                pickObjects(copy.pBindInfos, copy.bindInfoCount, &VkBindImageMemoryInfo::image);
            });
        }
        return call_;
    }

    const Call& call_;
    Arena& arena_;
    std::optional<std::span<const uint32_t>> picks_;
    std::vector<ObjectId> objects_;
};

}  // namespace

std::pair<const CommandInfo*, const FieldInfo*> findDestroyer(VkObjectType type) {
    for (const CommandInfo& command : allCommands()) {
        for (const FieldInfo& field : command.arguments->fields) {
            const bool destroysOne = field.role == HandleRole::Destroyed && field.shape == Shape::Value;
            if (destroysOne && field.type == static_cast<uint32_t>(type)) return {&command, &field};
        }
    }
    return {};
}

bool canSplit(const VkDescriptorSetAllocateInfo& info) {
    const auto* counts = variableCountsOf(info);
    return counts == nullptr || counts->descriptorSetCount == info.descriptorSetCount;
}

void forEachPart(const Call& call, const std::function<void(const Call&)>& visit) {
    Arena arena;
    Splitter splitter(call, arena);
    const size_t count = splitter.objects().size();
    if (count == 0) visit(call);
    for (uint32_t index = 0; index < count; ++index) visit(splitter.with({&index, 1}));
}

Call narrowedTo(const Call& call, const ObjectSet& objects, Arena& arena) {
    Splitter splitter(call, arena);
    const std::vector<ObjectId> all = splitter.objects();
    std::vector<uint32_t> picks;
    for (uint32_t index = 0; index < all.size(); ++index) {
        if (objects.contains(all[index])) picks.push_back(index);
    }
    return picks.size() == all.size() ? call : splitter.with(picks);
}

}  // namespace pcap
