#include "replay/search/view/items.hpp"

#include <fmt/format.h>
#include <charconv>

#include "replay/shader/reflection/stages.hpp"
#include "replay/state/descriptors/used_descriptors.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

using inspect::Fact;

// A longer array is summed up.
constexpr uint32_t kMostElementsShown = 16;
constexpr uint32_t kElementsInSummary = 4;

class ItemReader {
public:
    ItemReader(const state::Cursor& cursor, const Writes& writes, const DrawDetails& details, Depth depth,
               uint64_t epoch)
        : cursor_(cursor),
          resources_(cursor.objects().resources()),
          writes_(writes),
          details_(details),
          depth_(depth),
          epoch_(epoch) {}

    std::vector<Item> read(const Call& draw) {
        for (const Target& target : writes_.targets) {
            if (isAttachment(target)) addAttachment(target);
        }
        for (const state::UsedBinding& binding : state::usedBindings(cursor_, draw, kMostElementsShown))
            addBinding(binding);
        const bool hasVertices = std::ranges::any_of(
            cursor_.stagesOf(draw),
            [](const state::BoundStage& bound) { return bound.stage->stage == VK_SHADER_STAGE_VERTEX_BIT; });
        forEachIndexRead(draw, [&](const operand::IndexRead& indices) { addIndices(indices); });
        if (hasVertices) addVertices();
        forEachAccess(
            draw,
            Overloaded{[&](const operand::IndirectRecords& records) {
                           const uint64_t stride = records.count > 1 ? records.stride : records.recordSize;
                           addIndirect(
                               "indirect arguments",
                               {objectId(records.buffer), records.offset,
                                records.count == 0 ? 0 : (records.count - 1) * stride + records.recordSize},
                               stride);
                       },
                       [&](const operand::BufferBytes& bytes) {
                           addIndirect("indirect count", {objectId(bytes.buffer), bytes.offset, bytes.size},
                                       bytes.size);
                       },
                       [](const auto&) {}});
        // A pause of the pass would lose the place in the feedback buffers.
        for (Item& item : items_) {
            if (cursor_.isFeedingBack()) item.copies.clear();
        }
        return std::move(items_);
    }

private:
    static bool isAttachment(const Target& target) {
        return target.role.find("attachment") != std::string::npos;
    }

    void describeImage(Item& item, const state::Image& image, VkFormat format, uint32_t level) const {
        const VkExtent3D extent = extentAt(image.info.extent, level);
        item.title = image.title();
        item.facts.insert(item.facts.end(),
                          {Fact::ofNumber("image", image.id),
                           Fact::ofText("format", inspect::shortEnumText("VkFormat", format, "VK_FORMAT_")),
                           Fact::ofNumber("width", extent.width), Fact::ofNumber("height", extent.height)});
        if (extent.depth != 1) item.facts.push_back(Fact::ofNumber("depth", extent.depth));
        if (image.info.samples != VK_SAMPLE_COUNT_1_BIT) {
            item.facts.push_back(Fact::ofNumber("samples", image.info.samples));
            item.notes.emplace_back("its samples are shown resolved");
        }
    }

    void addAttachment(const Target& target) {
        const auto& region = std::get<ImageRegion>(target.place);
        Item& item = items_.emplace_back(Item{.kind = Item::Kind::Attachment, .role = target.role});
        describeImage(item, *resources_.image(objectId(region.image)), target.shape->format,
                      region.subresource.mipLevel);
        item.facts.push_back(
            Fact::ofText("area", fmt::format("{}x{} at ({}, {})", region.extent.width, region.extent.height,
                                             region.offset.x, region.offset.y)));
        if (depth_ != Depth::Brief) item.copies.push_back({target, true, ".before"});
        item.copies.push_back({target, false, ".after"});
    }

    std::string titleOf(const state::UsedDescriptor& descriptor) const {
        if (const state::Image* image = resources_.image(descriptor.image.image)) return image->title();
        if (const state::Buffer* buffer = resources_.buffer(descriptor.buffer.buffer)) return buffer->title();
        if (descriptor.structure != 0) return fmt::format("acceleration structure {}", descriptor.structure);
        if (descriptor.samplerInfo)
            return descriptor.sampler != 0 ? fmt::format("sampler {}", descriptor.sampler) : "a sampler";
        return descriptor.bytes.empty() ? "a null descriptor" : "inline bytes";
    }

    Item& startBinding(const state::UsedBinding& binding, const state::UsedDescriptor* descriptor,
                       bool namesElement) {
        const shader::Resource& resource = *binding.resource;
        Item& item = items_.emplace_back(
            Item{.role = fmt::format("set {}, binding {}", resource.set, resource.binding),
                 .name = resource.name});
        const bool isTyped = descriptor != nullptr && descriptor->type != VK_DESCRIPTOR_TYPE_MAX_ENUM;
        item.facts = {
            Fact::ofNumber("set", resource.set), Fact::ofNumber("binding", resource.binding),
            Fact::ofText("type", isTyped ? lowerCase(inspect::shortEnumText(
                                               "VkDescriptorType", descriptor->type, "VK_DESCRIPTOR_TYPE_"))
                                         : "unknown"),
            Fact::ofText("stages", shader::stagesText(binding.stages)), Fact::ofText("from", binding.route)};
        if (binding.count != 1)
            item.facts.push_back(binding.count != 0 ? Fact::ofNumber("count", binding.count)
                                                    : Fact{"count", "unknown", "null"});
        if (namesElement) {
            item.role += fmt::format("[{}]", descriptor->element);
            item.facts.push_back(Fact::ofNumber("element", descriptor->element));
        }
        if (!binding.doubt.empty()) item.notes.push_back(binding.doubt);
        return item;
    }

    void addBinding(const state::UsedBinding& binding) {
        if (binding.descriptors.empty() || binding.count > kMostElementsShown) return addSummary(binding);
        for (const state::UsedDescriptor& descriptor : binding.descriptors) {
            Item& item = startBinding(binding, &descriptor, binding.count != 1);
            item.title = titleOf(descriptor);
            item.block = binding.resource->block;
            item.inlineBytes = descriptor.bytes;
            addSampler(item, descriptor);
            if (descriptor.buffer.buffer != 0) addBuffer(item, descriptor.buffer, binding.isWritten);
            if (const state::Image* image = resources_.image(descriptor.image.image))
                addTexture(item, *image, descriptor, binding.isWritten);
        }
    }

    void addSummary(const state::UsedBinding& binding) {
        Item& item = startBinding(
            binding, binding.descriptors.empty() ? nullptr : &binding.descriptors.front(), false);
        std::vector<std::string> first;
        for (const state::UsedDescriptor& descriptor : binding.descriptors) {
            if (first.size() < kElementsInSummary)
                first.push_back(fmt::format("[{}] {}", descriptor.element, titleOf(descriptor)));
            if (descriptor.samplerInfo) item.samplerId = 0;
        }
        item.title = first.empty() ? "nothing known"
                                   : fmt::format("an array of {}: {}, ...", binding.count, joined(first));
        if (!first.empty())
            item.notes.emplace_back(
                "only the shader knows which of them it takes, so their contents are left out");
    }

    static void addSampler(Item& item, const state::UsedDescriptor& descriptor) {
        if (!descriptor.samplerInfo) return;
        item.samplerId = descriptor.sampler;
        item.sampler = inspect::factsOf(*findStruct("VkSamplerCreateInfo"), &*descriptor.samplerInfo);
        if (descriptor.sampler != 0)
            item.sampler.insert(item.sampler.begin(), Fact::ofNumber("id", descriptor.sampler));
    }

    void addBuffer(Item& item, state::BufferRange given, bool isWritten, uint64_t skipped = 0) const {
        state::BufferRange range = resources_.resolved(given);
        const state::Buffer* buffer = resources_.buffer(range.buffer);
        if (buffer == nullptr || range.offset > buffer->size) {
            item.title = "no buffer";
            return;
        }
        range.size = std::min(range.size, buffer->size - range.offset);
        item.title = buffer->title();
        item.facts.insert(item.facts.end(),
                          {Fact::ofNumber("buffer", buffer->id), Fact::ofNumber("offset", range.offset),
                           Fact::ofNumber("size", range.size)});
        if (given.format != VK_FORMAT_UNDEFINED) {
            item.facts.push_back(
                Fact::ofText("format", inspect::shortEnumText("VkFormat", given.format, "VK_FORMAT_")));
            item.attributes = {{0, given.format, 0}};
            item.stride = findFormat(given.format) != nullptr ? findFormat(given.format)->blockSize : 0;
        }
        const uint64_t most = depth_ == Depth::Whole ? UINT64_MAX : depth_ == Depth::Full ? 1 << 20 : 1 << 14;
        if (skipped > range.size) return;
        Writes copied;
        copied.addBuffer(resources_, item.role,
                         {range.buffer, range.offset + skipped, std::min(range.size - skipped, most)});
        addCopies(item, copied, {}, isWritten);
    }

    static void addCopies(Item& item, const Writes& copied, Item::Copy copy, bool isWritten) {
        for (const std::string& gap : copied.gaps) {
            const std::string note = "the content of " + gap + " cannot be copied";
            if (std::ranges::count(item.notes, note) == 0) item.notes.push_back(note);
        }
        if (copied.targets.empty()) return;
        copy.target = copied.targets.front();
        item.copies.push_back(copy);
        if (!isWritten) return;
        copy.isBefore = false;
        copy.suffix += ".after";
        item.copies.push_back(std::move(copy));
    }

    // A pause leaves the attachments of a render pass object in the general layout.
    VkImageLayout layoutInPause(const state::UsedDescriptor& descriptor) const {
        const VkRenderPassBeginInfo* begin = cursor_.pass().begin.renderPass;
        const state::Framebuffer* framebuffer =
            begin != nullptr ? cursor_.objects().renderPasses().framebuffer(begin->framebuffer) : nullptr;
        if (framebuffer == nullptr) return descriptor.layout;
        const VkImageSubresourceRange& range = descriptor.image.range;
        const bool isAttached = std::ranges::any_of(framebuffer->viewsIn(*begin), [&](VkImageView handle) {
            const state::ImageView* view = resources_.view(objectId(handle));
            return view != nullptr && view->image == descriptor.image.image &&
                   view->range.baseMipLevel == range.baseMipLevel &&
                   view->range.baseArrayLayer == range.baseArrayLayer;
        });
        return isAttached ? VK_IMAGE_LAYOUT_GENERAL : descriptor.layout;
    }

    void addTexture(Item& item, const state::Image& image, const state::UsedDescriptor& descriptor,
                    bool isWritten) const {
        const VkImageSubresourceRange& range = descriptor.image.range;
        const FormatInfo* format = findFormat(image.info.format);
        if (format == nullptr || range.baseMipLevel >= image.info.mipLevels) return;
        const uint32_t levels =
            std::min({range.levelCount, image.info.mipLevels - range.baseMipLevel, kMostMipLevels});
        describeImage(item, image, descriptor.image.format, range.baseMipLevel);
        item.facts.insert(
            item.facts.end(),
            {Fact::ofText("view", inspect::shortEnumText("VkImageViewType", descriptor.image.type,
                                                         "VK_IMAGE_VIEW_TYPE_")),
             Fact::ofNumber("first_level", range.baseMipLevel), Fact::ofNumber("levels", levels),
             Fact::ofNumber("first_layer", range.baseArrayLayer),
             Fact::ofNumber("layers",
                            std::min(range.layerCount, image.info.arrayLayers - range.baseArrayLayer)),
             Fact::ofText("layout",
                          inspect::shortEnumText("VkImageLayout", descriptor.layout, "VK_IMAGE_LAYOUT_"))});
        if (!isStorage(descriptor.type) && descriptor.type != VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT)
            item.sampledImage = image.id;

        constexpr uint32_t kCubeFaces = 6;
        const uint32_t largestSide = depth_ == Depth::Whole ? UINT32_MAX : depth_ == Depth::Full ? 1024 : 256;
        uint32_t shown = 0;
        while (shown + 1 < levels && sideAt(std::max(image.info.extent.width, image.info.extent.height),
                                            range.baseMipLevel + shown) > largestSide)
            ++shown;
        if (shown != 0) item.notes.push_back(fmt::format("level {} is shown", range.baseMipLevel + shown));
        const bool isCompressed = format->blockExtent[0] != 1;
        const bool isRenderedTo =
            (image.info.usage & (VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT |
                                 VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT)) != 0;
        ImageUse use{.layout = layoutInPause(descriptor),
                     .aspect = range.aspectMask & ~(range.aspectMask - 1),
                     .layers = depth_ == Depth::Whole ? UINT32_MAX : kCubeFaces};
        const auto copyLevel = [&](uint32_t level, bool decodes, Item::Copy copy) {
            state::ImageView view = descriptor.image;
            view.range.baseMipLevel += level;
            use.decodes = decodes;
            Writes copied;
            copied.addImage(resources_, item.role, view, use);
            addCopies(item, copied, std::move(copy), isWritten);
        };
        const std::string sharedAs =
            isWritten
                ? ""
                : fmt::format("{} {} {} {} {} {} {}", image.id, static_cast<int>(descriptor.image.format),
                              use.aspect, range.baseMipLevel + shown, range.baseArrayLayer, range.layerCount,
                              isRenderedTo ? epoch_ : details_.frame);
        if (!isCompressed || !image.is3d())
            copyLevel(shown, isCompressed, {.suffix = isCompressed ? ".decoded" : "", .sharedAs = sharedAs});
        for (uint32_t level = isCompressed ? 0 : 1; depth_ == Depth::Whole && level < levels; ++level)
            copyLevel(level, false,
                      {.suffix = level != 0 ? fmt::format(".level{}", level) : "", .isShown = false});
    }

    void addIndices(const operand::IndexRead& indices) {
        const operand::IndexBinding& bound = cursor_.indexBuffer();
        if (std::ranges::count(items_, Item::Kind::Indices, &Item::kind) != 0) return;
        Item& item = items_.emplace_back(
            Item{.kind = Item::Kind::Indices, .role = "indices", .stride = bound.indexSize()});
        item.facts.push_back(
            Fact::ofText("type", inspect::shortEnumText("VkIndexType", bound.type, "VK_INDEX_TYPE_")));
        addBuffer(item,
                  {objectId(bound.buffer), bound.offset + indices.first * item.stride,
                   indices.count ? *indices.count * item.stride : bound.size},
                  false);
    }

    template <class Binding, class Attribute>
    void addVertices(std::span<const Binding> bindings, std::span<const Attribute> attributes,
                     bool takesBoundStride) {
        for (const Binding& binding : bindings) {
            const operand::VertexBinding bound = valueIn(cursor_.vertexBuffers(), binding.binding);
            Item& item = items_.emplace_back(Item{.kind = Item::Kind::Vertices,
                                                  .role = fmt::format("vertex binding {}", binding.binding)});
            item.stride = takesBoundStride ? bound.stride.value_or(binding.stride) : binding.stride;
            item.isPerInstance = binding.inputRate == VK_VERTEX_INPUT_RATE_INSTANCE;
            item.facts = {Fact::ofNumber("binding", binding.binding), Fact::ofNumber("stride", item.stride),
                          Fact::ofText("rate", item.isPerInstance ? "instance" : "vertex")};
            for (const Attribute& attribute : attributes) {
                if (attribute.binding == binding.binding)
                    item.attributes.push_back({attribute.location, attribute.format, attribute.offset});
            }
            const std::optional<int64_t> first =
                item.isPerInstance
                    ? argumentOf(details_, "firstInstance")
                    : std::max(argumentOf(details_, "firstVertex"), argumentOf(details_, "vertexOffset"));
            if (depth_ != Depth::Whole)
                item.firstInCopy = static_cast<uint64_t>(std::max<int64_t>(first.value_or(0), 0));
            addBuffer(item, {objectId(bound.buffer), bound.offset, bound.size}, false,
                      item.firstInCopy * item.stride);
        }
    }

    void addVertices() {
        const state::FixedFunction* pipeline = cursor_.fixedFunction();
        if (const Call* command = cursor_.dynamicState(VK_DYNAMIC_STATE_VERTEX_INPUT_EXT)) {
            const auto& set = *command->as<args::vkCmdSetVertexInputEXT>();
            addVertices(arrayAt(set.pVertexBindingDescriptions, set.vertexBindingDescriptionCount),
                        arrayAt(set.pVertexAttributeDescriptions, set.vertexAttributeDescriptionCount),
                        false);
        } else if (const VkPipelineVertexInputStateCreateInfo* input =
                       pipeline != nullptr ? pipeline->info().pVertexInputState : nullptr) {
            addVertices(arrayAt(input->pVertexBindingDescriptions, input->vertexBindingDescriptionCount),
                        arrayAt(input->pVertexAttributeDescriptions, input->vertexAttributeDescriptionCount),
                        pipeline->isDynamic(VK_DYNAMIC_STATE_VERTEX_INPUT_BINDING_STRIDE));
        }
    }

    void addIndirect(const char* role, const state::BufferRange& range, uint64_t stride) {
        addBuffer(items_.emplace_back(Item{.kind = Item::Kind::Indirect, .role = role, .stride = stride}),
                  range, false);
    }

    const state::Cursor& cursor_;
    const state::Resources& resources_;
    const Writes& writes_;
    const DrawDetails& details_;
    Depth depth_;
    uint64_t epoch_;
    std::vector<Item> items_;
};

}  // namespace

std::vector<Item> itemsOf(const Call& draw, const state::Cursor& cursor, const Writes& writes,
                          const DrawDetails& details, Depth depth, uint64_t epoch) {
    return ItemReader(cursor, writes, details, depth, epoch).read(draw);
}

std::optional<int64_t> argumentOf(const DrawDetails& draw, std::string_view name) {
    const auto found = std::ranges::find(draw.arguments, name, &Fact::name);
    int64_t number = 0;
    if (found == draw.arguments.end() ||
        std::from_chars(found->text.data(), found->text.data() + found->text.size(), number).ec !=
            std::errc{})
        return std::nullopt;
    return number;
}

}  // namespace pcap::search
