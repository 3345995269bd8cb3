// Binds twins in the place of the program's descriptor buffers and heaps, and has them filled in time.
#include <fmt/format.h>
#include <deque>

#include "replay/player/addresses/address_topic.hpp"
#include "replay/player/guard/guards.hpp"
#include "replay/player/stored/stored_descriptors.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

constexpr uint32_t kStoredWord = sizeof(uint32_t);

// One binding's descriptors, of which there are only as many as the buffer has room for.
ListJob rowFor(const PcapDescriptorPlace& captured, const PcapDescriptorPlace& live, uint64_t sourceSize) {
    const bool isInline = captured.type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
    const uint32_t unit = isInline ? kStoredWord : 1;
    ListJob row{.source = std::min(captured.offset, sourceSize),
                .target = live.offset,
                .kind = isInline ? ListJob::Kind::Records : ListJob::Kind::Descriptors,
                .sourceStride = isInline ? unit : std::max(captured.stride, kStoredWord),
                .targetStride = isInline ? unit : live.stride,
                .types = isInline ? 0 : state::typeBitOf(captured.type)};
    row.count = static_cast<uint32_t>(std::min<uint64_t>(std::min(captured.count, live.count) / unit,
                                                         (sourceSize - row.source) / row.sourceStride));
    return row;
}

class BindingHooks final : public AddressTopic {
public:
    explicit BindingHooks(Context& shared) : AddressTopic(shared) {
        using Self = BindingHooks;
        context.hooks.beforeEach<&Self::followCommandBuffers>(
            [](const CommandInfo& command) { return command.level == CommandLevel::Device; }, this);
        context.hooks.note<&Self::notePlaces, &Self::noteWrite>(this);
        context.hooks.instead<&Self::bindBuffers>(this);
        context.hooks.beforeEach<&Self::setOffsets>(withOperand<OperandType::DescriptorOffsets>, this);
        context.hooks.beforeEach<&Self::draw>([](const CommandInfo& command) { return command.isDraw; },
                                              this);
        context.hooks.before<&Self::bindResourceHeap, &Self::bindSamplerHeap, &Self::begin, &Self::execute,
                             &Self::submit<args::vkQueueSubmit>, &Self::submit<args::vkQueueSubmit2>,
                             &Self::unblock<args::vkSignalSemaphore>, &Self::unblock<args::vkSetEvent>,
                             &Self::destroyBuffer, &Self::destroyDevice>(this);
        context.hooks.after<&Self::createSetLayout>(this);
    }

private:
    using Twins = std::set<std::shared_ptr<Twin>>;
    // A buffer, an offset in it, and a set layout or else the kind and the ranges of a heap.
    using TwinKey = std::array<uint64_t, 6>;
    struct Commands {
        std::vector<uint64_t> buffers;  // the program's addresses, by slot
        std::map<std::pair<uint32_t, uint32_t>, std::shared_ptr<Twin>> forDevice;  // bound ones that it fills
        Twins twins;
    };

    StoredDescriptors& stored() const { return storedDescriptorsIn(context); }

    void followCommandBuffers(const Call& traced) {
        if (context.calledDevice == nullptr || !context.device().stored) return;
        recordings_.consume(traced, 0);
        for (const ObjectId dropped : recordings_.dropped()) commands_.erase(dropped);
    }

    void createSetLayout(const args::vkCreateDescriptorSetLayout& traced,
                         args::vkCreateDescriptorSetLayout& live) {
        if (!liesInDescriptorBuffer(*traced.pCreateInfo)) return;
        livePlaces_[objectId(*traced.pSetLayout)] =
            placesOf(*live.pCreateInfo, stored().sizes, [&](uint32_t binding) {
                VkDeviceSize offset = 0;
                context.device().call<args::vkGetDescriptorSetLayoutBindingOffsetEXT>(*live.pSetLayout,
                                                                                      binding, &offset);
                return offset;
            });
    }

    void notePlaces(const args::pcapDescriptorPlaces& record) { context.traced.consume(callOf(record)); }

    void noteWrite(const args::pcapWriteMemory& record) {
        const auto [first, end] = watched_.equal_range(objectId(record.memory));
        for (auto next = first; next != end;) {
            const std::shared_ptr<Twin> twin = next->second.lock();
            if (twin) twin->noteWrite(Range{0, UINT64_MAX}.part(record.offset, record.size));
            next = twin ? std::next(next) : watched_.erase(next);
        }
    }

    // From a captured address to the end of its buffer.
    Twin::Source sourceAt(uint64_t address, uint64_t wantedSize) const {
        const Range live = bufferFrom(address, wantedSize);
        const state::Buffer& buffer = known(context.traced.resources().bufferAt(address, wantedSize));
        const state::Placement placement = buffer.placement.value_or(state::Placement{});
        const TracedMemory* memory = findIn(context.memories, placement.memory);
        const Range bytes = Range{placement.offset, placement.offset + buffer.size}.part(
            address - buffer.address, live.size());
        const bool isOnHost = memory != nullptr && memory->isHostVisible && bytes.end <= memory->size &&
                              !(addresses().fillsDescriptors && stored().uses.deviceWrites(placement.memory));
        if (memory == nullptr && !addresses().fillsDescriptors)
            unsupported("has descriptors in sparse memory");
        return {buffer.id, isOnHost ? placement.memory : 0, bytes, live.begin};
    }

    // A large one takes long to fill, so it stays as long as its buffer, up to a limit.
    std::shared_ptr<Twin> twinFor(const TwinKey& key, const std::function<std::shared_ptr<Twin>()>& make) {
        constexpr size_t kMostKept = 64;
        if (twins_.size() >= sweepAt_) {
            std::erase_if(twins_, [](const auto& each) { return each.second.expired(); });
            sweepAt_ = 2 * twins_.size() + kMostKept;
        }
        std::shared_ptr<Twin> twin = twins_[key].lock();
        if (twin) return twin;
        try {
            twin = make();
        } catch (const CallError&) {
            if (std::exchange(kept_, {}).empty()) throw;
            twin = make();
        }
        twins_[key] = twin;
        if (!twin->isLarge()) return twin;
        watched_.emplace(twin->source.memory, twin);
        kept_.push_back(twin);
        if (kept_.size() > kMostKept) kept_.pop_front();
        return twin;
    }

    std::shared_ptr<Twin> makeSetTwin(Twin::Source source, const state::SetLayout& layout) const {
        const std::vector<PcapDescriptorPlace>* places = findIn(livePlaces_, layout.id);
        if (places == nullptr && !layout.bindings.empty())
            refuse("sets the offset of a set that lies in no descriptor buffer");
        std::vector<ListJob> rows;
        uint64_t sourceSize = 0;
        uint64_t size = 0;
        for (const PcapDescriptorPlace& live :
             places != nullptr ? std::span(*places) : std::span<const PcapDescriptorPlace>()) {
            const std::span given = layout.placesOf(live.binding);
            auto captured = std::ranges::find(given, live.type, &PcapDescriptorPlace::type);
            const bool isSplit = captured == given.end();
            if (isSplit)
                captured = std::ranges::find(given, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER,
                                             &PcapDescriptorPlace::type);
            if (captured == given.end())
                unsupported(fmt::format(
                    "has a binding whose descriptors were stored in another way than {} stores them",
                    context.device().name));
            ListJob& row = rows.emplace_back(rowFor(*captured, live, source.bytes.size()));
            if (isSplit && live.type == VK_DESCRIPTOR_TYPE_SAMPLER)
                row.skipped = stored().sizes.of(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE);
            sourceSize = std::max(sourceSize, row.source + uint64_t{row.count} * row.sourceStride);
            size = std::max(size, row.target + uint64_t{row.count} * row.targetStride);
        }
        source.bytes = source.bytes.part(0, sourceSize);
        return std::make_shared<Twin>(source, stored().takeSetRoom(size), std::move(rows));
    }

    void use(Commands& commands, std::pair<uint32_t, uint32_t> slot,
             const std::shared_ptr<Twin>& twin) const {
        commands.twins.insert(twin);
        commands.forDevice.erase(slot);
        if (twin->source.memory == 0) commands.forDevice[slot] = twin;
    }

    void bindBuffers(const args::vkCmdBindDescriptorBuffersEXT& traced,
                     args::vkCmdBindDescriptorBuffersEXT& live) {
        std::vector<uint64_t>& buffers = commands_[objectId(traced.commandBuffer)].buffers;
        // The sets in the slots that it leaves alone stay bound, which they would not if ours were bound
        // anew.
        const bool leavesSome = traced.bufferCount < buffers.size();
        buffers.resize(std::max<size_t>(buffers.size(), traced.bufferCount));
        for (uint32_t slot = 0; slot < traced.bufferCount; ++slot)
            buffers[slot] = traced.pBindingInfos[slot].address;
        if (leavesSome) return;
        const VkBufferUsageFlags usage = stored().setBufferUsage();
        const VkDescriptorBufferBindingPushDescriptorBufferHandleEXT pushed{
            VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_PUSH_DESCRIPTOR_BUFFER_HANDLE_EXT, nullptr,
            stored().setBuffer().handle()};
        const VkDescriptorBufferBindingInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT,
                                                    usage != kDescriptorBufferUsages ? &pushed : nullptr,
                                                    stored().setBuffer().address(), usage};
        context.device().callOn<args::vkCmdBindDescriptorBuffersEXT>(live.commandBuffer, 1U, &info);
    }

    void setOffsets(const Call& traced, const Call& live) {
        forEachChangeOf<operand::DescriptorOffsets>(traced, [&](const operand::DescriptorOffsets& sets) {
            requireWithinLimit(context.device(), uint64_t{sets.firstSet} + sets.setCount,
                               context.device().limits.maxBoundDescriptorSets, "maxBoundDescriptorSets");
            if (sets.isEmbedded()) return;
            const std::span offsets = context.arena.make<VkDeviceSize>(sets.setCount);
            for (uint32_t index = 0; index < sets.setCount; ++index)
                offsets[index] = placeSet(commands_[objectId(traced.subject())], sets, index) -
                                 stored().setBuffer().address();
            forEachChangeOf<operand::DescriptorOffsets>(
                context.ownArguments(live), [&](const operand::DescriptorOffsets& changed) {
                    writable(*changed.slots) = context.arena.make<uint32_t>(sets.setCount).data();
                    writable(*changed.offsets) = offsets.data();
                });
        });
    }

    // Returns the address of its twin.
    uint64_t placeSet(Commands& commands, const operand::DescriptorOffsets& sets, uint32_t index) {
        const uint32_t slot = (*sets.slots)[index];
        if (slot >= commands.buffers.size())
            refuse(fmt::format("uses descriptor buffer {}, which is not bound", slot));
        const auto layout =
            context.traced.descriptorSets().layoutOf(sets.layout, sets.chain, sets.firstSet + index);
        if (!layout)
            refuse(fmt::format("sets the offset of set {}, which its layout lacks", sets.firstSet + index));
        Twin::Source source = sourceAt(commands.buffers[slot], UINT64_MAX);
        const uint64_t offset = std::min((*sets.offsets)[index], source.bytes.size());
        source.bytes.begin += offset;
        source.address += offset;
        const auto twin = twinFor({source.buffer, source.bytes.begin, layout->id},
                                  [&] { return makeSetTwin(source, *layout); });
        for (const BindPoint point : bindPointsOf(sets.stages))
            use(commands, {static_cast<uint32_t>(point), sets.firstSet + index}, twin);
        return twin->room.address;
    }

    void placeHeap(VkCommandBuffer commandBuffer, HeapKind kind, VkBindHeapInfoEXT& info) {
        const VkPhysicalDeviceDescriptorHeapPropertiesEXT& heaps = stored().heaps;
        const bool isOfSamplers = kind == HeapKind::Sampler;
        Twin::Source source = sourceAt(info.heapRange.address, info.heapRange.size);
        if (info.heapRange.size > source.bytes.size() ||
            !liesWithin(info.reservedRangeOffset, info.reservedRangeSize, info.heapRange.size))
            refuse(
                "binds a heap that does not lie in one buffer, or whose reserved range does not lie in it");
        source.bytes = source.bytes.part(0, info.heapRange.size);
        const uint32_t scale = stored().heapScale;
        const Range reserved{info.reservedRangeOffset, info.reservedRangeOffset + info.reservedRangeSize};
        const uint64_t least = isOfSamplers ? std::max(heaps.minSamplerHeapReservedRange,
                                                       heaps.minSamplerHeapReservedRangeWithEmbedded)
                                            : heaps.minResourceHeapReservedRange;
        info.heapRange.size *= scale;
        if (!context.device().isAsCaptured) {
            const uint64_t usedEnd =
                reserved.end == source.bytes.size() ? reserved.begin : source.bytes.size();
            info.reservedRangeOffset = roundUp(usedEnd * scale, PooledBuffer::kAlignment);
            info.reservedRangeSize = least;
            info.heapRange.size = info.reservedRangeOffset + least;
        }
        if (const uint64_t most = isOfSamplers ? heaps.maxSamplerHeapSize : heaps.maxResourceHeapSize;
            info.heapRange.size > most)
            unsupported(fmt::format("needs a heap of {} bytes, and {} has {}", info.heapRange.size,
                                    context.device().name, most));

        const auto twin = twinFor(
            {source.buffer, source.bytes.begin, source.bytes.end, reserved.begin, reserved.end,
             isOfSamplers ? 1U : 2U},
            [&] {
                return std::make_shared<Twin>(
                    source,
                    stored().takeHeapRoom(info.heapRange.size, isOfSamplers ? heaps.samplerHeapAlignment
                                                                            : heaps.resourceHeapAlignment),
                    heapRows(kind, source.bytes.size(), reserved));
            });
        info.heapRange.address = twin->room.address;
        Commands& commands = commands_[objectId(commandBuffer)];
        commands.buffers.clear();
        use(commands, {static_cast<uint32_t>(kBindPointCount), static_cast<uint32_t>(kind)}, twin);
    }

    std::vector<ListJob> heapRows(HeapKind kind, uint64_t size, Range reserved) const {
        const VkPhysicalDeviceDescriptorHeapPropertiesEXT& captured = stored().capturedHeaps;
        const state::DescriptorTypes samplers = state::typeBitOf(VK_DESCRIPTOR_TYPE_SAMPLER);
        const bool holdsData =
            kind == HeapKind::Resource && (stored().uses.readsHeapData || stored().uses.indexesHeaps);
        const uint64_t alignment = kind == HeapKind::Sampler ? captured.samplerDescriptorAlignment
                                                             : std::min(captured.imageDescriptorAlignment,
                                                                        captured.bufferDescriptorAlignment);
        const auto step =
            holdsData
                ? kStoredWord
                : static_cast<uint32_t>(roundUp(std::clamp<uint64_t>(alignment, 1, PooledBuffer::kAlignment),
                                                uint64_t{kStoredWord}));
        std::vector<ListJob> rows;
        for (const Range part :
             {Range{0, reserved.empty() ? size : reserved.begin},
              Range{reserved.empty() ? size : roundUp(reserved.end, uint64_t{step}), size}}) {
            if (part.empty()) continue;
            rows.push_back(
                {.source = part.begin,
                 .target = part.begin * stored().heapScale,
                 .kind = holdsData ? ListJob::Kind::HeapWithData : ListJob::Kind::Heap,
                 .count = static_cast<uint32_t>(std::min<uint64_t>(part.size() / step, UINT32_MAX)),
                 .sourceStride = step,
                 .targetStride = step * stored().heapScale,
                 .types = kind == HeapKind::Sampler ? samplers : ~samplers});
        }
        return rows;
    }

    void bindResourceHeap(const args::vkCmdBindResourceHeapEXT& traced,
                          args::vkCmdBindResourceHeapEXT& live) {
        placeHeap(traced.commandBuffer, HeapKind::Resource, context.edit(live.pBindInfo));
    }

    void bindSamplerHeap(const args::vkCmdBindSamplerHeapEXT& traced, args::vkCmdBindSamplerHeapEXT& live) {
        placeHeap(traced.commandBuffer, HeapKind::Sampler, context.edit(live.pBindInfo));
    }

    void begin(const args::vkBeginCommandBuffer& traced, args::vkBeginCommandBuffer& live) {
        if (!context.device().stored || live.pBeginInfo->pInheritanceInfo == nullptr) return;
        VkCommandBufferInheritanceInfo& inheritance =
            context.edit(context.edit(live.pBeginInfo).pInheritanceInfo);
        inheritance.pNext = filterChain(
            inheritance.pNext, context.arena, [&](const StructInfo& type, VkBaseOutStructure& link) {
                if (type.sType != VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_DESCRIPTOR_HEAP_INFO_EXT)
                    return true;
                auto& heaps = reinterpret_cast<VkCommandBufferInheritanceDescriptorHeapInfoEXT&>(link);
                if (heaps.pResourceHeapBindInfo != nullptr)
                    placeHeap(traced.commandBuffer, HeapKind::Resource,
                              context.edit(heaps.pResourceHeapBindInfo));
                if (heaps.pSamplerHeapBindInfo != nullptr)
                    placeHeap(traced.commandBuffer, HeapKind::Sampler,
                              context.edit(heaps.pSamplerHeapBindInfo));
                return true;
            });
    }

    void execute(const args::vkCmdExecuteCommands& traced) {
        if (!context.device().stored) return;
        Commands& commands = commands_[objectId(traced.commandBuffer)];
        commands.buffers.clear();
        for (VkCommandBuffer secondary : std::span(traced.pCommandBuffers, traced.commandBufferCount)) {
            const Twins inner = commands_[objectId(secondary)].twins;
            commands.twins.insert(inner.begin(), inner.end());
        }
    }

    void draw(const Call& traced) {
        const DeviceAddresses* way = context.device().addresses.get();
        if (way == nullptr || !way->fillsDescriptors) return;
        Patcher::Recording& recording = recordingOf(handleFrom<VkCommandBuffer>(traced.subject()));
        for (const auto& [slot, twin] : commands_[objectId(traced.subject())].forDevice) {
            if (!recording.listed.insert(twin.get()).second) continue;
            for (const ListJob& job : twin->jobs(stored().dictionary()))
                addresses().patcher().append(recording, job);
        }
    }

    void fill(Twin& twin) const {
        const TracedMemory* memory = findIn(context.memories, twin.source.memory);
        if (memory == nullptr || !twin.isOutdated(stored().dictionary())) return;
        twin.fill(memory->read(twin.source.bytes.begin, twin.source.bytes.size(), context.arena,
                               twin.source.buffer),
                  stored().dictionary());
    }

    // The host may write descriptors for work that it has submitted, as long as that waits.
    template <class Arguments>
    void unblock(const Arguments& /*traced*/) {
        if (!context.device().stored) return;
        Twins& waiting = waiting_[context.calledDevice];
        if (!context.device().queueOrder.hasBlockedQueue()) waiting.clear();
        for (const std::shared_ptr<Twin>& twin : waiting) fill(*twin);
    }

    template <class Arguments>
    void submit(const Arguments& traced) {
        if (!context.device().stored) return;
        unblock(traced);
        for (VkCommandBuffer handle : submittedCommandBuffers(callOf(traced))) {
            for (const std::shared_ptr<Twin>& twin : commands_[objectId(handle)].twins) {
                if (waiting_[context.calledDevice].insert(twin).second) fill(*twin);
            }
        }
    }

    void destroyBuffer(const args::vkDestroyBuffer& traced) {
        std::erase_if(kept_,
                      [&](const auto& twin) { return twin->source.buffer == objectId(traced.buffer); });
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        context.dropDeviceEntries(commands_);
        waiting_.erase(context.calledDevice);
        kept_.clear();
        context.device().stored.reset();
    }

    state::Recordings recordings_{{}};
    std::unordered_map<ObjectId, Commands> commands_;
    std::unordered_map<ObjectId, std::vector<PcapDescriptorPlace>> livePlaces_;  // by set layout
    std::map<TwinKey, std::weak_ptr<Twin>> twins_;
    size_t sweepAt_ = 0;
    std::deque<std::shared_ptr<Twin>> kept_;
    std::multimap<ObjectId, std::weak_ptr<Twin>> watched_;  // by memory
    std::unordered_map<const Device*, Twins> waiting_;      // of submitted work, if a queue is blocked
};

}  // namespace

std::unique_ptr<Topic> makeStoredBindingHooks(Context& context) {
    return std::make_unique<BindingHooks>(context);
}

}  // namespace pcap::player
