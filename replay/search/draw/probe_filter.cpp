#include "replay/search/draw/probe_filter.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "replay/search/draw/execution.hpp"
#include "replay/search/draw/pass_splitter.hpp"
#include "replay/search/draw/snapshots.hpp"
#include "replay/state/roles.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"

namespace pcap::search {
namespace {

// The draws from a command that begins a pass to the end of that pass.
uint64_t drawsInPass(std::span<const Call> commands) {
    const auto end = std::ranges::find_if(commands, state::endsPass, &Call::id);
    return static_cast<uint64_t>(
        std::count_if(commands.begin(), end, [](const Call& command) { return command.info().isDraw; }));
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
        execution_.consume(call);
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
        nextDraw_ = execution_.drawsBeforeSubmit();
        if (nextDraw_ >= probes_.endDraw && execution_.draws() != nextDraw_) {
            isCut_ = true;
            return;
        }
        if (probesIn(nextDraw_, execution_.draws()) == 0) {
            next_.consume(call);
            return;
        }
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
        // The copies can read what the draws did not touch, which the program is free to write or destroy.
        emit_(args::vkQueueWaitIdle{handleFrom<VkQueue>(call.subject())});
    }

    VkCommandBuffer beginCommands() {
        const Queue& queue = execution_.queue();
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

    // Puts a command buffer that is recorded anew, with the copies, in the place of a submitted one.
    void replace(const VkCommandBuffer& submitted) {
        const std::vector<Call> flat = execution_.commandsOf(submitted);
        VkCommandBuffer commands = writable(submitted) = beginCommands();
        Cursor cursor(execution_, nextDraw_);
        PassSplitter splitter(emit_, parts_, execution_.resources(), cursor.pass(), commands);
        for (size_t index = 0; index < flat.size(); ++index) {
            const Call& command = flat[index];
            const uint64_t draw = cursor.nextDraw();
            cursor.apply(command);
            const auto probe = [&] {
                if (!command.info().isDraw || probesIn(draw, draw + 1) == 0) return;
                splitter.pause();
                snapshots_.take(execution_.queue().device, commands, *cursor.writes());
                splitter.resume();
            };
            if (probes_.areBefore) probe();
            splitter.record(command, state::beginsPass(command.id)
                                         ? probesIn(draw, draw + drawsInPass(std::span(flat).subspan(index)))
                                         : 0);
            if (!probes_.areBefore) probe();
        }
        emit_(args::vkEndCommandBuffer{commands});
        nextDraw_ = cursor.nextDraw();
    }

    Probes probes_;
    CallSink& next_;
    edit::CallBuilder emit_;
    Snapshots snapshots_;
    RenderPassParts parts_;
    Execution execution_;
    Arena scratch_;
    Arena kept_;
    std::unordered_map<uint64_t, std::vector<Call>> postponed_;  // by device
    std::map<std::pair<VkDevice, uint32_t>, VkCommandPool> pools_;
    uint64_t nextDraw_ = 0;
    bool isCut_ = false;
};

}  // namespace

std::string Probes::toArgument() const {
    std::string text = fmt::format("{} {} {} {:d}", firstFreeId, stagingSize, endDraw, areBefore);
    for (const uint64_t draw : draws) text += fmt::format(" {}", draw);
    return text;
}

Probes Probes::fromArgument(const std::string& argument) {
    std::istringstream words(argument);
    Probes probes;
    if (!(words >> probes.firstFreeId >> probes.stagingSize >> probes.endDraw >> probes.areBefore))
        throw Error("the list of probes is malformed");
    for (uint64_t draw = 0; words >> draw;) probes.draws.push_back(draw);
    return probes;
}

std::unique_ptr<CallSink> makeProbeFilter(const std::string& argument, CallSink& next) {
    return std::make_unique<ProbeFilter>(Probes::fromArgument(argument), next);
}

}  // namespace pcap::search
