// What each draw of a trace can write, found with no GPU.
#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "replay/mutate/mutation.hpp"
#include "replay/search/draw/targets.hpp"
#include "replay/state/draw_walker.hpp"

namespace pcap::search {

struct ListedDraw {
    std::shared_ptr<const Writes> writes;
    uint64_t inputs = 0;  // a hash of its shaders, their specialization and their push constants
};

struct DrawList {
    std::vector<ListedDraw> draws;  // the first ones
    ObjectId firstFreeId = 1;       // in the whole trace
};

// As ListedDraw::inputs.
uint64_t inputsOf(const state::CommandState& state, BindPoint point);

DrawList listDraws(const std::filesystem::path& trace, const mutate::Request& mutations, uint64_t endDraw);

}  // namespace pcap::search
