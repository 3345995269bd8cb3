// Frames as games make them. Each prints the time of one of its --count frames, and checks its results.
//   frames bindless [--buffers N]    each frame changes 100 of an array of host-visible buffers
//   frames addressed [--buffers N]   shaders load and store through the addresses of some of many buffers
//   frames copied                    a shader copies a million addresses, through addresses
//   frames uncached [--store]        one word changes in 256 MiB, and the frame ends with vkDeviceWaitIdle
//   frames overlapped [--busy-us N]  the same, with the host at work for so long while another frame is in
//   flight
#include <numeric>
#include <random>

#include "samples/kit/kit.hpp"
#include "shaders/array.comp.h"
#include "shaders/copy_addresses.comp.h"
#include "shaders/load.comp.h"
#include "shaders/store.comp.h"
#include "tests/bench/step_time.hpp"

namespace {

constexpr VkShaderStageFlags kCompute = VK_SHADER_STAGE_COMPUTE_BIT;
constexpr VkBufferUsageFlags kAddressed =
    kit::kStorageAndTransfer | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
constexpr uint32_t kDispatches = 10;
constexpr VkPhysicalDeviceVulkan12Features kFeatures{
    .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
    .runtimeDescriptorArray = VK_TRUE,
    .bufferDeviceAddress = VK_TRUE};

// The first frames, which are not timed, compile the shader and carry all that was loaded.
void runFrames(const kit::Program& program, const std::function<void(uint32_t)>& frame) {
    constexpr uint32_t kFirstFrames = 3;
    const uint32_t count = program.count("--count", 10);
    for (uint32_t number = 0; number < kFirstFrames; ++number) frame(number);
    printStepTime(count, 1, [&] {
        for (uint32_t number = 0; number < count; ++number) frame(kFirstFrames + number);
    });
}

void bindless(const kit::Program& program) {
    constexpr VkDeviceSize kStride = 256;
    constexpr uint32_t kChanges = 100;
    const uint32_t count = program.count("--buffers", 100'000);
    kit::Gpu gpu({.features = &kFeatures});
    const kit::Buffer result = kit::makeBuffer(gpu, sizeof(uint32_t));
    const kit::Buffer inputs = kit::makeBuffer(gpu, count * kStride);
    constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    const kit::DescriptorSet set = kit::makeSet(gpu, {{0, kType, 1, kCompute}, {1, kType, count, kCompute}});
    const auto write = [&](uint32_t binding, uint32_t slot, const VkDescriptorBufferInfo& buffer) {
        const VkWriteDescriptorSet one{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                       nullptr,
                                       set.handle,
                                       binding,
                                       slot,
                                       1,
                                       kType,
                                       nullptr,
                                       &buffer};
        vkUpdateDescriptorSets(gpu.device, 1, &one, 0, nullptr);
    };
    write(0, 0, {result.handle, 0, VK_WHOLE_SIZE});
    for (uint32_t slot = 0; slot < count; ++slot) {
        inputs.as<uint32_t>()[slot * kStride / sizeof(uint32_t)] = slot;
        write(1, slot, {inputs.handle, slot * kStride, kStride});
    }
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, 2 * sizeof(uint32_t)}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, array_comp);
    std::minstd_rand random;
    runFrames(program, [&](uint32_t frame) {
        uint32_t slot = 0;
        uint32_t input = 0;
        for (uint32_t change = 0; change < kChanges; ++change) {
            slot = static_cast<uint32_t>(random() % count);
            input = static_cast<uint32_t>(random() % count);
            write(1, slot, {inputs.handle, input * kStride, kStride});
        }
        gpu.run([&](VkCommandBuffer commands) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
            for (uint32_t dispatch = 0; dispatch < kDispatches; ++dispatch) {
                const uint32_t block[] = {slot, frame};
                kit::push(commands, layout, kCompute, 0, block);
                vkCmdDispatch(commands, 1, 1, 1);
                kit::fullBarrier(commands);
            }
        });
        kit::require(*result.as<uint32_t>() == input + frame, "a frame's result is wrong");
    });
}

// Buffers in one mapped allocation, and a shader that is given addresses in them.
class Heap {
public:
    static constexpr uint32_t kPlaceSize = 256;

    Heap(kit::Gpu& gpu, uint32_t bufferCount, uint32_t placesInBuffer, bool stores)
        : placesInBuffer_(placesInBuffer),
          result_(kit::makeBuffer(gpu, sizeof(uint32_t))),
          set_(kit::makeStorageSet(gpu, {result_.handle})),
          layout_(kit::makeLayout(gpu, {{kCompute, 0, sizeof(Block)}}, set_.layout)),
          pipeline_(stores ? kit::makeComputePipeline(gpu, layout_, store_comp)
                           : kit::makeComputePipeline(gpu, layout_, load_comp)) {
        const VkDeviceSize size = VkDeviceSize{placesInBuffer} * kPlaceSize;
        const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                              VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
        VkDeviceMemory memory =
            kit::allocateMemory(gpu, {bufferCount * size, 1, UINT32_MAX}, kit::kHostMemory, &flags);
        kit::check(vkMapMemory(gpu.device, memory, 0, VK_WHOLE_SIZE, 0, reinterpret_cast<void**>(&words_)));
        for (uint32_t index = 0; index < bufferCount; ++index) {
            VkBuffer buffer = kit::makeUnboundBuffer(gpu, size, kAddressed);
            kit::check(vkBindBufferMemory(gpu.device, buffer, memory, index * size));
            addresses_.push_back(kit::addressOf(gpu, {buffer}));
        }
    }

    uint32_t placeCount() const { return static_cast<uint32_t>(addresses_.size()) * placesInBuffer_; }
    // The shader loads the first, and may store the second.
    uint32_t* wordsAt(uint32_t place) const { return words_ + size_t{place} * kPlaceSize / sizeof(uint32_t); }
    uint32_t result() const { return *result_.as<uint32_t>(); }

    void dispatch(VkCommandBuffer commands, uint32_t place, uint32_t addend) const {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_);
        set_.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_);
        const Block block{
            addresses_[place / placesInBuffer_] + VkDeviceSize{place % placesInBuffer_} * kPlaceSize, addend};
        kit::push(commands, layout_, kCompute, 0, block);
        vkCmdDispatch(commands, 1, 1, 1);
        kit::fullBarrier(commands);
    }

private:
    struct Block {
        VkDeviceAddress place;
        uint64_t addend;
    };

    uint32_t placesInBuffer_;
    kit::Buffer result_;
    kit::DescriptorSet set_;
    VkPipelineLayout layout_;
    VkPipeline pipeline_;
    uint32_t* words_ = nullptr;
    std::vector<VkDeviceAddress> addresses_;
};

void addressed(const kit::Program& program) {
    kit::Gpu gpu({.features = &kFeatures});
    const Heap heap(gpu, program.count("--buffers", 50'000), program.count("--places", 1), true);
    for (uint32_t place = 0; place < heap.placeCount(); ++place) *heap.wordsAt(place) = place;
    std::minstd_rand random;
    runFrames(program, [&](uint32_t frame) {
        uint32_t place = 0;
        gpu.run([&](VkCommandBuffer commands) {
            for (uint32_t dispatch = 0; dispatch < kDispatches; ++dispatch)
                heap.dispatch(commands, place = static_cast<uint32_t>(random() % heap.placeCount()),
                              frame + 1);
        });
        kit::require(heap.result() == place + frame + 1 && heap.wordsAt(place)[1] == frame + 1,
                     "a frame's result is wrong");
    });
}

void copied(const kit::Program& program) {
    constexpr uint32_t kAddresses = 1 << 20;
    constexpr uint32_t kPlaces = 1024;
    constexpr VkDeviceSize kTableSize = kAddresses * sizeof(VkDeviceAddress);
    kit::Gpu gpu({.features = &kFeatures});
    const kit::Buffer places = kit::makeBuffer(gpu, kPlaces * sizeof(uint32_t), kAddressed);
    const kit::Buffer source = kit::makeBuffer(gpu, kTableSize, kAddressed);
    const VkDeviceAddress first = kit::addressOf(gpu, places);
    std::iota(places.as<uint32_t>(), places.as<uint32_t>() + kPlaces, 0);
    for (uint32_t index = 0; index < kAddresses; ++index)
        source.as<VkDeviceAddress>()[index] = first + index % kPlaces * sizeof(uint32_t);
    const kit::Buffer target = kit::makeBuffer(gpu, kTableSize, kAddressed);
    vkUnmapMemory(gpu.device, target.memory);

    const kit::Buffer result = kit::makeBuffer(gpu, sizeof(uint32_t));
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {result.handle});
    uint64_t block[] = {kit::addressOf(gpu, source), kit::addressOf(gpu, target), 0};
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, sizeof block}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, copy_addresses_comp);
    runFrames(program, [&](uint32_t frame) {
        block[2] = frame * 7919 % kAddresses;
        gpu.run([&](VkCommandBuffer commands) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
            kit::push(commands, layout, kCompute, 0, block);
            vkCmdDispatch(commands, kAddresses / 64, 1, 1);
        });
        kit::require(*result.as<uint32_t>() == block[2] % kPlaces, "a frame's result is wrong");
    });
}

void uncached(const kit::Program& program) {
    constexpr uint32_t kSize = 256 << 20;
    const bool stores = program.has("--store");
    kit::Gpu gpu({.features = &kFeatures});
    const Heap heap(gpu, 1, kSize / Heap::kPlaceSize, stores);
    std::minstd_rand random;
    runFrames(program, [&](uint32_t frame) {
        const auto place = static_cast<uint32_t>(random() % heap.placeCount());
        *heap.wordsAt(place) = 7;
        gpu.run([&](VkCommandBuffer commands) { heap.dispatch(commands, place, frame + 1); });
        kit::require(heap.result() == frame + 8 && (!stores || heap.wordsAt(place)[1] == frame + 1),
                     "a frame's result is wrong");
        kit::check(vkDeviceWaitIdle(gpu.device));
    });
}

void overlapped(const kit::Program& program) {
    constexpr uint32_t kFrameDispatches = 100;
    const std::chrono::microseconds busy(program.count("--busy-us", 10'000));
    kit::Gpu gpu({.features = &kFeatures});
    const Heap heap(gpu, 256, 16, true);
    VkFence fences[] = {gpu.makeFence(), gpu.makeFence()};
    const auto placeOf = [&](uint32_t frame) { return frame * 101 % heap.placeCount(); };
    runFrames(program, [&](uint32_t frame) {
        VkFence fence = fences[frame % 2];
        if (frame >= 2) {
            kit::check(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
            kit::check(vkResetFences(gpu.device, 1, &fence));
            kit::require(heap.wordsAt(placeOf(frame - 2))[1] == frame - 1, "a frame's result is wrong");
        }
        for (const auto end = std::chrono::steady_clock::now() + busy;
             std::chrono::steady_clock::now() < end;) {
        }
        *heap.wordsAt(placeOf(frame)) = frame;
        gpu.submit(gpu.record([&](VkCommandBuffer commands) {
            for (uint32_t dispatch = 0; dispatch < kFrameDispatches; ++dispatch)
                heap.dispatch(commands, placeOf(frame), frame + 1);
        }),
                   fence);
    });
    kit::check(vkDeviceWaitIdle(gpu.device));
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv,
                    {{"bindless", bindless},
                     {"addressed", addressed},
                     {"copied", copied},
                     {"uncached", uncached},
                     {"overlapped", overlapped}});
}
