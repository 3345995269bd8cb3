// Descriptors whose offsets this device would not take. Each points into a mirror instead: a second buffer
// that has the same bytes, shifted towards its start until the offset is aligned. The range is copied there
// before each dispatch or render pass that uses it, and back afterwards if a shader may write it.
#include <algorithm>

#include "replay/player/descriptors/mirror_plan.hpp"
#include "replay/player/descriptors/set_clone.hpp"
#include "replay/player/sweeper.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/api/descriptors.hpp"

namespace pcap::player {
namespace {

constexpr VkBufferUsageFlags kDescriptorUsages =
    VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT |
    VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT;

struct Mirror {
    Mirror(const Device& device, const VkBufferCreateInfo& info)
        : buffer(OwnedBuffer::create<args::vkCreateBuffer>(device, info)),
          memory(device, requirementsOf(device, buffer.get()), 0, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT) {
        device.call<args::vkBindBufferMemory>(buffer.get(), memory.handle(), 0U);
    }

    OwnedBuffer buffer;
    Allocation memory;
};

using Shifts = std::vector<uint64_t>;  // for each dynamic slot

// In the order of their offsets.
std::vector<uint64_t> dynamicSlotsOf(const state::SetLayout& layout) {
    std::vector<uint64_t> slots;
    for (const auto& [number, binding] : layout.bindings) {
        for (uint32_t element = 0; isDynamic(binding.type) && element < binding.count; ++element)
            slots.push_back(state::slotOf(number, element));
    }
    return slots;
}

// Once the trace has destroyed a layout with dynamic slots, the clones of its sets still need it.
struct KeptLayout {
    std::weak_ptr<const state::SetLayout> declared;
    Owned<VkDescriptorSetLayout, args::vkDestroyDescriptorSetLayout> handle;
    const Device* device;
};

class MirrorHooks final : public Topic {
public:
    explicit MirrorHooks(Context& shared) : Topic(shared) {
        using Self = MirrorHooks;
        context.hooks.before<&Self::createView, &Self::update, &Self::updateByTemplate, &Self::begin,
                             &Self::submit<args::vkQueueSubmit>, &Self::submit<args::vkQueueSubmit2>,
                             &Self::destroySetLayout, &Self::destroyDevice>(this);
        context.hooks.beforeEach<&Self::bindOrPush>(withOperand<OperandType::DescriptorCommand>, this);
        context.hooks.after<&Self::createDevice, &Self::destroyBuffer, &Self::freeCommands>(this);
        context.hooks.afterEach<&Self::followSets>(
            [](const CommandInfo& command) { return command.level == CommandLevel::Device; }, this);
        context.playRecording = [this](ObjectId commands, const state::Recording& recording,
                                       const auto& play) { playRecording(commands, recording, play); };
    }

private:
    bool isNeeded() const { return context.device().hasStricterOffsets; }

    void createDevice(const args::vkCreateDevice& /*traced*/) {
        Device& device = context.device();
        const auto isStricter = [&](VkDeviceSize VkPhysicalDeviceLimits::*alignment) {
            return device.limits.*alignment > device.capturedLimits.*alignment;
        };
        device.hasStricterOffsets = isStricter(&VkPhysicalDeviceLimits::minUniformBufferOffsetAlignment) ||
                                    isStricter(&VkPhysicalDeviceLimits::minStorageBufferOffsetAlignment) ||
                                    isStricter(&VkPhysicalDeviceLimits::minTexelBufferOffsetAlignment);
        isFollowing_ |= device.hasStricterOffsets;
        if (isFollowing_) context.traced.follow({.pipelines = true, .descriptors = true});
    }

    // With a shift of 0, the buffer itself.
    VkBuffer mirrorOf(ObjectId id, uint64_t shift) {
        if (shift == 0) return handleFrom<VkBuffer>(context.objects.find(id).handle);
        const Resource& buffer = context.resources.at(id);
        if (buffer.memory == 0) unsupported("gives a sparse or unbound buffer an offset that is not aligned");
        const VkBufferCreateInfo info{
            .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
            .size = buffer.bufferSize + buffer.bias - shift,
            .usage = (static_cast<VkBufferUsageFlags>(buffer.usage) & kDescriptorUsages) |
                     VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
        return mirrors_[id].try_emplace(shift, context.device(), info).first->second.buffer.get();
    }

    uint64_t shiftOf(const BufferDescriptor& descriptor, uint64_t dynamicOffset = 0) const {
        return player::shiftOf(context, descriptor, dynamicOffset);
    }

    std::optional<BufferDescriptor> descriptorAt(const state::DescriptorSet& set, uint64_t slot) const {
        const state::Descriptor* descriptor = findIn(set.descriptors, slot);
        return descriptor != nullptr ? bufferDescriptorOf(context, *descriptor) : std::nullopt;
    }

    void createView(const args::vkCreateBufferView& traced, args::vkCreateBufferView& live) {
        if (!isNeeded()) return;
        const VkBufferViewCreateInfo& wanted = *traced.pCreateInfo;
        auto range = bufferDescriptorOf(context, {.type = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER,
                                                  .resource = objectId(wanted.buffer),
                                                  .offset = wanted.offset,
                                                  .size = wanted.range});
        if (!range) return;
        range->type = VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER;
        VkBufferViewCreateInfo& info = context.edit(live.pCreateInfo);
        info.buffer = mirrorOf(range->buffer, shiftOf(*range));
        info.offset -= shiftOf(*range);
    }

    // For a dynamic descriptor, the shift that is taken off its offset here is added to its dynamic offset.
    // The live writes and their buffer infos are already copies, since they hold handles, and so can be
    // edited.
    void redirect(std::span<const VkWriteDescriptorSet> traced, std::span<const VkWriteDescriptorSet> live) {
        for (size_t each = 0; each < traced.size(); ++each) {
            const VkWriteDescriptorSet& wanted = traced[each];
            if (sourceOf(wanted.descriptorType) != DescriptorSource::BufferInfo ||
                wanted.pBufferInfo == nullptr)
                continue;
            for (uint32_t index = 0; index < wanted.descriptorCount; ++index) {
                const std::optional<BufferDescriptor> descriptor =
                    bufferDescriptorOf(context, state::Descriptor::of(wanted, index).value());
                const uint64_t shift = descriptor ? shiftOf(*descriptor) : 0;
                if (shift == 0) continue;
                writable(live[each].pBufferInfo[index]) = {
                    mirrorOf(descriptor->buffer, isDynamic(descriptor->type) ? 0 : shift),
                    descriptor->offset - shift, descriptor->size};
            }
        }
    }

    void update(const args::vkUpdateDescriptorSets& traced, args::vkUpdateDescriptorSets& live) {
        if (!isNeeded()) return;
        redirect({traced.pDescriptorWrites, traced.descriptorWriteCount},
                 {live.pDescriptorWrites, live.descriptorWriteCount});
    }

    void updateByTemplate(const args::vkUpdateDescriptorSetWithTemplate& traced,
                          args::vkUpdateDescriptorSetWithTemplate& live) {
        if (isNeeded()) redirect(writesIn(traced.pData), writesIn(live.pData));
    }

    void bindOrPush(const Call& tracedCall, const Call& liveCall) {
        if (!isNeeded()) return;
        const operand::DescriptorCommand traced = descriptorCommandOf(tracedCall).value();
        const operand::DescriptorCommand live = descriptorCommandOf(liveCall).value();
        redirect(traced.writes(), live.writes());
        if (live.dynamicOffsets().empty()) return;
        std::span offsets = context.edit(writable(*live.offsetsPointer), live.dynamicOffsetCount);
        for (size_t index = 0; index < traced.sets.size(); ++index) {
            const state::DescriptorSet* set =
                context.traced.descriptorSets().set(objectId(traced.sets[index]));
            if (set == nullptr) continue;
            const size_t count = set->layout->dynamicOffsetCount;
            if (offsets.size() < count) refuse("has too few dynamic offsets");
            const Shifts shifts = align(*set, offsets.first(count));
            offsets = offsets.subspan(count);
            if (shifts != Shifts(count)) writable(live.sets[index]) = cloneOf(*set, live.sets[index], shifts);
        }
    }

    Shifts align(const state::DescriptorSet& set, std::span<uint32_t> offsets) const {
        const std::vector<uint64_t> slots = dynamicSlotsOf(*set.layout);
        Shifts shifts(offsets.size());
        for (size_t index = 0; index < offsets.size(); ++index) {
            const std::optional<BufferDescriptor> descriptor = descriptorAt(set, slots[index]);
            if (!descriptor) {
                offsets[index] = 0;
                continue;
            }
            const Resource& buffer = context.resources.at(descriptor->buffer);
            if (descriptor->offset + offsets[index] >= buffer.bufferSize + buffer.bias)
                refuse("has a dynamic offset past the end of its buffer");
            shifts[index] = shiftOf(*descriptor, offsets[index]);
            offsets[index] += static_cast<uint32_t>(shiftOf(*descriptor) - shifts[index]);
        }
        return shifts;
    }

    VkDescriptorSet cloneOf(const state::DescriptorSet& set, VkDescriptorSet live, const Shifts& shifts) {
        SetClone& clone = clones_[set.id]
                              .try_emplace(shifts, context.device(), set, liveLayoutOf(*set.layout))
                              .first->second;
        if (!clone.refresh(set, live)) return clone.handle();
        const std::vector<uint64_t> slots = dynamicSlotsOf(*set.layout);
        for (size_t index = 0; index < shifts.size(); ++index) {
            if (shifts[index] == 0) continue;
            const BufferDescriptor descriptor = descriptorAt(set, slots[index]).value();
            clone.write(slots[index], descriptor.type,
                        {mirrorOf(descriptor.buffer, shifts[index]), descriptor.offset - shiftOf(descriptor),
                         descriptor.size});
        }
        return clone.handle();
    }

    VkDescriptorSetLayout liveLayoutOf(const state::SetLayout& layout) const {
        const KeptLayout* kept = findIn(keptLayouts_, layout.id);
        if (kept != nullptr && kept->declared.lock().get() == &layout) return kept->handle.get();
        return handleFrom<VkDescriptorSetLayout>(
            context.objects.require(layout.id, VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT).handle);
    }

    void destroySetLayout(const args::vkDestroyDescriptorSetLayout& traced,
                          args::vkDestroyDescriptorSetLayout& live) {
        const auto layout = context.traced.descriptorSets().setLayout(traced.descriptorSetLayout);
        if (!isNeeded() || !layout || layout->dynamicOffsetCount == 0) return;
        std::erase_if(keptLayouts_, [](const auto& entry) { return entry.second.declared.expired(); });
        keptLayouts_.try_emplace(
            layout->id,
            KeptLayout{layout, {context.device(), live.descriptorSetLayout}, context.calledDevice});
        live.descriptorSetLayout = VK_NULL_HANDLE;
    }

    void followSets(const Call& /*traced*/) {
        if (!isFollowing_) return;
        const state::DescriptorSets& sets = context.traced.descriptorSets();
        for (const ObjectId freed : sets.freed()) {
            clones_.erase(freed);
            misalignedAt_.erase(freed);
        }
        for (const state::DescriptorSets::Update& update : sets.updates()) {
            const state::DescriptorSet* set = sets.set(update.set);
            if (set == nullptr || !set->layout->updatesAfterBind()) continue;
            const auto end = set->descriptors.lower_bound(update.slots.end);
            for (auto entry = set->descriptors.lower_bound(update.slots.begin); entry != end; ++entry) {
                const std::optional<BufferDescriptor> descriptor = bufferDescriptorOf(context, entry->second);
                if (descriptor && shiftOf(*descriptor) != 0) misalignedAt_[set->id] = set->updateCount;
            }
        }
    }

    void begin(const args::vkBeginCommandBuffer& traced) {
        if (!isNeeded()) return;
        const VkCommandBufferBeginInfo& info = *traced.pBeginInfo;
        const ObjectId id = objectId(traced.commandBuffer);
        passSweeper_.sweep(continuesPass_, context.objects);
        planSweeper_.sweep(plans_, context.objects);
        // A primary buffer has no inheritance info in a trace, and ignores the flag.
        continuesPass_[id] = (info.flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0 &&
                             info.pInheritanceInfo != nullptr;
        plans_.erase(id);
    }

    void playRecording(ObjectId id, const state::Recording& recording,
                       const std::function<void(size_t)>& play) {
        MirrorPlan plan = planMirrors(context, plans_, recording, continuesPass_[id]);
        const Object commands = context.objects.find(id);
        auto scope = plan.scopes.begin();
        for (size_t index = 0; index < recording.commands.size(); ++index) {
            const bool isAhead = scope != plan.scopes.end();
            if (isAhead && scope->first == index) copy(commands, *scope, false);
            play(index);
            if (isAhead && scope->last == index) copy(commands, *scope++, true);
        }
        plan.scopes.clear();
        plans_[id] = std::move(plan);
    }

    void copy(const Object& commandBuffer, const CopyScope& scope, bool isBack) {
        context.calledDevice = commandBuffer.device;
        std::vector<BufferUse> merged;
        for (const BufferUse& use : scope.uses) {
            if (use.shift == 0 || (isBack && !use.isWritten)) continue;
            BufferUse* last = merged.empty() ? nullptr : &merged.back();
            if (last != nullptr && last->buffer == use.buffer && last->shift == use.shift &&
                use.offset <= last->offset + last->size) {
                last->size = std::max(last->size, use.offset + use.size - last->offset);
            } else {
                merged.push_back(use);
            }
        }
        if (merged.empty()) return;

        const auto commands = handleFrom<VkCommandBuffer>(commandBuffer.handle);
        orderAll(commands);
        for (const BufferUse& use : merged) {
            const uint64_t from = isBack ? use.shift : 0;
            const uint64_t to = isBack ? 0 : use.shift;
            const VkBufferCopy region{use.offset - from, use.offset - to, use.size};
            context.device().callOn<args::vkCmdCopyBuffer>(commands, mirrorOf(use.buffer, from),
                                                           mirrorOf(use.buffer, to), 1U, &region);
        }
        orderAll(commands);
    }

    void orderAll(VkCommandBuffer commands) const {
        const VkMemoryBarrier barrier{
            VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
            VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
        context.device().callOn<args::vkCmdPipelineBarrier>(
            commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
            VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0U, 1U, &barrier, 0U, nullptr,
            0U, nullptr);
    }

    template <class Submit>
    void submit(const Submit& traced) {
        if (plans_.empty()) return;
        for (VkCommandBuffer commands : submittedCommandBuffers(callOf(traced))) refuseLateWrites(commands);
    }

    void refuseLateWrites(VkCommandBuffer commands) const {
        const MirrorPlan* plan = findIn(plans_, objectId(commands));
        if (plan == nullptr) return;
        for (const auto& [id, count] : plan->openSets) {
            if (valueIn(misalignedAt_, id) <= count) continue;
            unsupported("uses " + objectName(VK_OBJECT_TYPE_DESCRIPTOR_SET, id) +
                        ", which was given an offset that is not aligned as " + context.device().name +
                        " needs after its commands were recorded");
        }
    }

    void destroyBuffer(const args::vkDestroyBuffer& traced) { mirrors_.erase(objectId(traced.buffer)); }

    void freeCommands(const args::vkFreeCommandBuffers& traced) {
        for (VkCommandBuffer commands : std::span(traced.pCommandBuffers, traced.commandBufferCount)) {
            plans_.erase(objectId(commands));
            continuesPass_.erase(objectId(commands));
        }
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        context.dropDeviceEntries(clones_);
        context.dropDeviceEntries(mirrors_);
        std::erase_if(keptLayouts_,
                      [this](const auto& entry) { return entry.second.device == context.calledDevice; });
    }

    std::unordered_map<ObjectId, std::map<uint64_t, Mirror>> mirrors_;  // by buffer and shift
    std::unordered_map<ObjectId, std::map<Shifts, SetClone>> clones_;
    std::unordered_map<ObjectId, KeptLayout> keptLayouts_;
    // By set: its DescriptorSet::updateCount when it was last given an offset that is not aligned.
    std::unordered_map<ObjectId, uint64_t> misalignedAt_;
    std::unordered_map<ObjectId, bool> continuesPass_;
    bool isFollowing_ = false;  // some device has had stricter offsets
    MirrorPlans plans_;
    Sweeper passSweeper_;
    Sweeper planSweeper_;
};

}  // namespace

std::unique_ptr<Topic> makeMirrorHooks(Context& context) {
    return std::make_unique<MirrorHooks>(context);
}

}  // namespace pcap::player
