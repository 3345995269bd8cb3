// Signs that a push block is not what its author had in mind.
#pragma once

#include "replay/inspect/rules/checker.hpp"
#include "replay/state/push_state.hpp"

namespace pcap::inspect {

// The fields of a block that have a used scalar among these bytes.
std::vector<const shader::Member*> usedFieldsIn(const shader::Member& block, ByteRange bytes);

// "vec4 `tint` (bytes 64-79)"
std::string fieldText(const shader::Member& field);

// Two stages read the same bytes as different things.
struct Clash {
    const state::Stage* earlier;
    const shader::Member* earlierField;
    const state::Stage* later;
    const shader::Member* laterField;

    Finding finding() const;
};
std::optional<Clash> findClash(const state::Stage& earlier, const state::Stage& later);

// A push has the size of a C struct that lacks the block's padding.
struct PackingMismatch {
    const shader::Member* member;  // the first that C puts elsewhere or makes smaller
    ByteRange inC;
    ByteRange meant;  // the bytes of the members that the push was meant for

    Finding finding(const state::Stage& stage, const state::Push& push) const;
};
std::optional<PackingMismatch> findPackingMismatch(const shader::Reflection& reflection,
                                                   const state::PushBytes& pushed, const state::Push& push);

}  // namespace pcap::inspect
