#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include <utility>

#include "cli/command.hpp"
#include "cli/support/console.hpp"
#include "cli/support/fit_output.hpp"
#include "cli/support/target_options.hpp"
#include "replay/run/system/process.hpp"
#include "replay/slice/sizes.hpp"
#include "schema/base/text.hpp"
#include "schema/file/device_loss.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_summary.hpp"

namespace pcap::cli {
namespace {

const char* referenceName(PcapReferenceMode mode) {
    return mode == PCAP_REFERENCE_HASH ? "hash" : mode == PCAP_REFERENCE_IMAGES ? "images" : "none";
}

const char* endName(const TraceSummary& summary) {
    if (summary.endReason == PCAP_END_EXIT) return "exit";
    if (summary.endReason == PCAP_END_FRAME_LIMIT) return "frame_limit";
    if (summary.endReason == PCAP_END_FAILURE) return "recording_failed";
    return summary.endReason ? "abrupt" : "cut_off";
}

std::string endText(const TraceSummary& summary) {
    if (summary.endReason == PCAP_END_EXIT)
        return summary.lostDevice ? "the program exited after it had lost the device"
                                  : "complete: the program exited";
    if (summary.endReason == PCAP_END_FRAME_LIMIT) return "complete: it has the frames that were asked for";
    if (summary.endReason == PCAP_END_FAILURE)
        return "incomplete: recording failed while the program went on";
    if (!summary.endReason) return "incomplete: the file is cut off";
    if (summary.signal == 0) return "incomplete: the program ended abruptly";
    return "incomplete: the program was ended by " + run::signalName(static_cast<int>(summary.signal));
}

std::vector<std::string> unreturnedNames(const TraceSummary& summary) {
    std::vector<std::string> names;
    for (const CommandId id : summary.unreturned) names.emplace_back(infoOf(id).name);
    return names;
}

Json lossJson(const DeviceLoss& loss) {
    Json inFlight = Json::array();
    for (const DeviceLoss::Submission& each : loss.inFlight)
        inFlight.push_back({{"call", each.call}, {"first_draw", each.firstDraw}, {"draws", each.drawCount}});
    return {{"command", infoOf(loss.command).name}, {"call", loss.call}, {"in_flight", inFlight}};
}

std::string referenceText(const TraceSummary& summary) {
    if (summary.referenceMode == PCAP_REFERENCE_NONE) return "none";
    std::string text = fmt::format("{}, for {}", referenceName(summary.referenceMode),
                                   counted(summary.references, "output"));
    if (summary.referenceBudget == UINT64_MAX) return text;
    return fmt::format("{}, within {} of readbacks a frame", text, sizeText(summary.referenceBudget));
}

Json summaryJson(const TraceSummary& summary, const TraceReader& reader,
                 const std::optional<DeviceLoss>& loss) {
    Json devices = Json::array();
    for (const TraceSummary::CapturedDevice& device : summary.devices) {
        devices.push_back({{"name", device.name},
                           {"driver", device.driver},
                           {"api_version", versionText(device.apiVersion)},
                           {"max_push_constants_size", device.maxPushConstantsSize}});
    }
    const TraceCounts& counts = summary.counts;
    return {{"format_version", reader.formatVersion()},
            {"recorder", summary.recorder},
            {"program", summary.program},
            {"application", summary.application},
            {"engine", summary.engine},
            {"api_version", versionText(summary.apiVersion)},
            {"devices", devices},
            {"instance_extensions", summary.instanceExtensions},
            {"device_extensions", summary.deviceExtensions},
            {"hidden", summary.hiddenExtensions},
            {"snapshot", summary.snapshot ? Json{{"earlier_frames", summary.snapshot->earlierFrames},
                                                 {"baked_on", summary.snapshot->bakedOn.empty()
                                                                  ? Json()
                                                                  : Json(summary.snapshot->bakedOn)}}
                                          : Json()},
            {"calls", counts.calls},
            {"frames", counts.frames()},
            {"presents", counts.presents},
            {"submits", counts.submits},
            {"draws", counts.draws},
            {"pushes", counts.pushes},
            {"readbacks", counts.readbacks},
            {"reference", referenceName(summary.referenceMode)},
            {"references", summary.references},
            {"reference_budget", summary.referenceBudget},
            {"memory_bytes", summary.memoryBytes},
            {"file_size", reader.fileSize()},
            {"uncompressed_size", reader.uncompressedSize()},
            {"complete", summary.isComplete()},
            {"end", endName(summary)},
            {"signal", summary.signal != 0 ? Json(summary.signal) : Json()},
            {"last_call", summary.lastCall ? Json(infoOf(*summary.lastCall).name) : Json()},
            {"unreturned", unreturnedNames(summary)},
            {"device_lost", loss ? lossJson(*loss) : Json()},
            {"warnings", reader.warnings()}};
}

void printRow(std::string_view label, std::string_view text) {
    if (!text.empty()) fmt::print("{:<12}{}\n", label, text);
}

void printWrapped(std::string_view label, const std::set<std::string>& words) {
    constexpr size_t kWidth = 88;
    std::string line;
    for (const std::string& word : words) {
        if (!line.empty() && line.size() + word.size() >= kWidth)
            printRow(std::exchange(label, ""), std::exchange(line, ""));
        line += (line.empty() ? "" : " ") + word;
    }
    printRow(label, line);
}

void printText(const TraceSummary& summary, const TraceReader& reader,
               const std::optional<DeviceLoss>& loss) {
    const TraceCounts& counts = summary.counts;
    printRow("program", summary.program);
    printRow("application", summary.application);
    printRow("engine", summary.engine);
    printRow("Vulkan", summary.apiVersion != 0 ? versionText(summary.apiVersion) : "");
    for (const TraceSummary::CapturedDevice& device : summary.devices) {
        printRow("device", fmt::format("{}, Vulkan {}, {} bytes of push constants", device.name,
                                       versionText(device.apiVersion), device.maxPushConstantsSize));
        printRow("driver", device.driver);
    }
    std::set<std::string> extensions = summary.instanceExtensions;
    extensions.insert(summary.deviceExtensions.begin(), summary.deviceExtensions.end());
    printWrapped("extensions", extensions);
    printWrapped("hidden", summary.hiddenExtensions);
    if (const auto& snapshot = summary.snapshot) {
        printRow("snapshot", fmt::format("after {}{}", counted(snapshot->earlierFrames, "frame"),
                                         snapshot->bakedOn.empty() ? "" : ", baked on " + snapshot->bakedOn));
    }
    printRow("counts",
             fmt::format("calls {}, frames {}, submits {}, draws {}, pushes {}, readbacks {}", counts.calls,
                         counts.frames(), counts.submits, counts.draws, counts.pushes, counts.readbacks));
    printRow("reference", referenceText(summary));
    printRow("size",
             fmt::format("{} ({} uncompressed; {} written to mapped memory)", sizeText(reader.fileSize()),
                         sizeText(reader.uncompressedSize()), sizeText(summary.memoryBytes)));
    printRow("format", std::to_string(reader.formatVersion()));
    printRow("recorder", summary.recorder);
    printRow("ending",
             styled(summary.isComplete() && !loss ? Style::Green : Style::Yellow, endText(summary)));
    printRow("last call", summary.lastCall ? infoOf(*summary.lastCall).name : "");
    printRow("unreturned", joined(unreturnedNames(summary)));
    if (!loss) return;
    printRow("device lost", styled(Style::Red, loss->place() + " gave VK_ERROR_DEVICE_LOST"));
    printRow("in flight", loss->inFlightText());
}

void addSizes(Json& summary, const slice::Sizes& sizes) {
    for (const auto& [key, shares] :
         {std::pair("sizes", sizes.kinds), std::pair("largest", sizes.resources)}) {
        summary[key] = Json::array();
        for (const slice::SizeShare& share : shares)
            summary[key].push_back({{"what", share.what}, {"bytes", share.bytes}});
    }
}

void printSizes(const slice::Sizes& sizes, uint64_t fileSize) {
    for (auto [label, shares] : {std::pair("by kind", sizes.kinds), std::pair("largest", sizes.resources)}) {
        for (const slice::SizeShare& share : shares)
            printRow(std::exchange(label, ""), fmt::format("{:>10} {:>3}%  {}", sizeText(share.bytes),
                                                           100 * share.bytes / fileSize, share.what));
    }
}

class Info final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace");
        options.flag("--sizes", showsSizes_, "Say what fills the file, by kind and by the largest resources");
        options.flag("--json", json_, "Print one JSON value");
        target_.declare(options);
    }

    int run() override {
        if (target_.namesTarget() && showsSizes_)
            throw Error("--sizes is of the file alone, so it goes with no --driver or --device");
        if (target_.namesTarget()) return judgeDevice();
        TraceReader reader(trace_);
        TraceSummarizer summarizer;
        reader.readInto(summarizer);
        const std::optional<DeviceLoss> loss =
            summarizer.summary().lostDevice ? findDeviceLoss(trace_) : std::nullopt;
        if (json_) {
            Json summary = summaryJson(summarizer.summary(), reader, loss);
            if (showsSizes_) addSizes(summary, slice::sizesOf(trace_));
            printJson(summary);
        } else {
            printText(summarizer.summary(), reader, loss);
            if (showsSizes_) printSizes(slice::sizesOf(trace_), reader.fileSize());
        }
        warn(reader.warnings());
        return statusOf(ExitCode::Success);
    }

private:
    int judgeDevice() const {
        const run::Result result = run::tryReplay({.trace = trace_,
                                                   .target = target_.target(),
                                                   .timeout = target_.timeout(),
                                                   .onlyChecksFit = true});
        if (result.failure && (result.failure->code() != ExitCode::Unsupported || !result.device))
            throw Error(*result.failure);
        warn(result.warnings);
        if (json_) {
            printJson({{"device", result.device ? Json(result.device->name) : Json()},
                       {"driver", result.device ? Json(result.device->driver) : Json()},
                       {"can_replay", !result.failure},
                       {"missing", findingsAsJson(result.missing)},
                       {"substitutions", findingsAsJson(result.substitutions)},
                       {"error", result.failure ? Json(result.failure->what()) : Json()},
                       {"warnings", result.warnings}});
        } else if (result.failure) {
            fmt::print("{}\n", result.failure->what());
        } else if (result.device) {
            fmt::print("{}, {} can run this trace\n", result.device->name, result.device->driver);
            printSubstitutions(result);
        } else {
            fmt::print("the trace creates no device, so any can run it\n");
        }
        return statusOf(result.failure ? ExitCode::Unsupported : ExitCode::Success);
    }

    TargetOptions target_;
    std::string trace_;
    bool showsSizes_ = false;
    bool json_ = false;
};

const Registration<Info> kInfo("info",
                               "Say what a trace holds; with --driver or --device, whether it can run there",
                               "pcap info cube.pcz");

}  // namespace
}  // namespace pcap::cli
