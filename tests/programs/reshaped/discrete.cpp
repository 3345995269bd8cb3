// What programs do on a discrete GPU: several queues, and memory that is not coherent.
#include <algorithm>
#include <thread>

#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr VkPipelineStageFlags kAll = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
constexpr VkPipelineStageFlags kCopy = VK_PIPELINE_STAGE_TRANSFER_BIT;
constexpr VkDeviceSize kSize = 16;
constexpr VkImageSubresourceRange kWholeImage{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
constexpr VkBufferImageCopy kAllPixels{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                       .imageExtent = {2, 2, 1}};

struct Point {
    VkSemaphore semaphore = VK_NULL_HANDLE;
    uint64_t value = 0;
};

struct Batch {
    Point after;
    kit::Gpu::Recorder work;
    Point then;
};

// One queue of the first family with exactly these abilities.
struct Lane {
    Lane(kit::Gpu& owner, bool withSync2, VkQueueFlags abilities, uint32_t index = 0)
        : gpu(owner), usesSync2(withSync2) {
        const std::vector families = gpu.queueFamilies();
        const auto found = std::ranges::find(families, abilities, &VkQueueFamilyProperties::queueFlags);
        require(found != families.end() && index < found->queueCount, "the device has too few queues");
        family = static_cast<uint32_t>(found - families.begin());
        vkGetDeviceQueue(gpu.device, family, index, &queue);
        pool = gpu.create(vkCreateCommandPool, vkDestroyCommandPool,
                          {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, family});
    }

    VkCommandBuffer record(const kit::Gpu::Recorder& work) const {
        VkCommandBuffer commands = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_PRIMARY, pool);
        kit::beginCommands(commands);
        work(commands);
        kit::fullBarrier(commands);
        check(vkEndCommandBuffer(commands));
        return commands;
    }

    // In one call, of two batches at most.
    void submit(std::initializer_list<Batch> batches, VkFence fence = VK_NULL_HANDLE) const {
        VkCommandBufferSubmitInfo works[2];
        VkSemaphoreSubmitInfo points[2][2];
        VkTimelineSemaphoreSubmitInfo values[2];
        VkSubmitInfo infos[2];
        VkSubmitInfo2 infos2[2];
        uint32_t at = 0;
        for (const auto& [after, work, then] : batches) {
            const uint32_t waits = after.semaphore ? 1 : 0;
            const uint32_t signals = then.semaphore ? 1 : 0;
            works[at] = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr, record(work)};
            points[at][0] = {VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, after.semaphore, after.value,
                             kAll};
            points[at][1] = {VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, then.semaphore, then.value,
                             kAll};
            values[at] = {VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                          nullptr,
                          waits,
                          &after.value,
                          signals,
                          &then.value};
            infos[at] = {
                VK_STRUCTURE_TYPE_SUBMIT_INFO, &values[at], waits,          &after.semaphore, &kAll, 1,
                &works[at].commandBuffer,      signals,     &then.semaphore};
            infos2[at] = {VK_STRUCTURE_TYPE_SUBMIT_INFO_2,
                          nullptr,
                          0,
                          waits,
                          &points[at][0],
                          1,
                          &works[at],
                          signals,
                          &points[at][1]};
            ++at;
        }
        check(usesSync2 ? vkQueueSubmit2(queue, at, infos2, fence) : vkQueueSubmit(queue, at, infos, fence));
    }

    kit::Gpu& gpu;
    bool usesSync2;
    uint32_t family = 0;
    VkQueue queue = VK_NULL_HANDLE;
    VkCommandPool pool = VK_NULL_HANDLE;
};

kit::GpuOptions withAllQueues() {
    static const VkPhysicalDeviceVulkan13Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
        .pNext = const_cast<void*>(withVulkan12().features),
        .synchronization2 = VK_TRUE};
    return {.features = &features, .withAllQueues = true};
}

kit::Gpu::Recorder copying(VkBuffer from, VkBuffer to) {
    return [=](VkCommandBuffer commands) {
        const VkBufferCopy whole{0, 0, kSize};
        vkCmdCopyBuffer(commands, from, to, 1, &whole);
    };
}

// With --sync2 it submits and hands over with those commands. The input starts as 10, 0, 0, 0.
struct Machine {
    explicit Machine(const Program& program) : usesSync2(program.has("--sync2")) {
        *input.as<uint32_t>() = 10;
    }

    kit::Buffer makeSharedBuffer() {
        const uint32_t families[] = {transfer.family, compute.family, graphics.family};
        VkBuffer buffer = gpu.create(vkCreateBuffer, vkDestroyBuffer,
                                     {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, kSize,
                                      kit::kStorageAndTransfer, VK_SHARING_MODE_CONCURRENT, 3, families});
        return kit::bindHostMemory(gpu, buffer, kSize);
    }

    VkSemaphore makeSemaphore(VkSemaphoreType kind) {
        const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr, kind};
        return gpu.create(vkCreateSemaphore, vkDestroySemaphore,
                          {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type});
    }

    Point at(uint64_t value) const { return {timeline, value}; }

    void await(uint64_t value) const {
        const VkSemaphoreWaitInfo info{
            VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &timeline, &value};
        check(vkWaitSemaphores(gpu.device, &info, UINT64_MAX));
    }

    void finish(const Program& program) const {
        check(vkDeviceWaitIdle(gpu.device));
        program.report(output.bytes);
    }

    bool usesSync2;
    kit::Gpu gpu{withAllQueues()};
    Lane graphics{gpu, usesSync2, VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT, 1};
    Lane compute{gpu, usesSync2, VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT};
    Lane transfer{gpu, usesSync2, VK_QUEUE_TRANSFER_BIT};
    kit::Buffer input = makeSharedBuffer();
    kit::Buffer output = makeSharedBuffer();
    Adder adder{gpu, output.handle, output.handle};
    VkSemaphore timeline = makeSemaphore(VK_SEMAPHORE_TYPE_TIMELINE);
};

// One half of an ownership transfer.
void handOver(VkCommandBuffer commands, const Lane& from, const Lane& to, bool isRelease, VkImage image,
              VkBuffer buffer) {
    const VkAccessFlags before = isRelease ? VK_ACCESS_TRANSFER_WRITE_BIT : VK_ACCESS_NONE;
    const VkAccessFlags after = isRelease ? VK_ACCESS_NONE : VK_ACCESS_TRANSFER_READ_BIT;
    constexpr VkImageLayout kOld = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
    constexpr VkImageLayout kNew = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
    const uint32_t images = image ? 1 : 0;
    if (from.usesSync2) {
        const VkImageMemoryBarrier2 ofImage{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER_2,
                                            nullptr,
                                            kCopy,
                                            before,
                                            kCopy,
                                            after,
                                            kOld,
                                            kNew,
                                            from.family,
                                            to.family,
                                            image,
                                            kWholeImage};
        const VkBufferMemoryBarrier2 ofBuffer{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER_2,
                                              nullptr,
                                              kCopy,
                                              before,
                                              kCopy,
                                              after,
                                              from.family,
                                              to.family,
                                              buffer,
                                              0,
                                              kSize};
        const VkDependencyInfo info{VK_STRUCTURE_TYPE_DEPENDENCY_INFO,
                                    nullptr,
                                    0,
                                    0,
                                    nullptr,
                                    1 - images,
                                    &ofBuffer,
                                    images,
                                    &ofImage};
        return vkCmdPipelineBarrier2(commands, &info);
    }
    const VkImageMemoryBarrier ofImage{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       nullptr,
                                       before,
                                       after,
                                       kOld,
                                       kNew,
                                       from.family,
                                       to.family,
                                       image,
                                       kWholeImage};
    const VkBufferMemoryBarrier ofBuffer{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                         nullptr,
                                         before,
                                         after,
                                         from.family,
                                         to.family,
                                         buffer,
                                         0,
                                         kSize};
    vkCmdPipelineBarrier(commands, kCopy, kCopy, 0, 0, nullptr, 1 - images, &ofBuffer, images, &ofImage);
}

// The input goes through an image and a buffer, which pass from family to family. The result is 10, 42.
void ownership(const Program& program) {
    Machine m(program);
    VkImage image = kit::makeImage(m.gpu, {2, 2}, VK_FORMAT_R8G8B8A8_UNORM,
                                   VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT |
                                       VK_IMAGE_USAGE_TRANSFER_DST_BIT)
                        .handle;
    VkBuffer buffer = kit::makeBuffer(m.gpu, kSize).handle;
    VkQueryPool times =
        m.gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                     {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_TIMESTAMP, 1});
    const Point uploaded{m.makeSemaphore(VK_SEMAPHORE_TYPE_BINARY)};
    const auto upload = [&](VkCommandBuffer commands) {
        kit::transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
        vkCmdCopyBufferToImage(commands, m.input.handle, image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, 1,
                               &kAllPixels);
        handOver(commands, m.transfer, m.graphics, true, image, nullptr);
    };
    const auto download = [&](VkCommandBuffer commands) {
        handOver(commands, m.transfer, m.graphics, false, image, nullptr);
        vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, buffer, 1, &kAllPixels);
        handOver(commands, m.graphics, m.compute, true, nullptr, buffer);
    };
    const auto add = [&](VkCommandBuffer commands) {
        handOver(commands, m.graphics, m.compute, false, nullptr, buffer);
        copying(buffer, m.output.handle)(commands);
        kit::fullBarrier(commands);
        m.adder.add(commands, {0, 1, 32});
        vkCmdResetQueryPool(commands, times, 0, 1);
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, times, 0);
    };
    m.transfer.submit({{{}, upload, uploaded}});
    m.graphics.submit({{uploaded, download, m.at(1)}});
    m.compute.submit({{m.at(1), add}});
    m.finish(program);
}

// Each step is submitted before the one that it waits for, and the host writes last. The result is 20, 21,
// 23, 27.
void waitFirst(const Program& program) {
    Machine m(program);
    VkFence fence = m.gpu.makeFence();
    m.graphics.submit({{m.at(2), m.adder.adding({2, 3, 4})}}, fence);
    m.compute.submit({{m.at(1), m.adder.adding({0, 1, 1})}});
    m.compute.submit({{{}, m.adder.adding({1, 2, 2}), m.at(2)}});
    *m.input.as<uint32_t>() = 20;
    m.transfer.submit({{{}, copying(m.input.handle, m.output.handle), m.at(1)}});
    check(vkWaitForFences(m.gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
    program.report(m.output.bytes);
}

// The host answers the first batch of a submission, and the second waits for that. The result is 7, 8.
void twoBatches(const Program& program) {
    Machine m(program);
    m.compute.submit({{{}, m.adder.adding({0, 0, 5}), m.at(1)}, {m.at(2), m.adder.adding({0, 1, 1})}});
    m.await(1);
    *m.input.as<uint32_t>() = *m.output.as<uint32_t>() + 2;
    m.transfer.submit({{{}, copying(m.input.handle, m.output.handle), m.at(2)}});
    m.finish(program);
}

// Two queues wait, one for an event and one for the other, while the host awaits a third. The result is 10,
// 11, 13.
void overtake(const Program& program) {
    Machine m(program);
    VkEvent event = makeEvent(m.gpu);
    const Point added{m.makeSemaphore(VK_SEMAPHORE_TYPE_BINARY)};
    const auto add = [&](VkCommandBuffer commands) {
        awaitHost(commands, event);
        m.adder.add(commands, {0, 1, 1});
    };
    m.compute.submit({{{}, add, added}});
    m.graphics.submit({{added, m.adder.adding({1, 2, 2})}});
    m.transfer.submit({{{}, copying(m.input.handle, m.output.handle)}});
    check(vkQueueWaitIdle(m.transfer.queue));
    check(vkSetEvent(m.gpu.device, event));
    m.finish(program);
}

// The host polls for the first half of a command buffer, and then lets the second run. The result is 5, 6.
// With --busy it gives another queue work in between.
void halfway(const Program& program) {
    Machine m(program);
    VkEvent reached = makeEvent(m.gpu);
    VkEvent allowed = makeEvent(m.gpu);
    const auto halves = [&](VkCommandBuffer commands) {
        m.adder.add(commands, {0, 0, 5});
        vkCmdSetEvent(commands, reached, kAll);
        awaitHost(commands, allowed);
        m.adder.add(commands, {0, 1, 1});
    };
    m.graphics.submit({{{}, halves}});
    while (vkGetEventStatus(m.gpu.device, reached) != VK_EVENT_SET)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    if (program.has("--busy")) m.transfer.submit({{{}, [](VkCommandBuffer) {}}});
    check(vkSetEvent(m.gpu.device, allowed));
    m.finish(program);
}

// The host and the device take turns in two atoms of cached memory. They end as 10, 11, 13 and 20, 21, unless
// --no-flush or --no-invalidate leaves out what memory that is not coherent needs.
void cachedMemory(const Program& program) {
    constexpr VkDeviceSize kAtom = 256;
    constexpr uint32_t kSecond = kAtom / 4;
    kit::Gpu gpu;
    VkBuffer buffer = kit::makeUnboundBuffer(gpu, 2 * kAtom);
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
    check(vkBindBufferMemory(gpu.device, buffer, memory, 0));
    uint32_t* words = nullptr;
    check(vkMapMemory(gpu.device, memory, 0, VK_WHOLE_SIZE, 0, reinterpret_cast<void**>(&words)));
    const auto exchange = [&](const char* leftOutBy, PFN_vkFlushMappedMemoryRanges function,
                              VkDeviceSize offset, VkDeviceSize size) {
        const VkMappedMemoryRange range{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, memory, offset, size};
        if (!program.has(leftOutBy)) check(function(gpu.device, 1, &range));
    };
    const Adder adder(gpu, buffer, buffer);
    std::fill_n(words, 2 * kSecond, 0);
    words[0] = 10;
    exchange("--no-flush", vkFlushMappedMemoryRanges, 0, VK_WHOLE_SIZE);
    gpu.run(adder.adding({0, 1, 1}));
    // The host's view of the first atom is stale now, and must not reach the device again.
    words[kSecond] = 20;
    exchange("--no-flush", vkFlushMappedMemoryRanges, kAtom, kAtom);
    gpu.run(adder.adding({kSecond, kSecond + 1, 1}));
    gpu.run(adder.adding({1, 2, 2}));
    exchange("--no-invalidate", vkInvalidateMappedMemoryRanges, 0, VK_WHOLE_SIZE);
    program.report(std::as_bytes(std::span(words, 2 * kSecond)));
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"ownership", ownership},
                     {"wait_first", waitFirst},
                     {"two_batches", twoBatches},
                     {"overtake", overtake},
                     {"halfway", halfway},
                     {"cached_memory", cachedMemory}});
}
