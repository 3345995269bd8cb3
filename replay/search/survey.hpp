// What each draw of a trace can write, found with no GPU.
#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "replay/inspect/draw_walker.hpp"
#include "replay/mutate/mutation.hpp"
#include "replay/search/targets.hpp"

namespace pcap::search {

struct SurveyedDraw {
    std::shared_ptr<const Writes> writes;
    uint64_t inputs = 0;  // a hash of its shaders, their specialization and their push constants
};

struct Survey {
    std::vector<SurveyedDraw> draws;  // the first ones
    ObjectId firstFreeId = 1;         // in the whole trace
};

// As SurveyedDraw::inputs.
uint64_t inputsOf(const inspect::ExecutedDraw& draw);

Survey survey(const std::filesystem::path& trace, const mutate::Request& mutations, uint64_t endDraw);

}  // namespace pcap::search
