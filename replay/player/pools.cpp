// Command buffers and descriptor sets end with their pools, and only their own pool may free them.
#include "replay/player/context.hpp"
#include "schema/api/counters/pool_members.hpp"

namespace pcap::player {
namespace {

class PoolHooks final : public Topic {
public:
    explicit PoolHooks(Context& shared) : Topic(shared) {
        context.hooks.before<&PoolHooks::freeCommandBuffers, &PoolHooks::freeSets>(this);
        context.hooks.afterEach<&PoolHooks::follow>(
            [](const CommandInfo& command) { return command.level == CommandLevel::Device; }, this);
    }

private:
    template <class Handle>
    void requireMembers(ObjectId pool, const Handle* members, uint32_t count) const {
        if (members == nullptr && count != 0) refuse("has a count and no handles");
        std::unordered_set<ObjectId> freed;
        for (Handle member : std::span(members, count)) {
            const ObjectId id = objectId(member);
            if (id == 0 || (members_.has(pool, id) && freed.insert(id).second)) continue;
            refuse("frees " + objectName(context.objects.find(id).type, id) + ", which is not in that pool");
        }
    }

    void freeCommandBuffers(const args::vkFreeCommandBuffers& traced) {
        requireMembers(objectId(traced.commandPool), traced.pCommandBuffers, traced.commandBufferCount);
    }

    void freeSets(const args::vkFreeDescriptorSets& traced) {
        requireMembers(objectId(traced.descriptorPool), traced.pDescriptorSets, traced.descriptorSetCount);
    }

    // What a call frees by name leaves the table later, as any destroyed object does.
    void follow(const Call& traced) {
        const bool namesThem =
            traced.id == CommandId::vkFreeCommandBuffers || traced.id == CommandId::vkFreeDescriptorSets;
        for (const auto ofKind : {&PoolMembers::followCommandBuffers, &PoolMembers::followDescriptorSets}) {
            for (const ObjectId ended : (members_.*ofKind)(traced)) {
                if (!namesThem) context.objects.remove(ended);
            }
        }
    }

    PoolMembers members_;
};

}  // namespace

std::unique_ptr<Topic> makePoolHooks(Context& context) {
    return std::make_unique<PoolHooks>(context);
}

}  // namespace pcap::player
