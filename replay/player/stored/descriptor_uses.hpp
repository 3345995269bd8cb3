// What a trace does with descriptor buffers and heaps. A replay must know it before it records any work.
#pragma once

#include <map>
#include <memory>

#include "replay/state/objects.hpp"
#include "replay/state/recordings.hpp"

namespace pcap::player {

class DescriptorUses final : public CallSink {
public:
    // How many there are of each type; of an inline block, how many bytes.
    using Counts = std::map<VkDescriptorType, uint64_t>;

    void consume(const Call& call) override;
    void finish() override;

    bool deviceWrites(ObjectId memory) const { return !deviceWritten || deviceWritten->contains(memory); }

    std::optional<std::set<ObjectId>> deviceWritten{std::in_place};  // as in state::DescriptorMemory
    state::DescriptorBook::Shapes heapShapes;
    uint32_t descriptorCount = 0;
    uint32_t largestDescriptor = 0;
    // The most that recorded command buffers have at one time, in sets that lie in descriptor buffers.
    Counts mostInSets;
    uint64_t mostSets = 0;
    bool pushesToBuffers = false;
    bool indexesHeaps = false;   // a shader does, with no mapping
    bool readsHeapData = false;  // a heap holds plain bytes too

private:
    using SetPlace = std::pair<uint64_t, std::shared_ptr<const state::SetLayout>>;  // by its address
    struct Commands {
        std::map<uint32_t, uint64_t> buffers;
        std::set<SetPlace> sets;
    };

    void followCommand(const Call& command);
    void followHost(const Call& call);
    void count(const state::SetLayout& layout, int64_t times);

    std::unique_ptr<state::Objects> objects_ =
        std::make_unique<state::Objects>(state::Objects::Parts{.pipelines = false, .descriptorMemory = true});
    state::Recordings recordings_{{}};
    std::unordered_map<ObjectId, Commands> commands_;
    std::map<SetPlace, uint64_t> holders_;
    Counts inSets_;
};

}  // namespace pcap::player
