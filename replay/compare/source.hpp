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
    // It has no query outputs, but may come from a release that wrote none.
    bool mayLackQueries = false;
};

class Source {
public:
    virtual ~Source() = default;

    // Such as "the replay of app.pcz". Safe to print.
    virtual std::string label() const = 0;
    virtual Listing list() = 0;

    // Makes these outputs, by their places in list(), ready for read(), in the stead of any before them.
    // A side that has to produce its outputs anew for that lists them again.
    virtual std::optional<Listing> fetch(std::span<const size_t> /*places*/) { return {}; }
    // Nothing if only its hash is known.
    virtual std::optional<Content> read(size_t place) = 0;
};

}  // namespace pcap::compare
