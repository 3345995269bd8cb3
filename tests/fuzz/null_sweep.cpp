// Makes each pointer that a trace may leave out null in turn, with its count as it was, and gives that trace
// to the readers: fuzz_nulls FOLDER_OF_TRACES. The sanitizers and the null driver find the faults.
#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "schema/base/bytes.hpp"
#include "schema/file/trace_writer.hpp"
#include "tests/fuzz/call_mutator.hpp"
#include "tests/fuzz/readers.hpp"
#include "tests/fuzz/scratch_trace.hpp"

namespace pcap::fuzz {
namespace {

// Its dispatch has a pipeline and dynamic descriptors for invented calls to change.
constexpr const char* kHostOfInventions = "device_writes_by_dynamic_offset.pcz";
constexpr int kInventionsOfEachCommand = 24;

class NullSweep {
public:
    void sweepTrace(const std::filesystem::path& trace) {
        Arena arena;
        const std::vector<Call> calls = callsOf(trace, arena);
        for (const Call& call : calls) sweepCall(calls, call);
    }

    // For the commands that no trace has. An invented pNext chain holds any struct at all, so it is left out.
    void sweepInventions(const std::filesystem::path& host) {
        Arena arena;
        std::vector<Call> calls = callsOf(host, arena);
        const auto draw = std::ranges::find_if(calls, [](const Call& call) { return call.info().isDraw; });
        require(draw != calls.end(), "the host of invented calls has a draw");
        const std::vector<Call> earlier(calls.begin(), draw);
        Call& invented = *calls.insert(draw, Call{});
        Random random(1);
        for (const CommandInfo& command : allCommands()) {
            if (!leadsToOptional(*command.arguments)) continue;
            for (int round = 0; round < kInventionsOfEachCommand; ++round) {
                invented = inventCall(idOf(command), earlier, arena, random);
                for (const Place& place : placesOf(invented)) {
                    if (place.field->element == Element::Chain)
                        store(place.owner + place.field->offset, nullptr);
                }
                sweepCall(calls, invented);
            }
        }
    }

    size_t pointerCount() const { return swept_.size(); }

private:
    static bool isSwept(const FieldInfo& field) {
        // A null output is how programs ask for a count, and a chain has none.
        return mayBeNull(field) && !field.output && field.element != Element::Chain;
    }

    static bool leadsToOptional(const StructInfo& type) {
        return std::ranges::any_of(type.fields, [](const FieldInfo& field) {
            return isSwept(field) ||
                   (field.element == Element::Struct && leadsToOptional(allStructs()[field.type]));
        });
    }

    void sweepCall(std::span<const Call> calls, const Call& call) {
        for (const Place& place : placesOf(call)) {
            const FieldInfo& field = *place.field;
            if (!isSwept(field) || place.elements.count == 0) continue;
            std::byte* pointer = place.owner + field.offset;
            const auto* given = load<const void*>(pointer);
            if (given == nullptr || !swept_.emplace(call.id, &field).second) continue;
            fmt::print(stderr, "{} with no {}\n", call.info().name, field.name);
            store(pointer, nullptr);
            read(calls);
            store(pointer, given);
        }
    }

    void read(std::span<const Call> calls) const {
        const std::filesystem::path trace = folder_.path() / "null.pcz";
        TraceWriter writer(trace);
        for (const Call& call : calls) writer.consume(call);
        writer.finish();
        Arena arena;
        require(callsOf(trace, arena).size() == calls.size(), "the changed trace can be read");
        readEachWay(playerOnNullDriver(), trace);
        for (const Reader& reader : offlineReaders()) readEachWay(reader, trace);
    }

    static void readEachWay(const Reader& reader, const std::filesystem::path& trace) {
        for (unsigned way = 0; way < reader.ways; ++way) reader.read(trace, way);
    }

    run::TemporaryFolder folder_;
    std::set<std::pair<CommandId, const FieldInfo*>> swept_;
};

void sweep(const std::filesystem::path& folder) {
    // The smallest trace that has a pointer is the quickest to read.
    std::set<std::pair<uintmax_t, std::filesystem::path>> traces;
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
        if (entry.path().extension() == ".pcz") traces.emplace(entry.file_size(), entry.path());
    }
    NullSweep sweep;
    for (const auto& [size, trace] : traces) sweep.sweepTrace(trace);
    const size_t real = sweep.pointerCount();
    require(real != 0, "the traces have pointers to leave out");
    sweep.sweepInventions(folder / kHostOfInventions);
    fmt::print("DONE: {} pointers of real calls, and {} of invented ones\n", real,
               sweep.pointerCount() - real);
}

}  // namespace
}  // namespace pcap::fuzz

int main(int argc, char** argv) {
    pcap::fuzz::require(argc == 2, "usage: fuzz_nulls FOLDER_OF_TRACES");
    pcap::fuzz::sweep(argv[1]);
    return 0;
}
