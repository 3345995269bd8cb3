// Writes a small file, with sound checksums, that goes past one of schema/base/limits.hpp: oversized CASE
// OUT.
#include <flatbuffers/flatbuffers.h>

#include <algorithm>
#include <cstdio>
#include <functional>
#include <map>

#include "schema/base/bytes.hpp"
#include "schema/file/codec/chunk_format.hpp"
#include "schema/file/codec/entries.hpp"
#include "schema/file/container.hpp"
#include "schema/file/seal.hpp"
#include "schema/file/trace_writer.hpp"

namespace pcap {
namespace {

using Path = std::filesystem::path;
using Offset = flatbuffers::Offset<void>;

os::File startFile(const Path& path) {
    os::File file(path, os::File::Mode::Replace);
    writeHeader(file, {});
    return file;
}

// Builds what pcap's own writer never would.
class Forge {
public:
    // A table of a struct or a command's arguments. `x_blobs` is the slot after x.
    Offset table(const char* typeName, const std::map<std::string, uint64_t>& numbers,
                 const std::map<std::string, Offset>& children = {}) {
        const CommandInfo* command = findCommand(typeName);
        const StructInfo& type = command != nullptr ? *command->arguments : *findStruct(typeName);
        const flatbuffers::uoffset_t start = flat_.StartTable();
        for (const FieldInfo& field : type.fields) {
            const uint16_t slot = vtableOffset(field.slot);
            if (const auto number = numbers.find(field.name); number != numbers.end()) {
                storedSize(field) == 8 ? flat_.AddElement(slot, number->second)
                                       : flat_.AddElement(slot, static_cast<uint32_t>(number->second));
            }
            if (children.contains(field.name)) flat_.AddOffset(slot, children.at(field.name));
            const std::string blobs = std::string(field.name) + "_blobs";
            if (children.contains(blobs)) flat_.AddOffset(vtableOffset(field.slot + 1U), children.at(blobs));
        }
        return flat_.EndTable(start);
    }

    template <class T>
    Offset repeated(size_t count, T value) {
        return flat_.CreateVector(std::vector<T>(count, value)).Union();
    }

    Offset blob(size_t size) {
        const Offset data = repeated(size, uint8_t{0});
        const flatbuffers::uoffset_t start = flat_.StartTable();
        flat_.AddOffset(vtableOffset(kBlobDataSlot), data);
        return flat_.EndTable(start);
    }

    // One chunk, whose `count` calls all share the one table.
    void write(const Path& path, CommandId id, Offset arguments, size_t count = 1, Offset blobs = {}) {
        const Offset order = repeated(count, static_cast<uint16_t>(id));
        const Offset column = repeated(count, arguments);
        const flatbuffers::uoffset_t start = flat_.StartTable();
        flat_.AddOffset(vtableOffset(kOrderSlot), order);
        flat_.AddOffset(vtableOffset(kBlobsSlot), blobs);
        flat_.AddOffset(vtableOffset(infoOf(id).column), column);
        flat_.FinishSizePrefixed(Offset(flat_.EndTable(start)));
        os::File file = startFile(path);
        FrameWriter().write(file, kHeaderSize, bytesAt(flat_.GetBufferPointer(), flat_.GetSize()), true);
    }

private:
    flatbuffers::FlatBufferBuilder flat_;
};

void compressedChunk(const Path& path) {
    const os::Mapping zeros(kLargestFrame + 1);
    const Seal seal = Seal::of(zeros.bytes());
    startFile(path).writeAt(kHeaderSize, bytesAt(&seal, sizeof seal));
}

void decompressedChunk(const Path& path) {
    const os::Mapping zeros(kLargestChunk + 1);
    os::File file = startFile(path);
    FrameWriter().write(file, kHeaderSize, zeros.bytes(), true);
}

void blobsInChunk(const Path& path) {
    Forge forge;
    const Offset blobs = forge.repeated(kMostBlobsInChunk + 1, forge.blob(0));
    forge.write(path, CommandId::vkDeviceWaitIdle, forge.table("vkDeviceWaitIdle", {}), 1, blobs);
}

void longChain(const Path& path) {
    Forge forge;
    const Offset links = forge.repeated(kLongestChain + 1, forge.table("VkFenceCreateInfo", {}));
    const Offset info = forge.table("VkFenceCreateInfo", {}, {{"pNext", links}});
    forge.write(path, CommandId::vkCreateFence, forge.table("vkCreateFence", {}, {{"pCreateInfo", info}}));
}

// The outputs of a failed call are not stored, so only a number asks for this memory.
void absentOutputs(const Path& path) {
    Forge forge;
    const Offset info = forge.table("VkCommandBufferAllocateInfo", {{"commandBufferCount", UINT32_MAX}});
    forge.write(path, CommandId::vkAllocateCommandBuffers,
                forge.table("vkAllocateCommandBuffers", {}, {{"pAllocateInfo", info}}));
}

// Each call is a reference that the player has no use for, so it gets to the limit too.
void writeReferences(const Path& path, uint64_t size, size_t count) {
    Forge forge;
    const Offset blobs = forge.repeated(1, forge.blob(kLargestBlob));
    const Offset numbers = forge.repeated(size / kLargestBlob, uint64_t{1});
    const Offset content =
        forge.table("PcapReference", {{"contentSize", size}}, {{"pContent_blobs", numbers}});
    forge.write(path, CommandId::pcapPresentReference,
                forge.table("pcapPresentReference", {}, {{"pReference", content}}), count, blobs);
}

void sharedTables(const Path& path) {
    constexpr uint32_t kCount = 3000;
    Forge forge;
    const Offset binds = forge.repeated(kCount, forge.table("VkSparseBufferMemoryBindInfo", {}));
    const Offset batch =
        forge.table("VkBindSparseInfo", {{"bufferBindCount", kCount}}, {{"pBufferBinds", binds}});
    const Offset batches = forge.repeated(kCount, batch);
    forge.write(path, CommandId::vkQueueBindSparse,
                forge.table("vkQueueBindSparse", {{"bindInfoCount", kCount}}, {{"pBindInfo", batches}}));
}

void sharedArrays(const Path& path) {
    constexpr uint32_t kCount = 100'000;
    Forge forge;
    const Offset regions = forge.repeated(kCount, uint32_t{0});
    const Offset subpass = forge.table("VkSubpassDescription", {{"preserveAttachmentCount", kCount}},
                                       {{"pPreserveAttachments", regions}});
    const Offset subpasses = forge.repeated(kCount, subpass);
    const Offset info =
        forge.table("VkRenderPassCreateInfo", {{"subpassCount", kCount}}, {{"pSubpasses", subpasses}});
    forge.write(path, CommandId::vkCreateRenderPass,
                forge.table("vkCreateRenderPass", {}, {{"pCreateInfo", info}}));
}

void deepNesting(const Path& path) {
    Arena arena;
    const void* chain = nullptr;
    for (uint32_t level = 0; level < kDeepestNesting; ++level) {
        chain = arena.copy(VkSubpassDescriptionDepthStencilResolve{
            .sType = VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_DEPTH_STENCIL_RESOLVE,
            .pDepthStencilResolveAttachment = arena.copy(VkAttachmentReference2{.pNext = chain})});
    }
    const VkFenceCreateInfo info{.pNext = chain};
    TraceWriter writer(path);
    writer.consume(callOf(args::vkCreateFence{.pCreateInfo = &info}));
    writer.finish();
}

// Each command buffer executes the one before it `times` times, and the last is submitted as often as asked.
void writeSecondaries(const Path& path, uint64_t levels, uint32_t times, uint32_t submitted) {
    TraceWriter writer(path);
    writer.consume(callOf(args::vkCmdDispatch{handleFrom<VkCommandBuffer>(1), 1, 1, 1}));
    for (uint64_t id = 1; id <= levels; ++id) {
        const std::vector secondaries(times, handleFrom<VkCommandBuffer>(id));
        writer.consume(callOf(
            args::vkCmdExecuteCommands{handleFrom<VkCommandBuffer>(id + 1), times, secondaries.data()}));
    }
    const std::vector buffers(submitted, handleFrom<VkCommandBuffer>(levels + 1));
    const VkSubmitInfo batch{.commandBufferCount = submitted, .pCommandBuffers = buffers.data()};
    writer.consume(callOf(args::vkQueueSubmit{.submitCount = 1, .pSubmits = &batch}));
    writer.finish();
}

// Ids so far apart that a table with a slot for every id would not fit in memory.
void scatteredIds(const Path& path) {
    std::vector<VkPhysicalDevice> devices;
    for (uint64_t page = 1; page <= 200'000; ++page)
        devices.push_back(handleFrom<VkPhysicalDevice>(page * 20'000));
    auto count = static_cast<uint32_t>(devices.size());
    TraceWriter writer(path);
    const VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
    auto instance = handleFrom<VkInstance>(1);
    writer.consume(callOf(args::vkCreateInstance{&info, nullptr, &instance}));
    writer.consume(callOf(args::vkEnumeratePhysicalDevices{instance, &count, devices.data()}));
    writer.finish();
}

void writeCase(const std::string& name, const Path& path) {
    const std::map<std::string, std::function<void(const Path&)>> cases{
        {"compressed_chunk", compressedChunk},
        {"decompressed_chunk", decompressedChunk},
        {"blobs_in_chunk", blobsInChunk},
        {"long_chain", longChain},
        {"absent_outputs", absentOutputs},
        {"large_call", [](const Path& out) { writeReferences(out, 2 * kLargestCall, 1); }},
        {"repeated_blob", [](const Path& out) { writeReferences(out, 16 * kLargestBlob, 600); }},
        {"shared_tables", sharedTables},
        {"shared_arrays", sharedArrays},
        {"deep_nesting", deepNesting},
        {"long_recording", [](const Path& out) { writeSecondaries(out, 60, 2, 1); }},
        {"deep_secondaries", [](const Path& out) { writeSecondaries(out, kDeepestSecondaries + 1, 1, 1); }},
        {"long_submission", [](const Path& out) { writeSecondaries(out, 2, 1000, 1000); }},
        {"scattered_ids", scatteredIds},
    };
    cases.at(name)(path);
}

}  // namespace
}  // namespace pcap

int main(int argc, char** argv) {
    try {
        if (argc != 3) throw std::runtime_error("usage: oversized CASE OUT");
        pcap::writeCase(argv[1], argv[2]);
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "oversized: %s\n", error.what());
        return 1;
    }
}
