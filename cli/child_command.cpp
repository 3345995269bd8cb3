#include "cli/command.hpp"
#include "replay/run/child.hpp"

namespace pcap::cli {
namespace {

class Child final : public Command {
public:
    void declare(Options& options) override { options.positional("FOLDER", folder_, "Where the job is"); }

    int run() override {
        run::runChild(folder_, [](const std::string&, CallSink&) -> std::unique_ptr<CallSink> {
            throw Error("this build has no filters");
        });
    }

private:
    std::string folder_;
};

const Registration<Child> kRegistration(run::kChildCommand, "", "");

}  // namespace
}  // namespace pcap::cli
