#include "replay/run/bake.hpp"

#include <fmt/format.h>

#include "replay/edit/free_ids.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/base/large_range_set.hpp"
#include "schema/file/trace_writer.hpp"
#include "schema/snapshot/live_state.hpp"
#include "schema/snapshot/usage.hpp"

namespace pcap::run {
namespace {

// A replay, as a snapshot uses it.
class PlayerDriver final : public snapshot::Driver, private player::OutputSink, private player::Observer {
public:
    PlayerDriver(const std::filesystem::path& trace, const player::Settings& settings,
                 player::Observer& observer, player::Progress& progress)
        : ids_(trace), observer_(observer), player_(settings, *this, *this, progress) {}

    // A call of the trace.
    void play(const Call& call) {
        if (const auto* write = call.as<args::pcapWriteMemory>())
            seen_[objectId(write->memory)].add(Range{0, UINT64_MAX}.part(write->offset, write->size));
        if (const auto* read = call.as<args::pcapReadback>())
            seen_[objectId(read->memory)].add(Range{0, UINT64_MAX}.part(read->memoryOffset, read->size));
        if (const auto* free = call.as<args::vkFreeMemory>()) seen_.erase(objectId(free->memory));
        if (const auto* create = call.as<args::vkCreateDevice>();
            create != nullptr && call.returned && call.result() == VK_SUCCESS)
            devices_.insert(*create->pDevice);
        if (const auto* destroy = call.as<args::vkDestroyDevice>()) devices_.erase(destroy->device);
        player_.consume(call);
    }

    void finishWork() {
        for (VkDevice each : devices_) player_.consume(callOf(args::vkDeviceWaitIdle{each}));
    }

    // After finish(), the player takes no more.
    void consume(const Call& call) override { player_.consume(call); }
    void finish() override { player_.finish(); }
    ObjectId newId() override { return ids_.next(); }
    std::optional<VkMemoryRequirements> requirementsOf(VkDevice /*device*/, VkObjectType /*type*/,
                                                       ObjectId /*id*/) override {
        return std::nullopt;
    }
    std::optional<std::span<const std::byte>> presented(VkDevice /*device*/, VkSwapchainKHR /*swapchain*/,
                                                        uint32_t /*index*/) override {
        return std::nullopt;
    }

    std::optional<RangeSet> hostRanges(VkDevice /*device*/, VkDeviceMemory memory) override {
        const LargeRangeSet* ranges = findIn(seen_, objectId(memory));
        return ranges != nullptr ? std::optional(ranges->within({0, UINT64_MAX})) : std::nullopt;
    }

    std::span<const std::byte> read(VkDevice owner, VkDeviceMemory memory, Range range) override {
        isReading_ = true;
        player_.consume(callOf(args::pcapReadback{
            .device = owner, .size = range.size(), .memory = memory, .memoryOffset = range.begin}));
        isReading_ = false;
        return bytes_;
    }

    player::DeviceDescription device;

private:
    bool wants(const player::Output& /*output*/) override { return isReading_; }
    void take(const player::Output& /*output*/, std::span<const std::byte> bytes) override {
        bytes_.assign(bytes.begin(), bytes.end());
    }
    void takeReference(const player::Output& /*output*/, const PcapReference& /*reference*/) override {}

    void deviceChosen(const player::DeviceDescription& chosen) override {
        observer_.deviceChosen(device = chosen);
    }
    void beforeOtherDevice() override { observer_.beforeOtherDevice(); }
    void shaderTranslated() override { observer_.shaderTranslated(); }
    void warning(const std::string& text) override { observer_.warning(text); }
    void validationMessage(const std::string& id, const std::string& text, bool isError) override {
        observer_.validationMessage(id, text, isError);
    }

    edit::FreeIds ids_;
    player::Observer& observer_;
    std::map<ObjectId, LargeRangeSet> seen_;  // by the host, in each allocation
    std::set<VkDevice> devices_;
    bool isReading_ = false;
    std::vector<std::byte> bytes_;
    player::Player player_;
};

class Baker final : public CallSink {
public:
    Baker(const Job& job, const player::Settings& settings, player::Observer& observer,
          player::Progress& progress)
        : frame_(job.bakedFrame),
          tracePresents_(state::tracePresents(job.trace)),
          point_(frame_, tracePresents_),
          driver_(job.trace, settings, observer, progress),
          writer_(job.baked) {}

    void consume(const Call& given) override {
        if (point_.follow(given)) takeSnapshot();
        arena_.reset();
        const Call call = snapshot::namesUsage(given.id) ? copyCall(given, arena_) : given;
        snapshot::allowCopies(call.id, const_cast<void*>(call.arguments), arena_);
        if (call.info().level == CommandLevel::CommandBuffer) return command(call);
        if (const auto* earlier = call.as<args::pcapSnapshotBegin>()) noteEarlierSnapshot(*earlier);
        if (point_.hasPassed() && !tracePresents_ &&
            (isSubmit(call.id) || call.id == CommandId::pcapTraceEnd))
            endFrame(call);
        // The player has the first word, since it refuses what makes no sense. But own objects must go before
        // their device.
        const bool isPlayedFirst = call.id != CommandId::vkDestroyDevice;
        if (!point_.hasPassed() && isPlayedFirst) driver_.play(call);
        const bool belongsInTrace =
            !snapshot::LiveState::takes(call.id) || state_.consume(call, entryOf(call, encoder_));
        if (!point_.hasPassed() && !isPlayedFirst) driver_.play(call);
        const bool isOfWholeTrace = call.id == CommandId::pcapTraceBegin || call.id == CommandId::pcapDoubt ||
                                    call.id == CommandId::pcapHiddenExtensions;
        if (isOfWholeTrace || (point_.hasPassed() && belongsInTrace && !point_.isOfEarlierWork()))
            write(call);
    }

    void finish() override {
        if (!point_.hasPassed()) throw Error(fmt::format("the trace ends before frame {}", frame_));
        if (!tracePresents_) endFrame({});
        writer_.finish();
    }

private:
    void command(const Call& call) {
        const ObjectId commandBuffer = objectId(call.subject());
        if (snapshot::LiveState::needsPreparing(call.id)) state_.prepare(call);
        if (state_.isInTrace(commandBuffer)) writer_.consume(call);
        state_.addCommands(commandBuffer, entryOf(call, encoder_));
        if (!point_.hasPassed()) driver_.play(call);
    }

    void noteEarlierSnapshot(const args::pcapSnapshotBegin& earlier) {
        earlierFrames_ = earlier.earlierFrames;
        if (earlier.pBakedOn != nullptr) earlierBaker_ = earlier.pBakedOn;
    }

    void takeSnapshot() {
        if (state_.hasBlockedWork())
            throw Error(
                fmt::format("at the start of frame {}, submitted work waits for a later signal, so no "
                            "snapshot can stand there; begin at another frame, or leave --bake out",
                            frame_));
        driver_.finishWork();
        const player::DeviceDescription& device = driver_.device;
        std::string bakedOn = fmt::format("{}, {}", device.name, device.driver);
        if (!earlierBaker_.empty() && earlierBaker_ != bakedOn)
            bakedOn += ", and before that on " + earlierBaker_;
        state_.startTrace(writer_, {earlierFrames_ + frame_, bakedOn.c_str()});
        if (!device.isAsCaptured) {
            const std::string doubt = "the trace starts with contents that were computed on " + bakedOn +
                                      ", and its references come from the captured driver";
            writer_.consume(callOf(args::pcapDoubt{doubt.c_str(), PCAP_DOUBT_INPUTS}));
        }
        driver_.finish();
    }

    // A snapshot has submissions too. So where a frame is a submission, the end of each is marked.
    void endFrame(const Call& next) {
        if (queueOfOpenFrame_ != 0)
            writer_.consume(callOf(args::pcapFrameEnd{handleFrom<VkQueue>(queueOfOpenFrame_)}));
        queueOfOpenFrame_ = isSubmit(next.id) ? next.subject() : 0;
    }

    void write(const Call& call) {
        const auto* readback = call.as<args::pcapReadback>();
        if (readback == nullptr || tracePresents_) return writer_.consume(call);
        args::pcapReadback moved = *readback;
        moved.laterPresents = moved.laterSubmits;
        writer_.consume(callOf(moved));
    }

    uint64_t frame_;
    bool tracePresents_;
    BakePoint point_;
    PlayerDriver driver_;
    snapshot::LiveState state_{driver_};
    TraceWriter writer_;
    Encoder encoder_;
    Arena arena_;
    uint64_t queueOfOpenFrame_ = 0;
    uint64_t earlierFrames_ = 0;
    std::string earlierBaker_;
};

}  // namespace

bool BakePoint::follow(const Call& call) {
    const TraceCounts& counts = counter_.counts();
    const bool isReached = !hasPassed() && (tracePresents_ ? counts.presents == frame_
                                                           : isSubmit(call.id) && counts.submits == frame_);
    if (isReached) before_ = counts;
    outputs_ = counter_.outputsOf(call);
    counter_.consume(call);
    isOfEarlierWork_ = call.id == CommandId::pcapReadback && outputs_.written.frame(tracePresents_) < frame_;
    if (const auto* first = call.as<args::vkGetDeviceQueue>(); first != nullptr && call.returned) {
        deviceOfQueue_[objectId(*first->pQueue)] = objectId(first->device);
    } else if (const auto* second = call.as<args::vkGetDeviceQueue2>(); second != nullptr && call.returned) {
        deviceOfQueue_[objectId(*second->pQueue)] = objectId(second->device);
    } else if (const auto* mark = call.as<args::pcapMarkQueue>(); mark != nullptr && hasPassed()) {
        marks_.emplace(valueIn(deviceOfQueue_, objectId(mark->queue)), mark->mark);
    } else if (const auto* wait = call.as<args::pcapAwaitMark>()) {
        isOfEarlierWork_ = !marks_.contains({objectId(wait->device), wait->mark});
    }
    return isReached;
}

std::unique_ptr<CallSink> makeBaker(const Job& job, const player::Settings& settings,
                                    player::Observer& observer, player::Progress& progress) {
    return std::make_unique<Baker>(job, settings, observer, progress);
}

}  // namespace pcap::run
