#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "cli/support/console.hpp"
#include "replay/export/export.hpp"
#include "replay/run/system/process.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

class Export final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace to read; a minimized one gives the shortest program");
        options.option("-o,--output", "DIR", folder_, "A new or empty folder for the program");
        options.flag("--json", json_, "Print the result as JSON");
    }

    int run() override {
        if (!folder_) throw Error("export needs a folder for the program: add -o DIR");
        const run::HeldSignals held;
        const exporter::Exported exported =
            exporter::exportTrace(trace_, *folder_, run::HeldSignals::caught());
        warn(exported.warnings);
        if (json_) {
            printJson({{"output", *folder_}, {"lines", exported.lines}, {"warnings", exported.warnings}});
        } else {
            fmt::print(
                "Wrote {}, whose main.cpp has {}. In that folder, run:\n"
                "  cmake -B build && cmake --build build && build/repro out\n",
                printable(*folder_), counted(exported.lines, "line"));
        }
        return statusOf(ExitCode::Success);
    }

private:
    std::string trace_;
    std::optional<std::string> folder_;
    bool json_ = false;
};

const Registration<Export> kExport("export", "Write a trace as a C++ program that needs only Vulkan",
                                   "pcap export small.pcz -o repro");

}  // namespace
}  // namespace pcap::cli
