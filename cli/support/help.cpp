#include "cli/support/help.hpp"

#include <fmt/format.h>
#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <sstream>
#include <utility>

#include "cli/support/console.hpp"
#include "replay/mutate/candidates.hpp"
#include "schema/base/text.hpp"
#include "schema/file/container.hpp"

namespace pcap::cli {
namespace {

constexpr size_t kHelpWidth = 80;
constexpr size_t kOptionColumn = 28;
constexpr size_t kCommandColumn = 12;

constexpr const char* kProgramSummary =
    "Capture a Vulkan program, replay it, change its push constants and see the difference";
constexpr const char* kProgramExample =
    "pcap capture -o cube.pcz vkcube --c 100\npcap replay cube.pcz --verify";

constexpr std::pair<int, const char*> kExitCodeMeanings[] = {
    {0, "Done; the outputs are the same; a search reached an answer"},
    {1, "The outputs differ; check found an error; a search found no fault"},
    {2, "Bad arguments, or a trace that cannot be read"},
    {3, "The driver crashed, hung or lost the device"},
    {125, "This device cannot run this trace"},
};
constexpr const char* kExitCodeRemark = "pcap capture exits as its program did.";

// `term`, then `text` in a column of its own.
std::string helpRow(const std::string& term, const std::string& text, size_t column) {
    std::string done;
    std::string line = term;
    const auto breakLine = [&] { done += std::exchange(line, {}) + '\n'; };
    if (!line.empty() && line.size() + 2 > column) breakLine();
    std::istringstream words(text);
    for (std::string word; words >> word;) {
        if (line.size() > column && line.size() + 1 + word.size() > kHelpWidth) breakLine();
        line.resize(line.size() > column ? line.size() + 1 : column, ' ');
        line += word;
    }
    return done + line + '\n';
}

std::string exampleSection(const std::string& example) {
    std::string text = "\nExample:\n";
    std::istringstream lines(example);
    for (std::string line; std::getline(lines, line);) text += "  " + line + '\n';
    return text;
}

// "-o, --output FILE"
std::string argumentTerm(const ArgumentHelp& argument) {
    const std::string term = joined(argument.flags);
    return term + (term.empty() || argument.value.empty() ? "" : " ") + argument.value;
}

std::string usageOf(const CommandHelp& command) {
    std::string usage = fmt::format("pcap {} [OPTION...]", command.name);
    for (const ArgumentHelp& argument : command.arguments) {
        if (argument.flags.empty()) usage += " " + argument.value;
    }
    return usage;
}

std::string guessText(std::string_view word, const std::vector<std::string>& names) {
    mutate::Candidates candidates(word);
    for (const std::string& name : names) {
        const bool isCutShort = word.size() > 3 && name.starts_with(word);
        candidates.add(isCutShort ? word : name, name);
    }
    const std::optional<std::string> guess = candidates.nearestWithin(word.size() > 3 ? 2 : 1);
    return guess ? fmt::format(" (did you mean {}?)", *guess) : "";
}

}  // namespace

std::string versionLine() {
    return fmt::format("pcap {} (trace format {}, Vulkan {})", PCAP_VERSION, kFormatVersion,
                       versionText(VK_HEADER_VERSION_COMPLETE));
}

std::string programHelp(std::span<const CommandHelp> commands) {
    std::string text = helpRow("", kProgramSummary, 0);
    text += "\nUsage: pcap COMMAND [ARGUMENT...]\n       pcap COMMAND --help\n       pcap --version\n";
    text += "\nCommands:\n";
    for (const CommandHelp& command : commands) {
        text += helpRow("  " + command.name, command.summary, kCommandColumn);
    }
    text += "\nExit codes:\n";
    for (const auto& [code, meaning] : kExitCodeMeanings) {
        text += helpRow(fmt::format("  {}", code), meaning, kCommandColumn);
    }
    return text + helpRow("", kExitCodeRemark, 2) + exampleSection(kProgramExample);
}

std::string commandHelp(const CommandHelp& command) {
    std::string positionals;
    std::string options;
    for (const ArgumentHelp& argument : command.arguments) {
        (argument.flags.empty() ? positionals : options) +=
            helpRow("  " + argumentTerm(argument), argument.help, kOptionColumn);
    }
    return fmt::format("{}\nUsage: {}\n{}{}\nOptions:\n{}{}", helpRow("", command.summary, 0),
                       usageOf(command), positionals.empty() ? "" : "\nArguments:\n", positionals, options,
                       exampleSection(command.example));
}

void printHelpAsJson(std::span<const CommandHelp> commands) {
    Json all;
    all["version"] = PCAP_VERSION;
    all["version_line"] = versionLine();
    all["summary"] = kProgramSummary;
    all["example"] = kProgramExample;
    for (const auto& [code, meaning] : kExitCodeMeanings) all["exit_codes"][std::to_string(code)] = meaning;
    all["exit_code_remark"] = kExitCodeRemark;
    for (const CommandHelp& command : commands) {
        Json& entry = all["commands"][command.name];
        entry["summary"] = command.summary;
        entry["usage"] = usageOf(command);
        entry["example"] = command.example;
        for (const ArgumentHelp& argument : command.arguments) {
            entry["arguments"].push_back({{"flags", argument.flags},
                                          {"value", argument.value},
                                          {"help", argument.help},
                                          {"takes_several", argument.takesSeveral}});
        }
    }
    printJson(all);
}

std::string unknownCommandText(std::string_view word, std::span<const CommandHelp> commands) {
    std::vector<std::string> names;
    for (const CommandHelp& command : commands) names.push_back(command.name);
    return fmt::format("there is no command '{}'{}; `pcap --help` lists them", printable(word),
                       guessText(word, names));
}

std::string unknownArgumentText(std::string_view word, const CommandHelp& command) {
    if (!word.starts_with('-')) {
        return fmt::format("'{}' is one argument too many; the form is `{}`", printable(word),
                           usageOf(command));
    }
    const std::string_view flag = word.substr(0, word.find('='));
    std::vector<std::string> names;
    for (const ArgumentHelp& argument : command.arguments) {
        names.insert(names.end(), argument.flags.begin(), argument.flags.end());
    }
    // Any one letter is near any other.
    if (flag.size() <= 2) names.clear();
    return fmt::format("{0} has no option {1}{2}; see `pcap {0} --help`", command.name, printable(flag),
                       guessText(flag, names));
}

}  // namespace pcap::cli
