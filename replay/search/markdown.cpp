#include "replay/search/markdown.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/html.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

// More backticks than any run of them in the text, so that the text cannot end its own quotation.
std::string fenceFor(std::string_view text, size_t shortest) {
    size_t run = 0;
    for (const char letter : text) {
        run = letter == '`' ? run + 1 : 0;
        shortest = std::max(shortest, run + 1);
    }
    return std::string(shortest, '`');
}

// Trackers make links and mentions even of escaped text, but never of code.
std::string codeSpan(std::string_view value) {
    const std::string text = value.empty() ? " " : printable(value);
    const std::string fence = fenceFor(text, 1);
    const char* padding = fence.size() > 1 ? " " : "";
    return fmt::format("{0}{1}{2}{1}{0}", fence, padding, text);
}

std::string escapeMarkdown(std::string_view words) {
    std::string escaped;
    for (const char letter : printable(trimmed(words))) {
        if (std::string_view("\\`*_[]<>&~|#@$!").find(letter) != std::string_view::npos) escaped += '\\';
        escaped += letter;
    }
    return escaped;
}

}  // namespace

std::string deviceText(const player::DeviceDescription& device) {
    return fmt::format("{}, {}{}Vulkan {}", device.name, device.driver, device.driver.empty() ? "" : ", ",
                       versionText(device.apiVersion));
}

void IssueSummary::addDriver(std::string label, const std::optional<std::string>& path,
                             const std::optional<player::DeviceDescription>& device) {
    std::string value = path.value_or(device ? "" : "the default driver");
    if (device) value += (path ? ": " : "") + deviceText(*device);
    facts.push_back({std::move(label), std::move(value)});
}

std::string toMarkdown(const IssueSummary& summary) {
    std::string text = fmt::format("**{}**\n\n", escapeMarkdown(summary.finding));
    for (const IssueSummary::Fact& fact : summary.facts) {
        text += fmt::format("- {}: {}\n", escapeMarkdown(fact.label), codeSpan(fact.value));
    }
    text += fmt::format("- Tool: {}\n", codeSpan("pcap " PCAP_VERSION));

    std::string script;
    for (const std::vector<std::string>& words : summary.commands) {
        script += printable(compare::shellLine(words)) + "\n";
    }
    return script.empty() ? text : fmt::format("{0}\n{1}sh\n{2}{1}\n", text, fenceFor(script, 3), script);
}

}  // namespace pcap::search
