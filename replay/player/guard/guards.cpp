#include "replay/player/guard/guards.hpp"

#include <fmt/format.h>

#include "replay/player/guard/shapes.hpp"
#include "replay/player/stored/stored_descriptors.hpp"

namespace pcap::player {
namespace {

class Guards final : public Topic {
public:
    explicit Guards(Context& shared) : Topic(shared), shapes_(shared) {
        for (const auto make : {makeCreationGuard, makeSlotGuard, makeLifetimeGuard})
            guards_.push_back(make(context));
        for (const auto make : {makeTransferGuard, makePassGuard, makeBindGuard, makeSparseGuard,
                                makeQueryGuard, makeDescriptorGuard, makeGeneratedGuard})
            guards_.push_back(make(context, shapes_));
    }

private:
    Shapes shapes_;
    std::vector<std::unique_ptr<Topic>> guards_;
};

}  // namespace

std::unique_ptr<Topic> makeGuards(Context& context) {
    return std::make_unique<Guards>(context);
}

void requireArray(const void* array, uint64_t count, const char* name) {
    if (array == nullptr && count != 0) refuse(fmt::format("has no {} where its count says {}", name, count));
}

void requireCount(uint64_t count, uint64_t needed, const char* name) {
    if (count != needed) refuse(fmt::format("has {} {} where it needs {}", count, name, needed));
}

void requirePushData(const Context& context, uint64_t offset, uint64_t size) {
    const uint64_t limit = std::min<uint64_t>(storedDescriptorsIn(context).heaps.maxPushDataSize, UINT32_MAX);
    requireWithinLimit(context.device(), offset + size, static_cast<uint32_t>(limit), "maxPushDataSize");
}

void requireWithinLimit(const Device& device, uint64_t needed, uint32_t limit, const char* limitName) {
    if (needed <= limit) return;
    unsupported(fmt::format("needs a {} of {}, and {} has {}", limitName, needed, device.name, limit));
}

}  // namespace pcap::player
