// The model on calls that no driver would take. Valid programs are tested end to end.
#include <doctest/doctest.h>

#include <random>

#include "replay/inspect/rules/checker.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/base/error.hpp"
#include "schema/base/limits.hpp"

namespace pcap::inspect {
namespace {

VkCommandBuffer commandBuffer(uint64_t id) {
    return handleFrom<VkCommandBuffer>(id);
}

// A dispatch, then the inner command buffer.
void record(CallSink& sink, uint64_t id, uint64_t innerId) {
    const VkCommandBufferBeginInfo begin{};
    VkCommandBuffer inner = commandBuffer(innerId);
    sink.consume(callOf(args::vkBeginCommandBuffer{commandBuffer(id), &begin}));
    sink.consume(callOf(args::vkCmdDispatch{commandBuffer(id)}));
    sink.consume(callOf(args::vkCmdExecuteCommands{commandBuffer(id), 1, &inner}));
    sink.consume(callOf(args::vkEndCommandBuffer{commandBuffer(id)}));
}

void submit(CallSink& sink, uint64_t id) {
    VkCommandBuffer commands = commandBuffer(id);
    const VkSubmitInfo batch{.commandBufferCount = 1, .pCommandBuffers = &commands};
    sink.consume(callOf(args::vkQueueSubmit{{}, 1, &batch}));
}

TEST_CASE("runs hold what an array of bytes would") {
    struct Byte {
        uint64_t push = 0;
        std::byte value{};
    };
    constexpr uint32_t kSize = 48;
    constexpr std::array kStages{VK_SHADER_STAGE_VERTEX_BIT, VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT};
    std::mt19937 random(1);
    state::PushState state;
    std::array<std::array<Byte, kSize>, kStages.size()> expected{};
    int wrong = 0;
    for (uint64_t number = 1; number < 2000; ++number) {
        if (random() % 16 == 0) {
            state.unsetAll(state::Unsetting::Begin);
            expected = {};
        }
        state::Push push{.number = number,
                         .stages = static_cast<uint32_t>(random() % 4),
                         .offset = static_cast<uint32_t>(random() % kSize)};
        push.size = random() % (kSize - push.offset + 1);
        std::vector<std::byte> values(push.size);
        for (std::byte& value : values) value = static_cast<std::byte>(random());
        state.push(push, values);
        for (size_t stage = 0; stage < kStages.size(); ++stage) {
            const state::PushBytes& pushed = state.of(kStages[stage]);
            for (uint32_t offset = 0; offset < kSize; ++offset) {
                Byte& byte = expected[stage][offset];
                if ((push.stages & kStages[stage]) != 0 && push.bytes().contains(offset))
                    byte = {number, values[offset - push.offset]};
                const state::Run* run = pushed.runAt(offset);
                if (run == nullptr ? byte.push != 0
                                   : run->push.number != byte.push ||
                                         pushed.values({offset, offset + 1})[0] != byte.value)
                    ++wrong;
            }
        }
    }
    CHECK(wrong == 0);
}

TEST_CASE("bytes past the model's end are left out") {
    const std::array<std::byte, 8> values{};
    state::PushState state;
    state.push({.stages = VK_SHADER_STAGE_ALL, .offset = UINT32_MAX - 3, .size = 8}, values);
    CHECK(state.stages() == 0);
    state.push({.stages = VK_SHADER_STAGE_ALL, .offset = shader::kMaxPushBytes - 4, .size = 8}, values);
    CHECK(state.of(VK_SHADER_STAGE_COMPUTE_BIT).runs().back().bytes ==
          ByteRange{shader::kMaxPushBytes - 4, shader::kMaxPushBytes});
}

TEST_CASE("a command buffer cannot execute itself, nor nest without end") {
    state::DrawWalker walker([](const state::ExecutedDraw&) {});
    record(walker, 1, 1);
    submit(walker, 1);
    CHECK(walker.draws() == 1);
    for (uint64_t id = 2; id <= kDeepestSecondaries + 1; ++id) record(walker, id, id - 1);
    submit(walker, kDeepestSecondaries + 1);
    CHECK(walker.draws() == kDeepestSecondaries + 2);
    CHECK_THROWS_AS(record(walker, 1000, kDeepestSecondaries + 1), Error);
}

TEST_CASE("what names no object is said to be unchecked") {
    Checker checker;
    const uint32_t value = 0;
    checker.consume(
        callOf(args::vkCmdPushConstants{commandBuffer(1), handleFrom<VkPipelineLayout>(7), 1, 0, 4, &value}));
    record(checker, 1, 99);
    submit(checker, 1);
    submit(checker, 98);
    checker.finish();
    REQUIRE(checker.result().findings.size() == 2);
    for (const Finding& finding : checker.result().findings) CHECK(finding.rule == "not-checked");
    CHECK(checker.result().findings[1].draw == 0);
}

TEST_CASE("endless distinct findings are all counted in a bounded list") {
    Checker checker;
    constexpr uint32_t kLayouts = 1000;
    for (uint32_t size = 1; size <= kLayouts; ++size) {
        const VkPushConstantRange range{VK_SHADER_STAGE_VERTEX_BIT, 0, 128 + 4 * size};
        const VkPipelineLayoutCreateInfo info{.pushConstantRangeCount = 1, .pPushConstantRanges = &range};
        VkPipelineLayout layout{};
        checker.consume(callOf(args::vkCreatePipelineLayout{{}, &info, nullptr, &layout}));
    }
    checker.finish();
    uint64_t count = 0;
    for (const Finding& finding : checker.result().findings) count += finding.count;
    CHECK(checker.result().findings.size() == 200);
    CHECK(count == kLayouts);
}

}  // namespace
}  // namespace pcap::inspect
