// A texture and a uniform block for each material, in one of Vulkan's three ways to bind them.
#pragma once

#include <array>
#include <memory>

#include "samples/kit/kit.hpp"

constexpr uint32_t kMaterials = 4;
constexpr VkShaderStageFlags kTileStages = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;

constexpr uint32_t kVarnishStride = 64;

// What is pushed. Only mappings read the last four.
struct Tile {
    std::array<float, 4> bounds;
    std::array<float, 4> tint;
    uint32_t pictureSlot;
    uint32_t varnishSlot;
    uint32_t nextPictureSlot;
    uint32_t varnishOffset;  // among the plain bytes of a heap
};

class Materials {
public:
    // In sets, unless the program is given the word `buffers` or `heaps`.
    static std::unique_ptr<Materials> make(kit::Gpu& gpu, const kit::Program& program);
    virtual ~Materials() = default;

    virtual void write(uint32_t material, const kit::Image& picture, const kit::Buffer& varnish) = 0;
    // Brings what was written to where work reads it. Returns the number of dispatches that this took.
    virtual uint32_t deliver(VkCommandBuffer /*commands*/) { return 0; }
    // Once in each command buffer.
    virtual void bind(VkCommandBuffer /*commands*/) const {}
    virtual void choose(VkCommandBuffer /*commands*/, uint32_t /*material*/) const {}

    VkPipelineLayout layout = VK_NULL_HANDLE;
    VkPipelineCreateFlags2 pipelineFlags = 0;
    const void* stageChain = nullptr;
    const void* inheritanceChain = nullptr;  // with it, a secondary needs no bind()
};
