// Filters hold what is alive, not what has gone by.
#include <doctest/doctest.h>
#include <malloc.h>

#include <algorithm>

#include "replay/mutate/mutation.hpp"
#include "replay/run/system/process.hpp"
#include "schema/base/error.hpp"
#include "schema/file/trace_writer.hpp"
#include "shaders/probe_count.comp.h"

namespace pcap::mutate {
namespace {

constexpr VkShaderStageFlags kCompute = VK_SHADER_STAGE_COMPUTE_BIT;

// Writes a program that has one module and one pool.
class Script {
public:
    explicit Script(const std::filesystem::path& path) : writer_(path) {
        send(args::pcapTraceBegin{"script", "test"});
        const VkShaderModuleCreateInfo info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                            sizeof probe_count_comp, probe_count_comp};
        send(args::vkCreateShaderModule{device_, &info, nullptr, &module_});
    }

    void finish() {
        send(args::pcapTraceEnd{PCAP_END_EXIT});
        writer_.finish();
    }

    VkCommandBuffer begin(VkCommandBufferLevel level = VK_COMMAND_BUFFER_LEVEL_PRIMARY) {
        auto commands = fresh<VkCommandBuffer>();
        const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool_,
                                               level, 1};
        send(args::vkAllocateCommandBuffers{device_, &info, &commands});
        const VkCommandBufferBeginInfo beginInfo{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
        send(args::vkBeginCommandBuffer{commands, &beginInfo});
        return commands;
    }

    // With a layout and a pipeline of its own, of which the layout is destroyed at once.
    std::pair<VkCommandBuffer, VkPipeline> recordDispatch() {
        auto layout = fresh<VkPipelineLayout>();
        const VkPushConstantRange range{kCompute, 32, 8};
        const VkPipelineLayoutCreateInfo layoutInfo{
            VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 0, nullptr, 1, &range};
        send(args::vkCreatePipelineLayout{device_, &layoutInfo, nullptr, &layout});
        auto pipeline = fresh<VkPipeline>();
        const VkPipelineShaderStageCreateInfo stage{VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                                    nullptr,
                                                    0,
                                                    VK_SHADER_STAGE_COMPUTE_BIT,
                                                    module_,
                                                    "main"};
        const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, nullptr, 0,
                                               stage, layout};
        send(args::vkCreateComputePipelines{device_, {}, 1, &info, nullptr, &pipeline});

        VkCommandBuffer commands = begin();
        const uint32_t values[] = {1, 2};
        send(args::vkCmdBindPipeline{commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline});
        send(args::vkCmdPushConstants{commands, layout, kCompute, 32, 8, values});
        send(args::vkCmdDispatch{commands, 1, 1, 1});
        send(args::vkEndCommandBuffer{commands});
        send(args::vkDestroyPipelineLayout{device_, layout});
        return {commands, pipeline};
    }

    void submit(VkCommandBuffer commands) {
        const VkSubmitInfo info{
            .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
        send(args::vkQueueSubmit{queue_, 1, &info});
    }

    void free(VkCommandBuffer commands, VkPipeline pipeline) {
        send(args::vkFreeCommandBuffers{device_, pool_, 1, &commands});
        send(args::vkDestroyPipeline{device_, pipeline});
    }

    template <class Arguments>
    void send(const Arguments& arguments) {
        writer_.consume(callOf(arguments));
    }

private:
    template <class Handle>
    Handle fresh() {
        return handleFrom<Handle>(++lastId_);
    }

    TraceWriter writer_;
    ObjectId lastId_ = 0;
    VkDevice device_ = fresh<VkDevice>();
    VkQueue queue_ = fresh<VkQueue>();
    VkCommandPool pool_ = fresh<VkCommandPool>();
    VkShaderModule module_ = fresh<VkShaderModule>();
};

struct Meter final : CallSink {
    std::vector<size_t> heapAtSubmit;
    int64_t liveObjects = 0;
    int64_t mostObjects = 0;

    void consume(const Call& call) override {
        const std::string_view name = call.info().name;
        if (name.starts_with("vkCreate") || name.starts_with("vkAllocate")) ++liveObjects;
        if (name.starts_with("vkDestroy") || name.starts_with("vkFree")) --liveObjects;
        mostObjects = std::max(mostObjects, liveObjects);
        if (call.id == CommandId::vkQueueSubmit) heapAtSubmit.push_back(mallinfo2().uordblks);
    }
};

TEST_CASE("memory and objects do not grow with the trace") {
    constexpr size_t kRounds = 2000;
    const run::TemporaryFolder folder;
    Script script(folder.path() / "long.pcz");
    const VkCommandBuffer resubmitted = script.recordDispatch().first;
    for (size_t round = 0; round < kRounds; ++round) {
        const auto [commands, pipeline] = script.recordDispatch();
        script.submit(commands);
        script.submit(resubmitted);
        script.free(commands, pipeline);
    }
    script.finish();

    const Request request{{{"--set-push", "count=7@draw=1-"},
                           {"--rewrite", "split@frame=2-"},
                           {"--range", "compute=32:16"},
                           {"--rewrite", "prefill=0"}}};
    Meter meter;
    meter.heapAtSubmit.reserve(2 * kRounds);
    stream(folder.path() / "long.pcz", request, meter);
    REQUIRE(meter.heapAtSubmit.size() == 2 * kRounds);
    CHECK(meter.mostObjects < 20);
    // Less than the smallest allocation for each round of the second half.
    const auto half = meter.heapAtSubmit.begin() + kRounds;
    CHECK(*std::min_element(meter.heapAtSubmit.end() - 100, meter.heapAtSubmit.end()) <
          *std::max_element(meter.heapAtSubmit.begin(), half) + 16 * kRounds / 2);
}

TEST_CASE("secondaries that multiply without end are refused") {
    const run::TemporaryFolder folder;
    Script script(folder.path() / "nested.pcz");
    VkCommandBuffer inner = script.recordDispatch().first;
    for (int depth = 0; depth < 50; ++depth) {
        const VkCommandBuffer twice[] = {inner, inner};
        inner = script.begin(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
        script.send(args::vkCmdExecuteCommands{inner, 2, twice});
        script.send(args::vkEndCommandBuffer{inner});
    }
    script.submit(inner);
    script.finish();

    Meter meter;
    CHECK_THROWS_WITH_AS(stream(folder.path() / "nested.pcz", {{{"--set-push", "count=7@draw=1"}}}, meter),
                         doctest::Contains("and its secondaries"), Error);
}

}  // namespace
}  // namespace pcap::mutate
