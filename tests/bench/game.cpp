// Valid programs with as many objects as a game has.
//   game bindless [--textures N] [--frames N] [--changes N] [--churn]
//     Each frame points some slots of one long array to other textures, and reads one of those slots. With
//     --churn, the textures that go are destroyed. The last frame has the pushes that the `stale` driver
//     spoils.
//   game streaming [--frames N] [--sets N]
//     Each frame allocates many descriptor sets, and loads one buffer that only the last frame reads.
#include <random>
#include <utility>

#include "samples/kit/kit.hpp"
#include "shaders/texture.comp.h"

namespace {

constexpr VkShaderStageFlags kCompute = VK_SHADER_STAGE_COMPUTE_BIT;
constexpr VkImageSubresourceRange kOnlyLevel{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};

struct Texture {
    VkImage image = VK_NULL_HANDLE;
    VkImageView view = VK_NULL_HANDLE;
};

// Textures of one texel in one allocation. Each holds its own number.
class Textures {
public:
    Textures(kit::Gpu& gpu, uint32_t capacity) : gpu_(gpu) {
        VkImage model = gpu.create(vkCreateImage, vkDestroyImage, kInfo);
        VkMemoryRequirements needs;
        vkGetImageMemoryRequirements(gpu.device, model, &needs);
        stride_ = (needs.size + needs.alignment - 1) / needs.alignment * needs.alignment;
        needs.size = stride_ * capacity;
        memory_ = kit::allocateMemory(gpu, needs, 0);
    }
    Textures(const Textures&) = delete;
    Textures& operator=(const Textures&) = delete;
    ~Textures() {
        for (uint32_t number = 0; number < all_.size(); ++number) destroy(number);
    }

    uint32_t add(VkCommandBuffer commands) {
        const auto number = static_cast<uint32_t>(all_.size());
        Texture& texture = all_.emplace_back();
        kit::check(vkCreateImage(gpu_.device, &kInfo, nullptr, &texture.image));
        kit::check(vkBindImageMemory(gpu_.device, texture.image, memory_, number * stride_));
        const VkImageViewCreateInfo view{.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                         .image = texture.image,
                                         .viewType = VK_IMAGE_VIEW_TYPE_2D,
                                         .format = kInfo.format,
                                         .subresourceRange = kOnlyLevel};
        kit::check(vkCreateImageView(gpu_.device, &view, nullptr, &texture.view));
        kit::transition(commands, texture.image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        const VkClearColorValue value{.uint32 = {number}};
        vkCmdClearColorImage(commands, texture.image, VK_IMAGE_LAYOUT_GENERAL, &value, 1, &kOnlyLevel);
        return number;
    }

    void destroy(uint32_t number) {
        const Texture texture = std::exchange(all_[number], {});
        if (texture.image == VK_NULL_HANDLE) return;
        vkDestroyImageView(gpu_.device, texture.view, nullptr);
        vkDestroyImage(gpu_.device, texture.image, nullptr);
    }

    VkImageView view(uint32_t number) const { return all_[number].view; }

private:
    static constexpr VkImageCreateInfo kInfo{
        .sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
        .imageType = VK_IMAGE_TYPE_2D,
        .format = VK_FORMAT_R32_UINT,
        .extent = {1, 1, 1},
        .mipLevels = 1,
        .arrayLayers = 1,
        .samples = VK_SAMPLE_COUNT_1_BIT,
        .usage = VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT};

    kit::Gpu& gpu_;
    VkDeviceMemory memory_ = VK_NULL_HANDLE;
    VkDeviceSize stride_ = 0;
    std::vector<Texture> all_;
};

void bindless(const kit::Program& program) {
    const uint32_t slotCount = program.count("--textures", 100);
    const uint32_t frames = program.count("--frames", 10);
    const uint32_t changes = program.count("--changes", 10);
    const bool churns = program.has("--churn");
    const VkPhysicalDeviceVulkan12Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
        .descriptorBindingPartiallyBound = VK_TRUE,
        .runtimeDescriptorArray = VK_TRUE};
    kit::Gpu gpu({.features = &features});
    const VkDescriptorBindingFlags flags[] = {0, VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT};
    const VkDescriptorSetLayoutBindingFlagsCreateInfo flagsInfo{
        VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO, nullptr, 2, flags};
    const kit::DescriptorSet set = kit::makeSet(gpu,
                                                {{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kCompute},
                                                 {1, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, slotCount, kCompute}},
                                                &flagsInfo);
    const kit::Buffer result = kit::makeBuffer(gpu, sizeof(uint32_t));
    const VkDescriptorBufferInfo whole{result.handle, 0, VK_WHOLE_SIZE};
    const VkWriteDescriptorSet first{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .dstSet = set.handle,
                                     .descriptorCount = 1,
                                     .descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                     .pBufferInfo = &whole};
    vkUpdateDescriptorSets(gpu.device, 1, &first, 0, nullptr);
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, 2 * sizeof(uint32_t)}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, texture_comp);

    Textures textures(gpu, slotCount + (churns ? frames * changes : 0));
    std::vector<uint32_t> slots(slotCount);
    const auto point = [&](uint32_t slot, uint32_t texture) {
        const VkDescriptorImageInfo image{VK_NULL_HANDLE, textures.view(slots[slot] = texture),
                                          VK_IMAGE_LAYOUT_GENERAL};
        const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                         .dstSet = set.handle,
                                         .dstBinding = 1,
                                         .dstArrayElement = slot,
                                         .descriptorCount = 1,
                                         .descriptorType = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE,
                                         .pImageInfo = &image};
        vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    };
    std::minstd_rand random;
    const auto anySlot = [&] { return static_cast<uint32_t>(random() % slotCount); };
    for (uint32_t frame = 0; frame < frames; ++frame) {
        // A slot may go on naming a destroyed texture for as long as no shader reads it.
        for (uint32_t change = 0; churns && frame != 0 && change < changes; ++change)
            textures.destroy(slots[anySlot()]);
        uint32_t read = 0;
        gpu.run([&](VkCommandBuffer commands) {
            for (uint32_t slot = 0; frame == 0 && slot < slotCount; ++slot)
                point(slot, textures.add(commands));
            for (uint32_t change = 0; change < changes; ++change) {
                read = anySlot();
                point(read, churns ? textures.add(commands) : anySlot());
            }
            kit::fullBarrier(commands);
            const uint32_t block[] = {read, frame};
            kit::push(commands, layout, kCompute, 0, block);
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            if (frame == frames - 1) kit::push(commands, layout, kCompute, sizeof(uint32_t), frames);
            set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
            vkCmdDispatch(commands, 1, 1, 1);
        });
    }
    program.report(result.bytes);
}

void streaming(const kit::Program& program) {
    constexpr VkDeviceSize kStride = 256;
    const uint32_t frames = program.count("--frames", 10);
    const uint32_t setCount = program.count("--sets", 2100);
    kit::Gpu gpu;
    const kit::Buffer result = kit::makeBuffer(gpu, frames * sizeof(uint32_t));
    const kit::Buffer heap = kit::makeBuffer(gpu, frames * kStride);
    const std::vector layouts(setCount,
                              kit::makeSetLayout(gpu, {{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kCompute}}));
    const VkDescriptorPoolSize size{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, setCount};
    VkDescriptorPool pool =
        gpu.create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                   {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, setCount, 1, &size});
    const VkDescriptorSetAllocateInfo allocation{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
                                                 pool, setCount, layouts.data()};
    std::vector<VkDescriptorSet> sets(setCount);
    std::vector<VkBuffer> loaded;
    for (uint32_t frame = 0; frame < frames; ++frame) {
        kit::check(vkAllocateDescriptorSets(gpu.device, &allocation, sets.data()));
        loaded.push_back(kit::makeUnboundBuffer(gpu, sizeof(uint32_t)));
        kit::check(vkBindBufferMemory(gpu.device, loaded.back(), heap.memory, frame * kStride));
        heap.as<uint32_t>()[frame * kStride / sizeof(uint32_t)] = frame + 1;
        gpu.run([&](VkCommandBuffer commands) {
            for (uint32_t index = 0; frame == frames - 1 && index < frames; ++index) {
                const VkBufferCopy region{0, index * sizeof(uint32_t), sizeof(uint32_t)};
                vkCmdCopyBuffer(commands, loaded[index], result.handle, 1, &region);
            }
        });
        kit::check(vkResetDescriptorPool(gpu.device, pool, 0));
    }
    program.report(result.bytes);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, {{"bindless", bindless}, {"streaming", streaming}});
}
