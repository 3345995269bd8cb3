#include "schema/file/capture_protocol.hpp"

#include <fmt/format.h>

#include "schema/api/api.hpp"
#include "schema/base/error.hpp"

namespace pcap::protocol {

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
