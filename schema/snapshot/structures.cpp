#include "schema/snapshot/structures.hpp"

#include <algorithm>

#include "schema/base/arithmetic.hpp"

namespace pcap::snapshot {
namespace {

constexpr uint64_t kInputAlignment = 16;

// Lays the inputs of a build out one after the other.
class InputCopies {
public:
    explicit InputCopies(const state::Resources& resources) : resources_(resources) {}

    void add(VkAccelerationStructureGeometryKHR& geometry,
             const VkAccelerationStructureBuildRangeInfoKHR& range) {
        geometry.pNext = nullptr;
        const uint64_t count = range.primitiveCount;
        if (geometry.geometryType == VK_GEOMETRY_TYPE_AABBS_KHR) {
            VkAccelerationStructureGeometryAabbsDataKHR& boxes = geometry.geometry.aabbs;
            boxes.pNext = nullptr;
            return move(boxes.data, range.primitiveOffset,
                        count * std::max<uint64_t>(boxes.stride, sizeof(VkAabbPositionsKHR)));
        }
        if (geometry.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR) {
            VkAccelerationStructureGeometryInstancesDataKHR& instances = geometry.geometry.instances;
            instances.pNext = nullptr;
            return move(
                instances.data, range.primitiveOffset,
                count * (instances.arrayOfPointers != VK_FALSE ? sizeof(VkDeviceAddress)
                                                               : sizeof(VkAccelerationStructureInstanceKHR)));
        }
        VkAccelerationStructureGeometryTrianglesDataKHR& triangles = geometry.geometry.triangles;
        triangles.pNext = nullptr;
        constexpr uint64_t kLargestVertex = 32;
        const bool isIndexed = triangles.indexType != VK_INDEX_TYPE_NONE_KHR;
        const uint64_t lastVertex = isIndexed || count == 0 ? triangles.maxVertex : 3 * count - 1;
        move(triangles.vertexData,
             (isIndexed ? 0 : range.primitiveOffset) + range.firstVertex * triangles.vertexStride,
             count != 0 ? lastVertex * triangles.vertexStride + kLargestVertex : 0);
        move(triangles.indexData, range.primitiveOffset,
             isIndexed ? 3 * count * (triangles.indexType == VK_INDEX_TYPE_UINT32 ? 4 : 2) : 0);
        move(triangles.transformData, range.transformOffset, sizeof(VkTransformMatrixKHR));
    }

    std::vector<std::pair<VkBuffer, VkBufferCopy>> copies;
    uint64_t size = kInputAlignment;  // an input of no bytes still has an address
    bool isWhole = true;

private:
    void move(VkDeviceOrHostAddressConstKHR& place, uint64_t skipped, uint64_t wanted) {
        const uint64_t address = place.deviceAddress + skipped;
        if (place.deviceAddress == 0) return;
        place.deviceAddress = 1;
        if (wanted == 0) return;
        const state::Buffer* buffer = resources_.bufferAt(address, wanted);
        isWhole = isWhole && buffer != nullptr;
        if (buffer == nullptr) return;
        const Range bytes = Range{0, buffer->size}.part(address - buffer->address, wanted);
        copies.emplace_back(handleFrom<VkBuffer>(buffer->id), VkBufferCopy{bytes.begin, size, bytes.size()});
        place.deviceAddress += size;
        size += roundUp(bytes.size(), kInputAlignment);
    }

    const state::Resources& resources_;
};

}  // namespace

Structures::Place Structures::placeOf(VkAccelerationStructureKHR structure) const {
    const state::BufferRange* range = resources_.bufferRange(objectId(structure));
    return range != nullptr ? Place(range->buffer, range->offset) : Place();
}

void Structures::consume(const Call& call) {
    if (const auto* query = call.as<args::vkGetAccelerationStructureBuildSizesKHR>()) {
        largest_.accelerationStructureSize =
            std::max(largest_.accelerationStructureSize, query->pSizeInfo->accelerationStructureSize);
        largest_.buildScratchSize = std::max(largest_.buildScratchSize, query->pSizeInfo->buildScratchSize);
        largest_.updateScratchSize =
            std::max(largest_.updateScratchSize, query->pSizeInfo->updateScratchSize);
    } else if (const auto* address = call.as<args::vkGetAccelerationStructureDeviceAddressKHR>()) {
        addresses_[objectId(address->pInfo->accelerationStructure)] = address->result;
    } else if (const auto* destroy = call.as<args::vkDestroyAccelerationStructureKHR>()) {
        const ObjectId id = objectId(destroy->accelerationStructure);
        addresses_.erase(id);
        const auto place = places_.extract(id);
        const auto content = place ? contents_.find(place.mapped()) : contents_.end();
        if (content != contents_.end() && content->second.structure == id) contents_.erase(content);
    }
}

uint64_t Structures::addressOf(ObjectId structure) const {
    const auto [id, offset] = placeOf(handleFrom<VkAccelerationStructureKHR>(structure));
    const state::Buffer* buffer = resources_.buffer(id);
    return valueIn(addresses_, structure,
                   buffer != nullptr && buffer->address != 0 ? buffer->address + offset : 0);
}

void Structures::reserve(StructureBuild& build, uint64_t size) {
    constexpr uint64_t kSmallestBlock = uint64_t{1} << 20;
    constexpr uint64_t kLargestBlock = uint64_t{64} << 20;
    for (size_t index = 0; !build.block; ++index) {
        if (index == blocks_.size()) {
            const uint64_t blockSize =
                std::max(size, blocks_.empty() ? kSmallestBlock
                                               : std::min(2 * blocks_.back()->own.size, kLargestBlock));
            blocks_.push_back(std::make_shared<InputBlock>(InputBlock{
                memory_.hostBuffer(blockSize, VK_BUFFER_USAGE_TRANSFER_DST_BIT), RangeSet({0, blockSize})}));
        }
        RangeSet& unused = blocks_[index]->unused;
        const auto room = std::ranges::find_if(unused, [size](Range range) { return range.size() >= size; });
        if (room == unused.end()) continue;
        build.bytes = room->part(0, size);
        build.block = blocks_[index];
        unused.remove(build.bytes);
    }
}

void Structures::copyInputs(const args::vkCmdBuildAccelerationStructuresKHR& command, Builds& builds) {
    const auto* given = reinterpret_cast<const PcapBuildRanges*>(command.ppBuildRangeInfos);
    std::span ranges = given != nullptr ? arrayAt(given->pRanges, given->rangeCount)
                                        : std::span<const VkAccelerationStructureBuildRangeInfoKHR>();
    memory_.builder.barrier(command.commandBuffer);
    for (const VkAccelerationStructureBuildGeometryInfoKHR& info :
         arrayAt(command.pInfos, command.infoCount)) {
        // An update is repeated as a build.
        const auto build = std::make_shared<StructureBuild>();
        build->type = info.type;
        build->flags = info.flags;
        InputCopies inputs(resources_);
        for (const VkAccelerationStructureGeometryKHR& geometry :
             arrayAt(info.pGeometries, std::min<size_t>(info.geometryCount, ranges.size()))) {
            inputs.add(build->geometries.emplace_back(geometry), ranges.front());
            build->primitiveCounts.push_back(ranges.front().primitiveCount);
            ranges = ranges.subspan(1);
        }
        builds.push_back(inputs.isWhole ? build : nullptr);
        if (!inputs.isWhole) continue;
        reserve(*build, inputs.size);
        for (auto& [source, region] : inputs.copies) {
            region.dstOffset += build->bytes.begin;
            memory_.builder(
                args::vkCmdCopyBuffer{command.commandBuffer, source, build->block->own.buffer, 1, &region});
        }
    }
    memory_.builder.barrier(command.commandBuffer);
}

void Structures::fill(VkAccelerationStructureKHR structure, Content content) {
    const state::BufferRange* range = resources_.bufferRange(objectId(structure));
    if (range == nullptr) return;
    const Place place = places_[content.structure = objectId(structure)] = placeOf(structure);
    content.size = range->size;
    content.sequence = ++fills_;
    contents_[place] = std::move(content);
}

void Structures::execute(const Call& command, std::span<const std::shared_ptr<const StructureBuild>> builds) {
    if (const auto* build = command.as<args::vkCmdBuildAccelerationStructuresKHR>()) {
        for (uint32_t index = 0; index < build->infoCount; ++index)
            fill(build->pInfos[index].dstAccelerationStructure,
                 {.build = index < builds.size() ? builds[index] : nullptr});
    } else if (const auto* indirect = command.as<args::vkCmdBuildAccelerationStructuresIndirectKHR>()) {
        for (const auto& info : arrayAt(indirect->pInfos, indirect->infoCount))
            fill(info.dstAccelerationStructure, {});
    } else if (const auto* copy = command.as<args::vkCmdCopyAccelerationStructureKHR>()) {
        Content content = valueIn(contents_, placeOf(copy->pInfo->src));
        content.isCompacted |= copy->pInfo->mode == VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR;
        fill(copy->pInfo->dst, std::move(content));
    } else if (const auto* loaded = command.as<args::vkCmdCopyMemoryToAccelerationStructureKHR>()) {
        fill(loaded->pInfo->dst, {});
    }
}

}  // namespace pcap::snapshot
