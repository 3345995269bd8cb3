#pragma once

#include <deque>

#include "replay/mutate/filter.hpp"
#include "replay/mutate/mutation.hpp"

namespace pcap::mutate {

// A request's filters, one after the other, on one trace.
class Chain {
public:
    Chain(const std::filesystem::path& trace, const Request& request);
    Chain(const Chain&) = delete;
    Chain& operator=(const Chain&) = delete;

    struct Warnings {
        std::vector<std::string> ofReader;
        Assessment ofMutations;
    };

    // Gives the sink the calls as the first `count` mutations leave them, then finishes it.
    // If one of them matches nothing, that is an Error, and the sink is not finished.
    Warnings run(size_t count, CallSink& sink);

private:
    class InputOf final : public Input {
    public:
        InputOf(Chain& chain, size_t index) : chain_(chain), index_(index) {}

        void readInto(CallSink& sink) override { chain_.run(index_, sink); }
        bool framesEndAtPresents() override;

    private:
        Chain& chain_;
        size_t index_;
    };

    std::unique_ptr<Filter> makeFilter(size_t index, CallSink& next);
    void judgeMatch(size_t index, const Filter& filter, Assessment& assessment);

    std::filesystem::path trace_;
    const Request& request_;
    edit::FreeIds ids_;
    std::deque<InputOf> inputs_;
    std::optional<bool> presents_;
};

}  // namespace pcap::mutate
