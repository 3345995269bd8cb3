#include "cli/results/slowdown_view.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "cli/command.hpp"
#include "cli/support/comparison_output.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {

compare::Tone SlowdownView::tone() const {
    if (!result_.doubts.empty()) return compare::Tone::Unsure;
    return result_.firstBad ? compare::Tone::Bad : compare::Tone::Good;
}

std::string SlowdownView::headline() const {
    if (!result_.firstBad && !result_.doubts.empty())
        return fmt::format("Undecided: the times do not tell whether the newest build is {:g}% slower",
                           percent_);
    if (!result_.firstBad) {
        return fmt::format(
            "No slowdown to search for: the newest build {}is not {:g}% slower than the oldest",
            result_.open.empty() ? "" : "that runs the trace ", percent_);
    }
    const std::string builds =
        result_.open.empty()
            ? fmt::format("with build {}", *result_.firstBad + 1)
            : fmt::format("somewhere in builds {} to {}", result_.open.front() + 1, *result_.firstBad + 1);
    return fmt::format("The trace gets slower {} of {}{}", builds, result_.builds.size(),
                       result_.doubts.empty() ? "" : " (not certain)");
}

std::vector<std::pair<const char*, size_t>> SlowdownView::shownBuilds() const {
    std::vector<std::pair<const char*, size_t>> shown;
    if (!result_.firstBad) shown.emplace_back("oldest", result_.baseline);
    if (result_.firstBad || result_.lastGood != result_.baseline)
        shown.emplace_back(result_.firstBad ? "last good" : "newest", result_.lastGood);
    for (const size_t build : result_.open) {
        if (result_.builds[build].state != search::TimedBuild::State::Untried)
            shown.emplace_back(nameOf(result_.builds[build].state), build);
    }
    if (result_.firstBad) shown.emplace_back("first bad", *result_.firstBad);
    return shown;
}

std::vector<search::IssueSummary::Fact> SlowdownView::findings() const {
    constexpr size_t kShownLosses = 4;
    std::vector<search::IssueSummary::Fact> facts;
    if (result_.frames) facts.push_back({"From the last good build", result_.describe(*result_.frames)});
    if (result_.culprit) facts.push_back({"Most time was lost in", result_.describe(*result_.culprit)});
    for (const search::PartChange& loss :
         std::span(result_.losses).first(std::min(kShownLosses, result_.losses.size()))) {
        if (!result_.culprit || loss.part != result_.culprit->part)
            facts.push_back({result_.culprit ? "Also slower" : "Slower", result_.describe(loss)});
    }
    if (result_.firstBad && !result_.culprit && result_.doubts.empty())
        facts.push_back({"Most time was lost in", "no single pipeline or pass"});
    for (const std::string& doubt : result_.doubts) facts.push_back({"Not certain", doubt});
    return facts;
}

search::IssueSummary SlowdownView::summary() const {
    search::IssueSummary summary{.finding = headline() + ".", .commands = {invocation()}};
    for (const auto& [role, build] : shownBuilds()) {
        std::string label = role;
        label.front() = static_cast<char>(std::toupper(label.front()));
        summary.addDriver(label, pathOf(build), result_.builds[build].device);
    }
    for (const search::IssueSummary::Fact& fact : findings()) summary.facts.push_back(fact);
    for (const std::string& warning : result_.warnings) summary.facts.push_back({"Warning", warning});
    return summary;
}

Json SlowdownView::changeJson(const search::PartChange& change) const {
    using Kind = search::TimedPart::Kind;
    const auto percent = [](double ratio) { return (ratio - 1) * 100; };
    return {
        {"what", result_.nameOf(change.part)},
        {"pipeline", change.part.kind == Kind::Pipeline ? Json(change.part.id) : Json()},
        {"pass", change.part.kind == Kind::Pass ? Json(change.part.id) : Json()},
        {"before_ms", change.before * 1e3},
        {"after_ms", change.after * 1e3},
        {"percent", percent(change.ratio)},
        {"percent_bounds",
         change.bounds ? Json::array({percent(change.bounds->low), percent(change.bounds->high)}) : Json()}};
}

Json SlowdownView::json() const {
    const Json culprit = result_.culprit ? changeJson(*result_.culprit) : Json();
    Json json{{"last_good", pathOf(result_.lastGood)},
              {"first_bad", result_.firstBad ? Json(pathOf(*result_.firstBad)) : Json()},
              {"certain", result_.doubts.empty()},
              {"pipeline", result_.culprit ? culprit["pipeline"] : Json()},
              {"culprit", culprit},
              {"slowdown", result_.frames ? changeJson(*result_.frames) : Json()},
              {"losses", Json::array()},
              {"drivers_tried", std::ranges::count_if(result_.builds,
                                                      [](const search::TimedBuild& build) {
                                                          return build.state !=
                                                                 search::TimedBuild::State::Untried;
                                                      })},
              {"open", Json::array()},
              {"builds", Json::array()},
              {"doubts", result_.doubts},
              {"warnings", result_.warnings}};
    for (const search::PartChange& loss : result_.losses) json["losses"].push_back(changeJson(loss));
    for (const size_t build : result_.open) json["open"].push_back(pathOf(build));
    for (const search::TimedBuild& build : result_.builds) {
        json["builds"].push_back({{"driver", orNull(build.target.driver)},
                                  {"state", nameOf(build.state)},
                                  {"device", build.device ? Json(search::deviceText(*build.device)) : Json()},
                                  {"message", build.remark.empty() ? Json() : Json(build.remark)},
                                  {"rounds", build.rounds},
                                  {"change", build.change ? changeJson(*build.change) : Json()}});
    }
    return json;
}

void SlowdownView::print() const {
    fmt::print("{}\n", styled(tone(), headline()));
    for (const auto& [role, place] : shownBuilds()) {
        const search::TimedBuild& build = result_.builds[place];
        fmt::print("  {:9}  {}\n", role, printable(pathOf(place)));
        if (build.device) fmt::print("  {:9}  {}\n", "", search::deviceText(*build.device));
        if (!build.remark.empty()) fmt::print("  {:9}  {}\n", "", build.remark);
    }
    const std::vector<search::IssueSummary::Fact> facts = findings();
    if (!facts.empty()) fmt::print("\n");
    for (const auto& [label, value] : facts) fmt::print("{}: {}\n", label, value);
}

compare::Page SlowdownView::page() const {
    constexpr std::array kClasses{"muted", "good", "bad", "unsure", "unsure"};
    std::vector<std::string> lines;
    for (const auto& [label, value] : findings()) lines.push_back(label + ": " + value);
    std::string rows;
    for (const search::TimedBuild& build : result_.builds) {
        rows += fmt::format("\n<tr><td><code>{}</code><td><span class=\"tag {}\">{}</span><td>{}<td>{}",
                            compare::escapeHtml(build.target.driver.value()),
                            kClasses.at(static_cast<size_t>(build.state)), nameOf(build.state),
                            build.device ? compare::escapeHtml(build.device->driver) : "",
                            compare::escapeHtml(build.remark));
    }
    return {.title = "pcap bisect --slower",
            .tone = tone(),
            .verdict = headline(),
            .summary = "Each build was timed in turn with the oldest.",
            .bodyHtml = compare::sectionHtml("Times", compare::listHtml(lines)) +
                        compare::sectionHtml(
                            "Builds", compare::listHtml(result_.warnings) + "<table>" + rows + "</table>"),
            .command = invocation()};
}

}  // namespace pcap::cli
