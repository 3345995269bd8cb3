// Commands that take addresses in the place of buffers, and those that the device finds in memory.
#include <fmt/format.h>

#include "replay/player/addresses/address_topic.hpp"
#include "replay/player/own_commands.hpp"
#include "schema/api/address_fields.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

// Ray tracing and stored descriptors have topics of their own.
bool takesPlainAddresses(const CommandInfo& command) {
    return command.level == CommandLevel::CommandBuffer && takesAddresses(command) &&
           command.kind != CommandKind::Build &&
           !(command.isDraw && command.bindPoint == BindPoint::RayTracing) &&
           !command.hasOperand(OperandType::StructureRead, OperandType::StructureWrite,
                               OperandType::HeapBinding, OperandType::DescriptorBufferBinding,
                               OperandType::GeneratedCommands);
}

class AddressCommandHooks final : public AddressTopic {
public:
    explicit AddressCommandHooks(Context& shared) : AddressTopic(shared) {
        using Self = AddressCommandHooks;
        context.hooks.beforeEach<&Self::translateAll>(takesPlainAddresses, this);
        context.hooks.beforeEach<&Self::generalizeRanges>(withOperand<OperandType::Dependency>, this);
        context.hooks.before<&Self::copyIndirectly, &Self::copyToImageIndirectly, &Self::createLayout,
                             &Self::execute, &Self::destroyDevice>(this);
        context.hooks.instead<&Self::preprocess>(this);
    }

private:
    bool translates() const {
        return context.device().addresses && addresses().way == DeviceAddresses::Way::Translated;
    }

    void translateAll(const Call& /*traced*/, const Call& live) {
        if (!translates()) return;
        forEachAddress(context.ownArguments(live), [this](const VkDeviceAddress& address, uint64_t size) {
            if (size != 0) writable(address) = bufferFrom(address, size).begin;
        });
    }

    // A barrier for all memory needs no address, and no buffer that a trimmed trace may lack.
    void generalizeRanges(const Call& traced, const Call& live) {
        const auto rangesOf = [](const auto& dependency) -> const VkMemoryRangeBarriersInfoKHR* {
            if constexpr (requires { dependency.pNext; })
                return findInChain<VkMemoryRangeBarriersInfoKHR>(
                    dependency.pNext, VK_STRUCTURE_TYPE_MEMORY_RANGE_BARRIERS_INFO_KHR);
            return nullptr;
        };
        bool hasRanges = false;
        forEachDependency(traced,
                          [&](const auto& dependency) { hasRanges |= rangesOf(dependency) != nullptr; });
        if (!hasRanges) return;
        forEachDependency(context.ownArguments(live),
                          Overloaded{[&](const VkDependencyInfo& dependency) {
                                         if (const auto* ranges = rangesOf(dependency))
                                             addAsMemoryBarriers(*ranges, writable(dependency));
                                     },
                                     [](const auto& /*withNoChain*/) {}});
    }

    void addAsMemoryBarriers(const VkMemoryRangeBarriersInfoKHR& ranges, VkDependencyInfo& dependency) const {
        constexpr VkPipelineStageFlags2 kAll = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT;
        std::vector<VkMemoryBarrier2> barriers(dependency.pMemoryBarriers,
                                               dependency.pMemoryBarriers + dependency.memoryBarrierCount);
        for (const VkMemoryRangeBarrierKHR& range :
             arrayAt(ranges.pMemoryRangeBarriers, ranges.memoryRangeBarrierCount)) {
            // Half the masks of a change of owner are ignored, and may be invalid here.
            barriers.push_back(
                range.srcQueueFamilyIndex == range.dstQueueFamilyIndex
                    ? VkMemoryBarrier2{VK_STRUCTURE_TYPE_MEMORY_BARRIER_2, nullptr, range.srcStageMask,
                                       range.srcAccessMask, range.dstStageMask, range.dstAccessMask}
                    : VkMemoryBarrier2{VK_STRUCTURE_TYPE_MEMORY_BARRIER_2, nullptr, kAll,
                                       VK_ACCESS_2_MEMORY_WRITE_BIT, kAll,
                                       VK_ACCESS_2_MEMORY_READ_BIT | VK_ACCESS_2_MEMORY_WRITE_BIT});
        }
        dependency.memoryBarrierCount = static_cast<uint32_t>(barriers.size());
        dependency.pMemoryBarriers = context.arena.copy(barriers.data(), barriers.size()).data();
        dependency.pNext =
            withoutLink(dependency.pNext, VK_STRUCTURE_TYPE_MEMORY_RANGE_BARRIERS_INFO_KHR, context.arena);
    }

    // Returns the address of a copy of the records, in which the device translates those at `offsets`.
    uint64_t translatedCopy(VkCommandBuffer commands, ListJob job, std::span<const uint32_t> offsets) const {
        Patcher& patcher = addresses().patcher();
        Patcher::Recording& recording = recordingOf(commands);
        job.target = patcher.takeBuffer(recording, uint64_t{job.count} * job.targetStride).address();
        job.table = patcher.keep(recording, std::as_bytes(offsets));
        job.types = static_cast<uint32_t>(offsets.size());
        patcher.append(recording, job);
        return job.target;
    }

    template <class Record>
    void translateCopies(VkCommandBuffer commands, VkStridedDeviceAddressRangeKHR& range, uint32_t count,
                         std::span<const uint32_t> offsets) const {
        if (!translates() || count == 0) return;
        const ListJob job{.source = range.address,
                          .count = count,
                          .sourceStride = static_cast<uint32_t>(range.stride),
                          .targetStride = sizeof(Record)};
        range = {translatedCopy(commands, job, offsets), count * sizeof(Record), sizeof(Record)};
    }

    void copyIndirectly(const args::vkCmdCopyMemoryIndirectKHR& traced,
                        args::vkCmdCopyMemoryIndirectKHR& live) {
        using Record = VkCopyMemoryIndirectCommandKHR;
        constexpr uint32_t kOffsets[] = {offsetof(Record, srcAddress), offsetof(Record, dstAddress)};
        auto& info = context.edit(live.pCopyMemoryIndirectInfo);
        translateCopies<Record>(traced.commandBuffer, info.copyAddressRange, info.copyCount, kOffsets);
    }

    void copyToImageIndirectly(const args::vkCmdCopyMemoryToImageIndirectKHR& traced,
                               args::vkCmdCopyMemoryToImageIndirectKHR& live) {
        using Record = VkCopyMemoryToImageIndirectCommandKHR;
        constexpr uint32_t kOffsets[] = {offsetof(Record, srcAddress)};
        auto& info = context.edit(live.pCopyMemoryToImageIndirectInfo);
        translateCopies<Record>(traced.commandBuffer, info.copyAddressRange, info.copyCount, kOffsets);
    }

    // Preprocessing takes its state from another command buffer that is being recorded, and a changed trace
    // does not record that at the same time. So each execution preprocesses for itself.
    void createLayout(const args::vkCreateIndirectCommandsLayoutEXT& /*traced*/,
                      args::vkCreateIndirectCommandsLayoutEXT& live) {
        context.edit(live.pCreateInfo).flags &=
            ~VkFlags{VK_INDIRECT_COMMANDS_LAYOUT_USAGE_EXPLICIT_PREPROCESS_BIT_EXT};
    }

    void preprocess(const args::vkCmdPreprocessGeneratedCommandsEXT& /*traced*/,
                    args::vkCmdPreprocessGeneratedCommandsEXT& live) {
        context.warn(
            "generated commands are preprocessed as they are executed, and not where the program asked for "
            "it");
        recordFullBarrier(context.device(), live.commandBuffer);
    }

    void execute(const args::vkCmdExecuteGeneratedCommandsEXT& traced,
                 args::vkCmdExecuteGeneratedCommandsEXT& live) {
        const auto layout =
            context.traced.generatedCommands().layout(traced.pGeneratedCommandsInfo->indirectCommandsLayout);
        VkGeneratedCommandsInfoEXT& info = context.edit(live.pGeneratedCommandsInfo);
        live.isPreprocessed = VK_FALSE;
        takePreprocessMemory(traced.commandBuffer, info);
        std::vector<uint32_t> offsets;
        for (const state::CommandsLayout::Token& token : known(layout).tokens) {
            if (token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_TRACE_RAYS2_EXT)
                unsupported("generates traces of rays, whose binding tables pcap cannot adapt");
            if (token.holdsAddress()) offsets.push_back(token.offset);
        }
        if (!translates()) return;
        translate(info.indirectAddress);
        translate(info.sequenceCountAddress);
        const uint32_t stride = layout->creation->pCreateInfo->indirectStride;
        if (offsets.empty()) return;
        if (stride == 0)
            unsupported("generates commands with addresses and no stride, which pcap cannot translate");
        const auto count = static_cast<uint32_t>(
            std::min<uint64_t>(info.maxSequenceCount, info.indirectAddressSize / stride));
        info.indirectAddress = translatedCopy(
            traced.commandBuffer,
            {.source = info.indirectAddress, .count = count, .sourceStride = stride, .targetStride = stride},
            offsets);
        info.indirectAddressSize = uint64_t{count} * stride;
    }

    // Another driver, or another layout, needs another size.
    void takePreprocessMemory(VkCommandBuffer commands, VkGeneratedCommandsInfoEXT& info) {
        const VkGeneratedCommandsMemoryRequirementsInfoEXT query{
            VK_STRUCTURE_TYPE_GENERATED_COMMANDS_MEMORY_REQUIREMENTS_INFO_EXT,
            info.pNext,
            info.indirectExecutionSet,
            info.indirectCommandsLayout,
            info.maxSequenceCount,
            info.maxDrawCount};
        VkMemoryRequirements2 needs{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
        context.device().call<args::vkGetGeneratedCommandsMemoryRequirementsEXT>(&query, &needs);
        const auto [size, alignment, types] = needs.memoryRequirements;
        info.preprocessAddress = 0;
        info.preprocessSize = size;
        if (size == 0) return;
        BufferPool& pool =
            pools_
                .try_emplace(context.calledDevice, context.device(),
                             VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT, BufferPool::Access::DeviceOnly)
                .first->second;
        info.preprocessAddress =
            roundUp(recordingOf(commands).buffers.emplace_back(pool.take(size + alignment)).address(),
                    std::max<uint64_t>(alignment, 1));
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) { pools_.erase(context.calledDevice); }

    std::map<const Device*, BufferPool> pools_;
};

}  // namespace

std::unique_ptr<Topic> makeAddressCommandHooks(Context& context) {
    return std::make_unique<AddressCommandHooks>(context);
}

}  // namespace pcap::player
