#include "schema/file/capture_protocol.hpp"

#include <fmt/format.h>
#include <charconv>

#include "schema/api/api.hpp"
#include "schema/base/error.hpp"

namespace pcap::protocol {

Start parseStart(std::string_view text, std::string_view what) {
    const std::string word = lowerCase(trimmed(text));
    Start start{.isOnRequest = word == "key"};
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), start.frame);
    if (!word.empty() && !start.isOnRequest && (error != std::errc{} || end != word.data() + word.size()))
        throw Error(
            fmt::format("{} is '{}'; give the number of frames to let pass, or key", what, printable(text)));
    return start;
}

std::vector<std::string> extensionsToHide(std::string_view list) {
    std::vector<std::string> names;
    for (size_t start = 0, end = 0; start < list.size(); start = end + 1) {
        end = std::min(list.find_first_of(", \t\r\n", start), list.size());
        const std::string given = lowerCase(list.substr(start, end - start));
        if (given.empty()) continue;
        const auto known = std::ranges::find(allExtensions(), given,
                                             [](const ExtensionInfo& each) { return lowerCase(each.name); });
        if (known == allExtensions().end() || !known->isDeviceExtension) {
            throw Error(fmt::format(
                "cannot hide '{}': {}", printable(list.substr(start, end - start)),
                known == allExtensions().end()
                    ? "pcap knows no such extension; write it whole, as VK_EXT_shader_object"
                    : "it is an instance extension, which the loader lists without asking a layer"));
        }
        names.emplace_back(known->name);
    }
    return names;
}

}  // namespace pcap::protocol
