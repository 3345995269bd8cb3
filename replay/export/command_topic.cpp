// All other calls go into the program as they are, with shaders in files and pushes as structs.
#include <fmt/format.h>

#include <algorithm>

#include "replay/export/push_structs.hpp"
#include "replay/export/topic.hpp"
#include "replay/player/pipeline_infos.hpp"
#include "replay/player/treatment.hpp"
#include "replay/shader/code.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/formats.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::exporter {
namespace {

class CommandTopic final : public Topic {
public:
    explicit CommandTopic(Context& shared)
        : Topic(shared), pushes_(shared.source, shared.printer, shared.driverValues) {}

    bool write(const Call& call) override {
        if (isLabel(call)) writeLabel(call);
        if (!player::reachesDriver(call.info()) || destroysNothing(call)) return true;
        if (std::string_view(call.info().name).find("Generated") != std::string_view::npos)
            cannotExpress("runs commands that the device generates");
        if (call.id == CommandId::vkBeginCommandBuffer) context.source.paragraph();
        if (const auto* buffer = call.as<args::vkCreateBuffer>())
            writable(buffer->pCreateInfo->flags) &=
                ~VkFlags{VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT};
        if (const auto* image = call.as<args::vkCreateImage>()) {
            context.printer.replaceField(&image->pCreateInfo,
                                         context.printer.pointerTo("VkImageCreateInfo", image->pCreateInfo)
                                             .between("supported(", ")"));
        }
        fitPipelines(call.as<args::vkCreateGraphicsPipelines>());
        fitPipelines(call.as<args::vkCreateComputePipelines>());
        fitPipelines(call.as<args::vkCreateRayTracingPipelinesKHR>());
        const std::optional<operand::PushConstants> push = pushOf(call);
        if (context.survey.partialAddresses.contains(context.callNumber))
            cannotExpress("pushes a part of an address");
        markDepthClears(call);
        visitStructs(*call.info().arguments, call.arguments, [&](const StructInfo& type, const void* value) {
            replaceCode(type, value);
            if (type.sType == VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY)
                replaceHostData(structAt<VkMemoryToImageCopy>(value));
            if (push) replacePushed(*push, type, value);
        });
        context.writeCall(call);
        if (call.id == CommandId::vkEndCommandBuffer) context.source.paragraph();
        return true;
    }

private:
    // Its object may be one of a kind that the program leaves out.
    bool destroysNothing(const Call& call) const {
        return std::ranges::any_of(call.info().arguments->fields, [&](const FieldInfo& field) {
            return field.role == HandleRole::Destroyed && field.shape == Shape::Value &&
                   !context.source.hasName(
                       static_cast<ObjectId>(load<uint64_t>(elementsOf(field, call.arguments).data)));
        });
    }

    template <class Arguments>
    void fitPipelines(const Arguments* call) {
        if (call == nullptr) return;
        for (auto& info : writable(call->pCreateInfos, call->createInfoCount))
            player::fitForAnotherRun(info, context.arena);
    }

    void writeLabel(const Call& call) {
        visitStructs(*call.info().arguments, call.arguments, [&](const StructInfo& type, const void* value) {
            if (type.sType == VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT)
                context.source.comment(stringLiteral(structAt<VkDebugUtilsLabelEXT>(value).pLabelName));
        });
    }

    template <class Info>
    void replaceCode(const Info& info) {
        const shader::Code code = shader::shaderCodeIn(info);
        for (const auto& shader : context.objects.created().shaders) {
            if (code.empty() || shader->code != code) continue;
            const std::string path = stringLiteral(fmt::format("shaders/shader-{}.spv", shader->label));
            context.printer.replaceField(&info.codeSize, "file(" + path + ").size()");
            return context.printer.replaceField(&info.pCode, "spirv(" + path + ")");
        }
        cannotExpress("has a shader that is no SPIR-V of a module, a pipeline or a shader object");
    }

    void replaceCode(const StructInfo& type, const void* value) {
        if (type.sType == VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO)
            replaceCode(structAt<VkShaderModuleCreateInfo>(value));
        if (type.sType == VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT)
            replaceCode(structAt<VkShaderCreateInfoEXT>(value));
        if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO)
            writable(structAt<VkPipelineCacheCreateInfo>(value).initialDataSize) = 0;
    }

    void replaceHostData(const VkMemoryToImageCopy& region) {
        const auto& data = *static_cast<const PcapHostData*>(region.pHostPointer);
        if (data.pData == nullptr) refuseAsInvalid("has no data to copy");
        context.printer.replaceField(&region.pHostPointer,
                                     context.printer.data(bytesAt(data.pData, data.size)));
    }

    void replacePushed(const operand::PushConstants& push, const StructInfo& type, const void* value) {
        const PushedRuns* runs = findIn(context.survey.pushes, context.callNumber);
        for (const FieldInfo& field : type.fields) {
            if (runs != nullptr && field.element == Element::Byte &&
                elementsOf(field, value).data == push.values)
                context.printer.replaceField(static_cast<const std::byte*>(value) + field.offset,
                                             pushes_.valuesOf(push, *runs));
        }
    }

    void markDepthClears(const Call& call) {
        const operand::SubpassStart start = subpassStartOf(call);
        if (const VkRenderingInfo* rendering = start.rendering) {
            for (const VkRenderingAttachmentInfo* each :
                 {rendering->pDepthAttachment, rendering->pStencilAttachment}) {
                if (each != nullptr) context.printer.markAsDepthStencil(each->clearValue);
            }
        }
        if (const auto* clear = call.as<args::vkCmdClearAttachments>()) {
            for (const VkClearAttachment& each : arrayAt(clear->pAttachments, clear->attachmentCount)) {
                if ((each.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) == 0)
                    context.printer.markAsDepthStencil(each.clearValue);
            }
        }
        const VkRenderPassBeginInfo* begin = start.renderPass;
        const state::RenderPass* pass =
            begin != nullptr ? context.objects.renderPasses().pass(begin->renderPass) : nullptr;
        if (pass == nullptr) return;
        const std::span values =
            arrayAt(begin->pClearValues, std::min<size_t>(begin->clearValueCount, pass->attachments.size()));
        for (size_t index = 0; index < values.size(); ++index) {
            const FormatInfo* format = findFormat(pass->attachments[index].format);
            if (format != nullptr &&
                (aspectsOf(*format) & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) != 0)
                context.printer.markAsDepthStencil(values[index]);
        }
    }

    PushStructs pushes_;
};

}  // namespace

std::unique_ptr<Topic> makeCommandTopic(Context& context) {
    return std::make_unique<CommandTopic>(context);
}

}  // namespace pcap::exporter
