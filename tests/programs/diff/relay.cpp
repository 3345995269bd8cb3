// Dispatches that hand numbers on, each through another kind of storage. Each submission gives three outputs:
// the result, and the two buffers on the way.
//   relay storage [--odd DRAW] [--wobble DRAW] [--submits N] [OPTION]
//   relay address [--odd DRAW]
//   relay heap [--odd 0]
//   relay idle
// --push         pushes the descriptors
// --clock        adds an output that holds a timestamp, which pcap cannot know for one
// --early-clock  puts one in the result, until the last dispatch overwrites it
// --late         submits the work before what it waits for is signalled
// --fill N       ends by writing a word of the result with no draw
// --early-fill N starts by doing so
#include "samples/kit/kit.hpp"
#include "shaders/relay.comp.h"
#include "shaders/relay_address.comp.h"
#include "shaders/relay_heap.comp.h"

namespace {

constexpr VkShaderStageFlags kCompute = VK_SHADER_STAGE_COMPUTE_BIT;
constexpr uint32_t kNone = UINT32_MAX;
constexpr uint32_t kLegs = 4;
constexpr uint32_t kBytes = 64;
constexpr uint32_t kSliceOffset = 512;

struct Leg {
    uint32_t leg;
    uint32_t addend;
    float wobble;
    uint32_t spins;
};

uint32_t addendOf(const kit::Program& program, uint32_t draw) {
    return draw == program.count("--odd", kNone) ? 7 : 1;
}

// One descriptor of each kind, in a set with a dynamic offset or pushed.
class Descriptors {
public:
    Descriptors(kit::Gpu& gpu, VkImageView picture, VkBuffer result, bool isPushed)
        : gpu_(gpu), image_{VK_NULL_HANDLE, picture, VK_IMAGE_LAYOUT_GENERAL} {
        buffers_[0] = {kit::makeBuffer(gpu, kSliceOffset + kBytes, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT).handle,
                       0, kBytes};
        buffers_[1] = {result, 0, VK_WHOLE_SIZE};
        texels_ = gpu.create(vkCreateBufferView, vkDestroyBufferView,
                             {VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO, nullptr, 0,
                              kit::makeBuffer(gpu, kBytes, VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT).handle,
                              VK_FORMAT_R32_UINT, 0, VK_WHOLE_SIZE});

        const VkDescriptorType types[] = {
            isPushed ? VK_DESCRIPTOR_TYPE_STORAGE_BUFFER : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC,
            VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER,
            VK_DESCRIPTOR_TYPE_STORAGE_BUFFER};
        std::vector<VkDescriptorSetLayoutBinding> bindings;
        for (uint32_t binding = 0; binding < kLegs; ++binding)
            bindings.push_back({binding, types[binding], 1, kCompute});
        set_ = isPushed ? kit::DescriptorSet{kit::makeSetLayout(
                              gpu, bindings, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR)}
                        : kit::makeSet(gpu, bindings);
        for (uint32_t binding = 0; binding < kLegs; ++binding) {
            writes_[binding] = {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                nullptr,
                                set_.handle,
                                binding,
                                0,
                                1,
                                types[binding],
                                &image_,
                                &buffers_[binding == 0 ? 0 : 1],
                                &texels_};
        }
        if (!isPushed) vkUpdateDescriptorSets(gpu.device, kLegs, writes_, 0, nullptr);
    }

    VkDescriptorSetLayout layout() const { return set_.layout; }

    void bind(VkCommandBuffer commands, VkPipelineLayout layout) const {
        if (set_.handle == VK_NULL_HANDLE) {
            KIT_LOAD(gpu_, vkCmdPushDescriptorSetKHR)
            (commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, kLegs, writes_);
        } else {
            vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set_.handle, 1,
                                    &kSliceOffset);
        }
    }

private:
    kit::Gpu& gpu_;
    VkDescriptorImageInfo image_;
    VkDescriptorBufferInfo buffers_[2];
    VkBufferView texels_;
    kit::DescriptorSet set_;
    VkWriteDescriptorSet writes_[kLegs];
};

void recordClock(kit::Gpu& gpu, VkCommandBuffer commands, VkBuffer target) {
    VkQueryPool queries =
        gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                   {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_TIMESTAMP, 1});
    vkCmdResetQueryPool(commands, queries, 0, 1);
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, 0);
    vkCmdCopyQueryPoolResults(commands, queries, 0, 1, target, 0, 8,
                              VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
    // Timestamps are not followed through images.
    const kit::Image detour = kit::makeImage(
        gpu, {2, 1}, VK_FORMAT_R32_UINT,
        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    const VkBufferImageCopy region{.imageSubresource = {detour.aspect, 0, 0, 1}, .imageExtent = {2, 1, 1}};
    kit::transition(commands, detour.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    vkCmdCopyBufferToImage(commands, target, detour.handle, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
    kit::fullBarrier(commands);
    vkCmdFillBuffer(commands, target, 0, 8, 0);
    kit::fullBarrier(commands);
    vkCmdCopyImageToBuffer(commands, detour.handle, VK_IMAGE_LAYOUT_GENERAL, target, 1, &region);
    kit::fullBarrier(commands);
}

void submitBeforeSignal(kit::Gpu& gpu, VkCommandBuffer commands) {
    const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr,
                                         VK_SEMAPHORE_TYPE_TIMELINE};
    VkSemaphore gate =
        gpu.create(vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type});
    const VkSemaphoreSubmitInfo wait{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, gate, 1,
                                     VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
    const VkCommandBufferSubmitInfo work{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr, commands};
    const VkSubmitInfo2 submit{VK_STRUCTURE_TYPE_SUBMIT_INFO_2, nullptr, 0, 1, &wait, 1, &work};
    kit::check(vkQueueSubmit2(gpu.queue, 1, &submit, VK_NULL_HANDLE));
    const VkSemaphoreSignalInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, gate, 1};
    kit::check(vkSignalSemaphore(gpu.device, &signal));
    kit::check(vkQueueWaitIdle(gpu.queue));
}

void throughStorage(const kit::Program& program) {
    VkPhysicalDeviceVulkan12Features older{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
                                           .timelineSemaphore = VK_TRUE};
    const VkPhysicalDeviceVulkan13Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
        .pNext = &older,
        .synchronization2 = VK_TRUE};
    kit::GpuOptions options{.features = &features};
    if (program.has("--push")) options.deviceExtensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME};
    kit::Gpu gpu(options);
    const kit::Image picture = kit::makeImage(gpu, {16, 1}, VK_FORMAT_R32_UINT, VK_IMAGE_USAGE_STORAGE_BIT);
    const kit::Buffer result = kit::makeBuffer(gpu, kBytes + (program.has("--early-fill") ? 4 : 0));
    const Descriptors descriptors(gpu, picture.view, result.handle, program.has("--push"));
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, sizeof(Leg)}}, descriptors.layout());
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, relay_comp);

    VkCommandBuffer commands = gpu.record([&](VkCommandBuffer recording) {
        kit::transition(recording, picture.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        vkCmdBindPipeline(recording, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        descriptors.bind(recording, layout);
        if (program.has("--early-clock")) recordClock(gpu, recording, result.handle);
        if (program.has("--early-fill")) {
            vkCmdFillBuffer(recording, result.handle, kBytes, 4, program.count("--early-fill", 0));
            kit::fullBarrier(recording);
        }
        for (uint32_t leg = 0; leg < kLegs; ++leg) {
            const float wobble = leg == program.count("--wobble", kNone) ? 1.7f : 0;
            kit::push(recording, layout, kCompute, 0, Leg{leg, addendOf(program, leg), wobble});
            vkCmdDispatch(recording, 1, 1, 1);
            kit::fullBarrier(recording);
        }
        if (program.has("--fill"))
            vkCmdFillBuffer(recording, result.handle, 0, 4, program.count("--fill", 0));
        if (program.has("--clock")) recordClock(gpu, recording, kit::makeBuffer(gpu, 8).handle);
    });
    if (program.has("--late")) {
        submitBeforeSignal(gpu, commands);
    } else {
        for (uint32_t submits = program.count("--submits", 1); submits != 0; --submits)
            gpu.submitAndWait(commands);
    }
    program.report(result.bytes);
}

void throughAddress(const kit::Program& program) {
    const VkPhysicalDeviceVulkan12Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES, .bufferDeviceAddress = VK_TRUE};
    kit::Gpu gpu({.features = &features});
    const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                          VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    const kit::Buffer sums = kit::bindHostMemory(
        gpu, kit::makeUnboundBuffer(gpu, kBytes, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT), kBytes, &flags);
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, 12}});
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, relay_address_comp);
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        kit::push(commands, layout, kCompute, 0, kit::addressOf(gpu, sums));
        for (uint32_t leg = 0; leg < kLegs; ++leg) {
            kit::push(commands, layout, kCompute, 8, addendOf(program, leg));
            vkCmdDispatch(commands, 1, 1, 1);
            kit::fullBarrier(commands);
        }
    });
    program.report(sums.bytes);
}

// One binding of mutable descriptors holds the image that is written, and one that can only be sampled.
void throughHeap(const kit::Program& program) {
    const VkPhysicalDeviceMutableDescriptorTypeFeaturesEXT features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MUTABLE_DESCRIPTOR_TYPE_FEATURES_EXT, nullptr, VK_TRUE};
    kit::Gpu gpu(
        {.deviceExtensions = {VK_EXT_MUTABLE_DESCRIPTOR_TYPE_EXTENSION_NAME}, .features = &features});
    const VkDescriptorType types[] = {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE};
    const VkMutableDescriptorTypeListEXT list{2, types};
    const VkMutableDescriptorTypeCreateInfoEXT lists{
        VK_STRUCTURE_TYPE_MUTABLE_DESCRIPTOR_TYPE_CREATE_INFO_EXT, nullptr, 1, &list};
    const kit::DescriptorSet set =
        kit::makeSet(gpu, {{0, VK_DESCRIPTOR_TYPE_MUTABLE_EXT, 2, kCompute}}, &lists);
    const kit::Image images[] = {
        kit::makeImage(gpu, {16, 1}, VK_FORMAT_R32_UINT,
                       VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT),
        kit::makeImage(gpu, {16, 1}, VK_FORMAT_R32_UINT, VK_IMAGE_USAGE_SAMPLED_BIT)};
    const VkImageLayout layouts[] = {VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL};
    for (uint32_t slot = 0; slot < 2; ++slot) {
        const VkDescriptorImageInfo image{VK_NULL_HANDLE, images[slot].view, layouts[slot]};
        const VkWriteDescriptorSet write{
            VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set.handle, 0, slot, 1, types[slot], &image};
        vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    }
    const kit::Buffer result = kit::makeBuffer(gpu, kBytes);
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, 4}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, relay_heap_comp);
    gpu.run([&](VkCommandBuffer commands) {
        for (uint32_t slot = 0; slot < 2; ++slot)
            kit::transition(commands, images[slot].handle, VK_IMAGE_LAYOUT_UNDEFINED, layouts[slot]);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        kit::push(commands, layout, kCompute, 0, addendOf(program, 0));
        vkCmdDispatch(commands, 1, 1, 1);
        kit::fullBarrier(commands);
        kit::copyToBuffer(commands, images[0], layouts[0], result);
    });
    program.report(result.bytes);
}

void idle(const kit::Program& /*program*/) {
    kit::Gpu().run([](VkCommandBuffer /*commands*/) {});
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(
        argc, argv,
        {{"storage", throughStorage}, {"address", throughAddress}, {"heap", throughHeap}, {"idle", idle}});
}
