#pragma once

#include <vector>

#include "schema/api/call.hpp"
#include "tests/fuzz/fuzzer.hpp"

namespace pcap::fuzz {

// A field of a call, or of a struct that the call leads to.
struct Place {
    const FieldInfo* field;
    std::byte* owner;
    Elements elements;  // as they were found
};

// Whether the reader lets a trace leave it null, whatever its count.
inline bool mayBeNull(const FieldInfo& field) {
    const bool isText = field.element == Element::String && field.shape == Shape::Value;
    return field.optional && (isText || field.shape == Shape::Pointer || field.shape == Shape::Array);
}

// Goes into the first few elements of each array.
std::vector<Place> placesOf(const Call& call);

// Random arguments, with handles that the earlier calls made.
Call inventCall(CommandId id, std::span<const Call> earlier, Arena& arena, Random& random);

// Changes a number, a handle or an array of one call, or drops, repeats, moves or invents a call. The calls
// must be copies in `arena`. Each array keeps the length that its count gives, so that they can be written.
void mutateCalls(std::vector<Call>& calls, Arena& arena, Random& random);

}  // namespace pcap::fuzz
