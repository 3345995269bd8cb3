#include "replay/search/view/details_text.hpp"

#include <fmt/format.h>

#include "replay/search/draw/draw_report.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

constexpr size_t kLineWidth = 110;

// As many to a line as fit.
std::string runningText(const inspect::Facts& facts, std::string_view indent) {
    std::string text;
    size_t length = 0;
    for (const inspect::Fact& fact : facts) {
        const std::string entry = fact.name + "=" + fact.text;
        if (length != 0 && length + entry.size() + 2 > kLineWidth) length = 0;
        text += length != 0 ? "  " : (text.empty() ? "" : "\n") + std::string(indent);
        text += entry;
        length += (length != 0 ? 2 : indent.size()) + entry.size();
    }
    return text.empty() ? text : text + "\n";
}

std::string linesOf(const inspect::Facts& facts, std::string_view indent) {
    constexpr size_t kLongestValue = 300;
    std::string text;
    for (const inspect::Fact& fact : facts) {
        const size_t end =
            fact.text.size() > kLongestValue ? fact.text.rfind(", ", kLongestValue) : std::string::npos;
        text += fmt::format("{}{} = {}{}\n", indent, fact.name, fact.text.substr(0, end),
                            end != std::string::npos ? ", ...)" : "");
    }
    return text;
}

std::string itemText(const Item& item) {
    inspect::Facts facts = item.facts;
    std::erase_if(facts, [](const inspect::Fact& fact) {
        return fact.name == "set" || fact.name == "binding" || fact.name == "image" || fact.name == "buffer";
    });
    std::string text = "  " + headingOf(item) + "\n" + runningText(facts, "    ");
    if (!item.sampler.empty()) text += "    sampler\n" + runningText(item.sampler, "      ");
    if (item.values) text += linesOf(*item.values, "      ");
    if (item.valuesAfter) text += "    after the draw\n" + linesOf(*item.valuesAfter, "      ");
    for (const std::string& note : item.notes) text += "    note: " + note + "\n";
    if (!item.files.empty())
        text += fmt::format("    saved as {}{}\n", printable(item.files.front()),
                            item.files.size() > 1 ? fmt::format(", and {} more", item.files.size() - 1) : "");
    return text;
}

std::string itemJson(const Item& item) {
    inspect::JsonObject json;
    json.text("role", item.role).optionalText("name", item.name).text("resource", item.title);
    for (const inspect::Fact& fact : item.facts) json.raw(fact.name, fact.json);
    if (!item.sampler.empty()) json.raw("sampler", inspect::factsJson(item.sampler));
    json.raw("values", item.values ? inspect::factsJson(*item.values) : "null");
    if (item.valuesAfter) json.raw("values_after", inspect::factsJson(*item.valuesAfter));
    json.optionalText("file", item.files.empty() ? "" : item.files.front())
        .raw("files", inspect::jsonStrings(item.files));
    for (const char* moment : {"before", "after"}) {
        const auto file = std::ranges::find_if(item.files, [&](const std::string& each) {
            return each.ends_with(fmt::format(".{}.png", moment));
        });
        if (item.kind == Item::Kind::Attachment)
            json.optionalText(moment, file != item.files.end() ? *file : "");
    }
    return json.raw("notes", inspect::jsonStrings(item.notes)).str();
}

}  // namespace

std::string headingOf(const Item& item) {
    const bool isMadeUp = item.name.starts_with("set") && item.name.find("_binding") != std::string::npos;
    return fmt::format("{}{}: {}", item.role, item.name.empty() || isMadeUp ? "" : " (" + item.name + ")",
                       item.title);
}

std::string detailsText(const DrawDetails& draw) {
    std::string text = fmt::format("draw {}, in frame {}: {}\n{}", draw.description.number, draw.frame,
                                   drawText(draw.description), runningText(draw.arguments, "  "));
    for (const std::string& note : draw.notes) text += "  note: " + note + "\n";
    const auto add = [&](const char* title, const std::string& body) {
        if (!body.empty()) text += fmt::format("\n{}\n{}", title, body);
    };
    const auto itemsText = [&](Item::Kind first, Item::Kind last) {
        std::string body;
        for (const Item& item : draw.items)
            body += item.kind >= first && item.kind <= last ? itemText(item) : "";
        return body;
    };
    std::string shaders;
    for (const inspect::StageDescription& stage : draw.description.stages)
        shaders += fmt::format("  {}: {}\n", stage.stage, stage.shader);
    add("Shaders", shaders);
    add("Push constants", linesOf(draw.push, "  "));
    add("Specialization", linesOf(draw.spec, "  "));
    add("Bindings", itemsText(Item::Kind::Binding, Item::Kind::Binding));
    add("Geometry and arguments", itemsText(Item::Kind::Vertices, Item::Kind::Indirect));
    add("Attachments", itemsText(Item::Kind::Attachment, Item::Kind::Attachment));
    add("State", runningText(draw.state, "  "));
    return text;
}

inspect::JsonObject detailsJson(const DrawDetails& draw) {
    const inspect::DrawDescription& description = draw.description;
    const auto itemsJson = [&](Item::Kind kind) {
        std::vector<std::string> items;
        for (const Item& item : draw.items) {
            if (item.kind == kind) items.push_back(itemJson(item));
        }
        return inspect::jsonArray(items);
    };
    inspect::JsonObject shaders;
    for (const inspect::StageDescription& stage : description.stages) shaders.text(stage.stage, stage.shader);
    inspect::JsonObject json;
    json.number("draw", description.number)
        .number("frame", draw.frame)
        .text("command", description.command)
        .raw("arguments", inspect::factsJson(draw.arguments))
        .number("pipeline",
                description.pipeline != 0 ? std::optional<uint64_t>(description.pipeline) : std::nullopt)
        .raw("labels", inspect::jsonStrings(description.labels))
        .raw("shaders", shaders.str())
        .raw("push", inspect::factsJson(draw.push))
        .raw("spec", inspect::factsJson(draw.spec))
        .raw("state", inspect::factsJson(draw.state))
        .raw("attachments", itemsJson(Item::Kind::Attachment))
        .raw("bindings", itemsJson(Item::Kind::Binding))
        .raw("vertices", itemsJson(Item::Kind::Vertices))
        .raw("indices", itemsJson(Item::Kind::Indices))
        .raw("indirect", itemsJson(Item::Kind::Indirect))
        .raw("notes", inspect::jsonStrings(draw.notes));
    return json;
}

}  // namespace pcap::search
