#include <doctest/doctest.h>

#include <map>
#include <random>
#include <thread>
#include <utility>

#include "capture/object_table.hpp"
#include "capture/work/sync_model.hpp"

using namespace pcap;
using namespace pcap::capture;

constexpr VkObjectType kBuffer = VK_OBJECT_TYPE_BUFFER;

TEST_CASE("an object is found while another thread adds and removes others") {
    ObjectTable table;
    for (ObjectId id = 1; id <= 50; ++id) table.add(VK_OBJECT_TYPE_IMAGE, id, {id});
    std::atomic<bool> done = false;
    int misses = 0;
    std::thread reader([&] {
        for (ObjectId id = 1; !done; id = id % 50 + 1)
            misses += table.find(VK_OBJECT_TYPE_IMAGE, id).id != id;
    });
    std::mt19937 random(3);
    std::map<uint64_t, ObjectId> expected;
    int mismatches = 0;
    for (ObjectId id = 100; id < 60000; ++id) {
        const uint64_t handle = 1 + random() % 3000;
        const ObjectId known = std::exchange(expected[handle], 0);
        mismatches += table.remove(kBuffer, handle).id != known;
        if (known == 0) table.add(kBuffer, handle, {expected[handle] = id});
    }
    done = true;
    reader.join();
    CHECK(misses == 0);
    CHECK(mismatches == 0);
}

TEST_CASE("a handle that two objects share keeps its first id until both are gone") {
    ObjectTable table;
    table.add(kBuffer, 9, {1});
    table.add(kBuffer, 9, {2});
    CHECK(table.remove(kBuffer, 9).id == 2);
    CHECK(table.find(kBuffer, 9).id == 1);
    CHECK(table.remove(kBuffer, 9).id == 1);
    CHECK(table.find(kBuffer, 9).id == 0);
}

TEST_CASE("children go with their parent") {
    ObjectTable table;
    for (const ObjectId id : {2, 3, 4}) table.add(kBuffer, id, {id}, id == 4 ? 7 : 1);
    table.remove(kBuffer, 2);
    CHECK(table.removeChildren(1).size() == 1);
    CHECK(table.find(kBuffer, 3).id == 0);
    CHECK(table.find(kBuffer, 4).id == 4);
}

TEST_CASE("a wait that is submitted before its signal blocks its queue, and then covers the signal's") {
    enum : ObjectId { kFirstQueue = 1, kSecondQueue, kTimeline, kFence };
    SyncModel sync;
    sync.addSemaphore(kTimeline, true, 1);
    const Ticket waiter = sync.submit(kFirstQueue, {.waits = {{kTimeline, 5}}});
    const Ticket behind = sync.submit(kFirstQueue, {.fence = kFence});
    const Ticket low = sync.submit(kSecondQueue, {.signals = {{kTimeline, 4}}});
    CHECK_FALSE(sync.isUnblocked(behind));

    const Ticket high = sync.submit(kSecondQueue, {.signals = {{kTimeline, 6}}});
    const Ticket later = sync.submit(kSecondQueue, {});
    CHECK(sync.isUnblocked(behind));
    CHECK(sync.doneByFence(kFence).covers(waiter));
    CHECK(sync.doneByFence(kFence).covers(high));
    CHECK_FALSE(sync.doneByFence(kFence).covers(later));
    CHECK(sync.doneBySemaphore({kTimeline, 4}).covers(low));
    CHECK_FALSE(sync.doneBySemaphore({kTimeline, 4}).covers(high));
    CHECK_FALSE(sync.doneBySemaphore({kTimeline, 1}).covers(low));
}

TEST_CASE("an event blocks again once earlier work has reset it") {
    enum : ObjectId { kQueue = 1, kEvent };
    SyncModel sync;
    sync.setEvent(kEvent, true);
    CHECK(sync.isUnblocked(
        sync.submit(kQueue, {.awaitedEvents = {kEvent}, .changedEvents = {{kEvent, false}}})));
    const Ticket second = sync.submit(kQueue, {.awaitedEvents = {kEvent}});
    CHECK(sync.isAtEvent(second));
    sync.setEvent(kEvent, true);
    CHECK(sync.isUnblocked(second));
}
