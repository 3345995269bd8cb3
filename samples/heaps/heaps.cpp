// Push data with descriptor heaps: six cards, with no layout and no set. Of the pushed bytes, one word picks
// a texture from the heap, one picks a uniform buffer, and four are a whole uniform block.
//   heaps [--png FILE]
#include "samples/kit/heaps.hpp"

#include <array>

#include "samples/kit/kit.hpp"
#include "shaders/heaps.frag.h"
#include "shaders/heaps.vert.h"

namespace {

struct Card {
    std::array<float, 2> center;
    uint32_t patternSlot;
    uint32_t lightSlot;
    std::array<float, 4> tint;
};

constexpr uint32_t kPatterns = 3;
constexpr uint32_t kLights = 2;

kit::Image makePattern(kit::Gpu& gpu, uint32_t number) {
    constexpr uint32_t kSide = 8;
    std::vector<uint32_t> texels;
    for (uint32_t y = 0; y < kSide; ++y) {
        for (uint32_t x = 0; x < kSide; ++x)
            texels.push_back(std::array{x, y, x + y}[number] % 2 == 0 ? 0xffffffff : 0xff606060);
    }
    return kit::makeTexture(gpu, {kSide, kSide}, texels);
}

void fillHeap(kit::Gpu& gpu, const kit::Heap& heap) {
    for (uint32_t number = 0; number < kPatterns; ++number)
        kit::describeImage(gpu, makePattern(gpu, number), heap.slot(number));
    constexpr VkDeviceSize kStride = 256;
    const kit::Buffer lights =
        kit::makeBuffer(gpu, kLights * kStride,
                        VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
    for (uint32_t number = 0; number < kLights; ++number) {
        lights.as<float>()[number * kStride / sizeof(float)] = number == 0 ? 1 : 0.5F;
        kit::describeBuffer(gpu, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER,
                            {kit::addressOf(gpu, lights) + number * kStride, 16},
                            heap.slot(kPatterns + number));
    }
}

VkPipeline makePipeline(kit::Gpu& gpu, const kit::Canvas& canvas, uint32_t slotSize) {
    const std::array mappings{kit::mapBinding(0, VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT,
                                              {.pushIndex = {.pushOffset = offsetof(Card, patternSlot),
                                                             .heapIndexStride = slotSize,
                                                             .useCombinedImageSamplerIndex = VK_TRUE}}),
                              kit::mapBinding(1, VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT,
                                              {.pushIndex = {.pushOffset = offsetof(Card, lightSlot),
                                                             .heapIndexStride = slotSize}}),
                              kit::mapBinding(2, VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_DATA_EXT,
                                              {.pushDataOffset = offsetof(Card, tint)})};
    const VkShaderDescriptorSetAndBindingMappingInfoEXT mapped{
        VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, nullptr, mappings.size(),
        mappings.data()};
    kit::GraphicsPipeline pipeline(gpu, canvas, VK_NULL_HANDLE, heaps_vert, heaps_frag);
    pipeline.info.pNext = &kit::kUsesHeaps;
    pipeline.stages[1].pNext = &mapped;
    return pipeline.create(gpu);
}

void drawCards(const kit::Program& program) {
    kit::Gpu gpu(kit::heapOptions());
    const kit::Canvas canvas(gpu);
    const kit::Heap resources(gpu, kit::Heap::Kind::Resource, kPatterns + kLights);
    const kit::Heap samplers(gpu, kit::Heap::Kind::Sampler, 1);
    fillHeap(gpu, resources);
    kit::describeSampler(gpu, {VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO}, samplers.slot(0));
    VkPipeline pipeline = makePipeline(gpu, canvas, resources.slotSize);

    constexpr std::array<std::array<float, 4>, kPatterns> kTints{
        {{1, 0.5F, 0.25F, 1}, {0.25F, 1, 0.5F, 1}, {0.5F, 0.5F, 1, 1}}};
    gpu.run([&](VkCommandBuffer commands) {
        resources.bind(gpu, commands);
        samplers.bind(gpu, commands);
        canvas.beginPass(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        for (uint32_t row = 0; row < kLights; ++row) {
            for (uint32_t column = 0; column < kPatterns; ++column) {
                const Card card{{0.625F * (static_cast<float>(column) - 1), row == 0 ? -0.4375F : 0.4375F},
                                column,
                                kPatterns + row,
                                kTints[column]};
                kit::pushData(gpu, commands, 0, std::as_bytes(std::span(&card, 1)));
                vkCmdDraw(commands, 6, 1, 0, 0);
            }
        }
        canvas.endPassAndRead(commands);
    });
    program.report(canvas);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, drawCards);
}
