// What the command line says about itself: --help, and the source of the man page and the completion.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pcap::cli {

struct ArgumentHelp {
    std::vector<std::string> flags;  // "-o", "--output"; none for a positional argument
    std::string value;               // "FILE", "[SET]", "hash|none"; empty for a switch
    std::string help;
    bool takesSeveral = false;  // all the words up to the next option
};

struct CommandHelp {
    std::string name;
    std::string summary;
    std::string example;
    std::vector<ArgumentHelp> arguments;
};

std::string versionLine();

std::string programHelp(std::span<const CommandHelp> commands);
std::string commandHelp(const CommandHelp& command);

// All of the above as one JSON value on standard output, for packaging/help_files.py.
void printHelpAsJson(std::span<const CommandHelp> commands);

// The complaint about a word that is no command, or no option of the command, with what may have been meant.
std::string unknownCommandText(std::string_view word, std::span<const CommandHelp> commands);
std::string unknownArgumentText(std::string_view word, const CommandHelp& command);

}  // namespace pcap::cli
