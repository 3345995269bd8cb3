// A replay in a child process, so that a driver that crashes or hangs is a result.
#pragma once

#include <atomic>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "replay/mutate/mutation.hpp"
#include "replay/player/fit/fit_check.hpp"
#include "replay/player/player.hpp"
#include "replay/player/timing/timings.hpp"
#include "schema/base/error.hpp"
#include "schema/base/number_set.hpp"

namespace pcap::run {

// What --driver, --device and --addresses say.
struct Target {
    std::optional<std::string> driver;  // an ICD manifest, or a folder that holds one
    std::optional<std::string> device;  // an index or part of a name
    player::AddressChoice addresses = player::AddressChoice::Auto;
};

constexpr double kDefaultTimeout = 60;

// The replays that follow an untimed one in the same process, for a measurement.
struct Laps {
    uint64_t ofFrames = 0;
    uint64_t ofWork = 0;       // these also time passes and pipelines
    bool splitsDraws = false;  // and each draw, unless there are very many
};

struct Job {
    std::filesystem::path trace;
    Target target;
    mutate::Request mutations;
    // For the child's own filter, which comes after the mutations (see child.hpp). Empty for none.
    std::string filterArgument;

    std::optional<NumberSet> frames;  // only these give outputs, and the replay ends after the last
    ObjectId firstSource = 0;         // and only objects with this id or a later one, as a filter's own have
    uint64_t loops = 1;
    double timeout = kDefaultTimeout;  // seconds in one call; 0 for no limit
    bool validate = false;
    bool window = false;
    bool force = false;          // runs although the device seems to lack something
    bool onlyChecksFit = false;  // asks whether the device can run the trace, and submits none of its work

    // If not empty, the bytes of outputs are left in this folder as NAME.raw, and those of their
    // references, where the trace holds them, as NAME.reference.raw.
    std::filesystem::path rawFolder;
    std::optional<NumberSet> rawOutputs;  // by Output::index; all by default
    // If not empty, outputs are written to this folder as --out does.
    std::filesystem::path exportFolder;

    // If not empty, there is no replay: the profile of the target's device is written to this file.
    std::filesystem::path profile;

    // If not empty, the replay gives no outputs. It writes this trace, which has a snapshot in the place of
    // the frames before `bakedFrame`.
    std::filesystem::path baked;
    uint64_t bakedFrame = 0;
    std::optional<Laps> laps;
    // Is told now and then how far the replay has come.
    std::function<void(const player::Progress&)> onProgress;
    // Once this is not 0, the replay is killed.
    const std::atomic<int>* stop = nullptr;
};

struct ReplayedOutput : player::Output {
    uint64_t frame = 0;
    std::optional<uint64_t> referenceHash;
    bool hasRaw = false;
    bool hasRawReference = false;
    bool stable = true;  // false if a later loop gave other bytes

    std::optional<bool> matchesReference() const {
        if (!referenceHash) return std::nullopt;
        return *referenceHash == hash && stable;
    }
};

struct ValidationMessage {
    std::string id;
    std::string text;  // of the first one
    bool isError = false;
    uint64_t count = 0;
};

// How and where a replay died.
struct Fault {
    enum class Kind : uint8_t {
        Crash,
        Exit,  // the driver ended the process
        Hang,
        LostDevice,
        Killed,  // from outside, which says nothing of the driver
    };

    Kind kind = Kind::Crash;
    int status = 0;                // the signal, or the exit status
    std::optional<uint64_t> call;  // the latest that was played, as `pcap dump` counts
    CommandId command{};           // of that call
    bool isAtEnd = false;          // in the work that was left after the last call
};

// The capture layer's reasons to doubt that a trace does what its program did. Warnings give the texts.
struct Doubts {
    bool any = false;  // an edit counts too
    bool ofInputs = false;
    bool ofOutputs = false;
};

struct Result {
    // Why it ended early. The outputs, warnings and device up to there are still given.
    std::optional<Error> failure;
    std::optional<Fault> fault;                       // if that is an ExitCode::DriverFault
    std::optional<Fault> stray;                       // where it was noticed, if that has Cause::StrayAddress
    std::optional<player::DeviceDescription> device;  // nothing if the trace creates none
    TraceCounts counts;                               // of what was played, in one loop
    bool traceIsComplete = false;                     // it ends as the program or --frames meant it to
    bool captureLostDevice = false;                   // known only if the replay read that far
    bool windowWasClosed = false;
    bool traceIsCutOff = false;     // the file stops before the record that ends every trace
    uint64_t unfinishedFrames = 0;  // that were presented, and are no outputs
    Doubts doubts;
    double seconds = 0;
    std::vector<ReplayedOutput> outputs;
    std::vector<std::string> warnings;  // the reader's, the mutations' and the player's; safe to print
    std::vector<ValidationMessage> validation;
    std::vector<player::Finding> missing;  // what the device lacks; then nothing has run
    std::vector<player::Finding> substitutions;
    std::vector<player::Timings> frameLaps;
    std::vector<player::Timings> workLaps;
};

std::filesystem::path rawPath(const std::filesystem::path& folder, const player::Output& output);
std::filesystem::path rawReferencePath(const std::filesystem::path& folder, const player::Output& output);

// May be called from several threads. A failure of the replay itself is in the result. One of pcap's own,
// such as a full disk, is an Error, so that no search takes it for a finding.
Result tryReplay(const Job& job);

// For `capture --like`. A failure is an Error.
void writeProfile(const Target& target, const std::filesystem::path& file, double timeout);

// Takes a result with a fault. Returns an Error that blames the validation layer if the job ran under the
// layer and does not fail without it.
std::optional<Error> failureOfValidationLayer(const Job& job, const Result& result);

}  // namespace pcap::run
