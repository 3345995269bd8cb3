// A pass over a trace that gives a sink what a plan keeps of it.
#pragma once

#include "replay/slice/dependencies/barriers.hpp"
#include "replay/slice/plan.hpp"

namespace pcap::slice {

// The objects that stay, and their calls. With none, a SliceWriter gives only the calls that use objects.
struct KeptObjects {
    ObjectSet ids;
    UnitSet calls;
};

class SliceWriter final : public CallSink {
public:
    // Is told each call of the slice, and the number of the call that it stands for or before.
    using Take = std::function<void(const Call&, CallNumber)>;

    SliceWriter(const Dependencies& dependencies, const Plan& plan, const KeptObjects& objects, Take take)
        : dependencies_(dependencies),
          plan_(plan),
          objects_(objects),
          take_(std::move(take)),
          latestId_(dependencies.highestId) {}

    void consume(const Call& call) override;

private:
    struct CommandBuffer {
        ObjectId pool = 0;
        bool stays = false;   // its latest recording
        bool isUsed = false;  // in the slice, since it was reset
        bool hasWork = false;
        BarrierRow barriers;
    };

    void emit(const Call& call) {
        hasEmitted_ = true;
        take_(call, now_);
    }
    ObjectId newId();
    bool stays(uint32_t item) const { return plan_.sync.hasItem({now_, item}); }
    std::vector<bool> stayingItems(const UnitSet& set, uint32_t first, uint32_t count) const;

    void command(const Call& call);
    void emitBarrier(CommandBuffer& buffer, const Call& barrier);
    void replacePass(CommandBuffer& buffer, const Call& beginning);
    bool recordingCall(const Call& call);
    bool workCall(const Call& call);
    template <class Write, class Info>
    void writeDescriptors(Write write, uint32_t Write::*count, const Info* Write::*infos);
    void upload(const args::pcapWriteMemory& write);
    void noteAllocation(const Call& call);
    void otherCall(const Call& call);

    // In slice_writer_sync.cpp.
    bool syncCall(const Call& call);
    Call thinnedWait(const Call& call);
    void submit(const Call& call);
    VkCommandBuffer recordBridge(ObjectId queue, std::span<const VkImageMemoryBarrier> barriers);
    void destroyBridges(VkDevice device);
    void present(const Call& call);
    void acquire(const Call& call);

    const Dependencies& dependencies_;
    const Plan& plan_;
    const KeptObjects& objects_;
    Take take_;
    CallNumber now_ = 0;
    CallNumber next_ = 0;
    ObjectId latestId_;
    Arena arena_;
    std::unordered_map<ObjectId, CommandBuffer> commandBuffers_;
    ObjectSet usedPools_;                                            // in the slice, since they were reset
    std::map<std::pair<ObjectId, uint32_t>, ObjectId> bridgePools_;  // by device and queue family
    std::set<std::pair<ObjectId, uint32_t>> presented_;  // swapchain and index, if its latest stays
    // How many of the first N stayed.
    std::vector<uint32_t> keptSubmits_{0};
    std::vector<uint32_t> keptPresents_{0};
    bool frameHasWork_ = false;
    bool hasEmitted_ = false;                                            // for the call at hand
    std::vector<bool> latestStayed_ = std::vector<bool>(kCommandCount);  // by command
};

}  // namespace pcap::slice
