// The device's time: timestamps around each batch of a timed frame, and in some laps within it.
#include <deque>
#include <map>

#include "replay/player/context.hpp"
#include "replay/player/timing/stopwatch.hpp"
#include "replay/player/timing/timed_recording.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/pool_members.hpp"
#include "schema/api/editing/struct_edit.hpp"

namespace pcap::player {
namespace {

class TimingHooks final : public Topic {
public:
    explicit TimingHooks(Context& shared) : Topic(shared), stopwatch_(*shared.settings.stopwatch) {
        using Self = TimingHooks;
        context.hooks.before<&Self::submit, &Self::submit2, &Self::destroyDevice>(this);
        context.hooks.afterEach<&Self::afterSubmit>(
            [](const CommandInfo& command) { return isSubmit(idOf(command)); }, this);
        if (!stopwatch_.timesWork()) return;

        context.hooks.after<&Self::begin>(this);
        context.hooks.before<&Self::end>(this);
        context.hooks.beforeEach<&Self::beforeCommand>(
            [](const CommandInfo& command) {
                return command.level == CommandLevel::CommandBuffer && command.kind != CommandKind::Push;
            },
            this);
        context.hooks.afterEach<&Self::afterPass>(
            [](const CommandInfo& command) { return command.kind == CommandKind::EndPass; }, this);
        context.hooks.afterEach<&Self::forgetCommandBuffers>(
            [](const CommandInfo& command) { return command.level == CommandLevel::Device; }, this);
    }

    void finish() override {
        for (auto& [device, clock] : clocks_) collect(*device, clock);
    }

private:
    // Waiting for the device would change the times, so batches are collected only when there are so many.
    static constexpr size_t kMostPendingBatches = 1024;
    static constexpr size_t kMostWork = 1'000'000;

    struct TimedBatch {
        struct Part {
            const TimedRecording* recording;
            uint64_t firstDraw;
            uint32_t firstPass;
        };

        uint64_t frame;
        uint32_t validBits;
        VkQueue queue;
        Timestamps ends;
        std::vector<Part> parts;
    };

    struct DeviceClock {
        std::vector<uint32_t> validBits;  // by family; 0 where pcap can take no timestamp
        std::map<uint32_t, Owned<VkCommandPool, args::vkDestroyCommandPool>> pools;
        std::deque<TimedBatch> pending;
    };

    DeviceClock& clockOf(const Device& device) {
        const auto [entry, isNew] = clocks_.try_emplace(&device);
        if (!isNew) return entry->second;
        uint32_t count = 0;
        vkGetPhysicalDeviceQueueFamilyProperties(device.physicalDevice, &count, nullptr);
        std::vector<VkQueueFamilyProperties> families(count);
        vkGetPhysicalDeviceQueueFamilyProperties(device.physicalDevice, &count, families.data());
        for (const VkQueueFamilyProperties& family : families) {
            const bool resetsQueries =
                (family.queueFlags & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT)) != 0;
            entry->second.validBits.push_back(resetsQueries ? family.timestampValidBits : 0);
        }
        return entry->second;
    }

    uint32_t validBitsOf(const Queue& queue) {
        return queue.flags != 0 ? 0 : clockOf(context.device()).validBits.at(queue.family);
    }

    VkCommandBuffer beginOwnCommands(const Queue& queue) {
        const Device& device = context.device();
        auto& pool = clockOf(device).pools[queue.family];
        if (pool.get() == VK_NULL_HANDLE) {
            pool = std::remove_reference_t<decltype(pool)>::create<args::vkCreateCommandPool>(
                device, VkCommandPoolCreateInfo{.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                                                .queueFamilyIndex = queue.family});
        }
        const VkCommandBufferAllocateInfo allocation{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                                     .commandPool = pool.get(),
                                                     .commandBufferCount = 1};
        VkCommandBuffer commands = VK_NULL_HANDLE;
        device.call<args::vkAllocateCommandBuffers>(&allocation, &commands);
        const VkCommandBufferBeginInfo info{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
        device.callOn<args::vkBeginCommandBuffer>(commands, &info);
        return commands;
    }

    // The command buffers to put before and after those of a batch, if it needs any.
    std::optional<std::array<VkCommandBuffer, 2>> enclose(VkQueue handle, const std::vector<ObjectId>& ids) {
        const Device& device = context.device();
        const Queue& queue = device.queueOf(handle);
        if (frameOfPasses_ != stopwatch_.frame()) passesInFrame_ = 0;
        frameOfPasses_ = stopwatch_.frame();
        std::vector<TimedBatch::Part> parts;
        for (const ObjectId id : ids) {
            const TimedRecording* recording = findIn(recordings_, id);
            if (recording == nullptr) continue;
            parts.push_back({recording, stopwatch_.drawsSoFar() + drawsInSubmit_, passesInFrame_});
            drawsInSubmit_ += recording->draws();
            passesInFrame_ += recording->passes();
        }
        // Timestamps that the command buffers hold need their reset in every frame.
        if (ids.empty() || (!stopwatch_.isRunning() && parts.empty())) return std::nullopt;
        if (validBitsOf(queue) == 0) {
            if (stopwatch_.isRunning()) stopwatch_.addDeviceTime(stopwatch_.frame(), std::nullopt);
            return std::nullopt;
        }

        TimedBatch& batch = clockOf(device).pending.emplace_back(
            TimedBatch{stopwatch_.isRunning() ? stopwatch_.frame() : kNoFrame, validBitsOf(queue), handle,
                       Timestamps(device), std::move(parts)});
        const std::array own{beginOwnCommands(queue), beginOwnCommands(queue)};
        for (const ObjectId id : ids) {
            if (TimedRecording* recording = findIn(recordings_, id)) recording->stamps().reset(own.front());
        }
        batch.ends.reset(own.front(), 2);
        for (VkCommandBuffer commands : own) {
            batch.ends.write(commands);
            device.callOn<args::vkEndCommandBuffer>(commands);
        }
        return own;
    }

    template <class Entry>
    void surround(const Entry*& entries, uint32_t& count, const Entry& first, const Entry& last) {
        const std::span<Entry> all = context.arena.make<Entry>(count + 2);
        all.front() = first;
        std::copy_n(entries, count, all.begin() + 1);
        all.back() = last;
        entries = all.data();
        count += 2;
    }

    void submit(const args::vkQueueSubmit& traced, args::vkQueueSubmit& live) {
        drawsInSubmit_ = 0;
        const VkSubmitInfo* tracedBatch = traced.pSubmits;
        for (VkSubmitInfo& batch : context.edit(live.pSubmits, live.submitCount)) {
            std::vector<ObjectId> ids;
            for (VkCommandBuffer each :
                 arrayAt(tracedBatch->pCommandBuffers, tracedBatch->commandBufferCount))
                ids.push_back(objectId(each));
            ++tracedBatch;
            const auto own = enclose(live.queue, ids);
            if (!own) continue;
            surround(batch.pCommandBuffers, batch.commandBufferCount, own->front(), own->back());
            // It has a mask for each command buffer, and a replay's device is no group.
            removeLink(batch.pNext, VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO, context.arena);
        }
    }

    void submit2(const args::vkQueueSubmit2& traced, args::vkQueueSubmit2& live) {
        drawsInSubmit_ = 0;
        const VkSubmitInfo2* tracedBatch = traced.pSubmits;
        for (VkSubmitInfo2& batch : context.edit(live.pSubmits, live.submitCount)) {
            std::vector<ObjectId> ids;
            for (const auto& each :
                 arrayAt(tracedBatch->pCommandBufferInfos, tracedBatch->commandBufferInfoCount))
                ids.push_back(objectId(each.commandBuffer));
            ++tracedBatch;
            const auto own = enclose(live.queue, ids);
            if (!own) continue;
            constexpr VkStructureType kType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO;
            surround<VkCommandBufferSubmitInfo>(batch.pCommandBufferInfos, batch.commandBufferInfoCount,
                                                {kType, nullptr, own->front()},
                                                {kType, nullptr, own->back()});
        }
    }

    void afterSubmit(const Call& traced, const Call& live) {
        const Device& device = context.device();
        const bool isBlocked = device.queueOrder.hasBlockedQueue();
        if (stopwatch_.lap() == Stopwatch::Lap::WarmUp) {
            const bool canBeRead =
                !isBlocked && validBitsOf(device.queueOf(handleFrom<VkQueue>(live.subject()))) != 0;
            std::set<VkCommandBuffer> seen;
            for (VkCommandBuffer each : submittedCommandBuffers(traced)) {
                if (!seen.insert(each).second || !canBeRead) stopwatch_.forbidTimestampsIn(objectId(each));
            }
            return;
        }
        DeviceClock& clock = clockOf(device);
        if (isBlocked) {
            // These hold no timestamps, and may be recorded anew before the batch is collected.
            for (TimedBatch& batch : clock.pending) batch.parts.clear();
        } else if (stopwatch_.timesWork() || clock.pending.size() >= kMostPendingBatches) {
            collect(device, clock);
        }
    }

    void collect(const Device& device, DeviceClock& clock) {
        if (clock.pending.empty()) return;
        device.drain();
        for (const TimedBatch& batch : clock.pending) {
            if (batch.frame == kNoFrame) continue;
            if (device.queueOrder.isBlocked(batch.queue)) {
                stopwatch_.addDeviceTime(batch.frame, std::nullopt);
                continue;
            }
            stopwatch_.addDeviceTime(batch.frame, batch.ends.intervals(batch.validBits).at(0));
            for (const TimedBatch::Part& part : batch.parts) collectWork(batch, part);
        }
        // Only the trace's end comes here with a queue that is blocked, and may yet use what it was given.
        if (device.queueOrder.hasBlockedQueue()) return;
        clock.pools.clear();
        clock.pending.clear();
    }

    void collectWork(const TimedBatch& batch, const TimedBatch::Part& part) {
        if (stopwatch_.workCount() >= kMostWork) {
            context.warn("passes and draws were timed only in the first frames; choose fewer with --frames");
            return;
        }
        for (WorkTime work : part.recording->work(batch.validBits)) {
            work.frame = batch.frame;
            work.firstDraw += part.firstDraw;
            if (work.pass) *work.pass += part.firstPass;
            stopwatch_.addWork(work);
        }
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        collect(context.device(), clockOf(context.device()));
        clocks_.erase(context.calledDevice);
        context.dropDeviceEntries(recordings_);
    }

    void begin(const args::vkBeginCommandBuffer& traced, args::vkBeginCommandBuffer& live) {
        const ObjectId id = objectId(traced.commandBuffer);
        const bool isTimed = primaries_.contains(id) && stopwatch_.allowsTimestampsIn(id) &&
                             context.device().limits.timestampComputeAndGraphics == VK_TRUE;
        recordings_.erase(id);
        recordings_.try_emplace(id, context.device(), isTimed ? live.commandBuffer : VK_NULL_HANDLE,
                                stopwatch_.lap() == Stopwatch::Lap::Draws);
    }

    void end(const args::vkEndCommandBuffer& traced) {
        if (TimedRecording* recording = findIn(recordings_, objectId(traced.commandBuffer))) recording->end();
    }

    void forgetCommandBuffers(const Call& traced) {
        for (const ObjectId gone : members_.followCommandBuffers(traced)) recordings_.erase(gone);
        const auto* allocate = traced.as<args::vkAllocateCommandBuffers>();
        if (allocate == nullptr || allocate->pAllocateInfo->level != VK_COMMAND_BUFFER_LEVEL_PRIMARY) return;
        for (VkCommandBuffer each :
             arrayAt(allocate->pCommandBuffers, allocate->pAllocateInfo->commandBufferCount))
            primaries_.insert(objectId(each));
    }

    bool isMultiview(const operand::SubpassStart& start) const {
        if (start.rendering != nullptr) return start.rendering->viewMask != 0;
        return known(context.traced.renderPasses().pass(start.renderPass->renderPass)).isMultiview();
    }

    void followBinds(const Call& traced, TimedRecording& recording) {
        const auto bind = [&](BindPoint point, ObjectId pipeline) {
            if (pipeline == 0) return;
            recording.bind(point, pipeline);
            stopwatch_.chargeTo(pipeline);
        };
        forEachChangeOf<operand::PipelineBinding>(
            traced, [&](const auto& change) { bind(change.point, objectId(change.pipeline)); });
        forEachChangeOf<operand::ShaderBinding>(
            traced, [&](const auto& change) { bind(bindPointOf(change.stage), objectId(change.shader)); });
    }

    void beforeCommand(const Call& traced) {
        TimedRecording* recording = findIn(recordings_, static_cast<ObjectId>(traced.subject()));
        if (recording == nullptr) return;
        if (traced.info().isDraw) {
            stopwatch_.chargeTo(recording->boundAt(bindPointOf(traced)));
            return recording->draw(bindPointOf(traced));
        }
        switch (kindOf(traced)) {
            case CommandKind::State:
                return followBinds(traced, *recording);
            case CommandKind::BeginPass:
                stopwatch_.chargeTo(0);
                return recording->beginPass(subpassStartOf(traced), isMultiview(subpassStartOf(traced)));
            case CommandKind::NextSubpass:
                return recording->nextSubpass(subpassStartOf(traced));
            case CommandKind::Transfer:
            case CommandKind::Build:
            case CommandKind::ClearAttachments:
            case CommandKind::EndPass:
                stopwatch_.chargeTo(0);
                return recording->otherWork();
            default:
                break;
        }
        const auto* execute = traced.as<args::vkCmdExecuteCommands>();
        if (execute == nullptr) return;
        for (VkCommandBuffer each : arrayAt(execute->pCommandBuffers, execute->commandBufferCount)) {
            if (const TimedRecording* secondary = findIn(recordings_, objectId(each)))
                recording->execute(*secondary);
        }
    }

    void afterPass(const Call& traced) {
        if (TimedRecording* recording = findIn(recordings_, static_cast<ObjectId>(traced.subject())))
            recording->afterPass();
    }

    static constexpr uint64_t kNoFrame = UINT64_MAX;

    Stopwatch& stopwatch_;
    std::map<const Device*, DeviceClock> clocks_;
    std::unordered_map<ObjectId, TimedRecording> recordings_;
    std::set<ObjectId> primaries_;
    PoolMembers members_;
    uint64_t drawsInSubmit_ = 0;
    uint64_t frameOfPasses_ = 0;
    uint32_t passesInFrame_ = 0;
};

}  // namespace

std::unique_ptr<Topic> makeTimingHooks(Context& context) {
    return std::make_unique<TimingHooks>(context);
}

}  // namespace pcap::player
