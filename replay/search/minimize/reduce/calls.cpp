// Filters that leave out whole calls, or command buffers that calls name.
#include <optional>
#include <unordered_set>

#include "replay/search/minimize/reduce/reduce.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"

namespace pcap::reduce {
namespace {

// Other work may wait for its events, queries or acceleration structures for ever.
bool mayBeAwaited(const Call& call) {
    const CommandKind kind = kindOf(call);
    return kind == CommandKind::Event || kind == CommandKind::WaitEvents || kind == CommandKind::Query ||
           kind == CommandKind::Build;
}

void dropWhere(const Source& source, CallSink& next, const std::function<bool(const Call&)>& drops) {
    forEachCall(source, [&](const Call& call, uint64_t) {
        if (!drops(call)) next.consume(call);
    });
}

class ExecutionDropper {
public:
    ExecutionDropper(Choices& choices, CallSink& next) : choices_(choices), next_(next) {}

    void consume(const Call& call) {
        if (call.id == CommandId::vkBeginCommandBuffer) awaited_.erase(call.subject());
        if (mayBeAwaited(call)) awaited_.insert(call.subject());
        if (!isSubmit(call.id) && call.id != CommandId::vkCmdExecuteCommands) return next_.consume(call);

        arena_.reset();
        const Call copy = copyCall(call, arena_);
        if (const auto* first = copy.as<args::vkQueueSubmit>()) {
            for (VkSubmitInfo& batch : writable(first->pSubmits, first->submitCount)) {
                // That struct has a mask for each command buffer.
                if (!findInChain<VkBaseInStructure>(batch.pNext, VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO))
                    thin(batch.pCommandBuffers, batch.commandBufferCount);
            }
        } else if (const auto* second = copy.as<args::vkQueueSubmit2>()) {
            for (VkSubmitInfo2& batch : writable(second->pSubmits, second->submitCount))
                thin(batch.pCommandBufferInfos, batch.commandBufferInfoCount);
        } else {
            auto& execute = writable(*copy.as<args::vkCmdExecuteCommands>());
            if (thin(execute.pCommandBuffers, execute.commandBufferCount)) awaited_.insert(call.subject());
            if (execute.commandBufferCount == 0) return;
        }
        next_.consume(copy);
    }

private:
    static uint64_t handleIn(VkCommandBuffer handle) { return bitsOf(handle); }
    static uint64_t handleIn(const VkCommandBufferSubmitInfo& info) { return bitsOf(info.commandBuffer); }

    // Returns whether other work may wait for one of them.
    template <class Item>
    bool thin(const Item* items, uint32_t& count) {
        const std::span<Item> all = writable(items, count);
        bool anyIsAwaited = false;
        count = 0;
        for (const Item& item : all) {
            const bool isAwaited = awaited_.contains(handleIn(item));
            anyIsAwaited |= isAwaited;
            if (isAwaited || !choices_.dropsNext()) all[count++] = item;
        }
        return anyIsAwaited;
    }

    Choices& choices_;
    CallSink& next_;
    Arena arena_;
    std::unordered_set<uint64_t> awaited_;
};

}  // namespace

void forEachCall(const Source& source, const std::function<void(const Call& call, uint64_t number)>& visit) {
    class Visitor final : public CallSink {
    public:
        explicit Visitor(const std::function<void(const Call&, uint64_t)>& visit) : visit_(visit) {}
        void consume(const Call& call) override { visit_(call, number_++); }

    private:
        const std::function<void(const Call&, uint64_t)>& visit_;
        uint64_t number_ = 0;
    } visitor(visit);
    source(visitor);
}

void forEachOutput(const Source& source, const std::function<void(const std::string&, uint64_t)>& visit) {
    TraceCounter counter;
    std::array<uint64_t, kOutputPrefixes.size()> numbers{};
    forEachCall(source, [&](const Call& call, uint64_t number) {
        const CallOutputs outputs = counter.outputsOf(call);
        for (uint32_t each = 0; each < outputs.count; ++each)
            visit(outputName(outputs.kind, numbers[static_cast<size_t>(outputs.kind)]++), number);
        counter.consume(call);
    });
}

void withoutCalls(const Source& source, const std::set<uint64_t>& numbers, CallSink& next) {
    forEachCall(source, [&](const Call& call, uint64_t number) {
        if (!numbers.contains(number)) next.consume(call);
    });
}

void withoutReferences(const Source& source, CallSink& next) {
    forEachCall(source, [&](const Call& call, uint64_t) {
        if (const auto* begin = call.as<args::pcapTraceBegin>()) {
            args::pcapTraceBegin bare = *begin;
            bare.referenceMode = PCAP_REFERENCE_NONE;
            next.consume(callOf(bare));
        } else if (const auto* readback = call.as<args::pcapReadback>()) {
            args::pcapReadback bare = *readback;
            bare.pReference = nullptr;
            next.consume(callOf(bare));
        } else if (call.id == CommandId::vkCopyImageToMemory) {
            Arena arena;
            const Call bare = copyCall(call, arena);
            const VkCopyImageToMemoryInfo& info =
                *bare.as<args::vkCopyImageToMemory>()->pCopyImageToMemoryInfo;
            for (const VkImageToMemoryCopy& region : std::span(info.pRegions, info.regionCount)) {
                if (auto* data = static_cast<PcapHostData*>(region.pHostPointer)) data->pReference = nullptr;
            }
            next.consume(bare);
        } else if (call.id != CommandId::pcapPresentReference) {
            next.consume(call);
        }
    });
}

void upToCall(const Source& source, uint64_t last, CallSink& next) {
    forEachCall(source, [&](const Call& call, uint64_t number) {
        if (number <= last || call.id == CommandId::pcapDoubt || call.id == CommandId::pcapTraceEnd)
            next.consume(call);
    });
}

void dropDraws(const Source& source, Choices& choices, CallSink& next) {
    dropWhere(source, next, [&](const Call& call) { return call.info().isDraw && choices.dropsNext(); });
}

void dropTransfers(const Source& source, Choices& choices, CallSink& next) {
    dropWhere(source, next, [&](const Call& call) {
        return (kindOf(call) == CommandKind::Transfer || kindOf(call) == CommandKind::ClearAttachments) &&
               choices.dropsNext();
    });
}

void dropReadbacks(const Source& source, Choices& choices, CallSink& next) {
    dropWhere(source, next,
              [&](const Call& call) { return call.id == CommandId::pcapReadback && choices.dropsNext(); });
}

void dropLabels(const Source& source, Choices& choices, CallSink& next) {
    std::optional<bool> drops;
    dropWhere(source, next, [&](const Call& call) {
        const bool isOfQueue = call.id == CommandId::vkQueueBeginDebugUtilsLabelEXT ||
                               call.id == CommandId::vkQueueInsertDebugUtilsLabelEXT ||
                               call.id == CommandId::vkQueueEndDebugUtilsLabelEXT;
        if (!isLabel(call) && !isOfQueue) return false;
        if (!drops) drops = choices.dropsNext();
        return *drops;
    });
}

void dropExecutions(const Source& source, Choices& choices, CallSink& next) {
    ExecutionDropper dropper(choices, next);
    forEachCall(source, [&](const Call& call, uint64_t) { dropper.consume(call); });
}

}  // namespace pcap::reduce
