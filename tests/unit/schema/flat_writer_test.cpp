#include "schema/file/codec/flat_writer.hpp"

#include <doctest/doctest.h>

#include <numeric>
#include <random>

#include "schema/file/codec/flat_vectors.hpp"

using namespace pcap;

namespace {

// Builds the same random things with both, and gives the offset of each.
struct BothWriters {
    uint32_t addLeaf() {
        const size_t elementSize = size_t{1} << random() % 4;
        const size_t count = random() % 4 == 0 ? random() % 700 : random() % 4;
        std::string bytes(count * elementSize, '\0');
        std::iota(bytes.begin(), bytes.end(), static_cast<char>(random()));
        if (random() % 3 == 0) return agreed(own.addString(bytes), library.CreateString(bytes).o);
        return agreed(own.addVector(bytes.data(), count, elementSize, elementSize),
                      addVector(library, bytes.data(), count, elementSize, elementSize));
    }

    uint32_t addTables(int depth) {
        std::vector<uint32_t> tables(random() % 4);
        for (uint32_t& table : tables) table = addTable(depth);
        return agreed(own.addOffsetVector(tables), addOffsetVector(library, tables.data(), tables.size()));
    }

    template <class T>
    void addNumber(uint32_t slot) {
        const auto value = static_cast<T>(random() % 3);
        own.addNumberField(slot, value);
        library.AddElement<T>(vtableOffset(slot), value, 0);
    }

    uint32_t addTable(int depth) {
        std::vector<uint32_t> targets(random() % 3);
        for (uint32_t& target : targets)
            target = depth == 0 || random() % 2 == 0 ? addLeaf() : addTables(depth - 1);
        const uint32_t start = agreed(own.size(), library.StartTable());
        addNumber<uint8_t>(4);
        addNumber<uint64_t>(3 + random() % 2 * 100);
        addNumber<uint32_t>(2);
        for (uint32_t slot = 0; slot < targets.size(); ++slot) {
            own.addOffsetField(slot, targets[slot]);
            library.AddOffset(vtableOffset(slot), flatbuffers::Offset<void>(targets[slot]));
        }
        return agreed(own.endTable(start), library.EndTable(start));
    }

    static uint32_t agreed(uint32_t ours, uint32_t theirs) {
        REQUIRE(ours == theirs);
        return ours;
    }

    std::mt19937 random{1};
    FlatWriter own;
    flatbuffers::FlatBufferBuilder library;
};

}  // namespace

TEST_CASE("the flat writer gives the bytes that the FlatBuffers library does") {
    BothWriters both;
    for (int round = 0; round < 500; ++round) {
        round % 50 == 0 ? void(both.own = {}) : both.own.clear();
        both.library.Clear();
        both.addTable(3);
        REQUIRE(std::ranges::equal(both.own.bytes(),
                                   bytesAt(both.library.GetCurrentBufferPointer(), both.library.GetSize())));
    }
}
