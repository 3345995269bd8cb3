// What a parent and its child leave each other in their folder. Both are the same executable, so values go as
// their bytes. The child writes each event at once, so a crash loses none.
#pragma once

#include <array>
#include <mutex>
#include <variant>

#include "replay/run/replay.hpp"
#include "schema/base/os.hpp"

namespace pcap::run {

namespace event {

struct DeviceChosen {
    player::DeviceDescription description;
};

struct Warning {
    std::string text;
};

struct Missing : player::Finding {};
struct Substitution : player::Finding {};

struct Validation {
    std::string id;
    std::string text;  // empty for a repeat
    bool isError = false;
};

struct Failure {
    std::string text;
    ExitCode code = ExitCode::BadInput;
    Cause cause = Cause::Other;
};

struct Lap {
    player::Timings timings;
    bool isOfWork = false;
};

// The last event, unless the child dies.
struct End {
    TraceCounts counts;
    bool tracePresents = false;
    bool traceIsComplete = false;
    bool captureLostDevice = false;
    bool windowWasClosed = false;
    bool hasEndRecord = false;
    Doubts doubts;
    double seconds = 0;
};

}  // namespace event

using Event = std::variant<event::DeviceChosen, event::Warning, event::Validation, event::Missing,
                           event::Substitution, event::Failure, event::Lap, event::End>;

// With no job, the child lists the devices.
void writeJob(const std::filesystem::path& folder, const std::optional<Job>& job);
std::optional<Job> readJob(const std::filesystem::path& folder);

// The child's progress, in memory that both see. writeJob() makes room for it.
class SharedProgress {
public:
    struct Layout {
        player::Progress progress;
        std::array<char, 1024> lastWords;  // why the child could write no event, if that happened
    };

    explicit SharedProgress(const std::filesystem::path& folder);

    player::Progress& get() const { return layout().progress; }
    Layout& layout() const { return *reinterpret_cast<Layout*>(mapping_.data()); }

private:
    os::Mapping mapping_;
};

class EventWriter {
public:
    explicit EventWriter(const std::filesystem::path& folder);

    // May be called from any thread. If the disk is full, it leaves word in the shared memory and ends the
    // process: anything else would look like a crash of the driver.
    void write(Event event);

private:
    std::mutex mutex_;
    SharedProgress shared_;
    os::File file_;
    uint64_t size_ = 0;
};

// Leaves out a last event that is cut off.
void readEvents(const std::filesystem::path& folder, const std::function<void(const Event&)>& take);

}  // namespace pcap::run
