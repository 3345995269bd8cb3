// The layer and the reader keep models of their own, since they are hot. These hold them to replay/state.
#include <doctest/doctest.h>

#include <random>

#include "capture/work/objects.hpp"
#include "capture/work/sync_model.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "tests/unit/script.hpp"

namespace pcap::state {
namespace {

TEST_CASE("the layer and the replay agree on the slots that an update reaches") {
    std::minstd_rand random(1);
    const auto below = [&](uint32_t limit) { return static_cast<uint32_t>(random() % limit); };
    for (int trial = 0; trial < 300; ++trial) {
        SetLayout layout;
        auto counts = std::make_shared<capture::SetLayout>();
        for (uint32_t binding = 0; binding < 6; binding += 1 + below(2)) {
            if (((*counts)[binding] = below(4)) != 0) layout.bindings[binding].count = counts->at(binding);
        }
        const uint32_t count = below(8);
        capture::DescriptorSet::Place place{below(4), below(4)};
        std::vector<uint64_t> replays;
        for (const Range slots : layout.slotsFrom(place.first, place.second, count)) {
            for (uint64_t slot = slots.begin; slot < slots.end; ++slot) replays.push_back(slot);
        }
        std::vector<uint64_t> layers;
        for (uint32_t index = 0; index < count; ++index, ++place.second) {
            place = capture::DescriptorSet{counts}.settle(place);
            if (place.first != UINT32_MAX) layers.push_back(slotOf(place.first, place.second));
        }
        REQUIRE(layers == replays);
    }
}

TEST_CASE("the layer and the replay agree on which queues are blocked") {
    using Kind = QueueOrder::Step::Kind;
    constexpr ObjectId kQueues = 3;
    constexpr ObjectId kFirstSemaphore = 10;
    constexpr ObjectId kFirstEvent = 20;
    std::minstd_rand random(2);
    const auto below = [&](uint32_t limit) { return static_cast<uint32_t>(random() % limit); };
    int blocked = 0;
    for (int trial = 0; trial < 200; ++trial) {
        capture::SyncModel layer;
        QueueOrder replay;
        std::map<ObjectId, capture::Ticket> latest;
        std::array<uint64_t, 2> signalled{};
        for (ObjectId index = 0; index < signalled.size(); ++index)
            layer.addSemaphore(kFirstSemaphore + index, true, 0);
        for (int call = 0; call < 12; ++call) {
            const uint32_t index = below(2);
            const ObjectId semaphore = kFirstSemaphore + index;
            const ObjectId event = kFirstEvent + below(2);
            if (const uint32_t choice = below(5); choice == 0) {
                layer.signal({semaphore, ++signalled[index]});
                replay.setFromHost(semaphore, signalled[index]);
            } else if (choice == 1) {
                layer.setEvent(event, true);
                replay.setFromHost(event, 1);
            } else {
                capture::SyncModel::Batch batch{
                    .waits = {{semaphore, below(4)}},
                    .signals = {{kFirstSemaphore + 1 - index, ++signalled[1 - index]}}};
                std::vector<QueueOrder::Step> steps{{Kind::Wait, semaphore, batch.waits[0].value}};
                if (choice == 2) batch.awaitedEvents = {event};
                if (choice == 3) batch.changedEvents = {{event, true}};
                if (choice != 4) steps.push_back({choice == 2 ? Kind::WaitForEvent : Kind::Set, event, 1});
                steps.push_back({Kind::Set, batch.signals[0].semaphore, batch.signals[0].value});
                const ObjectId queue = 1 + below(kQueues);
                latest[queue] = layer.submit(queue, batch);
                replay.submit(handleFrom<VkQueue>(queue), steps);
            }
            for (const auto& [queue, ticket] : latest) {
                REQUIRE(replay.isBlocked(handleFrom<VkQueue>(queue)) == !layer.isUnblocked(ticket));
                blocked += layer.isUnblocked(ticket) ? 0 : 1;
            }
        }
    }
    CHECK(blocked > 100);
}

TEST_CASE("the reader and the replay agree on the draws that run") {
    std::minstd_rand random(3);
    Script script;
    std::vector<VkCommandBuffer> recorded;
    const auto work = [&](VkCommandBuffer commands) {
        for (auto left = random() % 4; left != 0; --left) {
            if (recorded.empty() || random() % 3 != 0) {
                script(args::vkCmdDispatch{commands});
            } else {
                script(args::vkCmdExecuteCommands{commands, 1, &recorded[random() % recorded.size()]});
            }
        }
    };
    for (int frame = 0; frame < 100; ++frame) {
        recorded.push_back(script.record(work, VK_COMMAND_BUFFER_LEVEL_SECONDARY));
        script.run(work);
    }
    TraceCounter counter;
    uint64_t visited = 0;
    DrawWalker walker([&](const ExecutedDraw& /*draw*/) { ++visited; });
    script.feed(counter);
    script.feed(walker);
    CHECK(visited > 100);
    CHECK(counter.counts().draws == visited);
}

}  // namespace
}  // namespace pcap::state
