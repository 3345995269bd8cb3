// Calls in, Vulkan out.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replay/player/output.hpp"
#include "schema/api/call.hpp"
#include "schema/api/counters/trace_counter.hpp"

namespace pcap::player {

class AddressUses;
class KeptObjects;
class Stopwatch;

// Whether buffers have the device addresses that they had in capture, or shaders translate those.
enum class AddressChoice : uint8_t { Auto, Same, Translate };

struct DeviceDescription {
    std::string name;    // "llvmpipe (LLVM 15.0.6, 256 bits)"
    std::string driver;  // "llvmpipe Mesa 22.3.6"
    std::string type;    // "CPU", "discrete GPU"...
    uint32_t apiVersion = 0;
    uint32_t maxPushConstantsSize = 0;
    bool isAsCaptured = false;       // by all that it says of itself, the captured device and build
    uint32_t validationVersion = 0;  // of the validation layer, if that runs
    AddressChoice addresses = AddressChoice::Auto;  // as it turned out; Auto if the trace has none
};

// The devices of the drivers that this process's environment names, in the order that an index means.
std::vector<DeviceDescription> listDevices();

// The index of the one device that an index or part of a name means. Otherwise the Error lists them.
size_t findDevice(const std::vector<DeviceDescription>& devices, const std::string& wanted);

// What the player has to say. All text is safe to print.
class Observer {
public:
    virtual ~Observer() = default;
    virtual void deviceChosen(const DeviceDescription& device) = 0;
    // Comes before a device is created that is not the captured one. What it throws ends the replay.
    virtual void beforeOtherDevice() = 0;
    // The driver is about to get a shader that is not the trace's.
    virtual void shaderTranslated() = 0;
    virtual void warning(const std::string& text) = 0;
    // May come from any thread.
    virtual void validationMessage(const std::string& id, const std::string& text, bool isError) = 0;
};

// Where a replay is. It may lie in memory that another process watches.
struct Progress {
    enum class Stage : uint32_t { Outside, InCall, Finishing };

    std::atomic<uint64_t> steps;  // changes whenever the player gets on
    std::atomic<uint64_t>
        records;  // up to the latest that was played, with pcap's own, as `pcap dump` counts
    std::atomic<uint64_t> latestSubmit;  // its record, or 0
    std::atomic<uint64_t> calls;         // this and the next three as in TraceCounts
    std::atomic<uint64_t> draws;
    std::atomic<uint64_t> presents;
    std::atomic<uint64_t> submits;
    std::atomic<CommandId> command;  // the latest
    std::atomic<Stage> stage;
    std::atomic<uint64_t> lap;  // of a measurement, whose warm-up is 0

    // To end a message with. Work runs after its submission, so a fault often shows in a later call.
    std::string latestSubmitText() const;
};

struct Settings {
    std::optional<std::string> device;  // an index or part of a name; by default the captured one, if present
    bool validate = false;
    // With Auto, a failure with Cause::AddressesMoved or AddressesInUse asks for another try.
    AddressChoice addresses = AddressChoice::Auto;
    // Looks through the same calls that the player gets. It is called only for a device with addresses.
    std::function<const AddressUses&()> addressUses;
    // Makes every object and records every command, but submits none of them.
    bool isDryRun = false;
    // Makes an image that the device says it does not have.
    bool force = false;
    // Both are set for a lap of a measurement.
    Stopwatch* stopwatch = nullptr;
    KeptObjects* kept = nullptr;
};

// Throws an Error: BadInput for a call that makes no sense, Unsupported for one that this device cannot
// run, DriverFault for a lost device. After an Error it takes no more calls, and frees nothing.
class Player final : public CallSink {
public:
    Player(const Settings& settings, OutputSink& outputs, Observer& observer, Progress& progress);
    ~Player() override;

    void consume(const Call& call) override;
    // Waits for the work that can end. Later calls only serve to find the references of the frames so far,
    // and the destructor destroys what the trace left alive.
    void finish() override;

    const TraceCounts& counts() const;

private:
    class Engine;
    std::unique_ptr<Engine> engine_;
};

}  // namespace pcap::player
