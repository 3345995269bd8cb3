// What every mutation is made from, and what it answers to.
#pragma once

#include <any>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "replay/mutate/scope.hpp"
#include "schema/base/error.hpp"

namespace pcap::mutate {

// The calls that a filter is given, for a look at all of them before the first one is changed.
class Input {
public:
    virtual ~Input() = default;
    virtual void readInto(CallSink& sink) = 0;
    virtual bool framesEndAtPresents() = 0;

    // A filter is made anew for each pass over the trace, but looks ahead only once.
    template <class Result, class Look>
    const Result& remember(Look look) {
        if (!remembered_.has_value()) remembered_ = look();
        return std::any_cast<const Result&>(remembered_);
    }

private:
    std::any remembered_;
};

struct Setup {
    std::string label;     // `--set-push tint=1@draw=2`, safe to print
    std::string argument;  // `tint=1`; of a rewrite, what follows its name and `=`
    Scope scope;
    bool allowInvalid;
    edit::FreeIds& ids;
    Input& input;
    CallSink& next;
};

// An Error that already names its mutation.
class MutationError : public Error {
public:
    MutationError(const std::string& label, const std::string& message, Cause cause = Cause::Other)
        : Error(label + ": " + message, cause) {}
};

class Filter : public CallSink {
public:
    explicit Filter(Setup setup) : setup_(std::move(setup)) {}

    void finish() override { next().finish(); }

    const std::string& label() const { return setup_.label; }
    const Scope& scope() const { return setup_.scope; }
    const std::vector<std::string>& warnings() const { return warnings_; }

    // After the last call.
    bool matched() const { return matched_; }
    virtual std::string whyNoMatch() const = 0;

protected:
    const Setup& setup() const { return setup_; }
    edit::FreeIds& ids() const { return setup_.ids; }
    CallSink& next() const { return setup_.next; }

    void markMatched() { matched_ = true; }
    [[noreturn]] void fail(const std::string& message) const { throw MutationError(label(), message); }

    // Only the first warning on a topic is kept, so their number doesn't grow with the trace.
    void warn(std::string_view topic, const std::string& message) {
        if (topics_.insert(topic).second) warnings_.push_back(label() + ": " + message);
    }

private:
    Setup setup_;
    bool matched_ = false;
    std::set<std::string_view> topics_;
    std::vector<std::string> warnings_;
};

}  // namespace pcap::mutate
