// An input is a trace's chunks with no checksums or compression, and then a byte that chooses what reads
// them: the player on the null driver, or one of the commands that need no driver.
#include <array>

#include "replay/addresses/survey.hpp"
#include "replay/inspect/checker.hpp"
#include "replay/inspect/dump.hpp"
#include "replay/mutate/mutation.hpp"
#include "replay/player/abandoned.hpp"
#include "replay/player/player.hpp"
#include "replay/player/survey.hpp"
#include "schema/bytes.hpp"
#include "schema/call_walk.hpp"
#include "schema/trace_summary.hpp"
#include "schema/trace_writer.hpp"
#include "tests/fuzz/call_mutator.hpp"
#include "tests/fuzz/null_driver/null_driver.hpp"
#include "tests/fuzz/scratch_trace.hpp"

namespace pcap::fuzz {
namespace {

ScratchTrace& scratchInput() {
    static ScratchTrace trace;
    return trace;
}

void requirePrintable(std::string_view text) {
    require(text.find_first_of("\x1b\r\a\b") == text.npos, "what is shown is safe to print");
}

class Audience final : public player::OutputSink, public player::Observer {
    bool wants(const player::Output& /*output*/) override { return true; }
    void take(const player::Output& output, std::span<const std::byte> bytes) override {
        require(bytes.size() == output.size, "an output has its size");
    }
    void takeReference(const player::Output& /*output*/, const PcapReference& /*reference*/) override {}
    void deviceChosen(const player::DeviceDescription& /*device*/) override {}
    void beforeOtherDevice() override {}
    void warning(const std::string& text) override { requirePrintable(text); }
    void validationMessage(const std::string& /*id*/, const std::string& /*text*/,
                           bool /*isError*/) override {}
};

// Each array of a copy has an allocation to itself, whose end ASan knows.
void feed(CallSink& sink) {
    TraceReader reader(scratchInput().path());
    while (const Call* call = reader.next()) {
        Arena arena;
        sink.consume(copyCall(*call, arena));
    }
    sink.finish();
}

void choosePersona(unsigned choice) {
    // An old device takes the player several times as long to set up.
    nullDevice() = {choice % 8 == 7 ? Persona::Old : choice % 2 == 0 ? Persona::Captured : Persona::Discrete};
    TraceReader reader(scratchInput().path());
    const Call* call = reader.next();
    while (call != nullptr && call->id != CommandId::pcapDeviceInfo) call = reader.next();
    if (call != nullptr) nullDevice().captured = *call->as<args::pcapDeviceInfo>()->pProperties;
}

void play(unsigned choice) {
    choosePersona(choice);
    Audience audience;
    player::Progress progress{};
    std::optional<player::AddressPlan> plan;
    const auto planAddresses = [&]() -> const player::AddressPlan& {
        if (!plan) plan = addresses::planAddresses(feed);
        return *plan;
    };
    player::Player player({.planAddresses = planAddresses}, audience, audience, progress);
    feed(player);
}

void survey(unsigned choice) {
    choosePersona(choice | 1U);
    player::Progress progress{};
    player::Survey survey(std::nullopt, progress);
    feed(survey);
}

void dump(unsigned choice) {
    const inspect::DumpOutput output{choice % 2 == 0, requirePrintable, requirePrintable};
    TraceReader reader(scratchInput().path());
    const std::array views{inspect::dumpCalls, inspect::dumpLayouts, inspect::dumpPipelines};
    if (choice / 2 < views.size()) return views[choice / 2](reader, output);
    inspect::dumpDraws(reader, scratchInput().path(), NumberSet::parse("0-99"), output);
}

void rewrite(unsigned choice) {
    constexpr std::array kRewrites{"repush", "split",    "prefill=1",    "rebind",
                                   "prune",  "shift=16", "merge-ranges", "to-ubo"};
    TraceSummarizer summarizer;
    mutate::stream(scratchInput().path(), {{{mutate::kRewriteOption, kRewrites[choice % kRewrites.size()]}}},
                   summarizer);
}

void check(std::span<const std::byte> input) {
    if (input.empty()) return;
    scratchInput().setChunks(input.first(input.size() - 1));
    const auto choice = static_cast<unsigned>(input.back());
    refusalOf([&] {
        if (choice < 160) return play(choice);
        if (choice < 184) return survey(choice);
        if (choice < 208) return dump(choice % 8);
        if (choice < 232) return rewrite(choice);
        inspect::Checker checker;
        feed(checker);
    });
    player::freeAbandonedPlayers();
    resetNullDriver();
}

// Gives nothing if the changed calls are more than a trace can hold.
Bytes withChangedCalls(std::span<const std::byte> chunks, Random& random) {
    scratchInput().setChunks(chunks);
    Arena arena;
    std::vector<Call> calls;
    refusalOf([&] {
        TraceReader reader(scratchInput().path());
        while (const Call* call = reader.next()) calls.push_back(copyCall(*call, arena));
    });
    do {
        mutateCalls(calls, arena, random);
    } while (random() % 2 == 0);
    const std::filesystem::path path = scratchInput().path().string() + ".changed";
    Bytes changed;
    refusalOf([&] {
        TraceWriter writer(path);
        for (const Call& call : calls) writer.consume(call);
        writer.finish();
        changed = chunksOf(os::File(path, os::File::Mode::Read));
    });
    return changed;
}

size_t mutateInput(uint8_t* data, size_t size, size_t maxSize, Random random) {
    if (size == 0) return LLVMFuzzerMutate(data, size, maxSize);
    const std::byte choice{random() % 3 == 0 ? static_cast<uint8_t>(random()) : data[size - 1]};
    const std::span<std::byte> chunks = std::as_writable_bytes(std::span(data, size - 1));
    Bytes changed;
    if (random() % 3 != 0) changed = withChangedCalls(chunks, random);
    if (changed.empty()) {
        mutateInPlace(chunks, random());
        changed.assign(chunks.begin(), chunks.end());
    }
    changed.push_back(choice);
    return replaceInput(changed, data, size, maxSize);
}

}  // namespace
}  // namespace pcap::fuzz

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    pcap::fuzz::check(pcap::bytesAt(data, size));
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t maxSize, unsigned seed) {
    return pcap::fuzz::mutateInput(data, size, maxSize, pcap::fuzz::Random(seed));
}
