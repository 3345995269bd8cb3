// Ranges of buffers that draws will use, and state that drivers keep in arrays of a fixed size.
#include <fmt/core.h>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"

namespace pcap::player {
namespace {

class BindGuard final : public Topic {
public:
    BindGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = BindGuard;
        using namespace args;
        context.hooks.before<
            &Self::createView, &Self::createStructure, &Self::bindSparse,
            &Self::bindIndices<vkCmdBindIndexBuffer>, &Self::bindIndices<vkCmdBindIndexBuffer2>,
            &Self::bindVertices<vkCmdBindVertexBuffers>, &Self::bindVertices<vkCmdBindVertexBuffers2>,
            &Self::bindBuffers<vkCmdBindTransformFeedbackBuffersEXT>,
            &Self::useCounters<vkCmdBeginTransformFeedbackEXT>,
            &Self::useCounters<vkCmdEndTransformFeedbackEXT>, &Self::drawByCounter, &Self::beginCondition,
            &Self::dispatchIndirect, &Self::drawIndirect<vkCmdDrawIndirect, VkDrawIndirectCommand>,
            &Self::drawIndirect<vkCmdDrawIndexedIndirect, VkDrawIndexedIndirectCommand>,
            &Self::drawIndirect<vkCmdDrawMeshTasksIndirectEXT, VkDrawMeshTasksIndirectCommandEXT>,
            &Self::drawCounted<vkCmdDrawIndirectCount>, &Self::drawCounted<vkCmdDrawIndexedIndirectCount>,
            &Self::drawCounted<vkCmdDrawMeshTasksIndirectCountEXT>, &Self::drawMany, &Self::drawManyIndexed,
            &Self::setViewports, &Self::setScissors, &Self::setAllViewports, &Self::setAllScissors,
            &Self::setBlending<vkCmdSetColorBlendEnableEXT>,
            &Self::setBlending<vkCmdSetColorBlendEquationEXT>, &Self::setBlending<vkCmdSetColorWriteMaskEXT>,
            &Self::setColorWrites>(this);
    }

private:
    void createView(const args::vkCreateBufferView& traced) {
        shapes_.requireBytes(traced.pCreateInfo->buffer, traced.pCreateInfo->offset,
                             traced.pCreateInfo->range);
    }

    void createStructure(const args::vkCreateAccelerationStructureKHR& traced) {
        shapes_.requireBytes(traced.pCreateInfo->buffer, traced.pCreateInfo->offset,
                             traced.pCreateInfo->size);
    }

    void requireMemory(const auto* resources, uint32_t count) const {
        for (const auto& resource : std::span(resources, count)) {
            for (const VkSparseMemoryBind& bind : std::span(resource.pBinds, resource.bindCount)) {
                if (bind.memory == VK_NULL_HANDLE) continue;
                const uint64_t size = context.memories.at(objectId(bind.memory)).size;
                if (liesWithin(bind.memoryOffset, bind.size, size)) continue;
                refuse(fmt::format("binds {} bytes at offset {}, outside the {} bytes of VkDeviceMemory {}",
                                   bind.size, bind.memoryOffset, size, objectId(bind.memory)));
            }
        }
    }

    void bindSparse(const args::vkQueueBindSparse& traced) {
        for (const VkBindSparseInfo& batch : std::span(traced.pBindInfo, traced.bindInfoCount)) {
            requireMemory(batch.pBufferBinds, batch.bufferBindCount);
            requireMemory(batch.pImageOpaqueBinds, batch.imageOpaqueBindCount);
        }
    }

    template <class Arguments>
    void bindIndices(const Arguments& traced) {
        uint64_t size = VK_WHOLE_SIZE;
        if constexpr (requires { traced.size; }) size = traced.size;
        shapes_.requireBytes(traced.buffer, traced.offset, size);
    }

    template <class Arguments>
    void bindBuffers(const Arguments& traced) {
        const VkDeviceSize* sizes = nullptr;
        if constexpr (requires { traced.pSizes; }) sizes = traced.pSizes;
        for (uint32_t index = 0; index < traced.bindingCount; ++index) {
            shapes_.requireBytes(traced.pBuffers[index], traced.pOffsets[index],
                                 sizes != nullptr ? sizes[index] : VK_WHOLE_SIZE);
        }
    }

    template <class Arguments>
    void bindVertices(const Arguments& traced) {
        requireSlots(traced.firstBinding, traced.bindingCount, limits().maxVertexInputBindings,
                     "maxVertexInputBindings");
        bindBuffers(traced);
    }

    template <class Arguments>
    void useCounters(const Arguments& traced) {
        for (uint32_t index = 0; traced.pCounterBuffers != nullptr && index < traced.counterBufferCount;
             ++index) {
            const VkDeviceSize* offsets = traced.pCounterBufferOffsets;
            shapes_.requireBytes(traced.pCounterBuffers[index], offsets != nullptr ? offsets[index] : 0,
                                 sizeof(uint32_t));
        }
    }

    void drawByCounter(const args::vkCmdDrawIndirectByteCountEXT& traced) {
        shapes_.requireBytes(traced.counterBuffer, traced.counterBufferOffset, sizeof(uint32_t));
    }

    void beginCondition(const args::vkCmdBeginConditionalRenderingEXT& traced) {
        const VkConditionalRenderingBeginInfoEXT& info = *traced.pConditionalRenderingBegin;
        shapes_.requireBytes(info.buffer, info.offset, sizeof(uint32_t));
    }

    void dispatchIndirect(const args::vkCmdDispatchIndirect& traced) {
        shapes_.requireBytes(traced.buffer, traced.offset, sizeof(VkDispatchIndirectCommand));
    }

    template <class Arguments, class Item>
    void drawIndirect(const Arguments& traced) {
        shapes_.requireItems(traced.buffer, traced.offset, traced.drawCount, traced.stride, sizeof(Item));
    }

    // Only the device knows how many there are.
    template <class Arguments>
    void drawCounted(const Arguments& traced) {
        shapes_.requireBytes(traced.buffer, traced.offset, VK_WHOLE_SIZE);
        shapes_.requireBytes(traced.countBuffer, traced.countBufferOffset, sizeof(uint32_t));
    }

    void drawMany(const args::vkCmdDrawMultiEXT& traced) {
        requireArray(traced.pVertexInfo, traced.drawCount, "draws");
    }

    void drawManyIndexed(const args::vkCmdDrawMultiIndexedEXT& traced) {
        requireArray(traced.pIndexInfo, traced.drawCount, "draws");
    }

    const VkPhysicalDeviceLimits& limits() const { return context.device().limits; }

    void requireSlots(uint32_t first, uint32_t count, uint32_t limit, const char* name) const {
        requireWithinLimit(context.device(), uint64_t{first} + count, limit, name);
    }

    void requireViewports(uint32_t first, uint32_t count) const {
        requireSlots(first, count, limits().maxViewports, "maxViewports");
    }

    void setViewports(const args::vkCmdSetViewport& traced) {
        requireViewports(traced.firstViewport, traced.viewportCount);
    }
    void setScissors(const args::vkCmdSetScissor& traced) {
        requireViewports(traced.firstScissor, traced.scissorCount);
    }
    void setAllViewports(const args::vkCmdSetViewportWithCount& traced) {
        requireViewports(0, traced.viewportCount);
    }
    void setAllScissors(const args::vkCmdSetScissorWithCount& traced) {
        requireViewports(0, traced.scissorCount);
    }

    template <class Arguments>
    void setBlending(const Arguments& traced) {
        requireSlots(traced.firstAttachment, traced.attachmentCount, limits().maxColorAttachments,
                     "maxColorAttachments");
    }

    void setColorWrites(const args::vkCmdSetColorWriteEnableEXT& traced) {
        requireSlots(0, traced.attachmentCount, limits().maxColorAttachments, "maxColorAttachments");
    }

    const Shapes& shapes_;
};

}  // namespace

std::unique_ptr<Topic> makeBindGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<BindGuard>(context, shapes);
}

}  // namespace pcap::player
