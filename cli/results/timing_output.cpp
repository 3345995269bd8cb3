#include "cli/results/timing_output.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "cli/support/comparison_output.hpp"
#include "replay/compare/files.hpp"
#include "replay/search/speed/work_names.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

using search::MeasuredWork;
using search::millisecondsText;

void printTimesRow(const char* name, const search::Spread& ofFrame, const search::Spread& ofAll) {
    const auto range = [](double low, double high) {
        return fmt::format("{} to {}", millisecondsText(low), millisecondsText(high));
    };
    fmt::print("  {:9}  {:>9}  {:24}  {:>10}  {}\n", name, millisecondsText(ofFrame.median),
               range(ofFrame.lowerQuartile, ofFrame.upperQuartile), millisecondsText(ofAll.median),
               range(ofAll.least, ofAll.most));
}

void printDearestFrames(std::vector<search::MeasuredFrame> frames) {
    constexpr size_t kShown = 3;
    if (frames.size() < 2) return;
    const auto total = [](const search::MeasuredFrame& frame) {
        return frame.processor.median + (frame.device ? frame.device->median : 0);
    };
    std::ranges::sort(frames, std::greater(), total);
    fmt::print("\n{}\n", styled(Style::Bold, "Dearest frames"));
    for (const search::MeasuredFrame& frame : std::span(frames).first(std::min(kShown, frames.size()))) {
        fmt::print("  frame {}: {} on the processor{}\n", frame.frame,
                   millisecondsText(frame.processor.median),
                   frame.device ? ", " + millisecondsText(frame.device->median) + " on the device" : "");
    }
}

void printDearestWork(const char* title, const std::vector<MeasuredWork>& work, double whole) {
    constexpr size_t kShown = 5;
    const std::vector<MeasuredWork> shown = search::dearest(work, kShown);
    if (shown.empty() || whole <= 0) return;
    fmt::print("\n{}\n", styled(Style::Bold, title));
    for (const MeasuredWork& each : shown)
        fmt::print("  {:>9}  {:5.1f}%  {}\n", millisecondsText(each.seconds), 100 * each.seconds / whole,
                   each.text);
}

Json spreadJson(const search::Spread& spread) {
    return {{"median", spread.median * 1e3},
            {"min", spread.least * 1e3},
            {"q1", spread.lowerQuartile * 1e3},
            {"q3", spread.upperQuartile * 1e3},
            {"max", spread.most * 1e3}};
}

Json timesJson(const search::MeasuredTimes& times) {
    return {{"cpu_ms", times.processor.median * 1e3},
            {"gpu_ms", times.device ? Json(times.device->median * 1e3) : Json()},
            {"cpu_spread", spreadJson(times.processor)},
            {"gpu_spread", times.device ? spreadJson(*times.device) : Json()}};
}

Json dearestJson(const std::vector<MeasuredWork>& work) {
    constexpr size_t kListed = 20;
    Json list = Json::array();
    for (const MeasuredWork& each : search::dearest(work, kListed)) {
        list.push_back({{"what", each.text},
                        {"gpu_ms", each.seconds * 1e3},
                        {"frame", each.frame},
                        {"pass", orNull(each.pass)},
                        {"first_draw", each.firstDraw},
                        {"draws", each.draws},
                        {"pipeline", each.pipeline != 0 ? Json(each.pipeline) : Json()}});
    }
    return list;
}

class TraceEvents {
public:
    enum Track { Frames = 1, Processor, Device, Passes, Draws };

    TraceEvents() {
        add({{"ph", "M"},
             {"name", "process_name"},
             {"pid", 1},
             {"args", {{"name", "pcap replay --measure"}}}});
        int track = Frames;
        for (const char* name : {"frames", "processor", "device", "passes", "draws"})
            add({{"ph", "M"},
                 {"name", "thread_name"},
                 {"pid", 1},
                 {"tid", track++},
                 {"args", {{"name", name}}}});
    }

    // Returns its end. Whole nanoseconds keep a slice from seeming to overlap the next.
    int64_t slice(Track track, const std::string& name, int64_t start, int64_t length) {
        add({{"ph", "X"},
             {"name", name},
             {"pid", 1},
             {"tid", static_cast<int>(track)},
             {"ts", static_cast<double>(start) / 1e3},
             {"dur", static_cast<double>(length) / 1e3}});
        return start + length;
    }

    std::string text() const {
        return "{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n" + events_ + "\n]}\n";
    }

private:
    void add(const Json& event) {
        if (!events_.empty()) events_ += ",\n";
        events_ += event.dump(-1, ' ', true, Json::error_handler_t::replace);
    }

    std::string events_;
};

}  // namespace

void printMeasurement(const search::Measurement& measurement) {
    const std::string heading = fmt::format("Timed {}, {}", counted(measurement.frames.size(), "frame"),
                                            counted(measurement.repeats, "time"));
    fmt::print("\n{}\n", styled(Style::Bold, heading));
    fmt::print("  {:9}  {:>9}  {:24}  {:>10}  {}\n", "", "a frame", "middle half", "all frames",
               "least to most");
    printTimesRow("processor", measurement.ofFrame.processor, measurement.ofAllFrames.processor);
    if (measurement.ofFrame.device) {
        printTimesRow("device", *measurement.ofFrame.device, *measurement.ofAllFrames.device);
    } else {
        fmt::print("  {:9}  not known: some work ran on a queue with no timestamps, or never ended\n",
                   "device");
    }
    printDearestFrames(measurement.frames);
    printDearestWork("Dearest pipelines on the device", measurement.pipelines, measurement.workSeconds);
    printDearestWork("Dearest passes", measurement.passes, measurement.workSeconds);
    printDearestWork("Dearest draws", measurement.work, measurement.workSeconds);
}

Json measurementJson(const search::Measurement& measurement) {
    Json timing = Json::array();
    for (const search::MeasuredFrame& frame : measurement.frames) {
        timing.push_back({{"frame", frame.frame}});
        timing.back().update(timesJson(frame));
    }
    return {{"timing", timing},
            {"timing_summary",
             {{"repeats", measurement.repeats},
              {"frame", timesJson(measurement.ofFrame)},
              {"all_frames", timesJson(measurement.ofAllFrames)}}},
            {"dearest",
             {{"pipelines", dearestJson(measurement.pipelines)},
              {"passes", dearestJson(measurement.passes)},
              {"draws", dearestJson(measurement.work)}}}};
}

// The replay's own work lies between the times that count, so the slices are laid end to end.
void writeTimeline(const std::filesystem::path& file, const search::Measurement& measurement) {
    const auto nanoseconds = [](double seconds) { return static_cast<int64_t>(seconds * 1e9); };
    TraceEvents events;
    int64_t start = 0;
    auto work = measurement.work.begin();
    auto pass = measurement.passes.begin();
    for (const search::MeasuredFrame& frame : measurement.frames) {
        const std::string name = fmt::format("frame {}", frame.frame);
        int64_t end = events.slice(TraceEvents::Processor, name, start, nanoseconds(frame.processor.median));
        if (frame.device)
            end = std::max(end,
                           events.slice(TraceEvents::Device, name, start, nanoseconds(frame.device->median)));

        int64_t now = start;
        while (work != measurement.work.end() && work->frame == frame.frame) {
            const int64_t startOfPass = now;
            const std::optional<uint32_t> number = work->pass;
            for (; work != measurement.work.end() && work->frame == frame.frame && work->pass == number;
                 ++work)
                now = events.slice(TraceEvents::Draws, work->text, now, nanoseconds(work->seconds));
            if (number && pass != measurement.passes.end())
                events.slice(TraceEvents::Passes, (pass++)->text, startOfPass, now - startOfPass);
        }
        start = events.slice(TraceEvents::Frames, name, start, std::max(end, now) - start);
    }
    const std::string text = events.text();
    compare::writeFile(file, std::as_bytes(std::span(text)));
}

}  // namespace pcap::cli
