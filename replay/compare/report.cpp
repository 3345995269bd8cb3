#include "replay/compare/report.hpp"

#include <fmt/format.h>

#include "replay/compare/exhibit.hpp"
#include "replay/compare/files.hpp"
#include "replay/compare/illustration.hpp"
#include "replay/compare/png.hpp"
#include "replay/compare/wording.hpp"

namespace pcap::compare {
namespace {

constexpr size_t kMostExhibits = 4;
constexpr size_t kMostRows = 100;
constexpr size_t kMostNotes = 20;

std::string notesHtml(const Comparison& comparison) {
    std::vector<std::string> notes = advice(comparison);
    notes.insert(notes.end(), comparison.warnings.begin(), comparison.warnings.end());
    if (const size_t count = notes.size(); count > kMostNotes) {
        notes.resize(kMostNotes);
        notes.push_back(fmt::format("and {} more", count - kMostNotes));
    }
    return listHtml(notes);
}

// A run of outputs that are the same takes one row.
std::string outputsHtml(const std::vector<OutputResult>& outputs) {
    if (outputs.empty()) return {};
    std::string html = "<table><tr><th>output<th>result<th>difference";
    size_t next = 0;
    for (size_t rows = 0; next < outputs.size() && rows < kMostRows; ++rows) {
        const OutputResult& output = outputs[next];
        const size_t first = next++;
        while (output.status == Status::Same && next < outputs.size() && outputs[next].status == Status::Same)
            ++next;
        const bool isRun = next - first > 1;
        html += fmt::format("\n<tr><td><code>{}</code><td><span class=\"tag {}\">{}</span><td>{}",
                            escapeHtml(isRun ? output.name + " to " + outputs[next - 1].name : output.name),
                            classOf(toneOf(output.status)), nameOf(output.status),
                            isRun ? fmt::format("{} outputs", next - first) : escapeHtml(describe(output)));
    }
    html += "</table>";
    if (next < outputs.size()) {
        html += fmt::format("<p class=\"muted\">And {} more; <code>--json</code> lists them all.</p>",
                            outputs.size() - next);
    }
    return html;
}

std::string sideHtml(const char* name, const Side& side) {
    return fmt::format("<tr><th>{}<td>{}<td>{}", name, escapeHtml(side.label),
                       escapeHtml(side.device.empty() ? "driver not known" : side.device));
}

}  // namespace

void Gallery::add(const OutputResult& result, const Content* before, const Content* after) {
    if (result.status == Status::Unstable) {
        if (unstable_.empty()) unstable_ = exhibitHtml(result, before, after, tolerance_);
        return;
    }
    const auto place =
        std::ranges::find_if(different_, [&](const auto& shown) { return result.isWorseThan(shown.first); });
    if (place == different_.end() && different_.size() >= kMostExhibits) return;
    different_.emplace(place, result, exhibitHtml(result, before, after, tolerance_));
    if (different_.size() > kMostExhibits) different_.pop_back();
}

std::vector<std::string> Gallery::exhibits() const {
    if (different_.empty() && !unstable_.empty()) return {unstable_};
    std::vector<std::string> shown;
    for (size_t size = 0; shown.size() < different_.size() && size < kLargestExhibit;)
        size += shown.emplace_back(different_[shown.size()].second).size();
    return shown;
}

Page reportOf(const Comparison& comparison, const Gallery& gallery, const std::string& causeHtml) {
    const std::vector<std::string> exhibits = gallery.exhibits();
    std::string further;
    for (size_t index = 1; index < exhibits.size(); ++index) further += exhibits[index];

    Page page{.title = fmt::format("Before: {}. After: {}.", comparison.before.label, comparison.after.label),
              .tone = toneOf(comparison.verdict()),
              .verdict = headline(comparison),
              .summary = summary(comparison)};
    page.bodyHtml = sectionHtml("Notes", notesHtml(comparison));
    if (!exhibits.empty()) page.bodyHtml += "<section>" + exhibits.front() + "</section>\n";
    page.bodyHtml += causeHtml;
    page.bodyHtml += sectionHtml("Further differences", further);
    page.bodyHtml += sectionHtml("Outputs", outputsHtml(comparison.outputs));
    page.bodyHtml += sectionHtml("Drivers", "<table>" + sideHtml("before", comparison.before) +
                                                sideHtml("after", comparison.after) + "</table>");
    page.bodyHtml += exhibitSupportHtml();
    return page;
}

void writeDifferenceFiles(const std::filesystem::path& folder, const OutputResult& result,
                          const Content* before, const Content* after, const Tolerance& tolerance) {
    const std::optional<Difference>& difference = result.difference;
    const bool hasOtherBytes =
        difference && (difference->unit == Difference::Unit::Bytes || difference->otherBytes != 0);
    for (const auto& [side, content] : {std::pair("before", before), std::pair("after", after)}) {
        if (content == nullptr) continue;
        const std::string stem = fmt::format("{}.{}", result.name, side);
        if (content->picture()) writePng(folder / (stem + ".png"), *content->picture());
        if (!content->picture() || hasOtherBytes) writeFile(folder / (stem + ".bin"), content->bytes);
    }
    const Illustration pictures = illustrate(before, after, difference, tolerance);
    if (!pictures.heatMap.pixels.empty())
        writePng(folder / (result.name + ".difference.png"), pictures.heatMap);
}

}  // namespace pcap::compare
