// The objects that a call names, and calls that are about several objects at once.
#pragma once

#include <functional>
#include <unordered_set>
#include <vector>

#include "schema/api/call_walk.hpp"

namespace pcap {

using ObjectSet = std::unordered_set<ObjectId>;

struct NamedHandles final : HandleVisitor {
    explicit NamedHandles(const Call& call) { visitHandles(call, *this); }

    uint64_t visit(uint64_t handle, VkObjectType /*type*/, const FieldInfo& field, bool isOutput) override {
        if (handle != 0)
            (isOutput ? made : (field.role == HandleRole::Destroyed ? ended : used))
                .push_back(objectId(handle));
        return handle;
    }

    std::vector<ObjectId> used;
    std::vector<ObjectId> made;
    std::vector<ObjectId> ended;
};

// The command that destroys one object of a type, with that parameter. Null if there is none.
std::pair<const CommandInfo*, const FieldInfo*> findDestroyer(VkObjectType type);

bool canSplit(const VkDescriptorSetAllocateInfo& info);

// Visits a call that makes, binds or frees several objects as one call for each, and any other as it is.
void forEachPart(const Call& call, const std::function<void(const Call&)>& visit);

// Such a call, for only those of its objects that are in the set. Any other is returned as it is.
Call narrowedTo(const Call& call, const ObjectSet& objects, Arena& arena);

}  // namespace pcap
