// Builds check the sizes that the driver asks for, and group handles are fetched anew.
#include <fmt/format.h>

#include "replay/export/topic.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::exporter {
namespace {

constexpr size_t kGroupHandleSize = 32;

class RayTracingTopic final : public Topic {
public:
    using Topic::Topic;

    bool write(const Call& call) override {
        if (call.id == CommandId::vkCmdCopyMemoryToAccelerationStructureKHR ||
            call.id == CommandId::vkCmdCopyAccelerationStructureToMemoryKHR)
            cannotExpress("serializes an acceleration structure");
        if (const auto* made = call.as<args::vkCreateAccelerationStructureKHR>()) {
            writable(made->pCreateInfo->createFlags) &=
                ~VkFlags{VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR};
            writable(made->pCreateInfo->deviceAddress) = 0;
        }
        if (const auto* copy = call.as<args::vkCmdCopyAccelerationStructureKHR>();
            copy != nullptr && copy->pInfo->mode == VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR) {
            context.source.include("driver_sizes.hpp");
            context.source.statement(fmt::format("warnUnlessDriverIs({:#x}, {:#x})",
                                                 context.properties.vendorID,
                                                 context.properties.driverVersion));
        }
        if (const auto* handles = call.as<args::vkGetRayTracingShaderGroupHandlesKHR>()) {
            const std::string name = context.driverValues.declare(
                "groups", bytesAt(handles->pData, handles->dataSize), kBindingTableUsage, kGroupHandleSize);
            context.printer.replaceField(&handles->pData, name + ".data()");
            context.writeCall(call);
            return true;
        }
        const auto* builds = call.as<args::vkCmdBuildAccelerationStructuresKHR>();
        if (builds != nullptr) build(*builds);
        return builds != nullptr;
    }

private:
    void build(const args::vkCmdBuildAccelerationStructuresKHR& call) {
        const state::Resources& resources = context.objects.resources();
        const auto& given = *reinterpret_cast<const PcapBuildRanges*>(call.ppBuildRangeInfos);
        std::span ranges = arrayAt(given.pRanges, given.rangeCount);
        std::vector<Expression> builds;
        for (const VkAccelerationStructureBuildGeometryInfoKHR& info : arrayAt(call.pInfos, call.infoCount)) {
            const state::BufferRange* structure =
                resources.bufferRange(objectId(info.dstAccelerationStructure));
            const state::Buffer* scratch = resources.bufferAt(info.scratchData.deviceAddress);
            if (ranges.size() < info.geometryCount || structure == nullptr || scratch == nullptr)
                refuseAsInvalid("lacks a range, a structure or scratch memory");
            std::vector<Expression> own;
            for (const auto& range : ranges.first(info.geometryCount))
                own.push_back(context.printer.structure(
                    *findStruct("VkAccelerationStructureBuildRangeInfoKHR"), &range));
            ranges = ranges.subspan(info.geometryCount);
            builds.push_back(braced(
                {context.printer.structure(*findStruct("VkAccelerationStructureBuildGeometryInfoKHR"), &info)
                     .between(".info = "),
                 {".ranges = list<VkAccelerationStructureBuildRangeInfoKHR>({", std::move(own), "})"},
                 ".structureSize = " + numberLiteral(structure->size),
                 ".scratchSize = " +
                     numberLiteral(scratch->address + scratch->size - info.scratchData.deviceAddress)}));
        }
        context.source.include("driver_sizes.hpp");
        context.source.statement(
            callTo("buildStructures",
                   {context.source.nameOf(objectId(call.commandBuffer)), braced(std::move(builds))}));
    }
};

}  // namespace

std::unique_ptr<Topic> makeRayTracingTopic(Context& context) {
    return std::make_unique<RayTracingTopic>(context);
}

}  // namespace pcap::exporter
