// A Vulkan program whose layouts, pipelines and commands come from a file, one on each line, so that a test
// needs no program of its own. tests/e2e/push_script.py writes such files and says what the lines mean.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <sstream>
#include <string>

#include "samples/kit/heaps.hpp"
#include "samples/kit/kit.hpp"

class Line {
public:
    explicit Line(const std::string& text) : words_(text) {}

    bool more() { return !(words_ >> std::ws).eof(); }
    std::string word();
    uint32_t number() { return static_cast<uint32_t>(std::stoul(word())); }
    // `x` and hex digits.
    std::string bytes();
    std::vector<VkPushConstantRange> ranges();
    std::set<std::string> rest();

private:
    std::istringstream words_;
};

class Script {
public:
    // From the first line.
    explicit Script(Line& features);

    void run(Line& line, const kit::Program& program);

private:
    struct Stage {
        std::vector<uint32_t> code;
        std::string data;
        std::vector<VkSpecializationMapEntry> entries;
        VkSpecializationInfo specialization;
        VkShaderModuleCreateInfo moduleInfo;
        std::vector<VkDescriptorSetAndBindingMappingEXT> mappings;
        VkShaderDescriptorSetAndBindingMappingInfoEXT mapped;
        VkPipelineShaderStageCreateInfo info;
    };

    struct Object {
        VkObjectType type;
        uint64_t handle;
    };

    template <class Handle>
    void keep(const std::string& name, VkObjectType type, Handle handle) {
        objects_[name] = {type, reinterpret_cast<uint64_t>(handle)};
    }

    template <class Handle>
    Handle handleOf(const std::string& name) const {
        return reinterpret_cast<Handle>(objects_.at(name).handle);
    }

    template <class Handle>
    Handle take(Line& line) const {
        return handleOf<Handle>(line.word());
    }

    bool create(const std::string& verb, Line& line);
    void makeRenderPass(uint32_t subpassCount, bool multiview);
    void makeStage(const std::string& name, Line& line);
    void makeGraphicsPipeline(const std::string& name, Line& line);
    void makeComputePipeline(const std::string& name, Line& line);
    void makeShaderObject(const std::string& name, Line& line);
    void makeBuffer(const std::string& name);

    void makeBinding();
    void addMapping(Line& line);
    void bindSet(VkPipelineBindPoint point, VkPipelineLayout layout) const;
    void generate(Line& line);
    VkPipelineCreateFlags2CreateInfo flagsBefore(const void* next, VkPipelineCreateFlags2 more = 0) const;

    bool structure(const std::string& verb, Line& line);
    bool record(const std::string& verb, Line& line);
    void begin(Line& line);
    void beginRendering();
    void push(Line& line, bool byInfoStruct);

    std::set<std::string> features_;
    kit::Gpu gpu_;
    kit::Buffer seen_;  // what the shaders write
    // One of these three holds that buffer's descriptor.
    kit::DescriptorSet set_{};
    kit::Buffer descriptorBuffer_;
    std::optional<kit::Heap> heap_;
    std::vector<VkDescriptorSetAndBindingMappingEXT> mappings_;  // for the next stage
    VkRenderPass renderPass_ = VK_NULL_HANDLE;
    VkFramebuffer framebuffer_ = VK_NULL_HANDLE;
    VkCommandBuffer commands_ = VK_NULL_HANDLE;
    bool isPrimary_ = true;
    std::map<std::string, Object> objects_{{"none", {}}};
    std::map<std::string, Stage> stages_;
    std::map<std::string, VkDeviceAddress> addresses_;
};

constexpr VkViewport kViewport{0, 0, 1, 1, 0, 1};
constexpr VkRect2D kArea{{0, 0}, {1, 1}};
