// A trace that no driver could run, with all that the format can hold: each command with random arguments,
// repeats, patches, blobs in several chunks, and a call that never returned.
//   every_command write FILE   writes it, and prints a hash of the calls of each command that it was given
//   every_command read FILE    prints the same for the calls that it reads
#include <fmt/format.h>

#include <array>
#include <map>

#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/file/codec/entries.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_writer.hpp"
#include "tests/unit/schema/random_calls.hpp"

namespace pcap {
namespace {

// Without the command's name, which loses its suffix when Vulkan promotes it.
std::string valuesOf(const Call& call) {
    if (const auto* write = call.as<args::pcapWriteMemory>(); write != nullptr && write->size > kLargestBlob)
        return std::to_string(fingerprint(bytesAt(write->pData, write->size)));
    return test::describe(call).substr(std::string_view(call.info().name).size());
}

class Hashes final : public CallSink {
public:
    explicit Hashes(CallSink* next) : next_(next) {}

    void consume(const Call& call) override {
        uint64_t& hash = hashes_[call.id];
        const std::string values = valuesOf(call);
        const std::string text = fmt::format("{} {} {}", hash, call.returned, values);
        hash = fingerprint(std::as_bytes(std::span(text)));
        if (next_ != nullptr) next_->consume(call);
    }

    void finish() override {
        if (next_ != nullptr) next_->finish();
        for (const auto& [id, hash] : hashes_)
            fmt::print("{} {:08x}\n", static_cast<int>(id), static_cast<uint32_t>(hash));
    }

private:
    CallSink* next_;
    std::map<CommandId, uint64_t> hashes_;
};

void addRepeats(CallSink& sink, std::mt19937_64& random, Arena& arena) {
    const Call tables[] = {test::randomCall(CommandId::vkQueueSubmit, random, arena),
                           test::randomCall(CommandId::vkQueueSubmit, random, arena)};
    const Call draw = test::randomCall(CommandId::vkCmdDraw, random, arena);
    std::array<uint32_t, 64> words{};
    for (uint32_t round = 0; round < 48; ++round) {
        words[random() % 3] = words[random() % words.size()] = round;
        sink.consume(
            callOf(args::vkCmdPushConstants{.size = round < 32 ? 256U : 12U, .pValues = words.data()}));
        sink.consume(draw);
        sink.consume(tables[round % 2]);
    }
}

// The last write repeats the blobs of the first, which are in an earlier chunk.
void addBlobs(CallSink& sink) {
    constexpr size_t kSize = kLargestBlob + 300;
    for (const int value : {1, 2, 3, 4, 5, 1}) {
        const std::vector<char> data(kSize, static_cast<char>(value));
        sink.consume(callOf(args::pcapWriteMemory{.size = kSize, .pData = data.data()}));
    }
}

void addEverything(CallSink& sink) {
    std::mt19937_64 random(1);
    Arena arena;
    for (const CommandInfo& command : allCommands()) {
        if (idOf(command) != CommandId::pcapTraceEnd)
            sink.consume(test::randomCall(idOf(command), random, arena));
    }
    addRepeats(sink, random, arena);
    addBlobs(sink);
    const args::vkDeviceWaitIdle wait{};
    sink.consume({CommandId::vkDeviceWaitIdle, &wait, false});
    const auto unreturned = static_cast<uint32_t>(CommandId::vkDeviceWaitIdle);
    sink.consume(callOf(args::pcapTraceEnd{PCAP_END_ABRUPT, 9, 1, &unreturned}));
    sink.finish();
}

}  // namespace
}  // namespace pcap

int main(int argc, char** argv) {
    using namespace pcap;
    try {
        if (argc != 3) throw Error("usage: every_command write|read FILE");
        if (std::string_view(argv[1]) == "write") {
            TraceWriter writer(argv[2]);
            Hashes hashes(&writer);
            addEverything(hashes);
        } else {
            Hashes hashes(nullptr);
            TraceReader(argv[2]).readInto(hashes);
        }
        return 0;
    } catch (const std::exception& error) {
        fmt::print(stderr, "every_command: {}\n", error.what());
        return 1;
    }
}
