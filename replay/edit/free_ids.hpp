#pragma once

#include <filesystem>
#include <optional>
#include <unordered_map>

#include "schema/api/call.hpp"

namespace pcap::edit {

// Ids for the objects that mutations add to a trace.
class FreeIds {
public:
    explicit FreeIds(std::filesystem::path trace) : trace_(std::move(trace)) {}

    // The first one costs a pass over the trace.
    ObjectId next();

    template <class Handle>
    Handle nextHandle() {
        return handleFrom<Handle>(next());
    }

    // For an object that takes another's place, and answers to that one's id in later mutations.
    ObjectId standInFor(ObjectId original);
    ObjectId originOf(ObjectId id) const;
    void forget(ObjectId standIn) { origins_.erase(standIn); }

private:
    std::filesystem::path trace_;
    std::optional<ObjectId> largest_;
    std::unordered_map<ObjectId, ObjectId> origins_;
};

}  // namespace pcap::edit
