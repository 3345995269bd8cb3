// What diff, bisect and triage print alike.
#pragma once

#include <nlohmann/json.hpp>

#include "cli/support/console.hpp"
#include "replay/compare/html.hpp"
#include "replay/search/draw/first_draw.hpp"

namespace pcap::cli {

template <class T>
Json orNull(const std::optional<T>& value) {
    return value ? Json(*value) : Json();
}

Json outputJson(const compare::OutputResult& output);
Json searchJson(const search::FirstDraw& first);

std::string styled(compare::Tone tone, std::string_view text);

// Which draw it is, and what it wrote.
void printDrawHeading(const search::FirstDraw& first);
void printDoubts(const search::FirstDraw& first);
// Both, and between them its shaders, push constants and specialization.
void printDraw(const search::FirstDraw& first);

// For a trace none of whose outputs has a reference: why, and what to do.
std::string whyNoReference(const std::string& trace);

// "pcap: ..." on standard error.
void printProgress(const std::string& line);

// Before a long run: an Error if --report names an input, or a place where no file can be.
void requireReportPath(const std::string& report, const std::vector<std::string>& inputs);

}  // namespace pcap::cli
