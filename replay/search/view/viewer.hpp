// Draws as a part of a page: a list, the target with zoom, and all that is bound. viewer.js shows the data.
#pragma once

#include "replay/search/draw/first_draw.hpp"
#include "replay/search/view/contents.hpp"

namespace pcap::search {

struct ViewedSide {
    std::string label;
    const Survey& survey;
    const Contents& contents;
};

struct Viewer {
    std::string html;
    std::vector<std::string> leftOut;  // the page says these too
};

// With two sides, which have the same draws, what differs is marked. It is at most `mostBytes` long.
Viewer makeViewer(std::span<const ViewedSide> sides, size_t mostBytes);

// For a report: a viewer of the draw that a search found, which takes a replay of each side. Nothing if there
// is none.
std::string viewerHtmlOf(const FirstDraw& first);

}  // namespace pcap::search
