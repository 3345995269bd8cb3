#include "schema/file/codec/repeats.hpp"

#include <doctest/doctest.h>

#include <array>

#include "replay/run/system/process.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/file/codec/chunk_reader.hpp"
#include "schema/file/codec/flat_vectors.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_writer.hpp"
#include "tests/unit/schema/random_calls.hpp"

using namespace pcap;

namespace {

// Returns the size of the chunks before compression.
uint64_t checkComesBack(const std::vector<Call>& calls) {
    const run::TemporaryFolder folder;
    TraceWriter writer(folder.path() / "test.pcz");
    for (const Call& call : calls) writer.consume(call);
    writer.finish();
    TraceReader reader(folder.path() / "test.pcz");
    for (const Call& written : calls) {
        const Call* call = reader.next();
        REQUIRE(call != nullptr);
        REQUIRE(test::describe(*call) == test::describe(written));
    }
    REQUIRE(reader.next() == nullptr);
    return reader.uncompressedSize();
}

// A chunk of pushes, of which the first is stored and has `size` bytes. Returns why it is refused.
std::string faultOfPushes(uint32_t size, const std::vector<Repeat>& repeats,
                          const std::vector<uint32_t>& patches, size_t calls = 2,
                          CommandId second = CommandId::vkCmdPushConstants) {
    const uint16_t column = infoOf(CommandId::vkCmdPushConstants).column;
    const std::array<uint32_t, 5> push{1, 2, VK_SHADER_STAGE_ALL, 0, size};
    const std::array order{CommandId::vkCmdPushConstants, second};
    flatbuffers::FlatBufferBuilder flat;
    const std::pair<uint32_t, flatbuffers::uoffset_t> fields[] = {
        {kOrderSlot, addVector(flat, order.data(), calls, sizeof(CommandId), sizeof(CommandId))},
        {kRepeatsSlot, flat.CreateVector(repeats).o},
        {kPatchesSlot, flat.CreateVector(patches).o},
        {column, addVector(flat, push.data(), 1, sizeof push, sizeof(uint32_t))},
        {column + 1, flat.CreateVector(std::vector<uint8_t>(size)).o}};
    const flatbuffers::uoffset_t start = flat.StartTable();
    for (const auto& [slot, offset] : fields)
        flat.AddOffset(vtableOffset(slot), flatbuffers::Offset<void>(offset));
    flat.FinishSizePrefixed(flatbuffers::Offset<void>(flat.EndTable(start)));
    const std::span<const std::byte> bytes = bytesAt(flat.GetBufferPointer(), flat.GetSize());
    try {
        ChunkReader chunk({bytes.begin(), bytes.end()});
        Arena arena;
        for (Call call; chunk.next(call, arena, {});) arena.reset();
        return "";
    } catch (const Malformed& fault) {
        return fault.what();
    }
}

}  // namespace

TEST_CASE("calls of every command come back when they repeat") {
    std::mt19937_64 random(31);
    Arena arena;
    std::vector<Call> calls;
    for (auto id = static_cast<size_t>(CommandId::pcapLateResult); id < kCommandCount; ++id) {
        const Call choices[] = {test::randomCall(static_cast<CommandId>(id), random, arena),
                                test::randomCall(static_cast<CommandId>(id), random, arena)};
        for (int i = 0; i < 26; ++i) calls.push_back(choices[random() % 2]);
    }
    std::ranges::shuffle(calls, random);
    checkComesBack(calls);
}

TEST_CASE("pushes of any size come back when a few words change") {
    std::mt19937_64 random(32);
    Arena arena;
    std::array<uint8_t, 300> values{};
    std::vector<Call> calls;
    for (uint32_t size = 0; size < values.size(); size += size % 32 == 0 ? 3 : size % 4 == 0 ? 4 : 1) {
        for (int i = 0; i < 40; ++i) {
            const uint64_t changes = random() % 8 == 0 ? size : random() % 4;
            for (uint64_t change = 0; change < changes; ++change)
                values[random() % (size + 1)] = static_cast<uint8_t>(random());
            const uint32_t offset = random() % 10 == 0 ? 4 : 0;
            const args::vkCmdPushConstants push{.offset = offset, .size = size, .pValues = values.data()};
            calls.push_back(copyCall(callOf(push), arena));
        }
    }
    checkComesBack(calls);
}

TEST_CASE("a push with one new word and a dispatch take 16 bytes") {
    constexpr uint32_t kPairs = 1100;
    Arena arena;
    std::array<uint32_t, 16> values{};
    const args::vkCmdDispatch dispatch{.groupCountX = 1};
    std::vector<Call> calls;
    for (uint32_t& pair = values[5]; pair < kPairs; ++pair) {
        calls.push_back(
            copyCall(callOf(args::vkCmdPushConstants{.size = 64, .pValues = values.data()}), arena));
        calls.push_back(callOf(dispatch));
    }
    CHECK(checkComesBack(calls) < kPairs * 16 + 3000);
}

TEST_CASE("a repeat that names nothing, or a patch that does not fit, is refused") {
    const auto has = [](const std::string& fault, const char* words) {
        return fault.find(words) != fault.npos;
    };
    CHECK(faultOfPushes(8, {0, 1}, {0b10, 7}).empty());
    CHECK(has(faultOfPushes(8, {0, 1}, {0b100, 7}), "reaches past"));
    CHECK(has(faultOfPushes(8, {0, 1}, {0b11, 7}), "cut short"));
    CHECK(has(faultOfPushes(8, {0, 1}, {}), "cut short"));
    CHECK(has(faultOfPushes(256, {0, 1}, {0}), "cut short"));
    CHECK(has(faultOfPushes(260, {0, 1}, {0, 0, 0}), "takes none"));
    CHECK(has(faultOfPushes(6, {0, 1}, {0}), "takes none"));
    CHECK(has(faultOfPushes(8, {0, 2}, {0}), "cannot have"));
    CHECK(has(faultOfPushes(8, {1}, {0}, 1), "has not come yet"));
    CHECK(has(faultOfPushes(8, {0, 1}, {}, 2, CommandId::vkQueueSubmit), "has not come yet"));
    CHECK(has(faultOfPushes(8, {0}, {0}), "do not fit"));
}
