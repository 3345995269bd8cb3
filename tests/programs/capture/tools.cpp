#include "tests/programs/capture/tools.hpp"

#include <unistd.h>

#include <cstring>

#include "shaders/add.comp.h"
#include "shaders/add_by_address.comp.h"

namespace scenarios {

Adder::Adder(kit::Gpu& gpu, VkBuffer source, VkBuffer target)
    : set(kit::makeStorageSet(gpu, {source, target})),
      layout(kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Step)}}, set.layout)),
      pipeline(kit::makeComputePipeline(gpu, layout, add_comp)) {}

void Adder::bind(VkCommandBuffer commands) const {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
}

void Adder::add(VkCommandBuffer commands, Step step, uint32_t words) const {
    bind(commands);
    kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, step);
    vkCmdDispatch(commands, words, 1, 1);
    kit::fullBarrier(commands);
}

kit::Gpu::Recorder Adder::adding(Step step, uint32_t words) const {
    return [=, this](VkCommandBuffer commands) { add(commands, step, words); };
}

void addOnce(kit::Gpu& gpu, const Program& program, uint32_t addend) {
    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    gpu.run(Adder(gpu, buffer.handle, buffer.handle).adding({1, 0, addend}));
    program.report(buffer.bytes);
}

AddressAdder::AddressAdder(kit::Gpu& gpu)
    : layout_(kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 24}})),
      pipeline_(kit::makeComputePipeline(gpu, layout_, add_by_address_comp)) {}

void AddressAdder::add(VkCommandBuffer commands, VkDeviceAddress source, VkDeviceAddress target,
                       uint32_t addend) const {
    kit::push(commands, layout_, VK_SHADER_STAGE_COMPUTE_BIT, 0, addend);
    kit::push(commands, layout_, VK_SHADER_STAGE_COMPUTE_BIT, 8, source);
    kit::push(commands, layout_, VK_SHADER_STAGE_COMPUTE_BIT, 16, target);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_);
    vkCmdDispatch(commands, 1, 1, 1);
    kit::fullBarrier(commands);
}

kit::GpuOptions withVulkan12() {
    static const VkPhysicalDeviceVulkan12Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
        .imagelessFramebuffer = VK_TRUE,
        .hostQueryReset = VK_TRUE,
        .timelineSemaphore = VK_TRUE,
        .bufferDeviceAddress = VK_TRUE};
    return {.features = &features};
}

Timeline::Timeline(kit::Gpu& gpu) : gpu_(gpu) {
    const VkSemaphoreTypeCreateInfo type{.sType = VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO,
                                         .semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE};
    handle_ =
        gpu.create(vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type});
}

void Timeline::submit(VkCommandBuffer commands, uint64_t startsAt, uint64_t sets,
                      VkCommandBuffer ahead) const {
    const VkTimelineSemaphoreSubmitInfo values{
        VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, 1, &startsAt, 1, &sets};
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const VkSubmitInfo both[] = {
        {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &ahead},
        {VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, 1, &handle_, &stage, 1, &commands, 1, &handle_}};
    const auto batches = std::span(both).last(ahead != VK_NULL_HANDLE ? 2 : 1);
    check(vkQueueSubmit(gpu_.queue, static_cast<uint32_t>(batches.size()), batches.data(), VK_NULL_HANDLE));
}

void Timeline::signal(uint64_t value) const {
    const VkSemaphoreSignalInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, handle_, value};
    check(vkSignalSemaphore(gpu_.device, &info));
}

VkResult Timeline::wait(uint64_t value, uint64_t timeout) const {
    const VkSemaphoreWaitInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &handle_, &value};
    const VkResult result = vkWaitSemaphores(gpu_.device, &info, timeout);
    check(result);
    return result;
}

uint64_t Timeline::value() const {
    uint64_t value = 0;
    check(vkGetSemaphoreCounterValue(gpu_.device, handle_, &value));
    return value;
}

void awaitWord(const uint32_t& word, uint32_t value) {
    const volatile uint32_t& seen = word;
    for (int tries = 0; tries < 30'000 && seen != value; ++tries) usleep(1000);
    require(seen == value, "a word that the device wrote never arrived");
}

VkEvent makeEvent(kit::Gpu& gpu) {
    return gpu.create(vkCreateEvent, vkDestroyEvent, {VK_STRUCTURE_TYPE_EVENT_CREATE_INFO});
}

void awaitHost(VkCommandBuffer commands, VkEvent written) {
    const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_HOST_WRITE_BIT,
                                  VK_ACCESS_SHADER_READ_BIT};
    vkCmdWaitEvents(commands, 1, &written, VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT,
                    1, &barrier, 0, nullptr, 0, nullptr);
}

VkSampler makeSampler(kit::Gpu& gpu) {
    return gpu.create(vkCreateSampler, vkDestroySampler, {VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO});
}

void clearImage(VkCommandBuffer commands, const kit::Image& image, const VkClearColorValue& color) {
    const VkImageSubresourceRange whole{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
    vkCmdClearColorImage(commands, image.handle, VK_IMAGE_LAYOUT_GENERAL, &color, 1, &whole);
    kit::fullBarrier(commands);
}

void fillWithNoise(std::span<std::byte> bytes, uint64_t seed) {
    uint64_t state = (seed + 1) * 0x9e3779b97f4a7c15;
    std::byte* const end = bytes.data() + bytes.size() / sizeof state * sizeof state;
    for (std::byte* next = bytes.data(); next != end; next += sizeof state) {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        std::memcpy(next, &state, sizeof state);
    }
}

}  // namespace scenarios
