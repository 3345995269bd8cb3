#include <doctest/doctest.h>

#include "replay/state/cursor.hpp"
#include "replay/state/step_reader.hpp"
#include "tests/unit/script.hpp"

namespace pcap::state {
namespace {

constexpr VkDescriptorType kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

// Visits the cursor at each draw of a command buffer.
void atEachDraw(const Script& script, VkCommandBuffer commands,
                const std::function<void(const Cursor&, int draw)>& visit, int expectedDraws) {
    StepReader reader({.steps = true, .calls = true}, {.descriptors = true});
    script.feed(reader);
    Cursor cursor(reader.objects());
    int draws = 0;
    cursor.run(*reader.recordings().of(objectId(commands)), [&](const Call& command) {
        if (command.info().isDraw) visit(cursor, draws++);
    });
    CHECK(draws == expectedDraws);
}

std::vector<Descriptor> descriptorsAt(const Cursor& cursor, BindPoint point, uint32_t binding) {
    std::vector<Descriptor> found;
    cursor.descriptorSets(point).at(0).forEachIn(
        binding, [&](uint32_t /*element*/, const Descriptor& each) { found.push_back(each); });
    return found;
}

VkPipeline graphicsPipeline(Script& script, const VkGraphicsPipelineCreateInfo& info) {
    auto pipeline = script.newHandle<VkPipeline>();
    script(args::vkCreateGraphicsPipelines{script.device, {}, 1, &info, nullptr, &pipeline});
    return pipeline;
}

TEST_CASE("descriptor updates run on into the next binding") {
    const auto layout = std::make_shared<SetLayout>();
    layout->bindings = {{0, {kStorage, 2}}, {3, {kStorage, 2}}};
    const VkDescriptorBufferInfo buffers[] = {{{}, 10}, {{}, 20}};
    DescriptorSet source{layout};
    source.write(
        {.dstArrayElement = 1, .descriptorCount = 2, .descriptorType = kStorage, .pBufferInfo = buffers});
    DescriptorSet copy{layout};
    copy.copy(source, {.srcArrayElement = 1, .dstBinding = 3, .descriptorCount = 2});

    CHECK(source.descriptors.at(slotOf(3, 0)).offset == 20);
    CHECK(copy.descriptors.at(slotOf(3, 1)).offset == 20);
    copy.copy(DescriptorSet{layout}, {.descriptorCount = UINT32_MAX});
    CHECK(copy.descriptors.empty());
}

TEST_CASE("sets stay empty until their contents are asked for, and end with their pool") {
    Script script;
    VkDescriptorSet set = script.set(script.setLayout({{0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 4}}));
    script.point(set, 2, script.view(script.image()));
    Objects plain;
    Objects whole({.descriptors = true});
    script.feed(plain);
    script.feed(whole);
    CHECK(plain.descriptorSets().set(objectId(set))->descriptors.empty());
    CHECK(whole.descriptorSets().set(objectId(set))->descriptors.size() == 1);
    whole.consume(callOf(args::vkResetDescriptorPool{script.device, script.setPool}));
    CHECK(whole.descriptorSets().set(objectId(set)) == nullptr);
}

TEST_CASE("the cursor has dynamic offsets and immutable samplers in place") {
    Script script;
    const auto sampler =
        script.create<VkSampler, args::vkCreateSampler>(VkSamplerCreateInfo{.magFilter = VK_FILTER_LINEAR});
    VkDescriptorSet set =
        script.set(script.setLayout({{0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, 2},
                                     {1, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, 0, &sampler}}));
    const VkDescriptorBufferInfo buffers[] = {{script.buffer(), 1, 8}, {script.buffer(), 2, 8}};
    const VkDescriptorImageInfo image{{}, script.view(script.image())};
    const VkWriteDescriptorSet writes[] = {{.dstSet = set,
                                            .descriptorCount = 2,
                                            .descriptorType = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC,
                                            .pBufferInfo = buffers},
                                           {.dstSet = set,
                                            .dstBinding = 1,
                                            .descriptorCount = 1,
                                            .descriptorType = VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER,
                                            .pImageInfo = &image}};
    script(args::vkUpdateDescriptorSets{script.device, 2, writes});
    VkCommandBuffer recorded = script.record([&](VkCommandBuffer commands) {
        const uint32_t offsets[] = {16, 32};
        const VkBindDescriptorSetsInfo info{.stageFlags = VK_SHADER_STAGE_FRAGMENT_BIT,
                                            .descriptorSetCount = 1,
                                            .pDescriptorSets = &set,
                                            .dynamicOffsetCount = 2,
                                            .pDynamicOffsets = offsets};
        script(args::vkCmdBindDescriptorSets2{commands, &info});
        script(args::vkCmdDraw{commands});
    });
    atEachDraw(
        script, recorded,
        [](const Cursor& cursor, int /*draw*/) {
            CHECK(descriptorsAt(cursor, BindPoint::Graphics, 0).at(1).offset == 34);
            const ObjectId bound = descriptorsAt(cursor, BindPoint::Graphics, 1).at(0).sampler;
            CHECK(cursor.objects().resources().sampler(bound)->magFilter == VK_FILTER_LINEAR);
            CHECK(cursor.descriptorSets(BindPoint::Compute).empty());
        },
        1);
}

TEST_CASE("pushed descriptors are known after their layout is destroyed, and when the chain describes it") {
    Script script;
    VkDescriptorSetLayout setLayout =
        script.setLayout({{0, kStorage, 2}}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT);
    const VkPipelineLayoutCreateInfo described{.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                               .setLayoutCount = 1,
                                               .pSetLayouts = &setLayout};
    const auto layout = script.create<VkPipelineLayout, args::vkCreatePipelineLayout>(described);
    const VkDescriptorBufferInfo buffer{script.buffer()};
    VkCommandBuffer recorded = script.record([&](VkCommandBuffer commands) {
        VkWriteDescriptorSet write{.descriptorCount = 1, .descriptorType = kStorage, .pBufferInfo = &buffer};
        script(args::vkCmdPushDescriptorSet{commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &write});
        script(args::vkCmdDispatch{commands});
        write.dstArrayElement = 1;
        const VkPushDescriptorSetInfo info{.pNext = &described,
                                           .stageFlags = VK_SHADER_STAGE_COMPUTE_BIT,
                                           .descriptorWriteCount = 1,
                                           .pDescriptorWrites = &write};
        script(args::vkCmdPushDescriptorSet2{commands, &info});
        script(args::vkCmdDispatch{commands});
    });
    script(args::vkDestroyPipelineLayout{script.device, layout});
    script(args::vkDestroyDescriptorSetLayout{script.device, setLayout});
    atEachDraw(
        script, recorded,
        [](const Cursor& cursor, int draw) {
            CHECK(descriptorsAt(cursor, BindPoint::Compute, 0).size() == draw + 1);
        },
        2);
}

TEST_CASE("the cursor has fixed-function state from libraries, and dynamic state until a pipeline fixes it") {
    Script script;
    const VkDynamicState viewport = VK_DYNAMIC_STATE_VIEWPORT;
    const VkPipelineDynamicStateCreateInfo dynamic{.dynamicStateCount = 1, .pDynamicStates = &viewport};
    const VkPipelineRasterizationStateCreateInfo culling{.cullMode = VK_CULL_MODE_BACK_BIT};
    VkPipeline library =
        graphicsPipeline(script, {.pRasterizationState = &culling, .pDynamicState = &dynamic});
    const VkPipelineLibraryCreateInfoKHR parts{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR, nullptr, 1,
                                               &library};
    VkPipeline linked = graphicsPipeline(script, {.pNext = &parts});
    VkPipeline fixed = graphicsPipeline(script, {});
    script(args::vkDestroyPipeline{script.device, library});
    VkCommandBuffer recorded = script.record([&](VkCommandBuffer commands) {
        const VkViewport wide{.width = 640};
        script(args::vkCmdSetViewport{commands, 1, 1, &wide});
        for (VkPipeline pipeline : {linked, fixed}) {
            script(args::vkCmdBindPipeline{commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline});
            script(args::vkCmdDraw{commands});
        }
    });
    atEachDraw(
        script, recorded,
        [](const Cursor& cursor, int draw) {
            const Call* setter = cursor.dynamicState(VK_DYNAMIC_STATE_VIEWPORT, 1);
            CHECK(cursor.dynamicState(VK_DYNAMIC_STATE_VIEWPORT, 0) == nullptr);
            REQUIRE((setter != nullptr) == (draw == 0));
            if (draw != 0) return;
            CHECK(setter->as<args::vkCmdSetViewport>()->pViewports->width == 640);
            CHECK(cursor.fixedFunction()->info().pRasterizationState->cullMode == VK_CULL_MODE_BACK_BIT);
        },
        2);
}

TEST_CASE("the cursor has vertex and index buffers by every spelling, and no pushes across a secondary") {
    Script script;
    const VkBuffer buffers[] = {script.buffer(), script.buffer()};
    const VkDeviceSize numbers[] = {4, 8};
    VkCommandBuffer secondary =
        script.record([&](VkCommandBuffer commands) { script(args::vkCmdDraw{commands}); },
                      VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    VkCommandBuffer recorded = script.record([&](VkCommandBuffer commands) {
        script(args::vkCmdBindVertexBuffers2{commands, 2, 2, buffers, numbers, nullptr, numbers});
        script(args::vkCmdBindVertexBuffers{commands, 3, 1, buffers, numbers});
        script(args::vkCmdBindIndexBuffer2{commands, buffers[1], 0, 12, VK_INDEX_TYPE_UINT16});
        script(args::vkCmdPushConstants{commands, {}, VK_SHADER_STAGE_VERTEX_BIT, 0, 4, numbers});
        script(args::vkCmdDraw{commands});
        script(args::vkCmdExecuteCommands{commands, 1, &secondary});
    });
    atEachDraw(
        script, recorded,
        [&](const Cursor& cursor, int draw) {
            CHECK(cursor.state().pushes().of(VK_SHADER_STAGE_VERTEX_BIT).isSet({0, 4}) == (draw == 0));
            const operand::VertexBinding& last = cursor.vertexBuffers().at(3);
            CHECK((last.buffer == buffers[0] && last.offset == 4 && last.stride == 8));
            CHECK((cursor.indexBuffer().size == 12 && cursor.indexBuffer().indexSize() == 2));
        },
        2);
}

TEST_CASE("a recording is gone once its pool is reset, but lives on in a primary that executed it") {
    Script script;
    const auto event = script.newHandle<VkEvent>();
    VkCommandBuffer secondary = script.record([&](VkCommandBuffer commands) {
        script(args::vkCmdDispatch{commands});
        script(args::vkCmdSetEvent{commands, event});
    });
    VkCommandBuffer primary = script.record([&](VkCommandBuffer commands) {
        const VkCommandBuffer twice[] = {secondary, secondary};
        script(args::vkCmdExecuteCommands{commands, 2, twice});
    });
    script(args::vkResetCommandBuffer{secondary});
    Recordings recordings({.calls = false, .events = true});
    for (const Call& call : script.calls()) recordings.consume(call, 0);
    CHECK(recordings.of(objectId(secondary)) == nullptr);
    CHECK(recordings.of(objectId(primary))->draws == 2);
    CHECK(recordings.of(objectId(primary))->events.size() == 2);
    recordings.consume(callOf(args::vkResetCommandPool{script.device, script.commandPool}), 0);
    CHECK(recordings.of(objectId(primary)) == nullptr);
    CHECK((recordings.dropped().size() == 2 && recordings.freed().empty()));
}

TEST_CASE("an image on a swapchain's memory is the swapchain's image") {
    Script script;
    const auto swapchain =
        script.create<VkSwapchainKHR, args::vkCreateSwapchainKHR>(VkSwapchainCreateInfoKHR{});
    VkImage alias = script.image();
    const VkBindImageMemorySwapchainInfoKHR second{VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_SWAPCHAIN_INFO_KHR,
                                                   nullptr, swapchain, 1};
    const VkBindImageMemoryInfo bind{.pNext = &second, .image = alias};
    script(args::vkBindImageMemory2{script.device, 1, &bind});
    VkImage own[] = {script.newHandle<VkImage>(), script.newHandle<VkImage>()};
    uint32_t count = 2;
    script(args::vkGetSwapchainImagesKHR{script.device, swapchain, &count, own});
    Objects objects;
    script.feed(objects);
    const auto presented = [&](VkImage image) {
        return objects.resources().image(objectId(image))->presented;
    };
    CHECK((presented(alias) == presented(own[1]) && presented(alias) != presented(own[0])));
    objects.consume(callOf(args::vkDestroyImage{script.device, alias}));
    CHECK(objects.resources().swapchainImage(objectId(swapchain), 1) == objectId(own[1]));
}

}  // namespace
}  // namespace pcap::state
