// Rules for the mappings of a stage that uses descriptor heaps.
#include <fmt/format.h>

#include "replay/inspect/mapping_text.hpp"
#include "replay/inspect/rules/rules.hpp"
#include "replay/inspect/value_text.hpp"
#include "replay/shader/reflection/stages.hpp"

namespace pcap::inspect {
namespace {

constexpr const char* kMappingStruct = "VkDescriptorSetAndBindingMappingEXT";

// The names of the rules for one source's offsets.
struct OffsetRules {
    VkDescriptorMappingSourceEXT source;
    const char* owner;
    const char* aligned;
    const char* inLimit;
    const char* addressAligned = nullptr;
    uint32_t addressAlignment = 1;
};

constexpr OffsetRules kOffsetRules[] = {
    {VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT, "VkDescriptorMappingSourcePushIndexEXT",
     "pushOffset-11258", "pushOffset-11259"},
    {VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_EXT, "VkDescriptorMappingSourceIndirectIndexEXT",
     "pushOffset-11260", "pushOffset-11261", "addressOffset-11262", 4},
    {VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_ARRAY_EXT,
     "VkDescriptorMappingSourceIndirectIndexArrayEXT", "pushOffset-11359", "pushOffset-11360",
     "addressOffset-11361", 4},
    {VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT, "VkDescriptorMappingSourceHeapDataEXT",
     "pushOffset-11264", "pushOffset-11265"},
    {VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT, "VkDescriptorMappingSourceIndirectAddressEXT",
     "pushOffset-11266", "pushOffset-11267", "addressOffset-11268", 8},
    {VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_DATA_EXT, kMappingStruct, "source-11246", "source-12452"},
    {VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT, kMappingStruct, "source-11247", "source-12453"},
};

class MappingRules {
public:
    explicit MappingRules(const StageReporter& reporter)
        : reporter_(reporter), pipeline_(*reporter.pipeline), device_(pipeline_.layout->device) {}

    void check() const {
        checkCreation();
        const std::vector<Mapping>& mappings = reporter_.stage.mappings;
        for (const Mapping& mapping : mappings) checkOffsets(mapping);
        checkOverlaps(mappings);
        for (const shader::Resource& resource : reporter_.stage.reflection().resources) {
            if (resource.mapping) {
                checkResource(resource, mappings[*resource.mapping]);
                continue;
            }
            report(creationStruct(), pipeline_.isShaderObject ? "flags-11292" : "flags-11312",
                   uint64_t{resource.set} << 32 | resource.binding,
                   fmt::format("`{}` (set {}, binding {}) has no mapping", resource.name, resource.set,
                               resource.binding),
                   "map each binding that the shader uses, for its type of resource");
        }
    }

private:
    const char* creationStruct() const {
        constexpr std::array kNames{"VkGraphicsPipelineCreateInfo", "VkComputePipelineCreateInfo",
                                    "VkRayTracingPipelineCreateInfoKHR"};
        return pipeline_.isShaderObject ? "VkShaderCreateInfoEXT"
                                        : kNames.at(static_cast<size_t>(pipeline_.bindPoint));
    }

    const char* stageStruct() const {
        return pipeline_.isShaderObject ? "VkShaderCreateInfoEXT" : "VkPipelineShaderStageCreateInfo";
    }

    void checkCreation() const {
        if (pipeline_.stages.front().get() != &reporter_.stage) return;
        if (pipeline_.namesNeedlessLayout)
            report(creationStruct(), pipeline_.isShaderObject ? "flags-11290" : "flags-11311", 0,
                   "it uses descriptor heaps, and has a layout too",
                   "leave the layout out; mappings take its place");
        if (pipeline_.hasNeedlessRanges)
            report(creationStruct(), "flags-11370", 0, "it uses descriptor heaps, and has push ranges too",
                   "leave the ranges out; push data needs none");
    }

    void checkOffsets(const Mapping& mapping) const {
        const auto* rules = std::ranges::find(kOffsetRules, mapping.source, &OffsetRules::source);
        if (rules == std::end(kOffsetRules)) return;
        checkPushOffset(mapping, mapping.resource.pushOffset, *rules);
        if (rules->addressAligned != nullptr)
            checkMultiple(mapping, rules->owner, rules->addressAligned, "address offset",
                          mapping.resource.addressOffset, rules->addressAlignment);
        if (!mapping.usesDescriptors() && mapping.bindingCount != 1)
            report(mapping, kMappingStruct, "source-11245", "is for more or fewer bindings than one",
                   "give each binding a mapping of its own");
    }

    void checkPushOffset(const Mapping& mapping, uint32_t offset, const OffsetRules& rules) const {
        const uint32_t size = std::max<uint32_t>(mapping.pushedSize(), sizeof(uint32_t));
        checkMultiple(mapping, rules.owner, rules.aligned, "push offset", offset, size);
        if (offset > device_.maxPushSize - size)
            report(mapping, rules.owner, rules.inLimit,
                   fmt::format("reads {}, but the device's maxPushDataSize is {}",
                               bytesText(bytesAt(offset, size)), device_.maxPushSize),
                   "move it to a lower offset");
    }

    void checkMultiple(const Mapping& mapping, const char* owner, const char* rule, const char* what,
                       uint32_t number, uint64_t unit) const {
        if (unit == 0 || number % unit == 0) return;
        report(mapping, owner, rule,
               fmt::format("has the {} {}, which is no multiple of {}", what, number, unit),
               fmt::format("make it a multiple of {}", unit));
    }

    // Sorted, a mapping can overlap only those before it that reach furthest for some type.
    void checkOverlaps(std::vector<Mapping> mappings) const {
        std::ranges::sort(mappings, {},
                          [](const Mapping& each) { return std::pair(each.set, each.firstBinding); });
        std::array<std::pair<uint32_t, uint64_t>, 32> ends{};  // set and binding, by the type's bit
        for (const Mapping& mapping : mappings) {
            bool overlaps = false;
            for (uint32_t bit = 0; bit < ends.size() && mapping.bindingCount != 0; ++bit) {
                if ((mapping.resourceMask >> bit & 1U) == 0) continue;
                overlaps |= ends.at(bit) > std::pair<uint32_t, uint64_t>(mapping.set, mapping.firstBinding);
                ends.at(bit) = std::max(ends.at(bit),
                                        {mapping.set, uint64_t{mapping.firstBinding} + mapping.bindingCount});
            }
            if (overlaps)
                report(mapping, "VkShaderDescriptorSetAndBindingMappingInfoEXT", "pMappings-11244",
                       "overlaps another", "give each binding one mapping for each type of resource");
        }
    }

    void checkResource(const shader::Resource& resource, const Mapping& mapping) const {
        constexpr VkFlags kBuffers = VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT |
                                     VK_SPIRV_RESOURCE_TYPE_READ_ONLY_STORAGE_BUFFER_BIT_EXT |
                                     VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT;
        constexpr VkFlags kStructure = VK_SPIRV_RESOURCE_TYPE_ACCELERATION_STRUCTURE_BIT_EXT;
        if (resource.type == 0) return;
        if (!mapping.usesDescriptors()) {
            const VkFlags allowed = mapping.followsAddress()
                                        ? kBuffers | kStructure
                                        : VkFlags{VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT};
            if ((resource.type & allowed) == 0 || resource.count != 1)
                report(mapping, stageStruct(), mapping.followsAddress() ? "pNext-11318" : "pNext-11315",
                       fmt::format("cannot stand for `{}`, which is no single {}", resource.name,
                                   mapping.followsAddress() ? "buffer" : "uniform block"),
                       "map it to a descriptor in a heap");
            return checkBlockFits(resource, mapping);
        }
        const auto checkSide = [&](const Mapping::Side& side, const char* rule, uint64_t alignment) {
            checkMultiple(mapping, kMappingStruct, rule, "heap offset", side.heapOffset, alignment);
            checkMultiple(mapping, kMappingStruct, rule, "array stride", side.arrayStride, alignment);
        };
        if ((resource.type & kBuffers) != 0) {
            checkSide(mapping.resource, "source-11252", device_.heaps.bufferDescriptorAlignment);
        } else if (resource.type == VK_SPIRV_RESOURCE_TYPE_SAMPLER_BIT_EXT) {
            if (!mapping.hasEmbeddedSampler)
                checkSide(mapping.resource, "source-11253", device_.heaps.samplerDescriptorAlignment);
        } else if (resource.type != kStructure) {
            checkSide(mapping.resource, "source-11251", device_.heaps.imageDescriptorAlignment);
        }
        if (resource.type != VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT ||
            mapping.hasEmbeddedSampler)
            return;
        checkSide(mapping.sampler, "source-11254", device_.heaps.samplerDescriptorAlignment);
        if (mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT)
            checkPushOffset(mapping, mapping.sampler.pushOffset,
                            {mapping.source, kMappingStruct, "source-12456", "source-12457"});
    }

    void checkBlockFits(const shader::Resource& resource, const Mapping& mapping) const {
        const shader::Reflection& reflection = reporter_.stage.reflection();
        if (mapping.source != VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_DATA_EXT || !reflection.block) return;
        const shader::Member* block = reflection.block->find(resource.name);
        const bool isTooLong = block != nullptr ? block->bytes.end > device_.maxPushSize
                                                : std::ranges::count(reflection.unread, resource.name,
                                                                     &shader::Unread::member) != 0;
        if (isTooLong)
            report(mapping, stageStruct(), "pNext-11316",
                   fmt::format("puts the end of `{}` past the device's maxPushDataSize of {}", resource.name,
                               device_.maxPushSize),
                   "move it to a lower offset, or map it to an address");
    }

    void report(const Mapping& mapping, const char* owner, const char* rule, const std::string& problem,
                std::string fix) const {
        report(owner, rule, uint64_t{mapping.set} << 32 | mapping.firstBinding,
               fmt::format("the {} stage's mapping ({}) {}", shader::stagesText(reporter_.stage.stage),
                           mappingText(mapping), problem),
               std::move(fix));
    }

    void report(const char* owner, const char* rule, uint64_t subject, std::string message,
                std::string fix) const {
        reporter_.report(rule, {subject, pipeline_.isShaderObject},
                         {fmt::format("VUID-{}-{}", owner, rule),
                          Severity::Error,
                          std::move(message),
                          {},
                          std::move(fix)});
    }

    const StageReporter& reporter_;
    const state::Pipeline& pipeline_;
    const state::DeviceLimits& device_;
};

}  // namespace

void checkMappings(const StageReporter& reporter) {
    MappingRules(reporter).check();
}

}  // namespace pcap::inspect
