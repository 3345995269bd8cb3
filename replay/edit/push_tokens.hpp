// Layouts of generated commands with other pushes.
#pragma once

#include <functional>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::edit {

struct PushToken {
    VkPushConstantRange range;
    uint32_t skipped;  // bytes of the old token's data that come before this one's
};

// A copy in which `replace` has given the tokens that stand for each one that pushes.
const args::vkCreateIndirectCommandsLayoutEXT& withPushTokens(
    const args::vkCreateIndirectCommandsLayoutEXT& call, Arena& arena,
    const std::function<std::vector<PushToken>(const VkPushConstantRange&)>& replace);

}  // namespace pcap::edit
