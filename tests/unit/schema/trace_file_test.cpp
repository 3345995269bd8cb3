#include <doctest/doctest.h>

#include <fstream>
#include <iterator>
#include <map>

#include "replay/run/system/process.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/file/call_writer.hpp"
#include "schema/file/container.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_writer.hpp"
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

    std::string refusal() {
        try {
            read();
        } catch (const Error& error) {
            return error.what();
        }
        return "";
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

// A small trace in several chunks.
struct ChunkedFile : TraceFile {
    std::vector<Call> written = everyCommand(1, 70);
    std::map<uint64_t, uint64_t> callsBefore{{kHeaderSize, 0}};  // each place between chunks

    ChunkedFile() {
        written.push_back(callOf(kEnd));
        os::File file(path, os::File::Mode::Replace);
        writeHeader(file, {});
        ChunkWriter chunks(file, {.fileSize = kHeaderSize});
        for (size_t count = 1; count <= written.size(); ++count) {
            CallWriter(chunks).write(written[count - 1]);
            if (count % 3 != 0 && count != written.size()) continue;
            chunks.flush();
            callsBefore[chunks.position().fileSize] = count;
        }
        REQUIRE(callsBefore.size() > 3);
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

TEST_CASE_FIXTURE(TraceFile, "a null sample mask comes back as the ones that it stands for") {
    const args::vkCmdSetSampleMaskEXT command{handleFrom<VkCommandBuffer>(1), VK_SAMPLE_COUNT_4_BIT};
    write({callOf(command)});
    CHECK(*read().front().as<args::vkCmdSetSampleMaskEXT>()->pSampleMask == UINT32_MAX);
}

TEST_CASE_FIXTURE(TraceFile, "equal blobs are stored once, however far apart") {
    constexpr size_t kSize = (size_t{3} << 20) + 8;
    std::vector<Call> written;
    for (int i = 0; i < 7; ++i) written.push_back(memoryWrite(kSize));
    for (int i = 0; i < 7; ++i) written.push_back(written[i * 3 % 7]);
    write(written);
    CHECK(std::filesystem::file_size(path) < 7 * kSize + kSize / 100);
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

TEST_CASE_FIXTURE(TraceFile, "an array whose handles may be null may not be null itself") {
    write({callOf(args::vkFreeCommandBuffers{.commandBufferCount = 1})});
    CHECK(refusal().find("vkFreeCommandBuffers.pCommandBuffers is missing") != std::string::npos);
    write({callOf(args::vkFreeDescriptorSets{.descriptorSetCount = 1})});
    CHECK(refusal().find("vkFreeDescriptorSets.pDescriptorSets is missing") != std::string::npos);
}

TEST_CASE_FIXTURE(TraceFile, "a required pointer that is null is refused by name") {
    const args::vkQueueSubmit submit{.submitCount = 2};
    write({callOf(submit)});
    CHECK(refusal().find("vkQueueSubmit.pSubmits is missing") != std::string::npos);
}

TEST_CASE_FIXTURE(TraceFile, "a writer that is not finished leaves no file") {
    TraceWriter(path).consume(callOf(kEnd));
    CHECK(std::filesystem::is_empty(folder.path()));
}

TEST_CASE_FIXTURE(ChunkedFile, "a file that is cut at any byte gives all its whole chunks, with a warning") {
    const std::string whole = bytes();
    for (size_t size = 1; size <= whole.size(); ++size) {
        CAPTURE(size);
        setBytes(whole.substr(0, size));
        if (size < kHeaderSize) {
            REQUIRE(refusal().find("it ends inside its header") != std::string::npos);
            continue;
        }
        bool isWhole = false;
        const std::vector<Call> calls = read(&isWhole);
        REQUIRE(isWhole == (size == whole.size()));
        REQUIRE(calls.size() == std::prev(callsBefore.upper_bound(size))->second);
        if (!calls.empty())
            REQUIRE(test::describe(calls.back()) == test::describe(written[calls.size() - 1]));
    }
}

TEST_CASE_FIXTURE(ChunkedFile, "a change to any byte is refused with that byte's offset") {
    const std::string whole = bytes();
    for (size_t offset = 0; offset < whole.size(); ++offset) {
        for (const uint64_t bits : {uint64_t{1} << random() % 8, random() % 255 + 1}) {
            std::string flipped = whole;
            flipped[offset] = static_cast<char>(flipped[offset] ^ bits);
            setBytes(flipped);
            const std::string message = refusal();
            CAPTURE(message);
            const size_t number = message.find("is damaged at byte ");
            REQUIRE(number != std::string::npos);
            REQUIRE(std::stoull(message.substr(message.find("byte ", number) + 5)) == offset);
        }
    }
}

TEST_CASE_FIXTURE(ChunkedFile, "wider damage, a missing chunk and bytes after the end are refused") {
    const std::string whole = bytes();
    const uint64_t second = std::next(callsBefore.begin())->first;
    const uint64_t third = std::next(callsBefore.begin(), 2)->first;
    setBytes(std::string(whole).replace(second + 50, 16, 16, '\xAA'));
    CHECK(refusal().find("at byte " + std::to_string(second + 32) + ": some of the") != std::string::npos);
    setBytes(whole.substr(0, second) + whole.substr(third));
    CHECK(refusal().find("a chunk is missing") != std::string::npos);
    for (const std::string& rest : {std::string(1, '\0'), std::string(99, 'x'), whole.substr(second, 50)}) {
        setBytes(whole + rest);
        CHECK(refusal().find("is damaged at byte " + std::to_string(whole.size())) != std::string::npos);
    }
}

TEST_CASE_FIXTURE(TraceFile, "a damaged chunk with a good checksum is refused or read within its bounds") {
    write(everyCommand(1, 9));
    std::vector<std::byte> chunk;
    uint64_t offset = kHeaderSize;
    const os::File whole(path, os::File::Mode::Read);
    REQUIRE(FrameReader(whole).read(offset, chunk) == FrameReader::Outcome::Read);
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

TEST_CASE_FIXTURE(TraceFile,
                  "noise is stored as it is, and what lies beside it or repeats it still shrinks") {
    constexpr size_t kHalf = size_t{256} << 10;
    const auto storedSize = [&](const std::vector<std::byte>& content) {
        os::File file(path, os::File::Mode::Replace);
        const uint64_t size = FrameWriter().write(file, 0, content, false);
        std::vector<std::byte> again;
        uint64_t offset = 0;
        REQUIRE(FrameReader(file).read(offset, again) == FrameReader::Outcome::Read);
        REQUIRE(again == content);
        return size;
    };
    std::vector<std::byte> content(2 * kHalf);
    for (std::byte& each : content) each = static_cast<std::byte>(random());
    CHECK(storedSize(content) < content.size() + 100);

    std::copy_n(content.begin(), kHalf, content.begin() + kHalf);
    CHECK(storedSize(content) < content.size() * 6 / 10);

    // Only an entropy coder gains from this, and the level for noise has none.
    for (std::byte& each : std::span(content).last(kHalf)) each = static_cast<std::byte>(random() % 16);
    CHECK(storedSize(content) < content.size() * 8 / 10);
}
