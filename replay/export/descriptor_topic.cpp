// Update templates become plain writes. Stored descriptors are made anew, on a driver that gives them the
// captured sizes.
#include <fmt/format.h>

#include "replay/export/topic.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::exporter {
namespace {

class DescriptorTopic final : public Topic {
public:
    using Topic::Topic;

    bool write(const Call& call) override {
        if (const auto* device = call.as<args::pcapDeviceInfo>()) {
            buffers_ = operand::elementOr(device->pDescriptorBuffers, 0);
            heaps_ = operand::elementOr(device->pHeaps, 0);
        }
        if (const auto* update = call.as<args::vkCmdUpdateBuffer>()) {
            const state::Buffer* buffer = context.objects.resources().buffer(objectId(update->dstBuffer));
            if (buffer != nullptr && (buffer->usage & (kDescriptorUsages | kBindingTableUsage)) != 0)
                cannotExpress("puts descriptors or shader group handles into a command buffer");
        }
        return writeTemplate(call) || writeStored(call);
    }

private:
    static std::span<VkWriteDescriptorSet> writesIn(const void* data) {
        const auto& given = *static_cast<const PcapTemplateData*>(data);
        return writable(given.pWrites, given.writeCount);
    }

    void push(VkCommandBuffer commandBuffer, const VkPushDescriptorSetWithTemplateInfo& info) {
        if (info.layout == VK_NULL_HANDLE) cannotExpress("pushes by a template with no pipeline layout");
        const std::span writes = writesIn(info.pData);
        context.writeCall(callOf(args::vkCmdPushDescriptorSet{
            commandBuffer, valueIn(bindPoints_, objectId(info.descriptorUpdateTemplate)), info.layout,
            info.set, static_cast<uint32_t>(writes.size()), writes.data()}));
    }

    bool writeTemplate(const Call& call) {
        if (const auto* made = call.as<args::vkCreateDescriptorUpdateTemplate>()) {
            bindPoints_[objectId(*made->pDescriptorUpdateTemplate)] = made->pCreateInfo->pipelineBindPoint;
        } else if (const auto* update = call.as<args::vkUpdateDescriptorSetWithTemplate>()) {
            const std::span writes = writesIn(update->pData);
            for (VkWriteDescriptorSet& each : writes) each.dstSet = update->descriptorSet;
            context.writeCall(callOf(args::vkUpdateDescriptorSets{
                update->device, static_cast<uint32_t>(writes.size()), writes.data()}));
        } else if (const auto* first = call.as<args::vkCmdPushDescriptorSetWithTemplate>()) {
            push(first->commandBuffer,
                 {{}, nullptr, first->descriptorUpdateTemplate, first->layout, first->set, first->pData});
        } else if (const auto* second = call.as<args::vkCmdPushDescriptorSetWithTemplate2>()) {
            push(second->commandBuffer, *second->pPushDescriptorSetWithTemplateInfo);
        } else {
            return call.id == CommandId::vkDestroyDescriptorUpdateTemplate;
        }
        return true;
    }

    void requireSizesOf(std::string_view typeName, const void* captured) {
        if (!checked_.insert(captured).second) return;
        const StructInfo& type = *findStruct(typeName);
        const std::string variable = captured == &heaps_ ? "heaps" : "descriptorBuffers";
        context.source.include("driver_sizes.hpp");
        context.source.statement(
            callTo("const auto " + variable + " = propertiesOf",
                   {fmt::format("{}{{{}}}", typeName, enumText("VkStructureType", type.sType))}));
        Expression conditions("", {}, "");
        conditions.separator = " &&";
        for (const FieldInfo& field : type.fields) {
            const std::string_view name = field.name;
            const bool isReserve = name.ends_with("ReservedRange");
            if (!isReserve && !name.ends_with("DescriptorSize")) continue;
            const auto size = load<uint64_t>(elementsOf(field, captured).data);
            conditions.items.emplace_back(fmt::format(
                "{}.{} {} {}", variable, name, isReserve && size != 0 ? "<=" : "==", numberLiteral(size)));
        }
        context.source.statement(
            callTo("need", {conditions, stringLiteral("descriptors of the captured driver's sizes")}));
    }

    void makeDescriptor(const void* pointerField, const void* captured, size_t size) {
        const std::string name = context.driverValues.declare(
            "descriptor", bytesAt(captured, captured != nullptr ? size : 0), kDescriptorUsages, size);
        context.printer.replaceField(pointerField, name + ".data()");
    }

    void makeHeapDescriptors(std::span<const VkHostAddressRangeEXT> ranges) {
        requireSizesOf("VkPhysicalDeviceDescriptorHeapPropertiesEXT", &heaps_);
        for (const VkHostAddressRangeEXT& range : ranges)
            makeDescriptor(&range.address, range.address, range.size);
    }

    bool writeStored(const Call& call) {
        if (const auto* one = call.as<args::vkGetDescriptorEXT>()) {
            requireSizesOf("VkPhysicalDeviceDescriptorBufferPropertiesEXT", &buffers_);
            if (one->pDescriptorInfo->type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER &&
                buffers_.combinedImageSamplerDescriptorSingleArray == VK_FALSE)
                cannotExpress("makes a descriptor that the captured driver stores in two halves");
            makeDescriptor(&one->pDescriptor, one->pDescriptor, one->dataSize);
        } else if (const auto* resources = call.as<args::vkWriteResourceDescriptorsEXT>()) {
            makeHeapDescriptors(arrayAt(resources->pDescriptors, resources->resourceCount));
        } else if (const auto* samplers = call.as<args::vkWriteSamplerDescriptorsEXT>()) {
            makeHeapDescriptors(arrayAt(samplers->pDescriptors, samplers->samplerCount));
        } else if (const auto* places = call.as<args::pcapDescriptorPlaces>()) {
            context.source.include("driver_sizes.hpp");
            std::set<uint32_t> bindings;
            for (const PcapDescriptorPlace& place : arrayAt(places->pPlaces, places->placeCount)) {
                if (!bindings.insert(place.binding).second) continue;
                context.source.statement(fmt::format("needBindingAt({}, {}, {})",
                                                     context.source.nameOf(objectId(places->layout)),
                                                     place.binding, numberLiteral(place.offset)));
            }
            return true;
        } else {
            return false;
        }
        context.writeCall(call);
        return true;
    }

    std::map<ObjectId, VkPipelineBindPoint> bindPoints_;  // of templates
    VkPhysicalDeviceDescriptorBufferPropertiesEXT buffers_{};
    VkPhysicalDeviceDescriptorHeapPropertiesEXT heaps_{};
    std::set<const void*> checked_;
};

}  // namespace

std::unique_ptr<Topic> makeDescriptorTopic(Context& context) {
    return std::make_unique<DescriptorTopic>(context);
}

}  // namespace pcap::exporter
