#include "replay/search/view/viewer.hpp"

#include <fmt/format.h>
#include <list>
#include <sstream>

#include "replay/compare/html.hpp"
#include "replay/compare/packed_picture.hpp"
#include "replay/search/view/details_text.hpp"
#include "replay/shader/decompiler.hpp"
#include "replay/shader/reflection/stages.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

using inspect::JsonObject;

#include "schema/base/fingerprint.hpp"
#include "schema/base/lookup.hpp"
#include "viewer.gen.inc"

// Inside a script element, `</script` and `<!--` would be markup.
std::string withoutMarkup(std::string_view json) {
    std::string text;
    text.reserve(json.size());
    for (const char letter : json) {
        if (letter == '<') {
            text += "\\u003c";
        } else {
            text += letter;
        }
    }
    return text;
}

std::string rowsJson(const inspect::Facts& facts, std::string_view prefix = {}) {
    std::string rows;
    for (const inspect::Fact& fact : facts)
        rows += fmt::format("[{},{}],", inspect::jsonString(std::string(prefix) + fact.name),
                            inspect::jsonString(fact.text));
    return rows;
}

// Entries that are written once, however many draws name them.
class JsonTable {
public:
    explicit JsonTable(size_t& room) : room_(room) {}

    // Nothing if there is no room.
    std::optional<size_t> add(const std::string& json, size_t reserve = 0) {
        const uint64_t hash = fingerprint(std::as_bytes(std::span(json)));
        if (const size_t* known = findIn(places_, hash)) return *known;
        std::string text = withoutMarkup(json);
        if (text.size() + 1 + reserve > room_) return std::nullopt;
        room_ -= text.size() + 1;
        entries_.push_back(std::move(text));
        return places_[hash] = entries_.size() - 1;
    }

    std::string json() const { return inspect::jsonArray(entries_); }

private:
    size_t& room_;
    std::vector<std::string> entries_;
    std::unordered_map<uint64_t, size_t> places_;
};

class ViewerWriter {
public:
    ViewerWriter(std::span<const ViewedSide> sides, size_t room)
        : sides_(sides),
          room_(room),
          textRoom_(room / 3),
          pictures_(room_),
          sections_(textRoom_),
          draws_(textRoom_) {}

    Viewer write() {
        const std::vector<DrawDetails>& all = sides_.front().survey.draws;
        // What each pass ends with comes first, from the last backwards, then the textures, then the steps
        // between.
        room_ -= textRoom_;
        const size_t half = room_ / 2;
        for (size_t index = all.size(); index-- != 0;) {
            if (index + 1 == all.size() || all[index + 1].pass != all[index].pass)
                addPictures(index, true, index + 1 == all.size() ? 0 : half);
        }
        const size_t forSteps = all.size() > 1 ? room_ / 2 : 0;
        for (size_t index = 0; index < all.size(); ++index) addPictures(index, false, forSteps);
        for (size_t index = 0; index < all.size(); ++index) addPictures(index, true, 0);
        size_t shown = 0;
        while (shown < all.size() && addDraw(shown)) ++shown;

        Viewer viewer{.leftOut = leftOut(all.size() - shown)};
        std::vector<std::string> labels;
        for (const ViewedSide& side : sides_) labels.push_back(side.label);
        viewer.html = fmt::format(
            R"(<style>{}</style><div class="inspector"><noscript>This view needs JavaScript.</noscript><script type="application/json">)"
            R"({{"sides":{},"leftOut":{},"draws":{},"sections":{},"pictures":{}}}</script></div><script>{}</script>)"
            "\n",
            kViewerStyle, withoutMarkup(inspect::jsonStrings(labels)),
            withoutMarkup(inspect::jsonStrings(viewer.leftOut)), draws_.json(), sections_.json(),
            pictures_.json(), kViewerScript);
        return viewer;
    }

private:
    // The latest picture of an attachment, which the next is stored against.
    struct Latest {
        size_t picture = 0;
        compare::Content content;
    };

    static std::string keyOf(const Contents& contents, const Item::Copy& copy) {
        const PcapImageShape& shape = copy.target.shape.value();
        return fmt::format("{} {} {} {}", contents.hashOf(copy), static_cast<int>(shape.format), shape.aspect,
                           shape.width);
    }

    void addPictures(size_t draw, bool ofAttachments, size_t reserve) {
        for (const ViewedSide& side : sides_) {
            for (const Item& item : side.survey.draws[draw].items) {
                for (const Item::Copy& copy : item.copies) {
                    if ((item.kind == Item::Kind::Attachment) == ofAttachments && copy.isShown &&
                        copy.target.shape && side.contents.has(copy))
                        addPicture(side.contents, item, copy, reserve);
                }
            }
        }
    }

    void addPicture(const Contents& contents, const Item& item, const Item::Copy& copy, size_t reserve) {
        constexpr size_t kLeastPicture = 1 << 12;
        const std::string key = keyOf(contents, copy);
        const std::optional<size_t>* known = findIn(known_, key);
        const bool isAttachment = item.kind == Item::Kind::Attachment;
        if (known != nullptr && (*known || !isAttachment)) return;
        std::optional<size_t>& place = known_[key];
        if (room_ < reserve + kLeastPicture) return;
        compare::Content content = contents.read(copy);
        const std::optional<compare::Picture> picture = content.picture();
        if (!picture) return;
        const Latest* latest = isAttachment ? findIn(latest_, item.role) : nullptr;
        const std::optional<compare::Picture> base =
            latest != nullptr && latest->content.shape == content.shape ? latest->content.picture()
                                                                        : std::nullopt;
        place =
            pictures_.add(fmt::format(R"({{"base":{},{}}})", base ? std::to_string(latest->picture) : "null",
                                      compare::packPicture(*picture, base ? &*base : nullptr)),
                          reserve);
        if (place && isAttachment) latest_[item.role] = {*place, std::move(content)};
    }

    std::string picturesJson(const Contents& contents, const Item& item) const {
        JsonObject pictures;
        for (const Item::Copy& copy : item.copies) {
            if (!copy.isShown || !copy.target.shape) continue;
            const std::optional<size_t> place =
                contents.has(copy) ? valueIn(known_, keyOf(contents, copy)) : std::nullopt;
            pictures.number(copy.isBefore ? "before" : "after", place);
        }
        return pictures.str();
    }

    static JsonObject sectionOf(const char* kind, const std::string& key, const std::string& title,
                                std::string rows, const std::vector<std::string>& notes = {}) {
        if (!rows.empty()) rows.pop_back();
        JsonObject section;
        section.text("kind", kind)
            .text("key", key)
            .text("title", title)
            .raw("rows", "[" + rows + "]")
            .raw("notes", inspect::jsonStrings(notes));
        return section;
    }

    std::optional<size_t> shaderSection(const inspect::StageDescription& stage, const state::Shader& shader) {
        const auto [entry, isNew] = shaders_.try_emplace({shader.codeHash, stage.stage + stage.shader});
        if (!isNew) return entry->second;
        std::vector<std::string> lines;
        std::vector<std::string> notes;
        try {
            for (const shader::Decompiled& source : shader::decompile(shader.code)) {
                if (shader::stagesText(shader::stageOfModel(source.executionModel)) != stage.stage) continue;
                std::istringstream text(source.glsl);
                for (std::string line; std::getline(text, line);) lines.push_back(line);
            }
        } catch (const Error& error) {
            notes.push_back(fmt::format("there is no GLSL for it: {}", error.what()));
        }
        const std::string title = stage.stage + ": " + stage.shader;
        // The draws themselves come first.
        entry->second = sections_.add(
            sectionOf("shader", stage.stage, title, {}, notes).raw("code", inspect::jsonStrings(lines)).str(),
            textRoom_ / 2);
        if (entry->second) return entry->second;
        ++shadersLeftOut_;
        return entry->second =
                   sections_.add(sectionOf("shader", stage.stage, title, {}, {"its code is left out"}).str());
    }

    // Nothing if there is no room.
    std::optional<std::string> sideJson(const ViewedSide& side, const DrawDetails& draw) {
        std::vector<std::optional<size_t>> sections{sections_.add(
            sectionOf("draw", "draw", draw.description.command, rowsJson(draw.arguments), draw.notes).str())};
        for (const auto& [title, facts] :
             {std::pair("Push constants", &draw.push), std::pair("Specialization", &draw.spec)}) {
            if (!facts->empty())
                sections.push_back(sections_.add(sectionOf("values", title, title, rowsJson(*facts)).str()));
        }
        for (const Item& item : draw.items) {
            const std::string rows = rowsJson(item.values.value_or(inspect::Facts())) +
                                     rowsJson(item.valuesAfter.value_or(inspect::Facts()), "after: ") +
                                     rowsJson(item.sampler, "sampler.") + rowsJson(item.facts);
            const char* kind = item.kind == Item::Kind::Attachment ? "attachment"
                               : item.kind == Item::Kind::Binding  ? "binding"
                                                                   : "geometry";
            sections.push_back(
                sections_.add(sectionOf(kind, item.role + item.name, headingOf(item), rows, item.notes)
                                  .raw("pictures", picturesJson(side.contents, item))
                                  .str()));
        }
        if (!draw.state.empty())
            sections.push_back(
                sections_.add(sectionOf("state", "state", "State", rowsJson(draw.state)).str()));
        for (size_t stage = 0; stage < draw.shaders.size(); ++stage)
            sections.push_back(shaderSection(draw.description.stages[stage], *draw.shaders[stage]));
        std::vector<std::string> places;
        for (const std::optional<size_t>& section : sections) {
            if (!section) return std::nullopt;
            places.push_back(std::to_string(*section));
        }
        return inspect::jsonArray(places);
    }

    bool addDraw(size_t index) {
        std::vector<std::string> sides;
        for (const ViewedSide& side : sides_) {
            std::optional<std::string> json = sideJson(side, side.survey.draws[index]);
            if (!json) return false;
            sides.push_back(std::move(*json));
        }
        const DrawDetails& draw = sides_.front().survey.draws[index];
        const bool hasTarget = !draw.items.empty() && draw.items.front().kind == Item::Kind::Attachment;
        return draws_
            .add(JsonObject()
                     .number("number", draw.description.number)
                     .number("frame", draw.frame)
                     .number("pass", draw.pass)
                     .optionalText("target", hasTarget ? draw.items.front().title : "")
                     .text("command", draw.description.command)
                     .text("pipeline", draw.description.pipelineText)
                     .raw("labels", inspect::jsonStrings(draw.description.labels))
                     .raw("sides", inspect::jsonArray(sides))
                     .str())
            .has_value();
    }

    std::vector<std::string> leftOut(size_t drawsWithoutRoom) const {
        std::vector<std::string> lines;
        const auto add = [&](uint64_t count, const char* what, const char* noun) {
            if (count != 0)
                lines.push_back(
                    fmt::format("{}{}, to keep the page small; --frames and --draw choose fewer draws", what,
                                counted(count, noun)));
        };
        for (const ViewedSide& side : sides_) {
            if (side.contents.failure())
                lines.push_back(
                    fmt::format("all contents of {}: {}", side.label, side.contents.failure()->what()));
        }
        add(sides_.front().survey.drawsLeftOut + drawsWithoutRoom, "the last ", "draw");
        add(sides_.front().contents.drawsLeftOut(), "the contents of ", "draw");
        add(static_cast<uint64_t>(
                std::ranges::count_if(known_, [](const auto& entry) { return !entry.second; })),
            "", "picture");
        add(shadersLeftOut_, "the code of ", "shader");
        return lines;
    }

    std::span<const ViewedSide> sides_;
    size_t room_;  // for pictures
    size_t textRoom_;
    JsonTable pictures_;
    JsonTable sections_;
    JsonTable draws_;
    std::unordered_map<std::string, std::optional<size_t>> known_;
    std::map<std::string, Latest> latest_;  // by role
    std::map<std::pair<uint64_t, std::string>, std::optional<size_t>> shaders_;
    uint64_t shadersLeftOut_ = 0;
};

}  // namespace

Viewer makeViewer(std::span<const ViewedSide> sides, size_t mostBytes) {
    constexpr size_t kForTheRest = 1 << 17;
    return ViewerWriter(sides, mostBytes - kForTheRest).write();
}

std::string viewerHtmlOf(const FirstDraw& first) {
    constexpr size_t kLargestView = size_t{6} << 20;
    constexpr uint64_t kMostCopied = uint64_t{1} << 30;
    if (!first.draw || first.sides.empty()) return {};
    std::list<Survey> surveys;
    std::list<Contents> contents;
    std::vector<ViewedSide> sides;
    for (const FirstDraw::Side& side : first.sides) {
        run::Job job = side.job;
        job.frames.reset();
        job.validate = false;
        Survey& survey = surveys.emplace_back(
            surveyDraws(job, NumberSet::parse(std::to_string(*first.draw)), Depth::Full, 1));
        if (survey.draws.empty()) return {};
        sides.push_back({side.label, survey, contents.emplace_back(job, survey, Depth::Full, kMostCopied)});
    }
    return makeViewer(sides, kLargestView).html;
}

}  // namespace pcap::search
