#include "replay/state/descriptors/used_descriptors.hpp"

#include <fmt/format.h>

#include "replay/shader/reflection/block_type.hpp"
#include "replay/state/descriptors/stored_uses.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::state {
namespace {

class BindingReader {
public:
    BindingReader(const Cursor& cursor, UsedBinding& binding, uint32_t mostElements)
        : cursor_(cursor),
          resources_(cursor.objects().resources()),
          binding_(binding),
          resource_(*binding.resource),
          most_(mostElements) {}

    void read(const BoundStage& bound, BindPoint point) {
        binding_.count = resource_.count;
        const BoundSet* set = findIn(cursor_.descriptorSets(point), resource_.set);
        if (bound.pipeline->usesHeaps()) {
            readMapped(bound);
        } else if (set != nullptr && set->storedLayout() != nullptr) {
            binding_.route = "descriptor buffer";
            forEachStoredUse(*set, resource_, false, [this](const StoredUse& use) { readStored(use); });
        } else if (set != nullptr && set->content() != nullptr) {
            readSet(*set);
        }
        if (binding_.descriptors.empty() && binding_.doubt.empty()) binding_.doubt = "nothing is bound to it";
    }

private:
    UsedDescriptor& at(uint32_t element) {
        std::vector<UsedDescriptor>& all = binding_.descriptors;
        const auto known = std::ranges::find(all, element, &UsedDescriptor::element);
        return known != all.end() ? *known : all.emplace_back(UsedDescriptor{element});
    }

    BufferRange sized(BufferRange given) const {
        BufferRange range = resources_.resolved(given);
        range.format = given.format;
        const Buffer* buffer = resources_.buffer(range.buffer);
        if (buffer == nullptr || range.offset > buffer->size) return {};
        range.size = std::min(range.size, buffer->size - range.offset);
        return range;
    }

    void setSampler(UsedDescriptor& used, ObjectId id) const {
        used.sampler = id;
        if (const VkSamplerCreateInfo* info = resources_.sampler(id)) used.samplerInfo = *info;
    }

    void readSet(const BoundSet& bound) {
        const DescriptorSet& set = *bound.content();
        binding_.route = set.id != 0 ? fmt::format("descriptor set {}", set.id) : "push descriptors";
        const SetLayout::Binding* declared = findIn(set.layout->bindings, resource_.binding);
        if (declared == nullptr) return;
        if (declared->type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK)
            return readInline(set, declared->count);
        if (binding_.count == 0) binding_.count = set.countOf(*declared);
        const auto most = static_cast<uint32_t>(std::min<uint64_t>(most_, binding_.count));
        bound.forEachIn(
            resource_.binding,
            [&](uint32_t element, const Descriptor& descriptor) {
                if (element < binding_.count) add(at(element), descriptor);
            },
            most);
        if (declared->type != VK_DESCRIPTOR_TYPE_SAMPLER) return;
        for (uint32_t element = 0; element < std::min<size_t>(most, declared->immutableSamplers.size());
             ++element)
            add(at(element),
                Descriptor{.type = declared->type, .sampler = declared->immutableSamplers[element]});
    }

    void readInline(const DescriptorSet& set, uint32_t size) {
        constexpr uint32_t kLargestBlock = 1 << 16;
        UsedDescriptor& used = at(0);
        used.type = VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
        used.bytes.resize(std::min(size, kLargestBlock));
        for (uint32_t offset = 0; offset + sizeof(uint32_t) <= used.bytes.size();
             offset += sizeof(uint32_t)) {
            const uint32_t word = valueIn(set.inlineWords, slotOf(resource_.binding, offset));
            std::memcpy(&used.bytes[offset], &word, sizeof word);
        }
    }

    void add(UsedDescriptor& used, const Descriptor& descriptor) const {
        used.type = descriptor.type;
        setSampler(used, descriptor.sampler);
        if (sourceOf(descriptor.type) == DescriptorSource::BufferInfo) {
            used.buffer = sized({descriptor.resource, descriptor.offset, descriptor.size});
        } else if (descriptor.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
            used.structure = descriptor.resource;
        } else if (const BufferRange* texels = resources_.bufferRange(descriptor.resource)) {
            used.buffer = sized(*texels);
        } else if (const ImageView* view = resources_.view(descriptor.resource)) {
            used.view = descriptor.resource;
            used.image = *view;
            used.layout = descriptor.layout;
        }
    }

    void readStored(const StoredUse& use) {
        if (use.types == 0) return readBytesAt(use.addresses.begin, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK);
        if (!use.isPlaced()) {
            binding_.doubt = "only the device knows which descriptors of the heap it takes";
            return;
        }
        if (binding_.count == 0) binding_.count = use.count;
        for (uint32_t element = 0; element < std::min<uint64_t>({most_, use.count, binding_.count});
             ++element) {
            const DescriptorMemory::Content content =
                cursor_.objects().descriptorMemory().at(use.addressOf(element), use.types);
            if (!content.isCertain) binding_.doubt = "the device may have written other descriptors there";
            if (content.descriptor != nullptr) add(at(element), *content.descriptor);
        }
    }

    // The halves of a combined descriptor can come one after the other.
    void add(UsedDescriptor& used, const StoredDescriptor& stored) const {
        const bool isCombined = resource_.type == VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT;
        used.type = isCombined ? VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER : stored.type;
        if (stored.sampler != 0) setSampler(used, stored.sampler);
        if (stored.heapSampler) used.samplerInfo = stored.heapSampler;
        if (stored.address != 0)
            used.buffer = sized({operand::kAddressSpace, stored.address, stored.size, stored.format});
        if (stored.image.image == 0) return;
        used.view = stored.view;
        used.image = stored.image;
        used.layout = stored.layout;
    }

    void readBytesAt(uint64_t address, VkDescriptorType type) {
        const Buffer* buffer = resources_.bufferAt(address);
        if (buffer == nullptr) return;
        UsedDescriptor& used = at(0);
        used.type = type;
        used.buffer = sized(
            {buffer->id, address - buffer->address, resource_.block ? resource_.block->size : VK_WHOLE_SIZE});
    }

    void readMapped(const BoundStage& bound) {
        binding_.route = "heap";
        if (!resource_.mapping) return;
        const Mapping& mapping = bound.stage->mappings[*resource_.mapping];
        if (mapping.usesDescriptors()) {
            for (const bool ofSampler : {false, true}) {
                if (const auto use = heapUseOf(cursor_.state(), bound, resource_, ofSampler))
                    readStored(*use);
            }
            if (mapping.hasEmbeddedSampler)
                binding_.doubt = "its sampler is embedded in the pipeline; `pcap dump --calls` shows it";
            return;
        }
        const PushBytes& pushed = cursor_.state().pushes().of(bound.stage->stage);
        const ByteRange word = bytesAt(mapping.resource.pushOffset, mapping.pushedSize());
        if (mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_DATA_EXT) {
            readPushData(pushed, mapping.resource.pushOffset);
        } else if (mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT && pushed.isSet(word)) {
            binding_.route = "pushed address";
            const bool isUniform = resource_.type == VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT;
            readBytesAt(pushed.bits(word),
                        isUniform ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER);
        } else if (mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT &&
                   pushed.isSet(word)) {
            readBytesAt(cursor_.state().heap(HeapKind::Resource).begin + mapping.resource.heapOffset +
                            pushed.bits(word),
                        VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK);
        } else {
            binding_.doubt = "only the device knows its address";
        }
    }

    void readPushData(const PushBytes& pushed, uint32_t offset) {
        binding_.route = "push data";
        UsedDescriptor& used = at(0);
        used.type = VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
        used.bytes.resize(
            std::min<uint64_t>(resource_.block ? resource_.block->size : 0, shader::kMaxPushBytes));
        for (const Run& run : pushed.runs()) {
            const ByteRange part =
                run.bytes.overlap(bytesAt(offset, static_cast<uint32_t>(used.bytes.size())));
            if (!part.empty()) std::ranges::copy(pushed.values(part), &used.bytes[part.begin - offset]);
        }
    }

    const Cursor& cursor_;
    const Resources& resources_;
    UsedBinding& binding_;
    const shader::Resource& resource_;
    uint32_t most_;
};

}  // namespace

std::vector<UsedBinding> usedBindings(const Cursor& cursor, const Call& draw, uint32_t mostElements) {
    // With heaps, each stage has its own mapping for a binding.
    using Key = std::tuple<uint32_t, uint32_t, std::string_view, uint64_t>;
    std::map<Key, UsedBinding> found;
    for (const BoundStage& bound : cursor.stagesOf(draw)) {
        for (const shader::Resource& resource : bound.stage->reflection().resources) {
            const uint64_t mapping = resource.mapping
                                         ? fingerprint(std::as_bytes(std::span(
                                               &bound.stage->mappings[*resource.mapping].resource, 1)))
                                         : 0;
            const auto [entry, isNew] = found.try_emplace(
                {resource.set, resource.binding, resource.name, mapping}, UsedBinding{&resource});
            UsedBinding& binding = entry->second;
            binding.stages |= bound.stage->stage;
            binding.isWritten |=
                resource.isWritable && bound.pipeline->use().access.writesBinding(resource.binding);
            if (isNew) BindingReader(cursor, binding, mostElements).read(bound, bindPointOf(draw));
        }
    }
    std::vector<UsedBinding> bindings;
    bindings.reserve(found.size());
    for (auto& [key, binding] : found) bindings.push_back(std::move(binding));
    return bindings;
}

}  // namespace pcap::state
