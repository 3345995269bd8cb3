// Draws upright stripes, one a draw, in each of the ways that a render pass can be recorded.
//   stripes [--mode MODE] [--size N] [--draws N] [--format NUMBER] [--name TEXT] [--read-query] [--unseen]
//           [--odd DRAW] [--hidden DRAW] [--cover DRAW] [--near DRAW]
// The odd and the hidden stripe have another red, and the covering one paints over the one before it. The
// near one differs only in depth, which shows when the last draw, which then spans the picture, fails to
// cover it.
#include <string>

#include "samples/kit/kit.hpp"
#include "shaders/stripes.frag.h"
#include "shaders/stripes.vert.h"

namespace {

constexpr VkShaderStageFlags kStages = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;
constexpr VkImageLayout kColorLayout = VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL;
constexpr VkImageLayout kDepthLayout = VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL;
constexpr VkFormat kDepthFormat = VK_FORMAT_D32_SFLOAT_S8_UINT;
constexpr VkImageAspectFlags kDepthAspects = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;
constexpr VkImageUsageFlags kColorUsage =
    VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
constexpr VkImageUsageFlags kDepthUsage =
    VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT;
constexpr VkClearValue kClears[] = {{.color = {{0, 0, 0.25f, 1}}}, {.depthStencil = {1, 0}}};
constexpr uint32_t kNone = UINT32_MAX;

struct Stripe {
    float color[4];
    float left;
    float right;
    float depth;
};

class Stripes {
public:
    Stripes(kit::Gpu& gpu, const kit::Program& program)
        : gpu_(gpu),
          program_(program),
          mode_(program.has("--mode") ? program.text("--mode") : "plain"),
          size_{program.count("--size", 64), program.count("--size", 64)},
          draws_(program.count("--draws", 8)),
          format_(static_cast<VkFormat>(program.count("--format", VK_FORMAT_R8G8B8A8_UNORM))),
          layers_(mode_ == "multiview" ? 2 : 1),
          samples_(mode_ == "multisampled" ? VK_SAMPLE_COUNT_4_BIT : VK_SAMPLE_COUNT_1_BIT),
          isDynamic_(mode_ == "dynamic" || mode_ == "suspended") {
        color_ = makeImage(format_, VK_SAMPLE_COUNT_1_BIT, kColorUsage);
        depth_ = makeImage(kDepthFormat, samples_, kDepthUsage);
        if (mode_ == "imageless") {
            makeImagelessRenderPass2();
        } else if (!isDynamic_) {
            makeRenderPass();
        }
        makePipelines();
        if (program.has("--name")) name(program.text("--name"));
    }

    void run() {
        const uint32_t texelSize = format_ == VK_FORMAT_R16G16B16A16_SFLOAT ? 8 : 4;
        const kit::Buffer pixels =
            kit::makeBuffer(gpu_, VkDeviceSize{texelSize} * size_.width * size_.height);
        VkCommandBuffer commands = gpu_.record([&](VkCommandBuffer primary) {
            if (isDynamic_) {
                recordRendering(primary);
            } else {
                recordRenderPass(primary);
            }
            kit::fullBarrier(primary);
            kit::copyToBuffer(primary, color_, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, pixels);
        });
        const auto drawOnly = [&](VkCommandBuffer primary) { recordRenderPass(primary); };
        VkCommandBuffer unseen = program_.has("--unseen") ? gpu_.record(drawOnly) : VK_NULL_HANDLE;
        // Allowed, and a trap for a tool that records the commands again.
        vkDestroyPipelineLayout(gpu_.device, layout_, nullptr);
        for (int submits = mode_ == "resubmitted" ? 3 : 1; submits != 0; --submits)
            gpu_.submitAndWait(commands);
        if (unseen != VK_NULL_HANDLE) gpu_.submitAndWait(unseen);
        program_.report(pixels.bytes);
    }

private:
    kit::Image makeImage(VkFormat format, VkSampleCountFlagBits samples, VkImageUsageFlags usage) {
        kit::Image image{
            .size = size_,
            .aspect = format == kDepthFormat ? kDepthAspects : VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT}};
        image.handle = gpu_.create(vkCreateImage, vkDestroyImage,
                                   {VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                    nullptr,
                                    0,
                                    VK_IMAGE_TYPE_2D,
                                    format,
                                    {size_.width, size_.height, 1},
                                    1,
                                    layers_,
                                    samples,
                                    VK_IMAGE_TILING_OPTIMAL,
                                    usage});
        VkMemoryRequirements needs;
        vkGetImageMemoryRequirements(gpu_.device, image.handle, &needs);
        kit::check(vkBindImageMemory(gpu_.device, image.handle, kit::allocateMemory(gpu_, needs, 0), 0));
        image.view = gpu_.create(vkCreateImageView, vkDestroyImageView,
                                 {VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                  nullptr,
                                  0,
                                  image.handle,
                                  VK_IMAGE_VIEW_TYPE_2D_ARRAY,
                                  format,
                                  {},
                                  {image.aspect, 0, 1, 0, layers_}});
        return image;
    }

    uint32_t subpasses() const { return mode_ == "subpasses" ? 2 : 1; }

    void makeRenderPass() {
        const auto describe = [](VkFormat format, VkSampleCountFlagBits samples, VkImageLayout last) {
            const bool isKept = last == VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
            return VkAttachmentDescription{
                0,
                format,
                samples,
                VK_ATTACHMENT_LOAD_OP_CLEAR,
                isKept ? VK_ATTACHMENT_STORE_OP_STORE : VK_ATTACHMENT_STORE_OP_DONT_CARE,
                VK_ATTACHMENT_LOAD_OP_CLEAR,
                VK_ATTACHMENT_STORE_OP_DONT_CARE,
                VK_IMAGE_LAYOUT_UNDEFINED,
                last};
        };
        std::vector attachments{
            describe(format_, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL),
            describe(kDepthFormat, samples_, kDepthLayout)};
        std::vector views{color_.view, depth_.view};
        const VkAttachmentReference references[] = {{0, kColorLayout}, {1, kDepthLayout}, {2, kColorLayout}};
        VkSubpassDescription subpass{.colorAttachmentCount = 1,
                                     .pColorAttachments = references,
                                     .pDepthStencilAttachment = &references[1]};
        if (samples_ != VK_SAMPLE_COUNT_1_BIT) {
            attachments[0].loadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE;
            attachments.insert(attachments.begin(), describe(format_, samples_, kColorLayout));
            std::swap(attachments[1], attachments[2]);
            views = {makeImage(format_, samples_, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT).view, depth_.view,
                     color_.view};
            subpass.pResolveAttachments = &references[2];
        }
        const VkSubpassDescription both[] = {subpass, subpass};
        constexpr VkAccessFlags kAccess = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
        const VkSubpassDependency order{
            0, 1, VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT, VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT, kAccess, kAccess};
        const uint32_t viewMask = 3;
        const VkRenderPassMultiviewCreateInfo multiview{VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO,
                                                        nullptr, 1, &viewMask};
        const auto count = static_cast<uint32_t>(views.size());
        renderPass_ =
            gpu_.create(vkCreateRenderPass, vkDestroyRenderPass,
                        {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, layers_ > 1 ? &multiview : nullptr, 0,
                         count, attachments.data(), subpasses(), both, subpasses() - 1, &order});
        framebuffer_ = gpu_.create(vkCreateFramebuffer, vkDestroyFramebuffer,
                                   {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, renderPass_, count,
                                    views.data(), size_.width, size_.height, 1});
    }

    void makeImagelessRenderPass2() {
        VkAttachmentDescription2 attachments[2];
        VkAttachmentReference2 references[2];
        VkFramebufferAttachmentImageInfo images[2];
        for (const uint32_t index : {0U, 1U}) {
            const bool isColor = index == 0;
            attachments[index] = {
                .sType = VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_2,
                .format = isColor ? format_ : kDepthFormat,
                .samples = samples_,
                .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                .finalLayout = isColor ? VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL : kDepthLayout};
            references[index] = {VK_STRUCTURE_TYPE_ATTACHMENT_REFERENCE_2, nullptr, index,
                                 isColor ? kColorLayout : kDepthLayout};
            images[index] = {VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENT_IMAGE_INFO,
                             nullptr,
                             0,
                             isColor ? kColorUsage : kDepthUsage,
                             size_.width,
                             size_.height,
                             1,
                             1,
                             &attachments[index].format};
        }
        const VkSubpassDescription2 subpass{.sType = VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_2,
                                            .colorAttachmentCount = 1,
                                            .pColorAttachments = references,
                                            .pDepthStencilAttachment = &references[1]};
        renderPass_ = gpu_.create(
            vkCreateRenderPass2, vkDestroyRenderPass,
            {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO_2, nullptr, 0, 2, attachments, 1, &subpass});
        const VkFramebufferAttachmentsCreateInfo imageless{
            VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO, nullptr, 2, images};
        framebuffer_ = gpu_.create(
            vkCreateFramebuffer, vkDestroyFramebuffer,
            {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, &imageless, VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT,
             renderPass_, 2, nullptr, size_.width, size_.height, 1});
    }

    void makePipelines() {
        const VkPushConstantRange range{kStages, 0, sizeof(Stripe)};
        const VkPipelineLayoutCreateInfo layout{.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                                .pushConstantRangeCount = 1,
                                                .pPushConstantRanges = &range};
        kit::check(vkCreatePipelineLayout(gpu_.device, &layout, nullptr, &layout_));
        kit::GraphicsPipeline pipeline(gpu_, kit::Canvas(gpu_, size_), layout_, stripes_vert, stripes_frag);
        const VkPipelineRenderingCreateInfo rendering{
            VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, nullptr, 0, 1, &format_, kDepthFormat};
        if (isDynamic_) pipeline.info.pNext = &rendering;
        pipeline.info.renderPass = renderPass_;
        pipeline.multisample.rasterizationSamples = samples_;
        for (; pipeline.info.subpass < subpasses(); ++pipeline.info.subpass)
            pipelines_.push_back(pipeline.create(gpu_));
    }

    void name(const char* text) {
        for (const auto& [type, handle] :
             {std::pair(VK_OBJECT_TYPE_PIPELINE, reinterpret_cast<uint64_t>(pipelines_[0])),
              std::pair(VK_OBJECT_TYPE_IMAGE, reinterpret_cast<uint64_t>(color_.handle))}) {
            const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
                                                     nullptr, type, handle, text};
            kit::check(KIT_LOAD(gpu_, vkSetDebugUtilsObjectNameEXT)(gpu_.device, &info));
        }
    }

    Stripe stripe(uint32_t draw) const {
        const auto edge = [&](uint32_t index) {
            return 2.0f * static_cast<float>(index) / static_cast<float>(draws_) - 1;
        };
        const bool covers = draw == program_.count("--cover", kNone);
        const bool isOdd =
            draw == program_.count("--odd", kNone) || draw == program_.count("--hidden", kNone);
        if (program_.has("--near") && draw == draws_ - 1) return {{1, 1, 1, 1}, -1, 1, 0.375f};
        return {{isOdd ? 0.2f : 1.0f, static_cast<float>(draw % 2), 0, 1},
                edge(covers ? draw - 1 : draw),
                edge(draw + 1),
                draw == program_.count("--near", kNone) ? 0.25f : 0.5f};
    }

    void draw(VkCommandBuffer commands, uint32_t half) const {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipelines_[half % subpasses()]);
        for (uint32_t index = half * draws_ / 2; index < (half + 1) * draws_ / 2; ++index) {
            kit::push(commands, layout_, kStages, 0, stripe(index));
            vkCmdDraw(commands, 6, 1, 0, 0);
        }
    }

    VkCommandBuffer recordSecondary(uint32_t half) const {
        VkCommandBuffer secondary = gpu_.allocateCommands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
        const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO,
                                                         nullptr, renderPass_};
        kit::beginCommands(
            secondary,
            VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT | VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT,
            &inheritance);
        draw(secondary, half);
        kit::check(vkEndCommandBuffer(secondary));
        return secondary;
    }

    void recordRenderPass(VkCommandBuffer commands) {
        VkQueryPool queries = VK_NULL_HANDLE;
        if (mode_ == "query") {
            queries = gpu_.create(
                vkCreateQueryPool, vkDestroyQueryPool,
                {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_OCCLUSION, 1});
            vkCmdResetQueryPool(commands, queries, 0, 1);
        }
        const VkImageView views[] = {color_.view, depth_.view};
        const VkRenderPassAttachmentBeginInfo given{VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO,
                                                    nullptr, 2, views};
        const VkRenderPassBeginInfo begin{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                          mode_ == "imageless" ? &given : nullptr,
                                          renderPass_,
                                          framebuffer_,
                                          {{}, size_},
                                          2,
                                          kClears};
        if (mode_ == "secondaries") {
            vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
            const VkCommandBuffer halves[] = {recordSecondary(0), recordSecondary(1)};
            vkCmdExecuteCommands(commands, 2, halves);
        } else {
            vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
            if (queries != VK_NULL_HANDLE) vkCmdBeginQuery(commands, queries, 0, 0);
            if (mode_ == "conditional") beginFalseCondition(commands);
            draw(commands, 0);
            if (mode_ == "conditional") KIT_LOAD(gpu_, vkCmdEndConditionalRenderingEXT)(commands);
            if (subpasses() > 1) vkCmdNextSubpass(commands, VK_SUBPASS_CONTENTS_INLINE);
            draw(commands, 1);
            if (queries != VK_NULL_HANDLE) vkCmdEndQuery(commands, queries, 0);
        }
        vkCmdEndRenderPass(commands);
        if (program_.has("--read-query")) {
            vkCmdCopyQueryPoolResults(commands, queries, 0, 1, kit::makeBuffer(gpu_, 4).handle, 0, 4,
                                      VK_QUERY_RESULT_WAIT_BIT);
        }
    }

    void beginFalseCondition(VkCommandBuffer commands) const {
        const VkConditionalRenderingBeginInfoEXT info{
            VK_STRUCTURE_TYPE_CONDITIONAL_RENDERING_BEGIN_INFO_EXT, nullptr,
            kit::makeBuffer(gpu_, 4, VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT).handle};
        KIT_LOAD(gpu_, vkCmdBeginConditionalRenderingEXT)(commands, &info);
    }

    void recordRendering(VkCommandBuffer commands) const {
        kit::transition(commands, color_.handle, VK_IMAGE_LAYOUT_UNDEFINED, kColorLayout);
        kit::transition(commands, depth_.handle, VK_IMAGE_LAYOUT_UNDEFINED, kDepthLayout, kDepthAspects);
        const auto attach = [](VkImageView view, VkImageLayout layout, VkAttachmentStoreOp store,
                               VkClearValue clear) {
            return VkRenderingAttachmentInfo{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                             .imageView = view,
                                             .imageLayout = layout,
                                             .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                             .storeOp = store,
                                             .clearValue = clear};
        };
        const auto color = attach(color_.view, kColorLayout, VK_ATTACHMENT_STORE_OP_STORE, kClears[0]);
        const auto depth = attach(depth_.view, kDepthLayout, VK_ATTACHMENT_STORE_OP_DONT_CARE, kClears[1]);
        VkRenderingInfo info{
            VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, 0, {{}, size_}, 1, 0, 1, &color, &depth};
        if (mode_ == "suspended") info.flags = VK_RENDERING_SUSPENDING_BIT;
        vkCmdBeginRendering(commands, &info);
        draw(commands, 0);
        if (mode_ == "suspended") {
            vkCmdEndRendering(commands);
            info.flags = VK_RENDERING_RESUMING_BIT;
            vkCmdBeginRendering(commands, &info);
        }
        draw(commands, 1);
        vkCmdEndRendering(commands);
        kit::transition(commands, color_.handle, kColorLayout, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    }

    kit::Gpu& gpu_;
    const kit::Program& program_;
    std::string mode_;
    VkExtent2D size_;
    uint32_t draws_;
    VkFormat format_;
    uint32_t layers_;
    VkSampleCountFlagBits samples_;
    bool isDynamic_;
    kit::Image color_;
    kit::Image depth_;
    VkRenderPass renderPass_ = VK_NULL_HANDLE;
    VkFramebuffer framebuffer_ = VK_NULL_HANDLE;
    VkPipelineLayout layout_ = VK_NULL_HANDLE;
    std::vector<VkPipeline> pipelines_;
};

void drawStripes(const kit::Program& program) {
    VkPhysicalDeviceVulkan11Features older{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES,
                                           .multiview = VK_TRUE};
    VkPhysicalDeviceImagelessFramebufferFeatures imageless{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGELESS_FRAMEBUFFER_FEATURES, &older, VK_TRUE};
    const VkPhysicalDeviceVulkan13Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
        .pNext = &imageless,
        .dynamicRendering = VK_TRUE};
    kit::GpuOptions options{.instanceExtensions = {VK_EXT_DEBUG_UTILS_EXTENSION_NAME}, .features = &features};
    VkPhysicalDeviceConditionalRenderingFeaturesEXT conditional{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_CONDITIONAL_RENDERING_FEATURES_EXT, nullptr, VK_TRUE};
    if (program.has("--mode") && std::string_view(program.text("--mode")) == "conditional") {
        options.deviceExtensions = {VK_EXT_CONDITIONAL_RENDERING_EXTENSION_NAME};
        older.pNext = &conditional;
    }
    kit::Gpu gpu(options);
    Stripes(gpu, program).run();
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, drawStripes);
}
