#include <doctest/doctest.h>
#include <zstd.h>

#include <fstream>
#include <iterator>

#include "replay/run/process.hpp"
#include "schema/bytes.hpp"
#include "schema/call_walk.hpp"
#include "schema/container.hpp"
#include "schema/error.hpp"
#include "schema/trace_reader.hpp"
#include "schema/trace_writer.hpp"
#include "tests/unit/schema/random_calls.hpp"

using namespace pcap;

namespace {

const args::pcapTraceEnd kEnd{PCAP_END_EXIT};

struct TraceFile {
    run::TemporaryFolder folder;
    std::filesystem::path path = folder.path() / "test.pcz";
    std::mt19937_64 random{20};
    Arena arena;

    void write(const std::vector<Call>& calls) const {
        TraceWriter writer(path);
        for (const Call& call : calls) writer.consume(call);
        writer.consume(callOf(kEnd));
        writer.finish();
    }

    // Copies outlive the reader, so this tests copyCall() too.
    std::vector<Call> read(bool* isWhole = nullptr) {
        TraceReader reader(path);
        std::vector<Call> calls;
        while (const Call* call = reader.next()) calls.push_back(copyCall(*call, arena));
        if (isWhole != nullptr) *isWhole = reader.warnings().empty();
        return calls;
    }

    std::string bytes() const {
        std::ifstream file(path, std::ios::binary);
        return {std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>()};
    }

    void setBytes(const std::string& content) const { std::ofstream(path, std::ios::binary) << content; }

    std::vector<Call> everyCommand(int times, size_t step = 1) {
        std::vector<Call> calls;
        for (int i = 0; i < times; ++i) {
            for (size_t id = static_cast<size_t>(CommandId::pcapLateResult); id < kCommandCount; id += step) {
                calls.push_back(test::randomCall(static_cast<CommandId>(id), random, arena));
            }
        }
        return calls;
    }

    Call memoryWrite(size_t size) {
        const std::span<uint64_t> words = arena.make<uint64_t>(size / 8);
        for (uint64_t& word : words) word = random();
        return callOf(*arena.copy(args::pcapWriteMemory{.size = size, .pData = words.data()}));
    }
};

}  // namespace

TEST_CASE_FIXTURE(TraceFile, "every command comes back as it was written") {
    const std::vector<Call> written = everyCommand(20);
    write(written);
    const std::vector<Call> calls = read();
    REQUIRE(calls.size() == written.size() + 1);
    for (size_t i = 0; i < written.size(); ++i)
        REQUIRE(test::describe(calls[i]) == test::describe(written[i]));
}

TEST_CASE_FIXTURE(TraceFile, "equal blobs are stored once, however far apart") {
    constexpr size_t kSize = (size_t{3} << 20) + 8;
    std::vector<Call> written;
    for (int i = 0; i < 7; ++i) written.push_back(memoryWrite(kSize));
    for (int i = 0; i < 7; ++i) written.push_back(written[i * 3 % 7]);
    write(written);
    CHECK(std::filesystem::file_size(path) < 7 * kSize + 4096);
    const std::vector<Call> calls = read();
    for (size_t i = 0; i < written.size(); ++i) {
        const auto dataOf = [](const Call& call) { return call.as<args::pcapWriteMemory>()->pData; };
        CHECK(std::memcmp(dataOf(calls.at(i)), dataOf(written[i]), kSize) == 0);
    }
}

TEST_CASE_FIXTURE(TraceFile, "a call that never returned has zeros for outputs") {
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    auto garbage = handleFrom<VkFence>(77);
    const args::vkCreateFence create{handleFrom<VkDevice>(1), &info, nullptr, &garbage, VK_ERROR_UNKNOWN};
    write({{create.kId, &create, false}});
    const Call call = read().front();
    CHECK_FALSE(call.returned);
    CHECK(call.result() == VK_SUCCESS);
    CHECK(objectId(*call.as<args::vkCreateFence>()->pFence) == 0);
}

TEST_CASE_FIXTURE(TraceFile, "a required pointer that is null is refused by name") {
    const args::vkQueueSubmit submit{.submitCount = 2};
    write({callOf(submit)});
    std::string message;
    try {
        read();
    } catch (const Error& error) {
        message = error.what();
    }
    CHECK(message.find("vkQueueSubmit.pSubmits is missing") != std::string::npos);
}

TEST_CASE_FIXTURE(TraceFile, "a writer that is not finished leaves no file") {
    TraceWriter(path).consume(callOf(kEnd));
    CHECK(std::filesystem::is_empty(folder.path()));
}

TEST_CASE_FIXTURE(TraceFile, "a file that is cut or changed never passes as another whole trace") {
    write(everyCommand(1, 60));
    const std::string whole = bytes();
    const auto contentIfWhole = [&](const std::string& content) {
        setBytes(content);
        std::string text;
        try {
            bool isWhole = false;
            for (const Call& call : read(&isWhole)) text += test::describe(call);
            return isWhole ? text : "";
        } catch (const Error&) {
            return std::string();
        }
    };
    const std::string original = contentIfWhole(whole);
    REQUIRE(!original.empty());
    for (size_t i = 0; i < whole.size(); ++i) {
        CHECK(contentIfWhole(whole.substr(0, i)).empty());
        std::string flipped = whole;
        flipped[i] = static_cast<char>(flipped[i] ^ (1 << random() % 8));
        // zstd has a few bits that mean nothing.
        const std::string content = contentIfWhole(flipped);
        CHECK((content.empty() || content == original));
    }
}

TEST_CASE_FIXTURE(TraceFile, "a damaged chunk with a good checksum is refused or read within its bounds") {
    write(everyCommand(1, 9));
    const std::string whole = bytes();
    std::vector<std::byte> chunk(ZSTD_getFrameContentSize(&whole[kHeaderSize], whole.size() - kHeaderSize));
    REQUIRE(ZSTD_decompress(chunk.data(), chunk.size(), &whole[kHeaderSize], whole.size() - kHeaderSize) ==
            chunk.size());
    FrameWriter frames;
    int refused = 0;
    constexpr int kTries = 1500;
    for (int i = 0; i < kTries; ++i) {
        std::vector<std::byte> damaged = chunk;
        damaged[random() % damaged.size()] = static_cast<std::byte>(random());
        os::File file(path, os::File::Mode::Update);
        file.truncate(frames.write(file, kHeaderSize, damaged, true));
        try {
            // Describing a call reads all that its counts and pointers reach.
            TraceReader reader(path);
            while (const Call* call = reader.next()) {
                if (call->id != CommandId::vkGetQueryPoolResults) test::describe(*call);
            }
        } catch (const Error&) {
            ++refused;
        }
    }
    CHECK(refused > kTries / 10);
    CHECK(refused < kTries);
}
