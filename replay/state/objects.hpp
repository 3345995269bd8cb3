// The live objects of a trace, after the latest call.
#pragma once

#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "replay/state/descriptors/descriptor_memory.hpp"
#include "replay/state/generated_commands.hpp"
#include "replay/state/pipeline.hpp"
#include "schema/api/call.hpp"
#include "schema/model/descriptor_sets.hpp"
#include "schema/model/render_passes.hpp"
#include "schema/model/resources.hpp"

namespace pcap::state {

struct Queue {
    VkDevice device{};
    uint32_t family = 0;
};

struct Created {
    std::vector<std::shared_ptr<const Layout>> layouts;
    std::vector<std::shared_ptr<const Shader>> shaders;
    std::vector<std::shared_ptr<const Pipeline>> pipelines;
};

class Objects final : public CallSink {
public:
    // The parts that cost more than a plain replay should pay.
    struct Parts {
        bool pipelines = true;          // with their layouts and shaders
        bool descriptors = false;       // the contents of sets
        bool descriptorMemory = false;  // those of descriptor buffers and heaps; it needs the pipelines
    };

    Objects() = default;
    Objects(const Objects&) = delete;
    Objects& operator=(const Objects&) = delete;
    ~Objects() override = default;
    explicit Objects(Parts parts) : followsPipelines_(false) { follow(parts); }

    // Adds parts, for the objects that are made from now on.
    void follow(Parts parts);
    void consume(const Call& call) override;

    const Resources& resources() const { return resources_; }
    const RenderPasses& renderPasses() const { return renderPasses_; }
    const DescriptorSets& descriptorSets() const { return descriptorSets_; }
    const DescriptorMemory& descriptorMemory() const { return descriptorMemory_; }
    const GeneratedCommands& generatedCommands() const { return generatedCommands_; }
    // Zeros for an id that names no queue.
    Queue queue(ObjectId id) const { return valueIn(queues_, id); }

    // By the latest call. A pipeline whose creation failed or never returned is here, with id 0.
    const Created& created() const { return created_; }

    // Each is null for an id that names no live object of its kind.
    std::shared_ptr<const Layout> layout(ObjectId id) const;
    std::shared_ptr<const Shader> shader(ObjectId id) const;
    std::shared_ptr<const Pipeline> pipeline(ObjectId id) const;  // or shader object

    // The layout that a push names or describes.
    std::shared_ptr<const Layout> layoutOf(const operand::PushConstants& push) const;
    // What stands in for a layout with descriptor heaps. Null until there is a device.
    std::shared_ptr<const Layout> pushData() const { return pushData_; }

private:
    void readShaderCall(const Call& call);
    void readOtherCall(const Call& call);
    void addDevice(const args::vkCreateDevice& call);
    DeviceLimits deviceOf(VkDevice device) const;
    void addLayout(const args::vkCreatePipelineLayout& call);
    template <class CreateInfo>
    void setLayout(Pipeline& pipeline, const CreateInfo& info) const;
    void addModule(const args::vkCreateShaderModule& call);
    void addGraphicsPipeline(const VkGraphicsPipelineCreateInfo& info, ObjectId id);
    void addComputePipeline(const VkComputePipelineCreateInfo& info, ObjectId id);
    void addRayTracingPipeline(const VkRayTracingPipelineCreateInfoKHR& info, ObjectId id);
    void addShaderObject(const DeviceLimits& device, const VkShaderCreateInfoEXT& info, ObjectId id);
    std::shared_ptr<const Stage> makeStage(const VkPipelineShaderStageCreateInfo& info, ObjectId owner);
    void keep(const std::shared_ptr<Layout>& layout);
    void keep(const std::shared_ptr<Shader>& shader);
    void keep(const std::shared_ptr<Pipeline>& pipeline);
    void setName(uint64_t id, const char* name);

    bool followsPipelines_ = true;
    bool followsDescriptorMemory_ = false;
    Created created_;
    DeviceLimits latestDevice_;
    std::shared_ptr<const Layout> pushData_;
    std::unordered_map<ObjectId, DeviceLimits> devices_;  // and physical devices
    std::unordered_map<ObjectId, std::shared_ptr<Layout>> layouts_;
    std::unordered_map<ObjectId, std::shared_ptr<Shader>> shaders_;
    std::unordered_map<ObjectId, std::shared_ptr<Pipeline>> pipelines_;
    std::unordered_map<ObjectId, Queue> queues_;
    Resources resources_;
    RenderPasses renderPasses_;
    DescriptorSets descriptorSets_;
    DescriptorMemory descriptorMemory_{*this};
    GeneratedCommands generatedCommands_;
};

}  // namespace pcap::state
