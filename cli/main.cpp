// The command line. This is the one file that includes CLI11, which is slow to compile.
#include <fmt/core.h>
#include <vulkan/vulkan_core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdio>

#include "cli/command.hpp"
#include "cli/console.hpp"
#include "schema/container.hpp"
#include "schema/text.hpp"

namespace pcap::cli {
namespace {

std::vector<std::string>& mutableInvocation() {
    static std::vector<std::string> words;
    return words;
}

template <class Number>
Number parseNumber(const char* option, const std::string& text, const char* expected) {
    const std::string_view digits = trimmed(text);
    Number value{};
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
    if (error != std::errc{} || end != digits.data() + digits.size() ||
        !std::isfinite(static_cast<double>(value))) {
        throw Error(fmt::format("{} takes {}, not '{}'", option, expected, printable(text)));
    }
    return value;
}

CLI::Option* addText(CLI::App& app, const char* name, const char* valueName,
                     const std::function<void(const std::string&)>& take, const char* help) {
    return app.add_option_function<std::string>(name, take, help)->type_name(valueName);
}

int parseAndRun(int argc, char** argv) {
    CLI::App app("Capture a Vulkan program, replay it, change its push constants and see the difference.",
                 "pcap");
    app.set_version_flag("--version", fmt::format("pcap {} (trace format {}, Vulkan {})", PCAP_VERSION,
                                                  kFormatVersion, versionText(VK_HEADER_VERSION_COMPLETE)));
    app.require_subcommand(0, 1);

    std::vector<CommandDescription>& descriptions = registeredCommands();
    std::ranges::sort(descriptions, {},
                      [](const CommandDescription& each) { return std::string_view(each.name); });
    const std::string first = argc > 1 ? argv[1] : "";
    std::vector<std::pair<CLI::App*, std::unique_ptr<Command>>> commands;
    for (const CommandDescription& description : descriptions) {
        CLI::App* subcommand = app.add_subcommand(description.name, description.summary);
        if (*description.summary == '\0') subcommand->group("");
        subcommand->footer(fmt::format("Example:\n  {}", description.example));
        Options options(*subcommand);
        commands.emplace_back(subcommand, description.create()).second->declare(options);
        if (first == description.name) argc = options.takeCommandLine({argv, static_cast<size_t>(argc)});
    }

    const bool isCommand =
        std::ranges::any_of(descriptions, [&](const auto& each) { return first == each.name; });
    if (!isCommand && !first.empty() && first.front() != '-') {
        throw Error(fmt::format("there is no command '{}'; `pcap --help` lists them", printable(first)));
    }
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& error) {
        throw Error(
            fmt::format("{}; see `pcap {}--help`", printable(error.what()), isCommand ? first + " " : ""));
    }
    for (const auto& [subcommand, command] : commands) {
        if (subcommand->parsed()) return command->run();
    }
    std::fputs(app.help().c_str(), stderr);
    return statusOf(ExitCode::BadInput);
}

}  // namespace

void Options::positional(const char* name, std::string& value, const char* help) {
    addText(
        app_, name, "", [&value](const std::string& text) { value = text; }, help)
        ->required();
}

void Options::positional(const char* name, std::optional<std::string>& value, const char* help) {
    option(name, "", value, help);
}

void Options::commandLine(const char* name, std::vector<std::string>& words, const char* help) {
    // CLI11 would take a program's own options, and split a word such as [a,b]; takeCommandLine() has them.
    commandLine_ = &words;
    app_.add_option(
            name, [](const CLI::results_t&) { return true; }, help)
        ->type_name("[ARG...]")
        ->required();
}

int Options::takeCommandLine(std::span<char* const> arguments) const {
    size_t start = 2;
    for (; commandLine_ != nullptr && start < arguments.size() && *arguments[start] == '-'; ++start) {
        if (std::string_view(arguments[start]) == "--") {
            ++start;
            break;
        }
        const CLI::Option* option = app_.get_option_no_throw(arguments[start]);
        if (option != nullptr && option->get_items_expected_min() > 0) ++start;
    }
    if (commandLine_ == nullptr || start >= arguments.size()) return static_cast<int>(arguments.size());
    commandLine_->assign(arguments.begin() + static_cast<std::ptrdiff_t>(start), arguments.end());
    return static_cast<int>(start) + 1;
}

void Options::flag(const char* name, bool& value, const char* help) {
    app_.add_flag_callback(
        name, [&value] { value = true; }, help);
}

void Options::option(const char* name, const char* valueName, std::optional<std::string>& value,
                     const char* help) {
    addText(
        app_, name, valueName, [&value](const std::string& text) { value = text; }, help);
}

void Options::option(const char* name, const char* valueName, std::optional<uint64_t>& value,
                     const char* help) {
    const auto take = [&value, name](const std::string& text) {
        value = parseNumber<uint64_t>(name, text, "a whole number from 0 up");
    };
    addText(app_, name, valueName, take, help);
}

void Options::option(const char* name, const char* valueName, std::optional<double>& value,
                     const char* help) {
    const auto take = [&value, name](const std::string& text) {
        value = parseNumber<double>(name, text, "a number");
    };
    addText(app_, name, valueName, take, help);
}

void Options::choice(const char* name, std::string& value, const std::vector<std::string>& choices,
                     const char* help) {
    std::string listed;
    for (const std::string& each : choices) listed += (listed.empty() ? "" : "|") + each;
    const auto take = [&value, name, choices, listed](const std::string& text) {
        if (std::ranges::find(choices, text) == choices.end()) {
            throw Error(fmt::format("{} takes {}, not '{}'", name, listed, printable(text)));
        }
        value = text;
    };
    addText(app_, name, listed.c_str(), take, help);
}

void Options::optionalValue(const char* name, const char* valueName, std::optional<std::string>& value,
                            const char* help) {
    const auto take = [&value](const CLI::results_t& results) {
        value = results.empty() ? "" : results.front();
        return true;
    };
    app_.add_option(name, take, help)->type_name(valueName)->expected(0, 1);
}

void Options::repeated(const char* name, const char* valueName,
                       const std::function<void(const std::string&)>& take, const char* help) {
    addText(app_, name, valueName, take, help)->trigger_on_parse();
}

void Options::list(const char* name, const char* valueName, std::vector<std::string>& values,
                   const char* help) {
    const auto take = [&values](const CLI::results_t& words) {
        values.insert(values.end(), words.begin(), words.end());
        return true;
    };
    app_.add_option(name, take, help)->type_name(valueName)->expected(1, -1)->allow_extra_args();
}

std::vector<CommandDescription>& registeredCommands() {
    static std::vector<CommandDescription> descriptions;
    return descriptions;
}

const std::vector<std::string>& invocation() {
    return mutableInvocation();
}

}  // namespace pcap::cli

int main(int argc, char** argv) {
    using namespace pcap;
    try {
        cli::mutableInvocation().assign(argv, argv + argc);
        const int status = cli::parseAndRun(argc, argv);
        if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
            throw Error("cannot write to standard output");
        return status;
    } catch (const Error& error) {
        cli::printError(error.what());
        return cli::statusOf(error.code());
    } catch (const std::bad_alloc&) {
        cli::printError("out of memory");
    } catch (const std::exception& error) {
        cli::printError(printable(error.what()));
    }
    return cli::statusOf(ExitCode::BadInput);
}
