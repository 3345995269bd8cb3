// The commands that only pcap itself runs.
#include "cli/command.hpp"
#include "replay/run/child.hpp"
#include "replay/run/layer_probe.hpp"
#include "replay/search/draw/cut_filter.hpp"

namespace pcap::cli {
namespace {

class Child final : public Command {
public:
    void declare(Options& options) override { options.positional("FOLDER", folder_, "Where the job is"); }

    int run() override { run::runChild(folder_, search::makeSearchFilter); }

private:
    std::string folder_;
};

class LayerProbe final : public Command {
public:
    void declare(Options& options) override { options.positional("FOLDER", folder_, "Where the log goes"); }

    int run() override {
        run::probeLayer(folder_);
        return statusOf(ExitCode::Success);
    }

private:
    std::string folder_;
};

const Registration<Child> kChild(run::kChildCommand, "", "");
const Registration<LayerProbe> kLayerProbe(run::kLayerProbeCommand, "", "");

}  // namespace
}  // namespace pcap::cli
