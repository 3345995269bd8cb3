#include <cerrno>
#include <cstdio>
#include <cstring>

#include "cli/command.hpp"
#include "cli/support/console.hpp"
#include "replay/inspect/dump/dump.hpp"

namespace pcap::cli {
namespace {

void writeOut(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size()) {
        throw Error(std::string("cannot write to standard output: ") + std::strerror(errno));
    }
}

class Dump final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "A .pcz file");
        options.optionalValue("--draws", "[SET]", draws_,
                              "The push-constant values at each draw, or at those in SET");
        options.flag("--layouts", layouts_,
                     "Each layout's ranges against its shaders' members, as byte maps");
        options.flag("--pipelines", pipelines_, "Each pipeline's specialization and workgroup size");
        options.option("--shaders", "DIR", shaders_, "Write each shader there, as SPIR-V and GLSL");
        options.flag("--json", output_.json, "Print one JSON value on each line");
    }

    int run() override {
        const NumberSet draws = draws_ && !draws_->empty() ? NumberSet::parse(*draws_) : NumberSet::all();
        if (layouts_) show(inspect::dumpLayouts);
        if (pipelines_) show(inspect::dumpPipelines);
        if (shaders_)
            show([&](TraceReader& trace, const auto& output) {
                inspect::dumpShaders(trace, *shaders_, output);
            });
        if (draws_) {
            show([&](TraceReader& trace, const auto& output) {
                inspect::dumpDraws(trace, trace_, draws, output);
            });
        }
        if (!layouts_ && !pipelines_ && !shaders_ && !draws_) show(inspect::dumpCalls);
        return statusOf(ExitCode::Success);
    }

private:
    // Each view reads the trace anew, and would repeat its warnings.
    void show(const std::function<void(TraceReader&, const inspect::DumpOutput&)>& view) {
        TraceReader trace(trace_);
        view(trace, output_);
        for (; warned_ < trace.warnings().size(); ++warned_) warn(trace.warnings()[warned_]);
    }

    std::string trace_;
    std::optional<std::string> draws_;
    std::optional<std::string> shaders_;
    bool layouts_ = false;
    bool pipelines_ = false;
    inspect::DumpOutput output_{false, writeOut, [](const std::string& message) { warn(message); }};
    size_t warned_ = 0;
};

const Registration<Dump> kDump("dump", "Show a trace's calls, push constants, layouts, pipelines or shaders",
                               "pcap dump app.pcz --draws 0-3");

}  // namespace
}  // namespace pcap::cli
