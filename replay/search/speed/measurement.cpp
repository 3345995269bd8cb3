#include "replay/search/speed/measurement.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/search/speed/work_names.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

class TimeSamples {
public:
    void add(const player::FrameTime& times) {
        processor_.push_back(times.processor);
        device_.push_back(times.device);
        hasUntimedWork_ |= times.hasUntimedWork;
    }

    MeasuredTimes times() const {
        return {spreadOf(processor_), hasUntimedWork_ ? std::nullopt : std::optional(spreadOf(device_))};
    }

private:
    std::vector<double> processor_;
    std::vector<double> device_;
    bool hasUntimedWork_ = false;
};

void summarizeFrames(const std::vector<player::Timings>& laps, Measurement& measurement) {
    std::map<uint64_t, TimeSamples> byFrame;
    TimeSamples ofFrame;
    TimeSamples ofAllFrames;
    for (const player::Timings& lap : laps) {
        player::FrameTime sum;
        for (const player::FrameTime& times : lap.frames) {
            byFrame[times.frame].add(times);
            ofFrame.add(times);
            sum.processor += times.processor;
            sum.device += times.device;
            sum.hasUntimedWork |= times.hasUntimedWork;
        }
        ofAllFrames.add(sum);
    }
    for (const auto& [frame, samples] : byFrame) measurement.frames.push_back({samples.times(), frame});
    measurement.ofFrame = ofFrame.times();
    measurement.ofAllFrames = ofAllFrames.times();
}

void summarizeWork(const run::Job& job, const std::vector<player::Timings>& laps, Measurement& measurement) {
    const WorkNames names(job, laps.front().work);
    std::map<ObjectId, MeasuredWork> pipelines;
    std::vector<MeasuredWork>& passes = measurement.passes;
    for (const player::WorkTime& first : laps.front().work) {
        std::vector<double> seconds;
        for (const player::Timings& lap : laps)
            seconds.push_back(lap.work.at(measurement.work.size()).seconds);
        MeasuredWork& work = measurement.work.emplace_back(MeasuredWork{first});
        work.seconds = spreadOf(seconds).median;
        measurement.workSeconds += work.seconds;
        work.text = work.draws == 0 ? "work that is no draw" : drawsText(work.firstDraw, work.draws);
        if (work.pipeline != 0) work.text += " with " + names.pipeline(work.pipeline);
        if (work.draws != 0) work.text += names.labels(work.firstDraw);

        const auto addTo = [&work](MeasuredWork& sum) {
            sum.draws += work.draws;
            sum.seconds += work.seconds;
        };
        const MeasuredWork empty{{.frame = work.frame, .firstDraw = work.firstDraw}};
        if (work.pipeline != 0) addTo(pipelines.try_emplace(work.pipeline, empty).first->second);
        if (!work.pass) continue;
        if (passes.empty() || passes.back().frame != work.frame || passes.back().pass != work.pass)
            passes.emplace_back(empty).pass = work.pass;
        addTo(passes.back());
    }
    for (MeasuredWork& pass : passes) {
        pass.text = fmt::format("pass {} of frame {}: {}{}", *pass.pass, pass.frame,
                                drawsText(pass.firstDraw, pass.draws),
                                pass.draws != 0 ? names.labels(pass.firstDraw) : "");
    }
    for (auto& [id, pipeline] : pipelines) {
        pipeline.pipeline = id;
        pipeline.text = fmt::format("{}: {}", names.pipeline(id), counted(pipeline.draws, "draw"));
        measurement.pipelines.push_back(pipeline);
    }
}

}  // namespace

Error nothingToTime(const run::Job& job, const run::Result& result) {
    if (!job.frames || result.counts.frames() == 0)
        return Error("there is no frame to time: the trace submits nothing");
    return Error(fmt::format("--frames {} matches nothing: the trace has {}, counted from 0",
                             printable(job.frames->text()), counted(result.counts.frames(), "frame")));
}

Measurement summarizeLaps(const run::Job& job, const run::Result& result) {
    Measurement measurement{.repeats = result.frameLaps.size()};
    summarizeFrames(result.frameLaps, measurement);
    if (measurement.frames.empty()) throw nothingToTime(job, result);
    if (!result.workLaps.empty()) summarizeWork(job, result.workLaps, measurement);
    return measurement;
}

std::vector<MeasuredWork> dearest(const std::vector<MeasuredWork>& work, size_t count) {
    std::vector<const MeasuredWork*> order;
    for (const MeasuredWork& each : work) {
        if (each.draws != 0) order.push_back(&each);
    }
    std::stable_sort(order.begin(), order.end(),
                     [](const auto* one, const auto* other) { return one->seconds > other->seconds; });
    std::vector<MeasuredWork> chosen;
    for (const MeasuredWork* each : std::span(order).first(std::min(count, order.size())))
        chosen.push_back(*each);
    return chosen;
}

}  // namespace pcap::search
