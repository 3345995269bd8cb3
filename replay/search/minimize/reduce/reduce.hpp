// Filters that leave parts of a trace out. Unlike a mutation, they change the numbers of its draws and
// frames. Objects keep their ids. Each gives a call to `next` while the source gives it, and none finishes
// `next`.
#pragma once

#include <functional>
#include <set>
#include <string>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::reduce {

// Gives the sink every call of a trace, the same ones each time.
using Source = std::function<void(CallSink&)>;

// Says which parts go. A filter asks once for each part that it could drop, in the order of the trace.
class Choices {
public:
    // Drops nothing, and so counts the parts.
    Choices() = default;
    static Choices dropping(size_t begin, size_t end) { return {begin, end, true}; }
    static Choices keeping(size_t begin, size_t end) { return {begin, end, false}; }

    bool dropsNext() {
        const size_t part = asked_++;
        return (part >= begin_ && part < end_) == dropsRange_;
    }

    size_t asked() const { return asked_; }
    bool onlyCounts() const { return dropsRange_ && begin_ == end_; }

private:
    Choices(size_t begin, size_t end, bool dropsRange) : begin_(begin), end_(end), dropsRange_(dropsRange) {}

    size_t begin_ = 0;
    size_t end_ = 0;
    bool dropsRange_ = true;
    size_t asked_ = 0;
};

// `number` counts as `pcap dump` does.
void forEachCall(const Source& source, const std::function<void(const Call& call, uint64_t number)>& visit);

// Visits the name of each output, in order, with the number of the call that gives it.
void forEachOutput(const Source& source, const std::function<void(const std::string&, uint64_t)>& visit);

void withoutCalls(const Source& source, const std::set<uint64_t>& numbers, CallSink& next);
void withoutReferences(const Source& source, CallSink& next);
// Of the later calls, only what pcap says of the whole trace stays.
void upToCall(const Source& source, uint64_t last, CallSink& next);

// These keep a valid trace valid, but for what it reads: see undefined.hpp.

// A part is a recorded draw, however often it runs.
void dropDraws(const Source& source, Choices& choices, CallSink& next);
// Copies, blits, resolves, fills and clears.
void dropTransfers(const Source& source, Choices& choices, CallSink& next);
void dropReadbacks(const Source& source, Choices& choices, CallSink& next);
// All labels of command buffers and queues are one part.
void dropLabels(const Source& source, Choices& choices, CallSink& next);
// Pushes, binds and dynamic state that no draw sees.
void dropDeadState(const Source& source, Choices& choices, CallSink& next);
// A part is a small piece of uploaded data, which becomes zeros.
void dropContents(const Source& source, Choices& choices, CallSink& next);
// A part is what one shader never runs or needs. Names stay, for whoever reads the shader.
void dropDeadCode(const Source& source, Choices& choices, CallSink& next);
// A part is one shader's debug information, where source text makes that the greater part of it.
void dropShaderSources(const Source& source, Choices& choices, CallSink& next);

// These can break rules that only the validation layer knows, such as those of image layouts.

// A part is one command buffer of a submission or of a vkCmdExecuteCommands. Waits and signals stay.
void dropExecutions(const Source& source, Choices& choices, CallSink& next);
// Render pass instances with no draw.
void dropEmptyPasses(const Source& source, Choices& choices, CallSink& next);
// Geometry and tessellation shaders, and fragment shaders whose colours nothing shows.
void dropOptionalStages(const Source& source, Choices& choices, CallSink& next);

using IsNeeded = std::function<bool(std::string_view name)>;
// Both are of devices. Features go by their member's name.
void dropFeatures(const Source& source, const IsNeeded& isNeeded, Choices& choices, CallSink& next);
void dropExtensions(const Source& source, const IsNeeded& isNeeded, Choices& choices, CallSink& next);

}  // namespace pcap::reduce
