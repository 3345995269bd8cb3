// Ranges of buffers that draws will use.
#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"

namespace pcap::player {
namespace {

class BindGuard final : public Topic {
public:
    BindGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = BindGuard;
        context.hooks.beforeEach<&Self::bind>(
            withOperand<OperandType::IndexBinding, OperandType::VertexBinding, OperandType::FeedbackBinding>,
            this);
        context.hooks.before<&Self::createView, &Self::createStructure, &Self::createStructureAt,
                             &Self::drawByCounter<args::vkCmdDrawIndirectByteCountEXT>,
                             &Self::drawByCounter<args::vkCmdDrawIndirectByteCount2EXT>, &Self::drawMany,
                             &Self::drawManyIndexed>(this);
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

    void createStructureAt(const args::vkCreateAccelerationStructure2KHR& traced) {
        shapes_.requireBytes(operand::kByAddress, traced.pCreateInfo->addressRange.address,
                             traced.pCreateInfo->addressRange.size);
    }

    void bind(const Call& traced) {
        forEachStateChange(traced, [this](const auto& change) {
            if constexpr (requires { change.buffer; })
                shapes_.requireBytes(change.buffer, change.offset, change.size);
        });
    }

    template <class Arguments>
    void drawByCounter(const Arguments& traced) {
        if (traced.vertexStride == 0) refuse("has a vertex stride of 0");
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
