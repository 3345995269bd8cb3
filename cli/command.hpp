// What a subcommand needs of the command line. CLI11 stays behind this, so it is compiled once.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "schema/base/error.hpp"

namespace CLI {  // NOLINT(readability-identifier-naming): the library's name
class App;
}

namespace pcap::cli {

// Binds the arguments of one subcommand to variables. Names are spelled as in "-o,--output".
class Options {
public:
    explicit Options(CLI::App& app) : app_(app) {}

    void positional(const char* name, std::string& value, const char* help);
    void positional(const char* name, std::optional<std::string>& value, const char* help);
    // One word or more.
    void positionals(const char* name, std::vector<std::string>& values, const char* help);
    // Everything from the first word that is no option, or after `--`.
    void commandLine(const char* name, std::vector<std::string>& words, const char* help);

    void flag(const char* name, bool& value, const char* help);
    void option(const char* name, const char* valueName, std::optional<std::string>& value, const char* help);
    void option(const char* name, const char* valueName, std::optional<uint64_t>& value, const char* help);
    void option(const char* name, const char* valueName, std::optional<double>& value, const char* help);
    void choice(const char* name, std::string& value, const std::vector<std::string>& choices,
                const char* help);
    // With no value it gives an empty string.
    void optionalValue(const char* name, const char* valueName, std::optional<std::string>& value,
                       const char* help);
    // Calls `take` for each use, in the order of the command line across all such options.
    void repeated(const char* name, const char* valueName,
                  const std::function<void(const std::string&)>& take, const char* help);
    // Takes all words up to the next option, and adds them to `values`.
    void list(const char* name, const char* valueName, std::vector<std::string>& values, const char* help);

    // Fills the words of commandLine(), and returns how many of pcap's arguments are left to parse.
    int takeCommandLine(std::span<char* const> arguments) const;

private:
    CLI::App& app_;
    std::vector<std::string>* commandLine_ = nullptr;
};

class Command {
public:
    virtual ~Command() = default;
    virtual void declare(Options& options) = 0;
    // Returns the process's exit status. An Error is printed as one line, and gives its own.
    virtual int run() = 0;
};

struct CommandDescription {
    const char* name;
    const char* summary;  // empty for a command that only pcap itself runs
    const char* example;
    std::unique_ptr<Command> (*create)();
};

// One at namespace scope in each subcommand's file:
//   const Registration<Info> kRegistration("info", "Say what a trace holds", "pcap info app.pcz");
std::vector<CommandDescription>& registeredCommands();

template <class T>
struct Registration {
    Registration(const char* name, const char* summary, const char* example) noexcept {
        registeredCommands().push_back(
            {name, summary, example, []() -> std::unique_ptr<Command> { return std::make_unique<T>(); }});
    }
};

constexpr int statusOf(ExitCode code) {
    return static_cast<int>(code);
}

// The words of this run, for a report: "pcap" stands in the place of its path.
const std::vector<std::string>& invocation();

}  // namespace pcap::cli
