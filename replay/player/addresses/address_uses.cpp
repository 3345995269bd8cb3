#include "replay/player/addresses/address_uses.hpp"

#include "schema/api/buffer_usage.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::player {
namespace {

// The geometry with no chain and no addresses, but for one that says that there is a transform. `key` gets
// all of it that is no count.
VkAccelerationStructureGeometryKHR bareGeometry(const VkAccelerationStructureGeometryKHR& geometry,
                                                std::vector<uint32_t>& key) {
    VkAccelerationStructureGeometryKHR bare{
        geometry.sType, nullptr, geometry.geometryType, {}, geometry.flags};
    key.insert(key.end(), {static_cast<uint32_t>(geometry.geometryType), geometry.flags});
    if (geometry.geometryType == VK_GEOMETRY_TYPE_TRIANGLES_KHR) {
        const VkAccelerationStructureGeometryTrianglesDataKHR& given = geometry.geometry.triangles;
        const uint32_t hasTransform = given.transformData.deviceAddress != 0 ? 1 : 0;
        bare.geometry.triangles = {.sType = given.sType,
                                   .vertexFormat = given.vertexFormat,
                                   .vertexStride = given.vertexStride,
                                   .maxVertex = given.maxVertex,
                                   .indexType = given.indexType,
                                   .transformData = {hasTransform}};
        key.insert(key.end(), {static_cast<uint32_t>(given.vertexFormat),
                               static_cast<uint32_t>(given.indexType), hasTransform});
    } else if (geometry.geometryType == VK_GEOMETRY_TYPE_AABBS_KHR) {
        bare.geometry.aabbs = {.sType = geometry.geometry.aabbs.sType,
                               .stride = geometry.geometry.aabbs.stride};
    } else {
        bare.geometry.instances = {.sType =
                                       VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR};
    }
    return bare;
}

void growToHold(AddressUses::BuildShape& shape, const AddressUses::BuildShape& other) {
    for (size_t index = 0; index < shape.geometries.size(); ++index) {
        shape.primitiveCounts[index] = std::max(shape.primitiveCounts[index], other.primitiveCounts[index]);
        if (shape.geometries[index].geometryType != VK_GEOMETRY_TYPE_TRIANGLES_KHR) continue;
        uint32_t& maxVertex = shape.geometries[index].geometry.triangles.maxVertex;
        maxVertex = std::max(maxVertex, other.geometries[index].geometry.triangles.maxVertex);
    }
}

}  // namespace

void AddressUses::consume(const Call& call) {
    descriptors.consume(call);
    storesAddresses |= call.info().hasOperand(OperandType::GeneratedCommands, OperandType::IndirectCopies);
    if (!call.returned || (call.result() < 0 && !call.info().partlySucceeds)) return;
    if (call.info().level == CommandLevel::Device) {
        resources_.consume(call);
        followMemory(call);
        followPipelines(call);
    }
    followStructures(call);
}

void AddressUses::followMemory(const Call& call) {
    if (const auto* allocate = call.as<args::vkAllocateMemory>()) {
        allocationSizes_[objectId(*allocate->pMemory)] = allocate->pAllocateInfo->allocationSize;
    } else if (const auto* free = call.as<args::vkFreeMemory>()) {
        allocationSizes_.erase(objectId(free->memory));
    } else if (const auto* create = call.as<args::vkCreateBuffer>()) {
        if ((bufferUsageOf(*create->pCreateInfo) & VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR) != 0)
            largestBindingTable = std::max(largestBindingTable, create->pCreateInfo->size);
    } else if (const auto* address = call.as<args::vkGetBufferDeviceAddress>()) {
        noteAddress(objectId(address->pInfo->buffer), address->result);
    } else if (const auto* ofBuffer = call.as<args::vkGetBufferOpaqueCaptureAddress>()) {
        opaqueAddresses[objectId(ofBuffer->pInfo->buffer)] = ofBuffer->result;
    } else if (const auto* ofMemory = call.as<args::vkGetDeviceMemoryOpaqueCaptureAddress>()) {
        opaqueAddresses[objectId(ofMemory->pInfo->memory)] = ofMemory->result;
    } else if (const auto* sparse = call.as<args::vkQueueBindSparse>()) {
        noteSparseBinds(*sparse);
    }
    mostAddressedObjects =
        std::max(mostAddressedObjects, resources_.addressed().size() + resources_.structures().size());
}

void AddressUses::noteAddress(ObjectId id, uint64_t address) {
    takesAddresses = true;
    const state::Buffer* buffer = resources_.buffer(id);
    if (buffer == nullptr || address == state::kOwnAddress) return;
    involvesSparse |= buffer->isSparse;
    if (!buffer->placement) return;
    const auto [memory, offset] = *buffer->placement;
    const uint64_t base = address - offset;
    allocations[memory] = {base, base + valueIn(allocationSizes_, memory)};
    involvesSparse |= resources_.sparseMemories().contains(memory);
}

void AddressUses::noteSparseBinds(const args::vkQueueBindSparse& call) {
    const auto note = [&](const auto* resources, uint32_t count) {
        for (const auto& resource : arrayAt(resources, count)) {
            for (const auto& bind : arrayAt(resource.pBinds, resource.bindCount))
                involvesSparse |= allocations.contains(objectId(bind.memory));
        }
    };
    for (const VkBindSparseInfo& batch : arrayAt(call.pBindInfo, call.bindInfoCount)) {
        note(batch.pBufferBinds, batch.bufferBindCount);
        note(batch.pImageOpaqueBinds, batch.imageOpaqueBindCount);
        note(batch.pImageBinds, batch.imageBindCount);
    }
}

AddressUses::StructurePlace AddressUses::placeOf(VkAccelerationStructureKHR structure) const {
    const state::BufferRange* range = resources_.bufferRange(objectId(structure));
    return range != nullptr ? StructurePlace(range->buffer, range->offset) : StructurePlace();
}

AddressUses::StructureContent& AddressUses::noteWrite(VkAccelerationStructureKHR structure) {
    return structures_[latestWritten_[placeOf(structure)] = objectId(structure)];
}

void AddressUses::followStructures(const Call& call) {
    if (const auto* address = call.as<args::vkGetAccelerationStructureDeviceAddressKHR>()) {
        structureAddresses[objectId(address->pInfo->accelerationStructure)] = address->result;
        // On most drivers it is that of its bytes, and the program need not ask for the buffer's.
        const auto [buffer, offset] = placeOf(address->pInfo->accelerationStructure);
        if (!resources_.addressed().contains(buffer)) noteAddress(buffer, address->result - offset);
    } else if (const auto* copy = call.as<args::vkCmdCopyAccelerationStructureKHR>()) {
        // The source may only be another handle for what was built there.
        ObjectId source = objectId(copy->pInfo->src);
        if (!structures_.contains(source))
            source = valueIn(latestWritten_, placeOf(copy->pInfo->src), source);
        noteWrite(copy->pInfo->dst).copiedFrom.insert(source);
    } else if (const auto* build = call.as<args::vkCmdBuildAccelerationStructuresKHR>()) {
        const auto* ranges = reinterpret_cast<const PcapBuildRanges*>(build->ppBuildRangeInfos);
        if (ranges == nullptr) return;
        std::vector<uint32_t> counts;
        for (const auto& range : arrayAt(ranges->pRanges, ranges->rangeCount))
            counts.push_back(range.primitiveCount);
        noteBuilds(arrayAt(build->pInfos, build->infoCount), counts);
    } else if (const auto* indirect = call.as<args::vkCmdBuildAccelerationStructuresIndirectKHR>()) {
        if (const auto* counts = reinterpret_cast<const PcapPrimitiveCounts*>(indirect->ppMaxPrimitiveCounts))
            noteBuilds(arrayAt(indirect->pInfos, indirect->infoCount),
                       arrayAt(counts->pCounts, counts->count));
    }
}

void AddressUses::noteBuilds(std::span<const VkAccelerationStructureBuildGeometryInfoKHR> builds,
                             std::span<const uint32_t> primitiveCounts) {
    for (const VkAccelerationStructureBuildGeometryInfoKHR& build : builds) {
        if (build.geometryCount > primitiveCounts.size()) return;
        BuildShape shape{build.type, build.flags};
        std::vector<uint32_t> key{static_cast<uint32_t>(build.type), build.flags};
        for (const auto& geometry : arrayAt(build.pGeometries, build.geometryCount)) {
            shape.primitiveCounts.push_back(primitiveCounts[shape.geometries.size()]);
            shape.geometries.push_back(bareGeometry(geometry, key));
        }
        primitiveCounts = primitiveCounts.subspan(build.geometryCount);
        growToHold(noteWrite(build.dstAccelerationStructure).builds.try_emplace(key, shape).first->second,
                   shape);
    }
}

std::vector<const AddressUses::BuildShape*> AddressUses::buildsInto(ObjectId structure) const {
    std::vector<const BuildShape*> shapes;
    std::set<ObjectId> seen{structure};
    for (std::vector<ObjectId> open{structure}; !open.empty();) {
        const StructureContent* content = findIn(structures_, open.back());
        open.pop_back();
        if (content == nullptr) continue;
        for (const auto& [key, shape] : content->builds) shapes.push_back(&shape);
        for (const ObjectId source : content->copiedFrom) {
            if (seen.insert(source).second) open.push_back(source);
        }
    }
    return shapes;
}

void AddressUses::followPipelines(const Call& call) {
    if (const auto* create = call.as<args::vkCreateRayTracingPipelinesKHR>()) {
        for (uint32_t index = 0; index < create->createInfoCount; ++index) {
            const VkRayTracingPipelineCreateInfoKHR& info = create->pCreateInfos[index];
            RayPipeline pipeline{info.groupCount, info.groupCount};
            if (const VkPipelineLibraryCreateInfoKHR* linked = info.pLibraryInfo) {
                for (VkPipeline library : arrayAt(linked->pLibraries, linked->libraryCount)) {
                    const RayPipeline* known = findIn(pipelines_, objectId(library));
                    if (known == nullptr) break;
                    pipeline.libraries.push_back(objectId(library));
                    pipeline.groupCount += known->groupCount;
                }
            }
            pipelines_.try_emplace(objectId(create->pPipelines[index]), std::move(pipeline));
        }
    } else if (const auto* query = call.as<args::vkGetRayTracingShaderGroupHandlesKHR>()) {
        const RayPipeline* pipeline = findIn(pipelines_, objectId(query->pipeline));
        if (pipeline == nullptr || query->pData == nullptr ||
            query->dataSize / sizeof(GroupHandle) < query->groupCount ||
            !liesWithin(query->firstGroup, query->groupCount, pipeline->groupCount))
            return;
        for (uint32_t index = 0; index < query->groupCount; ++index) {
            noteHandle(objectId(query->pipeline), query->firstGroup + index,
                       load<GroupHandle>(static_cast<const GroupHandle*>(query->pData) + index));
        }
    }
}

// A library's handles may be the same in all pipelines that link it, so they are the library's too.
void AddressUses::noteHandle(ObjectId id, uint32_t group, const GroupHandle& handle) {
    constexpr int kDeepestLinking = 16;
    RayPipeline* pipeline = &pipelines_.at(id);
    pipeline->handles[group] = handle;
    for (int depth = 0; depth < kDeepestLinking && group >= pipeline->ownGroupCount; ++depth) {
        group -= pipeline->ownGroupCount;
        auto library = pipeline->libraries.begin();
        for (; library != pipeline->libraries.end() && group >= pipelines_.at(*library).groupCount; ++library)
            group -= pipelines_.at(*library).groupCount;
        if (library == pipeline->libraries.end()) return;
        pipeline = &pipelines_.at(*library);
        pipeline->handles.try_emplace(group, handle);
    }
}

// A pipeline's own groups come first, and then those of each library in turn.
std::map<uint32_t, GroupHandle> AddressUses::groupHandlesOf(ObjectId id) const {
    std::map<uint32_t, GroupHandle> handles;
    std::set<ObjectId> seen{id};
    for (std::vector<std::pair<ObjectId, uint32_t>> open{{id, 0}}; !open.empty();) {
        auto [next, firstGroup] = open.back();
        open.pop_back();
        const RayPipeline* pipeline = findIn(pipelines_, next);
        if (pipeline == nullptr) continue;
        for (const auto& [group, handle] : pipeline->handles) handles.emplace(firstGroup + group, handle);
        firstGroup += pipeline->ownGroupCount;
        for (const ObjectId library : pipeline->libraries) {
            if (seen.insert(library).second) open.emplace_back(library, firstGroup);
            firstGroup += pipelines_.at(library).groupCount;
        }
    }
    return handles;
}

}  // namespace pcap::player
