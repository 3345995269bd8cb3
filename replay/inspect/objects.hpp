// The objects of a trace that push constants depend on. Each lives as long as something refers to it.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "replay/inspect/reflection.hpp"
#include "replay/inspect/stages.hpp"
#include "schema/call.hpp"

namespace pcap::inspect {

struct Object {
    const char* kind = "";
    ObjectId id = 0;
    std::string name;  // the program's debug name, printable

    // `pipeline 9 "shadows"`
    std::string title() const;
};

struct Device {
    // Vulkan's least, if the trace does not say.
    uint32_t maxPushSize = 128;
    std::array<uint32_t, 3> maxWorkgroupSize{128, 128, 64};
    uint32_t maxWorkgroupInvocations = 128;
    bool maintenance4 = false;
};

// A pipeline layout, or the ranges of a shader object, whose id it then has.
struct Layout : Object {
    Device device;
    bool ofShaderObject = false;
    std::vector<VkPushConstantRange> ranges;
    uint64_t rangesHash = 0;  // the same for the same ranges in any order

    bool compatibleWith(const Layout& other) const { return rangesHash == other.rangesHash; }
    const VkPushConstantRange* rangeOf(VkShaderStageFlagBits stage) const;
};

// A shader module, the code of a shader object, or inline code, whose id is its pipeline's.
struct Shader : Object {
    std::string label;           // what users call it: its id, or `9.fragment` for inline code
    std::vector<uint32_t> code;  // empty for a driver's binary or a module identifier
    uint64_t codeHash = 0;

    std::string title() const;

    // Remembers what does not depend on the specialization.
    std::shared_ptr<const Reflection> reflectionFor(const std::string& entryPoint,
                                                    VkShaderStageFlagBits stage,
                                                    const Specialization& specialization) const;

private:
    mutable std::map<std::pair<std::string, VkShaderStageFlagBits>, std::shared_ptr<const Reflection>> known_;
};

struct Stage {
    VkShaderStageFlagBits stage{};
    ObjectId owner = 0;                    // the pipeline, library or shader object that was created with it
    std::shared_ptr<const Shader> shader;  // never null
    std::string entryPoint;                // as in the trace: not printable
    Specialization specialization;
    uint64_t codeHash = 0;  // of the code and the entry point

    // Parses the shader on first use.
    const Reflection& reflection() const;

private:
    mutable std::shared_ptr<const Reflection> reflection_;
};

// A pipeline, a pipeline library, or a shader object with its one stage.
struct Pipeline : Object {
    BindPoint bindPoint = BindPoint::Graphics;
    bool isLibrary = false;
    bool isShaderObject = false;
    std::shared_ptr<const Layout> layout;              // null if it has none
    std::vector<std::shared_ptr<const Stage>> stages;  // with those of its libraries, in the order they run
    std::vector<std::shared_ptr<const Pipeline>> libraries;
};

struct Buffer : Object {
    uint64_t size = 0;
    uint64_t address = 0;  // 0 until the program asks for it
};

struct Created {
    std::vector<std::shared_ptr<const Layout>> layouts;
    std::vector<std::shared_ptr<const Shader>> shaders;
    std::vector<std::shared_ptr<const Pipeline>> pipelines;
};

class Objects final : public CallSink {
public:
    void consume(const Call& call) override;

    // By the latest call. A pipeline whose creation failed or never returned is here, with id 0.
    const Created& created() const { return created_; }

    // Each is null for an id that names no live object of its kind.
    std::shared_ptr<const Layout> layout(ObjectId id) const;
    std::shared_ptr<const Shader> shader(ObjectId id) const;
    std::shared_ptr<const Pipeline> pipeline(ObjectId id) const;  // or shader object
    const Buffer* buffer(ObjectId id) const;
    const Buffer* bufferAt(uint64_t address) const;

    // The layout that a vkCmdPushConstants2 names or describes.
    std::shared_ptr<const Layout> layoutOf(const VkPushConstantsInfo& push) const;
    bool isMultiview(ObjectId renderPass) const { return multiviewPasses_.contains(renderPass); }

private:
    void readShaderCall(const Call& call);
    void readOtherCall(const Call& call);
    void addDevice(const args::vkCreateDevice& call);
    Device deviceOf(VkDevice device) const;
    void addLayout(const args::vkCreatePipelineLayout& call);
    void addModule(const args::vkCreateShaderModule& call);
    void addGraphicsPipeline(const VkGraphicsPipelineCreateInfo& info, ObjectId id);
    void addComputePipeline(const VkComputePipelineCreateInfo& info, ObjectId id);
    void addRayTracingPipeline(const VkRayTracingPipelineCreateInfoKHR& info, ObjectId id);
    void addShaderObject(const Device& device, const VkShaderCreateInfoEXT& info, ObjectId id);
    std::shared_ptr<const Stage> makeStage(const VkPipelineShaderStageCreateInfo& info, ObjectId owner);
    void keep(const std::shared_ptr<Layout>& layout);
    void keep(const std::shared_ptr<Shader>& shader);
    void keep(const std::shared_ptr<Pipeline>& pipeline);
    void setAddress(ObjectId buffer, uint64_t address);
    void dropBuffer(ObjectId id);
    void setName(uint64_t id, const char* name);

    Created created_;
    Device latestDevice_;
    std::unordered_map<ObjectId, Device> devices_;  // and physical devices
    std::unordered_map<ObjectId, std::shared_ptr<Layout>> layouts_;
    std::unordered_map<ObjectId, std::shared_ptr<Shader>> shaders_;
    std::unordered_map<ObjectId, std::shared_ptr<Pipeline>> pipelines_;
    std::unordered_map<ObjectId, Buffer> buffers_;
    std::multimap<uint64_t, ObjectId> addresses_;
    uint64_t largestAddressed_ = 0;
    std::unordered_set<ObjectId> multiviewPasses_;
};

}  // namespace pcap::inspect
