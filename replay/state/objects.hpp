// Follows the objects of a trace that push constants depend on.
#pragma once

#include <memory>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "replay/state/pipeline.hpp"
#include "schema/api/address_map.hpp"
#include "schema/api/call.hpp"

namespace pcap::state {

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
    DeviceLimits deviceOf(VkDevice device) const;
    void addLayout(const args::vkCreatePipelineLayout& call);
    void addModule(const args::vkCreateShaderModule& call);
    void addGraphicsPipeline(const VkGraphicsPipelineCreateInfo& info, ObjectId id);
    void addComputePipeline(const VkComputePipelineCreateInfo& info, ObjectId id);
    void addRayTracingPipeline(const VkRayTracingPipelineCreateInfoKHR& info, ObjectId id);
    void addShaderObject(const DeviceLimits& device, const VkShaderCreateInfoEXT& info, ObjectId id);
    std::shared_ptr<const Stage> makeStage(const VkPipelineShaderStageCreateInfo& info, ObjectId owner);
    void keep(const std::shared_ptr<Layout>& layout);
    void keep(const std::shared_ptr<Shader>& shader);
    void keep(const std::shared_ptr<Pipeline>& pipeline);
    void setAddress(ObjectId buffer, uint64_t address);
    void dropBuffer(ObjectId id);
    void setName(uint64_t id, const char* name);

    Created created_;
    DeviceLimits latestDevice_;
    std::unordered_map<ObjectId, DeviceLimits> devices_;  // and physical devices
    std::unordered_map<ObjectId, std::shared_ptr<Layout>> layouts_;
    std::unordered_map<ObjectId, std::shared_ptr<Shader>> shaders_;
    std::unordered_map<ObjectId, std::shared_ptr<Pipeline>> pipelines_;
    std::unordered_map<ObjectId, Buffer> buffers_;
    AddressMap addresses_;
    std::unordered_set<ObjectId> multiviewPasses_;
};

}  // namespace pcap::state
