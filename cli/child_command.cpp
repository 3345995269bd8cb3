#include "cli/command.hpp"
#include "replay/run/child.hpp"
#include "replay/search/cut_filter.hpp"

namespace pcap::cli {
namespace {

class Child final : public Command {
public:
    void declare(Options& options) override { options.positional("FOLDER", folder_, "Where the job is"); }

    int run() override { run::runChild(folder_, search::makeSearchFilter); }

private:
    std::string folder_;
};

const Registration<Child> kChild(run::kChildCommand, "", "");

}  // namespace
}  // namespace pcap::cli
