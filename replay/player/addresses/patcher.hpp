// Records the player's own shader, patch.comp, into the trace's command buffers. It copies what the device
// itself reads, instances and binding tables, with the replay's addresses and handles in them.
#pragma once

#include <array>
#include <unordered_map>

#include "replay/player/addresses/buffer_pool.hpp"
#include "replay/player/sweeper.hpp"

namespace pcap::player {

// As in patch.comp. Its addresses are the replay's.
struct PatchJob {
    enum class Kind : uint32_t { Instances, InstancePointers, RaygenTable, BindingTable, IndirectTables };

    Kind kind{};
    uint32_t count = 0;  // of instances; of a table's bytes; of the bytes that each indirect table may take
    uint64_t source = 0;
    uint64_t target = 0;
    uint64_t handles = 0;  // a hash table of pairs of group handles
    uint32_t handleMask = 0;
    uint32_t stride = 0;
};

class Patcher {
public:
    // What a command buffer has bound, and what the player's own commands in it use.
    struct Recording {
        VkPipeline computePipeline = VK_NULL_HANDLE;
        VkShaderEXT computeShader = VK_NULL_HANDLE;
        std::optional<VkConditionalRenderingBeginInfoEXT> condition;
        ObjectId rayPipeline = 0;
        std::optional<PooledBuffer> scratch;  // the latest, which all its builds share
        std::vector<PooledBuffer> buffers;
        std::vector<std::shared_ptr<const uint32_t>> jobSlots;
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
