#pragma once

#include <filesystem>
#include <functional>

#include "replay/run/replay.hpp"
#include "replay/slice/trim.hpp"

namespace pcap::search {

// A trace with a snapshot in the place of its earlier frames, as `trim --bake` starts from.
class Baked {
public:
    // `job` says where to replay. It takes a frame from 1 up. A replay that fails is an Error.
    Baked(run::Job job, uint64_t frame, const std::filesystem::path& output,
          const std::function<void(const std::string&)>& progress);

    // The same frames, as the baked trace numbers them.
    NumberSet shifted(const NumberSet& frames) const;
    // Makes what is said of a slice of the baked trace true of the one that was baked.
    void relate(slice::Trimmed& trimmed) const;

private:
    std::filesystem::path source_;
    std::filesystem::path output_;
    uint64_t frame_;
    std::vector<std::string> warnings_;
};

}  // namespace pcap::search
