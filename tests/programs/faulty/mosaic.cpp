// A valid program with thousands of draws, of which one sets off each fault of the faulty driver. It prints
// the numbers of those draws, as "stale 300". Each frame is one submission: a dispatch that fills a palette,
// then a draw for each tile.
//   mosaic [--frames N] [--png FILE]
#include <array>
#include <cstdio>

#include "samples/kit/kit.hpp"
#include "shaders/mosaic.comp.h"
#include "shaders/mosaic.frag.h"
#include "shaders/mosaic.vert.h"

namespace {

constexpr uint32_t kTilesInRow = 16;
constexpr uint32_t kCanvasSize = 64;
constexpr uint32_t kPaletteCount = 3;
constexpr VkShaderStageFlags kVertex = VK_SHADER_STAGE_VERTEX_BIT;
constexpr VkShaderStageFlags kCompute = VK_SHADER_STAGE_COMPUTE_BIT;

constexpr uint32_t kStaleDraw = 363;
constexpr uint32_t kClobberDraw = 601;
constexpr uint32_t kSpecDraw = 470;
constexpr uint32_t kCrashDraw = 1717;
constexpr uint32_t kHangDraw = 1203;

struct Tile {
    std::array<float, 4> bounds;
    std::array<float, 4> color;
};
constexpr VkPushConstantRange kTileRange{kVertex, 0, sizeof(Tile)};

struct Tone {
    float gain;
    float lift;
};
constexpr VkSpecializationMapEntry kGain{0, offsetof(Tone, gain), sizeof(float)};
constexpr VkSpecializationMapEntry kLift{1, offsetof(Tone, lift), sizeof(float)};

struct Pipeline {
    VkPipelineLayout layout;
    VkPipeline handle;
};

Tile tileAt(uint32_t place, uint32_t frame) {
    const auto edge = [](uint32_t tiles) { return 2 * static_cast<float>(tiles) / kTilesInRow - 1; };
    const auto level = [](uint32_t step) { return static_cast<float>(step % 12 + 4) / 16; };
    const uint32_t column = place % kTilesInRow;
    const uint32_t row = place / kTilesInRow;
    return {{edge(column), edge(row), edge(column + 1), edge(row + 1)},
            {level(column + frame), level(row), level(column + row), 1}};
}

class Mosaic {
public:
    Mosaic() {
        for (kit::DescriptorSet& palette : palettes_) {
            palette = kit::makeStorageSet(gpu_, {kit::makeBuffer(gpu_, 4 * sizeof(float)).handle});
        }
        light_.layout = makeLayout({{kCompute, 0, sizeof(float)}});
        light_.handle = kit::makeComputePipeline(gpu_, light_.layout, mosaic_comp);
        plain_ = makePipeline(makeLayout({kTileRange}));
        dim_ = makePipeline(plain_.layout, {kGain, kLift});
        reordered_ = makePipeline(plain_.layout, {kLift, kGain});
        withSpareRange_ =
            makePipeline(makeLayout({kTileRange, {VK_SHADER_STAGE_FRAGMENT_BIT, sizeof(Tile), 16}}));
        sharedWithCompute_ = makePipeline(makeLayout({kTileRange, {kCompute, sizeof(Tile), sizeof(float)}}));
    }

    void drawFrame(uint32_t frame, const kit::Program& program) {
        gpu_.run([&](VkCommandBuffer commands) {
            commands_ = commands;
            palette_ = &palettes_.at(frame % kPaletteCount);
            bind(light_, VK_PIPELINE_BIND_POINT_COMPUTE);
            kit::push(commands, light_.layout, kCompute, 0, 1 - static_cast<float>(frame % 8) / 32);
            vkCmdDispatch(commands, 1, 1, 1);
            ++draws_;
            kit::fullBarrier(commands);

            canvas_.beginPass(commands);
            for (uint32_t place = 0; place < kTilesInRow * kTilesInRow; ++place) {
                prepare(tileAt(place, frame), place / kTilesInRow % 2 == 0 ? plain_ : dim_);
                vkCmdDraw(commands, 6, 1, 0, 0);
                ++draws_;
            }
            canvas_.endPassAndRead(commands);
        });
        program.report(canvas_);
    }

private:
    VkPipelineLayout makeLayout(const std::vector<VkPushConstantRange>& ranges) {
        return kit::makeLayout(gpu_, ranges, palettes_.front().layout);
    }

    Pipeline makePipeline(VkPipelineLayout layout,
                          const std::vector<VkSpecializationMapEntry>& entries = {}) {
        const Tone tone{0.75F, 0.125F};
        const VkSpecializationInfo specialization{static_cast<uint32_t>(entries.size()), entries.data(),
                                                  sizeof tone, &tone};
        kit::GraphicsPipeline pipeline(gpu_, canvas_, layout, mosaic_vert, mosaic_frag);
        if (!entries.empty()) pipeline.stages[1].pSpecializationInfo = &specialization;
        return {layout, pipeline.create(gpu_)};
    }

    void bind(const Pipeline& pipeline, VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_GRAPHICS) {
        vkCmdBindPipeline(commands_, point, pipeline.handle);
        palette_->bind(commands_, point, pipeline.layout);
        bound_ = &pipeline;
    }

    void use(const Pipeline& pipeline, const Tile& tile) {
        if (bound_ != &pipeline) bind(pipeline);
        kit::push(commands_, pipeline.layout, kVertex, 0, tile);
    }

    bool isDraw(uint32_t draw, const char* fault) const {
        if (draws_ == draw) std::printf("%s %u\n", fault, draw);
        return draws_ == draw;
    }

    void prepare(const Tile& tile, const Pipeline& usual) {
        if (isDraw(kStaleDraw, "stale")) {
            use(usual, tile);
            bind(&usual == &plain_ ? dim_ : plain_);
            kit::push(commands_, usual.layout, kVertex, offsetof(Tile, color),
                      std::array{1.F, 0.F, 0.F, 1.F});
        } else if (isDraw(kClobberDraw, "clobber")) {
            use(usual, tile);
            kit::push(commands_, usual.layout, kVertex, offsetof(Tile, color) + 4, std::array{1.F, 1.F});
        } else if (isDraw(kSpecDraw, "spec")) {
            use(reordered_, tile);
        } else if (isDraw(kCrashDraw, "crash")) {
            use(withSpareRange_, tile);
        } else if (isDraw(kHangDraw, "hang")) {
            use(sharedWithCompute_, tile);
            kit::push(commands_, sharedWithCompute_.layout, kCompute, sizeof(Tile), 1.F);
        } else {
            use(usual, tile);
        }
    }

    kit::Gpu gpu_;
    kit::Canvas canvas_{gpu_, {kCanvasSize, kCanvasSize}};
    std::array<kit::DescriptorSet, kPaletteCount> palettes_{};
    Pipeline light_{};
    Pipeline plain_{};
    Pipeline dim_{};
    Pipeline reordered_{};
    Pipeline withSpareRange_{};
    Pipeline sharedWithCompute_{};

    VkCommandBuffer commands_ = VK_NULL_HANDLE;
    const kit::DescriptorSet* palette_ = nullptr;
    const Pipeline* bound_ = nullptr;
    uint32_t draws_ = 0;
};

void drawMosaic(const kit::Program& program) {
    Mosaic mosaic;
    for (uint32_t frame = 0; frame < program.count("--frames", 10); ++frame) mosaic.drawFrame(frame, program);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, drawMosaic);
}
