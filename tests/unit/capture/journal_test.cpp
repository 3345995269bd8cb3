#include <doctest/doctest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <random>

#include "capture/journal_writer.hpp"
#include "replay/run/system/process.hpp"
#include "schema/base/bytes.hpp"
#include "schema/file/codec/encoder.hpp"
#include "schema/file/trace_reader.hpp"

using namespace pcap;
using namespace pcap::capture;

namespace {

struct Writer final : EncoderContext {
    explicit Writer(const std::filesystem::path& path)
        : journal(os::File(path, os::File::Mode::Replace), [](const std::string&) { std::abort(); }) {}

    uint64_t addBlob(std::span<const std::byte> bytes) override { return journal.addBlob(bytes); }

    // Call `number` holds its number, and takes one of the ways into the journal.
    void write(uint32_t number, std::mt19937& random) {
        const std::vector<uint32_t> data(random() % 50 == 0 ? 100'000 : 1, number);
        const args::pcapWriteMemory call{.offset = number, .size = data.size() * 4, .pData = data.data()};
        const std::span<const std::byte> entry = encoder.encode(callOf(call), true, *this);
        if (random() % 200 == 0) journal.expectEnd();
        if (random() % 3 == 0) return journal.append(entry);
        if (entry.size() > block.entries.size() - block.end) journal.empty(block);
        std::copy(entry.begin(), entry.end(), block.entries.begin() + block.end);
        block.end += static_cast<uint32_t>(entry.size());
    }

    JournalWriter journal;
    JournalBlock& block = journal.takeCommandBlock();
    Encoder encoder;
};

// The number of calls, which must count up from 0.
uint64_t readCalls(const std::filesystem::path& path, PcapEndReason reason) {
    TraceReader reader(path);
    uint64_t count = 0;
    const Call* call = reader.next();
    for (; call != nullptr && call->id == CommandId::pcapWriteMemory; call = reader.next(), ++count) {
        const auto& write = *call->as<args::pcapWriteMemory>();
        if (write.offset != count || load<uint32_t>(write.pData) != count) FAIL("call ", count, " is wrong");
    }
    REQUIRE(call != nullptr);
    CHECK(call->as<args::pcapTraceEnd>()->reason == reason);
    CHECK_FALSE(std::filesystem::exists(journalPathOf(path)));
    return count;
}

}  // namespace

TEST_CASE("a process that is killed at any moment loses no call and repeats none") {
    const run::TemporaryFolder folder;
    os::File counterFile(folder.path() / "counter", os::File::Mode::Replace);
    counterFile.reserve(0, 8);
    const os::Mapping shared(counterFile, 0, 8);
    auto& written = *reinterpret_cast<std::atomic<uint32_t>*>(shared.data());
    std::mt19937 random(4);
    for (int round = 0; round < 12; ++round) {
        const std::filesystem::path path = folder.path() / "killed.pcz";
        written = 0;
        const uint32_t enough = 1 + random() % 5000;
        const pid_t child = fork();
        if (child == 0) {
            Writer writer(path);
            for (;; ++written) writer.write(written, random);
        }
        while (written < enough && waitpid(child, nullptr, WNOHANG) == 0) usleep(100);
        kill(child, SIGKILL);
        waitpid(child, nullptr, 0);
        const uint64_t count = readCalls(path, PCAP_END_ABRUPT);
        CHECK((count == written || count == written + 1));
    }
}

TEST_CASE("an entry larger than the ring keeps its place") {
    const run::TemporaryFolder folder;
    const std::filesystem::path path = folder.path() / "large.pcz";
    std::mt19937 random(5);
    Writer writer(path);
    writer.write(0, random);
    const std::vector<uint32_t> data(kRingSize * 2, 1);
    const args::pcapWriteMemory large{
        .offset = 1, .size = data.size() * 4, .pData = data.data(), .pMask = data.data()};
    writer.journal.append(writer.encoder.encode(callOf(large), true, writer));
    writer.write(2, random);
    writer.journal.close(writer.encoder.encode(callOf(args::pcapTraceEnd{PCAP_END_EXIT}), true, writer));
    CHECK(readCalls(path, PCAP_END_EXIT) == 3);
}
