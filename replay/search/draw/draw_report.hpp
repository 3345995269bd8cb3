// The first differing draw, for the terminal and for the report.
#pragma once

#include "replay/search/draw/first_draw.hpp"
#include "replay/search/markdown.hpp"

namespace pcap::search {

// A push-constant member or a specialization constant, on both sides. A side that lacks it is empty.
struct ValuePair {
    std::string stage;
    std::string name;
    std::string type;
    std::string place;  // "bytes 16-31" or "constant 3"
    std::string before;
    std::string after;
    bool changed = false;
};
std::vector<ValuePair> pairValues(const FirstDraw& first);
// Stages that see the same share one entry, as "vertex+fragment".
std::vector<ValuePair> mergeStages(std::vector<ValuePair> values);

// `vkCmdDraw with pipeline 9 "shadows", in scene / hero`
std::string drawText(const inspect::DrawDescription& draw);

// "First differing draw: 7", or what is known instead.
std::string finding(const FirstDraw& first);

// Each stage's shader, then its push constants and its specialization constants, one to a line.
std::vector<std::string> stageLines(const inspect::DrawDescription& draw);

// One line for the draw, with its pipeline and shaders; nothing if none was found.
void addDraw(IssueSummary& summary, const FirstDraw& first);

std::string firstDrawHtml(const FirstDraw& first, const compare::Tolerance& tolerance);

}  // namespace pcap::search
