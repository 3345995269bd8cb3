// The device and the host write to one page. In all but the last scenario, draw 0 sets word 0 to its addend,
// the host sets word 1 to 7, and later draws set words 2 and 3 to words 0 and 1 plus one.
#include <unistd.h>

#include <utility>

#include "tests/programs/capture/tools.hpp"

#include "shaders/add.comp.h"

namespace scenarios {
namespace {

constexpr Step kProduce{.from = 8, .to = 0, .addend = 100};
constexpr Step kConsume{.from = 0, .to = 2, .addend = 1};

struct SharedPage {
    explicit SharedPage(const kit::GpuOptions& options = withVulkan12()) : gpu(options) {}

    kit::Gpu gpu;
    kit::Buffer page = kit::makeBuffer(gpu, kPage);
    Adder adder{gpu, page.handle, page.handle};

    void hostWrites() const { page.as<uint32_t>()[1] = 7; }
};

void writeConsumeAndReport(kit::Gpu& gpu, const kit::Buffer& page, const Program& program) {
    page.as<uint32_t>()[1] = 7;
    gpu.run(Adder(gpu, page.handle, page.handle).adding(kConsume, 2));
    program.report(page.bytes);
}

// Lets the device get on, with no Vulkan call from which a layer could learn that it did.
void awaitWordZero(const kit::Buffer& page) {
    const volatile uint32_t* word = page.as<uint32_t>();
    for (int tries = 0; tries < 2000 && *word == 0; ++tries) usleep(1000);
}

void afterFence(const Program& program) {
    SharedPage shared;
    shared.gpu.run(shared.adder.adding(kProduce));
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

void afterIdle(const Program& program) {
    SharedPage shared;
    shared.gpu.submit(shared.gpu.record(shared.adder.adding(kProduce)));
    check(vkQueueWaitIdle(shared.gpu.queue));
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

void whileUnmapped(const Program& program) {
    SharedPage shared;
    vkUnmapMemory(shared.gpu.device, shared.page.memory);
    shared.gpu.run(shared.adder.adding(kProduce));
    void* mapped = nullptr;
    check(vkMapMemory(shared.gpu.device, shared.page.memory, 0, kPage, 0, &mapped));
    shared.page.bytes = {static_cast<std::byte*>(mapped), kPage};
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

void byCopy(const Program& program) {
    SharedPage shared;
    const kit::Buffer staging = kit::makeBuffer(shared.gpu, kPage);
    const Adder producer(shared.gpu, staging.handle, staging.handle);
    shared.gpu.run([&](VkCommandBuffer commands) {
        producer.add(commands, kProduce);
        const VkBufferCopy word{0, 0, 4};
        vkCmdCopyBuffer(commands, staging.handle, shared.page.handle, 1, &word);
    });
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

void runAsSecondary(const kit::Gpu& gpu, VkCommandBuffer primary, const kit::Gpu::Recorder& recorder) {
    VkCommandBuffer secondary = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
    kit::beginCommands(secondary, 0, &inheritance);
    recorder(secondary);
    check(vkEndCommandBuffer(secondary));
    vkCmdExecuteCommands(primary, 1, &secondary);
}

void bySecondary(const Program& program) {
    SharedPage shared;
    shared.gpu.run([&](VkCommandBuffer commands) {
        runAsSecondary(shared.gpu, commands, shared.adder.adding(kProduce));
    });
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

// Earlier work waits for an event that its own secondary sets, and so not for the host.
void afterOwnEvent(const Program& program) {
    constexpr VkPipelineStageFlags kAll = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    SharedPage shared;
    VkEvent event = makeEvent(shared.gpu);
    shared.gpu.run([&](VkCommandBuffer commands) {
        runAsSecondary(shared.gpu, commands,
                       [&](VkCommandBuffer secondary) { vkCmdSetEvent(secondary, event, kAll); });
        vkCmdWaitEvents(commands, 1, &event, kAll, kAll, 0, nullptr, 0, nullptr, 0, nullptr);
    });
    shared.gpu.run(shared.adder.adding(kProduce));
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

std::vector<VkDescriptorSetLayoutBinding> addersBindings(VkDescriptorType type) {
    return {{0, type, 1, VK_SHADER_STAGE_COMPUTE_BIT}, {1, type, 1, VK_SHADER_STAGE_COMPUTE_BIT}};
}

// One write for both bindings: it runs over from the first into the second.
VkWriteDescriptorSet writeBoth(VkDescriptorSet set, VkDescriptorType type,
                               const VkDescriptorBufferInfo (&both)[2]) {
    return {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 0, 0, 2, type, nullptr, both};
}

void produceWithSet(kit::Gpu& gpu, VkDescriptorSetLayout set,
                    const std::function<void(VkCommandBuffer, VkPipelineLayout)>& bind) {
    VkPipelineLayout layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Step)}}, set);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, add_comp);
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        bind(commands, layout);
        kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, kProduce);
        vkCmdDispatch(commands, 1, 1, 1);
    });
}

void byPushDescriptor(const Program& program) {
    SharedPage shared({.deviceExtensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME}});
    constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    const VkDescriptorBufferInfo both[] = {{shared.page.handle, 0, kPage}, {shared.page.handle, 0, kPage}};
    const VkWriteDescriptorSet write = writeBoth(kGarbage, kType, both);
    produceWithSet(shared.gpu,
                   kit::makeSetLayout(shared.gpu, addersBindings(kType),
                                      VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT),
                   [&](VkCommandBuffer commands, VkPipelineLayout layout) {
                       KIT_LOAD(shared.gpu, vkCmdPushDescriptorSetKHR)
                       (commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &write);
                   });
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

// The page lies deep in a larger buffer, through which the first draw reaches it by a dynamic offset.
void byDynamicOffset(const Program& program) {
    constexpr uint32_t kOffset = 100 * kPage;
    constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
    kit::Gpu gpu;
    const kit::Buffer large = kit::makeBuffer(gpu, 128 * kPage);
    const kit::Buffer page{kit::makeUnboundBuffer(gpu, kPage), large.memory,
                           large.bytes.subspan(kOffset, kPage)};
    check(vkBindBufferMemory(gpu.device, page.handle, page.memory, kOffset));

    const kit::DescriptorSet set = kit::makeSet(gpu, addersBindings(kType));
    const VkDescriptorBufferInfo both[] = {{large.handle, 0, 64}, {large.handle, 0, 64}};
    const VkWriteDescriptorSet write = writeBoth(set.handle, kType, both);
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    produceWithSet(gpu, set.layout, [&](VkCommandBuffer commands, VkPipelineLayout layout) {
        const uint32_t offsets[] = {kPage, kOffset};
        vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set.handle, 2,
                                offsets);
    });
    writeConsumeAndReport(gpu, page, program);
}

// No descriptor tells which memory the shader writes.
void byAddress(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer page = kit::makeBuffer(gpu, kPage, kAddressable);
    const VkDeviceAddress start = kit::addressOf(gpu, page);
    const AddressAdder producer(gpu);
    gpu.run([&](VkCommandBuffer commands) { producer.add(commands, start + 32, start, kProduce.addend); });
    writeConsumeAndReport(gpu, page, program);
}

// The first submission has written, but the program has not waited for it.
void unawaited(const Program& program) {
    SharedPage shared;
    shared.gpu.submit(shared.gpu.record(shared.adder.adding(kProduce)));
    awaitWordZero(shared.page);
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

// The first submission cannot start before the second is made: a layer that waited for it would hang.
void notStarted(const Program& program) {
    SharedPage shared;
    const Timeline timeline(shared.gpu);
    timeline.submit(shared.gpu.record(shared.adder.adding(kProduce)), 1, 2);
    shared.hostWrites();
    timeline.submit(shared.gpu.record(shared.adder.adding(kConsume, 2)), 2, 3);
    timeline.signal(1);
    timeline.wait(3);
    program.report(shared.page.bytes);
}

// The first submission has written, unawaited, and the second is held back until the host has written too.
// With --one-call, they are two batches of one submission.
void beforeSignal(const Program& program) {
    SharedPage shared;
    const Timeline timeline(shared.gpu);
    VkCommandBuffer first = shared.gpu.record(shared.adder.adding(kProduce));
    if (!program.has("--one-call")) shared.gpu.submit(std::exchange(first, VK_NULL_HANDLE));
    timeline.submit(shared.gpu.record(shared.adder.adding(kConsume, 2)), 1, 2, first);
    awaitWordZero(shared.page);
    shared.hostWrites();
    timeline.signal(1);
    timeline.wait(2);
    program.report(shared.page.bytes);
}

// One submission writes, stops at an event until the host has written too, and then reads.
void midSubmission(const Program& program) {
    SharedPage shared;
    VkEvent written = makeEvent(shared.gpu);
    shared.gpu.submit(shared.gpu.record([&](VkCommandBuffer commands) {
        shared.adder.add(commands, kProduce);
        awaitHost(commands, written);
        shared.adder.add(commands, kConsume, 2);
    }));
    awaitWordZero(shared.page);
    shared.hostWrites();
    check(vkSetEvent(shared.gpu.device, written));
    check(vkQueueWaitIdle(shared.gpu.queue));
    program.report(shared.page.bytes);
}

// The host writes 5 to word 0, the device overwrites it, and the host writes 5 again: to a layer that only
// remembers the host's bytes, nothing has changed.
void sameValueAgain(const Program& program) {
    SharedPage shared;
    shared.page.as<uint32_t>()[0] = 5;
    shared.gpu.run(shared.adder.adding(kProduce));
    shared.page.as<uint32_t>()[0] = 5;
    writeConsumeAndReport(shared.gpu, shared.page, program);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"after_fence", afterFence},
                     {"after_idle", afterIdle},
                     {"while_unmapped", whileUnmapped},
                     {"by_copy", byCopy},
                     {"by_secondary", bySecondary},
                     {"after_own_event", afterOwnEvent},
                     {"by_push_descriptor", byPushDescriptor},
                     {"by_dynamic_offset", byDynamicOffset},
                     {"by_address", byAddress},
                     {"unawaited", unawaited},
                     {"not_started", notStarted},
                     {"before_signal", beforeSignal},
                     {"mid_submission", midSubmission},
                     {"same_value_again", sameValueAgain}});
}
