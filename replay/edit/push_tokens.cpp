#include "replay/edit/push_tokens.hpp"

#include "replay/state/generated_commands.hpp"
#include "schema/api/call_walk.hpp"

namespace pcap::edit {

const args::vkCreateIndirectCommandsLayoutEXT& withPushTokens(
    const args::vkCreateIndirectCommandsLayoutEXT& call, Arena& arena,
    const std::function<std::vector<PushToken>(const VkPushConstantRange&)>& replace) {
    const auto& copy = copyArguments(call, arena);
    auto& info = writable(*copy.pCreateInfo);
    std::vector<VkIndirectCommandsLayoutTokenEXT> tokens;
    for (const VkIndirectCommandsLayoutTokenEXT& token : arrayAt(info.pTokens, info.tokenCount)) {
        const VkPushConstantRange* range = state::pushedRangeOf(token);
        if (range == nullptr) {
            tokens.push_back(token);
            continue;
        }
        for (const PushToken& part : replace(*range)) {
            VkIndirectCommandsLayoutTokenEXT& added = tokens.emplace_back(token);
            added.data.pPushConstant = arena.copy(VkIndirectCommandsPushConstantTokenEXT{part.range});
            added.offset += part.skipped;
        }
    }
    info.tokenCount = static_cast<uint32_t>(tokens.size());
    info.pTokens = arena.copy(tokens.data(), tokens.size()).data();
    return copy;
}

}  // namespace pcap::edit
