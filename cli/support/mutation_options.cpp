#include "cli/support/mutation_options.hpp"

#include "cli/support/console.hpp"

namespace pcap::cli {

void declareMutations(Options& options, mutate::Request& request) {
    for (const mutate::OptionDescription& option : mutate::allOptions()) {
        const auto take = [&request, name = option.name](const std::string& text) {
            request.mutations.push_back({name, text});
        };
        options.repeated(option.name, option.valueName, take, option.help);
    }
    options.flag("--allow-invalid", request.allowInvalid,
                 "Go ahead with a mutation that breaks a Vulkan rule");
}

void checkMutations(const std::filesystem::path& trace, const mutate::Request& request) {
    warn(mutate::check(trace, request).warnings);
}

}  // namespace pcap::cli
