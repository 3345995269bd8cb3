#include "replay/search/draw/cut_filter.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "replay/search/draw/probe_filter.hpp"
#include "schema/base/error.hpp"

namespace pcap::search {
namespace {

constexpr std::string_view kCutMark = "cut";

class CutFilter final : public CallSink {
public:
    CutFilter(Cut cut, CallSink& next) : cut_(std::move(cut)), next_(next) {}

    void consume(const Call& call) override {
        const uint64_t number = calls_++;
        if (number >= cut_.endCall) return;
        if (call.info().isDraw &&
            (cut_.dropsAllDraws || std::ranges::binary_search(cut_.droppedCalls, number)))
            return;
        next_.consume(call);
    }

    void finish() override { next_.finish(); }

private:
    Cut cut_;
    CallSink& next_;
    uint64_t calls_ = 0;
};

}  // namespace

std::string Cut::toArgument() const {
    std::string text = fmt::format("{} {} {:d}", kCutMark, endCall, dropsAllDraws);
    for (const uint64_t call : droppedCalls) text += fmt::format(" {}", call);
    return text;
}

std::unique_ptr<CallSink> makeSearchFilter(const std::string& argument, CallSink& next) {
    if (!argument.starts_with(kCutMark)) return makeProbeFilter(argument, next);
    std::istringstream words(argument.substr(kCutMark.size()));
    Cut cut;
    if (!(words >> cut.endCall >> cut.dropsAllDraws)) throw Error("the description of a cut is malformed");
    for (uint64_t call = 0; words >> call;) cut.droppedCalls.push_back(call);
    return std::make_unique<CutFilter>(std::move(cut), next);
}

}  // namespace pcap::search
