#include <fmt/format.h>

#include "cli/support/compression_option.hpp"
#include "cli/support/console.hpp"
#include "cli/support/mutation_options.hpp"
#include "replay/inspect/json_text.hpp"
#include "replay/mutate/save.hpp"
#include "replay/run/system/process.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

class Edit final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace to read; it stays as it is");
        options.option("-o,--output", "FILE", output_, "The new trace");
        declareMutations(options, request_);
        compression_.declare(options);
        options.flag("--json", json_, "Print the result as JSON");
    }

    int run() override {
        if (request_.empty()) throw Error("edit needs a mutation, such as --set-push tint=0,1,0,1");
        if (!output_) throw Error("edit needs a name for the new trace: add -o FILE");
        mutate::checkOutputPath(trace_, *output_);
        checkMutations(trace_, request_);
        const run::HeldSignals held;
        warn(mutate::save(trace_, request_, *output_, compression_.value(), run::HeldSignals::caught()));

        std::error_code unknown;
        const uint64_t size = std::filesystem::file_size(*output_, unknown);
        if (json_) {
            fmt::print("{{\"output\":{},\"size\":{},\"mutations\":{}}}\n", inspect::jsonString(*output_),
                       size, request_.mutations.size());
        } else {
            fmt::print("Wrote {} ({}) with {}.\n", printable(*output_), sizeText(size),
                       counted(request_.mutations.size(), "mutation"));
        }
        return statusOf(ExitCode::Success);
    }

private:
    std::string trace_;
    std::optional<std::string> output_;
    mutate::Request request_;
    CompressionOption compression_;
    bool json_ = false;
};

const Registration<Edit> kEdit("edit", "Save a mutation as a new trace",
                               "pcap edit app.pcz --set-push tint=0,1,0,1@draw=1 -o green.pcz");

}  // namespace
}  // namespace pcap::cli
