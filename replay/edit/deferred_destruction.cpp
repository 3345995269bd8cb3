#include "replay/edit/deferred_destruction.hpp"

#include "schema/api/call_walk.hpp"

namespace pcap::edit {
namespace {

template <class Take>
void forEachShortLived(const Call& call, Take take) {
    struct Visitor final : HandleVisitor {
        explicit Visitor(Take& function) : take(function) {}
        Take& take;

        uint64_t visit(uint64_t handle, VkObjectType type, const FieldInfo& field, bool) override {
            const bool shortLived = type == VK_OBJECT_TYPE_PIPELINE_LAYOUT ||
                                    type == VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE ||
                                    type == VK_OBJECT_TYPE_RENDER_PASS || type == VK_OBJECT_TYPE_FRAMEBUFFER;
            if (shortLived && handle != 0) take(objectId(handle), field.role);
            return handle;
        }
    } visitor(take);
    visitHandles(call, visitor);
}

}  // namespace

void DeferredDestruction::hold(ObjectId commandBuffer, const Call& call) {
    forEachShortLived(call, [&](ObjectId object, HandleRole) { hold(commandBuffer, object); });
}

void DeferredDestruction::hold(ObjectId commandBuffer, ObjectId object) {
    if (heldBy_[commandBuffer].insert(object).second) ++holders_[object];
}

void DeferredDestruction::inherit(ObjectId commandBuffer, ObjectId secondary) {
    if (!heldBy_.contains(secondary)) return;
    for (const ObjectId object : heldBy_[secondary]) hold(commandBuffer, object);
}

void DeferredDestruction::release(ObjectId commandBuffer) {
    const auto held = heldBy_.extract(commandBuffer);
    if (held.empty()) return;
    for (const ObjectId object : held.mapped()) {
        if (--holders_[object] != 0) continue;
        holders_.erase(object);
        if (const auto waiting = waiting_.extract(object)) next_.consume(waiting.mapped().call);
    }
}

bool DeferredDestruction::take(const Call& call) {
    if (holders_.empty() || !std::string_view(call.info().name).starts_with("vkDestroy")) return false;
    bool taken = false;
    forEachShortLived(call, [&](ObjectId object, HandleRole role) {
        if (role != HandleRole::Destroyed || !holders_.contains(object)) return;
        Destruction& destruction = waiting_[object];
        destruction.call = copyCall(call, destruction.arena);
        taken = true;
    });
    return taken;
}

}  // namespace pcap::edit
