#pragma once

#include <map>
#include <set>
#include <unordered_map>

#include "schema/api/call.hpp"

namespace pcap::edit {

// A program may destroy a layout, template or render pass once its commands are recorded. To record those
// commands later, their destruction has to wait.
class DeferredDestruction {
public:
    explicit DeferredDestruction(CallSink& next) : next_(next) {}

    // These keep alive, for the command buffer, the objects that the call names or the secondary holds.
    void hold(ObjectId commandBuffer, const Call& call);
    void inherit(ObjectId commandBuffer, ObjectId secondary);
    // Passes on the destructions that waited only for this command buffer.
    void release(ObjectId commandBuffer);

    // Returns true if the call destroys a held object. The call is then kept until release().
    bool take(const Call& call);
    bool isWaiting(ObjectId object) const { return waiting_.contains(object); }

private:
    struct Destruction {
        Arena arena;
        Call call;
    };

    void hold(ObjectId commandBuffer, ObjectId object);

    CallSink& next_;
    std::unordered_map<ObjectId, std::set<ObjectId>> heldBy_;
    std::unordered_map<ObjectId, size_t> holders_;
    std::map<ObjectId, Destruction> waiting_;
};

}  // namespace pcap::edit
