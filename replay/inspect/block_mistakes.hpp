// Signs that a push block is not what its author had in mind.
#pragma once

#include "replay/inspect/checker.hpp"
#include "replay/inspect/push_state.hpp"

namespace pcap::inspect {

// The fields of a block that have a used scalar among these bytes.
std::vector<const Member*> usedFieldsIn(const Member& block, ByteRange bytes);

// "vec4 `tint` (bytes 64-79)"
std::string fieldText(const Member& field);

// Two stages read the same bytes as different things.
struct Clash {
    const Stage* earlier;
    const Member* earlierField;
    const Stage* later;
    const Member* laterField;

    Finding finding() const;
};
std::optional<Clash> findClash(const Stage& earlier, const Stage& later);

// A push has the size of a C struct that lacks the block's padding.
struct PackingMismatch {
    const Member* member;  // the first that C puts elsewhere or makes smaller
    ByteRange inC;
    ByteRange meant;  // the bytes of the members that the push was meant for

    Finding finding(const Stage& stage, const Push& push) const;
};
std::optional<PackingMismatch> findPackingMismatch(const Reflection& reflection, const PushBytes& pushed,
                                                   const Push& push);

}  // namespace pcap::inspect
