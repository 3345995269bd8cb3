// Three textured squares that overlap, blended and tested for depth. The last faces away, and is drawn
// indirectly.
//
// How it is built:        --push-descriptors, --dynamic (state), --compressed, --crowd (an array of
// textures),
//                         --name TEXT, --frames N
// Changes to its source:  --isotropic, --nearest, --no-mipmaps, --white;
//                         for the draw that --at N names, or else for all: --drop, --no-cull, --no-blend,
//                         --no-depth, --exposure X
#include <array>
#include <cstring>

#include "samples/kit/kit.hpp"
#include "shaders/crowd.frag.h"
#include "shaders/exhibit.frag.h"
#include "shaders/exhibit.vert.h"

namespace {

constexpr uint32_t kSide = 16;
constexpr uint32_t kLevels = 2;
constexpr uint32_t kCrowd = 24;
constexpr uint32_t kCameraStride = 256;
constexpr VkImageLayout kSampledLayout = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL;

struct Vertex {
    std::array<float, 2> position;
    uint32_t paint;
};

struct Lamp {
    std::array<float, 3> color;
    int32_t kind;
};

struct Camera {
    float exposure;
    alignas(16) std::array<std::array<float, 4>, 2> rowsOfTurn;
    std::array<Lamp, 2> lamps;
};

kit::GpuOptions optionsFor(const kit::Program& program) {
    static VkPhysicalDeviceFeatures2 features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2};
    features.features.samplerAnisotropy = VK_TRUE;
    features.features.textureCompressionBC = program.has("--compressed") ? VK_TRUE : VK_FALSE;
    kit::GpuOptions options{.instanceExtensions = {VK_EXT_DEBUG_UTILS_EXTENSION_NAME}, .features = &features};
    if (program.has("--push-descriptors")) options.deviceExtensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME};
    return options;
}

void changeLayout(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to) {
    const VkImageMemoryBarrier barrier{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       nullptr,
                                       VK_ACCESS_MEMORY_WRITE_BIT,
                                       VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                       from,
                                       to,
                                       VK_QUEUE_FAMILY_IGNORED,
                                       VK_QUEUE_FAMILY_IGNORED,
                                       image,
                                       {VK_IMAGE_ASPECT_COLOR_BIT, 0, kLevels, 0, 1}};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0,
                         0, nullptr, 0, nullptr, 1, &barrier);
}

class Showroom {
public:
    explicit Showroom(const kit::Program& program) : program_(program), gpu_(optionsFor(program)) {
        makeTexture();
        makeSampler();
        makeLayout();
        for (const bool isChanged : {false, true}) pipelines_.push_back(makePipeline(isChanged));
        const Camera usual{
            1, {{{1, 0.25F}, {0, 1}}}, {{{{0.5F, 0.5F, 0.25F}, -3}, {{0.25F, 0.25F, 0.25F}, 2}}}};
        for (const uint32_t place : {0U, kCameraStride})
            std::memcpy(&cameras_.bytes[place], &usual, sizeof usual);
        cameras_.as<float>()[0] = static_cast<float>(program.number("--exposure", 1));
    }

    void drawFrame() {
        const kit::Buffer vertices = filled(
            std::array<Vertex, 5>{
                {{}, {{0, 0}, 0xffffffff}, {{1, 0}, 0xff00ffff}, {{1, 1}, 0xffffffff}, {{0, 1}, 0xffff00ff}}},
            VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
        const kit::Buffer indices = filled(std::array<uint16_t, 12>{0, 2, 1, 0, 3, 2, 0, 1, 2, 0, 2, 3},
                                           VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
        const kit::Buffer arguments =
            filled(VkDrawIndexedIndirectCommand{6, 1, 6, 1, 0}, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
        gpu_.run([&](VkCommandBuffer commands) {
            const VkDebugUtilsLabelEXT label{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr,
                                             program_.has("--name") ? program_.text("--name") : "hero"};
            const VkDeviceSize start = 0;
            canvas_.beginPass(commands);
            vkCmdBindVertexBuffers(commands, 0, 1, &vertices.handle, &start);
            vkCmdBindIndexBuffer(commands, indices.handle, 0, VK_INDEX_TYPE_UINT16);
            for (uint32_t square = 0; square < 3; ++square, ++draws_) {
                if (square == 1) KIT_LOAD(gpu_, vkCmdBeginDebugUtilsLabelEXT)(commands, &label);
                const bool isChanged = program_.count("--at", draws_) == draws_;
                bind(commands, isChanged);
                const auto step = static_cast<float>(square);
                kit::push(commands, layout_, VK_SHADER_STAGE_VERTEX_BIT, 0,
                          std::array{step / 2 - 1, step / 2 - 1, 0.25F + step / 4});
                const bool isDrawn = !isChanged || !program_.has("--drop");
                if (isDrawn && square < 2) vkCmdDrawIndexed(commands, 6, 1, 0, 1, 0);
                if (isDrawn && square == 2) vkCmdDrawIndexedIndirect(commands, arguments.handle, 0, 1, 0);
                if (square == 1) KIT_LOAD(gpu_, vkCmdEndDebugUtilsLabelEXT)(commands);
            }
            canvas_.endPassAndRead(commands);
        });
        program_.report(canvas_);
    }

private:
    template <class Data>
    kit::Buffer filled(const Data& data, VkBufferUsageFlags usage) {
        const kit::Buffer buffer = kit::makeBuffer(gpu_, sizeof data, usage);
        std::memcpy(buffer.bytes.data(), &data, sizeof data);
        return buffer;
    }

    // The first level is a board of red and white, or red blocks. The second is blue.
    void makeTexture() {
        const bool isCompressed = program_.has("--compressed");
        const VkFormat format = isCompressed ? VK_FORMAT_BC1_RGB_UNORM_BLOCK : VK_FORMAT_R8G8B8A8_UNORM;
        constexpr uint32_t kSecondLevel = kSide * kSide;
        std::array<uint32_t, size_t{2} * kSecondLevel> words{};
        for (uint32_t index = 0; index < words.size(); ++index) {
            const uint32_t texel = index >= kSecondLevel              ? 0xffff0000
                                   : (index + index / kSide) % 2 == 0 ? 0xff0000ff
                                                                      : 0xffffffff;
            const uint32_t halfBlock = index % 2 != 0 ? 0 : index >= kSecondLevel ? 0x001f : 0xf800;
            words[index] = program_.has("--white") ? 0xffffffff : isCompressed ? halfBlock : texel;
        }
        VkImage image = gpu_.create(vkCreateImage, vkDestroyImage,
                                    {VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                     nullptr,
                                     0,
                                     VK_IMAGE_TYPE_2D,
                                     format,
                                     {kSide, kSide, 1},
                                     kLevels,
                                     1,
                                     VK_SAMPLE_COUNT_1_BIT,
                                     VK_IMAGE_TILING_OPTIMAL,
                                     VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT});
        VkMemoryRequirements needs;
        vkGetImageMemoryRequirements(gpu_.device, image, &needs);
        kit::check(vkBindImageMemory(gpu_.device, image, kit::allocateMemory(gpu_, needs, 0), 0));
        texture_.imageView = gpu_.create(vkCreateImageView, vkDestroyImageView,
                                         {VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                          nullptr,
                                          0,
                                          image,
                                          VK_IMAGE_VIEW_TYPE_2D,
                                          format,
                                          {},
                                          {VK_IMAGE_ASPECT_COLOR_BIT, 0, kLevels, 0, 1}});
        const kit::Buffer staging = filled(words, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
        gpu_.run([&](VkCommandBuffer commands) {
            changeLayout(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
            for (uint32_t level = 0; level < kLevels; ++level) {
                const VkBufferImageCopy region{
                    sizeof(uint32_t) * kSecondLevel * level,  0,  0,
                    {VK_IMAGE_ASPECT_COLOR_BIT, level, 0, 1}, {}, {kSide >> level, kSide >> level, 1}};
                vkCmdCopyBufferToImage(commands, staging.handle, image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                                       1, &region);
            }
            changeLayout(commands, image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, kSampledLayout);
        });
        if (!program_.has("--name")) return;
        const VkDebugUtilsObjectNameInfoEXT name{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr,
                                                 VK_OBJECT_TYPE_IMAGE, reinterpret_cast<uint64_t>(image),
                                                 program_.text("--name")};
        kit::check(KIT_LOAD(gpu_, vkSetDebugUtilsObjectNameEXT)(gpu_.device, &name));
    }

    void makeSampler() {
        const VkFilter filter = program_.has("--nearest") ? VK_FILTER_NEAREST : VK_FILTER_LINEAR;
        texture_.sampler = gpu_.create(vkCreateSampler, vkDestroySampler,
                                       {.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO,
                                        .magFilter = filter,
                                        .minFilter = filter,
                                        .anisotropyEnable = program_.has("--isotropic") ? VK_FALSE : VK_TRUE,
                                        .maxAnisotropy = 16,
                                        .maxLod = program_.has("--no-mipmaps") ? 0.25F : 8});
    }

    void makeLayout() {
        const std::vector<VkDescriptorSetLayoutBinding> bindings{
            {0, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, textureCount(), VK_SHADER_STAGE_FRAGMENT_BIT},
            {1, cameraType(), 1, VK_SHADER_STAGE_FRAGMENT_BIT}};
        if (program_.has("--push-descriptors")) {
            set_.layout =
                kit::makeSetLayout(gpu_, bindings, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR);
        } else {
            set_ = kit::makeSet(gpu_, bindings);
            describe(0, [&](const auto& writes) {
                vkUpdateDescriptorSets(gpu_.device, 2, writes.data(), 0, nullptr);
            });
        }
        layout_ = kit::makeLayout(gpu_, {{VK_SHADER_STAGE_VERTEX_BIT, 0, 3 * sizeof(float)}}, set_.layout);
    }

    uint32_t textureCount() const { return program_.has("--crowd") ? kCrowd : 1; }

    VkDescriptorType cameraType() const {
        return program_.has("--push-descriptors") ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER
                                                  : VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
    }

    void describe(uint32_t offset, const auto& write) const {
        constexpr auto kWrite = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET;
        const std::vector<VkDescriptorImageInfo> textures(textureCount(), texture_);
        const VkDescriptorBufferInfo camera{cameras_.handle, offset, sizeof(Camera)};
        write(std::array<VkWriteDescriptorSet, 2>{
            {{kWrite, nullptr, set_.handle, 0, 0, textureCount(), VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER,
              textures.data()},
             {kWrite, nullptr, set_.handle, 1, 0, 1, cameraType(), nullptr, &camera}}});
    }

    VkCullModeFlags cullMode(bool isChanged) const {
        return isChanged && program_.has("--no-cull") ? VK_CULL_MODE_NONE : VK_CULL_MODE_BACK_BIT;
    }

    VkBool32 isOn(bool isChanged, const char* flag) const {
        return isChanged && program_.has(flag) ? VK_FALSE : VK_TRUE;
    }

    VkPipeline makePipeline(bool isChanged) {
        const VkVertexInputBindingDescription binding{0, sizeof(Vertex)};
        const VkVertexInputAttributeDescription attributes[] = {
            {0, 0, VK_FORMAT_R32G32_SFLOAT, 0}, {1, 0, VK_FORMAT_R8G8B8A8_UNORM, offsetof(Vertex, paint)}};
        const VkDynamicState states[] = {VK_DYNAMIC_STATE_CULL_MODE, VK_DYNAMIC_STATE_DEPTH_TEST_ENABLE};
        const VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO,
                                                       nullptr, 0, 2, states};
        kit::GraphicsPipeline pipeline(
            gpu_, canvas_, layout_, exhibit_vert,
            program_.has("--crowd") ? kit::Spirv(crowd_frag) : kit::Spirv(exhibit_frag));
        pipeline.vertexInput = {VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO,
                                nullptr,
                                0,
                                1,
                                &binding,
                                2,
                                attributes};
        pipeline.blendAttachment = {isOn(isChanged, "--no-blend"),
                                    VK_BLEND_FACTOR_SRC_ALPHA,
                                    VK_BLEND_FACTOR_ONE_MINUS_SRC_ALPHA,
                                    VK_BLEND_OP_ADD,
                                    VK_BLEND_FACTOR_ONE,
                                    VK_BLEND_FACTOR_ONE,
                                    VK_BLEND_OP_ADD,
                                    pipeline.blendAttachment.colorWriteMask};
        if (program_.has("--dynamic")) {
            pipeline.info.pDynamicState = &dynamic;
        } else {
            pipeline.rasterization.cullMode = cullMode(isChanged);
            pipeline.depthStencil.depthTestEnable = isOn(isChanged, "--no-depth");
        }
        return pipeline.create(gpu_);
    }

    void bind(VkCommandBuffer commands, bool isChanged) const {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipelines_[isChanged ? 1 : 0]);
        // Set once if it can be, so that a mutation has to put it back.
        if (program_.has("--dynamic") && (draws_ % 3 == 0 || program_.has("--at"))) {
            vkCmdSetCullMode(commands, cullMode(isChanged));
            vkCmdSetDepthTestEnable(commands, isOn(isChanged, "--no-depth"));
        }
        const uint32_t offset = isChanged && program_.has("--exposure") ? 0 : kCameraStride;
        if (set_.handle != VK_NULL_HANDLE)
            return vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_, 0, 1,
                                           &set_.handle, 1, &offset);
        describe(offset, [&](const auto& writes) {
            KIT_LOAD(gpu_, vkCmdPushDescriptorSetKHR)
            (commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_, 0, 2, writes.data());
        });
    }

    const kit::Program& program_;
    kit::Gpu gpu_;
    kit::Canvas canvas_{gpu_, {64, 64}};
    kit::Buffer cameras_ =
        kit::makeBuffer(gpu_, VkDeviceSize{2} * kCameraStride, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT);
    VkDescriptorImageInfo texture_{.imageLayout = kSampledLayout};
    kit::DescriptorSet set_{};
    VkPipelineLayout layout_ = VK_NULL_HANDLE;
    std::vector<VkPipeline> pipelines_;
    uint32_t draws_ = 0;
};

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, [](const kit::Program& program) {
        Showroom showroom(program);
        for (uint32_t frame = 0; frame < program.count("--frames", 1); ++frame) showroom.drawFrame();
    });
}
