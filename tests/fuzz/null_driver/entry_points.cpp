#include "tests/fuzz/null_driver/null_driver.hpp"

namespace pcap::fuzz {
namespace {

template <class Arguments, class Function = typename Arguments::Function>
struct EntryPoint;

template <class Arguments, class Result, class... Parameters>
struct EntryPoint<Arguments, Result (*)(Parameters...)> {
    // There are hundreds of these, with nothing in them to check.
    __attribute__((no_sanitize("address", "undefined"))) static Result call(Parameters... parameters) {
        Arguments arguments{parameters...};
        serve(Arguments::kId, &arguments);
        if constexpr (!std::is_void_v<Result>) return arguments.result;
    }
};

}  // namespace

PFN_vkVoidFunction entryPointOf(CommandId id) {
    switch (id) {
#define COMMAND(name)     \
    case CommandId::name: \
        return reinterpret_cast<PFN_vkVoidFunction>(EntryPoint<args::name>::call);
#include "commands.gen.inc"
        default:
            return nullptr;
    }
}

}  // namespace pcap::fuzz
