#include "cli/support/console.hpp"

#include <fmt/format.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <nlohmann/json.hpp>

#include "schema/base/os.hpp"

namespace pcap::cli {
namespace {

void printToStandardError(std::string_view kind, std::string_view message) {
    std::fflush(stdout);
    std::fputs(fmt::format("pcap: {}: {}\n", kind, message).c_str(), stderr);
}

bool usesColour() {
    const char* noColour = std::getenv("NO_COLOR");
    return os::standardOutputIsTerminal() && (noColour == nullptr || *noColour == '\0');
}

}  // namespace

void printError(std::string_view message) {
    printToStandardError("error", message);
}

void warn(std::string_view message) {
    printToStandardError("warning", message);
}

void warn(std::span<const std::string> messages) {
    for (const std::string& message : messages) warn(message);
}

void printJson(const Json& value) {
    fmt::print("{}\n", value.dump(-1, ' ', true, nlohmann::json::error_handler_t::replace));
}

std::string styled(Style style, std::string_view text) {
    static const bool colour = usesColour();
    constexpr std::array kCodes{"1", "1;31", "1;32", "1;33"};
    return colour ? fmt::format("\x1b[{}m{}\x1b[0m", kCodes[static_cast<size_t>(style)], text)
                  : std::string(text);
}

}  // namespace pcap::cli
