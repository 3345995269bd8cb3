// The object table takes a page of memory for each run of ids that is in use, so they may not lie too far
// apart.
#include <fmt/format.h>

#include "replay/player/guard/guards.hpp"
#include "replay/player/treatment.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/base/limits.hpp"

namespace pcap::player {
namespace {

class IdGuard final : public Topic, private HandleVisitor {
public:
    explicit IdGuard(Context& shared) : Topic(shared) {
        context.hooks.beforeEach<&IdGuard::count>(makesObjects, this);
        context.hooks.note<&IdGuard::enumerate<args::vkEnumeratePhysicalDevices>,
                           &IdGuard::enumerate<args::vkEnumeratePhysicalDeviceGroups>>(this);
    }

private:
    static bool makesObjects(const CommandInfo& command) {
        return hasHandleWithRole(command, HandleRole::Created) ||
               hasHandleWithRole(command, HandleRole::Retrieved);
    }

    void count(const Call& call) { visitHandles(call, *this); }

    template <class Arguments>
    void enumerate(const Arguments& traced) {
        count(callOf(traced));
    }

    uint64_t visit(uint64_t id, VkObjectType /*type*/, const FieldInfo& /*field*/, bool isOutput) override {
        if (!isOutput || id == 0 || context.objects.find(id).state == Object::State::Alive) return id;
        const size_t limit = kIdPageAllowance + ++objectCount_ / kObjectsForIdPage;
        pages_.insert(id / kIdsInPage);
        if (pages_.size() > limit)
            refuse(fmt::format("scatters its ids over more than pcap's limit of {} pages", limit));
        return id;
    }

    std::unordered_set<uint64_t> pages_;
    uint64_t objectCount_ = 0;
};

}  // namespace

std::unique_ptr<Topic> makeIdGuard(Context& context) {
    return std::make_unique<IdGuard>(context);
}

}  // namespace pcap::player
