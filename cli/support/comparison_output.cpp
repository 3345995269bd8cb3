#include "cli/support/comparison_output.hpp"

#include <fmt/format.h>

#include "cli/support/console.hpp"
#include "replay/compare/wording.hpp"
#include "replay/search/draw/draw_report.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::cli {
namespace {

Json stagesJson(const inspect::DrawDescription& draw) {
    Json stages = Json::object();
    for (const inspect::StageDescription& stage : draw.stages) {
        Json& json = stages[stage.stage];
        json = {{"shader", stage.shader}, {"push", Json::object()}, {"spec", Json::object()}};
        for (const inspect::FieldValue& field : stage.fields) json["push"][field.path] = field.text;
        for (const inspect::ConstantValue& constant : stage.constants)
            json["spec"][constant.name] = constant.text;
    }
    return stages;
}

}  // namespace

Json outputJson(const compare::OutputResult& output) {
    Json json{{"name", output.name},
              {"same", output.isSame()},
              {"stable", orNull(output.stable)},
              {"status", nameOf(output.status)},
              {"differing", output.isSame() ? Json(0) : Json()}};
    if (const std::optional<compare::Difference>& difference = output.difference) {
        json["differing"] = difference->differing;
        json["unit"] = nameOf(difference->unit);
        json["total"] = difference->total;
        json["other_bytes"] = difference->otherBytes;
        const std::optional<compare::Box>& box = difference->box;
        json["box"] =
            box ? Json{{"x", box->x}, {"y", box->y}, {"width", box->width}, {"height", box->height}} : Json();
        json["largest_error"] = difference->mismatch.empty() ? Json(difference->largestError) : Json();
        json["largest_ulps"] = orNull(difference->largestUlps);
        json["looks_like_rounding"] = difference->looksLikeRounding;
        json["psnr"] = orNull(difference->psnr);
    }
    if (output.status != compare::Status::Same) json["message"] = describe(output);
    return json;
}

Json searchJson(const search::FirstDraw& first) {
    Json json{{"certain", first.doubts.empty()}, {"doubts", first.doubts}, {"rounds", first.rounds}};
    if (!first.isDescribed()) return json;
    json["command"] = first.before.command;
    json["pipeline"] = first.before.pipeline;
    json["stages"] = stagesJson(first.before);
    if (first.kind != search::FirstDraw::Kind::Differs) return json;
    json["written"] = outputJson(first.written);
    json["values"] = Json::array();
    for (const search::ValuePair& value : pairValues(first)) {
        json["values"].push_back(
            {{"stage", value.stage}, {"name", value.name}, {"before", value.before}, {"after", value.after}});
    }
    return json;
}

std::string styled(compare::Tone tone, std::string_view text) {
    if (tone == compare::Tone::Unsure) return cli::styled(Style::Yellow, text);
    return cli::styled(tone == compare::Tone::Good ? Style::Green : Style::Red, text);
}

void printDrawHeading(const search::FirstDraw& first) {
    fmt::print("\n{}\n", styled(Style::Bold, finding(first)));
    if (first.isDescribed()) fmt::print("  {}\n", search::drawText(first.before));
    if (first.writtenBefore) fmt::print("  {}: {}\n", first.written.name, describe(first.written));
}

void printDoubts(const search::FirstDraw& first) {
    for (const std::string& doubt : first.doubts)
        fmt::print("  {} {}\n", styled(Style::Yellow, "but"), doubt);
}

void printDraw(const search::FirstDraw& first) {
    printDrawHeading(first);
    for (const std::string& line : search::stageLines(first.before)) fmt::print("  {}\n", line);
    printDoubts(first);
}

std::string whyNoReference(const std::string& trace) {
    TraceReader reader(trace);
    const Call* first = reader.next();
    const auto* begin = first != nullptr ? first->as<args::pcapTraceBegin>() : nullptr;
    if (begin == nullptr || begin->referenceMode == PCAP_REFERENCE_NONE)
        return "the trace has no reference; capture with `--reference hash`";
    if (reader.formatVersion() == 1) {
        return "no output has a reference: the release that recorded this trace took none of host image "
               "copies, of "
               "buffers with timestamps, or past 64 MiB a frame; capture again with this one";
    }
    if (begin->referenceBudget != UINT64_MAX)
        return "no output has a reference; capture again without PCAP_REFERENCE_BUDGET";
    return "no output has a reference: the capture ended first, could not copy the presented images, or saw "
           "only copies in the driver's own layout";
}

void printProgress(const std::string& line) {
    fmt::print(stderr, "pcap: {}\n", line);
}

void requireReportPath(const std::string& report, const std::vector<std::string>& inputs) {
    std::error_code error;
    for (const std::string& input : inputs) {
        if (std::filesystem::equivalent(report, input, error))
            throw Error("--report names an input, which it would overwrite; give it a file of its own");
    }
    if (report.empty() || std::filesystem::is_directory(report, error))
        throw Error("--report takes the name of a file, such as report.html");
    const std::filesystem::path folder = std::filesystem::path(report).parent_path();
    if (!folder.empty() && !std::filesystem::is_directory(folder, error)) {
        throw Error(fmt::format("there is no folder {} to write the report in", printable(folder.string())));
    }
}

}  // namespace pcap::cli
