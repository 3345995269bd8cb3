#pragma once

#include <deque>
#include <map>
#include <set>
#include <vector>

#include "schema/api/commands/batches.hpp"
#include "schema/model/descriptor_sets.hpp"
#include "schema/model/queue_order.hpp"
#include "schema/snapshot/image_states.hpp"
#include "schema/snapshot/query_states.hpp"
#include "schema/snapshot/recordings.hpp"
#include "schema/snapshot/sparse_binds.hpp"
#include "schema/snapshot/structures.hpp"

namespace pcap::snapshot {

// All that one device holds, but for the bytes in its memory, once its submitted work has run.
class DeviceState {
public:
    struct Queue {
        VkQueue handle;
        uint32_t family;
        bool hasRunCommands = false;
    };

    struct Memory {
        uint64_t size;
        VkMemoryPropertyFlags flags;
    };

    struct EventSetter {
        std::vector<std::byte> entry;
        uint32_t family;
    };

    DeviceState(VkDevice device, const args::pcapDeviceInfo& info, Driver& driver);

    static bool takes(CommandId id);
    // Takes the calls that succeeded, and no vkCmd*.
    void consume(const Call& call);

    // Null if the program has none.
    const Queue* queueOf(uint32_t family) const;
    // That family if it can copy. Otherwise the one that most work runs on, if that can do one of these
    // things; or kNoFamily.
    uint32_t familyFor(uint32_t wanted, VkQueueFlags anyOf = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT |
                                                             VK_QUEUE_TRANSFER_BIT) const;

    VkDevice handle;
    VkPhysicalDeviceLimits limits;
    VkPhysicalDeviceMemoryProperties memoryProperties;
    std::vector<VkQueueFamilyProperties> families;
    std::vector<Queue> queues;
    std::map<ObjectId, Memory> memories;
    state::Resources resources;
    state::DescriptorSets descriptors;
    state::RenderPasses passes;
    state::QueueOrder order;  // a binary semaphore is a counter too, which is 1 while it is signalled
    std::set<ObjectId> binarySemaphores;
    std::set<ObjectId> events;
    std::map<ObjectId, EventSetter> eventSetters;     // the command that set each event, unless the host did
    std::map<ObjectId, std::set<uint32_t>> acquired;  // the images of each swapchain
    Recordings recordings;
    ImageStates images{resources, passes};
    QueryStates queries{passes};
    SparseBinds sparse;

    CallBuilder ownObjects;  // on the driver
    Structures structures;
    bool hasReadLostQuery = false;

private:
    struct Command {
        Call call;
        Entry entry;
        Structures::Builds builds;
    };

    // The commands of a batch that change the state.
    struct Batch {
        Arena arena;
        std::vector<Command> commands;
    };

    void followSignals(const Call& call);
    void followSwapchains(const Call& call);
    void submit(VkQueue queue, const QueueBatches& submission);
    void gather(ObjectId commandBuffer, Batch& batch, uint32_t depth = 0);
    void executeCleared();

    std::map<VkQueue, std::deque<Batch>> waiting_;
};

}  // namespace pcap::snapshot
