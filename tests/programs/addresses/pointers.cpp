// Device addresses that reach shaders through buffers.
#include "samples/kit/rays.hpp"
#include "shaders/disguised.comp.h"
#include "shaders/query.comp.h"
#include "shaders/query_by_address.comp.h"
#include "shaders/relink.comp.h"
#include "shaders/walk_list.comp.h"
#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr VkShaderStageFlags kCompute = VK_SHADER_STAGE_COMPUTE_BIT;

struct Node {
    VkDeviceAddress next;
    uint64_t serial;
    uint64_t value;
};

enum class Way : uint32_t { Push, Table, Constant };

// Four nodes with the values 1, 10, 100 and 1000, each in a buffer of its own. No link is written yet.
class List {
public:
    explicit List(const Program& program) : program_(program) {
        uint64_t value = 1;
        for (size_t index = 0; index < kCount; ++index, value *= 10) {
            buffers[index] = kit::makeBuffer(gpu, kOffset + sizeof(Node), kAddressable);
            addresses[index] = kit::addressOf(gpu, buffers[index]) + kOffset;
            node(index) = {0, addresses[index], value};
        }
        table.as<uint64_t>()[0] = table.as<uint64_t>()[2] = table.as<uint64_t>()[4] = addresses[1];
        const VkSpecializationMapEntry halves[] = {{0, 0, 4}, {1, 4, 4}};
        const VkSpecializationInfo head{2, halves, sizeof(VkDeviceAddress), &addresses[0]};
        walker_ = kit::makeComputePipeline(gpu, layout_, walk_list_comp, &head);
    }

    Node& node(size_t index) const { return *reinterpret_cast<Node*>(&buffers[index].bytes[kOffset]); }

    void linkInPlace() const {
        for (size_t index = 0; index < kCount; ++index) node(index).next = addresses[index + 1];
    }

    // Writes a link into the buffer, and gives the copy that puts it in place.
    kit::Gpu::Recorder staging(const kit::Buffer& from, size_t index) const {
        *from.as<Node>() = {addresses[index + 1], addresses[index]};
        return [this, source = from.handle, index](VkCommandBuffer commands) {
            const VkBufferCopy region{0, kOffset, offsetof(Node, value)};
            vkCmdCopyBuffer(commands, source, buffers[index].handle, 1, &region);
        };
    }

    void dispatch(VkCommandBuffer commands, VkPipeline pipeline, Way way, VkDeviceAddress head,
                  uint64_t number) const {
        const struct {
            Way way;
            VkDeviceAddress head;
            uint64_t number;
        } start{way, head, number};
        kit::push(commands, layout_, kCompute, 0, start);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set_.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_);
        vkCmdDispatch(commands, 1, 1, 1);
        kit::fullBarrier(commands);
    }

    void walk(VkCommandBuffer commands, Way way) const {
        kit::fullBarrier(commands);
        dispatch(commands, walker_, way, way == Way::Push ? addresses[0] : 0, addresses[2]);
    }

    void walk(Way way) const {
        gpu.run([&](VkCommandBuffer commands) { walk(commands, way); });
    }

    VkPipeline makePipeline(kit::Spirv code) { return kit::makeComputePipeline(gpu, layout_, code); }
    void report() const { program_.report(result_.bytes); }

    static constexpr size_t kCount = 4;
    static constexpr VkDeviceSize kOffset = 40;

    kit::Gpu gpu{withVulkan12()};
    kit::Buffer buffers[kCount];
    VkDeviceAddress addresses[kCount + 1]{};
    kit::Buffer table = kit::makeBuffer(gpu, 48);

private:
    const Program& program_;
    kit::Buffer result_ = kit::makeBuffer(gpu, 256);
    kit::DescriptorSet set_ = kit::makeStorageSet(gpu, {table.handle, result_.handle});
    VkPipelineLayout layout_ = kit::makeLayout(gpu, {{kCompute, 0, 24}}, set_.layout);
    VkPipeline walker_;
};

// Starts from a push, a descriptor and specialization constants.
void mapped(const Program& program) {
    const List list(program);
    list.linkInPlace();
    list.table.as<VkDeviceAddress>()[3] = list.addresses[0];
    for (const Way way : {Way::Push, Way::Table, Way::Constant}) list.walk(way);
    list.report();
}

void updated(const Program& program) {
    const List list(program);
    list.gpu.run([&](VkCommandBuffer commands) {
        for (size_t index = 0; index < List::kCount; ++index) {
            const uint64_t start[] = {list.addresses[index + 1], list.addresses[index]};
            vkCmdUpdateBuffer(commands, list.buffers[index].handle, List::kOffset, sizeof start, start);
        }
        list.walk(commands, Way::Push);
    });
    list.report();
}

// One staging buffer serves each link in turn, long before a shader shows that they are addresses.
void staged(const Program& program) {
    List list(program);
    const kit::Buffer staging = kit::makeBuffer(list.gpu, sizeof(Node));
    for (size_t index = 0; index < List::kCount; ++index) list.gpu.run(list.staging(staging, index));
    list.walk(Way::Push);
    list.report();
}

// The same behind a timeline, whose later signal from the host lets nothing go.
void signalled(const Program& program) {
    List list(program);
    const Timeline timeline(list.gpu);
    const kit::Buffer staging = kit::makeBuffer(list.gpu, sizeof(Node));
    for (size_t index = 0; index < List::kCount; ++index) {
        timeline.submit(list.gpu.record(list.staging(staging, index)), index, index + 1);
        check(timeline.wait(index + 1));
    }
    timeline.signal(List::kCount + 1);
    list.walk(Way::Push);
    list.report();
}

// An unused slot of the table keeps the address of a buffer that is gone, and a new buffer takes its place.
void staleSlot(const Program& program) {
    List list(program);
    list.linkInPlace();
    VkDeviceMemory memory = kit::makeBuffer(list.gpu, kPage, kAddressable).memory;
    const size_t kept = list.gpu.ownedCount();
    for (const bool isFirst : {true, false}) {
        list.gpu.destroyAllBut(kept);
        const kit::Buffer spare{kit::makeUnboundBuffer(list.gpu, kPage / 2, kAddressable)};
        check(vkBindBufferMemory(list.gpu.device, spare.handle, memory, 0));
        const VkDeviceAddress address = kit::addressOf(list.gpu, spare);
        list.gpu.run([&](VkCommandBuffer commands) {
            if (isFirst) vkCmdUpdateBuffer(commands, list.table.handle, 8, sizeof address, &address);
            list.walk(commands, Way::Push);
        });
    }
    list.report();
}

// The device overwrites a link, and the host then writes half of it.
void overwritten(const Program& program) {
    const List list(program);
    list.linkInPlace();
    list.walk(Way::Push);
    const auto fill = [&](VkDeviceSize offset) {
        list.gpu.run([&](VkCommandBuffer commands) {
            vkCmdFillBuffer(commands, list.buffers[0].handle, offset, 8, 7);
        });
    };
    fill(List::kOffset);
    list.node(0).next = uint64_t{7} << 32;
    fill(0);
    list.report();
}

// The host changes links between walks, which a trace holds as a few changed bytes.
void relinked(const Program& program) {
    const List list(program);
    list.linkInPlace();
    list.walk(Way::Push);
    list.node(0).next = list.addresses[2];
    list.walk(Way::Push);
    list.node(2).next = 0;
    list.walk(Way::Push);
    list.report();
}

// The links are written after the submission, which waits for the host.
void late(const Program& program) {
    List list(program);
    const Timeline timeline(list.gpu);
    timeline.submit(list.gpu.record([&](VkCommandBuffer commands) { list.walk(commands, Way::Push); }), 1, 2);
    list.linkInPlace();
    timeline.signal(1);
    check(timeline.wait(2));
    list.report();
}

// A shader puts the head in the table. With --as-number, it does not know that it is an address.
void stored(const Program& program) {
    List list(program);
    list.linkInPlace();
    VkPipeline relink = list.makePipeline(relink_comp);
    const bool asNumber = program.has("--as-number");
    list.gpu.run([&](VkCommandBuffer commands) {
        list.dispatch(commands, relink, asNumber ? Way::Table : Way::Push, asNumber ? 0 : list.addresses[0],
                      asNumber ? list.addresses[0] : 0);
        list.walk(commands, Way::Table);
    });
    list.report();
}

// Each of --count frames takes the sum through a new buffer, whose memory often lies where the last one's
// did. With --keep no buffer is freed, and with --free-first each goes before the next is made.
void streamed(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const AddressAdder adder(gpu);
    const kit::Buffer sum = kit::makeBuffer(gpu, 4, kAddressable);
    const VkDeviceAddress home = kit::addressOf(gpu, sum);
    const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                          VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    size_t kept = gpu.ownedCount();
    for (uint32_t frame = 0; frame < program.count("--count", 10); ++frame) {
        const VkDeviceSize offset = frame % 5 * 1000;
        VkBuffer buffer = kit::makeUnboundBuffer(gpu, offset + 4, kAddressable);
        if (program.has("--free-first")) kept = gpu.ownedCount();
        const VkDeviceAddress away =
            kit::addressOf(gpu, kit::bindHostMemory(gpu, buffer, offset + 4, &flags)) + offset;
        gpu.run([&](VkCommandBuffer commands) {
            adder.add(commands, home, away, 1);
            kit::fullBarrier(commands);
            adder.add(commands, away, home, 1);
        });
        if (!program.has("--keep")) gpu.destroyAllBut(kept);
    }
    program.report(sum.bytes);
}

// One allocation holds a buffer with an address and an image, as DXVK's do. With --alias they share their
// bytes.
void besideImage(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const AddressAdder adder(gpu);
    const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                          VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    VkDeviceMemory memory = kit::allocateMemory(gpu, {64 * kPage, 1, UINT32_MAX}, kit::kHostMemory, &flags);
    kit::Buffer words{kit::makeUnboundBuffer(gpu, 16, kAddressable)};
    const kit::Image image{gpu.create(vkCreateImage, vkDestroyImage,
                                      {VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                       nullptr,
                                       0,
                                       VK_IMAGE_TYPE_2D,
                                       VK_FORMAT_R32_UINT,
                                       {1, 1, 1},
                                       1,
                                       1,
                                       VK_SAMPLE_COUNT_1_BIT,
                                       VK_IMAGE_TILING_LINEAR,
                                       VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT}),
                           {},
                           {1, 1},
                           VK_IMAGE_ASPECT_COLOR_BIT};
    const bool aliases = program.has("--alias");
    check(vkBindBufferMemory(gpu.device, words.handle, memory, 0));
    check(vkBindImageMemory(gpu.device, image.handle, memory, aliases ? 0 : 16 * kPage));
    const kit::Buffer sum = kit::makeBuffer(gpu, 4, kAddressable);
    gpu.run([&](VkCommandBuffer commands) {
        kit::transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        clearImage(commands, image, {.uint32 = {40}});
        kit::fullBarrier(commands);
        if (!aliases) kit::copyToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, words);
        kit::fullBarrier(commands);
        adder.add(commands, kit::addressOf(gpu, words), kit::addressOf(gpu, sum), 2);
    });
    program.report(sum.bytes);
}

void disguised(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer target = kit::makeBuffer(gpu, 4, kAddressable);
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, 8}});
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, disguised_comp);
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        kit::push(commands, layout, kCompute, 0, ~kit::addressOf(gpu, target));
        vkCmdDispatch(commands, 1, 1, 1);
    });
    program.report(target.bytes);
}

void queryByAddress(const Program& program, kit::Gpu& gpu, const kit::Structure& scene) {
    const kit::Buffer result = kit::makeBuffer(gpu, 16);
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {result.handle});
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, sizeof scene.address}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, query_by_address_comp);
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        kit::push(commands, layout, kCompute, 0, scene.address);
        vkCmdDispatch(commands, 1, 1, 1);
    });
    program.report(result.bytes);
}

// Of four rays, the first and the third hit. With --pointers, the build finds its instances by their
// addresses.
void rayQuery(const Program& program) {
    kit::Gpu gpu(kit::withRayTracing());
    const auto upload = [&](const auto& array) {
        return kit::addressOf(
            gpu, kit::makeAddressed(gpu, std::as_bytes(std::span(array)),
                                    VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR));
    };
    const float triangle[] = {0, 0, 0, 1, 0, 0, 0, 1, 0};
    const auto instance = [&](float x, uint8_t name) {
        return VkAccelerationStructureInstanceKHR{
            {{{1, 0, 0, x}, {0, 1, 0, 0}, {0, 0, 1, 0}}},         name, 0xff, 0, 0,
            kit::buildTriangles(gpu, upload(triangle), 1).address};
    };
    const VkAccelerationStructureInstanceKHR instances[] = {instance(0, 7), instance(2, 9)};
    const VkDeviceAddress first = upload(instances);
    const VkDeviceAddress pointers[] = {first + sizeof instances[0], first};
    const bool byPointers = program.has("--pointers");
    const kit::Structure scene =
        kit::buildInstances(gpu, byPointers ? upload(pointers) : first, 2, byPointers);
    if (program.has("--by-address")) return queryByAddress(program, gpu, scene);
    const kit::DescriptorSet set = kit::makeStructureSet(gpu, scene);

    const kit::Buffer result = kit::makeBuffer(gpu, 32, kAddressable);
    const uint64_t places[] = {kit::addressOf(gpu, result), first};
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, sizeof places}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, query_comp);
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        kit::push(commands, layout, kCompute, 0, places);
        vkCmdDispatch(commands, 1, 1, 1);
    });
    program.report(result.bytes);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"mapped", mapped},
                     {"updated", updated},
                     {"staged", staged},
                     {"signalled", signalled},
                     {"stale_slot", staleSlot},
                     {"overwritten", overwritten},
                     {"relinked", relinked},
                     {"late", late},
                     {"stored", stored},
                     {"streamed", streamed},
                     {"beside_image", besideImage},
                     {"disguised", disguised},
                     {"ray_query", rayQuery}});
}
