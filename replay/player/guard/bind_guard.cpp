// Ranges of buffers that draws will use.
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
            &Self::createView, &Self::createStructure, &Self::bindIndices<vkCmdBindIndexBuffer>,
            &Self::bindIndices<vkCmdBindIndexBuffer2>, &Self::bindBuffers<vkCmdBindVertexBuffers>,
            &Self::bindBuffers<vkCmdBindVertexBuffers2>,
            &Self::bindBuffers<vkCmdBindTransformFeedbackBuffersEXT>,
            &Self::useCounters<vkCmdBeginTransformFeedbackEXT>,
            &Self::useCounters<vkCmdEndTransformFeedbackEXT>, &Self::drawByCounter, &Self::beginCondition,
            &Self::dispatchIndirect, &Self::drawIndirect<vkCmdDrawIndirect, VkDrawIndirectCommand>,
            &Self::drawIndirect<vkCmdDrawIndexedIndirect, VkDrawIndexedIndirectCommand>,
            &Self::drawIndirect<vkCmdDrawMeshTasksIndirectEXT, VkDrawMeshTasksIndirectCommandEXT>,
            &Self::drawIndirect<vkCmdDrawMeshTasksIndirectNV, VkDrawMeshTasksIndirectCommandNV>,
            &Self::drawCounted<vkCmdDrawIndirectCount, VkDrawIndirectCommand>,
            &Self::drawCounted<vkCmdDrawIndexedIndirectCount, VkDrawIndexedIndirectCommand>,
            &Self::drawCounted<vkCmdDrawMeshTasksIndirectCountEXT, VkDrawMeshTasksIndirectCommandEXT>,
            &Self::drawCounted<vkCmdDrawMeshTasksIndirectCountNV, VkDrawMeshTasksIndirectCommandNV>,
            &Self::drawMany, &Self::drawManyIndexed>(this);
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
    void useCounters(const Arguments& traced) {
        for (uint32_t index = 0; traced.pCounterBuffers != nullptr && index < traced.counterBufferCount;
             ++index) {
            const VkDeviceSize* offsets = traced.pCounterBufferOffsets;
            shapes_.requireBytes(traced.pCounterBuffers[index], offsets != nullptr ? offsets[index] : 0,
                                 sizeof(uint32_t));
        }
    }

    void drawByCounter(const args::vkCmdDrawIndirectByteCountEXT& traced) {
        if (traced.vertexStride == 0) refuse("has a vertex stride of 0");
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

    // Only the device knows how many there are, and programs that work give a loose maxDrawCount.
    template <class Arguments, class Item>
    void drawCounted(const Arguments& traced) {
        shapes_.requireBytes(traced.buffer, traced.offset, traced.maxDrawCount != 0 ? sizeof(Item) : 0);
        shapes_.requireBytes(traced.countBuffer, traced.countBufferOffset, sizeof(uint32_t));
    }

    void drawMany(const args::vkCmdDrawMultiEXT& traced) {
        requireArray(traced.pVertexInfo, traced.drawCount, "draws");
    }

    void drawManyIndexed(const args::vkCmdDrawMultiIndexedEXT& traced) {
        requireArray(traced.pIndexInfo, traced.drawCount, "draws");
    }

    const Shapes& shapes_;
};

}  // namespace

std::unique_ptr<Topic> makeBindGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<BindGuard>(context, shapes);
}

}  // namespace pcap::player
