// Records submitted command buffers again, for filters that put work of their own between draws.
#pragma once

#include <functional>
#include <map>
#include <unordered_map>

#include "replay/edit/pass_splitter.hpp"
#include "replay/state/step_reader.hpp"

namespace pcap::edit {

// Memory for a filter's own buffers and images.
class OwnMemory {
public:
    explicit OwnMemory(CallBuilder& emit) : emit_(emit) {}

    // Learns the devices' memory types.
    void observe(const Call& call);
    // A filter cannot ask the driver how much a resource needs, so this is more than any would.
    VkDeviceMemory allocate(VkDevice device, uint64_t size, VkMemoryPropertyFlags required,
                            VkMemoryPropertyFlags preferred);

private:
    CallBuilder& emit_;
    std::unordered_map<uint64_t, VkPhysicalDeviceMemoryProperties> memoryOf_;  // physical and logical devices
};

// Only at a submission is it known what descriptors hold and which number a draw has.
class Rerecorder {
public:
    // Is given each command, with the cursor just after it.
    using Visit = std::function<void(const Call& command, const state::Cursor& cursor)>;
    // Records the command with that index, which the cursor has passed.
    using Record = std::function<void(const Call& command, size_t index, const state::Cursor& cursor,
                                      PassSplitter& splitter)>;

    explicit Rerecorder(CallBuilder& emit) : emit_(emit), parts_(emit) {}

    // Takes every call. Returns true for one that it keeps until endDevice(): a program may destroy layouts
    // once it has recorded with them.
    bool follow(const Call& call);
    // Destroys all that the builder made. The device is 0 at the end of the trace.
    void endDevice(uint64_t device);

    const state::StepReader& reader() const { return reader_; }
    // Of the latest submission.
    VkQueue queue() const { return queue_; }
    VkDevice device() const { return reader_.objects().queue(objectId(queue_)).device; }
    VkCommandPool pool();
    VkCommandBuffer beginCommands();

    // Both have secondaries in the place of vkCmdExecuteCommands.
    void walk(ObjectId submitted, const Visit& visit) const;
    // Gives the command buffer that the splitter ends in.
    VkCommandBuffer recordAnew(ObjectId submitted, const Record& record);
    // For each command of walk(), how often the render pass that it begins is paused, given the pauses at
    // each draw.
    std::vector<size_t> pausesOfPasses(ObjectId submitted,
                                       const std::function<size_t(uint64_t draw)>& pausesAt) const;

private:
    CallBuilder& emit_;
    RenderPassParts parts_;
    state::StepReader reader_{{.steps = true, .calls = true},
                              {.descriptors = true, .descriptorMemory = true}};
    Arena kept_;
    std::unordered_map<uint64_t, std::vector<Call>> postponed_;  // by device
    std::map<std::pair<VkDevice, uint32_t>, VkCommandPool> pools_;
    VkQueue queue_{};
};

// The call with its buffers and images made fit to be copied from and to, or else the call itself.
Call withAllCopies(const Call& call, Arena& arena);

// A copy of a submission, with what `replace` gives for each of its command buffers, in order.
Call withCommandBuffers(const Call& submit, Arena& arena,
                        const std::function<VkCommandBuffer(ObjectId)>& replace);

}  // namespace pcap::edit
