#include <doctest/doctest.h>

#include "replay/player/failure.hpp"
#include "replay/player/fit/substitutes.hpp"
#include "replay/player/object_table.hpp"
#include "replay/player/player.hpp"
#include "schema/api/address_map.hpp"
#include "schema/model/queue_order.hpp"

namespace pcap::player {
namespace {

using Step = state::QueueOrder::Step;

Step waitFor(ObjectId counter, uint64_t value) {
    return {Step::Kind::Wait, counter, value};
}

Step setTo(ObjectId counter, uint64_t value) {
    return {Step::Kind::Set, counter, value};
}

TEST_CASE("a signal from the host frees a row of queues that wait for each other") {
    auto* const first = handleFrom<VkQueue>(1);
    auto* const second = handleFrom<VkQueue>(2);
    state::QueueOrder queueOrder;
    queueOrder.submit(second, std::array{waitFor(10, 2), setTo(11, 1)});
    queueOrder.submit(first, std::array{waitFor(10, 1), setTo(10, 2)});
    queueOrder.submit(first, std::array{setTo(12, 1)});
    CHECK(queueOrder.isBlocked(first));
    CHECK(queueOrder.isPromised(11, 1));
    CHECK_FALSE(queueOrder.willReach(11, 1));
    CHECK_FALSE(queueOrder.willReach(12, 1));
    CHECK_FALSE(queueOrder.isPromised(10, 3));

    queueOrder.setFromHost(10, 1);
    CHECK_FALSE(queueOrder.hasBlockedQueue());
    CHECK(queueOrder.willReach(11, 1));
    CHECK(queueOrder.willReach(12, 1));
}

TEST_CASE("a fence that is reset is no longer promised") {
    state::QueueOrder queueOrder;
    queueOrder.submit(handleFrom<VkQueue>(1), std::array{setTo(10, 1)});
    REQUIRE(queueOrder.isPromised(10, 1));
    queueOrder.setFromHost(10, 0);
    CHECK_FALSE(queueOrder.isPromised(10, 1));
}

TEST_CASE("objects keep their state across pages that fill and empty") {
    constexpr ObjectId kCount = 10000;
    ObjectTable objects;
    for (ObjectId id = 1; id <= kCount; ++id)
        objects.add(id, {.handle = id + 7, .type = VK_OBJECT_TYPE_BUFFER});
    objects.add(UINT32_MAX, {.handle = 5, .type = VK_OBJECT_TYPE_IMAGE});
    for (ObjectId id = 1; id < kCount; ++id) objects.remove(id);

    CHECK(objects.aliveIds() == std::vector<ObjectId>{kCount, UINT32_MAX});
    CHECK(objects.require(kCount, VK_OBJECT_TYPE_BUFFER).handle == kCount + 7);
    CHECK_THROWS_WITH_AS(objects.require(3, VK_OBJECT_TYPE_BUFFER), "uses VkBuffer 3, which was destroyed",
                         CallError);
    CHECK(objects.find(1000000).state == Object::State::Unknown);
    CHECK(objects.find((uint64_t{1} << 32) + kCount).state == Object::State::Unknown);
}

TEST_CASE("sets for any stage of ray tracing are bound there, if the device has it") {
    Device device;
    CHECK(bindPointsOn(device, VK_SHADER_STAGE_ALL) ==
          std::vector{VK_PIPELINE_BIND_POINT_GRAPHICS, VK_PIPELINE_BIND_POINT_COMPUTE});

    device.provided.insert(VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME);
    CHECK(bindPointsOn(device, VK_SHADER_STAGE_ALL).back() == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR);
    CHECK(bindPointsOn(device, VK_SHADER_STAGE_MISS_BIT_KHR) ==
          std::vector{VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR});
}

TEST_CASE("an address is found in the buffer that it lies in, or at its end") {
    AddressMap addresses;
    addresses.add(1, 0x1000, 0x100);
    addresses.add(2, 0x1100, 0x800);
    addresses.add(3, 0x1200, 0x10);
    const auto isAt = [&](uint64_t address, ObjectId object, uint64_t offset) {
        const auto hit = addresses.find(address);
        return hit && hit->object == object && hit->offset == offset;
    };

    CHECK(isAt(0x10ff, 1, 0xff));
    CHECK(isAt(0x1100, 2, 0));
    CHECK(isAt(0x1400, 2, 0x300));
    CHECK(isAt(0x1900, 2, 0x800));
    CHECK_FALSE(addresses.find(0x1901));
    CHECK_FALSE(addresses.find(0xfff));
    addresses.remove(2);
    CHECK_FALSE(addresses.find(0x1400));
}

TEST_CASE("a device is found by index or by part of its name") {
    const std::vector<DeviceDescription> devices{{"RTX 4090"}, {"RTX 4090 Laptop"}, {"Arc A770"}};
    CHECK(findDevice(devices, "1") == 1);
    CHECK(findDevice(devices, "770") == 2);
    CHECK(findDevice(devices, "LAPTOP") == 1);
    CHECK(findDevice(devices, "rtx 4090") == 0);
    CHECK_THROWS_AS(findDevice(devices, "4090"), Error);
    CHECK_THROWS_AS(findDevice(devices, "7"), Error);
}

}  // namespace
}  // namespace pcap::player
