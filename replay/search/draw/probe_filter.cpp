#include "replay/search/draw/probe_filter.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "replay/edit/pass_splitter.hpp"
#include "replay/search/draw/snapshots.hpp"
#include "replay/search/draw/writes_finder.hpp"
#include "replay/slice/dependencies/submissions.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"

namespace pcap::search {
namespace {

// The draws from a command that begins a pass to the end of that pass.
uint64_t drawsInPass(std::span<const Call> commands) {
    const auto end = std::ranges::find(commands, CommandKind::EndPass, kindOf);
    return static_cast<uint64_t>(
        std::count_if(commands.begin(), end, [](const Call& command) { return command.info().isDraw; }));
}

// With secondaries in the place of vkCmdExecuteCommands.
std::vector<Call> commandsRunBy(const state::Recording* recording) {
    std::vector<Call> commands;
    const auto add = [&](const state::Recording& /*holder*/, const state::Recording::Command& command) {
        if (kindOf(command.call) != CommandKind::Execute) commands.push_back(command.call);
    };
    if (recording != nullptr) recording->run(add, [](const state::Recording& /*secondary*/) {});
    return commands;
}

class ProbeFilter final : public CallSink {
public:
    ProbeFilter(Probes probes, CallSink& next)
        : probes_(std::move(probes)),
          next_(next),
          emit_(next, probes_.firstFreeId),
          snapshots_(emit_, probes_.stagingSize, probes_.draws.size()),
          parts_(emit_) {}

    void consume(const Call& call) override {
        if (isCut_) return;
        scratch_.reset();
        objects_.consume(call);
        recordings_.consume(call, 0);
        snapshots_.observe(call);
        if (isSubmit(call.id)) {
            submit(call);
        } else if (!postpone(call)) {
            if (call.id == CommandId::vkDestroyDevice) deliver(call.subject());
            next_.consume(withCopyableUsage(call, scratch_));
        }
    }

    void finish() override {
        deliver(0);
        next_.finish();
    }

private:
    // A program may destroy these once it has recorded with them, but commands are recorded again later.
    bool postpone(const Call& call) {
        if (call.id != CommandId::vkDestroyPipelineLayout &&
            call.id != CommandId::vkDestroyDescriptorSetLayout &&
            call.id != CommandId::vkDestroyDescriptorUpdateTemplate) {
            return false;
        }
        postponed_[call.subject()].push_back(copyCall(call, kept_));
        return true;
    }

    void deliver(uint64_t endingDevice) {
        snapshots_.deliver();
        emit_.destroyAll();
        parts_.forget();
        pools_.clear();
        for (const Call& call : postponed_[endingDevice]) next_.consume(call);
        postponed_.erase(endingDevice);
    }

    size_t probesIn(uint64_t begin, uint64_t end) const {
        return static_cast<size_t>(std::ranges::lower_bound(probes_.draws, end) -
                                   std::ranges::lower_bound(probes_.draws, begin));
    }

    void submit(const Call& call) {
        queue_ = handleFrom<VkQueue>(call.subject());
        uint64_t endDraw = nextDraw_;
        for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
            if (const auto recording = recordings_.of(objectId(handle))) endDraw += recording->draws;
        }
        if (nextDraw_ >= probes_.endDraw && endDraw != nextDraw_) {
            isCut_ = true;
            return;
        }
        if (probesIn(nextDraw_, endDraw) == 0) {
            nextDraw_ = endDraw;
            return next_.consume(call);
        }
        if (probes_.flushSize != 0) {
            submitInParts(call);
        } else {
            submitWhole(call);
        }
        // The copies can read what the draws did not touch, which the program is free to write or destroy.
        emit_(args::vkQueueWaitIdle{queue_});
    }

    void submitWhole(const Call& call) {
        const auto replace = [this](const VkCommandBuffer& submitted) {
            writable(submitted) = recordAnew(objectId(submitted));
        };
        const Call copy = copyCall(call, scratch_);
        if (const auto* first = copy.as<args::vkQueueSubmit>()) {
            for (const VkSubmitInfo& batch : std::span(first->pSubmits, first->submitCount)) {
                for (const auto& handle : std::span(batch.pCommandBuffers, batch.commandBufferCount))
                    replace(handle);
            }
        } else if (const auto* second = copy.as<args::vkQueueSubmit2>()) {
            for (const VkSubmitInfo2& batch : std::span(second->pSubmits, second->submitCount)) {
                for (const auto& info : std::span(batch.pCommandBufferInfos, batch.commandBufferInfoCount)) {
                    replace(info.commandBuffer);
                }
            }
        }
        next_.consume(copy);
    }

    // A wait holds back all later submissions to its queue, and a signal follows all earlier ones.
    void submitInParts(const Call& call) {
        const auto submitOnly = [&](const std::set<uint32_t>& items) {
            next_.consume(slice::thinnedSubmission(
                call, [&](uint32_t item) { return items.contains(item); },
                [](uint32_t /*item*/) { return VkCommandBuffer{}; }, scratch_));
        };
        const auto submitSemaphores = [&](uint32_t batch,
                                          std::span<const slice::BatchParts::Part> semaphores) {
            std::set<uint32_t> items{batch};
            for (const slice::BatchParts::Part& each : semaphores) items.insert(each.item);
            if (!semaphores.empty()) submitOnly(items);
        };
        const slice::Submission submission = slice::submissionOf(call);
        for (const slice::BatchParts& batch : submission.batches) {
            submitSemaphores(batch.item, batch.waits);
            for (const slice::BatchParts::Part& work : batch.commandBuffers)
                submitAlone(recordAnew(work.object));
            submitSemaphores(batch.item, batch.signals);
        }
        if (submission.fence != 0) submitOnly({slice::kFenceItem});
    }

    void submitAlone(VkCommandBuffer commands) {
        const VkSubmitInfo batch{
            .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
        emit_(args::vkQueueSubmit{queue_, 1, &batch});
    }

    VkCommandBuffer beginCommands() {
        const state::Queue queue = objects_.queue(objectId(queue_));
        VkCommandPool& pool = pools_[{queue.device, queue.family}];
        if (pool == VK_NULL_HANDLE) {
            pool = emit_.create<VkCommandPool, args::vkCreateCommandPool, args::vkDestroyCommandPool>(
                queue.device, VkCommandPoolCreateInfo{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0,
                                                      queue.family});
        }
        auto commands = emit_.newHandle<VkCommandBuffer>();
        const VkCommandBufferAllocateInfo allocation{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                                     pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
        emit_(args::vkAllocateCommandBuffers{queue.device, &allocation, &commands});
        const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
        emit_(args::vkBeginCommandBuffer{commands, &begin});
        return commands;
    }

    // Gives a command buffer with the same commands and the copies, or after a flush with the rest of them.
    VkCommandBuffer recordAnew(ObjectId submitted) {
        const std::vector<Call> commands = commandsRunBy(recordings_.of(submitted).get());
        VkDevice device = objects_.queue(objectId(queue_)).device;
        state::Cursor cursor(objects_);
        WritesFinder finder(cursor, device);
        edit::PassSplitter splitter(emit_, parts_, cursor, beginCommands());
        for (size_t index = 0; index < commands.size(); ++index) {
            const Call& command = commands[index];
            const uint64_t draw = nextDraw_;
            nextDraw_ += command.info().isDraw ? 1 : 0;
            cursor.apply(command);
            finder.follow(command);
            const auto probe = [&] {
                if (probesIn(draw, nextDraw_) == 0) return;
                splitter.pause();
                snapshots_.take(device, splitter.commandBuffer(), *finder.writesOf(command));
                if (probes_.flushSize != 0 && snapshots_.used() >= probes_.flushSize) flush(splitter);
                splitter.resume();
            };
            if (probes_.areBefore) probe();
            const bool beginsPass = kindOf(command) == CommandKind::BeginPass;
            splitter.record(
                command,
                beginsPass ? probesIn(draw, draw + drawsInPass(std::span(commands).subspan(index))) : 0);
            if (!probes_.areBefore) probe();
        }
        emit_(args::vkEndCommandBuffer{splitter.commandBuffer()});
        return splitter.commandBuffer();
    }

    void flush(edit::PassSplitter& splitter) {
        splitter.leaveCommandBuffer();
        emit_(args::vkEndCommandBuffer{splitter.commandBuffer()});
        submitAlone(splitter.commandBuffer());
        snapshots_.flush();
        splitter.continueIn(beginCommands());
    }

    Probes probes_;
    CallSink& next_;
    CallBuilder emit_;
    Snapshots snapshots_;
    edit::RenderPassParts parts_;
    state::Objects objects_{{.descriptors = true}};
    state::Recordings recordings_{{.calls = true, .events = false}};
    Arena scratch_;
    Arena kept_;
    std::unordered_map<uint64_t, std::vector<Call>> postponed_;  // by device
    std::map<std::pair<VkDevice, uint32_t>, VkCommandPool> pools_;
    VkQueue queue_{};  // of the latest submission
    uint64_t nextDraw_ = 0;
    bool isCut_ = false;
};

}  // namespace

std::string Probes::toArgument() const {
    std::string text =
        fmt::format("{} {} {} {:d} {}", firstFreeId, stagingSize, endDraw, areBefore, flushSize);
    for (const uint64_t draw : draws) text += fmt::format(" {}", draw);
    return text;
}

Probes Probes::fromArgument(const std::string& argument) {
    std::istringstream words(argument);
    Probes probes;
    if (!(words >> probes.firstFreeId >> probes.stagingSize >> probes.endDraw >> probes.areBefore >>
          probes.flushSize))
        throw Error("the list of probes is malformed");
    for (uint64_t draw = 0; words >> draw;) probes.draws.push_back(draw);
    return probes;
}

std::unique_ptr<CallSink> makeProbeFilter(const std::string& argument, CallSink& next) {
    return std::make_unique<ProbeFilter>(Probes::fromArgument(argument), next);
}

}  // namespace pcap::search
