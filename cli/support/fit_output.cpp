#include "cli/support/fit_output.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace pcap::cli {

Json findingsAsJson(const std::vector<player::Finding>& findings) {
    Json list = Json::array();
    for (const player::Finding& each : findings) {
        list.push_back({{"what", each.what}, {"command", infoOf(each.command).name}, {"call", each.call}});
    }
    return list;
}

void printSubstitutions(const run::Result& result) {
    for (const player::Finding& change : result.substitutions) {
        fmt::print("substituted: {}, first in {}\n", change.what, change.place());
    }
}

}  // namespace pcap::cli
