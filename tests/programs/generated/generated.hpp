// Device-generated commands for the test programs.
#pragma once

#include <vector>

#include "samples/kit/kit.hpp"

// The tokens of one sequence, whose data follow each other with no gaps.
struct Sequence {
    VkShaderStageFlags stages = 0;
    VkPipelineLayout layout = VK_NULL_HANDLE;  // with none, it pushes data
    VkIndirectExecutionSetEXT executionSet =
        VK_NULL_HANDLE;      // if it starts with an index into one, in 8 bytes
    bool isIndexed = false;  // an index buffer follows, and the draw uses it
    VkPushConstantRange pushes{};
    bool isPreprocessed = false;
};

class Generator {
public:
    Generator(kit::Gpu& gpu, const Sequence& sequence);

    // Makes the buffers for one execution of `count` sequences, with that pipeline bound. `withCountBuffer`
    // also has the device read their number.
    struct Execution {
        VkGeneratedCommandsPipelineInfoEXT pipeline;
        VkGeneratedCommandsInfoEXT info;
    };
    Execution prepare(VkPipeline pipeline, std::span<const std::byte> stream,
                      bool withCountBuffer = false) const;
    void preprocess(VkCommandBuffer commands, Execution execution, VkCommandBuffer state) const;
    void execute(VkCommandBuffer commands, Execution execution) const;

private:
    kit::Gpu& gpu_;
    Sequence sequence_;
    uint32_t stride_ = 0;
    VkIndirectCommandsLayoutEXT handle_ = VK_NULL_HANDLE;
};

template <class T>
void appendTo(std::vector<std::byte>& stream, const T& value) {
    const std::span bytes = std::as_bytes(std::span(&value, 1));
    stream.insert(stream.end(), bytes.begin(), bytes.end());
}
