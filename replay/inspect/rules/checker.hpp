// The rules of push constants and specialization, and the mistakes that break none. It needs no GPU.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::inspect {

enum class Severity : uint8_t { Error, Warning };

constexpr const char* nameOf(Severity severity) {
    return severity == Severity::Error ? "error" : "warning";
}

// All text is printable.
struct Finding {
    std::string rule;  // a whole VUID, or a warning's name such as `non-finite-float`
    Severity severity = Severity::Error;
    std::string message;
    std::vector<std::string> notes;  // such as who set the bytes
    std::string fix;

    // These are of its first occurrence.
    std::string place;             // `draw 3 (vkCmdDraw, pipeline 9)`, `layout 5`, `push 2 (call 41)`
    std::optional<uint64_t> draw;  // nothing if it is about no draw, or one that was never submitted
    uint64_t call = 0;
    std::string stage;   // may be empty
    std::string member;  // may be empty

    uint64_t count = 1;  // with the repeats that were folded into it
    std::optional<uint64_t> lastDraw;

    bool isAboutUnsetBytes() const { return rule.ends_with("-08601") || rule.ends_with("-11376"); }
};

struct CheckOptions {
    std::optional<uint32_t> maxPushSize;  // used where it is below the device's
};

struct CheckResult {
    std::vector<Finding> findings;  // in the order of their calls
    uint64_t draws = 0;             // executed
    uint64_t pushes = 0;
    uint64_t layouts = 0;
    uint64_t pipelines = 0;  // and shader objects
    uint64_t shaders = 0;    // one for each stage that a pipeline or shader object was created with

    // How many of those some rule could not be applied to.
    struct Unchecked {
        uint64_t shaders = 0;
        uint64_t draws = 0;
        uint64_t pushes = 0;

        uint64_t total() const { return shaders + draws + pushes; }
    } unchecked;

    size_t count(Severity severity) const;
};

// Its memory follows the live objects and the distinct findings, not the draws.
class Checker final : public CallSink {
public:
    explicit Checker(const CheckOptions& options = {});
    ~Checker() override;

    void consume(const Call& call) override;
    void finish() override;

    // After finish().
    const CheckResult& result() const { return result_; }

private:
    class Pass;
    std::unique_ptr<Pass> pass_;
    CheckResult result_;
};

}  // namespace pcap::inspect
