#include "replay/search/draw/draw_report.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/exhibit.hpp"
#include "replay/compare/html.hpp"
#include "replay/inspect/value_text.hpp"
#include "replay/search/view/viewer.hpp"

namespace pcap::search {
namespace {

using compare::escapeHtml;
using inspect::ByteDescription;
using inspect::StageDescription;

constexpr size_t kMostValues = 200;
constexpr size_t kBytesInRow = 16;
constexpr size_t kMemberColours = 6;

constexpr const char* kStyle = R"html(<style>
#values td:nth-child(-n+4) { white-space: nowrap; }
tr.changed td { background: var(--mark); }
table.bytes { width: auto; margin: 4px 0; font: 12px/1.5 ui-monospace, "DejaVu Sans Mono", monospace; }
.bytes td, .bytes th { padding: 1px 3px; border: 1px solid var(--card); white-space: nowrap; }
.bytes th { padding: 1px 8px; }
.m0 { background: #4c8dff38; } .m1 { background: #2fbf7138; } .m2 { background: #e6b42244; }
.m3 { background: #a56bff38; } .m4 { background: #19b8c938; } .m5 { background: #ff7ab838; }
.outside { background: repeating-linear-gradient(45deg, #8885 0 2px, #0000 2px 5px); }
.bytes .changed { background: var(--bad); color: var(--card); }
</style>
)html";

std::vector<ValuePair> valuesOf(const inspect::DrawDescription& draw) {
    std::vector<ValuePair> values;
    for (const StageDescription& stage : draw.stages) {
        for (const inspect::FieldValue& field : stage.fields) {
            values.push_back(
                {stage.stage, field.path, field.type, inspect::bytesText(field.bytes), field.text});
        }
        for (const inspect::ConstantValue& constant : stage.constants) {
            values.push_back({stage.stage, constant.name, constant.type,
                              fmt::format("constant {}", constant.id), constant.text});
        }
    }
    return values;
}

std::string valuesHtml(std::vector<ValuePair> values) {
    if (values.empty())
        return "<p class=\"muted\">Its shaders have no push constants and no specialization constants.</p>";
    const size_t count = values.size();
    if (count > kMostValues) {
        std::stable_partition(values.begin(), values.end(),
                              [](const ValuePair& value) { return value.changed; });
        values.resize(kMostValues);
    }
    std::string html = "<table id=\"values\"><tr><th>stage<th>name<th>type<th>place<th>before<th>after";
    for (const ValuePair& value : values) {
        html +=
            fmt::format("\n<tr{}><td>{}<td><code>{}</code><td>{}<td>{}<td><code>{}</code><td><code>{}</code>",
                        value.changed ? " class=\"changed\"" : "", escapeHtml(value.stage),
                        escapeHtml(value.name), escapeHtml(value.type), escapeHtml(value.place),
                        escapeHtml(value.before), escapeHtml(value.after));
    }
    html += "</table>";
    if (count > values.size())
        html += fmt::format("<p class=\"muted\">And {} more.</p>", count - values.size());
    return html;
}

ByteDescription byteAt(const StageDescription& stage, size_t offset) {
    return offset < stage.bytes.size() ? stage.bytes[offset] : ByteDescription{};
}

std::string memberClass(int field) {
    return field >= 0 ? fmt::format("m{}", static_cast<size_t>(field) % kMemberColours) : "";
}

std::string rowCellsHtml(const StageDescription& stage, const StageDescription& other, size_t row) {
    std::string html;
    for (size_t offset = row; offset < row + kBytesInRow; ++offset) {
        const ByteDescription byte = byteAt(stage, offset);
        std::string style = byte.inRange ? memberClass(byte.field) : "outside";
        if (byte.value != byteAt(other, offset).value) style += " changed";
        html += fmt::format("<td class=\"{}\">{}", style,
                            byte.value ? fmt::format("{:02x}", *byte.value) : "&middot;&middot;");
    }
    return html;
}

std::string rowMembersHtml(const StageDescription& stage, size_t row) {
    std::string html;
    int previous = -1;
    for (size_t offset = row; offset < row + kBytesInRow; ++offset) {
        const int field = byteAt(stage, offset).field;
        if (field < 0 || field == previous) continue;
        previous = field;
        html += fmt::format("<span class=\"{}\">{}</span> ", memberClass(field),
                            escapeHtml(stage.fields.at(static_cast<size_t>(field)).path));
    }
    return html;
}

std::string byteMapHtml(const StageDescription& before, const StageDescription& after) {
    std::string html;
    for (const StageDescription* stage : {&before, &after}) {
        if (!stage->problem.empty()) html += "<p class=\"unsure\">" + escapeHtml(stage->problem) + "</p>";
    }
    const size_t size = std::max(before.bytes.size(), after.bytes.size());
    if (size == 0) return html + "<p class=\"muted\">No push constants.</p>";
    html += "<table class=\"bytes\"><tr><th><th colspan=\"16\">before<th><th colspan=\"16\">after<th>";
    for (size_t row = 0; row < size; row += kBytesInRow) {
        html +=
            fmt::format("\n<tr><th class=\"number\">{}{}<th>{}<th>{}", row, rowCellsHtml(before, after, row),
                        rowCellsHtml(after, before, row), rowMembersHtml(after, row));
    }
    return html + "</table>";
}

std::string byteMapsHtml(const FirstDraw& first) {
    using TitledMap = std::pair<std::string, std::string>;
    std::vector<TitledMap> maps;
    for (const StageDescription& stage : first.before.stages) {
        const auto other = std::ranges::find(first.after.stages, stage.stage, &StageDescription::stage);
        const std::string map =
            byteMapHtml(stage, other != first.after.stages.end() ? *other : StageDescription{});
        const std::string title = escapeHtml(stage.stage + ": " + stage.shader);
        const auto twin = std::ranges::find(maps, map, &TitledMap::second);
        if (twin == maps.end()) {
            maps.emplace_back(title, map);
        } else {
            twin->first += ", " + title;
        }
    }
    std::string html;
    for (const auto& [title, map] : maps) html += "<h3>" + title + "</h3>" + map;
    return html +
           "<p class=\"muted\">Red bytes differ between the sides, &middot;&middot; is unset, and hatched "
           "ones are outside the stage's range.</p>";
}

const char* titleOf(FirstDraw::Kind kind) {
    if (kind == FirstDraw::Kind::Differs) return "First differing draw";
    return kind == FirstDraw::Kind::Fails ? "First failing draw" : "First draw that breaks a rule";
}

}  // namespace

std::vector<ValuePair> pairValues(const FirstDraw& first) {
    std::vector<ValuePair> pairs = valuesOf(first.before);
    for (ValuePair& value : valuesOf(first.after)) {
        const auto isPartner = [&](const ValuePair& pair) {
            return pair.after.empty() && pair.stage == value.stage && pair.name == value.name;
        };
        const auto partner = std::ranges::find_if(pairs, isPartner);
        std::swap(value.before, value.after);
        if (partner == pairs.end()) {
            pairs.push_back(std::move(value));
        } else {
            partner->after = value.after;
            if (partner->place != value.place) partner->place += ", then " + value.place;
        }
    }
    for (ValuePair& pair : pairs) pair.changed = pair.before != pair.after;
    return pairs;
}

std::vector<ValuePair> mergeStages(std::vector<ValuePair> values) {
    std::vector<ValuePair> merged;
    for (ValuePair& value : values) {
        const auto twin = std::ranges::find_if(merged, [&](const ValuePair& other) {
            return other.name == value.name && other.type == value.type && other.place == value.place &&
                   other.before == value.before && other.after == value.after;
        });
        if (twin == merged.end()) {
            merged.push_back(std::move(value));
        } else {
            twin->stage += "+" + value.stage;
        }
    }
    return merged;
}

std::string drawText(const inspect::DrawDescription& draw) {
    std::string text = fmt::format("{} with {}", draw.command, draw.pipelineText);
    for (const std::string& label : draw.labels)
        text += (&label == draw.labels.data() ? ", in " : " / ") + label;
    return text;
}

std::string finding(const FirstDraw& first) {
    const char* doubt = first.doubts.empty() ? "" : " (not certain)";
    if (first.draw) return fmt::format("{}{}: {}", titleOf(first.kind), doubt, *first.draw);
    if (first.isDescribed())
        return fmt::format("{}{}: one that was never submitted", titleOf(first.kind), doubt);
    if (first.kind != FirstDraw::Kind::Differs) return "No draw was found to cause it";
    if (!first.doubts.empty()) return "No differing draw was found (not certain)";
    return "No draw before the first different output writes anything different: look at copies, blits, "
           "clears, resolves and the host's writes";
}

std::vector<std::string> stageLines(const inspect::DrawDescription& draw) {
    std::vector<std::string> lines;
    for (const StageDescription& stage : draw.stages) {
        lines.push_back(fmt::format("{}: {}", stage.stage, stage.shader));
        if (!stage.problem.empty()) lines.push_back("  " + stage.problem);
        for (const inspect::FieldValue& field : stage.fields) {
            lines.push_back(fmt::format("  push {} {} = {}", field.type, field.path, field.text));
        }
        for (const inspect::ConstantValue& constant : stage.constants) {
            lines.push_back(fmt::format("  spec {} {} = {}{}", constant.type, constant.name, constant.text,
                                        constant.specialized ? "" : " (default)"));
        }
    }
    return lines;
}

void addDraw(IssueSummary& summary, const FirstDraw& first) {
    if (!first.isDescribed()) return;
    std::string text = drawText(first.before);
    for (const StageDescription& stage : first.before.stages)
        text += fmt::format(", {} {}", stage.stage, stage.shader);
    summary.facts.push_back({finding(first), text});
}

std::string firstDrawHtml(const FirstDraw& first, const compare::Tolerance& tolerance) {
    std::string html = fmt::format("<section id=\"first-draw\"><h2>{}</h2>{}", escapeHtml(finding(first)),
                                   compare::listHtml(first.doubts));
    if (first.isDescribed()) html += "<p>" + escapeHtml(drawText(first.before)) + "</p>";
    if (first.writtenBefore && first.writtenAfter) {
        const std::vector<ValuePair> values = mergeStages(pairValues(first));
        html += valuesHtml(values);
        if (std::ranges::any_of(first.before.stages, [](const StageDescription& stage) {
                return !stage.bytes.empty() || !stage.problem.empty();
            }))
            html += byteMapsHtml(first);
        compare::OutputResult written = first.written;
        written.name = "What it wrote: " + written.name;
        html += compare::exhibitHtml(written, &*first.writtenBefore, &*first.writtenAfter, tolerance);
    } else if (first.isDescribed()) {
        html += "<pre>";
        for (const std::string& line : stageLines(first.before)) html += escapeHtml(line) + "\n";
        html += "</pre>";
    }
    return html + "</section>\n" + compare::sectionHtml("All that the draw has bound", viewerHtmlOf(first)) +
           kStyle;
}

}  // namespace pcap::search
