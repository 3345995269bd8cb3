#include "replay/inspect/mapping_text.hpp"

#include <fmt/format.h>

#include "replay/inspect/json_text.hpp"
#include "replay/inspect/value_text.hpp"

namespace pcap::inspect {
namespace {

std::string storedText(const state::StoredDescriptor& descriptor, const state::Objects& objects) {
    if (descriptor.isOfBuffer()) return addressText(descriptor.address, objects);
    if (descriptor.address != 0) return "an acceleration structure";
    if (descriptor.type == VK_DESCRIPTOR_TYPE_SAMPLER) return "a sampler";
    const state::Image* image = objects.resources().image(descriptor.image.image);
    return image != nullptr ? image->title() : "a null descriptor";
}

std::string storedJson(const state::StoredDescriptor& descriptor, const state::Objects& objects) {
    JsonObject json;
    json.text("text", storedText(descriptor, objects));
    if (descriptor.image.image != 0) json.number("image", descriptor.image.image);
    if (const state::Buffer* buffer =
            descriptor.isOfBuffer() ? objects.resources().bufferAt(descriptor.address) : nullptr)
        json.number("buffer", buffer->id)
            .number("offset", descriptor.address - buffer->address)
            .number("size", descriptor.size);
    return json.str();
}

std::string heapUseText(const StageView& view, const state::StoredUse& use) {
    const Range heap = view.state.heap(use.heap);
    const char* name = use.heap == HeapKind::Sampler ? "sampler heap" : "heap";
    const std::string place = use.index ? fmt::format("{} slot {}", name, *use.index)
                                        : fmt::format("{} offset {}", name, use.addresses.begin - heap.begin);
    if (heap.empty()) return fmt::format("{}no {} is bound", use.index ? place + ": " : "", name);
    if (!use.isPlaced())
        return use.index ? place + " and on" : fmt::format("in the {}, where the device finds it", name);
    if (!heap.contains(use.addresses.part(0, 1))) return place + ": outside the heap";
    const auto [descriptor, isCertain] = view.objects.descriptorMemory().at(use.addresses.begin, use.types);
    const std::string first =
        descriptor != nullptr ? storedText(*descriptor, view.objects) : "no such descriptor";
    if (!isCertain)
        return place + (descriptor != nullptr ? ": " + first + ", unless the device wrote another"
                                              : ": what the device wrote");
    return fmt::format("{}: {}{}", place, first,
                       use.count > 1 ? fmt::format(", first of {}", use.count) : "");
}

std::string heapUseJson(const StageView& view, const std::optional<state::StoredUse>& use) {
    if (!use) return "null";
    const auto content = use->isPlaced()
                             ? view.objects.descriptorMemory().at(use->addresses.begin, use->types)
                             : state::DescriptorMemory::Content{};
    return JsonObject()
        .number("slot", use->index ? std::optional<uint64_t>(*use->index) : std::nullopt)
        .number("offset", use->isPlaced()
                              ? std::optional(use->addresses.begin - view.state.heap(use->heap).begin)
                              : std::nullopt)
        .raw("descriptor",
             content.descriptor != nullptr ? storedJson(*content.descriptor, view.objects) : "null")
        .flag("certain", content.isCertain)
        .str();
}

}  // namespace

const char* sourceText(const Mapping& mapping) {
    // In the order of VkDescriptorMappingSourceEXT.
    constexpr std::array kNames{
        "constant offset",     "pushed index",       "indirect index",       "indirect index array",
        "heap data",           "push data",          "pushed address",       "indirect address",
        "shader record index", "shader record data", "shader record address"};
    const auto index = static_cast<size_t>(mapping.source);
    return index < kNames.size() ? kNames.at(index) : "unknown source";
}

std::string mappingText(const Mapping& mapping) {
    std::string text = fmt::format("set {}, binding {}", mapping.set, mapping.firstBinding);
    if (mapping.bindingCount != 1) text += fmt::format(" and {} more", mapping.bindingCount - 1);
    text += fmt::format(": {}", sourceText(mapping));
    if (mapping.readsPushData()) text += fmt::format(" at {}", mapping.resource.pushOffset);
    if (mapping.usesDescriptors()) text += fmt::format(", heap offset {}", mapping.resource.heapOffset);
    return text;
}

std::string mappingJson(const Mapping& mapping) {
    return JsonObject()
        .number("set", mapping.set)
        .number("binding", mapping.firstBinding)
        .number("binding_count", mapping.bindingCount)
        .text("source", sourceText(mapping))
        .number("push_offset",
                mapping.readsPushData() ? std::optional<uint64_t>(mapping.resource.pushOffset) : std::nullopt)
        .number("heap_offset", mapping.usesDescriptors()
                                   ? std::optional<uint64_t>(mapping.resource.heapOffset)
                                   : std::nullopt)
        .str();
}

std::string heapText(const StageView& view, const shader::Resource& resource, bool ofSampler) {
    const auto use = state::heapUseOf(view.state, view.bound, resource, ofSampler);
    if (!use) return "";
    std::string text = heapUseText(view, *use);
    if (ofSampler || view.bound.stage->mappings.at(resource.mapping.value_or(0)).hasOwnSamplerIndex())
        return text;
    const std::string sampler = heapText(view, resource, true);
    return sampler.empty() ? text : text + "; " + sampler;
}

std::string mappedResourcesJson(const StageView& view) {
    std::vector<std::string> all;
    for (const shader::Resource& resource : view.bound.stage->reflection().resources) {
        if (!resource.mapping) continue;
        all.push_back(
            JsonObject()
                .text("name", resource.name)
                .number("set", resource.set)
                .number("binding", resource.binding)
                .text("source", sourceText(view.bound.stage->mappings[*resource.mapping]))
                .raw("heap", heapUseJson(view, state::heapUseOf(view.state, view.bound, resource, false)))
                .raw("sampler", heapUseJson(view, state::heapUseOf(view.state, view.bound, resource, true)))
                .str());
    }
    return jsonArray(all);
}

}  // namespace pcap::inspect
