// The traces and the drivers of a run, with the names that they have in a baseline.
#pragma once

#include <span>

#include "replay/run/replay.hpp"

namespace pcap::suite {

struct Trace {
    std::filesystem::path path;
    std::string name;  // its path from the folder that holds all that was given; not printable
};

// Each file, and each .pcz file below each folder, once and by name. It is an Error if a path has none.
std::vector<Trace> findTraces(std::span<const std::string> paths);

// `shard` is "2/5". The traces are dealt out in turn, so every machine that has the same list agrees.
std::vector<Trace> shardOf(std::vector<Trace> traces, const std::string& shard);

struct Driver {
    run::Target target;
    std::string name;  // fit for a folder
};

// `names` is empty, or has one for each. It is an Error if one does not exist, or two cannot be told apart.
std::vector<Driver> nameDrivers(std::span<const run::Target> targets, std::span<const std::string> names);

}  // namespace pcap::suite
