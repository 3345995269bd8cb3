// One side of a comparison: a replay, a trace's reference, or a folder.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "replay/compare/difference.hpp"
#include "schema/base/error.hpp"

namespace pcap::compare {

struct OutputInfo {
    std::string name;  // the same on both sides
    uint64_t size = 0;
    std::optional<uint64_t> hash;  // nothing if this side does not know what the output held
    std::optional<PictureShape> shape;
    std::optional<uint64_t> draws;  // that were submitted before it
};

// All text is safe to print.
struct Listing {
    std::vector<OutputInfo> outputs;
    std::string device;  // with its driver; empty if it is not known
    std::vector<std::string> warnings;
    std::optional<Error> failure;  // why the outputs end early
    // Set if there are no query outputs, which may only mean that an older pcap did not write them.
    bool mayLackQueries = false;
};

class Source {
public:
    virtual ~Source() = default;

    // Such as "the replay of app.pcz". Safe to print.
    virtual std::string label() const = 0;
    virtual Listing list() = 0;

    // Makes the outputs at these indices of list() ready for read(), and discards those fetched earlier. A
    // source that has to replay again for this returns the new listing.
    virtual std::optional<Listing> fetch(std::span<const size_t> /*places*/) { return {}; }
    // Nothing if only its hash is known.
    virtual std::optional<Content> read(size_t place) = 0;
};

}  // namespace pcap::compare
