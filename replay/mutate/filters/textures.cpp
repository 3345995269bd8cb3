// Mutations of images and how they are sampled: --sampler, --plain-texture and general-layouts.
#include <fmt/format.h>
#include <bit>
#include <cstring>

#include "replay/edit/pipeline_creation.hpp"
#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/values.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/lookup.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

// Changes structs of some types, in whichever calls hold them.
class StructFilter : public Filter {
public:
    using Filter::Filter;

    void consume(const Call& call) override {
        if (!call.returned || !mayChange(call)) return next().consume(call);
        scratch_.reset();
        const Call copy = copyCall(call, scratch_);
        visitStructs(*call.info().arguments, copy.arguments, [&](const StructInfo& type, const void* value) {
            change(call, type, const_cast<void*>(value));
        });
        next().consume(copy);
    }

protected:
    virtual bool mayChange(const Call& call) = 0;
    virtual void change(const Call& call, const StructInfo& type, void* value) = 0;

    // Whether the command's arguments lead to a struct that `isWanted`, apart from those in chains.
    bool reaches(const Call& call, bool (*isWanted)(const StructInfo&)) {
        return call.id != CommandId::pcapDeviceInfo && reaches(*call.info().arguments, isWanted);
    }

    void requireNoScope(const char* why) const {
        if (!scope().empty()) throw Error(why);
    }

private:
    bool reaches(const StructInfo& type, bool (*isWanted)(const StructInfo&)) {
        if (const bool* known = findIn(reaches_, type.index)) return *known;
        reaches_[type.index] = false;
        const bool found = isWanted(type) || std::ranges::any_of(type.fields, [&](const FieldInfo& field) {
                               return (field.element == Element::Struct || field.element == Element::Plain) &&
                                      reaches(allStructs()[field.type], isWanted);
                           });
        return reaches_[type.index] = found;
    }

    Arena scratch_;
    std::unordered_map<uint16_t, bool> reaches_;
};

class SamplerChange final : public StructFilter {
public:
    SamplerChange(const Setup& setup, const Assignment& assignment) : StructFilter(setup) {
        requireNoScope("a sampler serves many draws; name it with @sampler=ID, which `pcap inspect` shows");
        constexpr std::string_view kSettings[] = {"anisotropy", "filter", "mipmap", "lod-bias", "address"};
        constexpr std::string_view kFilters[] = {"nearest", "linear"};
        constexpr std::string_view kMipmaps[] = {"nearest", "linear", "off"};
        constexpr std::string_view kAddresses[] = {"repeat", "mirror", "clamp", "border"};
        setting_ = static_cast<Setting>(parseChoice(assignment.target, kSettings, "setting of a sampler"));
        if (setting_ == Setting::Filter) choice_ = parseChoice(assignment.value, kFilters, "filter");
        if (setting_ == Setting::Mipmap) choice_ = parseChoice(assignment.value, kMipmaps, "mipmap mode");
        if (setting_ == Setting::Address) choice_ = parseChoice(assignment.value, kAddresses, "address mode");
        if (setting_ == Setting::LodBias ||
            (setting_ == Setting::Anisotropy && lowerCase(assignment.value) != "off")) {
            number_ = std::bit_cast<float>(
                static_cast<uint32_t>(parseScalar(assignment.value, {shader::ScalarKind::Float, 4})));
            constexpr float kLimit = 16;
            const float least = setting_ == Setting::LodBias ? -kLimit : 1;
            if (!(number_ >= least && number_ <= kLimit))
                throw Error(fmt::format("write a number from {} to {}", least, kLimit));
        }
    }

    std::string whyNoMatch() const override {
        if (!isSeen_)
            return scope().samplers ? "there is no such sampler; `pcap inspect` shows those of a draw"
                                    : "the trace has no samplers";
        return setting_ == Setting::Anisotropy && number_ != 0
                   ? "no sampler has anisotropic filtering of another degree"
                   : "no sampler that can have this setting has another one";
    }

private:
    enum class Setting : uint8_t { Anisotropy, Filter, Mipmap, LodBias, Address };

    // Those of heaps, and those that pipelines embed, have no id.
    bool mayChange(const Call& call) override {
        if (const auto* create = call.as<args::vkCreateSampler>())
            return !scope().samplers || scope().samplers->contains(objectId(*create->pSampler));
        return !scope().samplers &&
               (call.id == CommandId::vkWriteSamplerDescriptorsEXT || edit::PipelineCreation::isOne(call));
    }

    void change(const Call& /*call*/, const StructInfo& type, void* value) override {
        if (type.sType != VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO) return;
        auto& info = *static_cast<VkSamplerCreateInfo*>(value);
        isSeen_ = true;
        // Vulkan leaves these next to no choice.
        if (info.unnormalizedCoordinates != VK_FALSE && setting_ != Setting::Filter) return;
        if (info.flags & VK_SAMPLER_CREATE_SUBSAMPLED_BIT_EXT ||
            findInChain<void>(info.pNext, VK_STRUCTURE_TYPE_SAMPLER_YCBCR_CONVERSION_INFO) != nullptr)
            return;
        apply(info);
    }

    template <class Field>
    void set(Field& field, std::type_identity_t<Field> value) {
        if (std::exchange(field, value) != value) markMatched();
    }

    void apply(VkSamplerCreateInfo& info) {
        constexpr size_t kMipmapsOff = 2;
        // With 0, the filter for magnification would serve for all.
        constexpr float kFirstLevelOnly = 0.25F;
        switch (setting_) {
            case Setting::Anisotropy:
                if (number_ == 0) set(info.anisotropyEnable, VK_FALSE);
                if (info.anisotropyEnable != VK_FALSE) set(info.maxAnisotropy, number_);
                break;
            case Setting::Filter:
                for (VkFilter* filter : {&info.magFilter, &info.minFilter})
                    set(*filter, static_cast<VkFilter>(choice_));
                break;
            case Setting::Mipmap:
                set(info.mipmapMode,
                    choice_ == 1 ? VK_SAMPLER_MIPMAP_MODE_LINEAR : VK_SAMPLER_MIPMAP_MODE_NEAREST);
                if (choice_ == kMipmapsOff) set(info.minLod, 0);
                if (choice_ == kMipmapsOff) set(info.maxLod, std::clamp(info.maxLod, 0.0F, kFirstLevelOnly));
                break;
            case Setting::LodBias:
                set(info.mipLodBias, number_);
                break;
            case Setting::Address:
                for (VkSamplerAddressMode* mode :
                     {&info.addressModeU, &info.addressModeV, &info.addressModeW})
                    set(*mode, static_cast<VkSamplerAddressMode>(choice_));
                break;
        }
    }

    Setting setting_{};
    size_t choice_ = 0;  // in the order of Vulkan's values
    float number_ = 0;
    bool isSeen_ = false;
};

// Descriptors that sample the image get a view whose channels are all 1. Its other uses keep their views.
class PlainTexture final : public StructFilter {
public:
    explicit PlainTexture(const Setup& setup)
        : StructFilter(setup), images_(NumberSet::parse(setup.argument)) {
        requireNoScope("it holds for all draws, and takes no scope");
    }

    std::string whyNoMatch() const override {
        return "no descriptor samples such an image; `pcap inspect` shows those of a draw";
    }

    void consume(const Call& call) override {
        StructFilter::consume(call);
        if (const auto* create = call.as<args::vkCreateImageView>(); create != nullptr && call.returned &&
                                                                     call.result() == VK_SUCCESS &&
                                                                     isChosen(*create->pCreateInfo)) {
            VkImageViewCreateInfo info = *create->pCreateInfo;
            info.components = kWhite;
            VkImageView& twin = twins_[*create->pView] = ids().nextHandle<VkImageView>();
            next().consume(callOf(args::vkCreateImageView{create->device, &info, nullptr, &twin}));
        } else if (const auto* destroy = call.as<args::vkDestroyImageView>()) {
            if (const auto twin = twins_.extract(destroy->imageView))
                next().consume(callOf(args::vkDestroyImageView{destroy->device, twin.mapped()}));
        }
    }

private:
    static constexpr VkComponentMapping kWhite{VK_COMPONENT_SWIZZLE_ONE, VK_COMPONENT_SWIZZLE_ONE,
                                               VK_COMPONENT_SWIZZLE_ONE, VK_COMPONENT_SWIZZLE_ONE};

    static bool samples(VkDescriptorType type) {
        return type == VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE || type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
    }

    bool isChosen(const VkImageViewCreateInfo& view) const { return images_.contains(objectId(view.image)); }

    bool mayChange(const Call& call) override {
        return call.id == CommandId::vkWriteResourceDescriptorsEXT ||
               (!twins_.empty() && reaches(call, [](const StructInfo& type) {
                   return type.sType == VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET ||
                          type.sType == VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT;
               }));
    }

    void swap(std::span<VkDescriptorImageInfo> images) {
        for (VkDescriptorImageInfo& image : images) {
            const VkImageView* twin = findIn(twins_, image.imageView);
            if (twin == nullptr) continue;
            image.imageView = *twin;
            markMatched();
        }
    }

    void change(const Call& /*call*/, const StructInfo& type, void* value) override {
        if (type.sType == VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET) {
            const auto& write = structAt<VkWriteDescriptorSet>(value);
            if (samples(write.descriptorType)) swap(writable(write.pImageInfo, write.descriptorCount));
        } else if (type.sType == VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT) {
            const auto& stored = structAt<VkDescriptorGetInfoEXT>(value);
            if (samples(stored.type)) swap(writable(stored.data.pSampledImage, 1));
        } else if (type.sType == VK_STRUCTURE_TYPE_RESOURCE_DESCRIPTOR_INFO_EXT) {
            const auto& stored = structAt<VkResourceDescriptorInfoEXT>(value);
            if (!samples(stored.type) || stored.data.pImage == nullptr ||
                !isChosen(*stored.data.pImage->pView))
                return;
            writable(*stored.data.pImage->pView).components = kWhite;
            markMatched();
        }
    }

    NumberSet images_;
    std::map<VkImageView, VkImageView> twins_;
};

class GeneralLayouts final : public StructFilter {
public:
    explicit GeneralLayouts(const Setup& setup) : StructFilter(setup) {
        requireNoScope("an image's layouts must agree from one use to the next, so it takes no scope");
    }

    std::string whyNoMatch() const override {
        return "no image is in a layout that the general one can stand for";
    }

private:
    static bool isLayout(const FieldInfo& field) {
        const bool isNumber = field.element == Element::Signed || field.element == Element::Unsigned;
        return isNumber && !field.output && field.type != kNoEnum &&
               std::strcmp(allEnums()[field.type].name, "VkImageLayout") == 0;
    }

    static bool generalStandsFor(VkImageLayout layout) {
        constexpr VkImageLayout kLayouts[] = {VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL,
                                              VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
                                              VK_IMAGE_LAYOUT_DEPTH_STENCIL_READ_ONLY_OPTIMAL,
                                              VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL,
                                              VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
                                              VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                                              VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL,
                                              VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL,
                                              VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_OPTIMAL,
                                              VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_OPTIMAL,
                                              VK_IMAGE_LAYOUT_STENCIL_ATTACHMENT_OPTIMAL,
                                              VK_IMAGE_LAYOUT_STENCIL_READ_ONLY_OPTIMAL,
                                              VK_IMAGE_LAYOUT_READ_ONLY_OPTIMAL,
                                              VK_IMAGE_LAYOUT_ATTACHMENT_OPTIMAL};
        return std::ranges::count(kLayouts, layout) != 0;
    }

    bool mayChange(const Call& call) override {
        return reaches(call,
                       [](const StructInfo& type) { return std::ranges::any_of(type.fields, isLayout); });
    }

    void change(const Call& /*call*/, const StructInfo& type, void* value) override {
        for (const FieldInfo& field : type.fields) {
            if (!isLayout(field)) continue;
            const Elements elements = elementsOf(field, value);
            for (VkImageLayout& layout :
                 writable(reinterpret_cast<const VkImageLayout*>(elements.data), elements.count)) {
                if (!generalStandsFor(layout)) continue;
                layout = VK_IMAGE_LAYOUT_GENERAL;
                markMatched();
            }
        }
    }
};

}  // namespace

std::unique_ptr<Filter> makeSampler(const Setup& setup) {
    return std::make_unique<SamplerChange>(
        setup, parseAssignment(setup.argument, "anisotropy=off or filter=nearest"));
}

std::unique_ptr<Filter> makePlainTexture(const Setup& setup) {
    return std::make_unique<PlainTexture>(setup);
}

std::unique_ptr<Filter> makeGeneralLayouts(const Setup& setup) {
    return std::make_unique<GeneralLayouts>(setup);
}

}  // namespace pcap::mutate
