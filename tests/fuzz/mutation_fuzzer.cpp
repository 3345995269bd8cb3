// An input is the name of a trace in $PCAP_FUZZ_TRACES, then mutations as they are typed, one on each line:
//   ranges
//   --set-push tint=0,1,0,1@draw=1
#include <filesystem>
#include <sstream>

#include "replay/mutate/mutation.hpp"
#include "replay/mutate/values.hpp"
#include "schema/base/number_set.hpp"
#include "tests/fuzz/fuzzer.hpp"

namespace pcap::fuzz {
namespace {

constexpr size_t kMostMutations = 3;

// A value meets only the types of the trace's shaders, so here it meets the others too.
void parseAsEverything(const std::string& text) {
    using shader::ScalarKind;
    refusalOf([&] { NumberSet::parse(text); });
    refusalOf([&] { mutate::parseType(text); });
    refusalOf([&] { mutate::parseBufferPlace(text); });
    refusalOf([&] {
        for (const std::string& value : mutate::splitValues(text)) {
            const auto kind = static_cast<ScalarKind>(text.size() % 5);
            const uint32_t size = kind == ScalarKind::Bool      ? 4
                                  : kind == ScalarKind::Address ? 8
                                  : kind == ScalarKind::Float   ? 2U << text.size() / 5 % 3
                                                                : 1U << text.size() / 5 % 4;
            mutate::parseScalar(value, {kind, size});
        }
    });
}

void check(const std::string& input) {
    static const char* const kTraces = std::getenv("PCAP_FUZZ_TRACES");
    require(kTraces != nullptr, "PCAP_FUZZ_TRACES names a folder of traces, as scripts/fuzz has it");
    // No input may name a file outside that folder. A command line holds no zeros.
    if (input.find_first_of(std::string_view("/\0", 2)) != std::string::npos) return;

    std::istringstream lines(input);
    std::string name;
    std::getline(lines, name);
    mutate::Request request{.allowInvalid = input.size() % 2 == 0};
    for (std::string line; request.mutations.size() < kMostMutations && std::getline(lines, line);) {
        const size_t space = std::min(line.find(' '), line.size());
        const std::string text = line.substr(std::min(space + 1, line.size()));
        request.mutations.push_back({line.substr(0, space), text});
        if (request.mutations.back().option == "--replace-shader" && text.find('=') != std::string::npos) {
            request.mutations.back().text.insert(text.find('=') + 1, std::string(kTraces) + "/");
        }
        const std::string assignment = text.substr(0, text.find('@'));
        parseAsEverything(assignment.substr(assignment.find('=') + 1));
    }
    refusalOf([&] { mutate::check(std::filesystem::path(kTraces) / (name + ".pcz"), request); });
}

}  // namespace
}  // namespace pcap::fuzz

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    pcap::fuzz::check({data, data + size});
    return 0;
}
