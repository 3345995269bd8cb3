#include "replay/state/draw_walker.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/base/limits.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::state {
namespace {

// A program that forgets to end its labels would otherwise fill every draw with them.
constexpr size_t kMaxShownLabels = 16;

void applyLabel(const Step& step, std::vector<std::string>& labels) {
    if (const auto* begin = std::get_if<step::BeginLabel>(&step)) {
        labels.push_back(begin->text);
    } else if (std::holds_alternative<step::EndLabel>(step) && !labels.empty()) {
        labels.pop_back();
    }
}

}  // namespace

struct DrawWalker::Recording {
    ObjectId id = 0;
    std::vector<Step> steps;
    std::vector<std::byte> values;  // of all updates in turn, whose steps hold none
    std::vector<uint16_t> valueSizes;
    std::vector<std::shared_ptr<const Recording>> secondaries;  // one for each Execute step
    uint64_t draws = 0;                                         // with those of the secondaries
    uint32_t nesting = 0;
    bool hasLabels = false;
    bool ended = false;
};

bool tracePresents(const std::filesystem::path& trace) {
    TraceReader reader(trace);
    while (const Call* call = reader.next()) {
        if (call->id == CommandId::vkQueuePresentKHR) return true;
    }
    return false;
}

DrawWalker::DrawWalker(Visitor visitor, NumberSet wanted)
    : visitor_(std::move(visitor)), wanted_(std::move(wanted)) {}

size_t DrawWalker::heldSteps() const {
    size_t steps = 0;
    for (const auto& [id, recording] : recordings_) steps += recording->steps.size();
    return steps;
}

void DrawWalker::onStep(ObjectId commandBuffer, Step&& step) {
    std::shared_ptr<Recording>& slot = recordings_[commandBuffer];
    // What has ended may be part of another recording by now.
    if (!slot || slot->ended) slot = std::make_shared<Recording>(Recording{commandBuffer});
    Recording& recording = *slot;

    if (auto* update = std::get_if<step::Update>(&step)) {
        const auto values =
            update->values.first(std::min<size_t>(update->values.size(), shader::kMaxPushBytes));
        recording.values.insert(recording.values.end(), values.begin(), values.end());
        recording.valueSizes.push_back(static_cast<uint16_t>(values.size()));
        update->values = {};
    } else if (std::holds_alternative<step::Draw>(step)) {
        ++recording.draws;
    } else if (const auto* execute = std::get_if<step::Execute>(&step)) {
        const auto found = recordings_.find(execute->secondary);
        if (found == recordings_.end() || !found->second->ended) return;
        recording.nesting = std::max(recording.nesting, found->second->nesting + 1);
        if (recording.nesting > kDeepestSecondaries) {
            throw Error(fmt::format("call {} nests secondary command buffers more than {} deep", callNumber(),
                                    kDeepestSecondaries));
        }
        recording.draws += found->second->draws;
        recording.secondaries.push_back(found->second);
    } else if (std::holds_alternative<step::BeginLabel>(step) ||
               std::holds_alternative<step::EndLabel>(step)) {
        recording.hasLabels = true;
    }
    recording.steps.push_back(std::move(step));
}

void DrawWalker::onEnd(ObjectId commandBuffer) {
    if (const auto found = recordings_.find(commandBuffer); found != recordings_.end())
        found->second->ended = true;
}

void DrawWalker::onOtherCall(const Call& call) {
    if (isSubmit(call.id)) {
        submit(call);
    } else if (call.id == CommandId::vkQueuePresentKHR) {
        ++presents_;
    } else if (const auto* begin = call.as<args::vkQueueBeginDebugUtilsLabelEXT>()) {
        const char* text = begin->pLabelInfo->pLabelName;
        queueLabels_[objectId(begin->queue)].ofQueue.push_back(text != nullptr ? printable(text) : "");
    } else if (const auto* end = call.as<args::vkQueueEndDebugUtilsLabelEXT>()) {
        applyLabel(step::EndLabel{}, queueLabels_[objectId(end->queue)].ofQueue);
    }
}

void DrawWalker::submit(const Call& call) {
    // A command buffer's label can end in a later one, whatever the queue's own labels do in between.
    Labels& labels = queueLabels_[static_cast<ObjectId>(call.subject())];
    for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
        const auto found = recordings_.find(objectId(handle));
        if (found != recordings_.end()) execute(*found->second, objectId(handle), labels);
    }
    ++submits_;
}

void DrawWalker::execute(const Recording& recording, ObjectId primary, Labels& labels) {
    if (recording.draws == 0 || !wanted_.overlaps(draws_, draws_ + recording.draws - 1)) {
        draws_ += recording.draws;
        if (!recording.hasLabels) return;
        for (const Step& step : recording.steps) applyLabel(step, labels.ofCommands);
        return;
    }
    CommandState state;
    const std::byte* values = recording.values.data();
    auto valueSize = recording.valueSizes.begin();
    auto secondary = recording.secondaries.begin();
    for (const Step& step : recording.steps) {
        if (const auto* update = std::get_if<step::Update>(&step)) {
            state.apply(step::Update{update->push, {values, *valueSize}});
            values += *valueSize++;
        } else if (const auto* draw = std::get_if<step::Draw>(&step)) {
            if (!wanted_.contains(draws_++)) continue;
            std::vector<std::string> shown;
            for (const std::span<const std::string> open :
                 {std::span(labels.ofQueue), std::span(labels.ofCommands)}) {
                const auto innermost = open.last(std::min(open.size(), kMaxShownLabels));
                shown.insert(shown.end(), innermost.begin(), innermost.end());
            }
            visitor_({draws_ - 1, draw->command, draw->call, callNumber(), submits_, presents_, recording.id,
                      primary, bindPointOf(draw->command), state, shown, objects()});
        } else if (std::holds_alternative<step::Execute>(step)) {
            execute(**secondary++, primary, labels);
        } else {
            applyLabel(step, labels.ofCommands);
            state.apply(step);
        }
    }
}

}  // namespace pcap::state
