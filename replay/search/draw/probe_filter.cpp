#include "replay/search/draw/probe_filter.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "replay/edit/pass_splitter.hpp"
#include "replay/edit/rerecorder.hpp"
#include "replay/search/draw/snapshots.hpp"
#include "replay/search/draw/writes_finder.hpp"
#include "replay/slice/dependencies/submissions.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"

namespace pcap::search {
namespace {

// The child that reads it is the same program, so its bytes will do.
struct PlainLook {
    uint64_t draw;
    bool isBefore;
    decltype(Target::place) place;
    uint64_t size;
    std::optional<PcapImageShape> shape;
};
static_assert(std::is_trivially_copyable_v<PlainLook>);

class ProbeFilter final : public CallSink {
public:
    ProbeFilter(Probes probes, CallSink& next)
        : probes_(std::move(probes)),
          next_(next),
          emit_(next, probes_.firstFreeId),
          snapshots_(emit_, probes_.stagingSize, 2 * probes_.draws.size()),
          rerecorder_(emit_) {
        for (const Probes::Look& look : probes_.looks)
            looks_[{look.draw, look.isBefore}].targets.push_back(look.target);
    }

    void consume(const Call& call) override {
        if (isCut_) return;
        scratch_.reset();
        snapshots_.observe(call);
        if (rerecorder_.follow(call)) return;
        if (isSubmit(call.id)) return submit(call);
        if (call.id == CommandId::vkDestroyDevice) deliver(call.subject());
        next_.consume(looks_.empty() ? withCopyableUsage(call, scratch_)
                                     : edit::withAllCopies(call, scratch_));
    }

    void finish() override {
        deliver(0);
        next_.finish();
    }

private:
    void deliver(uint64_t endingDevice) {
        snapshots_.deliver();
        rerecorder_.endDevice(endingDevice);
    }

    bool isProbed(uint64_t draw, bool isBefore) const {
        return looks_.empty() ? isBefore == probes_.areBefore && probesIn(draw, draw + 1) != 0
                              : looks_.contains({draw, isBefore});
    }

    size_t probesIn(uint64_t begin, uint64_t end) const {
        return static_cast<size_t>(std::ranges::lower_bound(probes_.draws, end) -
                                   std::ranges::lower_bound(probes_.draws, begin));
    }

    void submit(const Call& call) {
        uint64_t endDraw = nextDraw_;
        for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
            if (const auto recording = rerecorder_.reader().recordings().of(objectId(handle)))
                endDraw += recording->draws;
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
            next_.consume(
                edit::withCommandBuffers(call, scratch_, [this](ObjectId id) { return recordAnew(id); }));
        }
        // The copies can read what the draws did not touch, which the program is free to write or destroy.
        emit_(args::vkQueueWaitIdle{rerecorder_.queue()});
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
        emit_(args::vkQueueSubmit{rerecorder_.queue(), 1, &batch});
    }

    // Gives a command buffer with the same commands and the copies, or after a flush with the rest of them.
    VkCommandBuffer recordAnew(ObjectId submitted) {
        const std::vector<size_t> pauses = rerecorder_.pausesOfPasses(submitted, [this](uint64_t draw) {
            return size_t{isProbed(nextDraw_ + draw, true)} + size_t{isProbed(nextDraw_ + draw, false)};
        });
        std::optional<WritesFinder> finder;
        return rerecorder_.recordAnew(
            submitted, [&](const Call& command, size_t index, const state::Cursor& cursor,
                           edit::PassSplitter& splitter) {
                if (!finder) finder.emplace(cursor, rerecorder_.device());
                finder->follow(command);
                const auto probe = [&](bool isBefore) {
                    if (!command.info().isDraw || !isProbed(nextDraw_, isBefore)) return;
                    splitter.pause();
                    snapshots_.take(
                        rerecorder_.device(), splitter.commandBuffer(),
                        looks_.empty() ? *finder->writesOf(command) : looks_.at({nextDraw_, isBefore}));
                    if (probes_.flushSize != 0 && snapshots_.used() >= probes_.flushSize) flush(splitter);
                    splitter.resume();
                };
                probe(true);
                splitter.record(command, pauses[index]);
                probe(false);
                nextDraw_ += command.info().isDraw ? 1 : 0;
            });
    }

    void flush(edit::PassSplitter& splitter) {
        splitter.leaveCommandBuffer();
        emit_(args::vkEndCommandBuffer{splitter.commandBuffer()});
        submitAlone(splitter.commandBuffer());
        snapshots_.flush();
        splitter.continueIn(rerecorder_.beginCommands());
    }

    Probes probes_;
    CallSink& next_;
    CallBuilder emit_;
    Snapshots snapshots_;
    edit::Rerecorder rerecorder_;
    std::map<std::pair<uint64_t, bool>, Writes> looks_;  // by draw, and whether they come before it
    Arena scratch_;
    uint64_t nextDraw_ = 0;
    bool isCut_ = false;
};

}  // namespace

std::string Probes::toArgument() const {
    std::string text =
        fmt::format("{} {} {} {:d} {}", firstFreeId, stagingSize, endDraw, areBefore, flushSize);
    for (const uint64_t draw : draws) text += fmt::format(" {}", draw);
    text += '\n';
    for (const Look& look : looks) {
        const PlainLook plain{look.draw, look.isBefore, look.target.place, look.target.size,
                              look.target.shape};
        text.append(reinterpret_cast<const char*>(&plain), sizeof plain);
    }
    return text;
}

Probes Probes::fromArgument(const std::string& argument) {
    const size_t lineEnd = argument.find('\n');
    std::istringstream words(argument.substr(0, lineEnd));
    Probes probes;
    if (!(words >> probes.firstFreeId >> probes.stagingSize >> probes.endDraw >> probes.areBefore >>
          probes.flushSize))
        throw Error("the list of probes is malformed");
    for (uint64_t draw = 0; words >> draw;) probes.draws.push_back(draw);
    for (size_t at = lineEnd + 1; lineEnd != std::string::npos && at + sizeof(PlainLook) <= argument.size();
         at += sizeof(PlainLook)) {
        const auto plain = load<PlainLook>(argument.data() + at);
        probes.looks.push_back(
            {plain.draw, plain.isBefore, {.place = plain.place, .size = plain.size, .shape = plain.shape}});
    }
    return probes;
}

std::unique_ptr<CallSink> makeProbeFilter(const std::string& argument, CallSink& next) {
    return std::make_unique<ProbeFilter>(Probes::fromArgument(argument), next);
}

}  // namespace pcap::search
