#include "tests/fuzz/readers.hpp"

#include <array>

#include "replay/inspect/dump/dump.hpp"
#include "replay/inspect/rules/checker.hpp"
#include "replay/mutate/mutation.hpp"
#include "replay/player/abandoned.hpp"
#include "replay/player/addresses/address_uses.hpp"
#include "replay/player/fit/fit_check.hpp"
#include "replay/player/player.hpp"
#include "replay/run/system/process.hpp"
#include "replay/slice/slice.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/file/trace_summary.hpp"
#include "tests/fuzz/fuzzer.hpp"
#include "tests/fuzz/null_driver/null_driver.hpp"

namespace pcap::fuzz {
namespace {

using Path = std::filesystem::path;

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
    void shaderTranslated() override {}
    void beforeOtherDevice() override {}
    void warning(const std::string& text) override { requirePrintable(text); }
    void validationMessage(const std::string& /*id*/, const std::string& /*text*/,
                           bool /*isError*/) override {}
};

// Each array of a copy has an allocation to itself, whose end ASan knows.
void feed(const Path& trace, CallSink& sink) {
    TraceReader reader(trace);
    while (const Call* call = reader.next()) {
        Arena arena;
        sink.consume(copyCall(*call, arena));
    }
    sink.finish();
}

constexpr std::array kPersonas{Persona::Captured, Persona::Discrete, Persona::Old};

void takePersona(const Path& trace, Persona persona) {
    nullDevice() = {persona};
    TraceReader reader(trace);
    const Call* call = reader.next();
    while (call != nullptr && call->id != CommandId::pcapDeviceInfo) call = reader.next();
    if (call != nullptr) nullDevice().captured = *call->as<args::pcapDeviceInfo>()->pProperties;
}

void play(const Path& trace, unsigned way) {
    takePersona(trace, kPersonas.at(way));
    Audience audience;
    player::Progress progress{};
    std::optional<player::AddressUses> uses;
    const auto addressUses = [&]() -> const player::AddressUses& {
        if (!uses) feed(trace, uses.emplace());
        return *uses;
    };
    // The null driver's addresses are never the captured ones.
    player::Player player({.addresses = player::AddressChoice::Translate, .addressUses = addressUses},
                          audience, audience, progress);
    feed(trace, player);
}

void checkFit(const Path& trace, unsigned way) {
    takePersona(trace, way == 0 ? Persona::Discrete : Persona::Old);
    player::Progress progress{};
    player::FitCheck check(std::nullopt, progress);
    feed(trace, check);
}

enum DumpView { Calls, Layouts, Pipelines, Draws, Shaders, ViewCount };

void dump(const Path& trace, unsigned way) {
    static const run::TemporaryFolder shaders;
    const inspect::DumpOutput output{way % 2 == 1, requirePrintable, requirePrintable};
    TraceReader reader(trace);
    switch (way / 2) {
        case Calls:
            return inspect::dumpCalls(reader, output);
        case Layouts:
            return inspect::dumpLayouts(reader, output);
        case Pipelines:
            return inspect::dumpPipelines(reader, output);
        case Draws:
            return inspect::dumpDraws(reader, trace, NumberSet::parse("0-99"), output);
        default:
            return inspect::dumpShaders(reader, shaders.path(), output);
    }
}

constexpr std::array kRewrites{"repush",   "split",        "prefill=1", "rebind",   "prune",
                               "shift=16", "merge-ranges", "to-ubo",    "bake-spec"};

void rewrite(const Path& trace, unsigned way) {
    TraceSummarizer summarizer;
    mutate::stream(trace, {{{mutate::kRewriteOption, kRewrites.at(way)}}}, summarizer);
}

void checkRules(const Path& trace, unsigned /*way*/) {
    inspect::Checker checker;
    feed(trace, checker);
}

void summarize(const Path& trace, unsigned /*way*/) {
    TraceSummarizer summarizer;
    feed(trace, summarizer);
}

constexpr std::array kRoots{&slice::Roots::frames, &slice::Roots::outputs, &slice::Roots::draws};

// Keeps all of one kind of root, or only the second.
void trim(const Path& trace, unsigned way) {
    slice::Roots roots{.keepsState = way == 2, .keepsDiscarded = way == 4};
    roots.*kRoots.at(way % kRoots.size()) = NumberSet::parse(way < kRoots.size() ? "0-" : "1");
    TraceSummarizer summarizer;
    const slice::Result kept = slice::slice([&](CallSink& sink) { feed(trace, sink); }, roots, summarizer);
    for (const std::string& note : kept.notes) requirePrintable(note);
}

}  // namespace

void Reader::read(const Path& trace, unsigned way) const {
    refusalOf([&] { work(trace, way); });
    player::freeAbandonedPlayers();
    resetNullDriver();
}

const Reader& playerOnNullDriver() {
    static constexpr Reader kPlayer{"replay", kPersonas.size(), play};
    return kPlayer;
}

std::span<const Reader> offlineReaders() {
    static constexpr std::array kReaders{
        Reader{"check", 1, checkRules},          Reader{"edit", kRewrites.size(), rewrite},
        Reader{"dump", 2 * ViewCount, dump},     Reader{"fit", 2, checkFit},
        Reader{"trim", 2 * kRoots.size(), trim}, Reader{"info", 1, summarize}};
    return kReaders;
}

}  // namespace pcap::fuzz
