// What the capture tests' programs share.
#pragma once

#include "samples/kit/kit.hpp"

namespace scenarios {

using kit::check;
using kit::Program;
using kit::require;

constexpr VkDeviceSize kPage = 4096;

// Converts to any pointer or handle, and points to no mapped page.
struct Garbage {
    template <class T>
    operator T*() const {
        return reinterpret_cast<T*>(uintptr_t{0xbad0});
    }
};
constexpr Garbage kGarbage;

// The push constants of add.comp: target[to + i] = source[from + i] + addend, in 32-bit words.
struct Step {
    uint32_t from;
    uint32_t to;
    uint32_t addend;
};

class Adder {
public:
    Adder(kit::Gpu& gpu, VkBuffer source, VkBuffer target);

    void bind(VkCommandBuffer commands) const;
    // Binds, pushes and dispatches, with a barrier behind it.
    void add(VkCommandBuffer commands, Step step, uint32_t words = 1) const;
    kit::Gpu::Recorder adding(Step step, uint32_t words = 1) const;

    kit::DescriptorSet set;
    VkPipelineLayout layout;
    VkPipeline pipeline;
};

// One dispatch on a device, whose result is reported.
void addOnce(kit::Gpu& gpu, const Program& program, uint32_t addend);

// The same sum with no descriptors. Its addresses are pushed at offsets 8 and 16, one as a uvec2, before
// the pipeline is bound.
class AddressAdder {
public:
    explicit AddressAdder(kit::Gpu& gpu);
    void add(VkCommandBuffer commands, VkDeviceAddress source, VkDeviceAddress target, uint32_t addend) const;

private:
    VkPipelineLayout layout_;
    VkPipeline pipeline_;
};

constexpr VkBufferUsageFlags kAddressable =
    kit::kStorageAndTransfer | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

// Options that turn on timeline semaphores and device addresses.
kit::GpuOptions withVulkan12();

class Timeline {
public:
    explicit Timeline(kit::Gpu& gpu);

    // The work starts at one value and ends by setting another. `ahead` is a batch before it in the same
    // call.
    void submit(VkCommandBuffer commands, uint64_t startsAt, uint64_t sets,
                VkCommandBuffer ahead = VK_NULL_HANDLE) const;
    void signal(uint64_t value) const;
    VkResult wait(uint64_t value, uint64_t timeout = UINT64_MAX) const;
    uint64_t value() const;

private:
    const kit::Gpu& gpu_;
    VkSemaphore handle_ = VK_NULL_HANDLE;
};

// Spins, with no Vulkan call.
void awaitWord(const uint32_t& word, uint32_t value);

VkEvent makeEvent(kit::Gpu& gpu);
// The commands after it see what the host wrote before it set the event.
void awaitHost(VkCommandBuffer commands, VkEvent written);
VkSampler makeSampler(kit::Gpu& gpu);
// The image is in the GENERAL layout.
void clearImage(VkCommandBuffer commands, const kit::Image& image, const VkClearColorValue& color);

// Bytes that do not compress, the same for the same seed.
void fillWithNoise(std::span<std::byte> bytes, uint64_t seed);

}  // namespace scenarios
