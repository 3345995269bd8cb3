// The command line. This is the one file that includes CLI11, which is slow to compile.
#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdio>

#include "cli/command.hpp"
#include "cli/support/console.hpp"
#include "cli/support/help.hpp"
#include "schema/base/os.hpp"
#include "schema/base/text.hpp"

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

ArgumentHelp helpOf(const CLI::Option& option) {
    ArgumentHelp argument{.value = option.get_type_name(),
                          .help = option.get_description(),
                          .takesSeveral = option.get_items_expected_max() > 1};
    for (const std::string& name : option.get_snames()) argument.flags.push_back("-" + name);
    for (const std::string& name : option.get_lnames()) argument.flags.push_back("--" + name);
    if (argument.flags.empty()) {
        const std::string words = option.get_name() + (argument.value.empty() ? "" : " ") + argument.value;
        argument.value = option.get_required() ? words : "[" + words + "]";
    } else if (option.get_items_expected_max() == 0) {
        argument.value.clear();
    } else if (argument.takesSeveral) {
        argument.value += "...";
    }
    return argument;
}

// A command, with the parser of its arguments.
class Subcommand {
public:
    explicit Subcommand(const CommandDescription& description)
        : description_(description), command_(description.create()) {
        app_.set_help_flag();
        command_->declare(options_);
        app_.set_help_flag("-h,--help", "Show this help");
        // On Windows, CLI11 would take the path /tmp/a.pcz for an option.
        app_.allow_windows_style_options(false);
    }

    CommandHelp help() const {
        CommandHelp all{description_.name, description_.summary, description_.example, {}};
        for (const CLI::Option* option : app_.get_options()) all.arguments.push_back(helpOf(*option));
        return all;
    }

    // `arguments` begins with pcap's own name and the command's.
    int run(std::span<char* const> arguments) {
        const int count = options_.takeCommandLine(arguments);
        checkValuesAreGiven(arguments.first(static_cast<size_t>(count)).subspan(2));
        try {
            app_.parse(count - 1, arguments.data() + 1);
        } catch (const CLI::CallForHelp&) {
            std::fputs(commandHelp(help()).c_str(), stdout);
            return 0;
        } catch (const CLI::ParseError& error) {
            throw Error(explain(error));
        }
        return command_->run();
    }

private:
    const CLI::Option* optionIn(std::string_view word) const {
        if (!word.starts_with('-')) return nullptr;
        return app_.get_option_no_throw(std::string(word.substr(0, word.find('='))));
    }

    // CLI11 takes any word for a value: `--out --verify` would write to a folder of that name, and not
    // verify.
    void checkValuesAreGiven(std::span<char* const> words) const {
        for (size_t index = 0; index < words.size() && std::string_view(words[index]) != "--"; ++index) {
            const std::string_view word = words[index];
            const CLI::Option* option = optionIn(word);
            if (option == nullptr || option->get_items_expected_min() == 0) continue;
            const size_t equals = word.find('=');
            const bool isGiven = equals != std::string_view::npos
                                     ? equals + 1 < word.size()
                                     : index + 1 < words.size() && optionIn(words[index + 1]) == nullptr;
            if (!isGiven) {
                throw Error(fmt::format("{} needs a value: {}", option->get_name(), option->get_type_name()));
            }
        }
    }

    std::string explain(const CLI::ParseError& error) const {
        // A mistyped option is the likely cause of whatever else is wrong.
        std::vector<std::string> unknown = app_.remaining();
        std::erase(unknown, "--");
        std::stable_partition(unknown.begin(), unknown.end(),
                              [](const std::string& word) { return word.starts_with('-'); });
        if (!unknown.empty()) return unknownArgumentText(unknown.front(), help());
        for (const CLI::Option* option : app_.get_options()) {
            if (option->count() > 1 && option->get_items_expected_max() == 1 &&
                !option->get_trigger_on_parse()) {
                return option->get_name() + " can be given only once";
            }
        }
        for (const CLI::Option* option : app_.get_options()) {
            const bool isGreedy = option->get_items_expected_min() < option->get_items_expected_max();
            if (error.get_name() == "RequiredError" && isGreedy && option->count() > 0 &&
                !option->results().back().empty()) {
                return fmt::format("{}, and {} took '{}'; put the trace first", error.what(),
                                   option->get_name(), printable(option->results().back()));
            }
        }
        return fmt::format("{}; see `pcap {} --help`", printable(error.what()), description_.name);
    }

    const CommandDescription& description_;
    std::unique_ptr<Command> command_;
    CLI::App app_;
    Options options_{app_};
};

std::vector<CommandHelp> helpOfPublicCommands() {
    std::vector<CommandHelp> all;
    for (const CommandDescription& description : registeredCommands()) {
        if (*description.summary != '\0') all.push_back(Subcommand(description).help());
    }
    std::ranges::sort(all, {}, &CommandHelp::name);
    return all;
}

const CommandDescription& commandNamed(std::string_view name) {
    for (const CommandDescription& description : registeredCommands()) {
        if (name == description.name) return description;
    }
    throw Error(unknownCommandText(name, helpOfPublicCommands()));
}

int parseAndRun(int argc, char** argv) {
    if (argc < 2) {
        std::fputs(programHelp(helpOfPublicCommands()).c_str(), stderr);
        return statusOf(ExitCode::BadInput);
    }
    const std::string_view first = argv[1];
    if (first == "--version" || first == "version") {
        fmt::print("{}\n", versionLine());
    } else if (first == "--help" || first == "-h" || first == "help") {
        const bool namesCommand = argc > 2 && *argv[2] != '-';
        fmt::print("{}", namesCommand ? commandHelp(Subcommand(commandNamed(argv[2])).help())
                                      : programHelp(helpOfPublicCommands()));
    } else if (first == "--help-as-json") {
        printHelpAsJson(helpOfPublicCommands());
    } else if (first.starts_with('-')) {
        throw Error(fmt::format("a command comes first, not {}; `pcap --help` lists them", printable(first)));
    } else {
        return Subcommand(commandNamed(first)).run({argv, static_cast<size_t>(argc)});
    }
    return 0;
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

void Options::positionals(const char* name, std::vector<std::string>& values, const char* help) {
    list(name, "", values, help);
    app_.get_option(name)->required();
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
        os::prepareStandardStreams();
        cli::mutableInvocation().assign(argv, argv + argc);
        if (argc > 0) cli::mutableInvocation().front() = "pcap";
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
