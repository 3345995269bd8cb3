#include "replay/edit/free_ids.hpp"

#include <algorithm>

#include "schema/api/call_walk.hpp"
#include "schema/base/error.hpp"
#include "schema/base/lookup.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::edit {
namespace {

ObjectId largestIdIn(const std::filesystem::path& trace) {
    struct Largest final : HandleVisitor {
        ObjectId id = 0;

        uint64_t visit(uint64_t handle, VkObjectType, const FieldInfo&, bool isOutput) override {
            if (isOutput) id = std::max(id, objectId(handle));
            return handle;
        }
    } largest;
    TraceReader reader(trace);
    while (const Call* call = reader.next()) {
        if (call->info().hasOutputs) visitHandles(*call, largest);
    }
    return largest.id;
}

}  // namespace

ObjectId FreeIds::next() {
    if (!largest_) largest_ = largestIdIn(trace_);
    if (*largest_ == UINT32_MAX) throw Error("the trace leaves no id for the objects that a mutation adds");
    return ++*largest_;
}

ObjectId FreeIds::standInFor(ObjectId original) {
    const ObjectId id = next();
    origins_[id] = originOf(original);
    return id;
}

ObjectId FreeIds::originOf(ObjectId id) const {
    return valueIn(origins_, id, id);
}

}  // namespace pcap::edit
