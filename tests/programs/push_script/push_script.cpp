// The lines that record and submit commands.
#include <algorithm>
#include <fstream>

#include "tests/programs/push_script/script.hpp"

std::string Line::word() {
    std::string text;
    kit::require(static_cast<bool>(words_ >> text), "a line has all its words");
    return text;
}

std::string Line::bytes() {
    const std::string digits = word();
    std::string bytes;
    for (size_t at = 1; at < digits.size(); at += 2)
        bytes += static_cast<char>(std::stoul(digits.substr(at, 2), nullptr, 16));
    return bytes;
}

std::vector<VkPushConstantRange> Line::ranges() {
    std::vector<VkPushConstantRange> ranges;
    while (more()) ranges.push_back({number(), number(), number()});
    return ranges;
}

std::set<std::string> Line::rest() {
    std::set<std::string> words;
    while (more()) words.insert(word());
    return words;
}

void Script::run(Line& line, const kit::Program& program) {
    const std::string verb = line.word();
    if (verb == "submit") {
        std::ranges::fill(seen_.bytes, std::byte{});
        gpu_.submitAndWait(take<VkCommandBuffer>(line));
        program.report(seen_.bytes);
    } else {
        kit::require(create(verb, line) || structure(verb, line) || record(verb, line),
                     "a line starts with a known word");
    }
}

bool Script::structure(const std::string& verb, Line& line) {
    if (verb == "begin") {
        begin(line);
    } else if (verb == "end") {
        if (isPrimary_) kit::fullBarrier(commands_);
        kit::check(vkEndCommandBuffer(commands_));
    } else if (verb == "begin_pass") {
        const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, renderPass_,
                                         framebuffer_, kArea};
        vkCmdBeginRenderPass(commands_, &info, static_cast<VkSubpassContents>(line.number()));
    } else if (verb == "next_subpass") {
        vkCmdNextSubpass(commands_, VK_SUBPASS_CONTENTS_INLINE);
    } else if (verb == "end_pass") {
        vkCmdEndRenderPass(commands_);
    } else if (verb == "begin_rendering") {
        beginRendering();
    } else if (verb == "end_rendering") {
        vkCmdEndRendering(commands_);
    } else if (verb == "begin_label") {
        const std::string text = line.bytes();
        const VkDebugUtilsLabelEXT label{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, text.c_str()};
        KIT_LOAD(gpu_, vkCmdBeginDebugUtilsLabelEXT)(commands_, &label);
    } else if (verb == "end_label") {
        KIT_LOAD(gpu_, vkCmdEndDebugUtilsLabelEXT)(commands_);
    } else {
        return false;
    }
    return true;
}

// A draw tells its shaders which slot of the buffer to write, without push constants or descriptors.
bool Script::record(const std::string& verb, Line& line) {
    if (verb == "push" || verb == "push2") {
        push(line, verb == "push2");
    } else if (verb == "bind") {
        const auto point = static_cast<VkPipelineBindPoint>(line.number());
        vkCmdBindPipeline(commands_, point, take<VkPipeline>(line));
    } else if (verb == "bind_shader") {
        const auto stage = static_cast<VkShaderStageFlagBits>(line.number());
        const auto shader = take<VkShaderEXT>(line);
        KIT_LOAD(gpu_, vkCmdBindShadersEXT)(commands_, 1, &stage, &shader);
    } else if (verb == "bind_set") {
        const auto point = static_cast<VkPipelineBindPoint>(line.number());
        bindSet(point, take<VkPipelineLayout>(line));
    } else if (verb == "generate") {
        generate(line);
    } else if (verb == "draw") {
        vkCmdDraw(commands_, 3, 1, 0, line.number());
    } else if (verb == "dispatch") {
        vkCmdDispatch(commands_, 1, 1, line.number() + 1);
    } else if (verb == "execute") {
        const auto secondary = take<VkCommandBuffer>(line);
        vkCmdExecuteCommands(commands_, 1, &secondary);
    } else {
        return false;
    }
    return true;
}

void Script::begin(Line& line) {
    const std::string name = line.word();
    const std::string kind = line.word();
    isPrimary_ = kind == "primary";
    if (!objects_.contains(name)) {
        keep(name, VK_OBJECT_TYPE_COMMAND_BUFFER,
             gpu_.allocateCommands(isPrimary_ ? VK_COMMAND_BUFFER_LEVEL_PRIMARY
                                              : VK_COMMAND_BUFFER_LEVEL_SECONDARY));
    }
    commands_ = handleOf<VkCommandBuffer>(name);
    const bool inPass = kind == "secondary_in_pass";
    const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO,
                                                     nullptr, inPass ? renderPass_ : VK_NULL_HANDLE};
    // Generated commands must not be in a command buffer for simultaneous use.
    VkCommandBufferUsageFlags usage =
        isPrimary_ && features_.contains("generated") ? 0 : VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT;
    if (inPass) usage |= VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT;
    kit::beginCommands(commands_, usage, isPrimary_ ? nullptr : &inheritance);
}

// For shader objects, which take all their state from commands.
void Script::beginRendering() {
    const VkRenderingInfo info{
        .sType = VK_STRUCTURE_TYPE_RENDERING_INFO, .renderArea = kArea, .layerCount = 1};
    const VkSampleMask allSamples = UINT32_MAX;
    vkCmdBeginRendering(commands_, &info);
    vkCmdSetViewportWithCount(commands_, 1, &kViewport);
    vkCmdSetScissorWithCount(commands_, 1, &kArea);
    vkCmdSetPrimitiveTopology(commands_, VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST);
    vkCmdSetCullMode(commands_, VK_CULL_MODE_NONE);
    vkCmdSetFrontFace(commands_, VK_FRONT_FACE_CLOCKWISE);
    for (const auto turn : {vkCmdSetRasterizerDiscardEnable, vkCmdSetPrimitiveRestartEnable,
                            vkCmdSetDepthTestEnable, vkCmdSetDepthWriteEnable, vkCmdSetDepthBiasEnable,
                            vkCmdSetStencilTestEnable, KIT_LOAD(gpu_, vkCmdSetAlphaToCoverageEnableEXT)}) {
        turn(commands_, VK_FALSE);
    }
    KIT_LOAD(gpu_, vkCmdSetVertexInputEXT)(commands_, 0, nullptr, 0, nullptr);
    KIT_LOAD(gpu_, vkCmdSetPolygonModeEXT)(commands_, VK_POLYGON_MODE_FILL);
    KIT_LOAD(gpu_, vkCmdSetRasterizationSamplesEXT)(commands_, VK_SAMPLE_COUNT_1_BIT);
    KIT_LOAD(gpu_, vkCmdSetSampleMaskEXT)(commands_, VK_SAMPLE_COUNT_1_BIT, &allSamples);
}

// After the bytes may come a buffer and an offset, whose address is pushed behind them.
void Script::push(Line& line, bool byInfoStruct) {
    VkPushConstantsInfo info{VK_STRUCTURE_TYPE_PUSH_CONSTANTS_INFO, nullptr, take<VkPipelineLayout>(line),
                             line.number(), line.number()};
    std::string values = line.bytes();
    while (line.more()) {
        VkDeviceAddress address = addresses_.at(line.word());
        address += line.number();
        values.append(reinterpret_cast<const char*>(&address), sizeof address);
    }
    info.size = static_cast<uint32_t>(values.size());
    info.pValues = values.data();
    if (info.layout == VK_NULL_HANDLE) {
        kit::pushData(gpu_, commands_, info.offset, std::as_bytes(std::span(values)));
    } else if (byInfoStruct) {
        KIT_LOAD(gpu_, vkCmdPushConstants2KHR)(commands_, &info);
    } else {
        vkCmdPushConstants(commands_, info.layout, info.stageFlags, info.offset, info.size, info.pValues);
    }
}

int main(int argc, char** argv) {
    return kit::run(argc, argv, [](const kit::Program& program) {
        kit::require(program.text("--script") != nullptr, "--script FILE is given");
        std::ifstream file(program.text("--script"));
        std::string text;
        kit::require(static_cast<bool>(std::getline(file, text)), "the script has a line of features");
        Line features(text);
        Script script(features);
        while (std::getline(file, text)) {
            Line line(text);
            script.run(line, program);
        }
    });
}
