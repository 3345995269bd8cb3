#include <doctest/doctest.h>
#include <algorithm>

#include "replay/search/minimize/reduce/reduce.hpp"
#include "replay/search/minimize/reduce/textures.hpp"
#include "replay/search/minimize/reduce/undefined.hpp"
#include "tests/unit/script.hpp"

namespace pcap::reduce {
namespace {

using Filter = void (*)(const Source&, Choices&, CallSink&);

// How many calls of a command are left when all that can go has gone.
int64_t leftOf(CommandId command, const Script& script, Filter filter) {
    Choices all = Choices::dropping(0, SIZE_MAX);
    CommandLog log;
    filter(script.source(), all, log);
    return std::ranges::count(log.commands, command);
}

TEST_CASE("state is dead only if all of it is set again before a draw") {
    Script script;
    script.run([&](VkCommandBuffer commands) {
        for (const VkStencilFaceFlags faces :
             {VK_STENCIL_FACE_FRONT_BIT, VK_STENCIL_FACE_BACK_BIT, VK_STENCIL_FACE_FRONT_BIT})
            script(args::vkCmdSetStencilReference{commands, faces});
        for (const auto point : {VK_PIPELINE_BIND_POINT_GRAPHICS, VK_PIPELINE_BIND_POINT_COMPUTE})
            script(args::vkCmdBindPipeline{commands, point});
        script(args::vkCmdDraw{commands});
        script(args::vkCmdSetLineWidth{commands});
    });
    CHECK(leftOf(CommandId::vkCmdSetStencilReference, script, dropDeadState) == 2);
    CHECK(leftOf(CommandId::vkCmdBindPipeline, script, dropDeadState) == 2);
    CHECK(leftOf(CommandId::vkCmdSetLineWidth, script, dropDeadState) == 0);
}

TEST_CASE("a slot takes an earlier texture of its array, unless that is destroyed or changes its layout") {
    Script script;
    const VkDescriptorSet set = script.set(script.setLayout({{0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 4}}));
    std::vector<VkImage> images;
    std::vector<VkImageView> views;
    for (uint32_t slot = 0; slot < 4; ++slot) {
        script.point(set, slot, views.emplace_back(script.view(images.emplace_back(script.image()))));
        script.run([&](VkCommandBuffer commands) { script.discard(commands, images.back()); });
    }
    script(args::vkDestroyImageView{script.device, views[0]});
    script.run([&](VkCommandBuffer commands) { script.discard(commands, images[1]); });
    Choices all = Choices::dropping(0, SIZE_MAX);
    CHECK(chooseTextures(script.source(), {}, all) ==
          Substitutes{{{set, 0, views[3], VK_IMAGE_LAYOUT_GENERAL}, views[2]}});
}

TEST_CASE("an image that nothing has touched is undefined") {
    Script script;
    const VkDescriptorSet set = script.set(script.setLayout({{0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1}}));
    const VkImage image = script.image();
    script.point(set, 0, script.view(image));
    script.run([&](VkCommandBuffer commands) { script.dispatch(commands, set); });
    CHECK(findUndefinedReads(script.source()) == std::set<UndefinedRead>{{objectId(image)}});
}

TEST_CASE("a pass is empty unless it draws, or is a piece of another") {
    Script script;
    script.run([&](VkCommandBuffer commands) {
        for (const int kind : {0, 1, 2}) {
            const VkRenderingInfo info{.flags = kind == 2 ? VkFlags{VK_RENDERING_SUSPENDING_BIT} : 0};
            script(args::vkCmdBeginRendering{commands, &info});
            script(args::vkCmdSetLineWidth{commands});
            if (kind == 1) script(args::vkCmdDraw{commands});
            script(args::vkCmdEndRendering{commands});
        }
    });
    CHECK(leftOf(CommandId::vkCmdBeginRendering, script, dropEmptyPasses) == 2);
    CHECK(leftOf(CommandId::vkCmdEndRendering, script, dropEmptyPasses) == 2);
    CHECK(leftOf(CommandId::vkCmdSetLineWidth, script, dropEmptyPasses) == 3);
}

TEST_CASE("a command buffer that sets an event is not dropped from its submission") {
    Script script;
    script.run([&](VkCommandBuffer commands) { script(args::vkCmdDispatch{commands}); });
    script.run([&](VkCommandBuffer commands) { script(args::vkCmdSetEvent{commands}); });
    Choices counter;
    CommandLog log;
    dropExecutions(script.source(), counter, log);
    CHECK(counter.asked() == 1);
}

TEST_CASE(
    "a texture of a long array is read undefined after it is discarded, however often it was read before") {
    constexpr uint32_t kSlots = 100;
    Script script;
    VkDescriptorSet set = script.set(script.setLayout({{0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, kSlots}}));
    std::vector<VkImage> images;
    script.run([&](VkCommandBuffer commands) {
        for (uint32_t slot = 0; slot < kSlots; ++slot) {
            script.point(set, slot, script.view(images.emplace_back(script.image())));
            script.discard(commands, images.back());
            script.clear(commands, images.back());
        }
        script.dispatch(commands, set);
    });
    CHECK(findUndefinedReads(script.source()).empty());
    script.run([&](VkCommandBuffer commands) {
        script.discard(commands, images[57]);
        script.dispatch(commands, set);
    });
    const std::set<UndefinedRead> reads = findUndefinedReads(script.source());
    REQUIRE(reads.size() == 1);
    CHECK(reads.begin()->resource == objectId(images[57]));
}

}  // namespace
}  // namespace pcap::reduce
