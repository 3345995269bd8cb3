#include <doctest/doctest.h>

#include <random>

#include "replay/slice/accesses/list_tree.hpp"
#include "replay/slice/accesses/list_walker.hpp"
#include "replay/slice/dependencies/dependencies.hpp"
#include "schema/base/large_range_set.hpp"
#include "tests/unit/script.hpp"

namespace pcap::slice {
namespace {

std::set<uint64_t> keptFor(const Script& script, const char* frames) {
    CommandLog log;
    const Result result = slice(script.source(), {.frames = NumberSet::parse(frames)}, log);
    return {result.calls.old.begin(), result.calls.old.end()};
}

TEST_CASE("a slice keeps the last write of each byte that is read, by any spelling of a copy") {
    Script script;
    VkBuffer source = script.buffer();
    VkBuffer target = script.buffer();
    std::vector<uint64_t> fills;
    for (const uint64_t offset : {0, 0, 16, 32})
        script.run([&](VkCommandBuffer commands) {
            fills.push_back(script(args::vkCmdFillBuffer{commands, source, offset, 16}));
        });
    script.run([&](VkCommandBuffer commands) {
        const VkBufferCopy2 region{.srcOffset = 8, .size = 16};
        const VkCopyBufferInfo2 info{
            .srcBuffer = source, .dstBuffer = target, .regionCount = 1, .pRegions = &region};
        script(args::vkCmdCopyBuffer2{commands, &info});
    });
    const std::set<uint64_t> kept = keptFor(script, "4");
    CHECK((!kept.contains(fills[0]) && kept.contains(fills[1]) && kept.contains(fills[2]) &&
           !kept.contains(fills[3])));
}

TEST_CASE("an indirect draw keeps its count and all records that it may read") {
    Script script;
    VkBuffer buffer = script.buffer();
    std::vector<uint64_t> fills;
    script.run([&](VkCommandBuffer commands) {
        for (const uint64_t offset : {0, 32, 36, 60})
            fills.push_back(script(args::vkCmdFillBuffer{commands, buffer, offset, 4}));
    });
    script.run([&](VkCommandBuffer commands) {
        script(args::vkCmdDrawIndirectCount{commands, buffer, 0, buffer, 60, 2, 20});
    });
    const std::set<uint64_t> kept = keptFor(script, "1");
    CHECK((kept.contains(fills[0]) && kept.contains(fills[1]) && !kept.contains(fills[2]) &&
           kept.contains(fills[3])));
}

// Clears, repoints and destroys textures at random, and knows by brute force what each frame reads.
TEST_CASE("a slice of frames with a long array keeps exactly the clears and writes that they see") {
    constexpr uint32_t kSlots = 70;
    std::minstd_rand random(4);
    for (int trial = 0; trial < 20; ++trial) {
        struct Texture {
            VkImage image;
            VkImageView view;
            std::optional<uint64_t> clear;
        };
        Script script;
        std::vector<Texture> textures(40);
        for (Texture& texture : textures) texture.view = script.view(texture.image = script.image());
        VkDescriptorSet set = script.set(script.setLayout({{0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, kSlots}}));
        std::map<uint32_t, std::pair<uint64_t, Texture*>> slots;
        std::set<uint64_t> all;
        std::set<uint64_t> needed;
        std::string frames = "1000";
        for (int frame = 0; frame < 20; ++frame) {
            script.run([&](VkCommandBuffer commands) {
                for (Texture& texture : textures) {
                    if (texture.image != VK_NULL_HANDLE && random() % 8 == 0)
                        all.insert(*(texture.clear = script.clear(commands, texture.image)));
                }
            });
            for (Texture& texture : textures) {
                if (texture.image == VK_NULL_HANDLE || random() % 6 != 0) continue;
                const auto slot = static_cast<uint32_t>(random() % kSlots);
                all.insert((slots[slot] = {script.point(set, slot, texture.view), &texture}).first);
            }
            Texture& old = textures[random() % textures.size()];
            script(args::vkDestroyImage{script.device, std::exchange(old.image, {})});
            old.clear.reset();
            script.run([&](VkCommandBuffer commands) { script.dispatch(commands, set); });
            if (random() % 4 != 0) continue;
            frames += "," + std::to_string(2 * frame + 1);
            for (const auto& [slot, content] : slots) {
                needed.insert(content.first);
                if (content.second->clear) needed.insert(*content.second->clear);
            }
        }
        std::set<uint64_t> kept = keptFor(script, frames.c_str());
        std::erase_if(kept, [&](uint64_t call) { return !all.contains(call); });
        REQUIRE(kept == needed);
    }
}

TEST_CASE("a frame that changes one of many descriptors adds few accesses") {
    constexpr uint32_t kSlots = 4096;
    const auto accessesAfter = [](uint32_t frames) {
        Script script;
        VkDescriptorSet set = script.set(script.setLayout({{0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, kSlots}}));
        VkImageView view = script.view(script.image());
        for (uint32_t slot = 0; slot < kSlots; ++slot) script.point(set, slot, view);
        for (uint32_t frame = 0; frame < frames; ++frame) {
            script.point(set, frame * 97, script.view(script.image()));
            script.run([&](VkCommandBuffer commands) { script.dispatch(commands, set); });
        }
        const Dependencies dependencies = findDependencies(script.source());
        size_t count = 0;
        for (ListId list = 0; list < dependencies.timeline.listCount(); ++list)
            count += dependencies.timeline.list(list).size();
        return count;
    };
    CHECK(accessesAfter(21) - accessesAfter(1) < 20 * 64);
}

TEST_CASE("a walker visits again only the leaves that overlap a change") {
    constexpr uint32_t kCount = 1000;
    Timeline timeline;
    const SpaceId space = timeline.addSpace();
    const auto rangeAt = [](uint64_t index) {
        return Range{index * 10, index * 10 + (index == 3 ? 5000 : 1 + index % 9)};
    };
    const ListId root = ListTree().root(
        timeline, {[](uint32_t index) { return index < kCount ? std::optional(index) : std::nullopt; },
                   [&](uint32_t index, Accesses& out) {
                       out.push_back({rangeAt(index), space, index});
                   }});
    ListWalker walker(timeline);
    const auto visitedLeaves = [&] {
        std::set<uint32_t> leaves;
        walker.walk(root, [&](const Access& access) {
            leaves.insert(access.object / ListTree::kFanOut);
            return ListWalker::Revisit::AfterChange;
        });
        return leaves;
    };
    CHECK(visitedLeaves().size() == kCount / ListTree::kFanOut);
    std::minstd_rand random(5);
    for (int trial = 0; trial < 200; ++trial) {
        const Range changed = kEverywhere.part(random() % 11'000, 1 + random() % 200);
        std::set<uint32_t> overlapping;
        for (uint32_t index = 0; index < kCount; ++index) {
            if (!rangeAt(index).within(changed).empty()) overlapping.insert(index / ListTree::kFanOut);
        }
        walker.change(space, changed);
        REQUIRE(visitedLeaves() == overlapping);
    }
}

TEST_CASE("a large range set holds what a small one would") {
    std::minstd_rand random(6);
    RangeSet small;
    LargeRangeSet large;
    for (int step = 0; step < 3000; ++step) {
        const Range range = kEverywhere.part(random() % 100, random() % 12);
        const uint64_t before = small.size();
        REQUIRE(large.overlaps(range) == small.overlaps(range));
        const bool adds = random() % 2 == 0;
        adds ? small.add(range) : small.remove(range);
        REQUIRE((adds ? large.add(range) : large.remove(range)) == (small.size() != before));
        REQUIRE(std::ranges::equal(large.within(kEverywhere), small));
    }
}

}  // namespace
}  // namespace pcap::slice
