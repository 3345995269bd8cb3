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

bool tracePresents(const std::filesystem::path& trace) {
    TraceReader reader(trace);
    while (const Call* call = reader.next()) {
        if (endsFrame(call->id)) return true;
    }
    return false;
}

DrawWalker::DrawWalker(Visitor visitor, NumberSet wanted)
    : StepReader({.steps = true}, {.descriptorMemory = true}),
      visitor_(std::move(visitor)),
      wanted_(std::move(wanted)) {}

void DrawWalker::onOtherCall(const Call& call) {
    if (isSubmit(call.id)) {
        submit(call);
    } else if (endsFrame(call.id)) {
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
        if (const auto recording = recordings().of(objectId(handle)))
            execute(*recording, objectId(handle), labels);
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
    auto secondary = recording.secondaries.begin();
    for (const Step& step : recording.steps) {
        if (const auto* draw = std::get_if<step::Draw>(&step)) {
            if (!wanted_.contains(draws_++)) continue;
            std::vector<std::string> shown;
            for (const std::span<const std::string> open :
                 {std::span(labels.ofQueue), std::span(labels.ofCommands)}) {
                const auto innermost = open.last(std::min(open.size(), kMaxShownLabels));
                shown.insert(shown.end(), innermost.begin(), innermost.end());
            }
            visitor_({draws_ - 1, draw->command, draw->call, callNumber(), submits_, presents_,
                      recording.commandBuffer.id, primary, draw->point, state, shown, objects(),
                      draw->generated, draw->executionSet});
        } else if (std::holds_alternative<step::Execute>(step)) {
            if (const auto& executed = *secondary++) execute(*executed, primary, labels);
        } else {
            applyLabel(step, labels.ofCommands);
            state.apply(step);
        }
    }
}

}  // namespace pcap::state
