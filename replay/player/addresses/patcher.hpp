// Records the player's own shader, patch.comp, into the trace's command buffers. It copies what the device
// itself reads, such as instances, binding tables and descriptors, with the replay's own in them.
#pragma once

#include <array>
#include <set>
#include <unordered_map>

#include "replay/player/addresses/buffer_pool.hpp"
#include "replay/player/sweeper.hpp"

namespace pcap::player {

// As in patch.comp. Its addresses are the replay's.
struct PatchJob {
    enum class Kind : uint32_t {
        Instances,
        InstancePointers,
        RaygenTable,
        BindingTable,
        IndirectTables,
        List
    };

    Kind kind{};
    uint32_t count = 0;  // of instances; of a table's bytes; of the bytes that each indirect table may take
    uint64_t source = 0;
    uint64_t target = 0;
    uint64_t handles = 0;  // a hash table of pairs of group handles
    uint32_t handleMask = 0;
    uint32_t stride = 0;
};

// A job that can be added after its dispatch is recorded, as it must be for a draw inside a render pass. It
// goes through `count` elements. As in list_jobs.glsl.
struct ListJob {
    enum class Kind : uint32_t {
        Records,       // copies them, and translates the addresses at the offsets in `table`
        Descriptors,   // looks each up in the dictionary at `table`
        Heap,          // looks for a descriptor that starts at each
        HeapWithData,  // and copies what belongs to none
    };

    uint64_t next = 0;
    uint64_t source = 0;
    uint64_t target = 0;
    uint64_t table = 0;
    Kind kind{};
    uint32_t count = 0;
    uint32_t sourceStride = 0;
    uint32_t targetStride = 0;
    uint32_t types = 0;    // of the descriptors; or the number of offsets
    uint32_t skipped = 0;  // bytes at the start of each live descriptor
};

class Patcher {
public:
    // What a command buffer has bound, and what the player's own commands in it use.
    struct Recording {
        VkPipeline computePipeline = VK_NULL_HANDLE;
        VkShaderEXT computeShader = VK_NULL_HANDLE;
        std::optional<Call> condition;  // the command that began it, with live handles
        Arena arena;
        ObjectId rayPipeline = 0;
        std::optional<PooledBuffer> scratch;  // the latest, which all its builds share
        std::vector<PooledBuffer> buffers;
        std::vector<std::shared_ptr<const uint32_t>> jobSlots;

        std::byte* listEnd = nullptr;  // where the latest list links its next job
        bool isListFresh = false;      // no barrier has followed it
        std::set<const void*> listed;  // for its users to tell what it has
        std::vector<ListJob> orphans;  // of draws in a pass that another command buffer begins
        std::span<std::byte> spare;    // mapped, at `spareAddress`
        uint64_t spareAddress = 0;
    };

    Patcher(const Device& device, uint64_t table);

    // Forgets what the command buffer held before.
    void begin(ObjectId commands, const ObjectTable& objects);
    Recording& recordingOf(ObjectId commands) { return recordings_[commands]; }

    // It lives until the command buffer is begun again.
    PooledBuffer takeBuffer(Recording& recording, uint64_t size);
    PooledBuffer takeMappedBuffer(uint64_t size) { return mapped_.take(size); }

    // Between full barriers. What the command buffer has bound stays so.
    void record(VkCommandBuffer commands, Recording& recording, std::span<const PatchJob> jobs);

    // Records the dispatch of a new list, which is empty so far.
    void beginList(VkCommandBuffer commands, Recording& recording);
    void append(Recording& recording, ListJob job);
    void adoptOrphans(Recording& recording, const Recording& other);
    // Returns the address of a copy, which lives as takeBuffer()'s do.
    uint64_t keep(Recording& recording, std::span<const std::byte> bytes);

private:
    void makePipeline();
    uint32_t store(const PatchJob& job, Recording& recording);

    const Device& device_;
    uint64_t table_;
    BufferPool temporary_;
    BufferPool mapped_;
    std::optional<PooledBuffer> jobs_;
    std::vector<uint32_t> freeSlots_;
    Owned<VkPipelineLayout, args::vkDestroyPipelineLayout> layout_;
    Owned<VkPipeline, args::vkDestroyPipeline> pipeline_;
    Sweeper sweeper_;
    std::unordered_map<ObjectId, Recording> recordings_;  // last, since it gives slots back
};

}  // namespace pcap::player
