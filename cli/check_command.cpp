#include <fmt/format.h>

#include "cli/command.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/console.hpp"
#include "cli/support/unchecked_option.hpp"
#include "replay/compare/html.hpp"
#include "replay/inspect/json_text.hpp"
#include "replay/inspect/rules/checker.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::cli {
namespace {

using inspect::CheckResult;
using inspect::Finding;
using inspect::Severity;

std::vector<std::string> notesOf(const Finding& finding) {
    std::vector<std::string> notes = finding.notes;
    if (finding.count > 1) {
        notes.push_back(
            fmt::format("found {} times{}", finding.count,
                        finding.lastDraw ? fmt::format(", last at draw {}", *finding.lastDraw) : ""));
    }
    return notes;
}

std::string verdictOf(const CheckResult& result) {
    if (result.findings.empty()) return "No errors or warnings";
    return counted(result.count(Severity::Error), "error") + ", " +
           counted(result.count(Severity::Warning), "warning");
}

std::string scopeOf(const CheckResult& result) {
    return fmt::format("{}, {}, {} and {}", counted(result.draws, "draw"), counted(result.pushes, "push"),
                       counted(result.pipelines, "pipeline"), counted(result.layouts, "layout"));
}

// Empty if all was checked.
std::string uncheckedText(const CheckResult& result) {
    std::vector<std::string> parts;
    const auto add = [&](uint64_t unchecked, uint64_t all, const char* noun) {
        if (unchecked != 0) parts.push_back(fmt::format("{} of {}", unchecked, counted(all, noun)));
    };
    add(result.unchecked.shaders, result.shaders, "shader");
    add(result.unchecked.draws, result.draws, "draw");
    add(result.unchecked.pushes, result.pushes, "push");
    return parts.empty() ? "" : " Could not check in full: " + joined(parts) + ".";
}

void printText(const CheckResult& result) {
    for (const Finding& finding : result.findings) {
        const Style style = finding.severity == Severity::Error ? Style::Red : Style::Yellow;
        fmt::print("{}: {}: {} [{}]\n", styled(Style::Bold, finding.place),
                   styled(style, nameOf(finding.severity)), finding.message, finding.rule);
        for (const std::string& note : notesOf(finding)) fmt::print("  note: {}\n", note);
        fmt::print("  {}: {}\n\n", styled(Style::Green, "fix"), finding.fix);
    }
    fmt::print("{} in {}.{}\n", verdictOf(result), scopeOf(result), uncheckedText(result));
}

std::string jsonOf(const CheckResult& result) {
    std::vector<std::string> findings;
    for (const Finding& finding : result.findings) {
        findings.push_back(inspect::JsonObject()
                               .text("rule", finding.rule)
                               .text("severity", nameOf(finding.severity))
                               .number("draw", finding.draw)
                               .text("message", finding.message)
                               .text("place", finding.place)
                               .number("call", finding.call)
                               .optionalText("stage", finding.stage)
                               .optionalText("member", finding.member)
                               .raw("notes", inspect::jsonStrings(finding.notes))
                               .text("fix", finding.fix)
                               .number("count", finding.count)
                               .number("last_draw", finding.lastDraw)
                               .str());
    }
    return inspect::JsonObject()
        .raw("findings", inspect::jsonArray(findings))
        .number("errors", result.count(Severity::Error))
        .number("warnings", result.count(Severity::Warning))
        .number("draws", result.draws)
        .number("pushes", result.pushes)
        .number("pipelines", result.pipelines)
        .number("layouts", result.layouts)
        .number("shaders", result.shaders)
        .number("unchecked", result.unchecked.total())
        .number("unchecked_shaders", result.unchecked.shaders)
        .number("unchecked_draws", result.unchecked.draws)
        .number("unchecked_pushes", result.unchecked.pushes)
        .str();
}

compare::Page pageOf(const std::string& trace, const CheckResult& result,
                     const std::vector<std::string>& doubts) {
    using compare::escapeHtml;
    using compare::listHtml;
    using compare::Tone;
    const bool isClean = result.findings.empty() && doubts.empty();
    compare::Page page{
        "pcap check " + trace,
        result.count(Severity::Error) != 0 ? Tone::Bad
        : isClean                          ? Tone::Good
                                           : Tone::Unsure,
        verdictOf(result),
        "Push constants and specialization were checked in " + scopeOf(result) + "." + uncheckedText(result),
        {},
        invocation()};
    page.bodyHtml = compare::sectionHtml("About the trace", listHtml(doubts));
    for (const Severity severity : {Severity::Error, Severity::Warning}) {
        for (const Finding& finding : result.findings) {
            if (finding.severity != severity) continue;
            page.bodyHtml += fmt::format(
                "<section class=\"finding\"><h2><span class=\"tag {}\">{}</span> "
                "{}</h2><p><code>{}</code></p><p>{}</p>{}"
                "<p><span class=\"good\">Fix:</span> {}</p></section>\n",
                severity == Severity::Error ? "bad" : "unsure", nameOf(finding.severity),
                escapeHtml(finding.place), escapeHtml(finding.rule), escapeHtml(finding.message),
                listHtml(notesOf(finding)), escapeHtml(finding.fix));
        }
    }
    return page;
}

class Check final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "A .pcz file");
        options.option("--max-push-size", "BYTES", maxPushSize_,
                       "Check against this limit, where it is below the device's");
        options.option("--report", "FILE.html", report_, "Also write the findings as one page");
        declareAllowUnchecked(options, allowUnchecked_);
        options.flag("--json", json_, "Print one JSON value");
    }

    int run() override {
        inspect::CheckOptions options;
        if (maxPushSize_)
            options.maxPushSize = static_cast<uint32_t>(std::min<uint64_t>(*maxPushSize_, UINT32_MAX));
        if (report_) requireReportPath(*report_, {trace_});
        TraceReader trace(trace_);
        inspect::Checker checker(options);
        trace.readInto(checker);
        warn(trace.warnings());

        const CheckResult& result = checker.result();
        if (json_) {
            fmt::print("{}\n", jsonOf(result));
        } else {
            printText(result);
        }
        if (report_) compare::writePage(*report_, pageOf(trace_, result, trace.warnings()));
        if (result.count(Severity::Error) != 0) return statusOf(ExitCode::Different);
        return statusOf(result.unchecked.total() != 0 && !allowUnchecked_ ? ExitCode::BadInput
                                                                          : ExitCode::Success);
    }

private:
    std::string trace_;
    std::optional<uint64_t> maxPushSize_;
    std::optional<std::string> report_;
    bool allowUnchecked_ = false;
    bool json_ = false;
};

const Registration<Check> kCheck("check", "Find push-constant and specialization mistakes, with no GPU",
                                 "pcap check app.pcz --max-push-size 128");

}  // namespace
}  // namespace pcap::cli
