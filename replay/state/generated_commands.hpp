// The layouts and execution sets of device-generated commands.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <unordered_map>

#include "replay/state/pipeline.hpp"
#include "schema/api/call.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::state {

class Objects;

// What each sequence of generated commands consists of.
struct CommandsLayout {
    struct Token {
        // Its data starts with one: of vertices, indices, further draws or a shader binding table.
        bool holdsAddress() const;

        VkIndirectCommandsTokenTypeEXT type{};
        uint32_t offset = 0;           // in the sequence
        VkPushConstantRange pushes{};  // of a token that does
    };

    bool pushes(VkShaderStageFlags stages, ByteRange bytes) const;

    ObjectId id = 0;
    Arena arena;
    const args::vkCreateIndirectCommandsLayoutEXT* creation = nullptr;
    std::shared_ptr<const Layout> layout;  // of its pushes
    std::vector<Token> tokens;
};

// Null for a token that pushes nothing.
const VkPushConstantRange* pushedRangeOf(const VkIndirectCommandsLayoutTokenEXT& token);

class GeneratedCommands {
public:
    using Members = std::map<uint32_t, std::shared_ptr<const Pipeline>>;  // by index; none is null

    // Takes the calls that succeeded.
    void consume(const Call& call, const Objects& objects);

    // Null for a handle that names none.
    std::shared_ptr<const CommandsLayout> layout(VkIndirectCommandsLayoutEXT handle) const {
        return valueIn(layouts_, objectId(handle));
    }
    // The pipelines or shader objects of an execution set.
    const Members& membersOf(VkIndirectExecutionSetEXT set) const;
    // Changes whenever those of any set do.
    uint64_t version() const { return version_; }

private:
    void addLayout(const args::vkCreateIndirectCommandsLayoutEXT& call, const Objects& objects);

    std::unordered_map<ObjectId, std::shared_ptr<const CommandsLayout>> layouts_;
    std::unordered_map<ObjectId, Members> sets_;
    uint64_t version_ = 0;
};

// Visits the set, the index and the pipeline or shader object of each entry that the call writes.
void forEachMemberWrite(const Call& call,
                        const std::function<void(ObjectId set, uint32_t index, ObjectId member)>& visit);

}  // namespace pcap::state
