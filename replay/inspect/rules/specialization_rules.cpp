// Rules for a stage's specialization, and the workgroup size that comes of it.
#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "replay/inspect/rules/rules.hpp"
#include "replay/inspect/value_text.hpp"
#include "schema/base/text.hpp"

namespace pcap::inspect {
namespace {

class SpecializationRules {
public:
    explicit SpecializationRules(const StageReporter& reporter)
        : reporter_(reporter),
          given_(reporter.stage.specialization),
          reflection_(reporter.stage.reflection()) {}

    void checkEntries() const {
        std::set<uint32_t> ids;
        std::vector<VkSpecializationMapEntry> used;
        for (const VkSpecializationMapEntry& entry : given_.entries) {
            const bool isFirst = ids.insert(entry.constantID).second;
            if (!isFirst) {
                report("VUID-VkSpecializationInfo-constantID-04911", Severity::Error, entry,
                       "has more than one entry", "keep one entry for each id");
            }
            const shader::SpecConstant* constant = reflection_.findConstant(entry.constantID);
            if (!checkInData(entry) || constant == nullptr) continue;
            checkValue(entry, *constant);
            if (isFirst && constant->used && entry.size != 0) used.push_back(entry);
        }
        checkOverlaps(used);
    }

    void checkWorkgroup() const {
        const std::shared_ptr<const state::Layout>& layout = reporter_.pipeline->layout;
        if (reporter_.stage.stage != VK_SHADER_STAGE_COMPUTE_BIT || !reflection_.workgroupSize || !layout)
            return;
        static constexpr std::array kAxisRules{"VUID-RuntimeSpirv-x-06429", "VUID-RuntimeSpirv-y-06430",
                                               "VUID-RuntimeSpirv-z-06431"};
        const std::array<uint32_t, 3>& size = *reflection_.workgroupSize;
        const state::DeviceLimits& device = layout->device;
        double invocations = 1;
        for (size_t axis = 0; axis < size.size(); ++axis) {
            invocations *= size[axis];
            if (size[axis] <= device.maxWorkgroupSize[axis]) continue;
            reportWorkgroup(kAxisRules[axis], fmt::format("maxComputeWorkGroupSize allows {} in {}",
                                                          device.maxWorkgroupSize[axis], "xyz"[axis]));
        }
        if (invocations > device.maxWorkgroupInvocations) {
            reportWorkgroup("VUID-RuntimeSpirv-x-06432",
                            fmt::format("maxComputeWorkGroupInvocations allows {} in all",
                                        device.maxWorkgroupInvocations));
        }
    }

private:
    bool checkInData(const VkSpecializationMapEntry& entry) const {
        const size_t dataSize = given_.data.size();
        if (entry.offset < dataSize && entry.size <= dataSize - entry.offset) return true;
        report(entry.offset >= dataSize ? "VUID-VkSpecializationInfo-offset-00773"
                                        : "VUID-VkSpecializationInfo-pMapEntries-00774",
               Severity::Error, entry,
               fmt::format("has {} at offset {}, but dataSize is {}", counted(entry.size, "byte"),
                           entry.offset, dataSize),
               "take offsets from offsetof, and dataSize from sizeof of the whole struct");
        return false;
    }

    void checkValue(const VkSpecializationMapEntry& entry, const shader::SpecConstant& constant) const {
        const bool isBool = constant.type.kind == shader::ScalarKind::Bool;
        const char* const useBool32 = "store it as a VkBool32, not as a one-byte C++ bool";
        const uint64_t bits = given_.bitsFor(constant).value_or(0);
        if (entry.size != constant.type.size) {
            report("VUID-VkSpecializationMapEntry-constantID-00776", Severity::Error, entry,
                   fmt::format("is given {}, but the shader's {} has {}", counted(entry.size, "byte"),
                               shader::typeText(constant.type), constant.type.size),
                   isBool ? useBool32 : "use the same type on both sides");
        } else if (isBool && bits > 1) {
            report("bool-not-0-or-1", Severity::Warning, entry,
                   fmt::format("is a bool with the value {:#010x}", bits), useBool32);
        }
    }

    void checkOverlaps(const std::vector<VkSpecializationMapEntry>& entries) const {
        std::multimap<uint32_t, const VkSpecializationMapEntry*> byOffset;
        for (const VkSpecializationMapEntry& entry : entries) byOffset.emplace(entry.offset, &entry);
        const VkSpecializationMapEntry* furthest = nullptr;
        for (const auto& [offset, entry] : byOffset) {
            if (furthest != nullptr && offset < bytesOf(*furthest).end) {
                report("spec-entries-overlap", Severity::Warning, *entry,
                       fmt::format("takes {} of the data, and {} takes {}", bytesText(bytesOf(*entry)),
                                   constantText(furthest->constantID), bytesText(bytesOf(*furthest))),
                       "give each entry an offset of its own");
            }
            if (furthest == nullptr || bytesOf(*entry).end > bytesOf(*furthest).end) furthest = entry;
        }
    }

    static ByteRange bytesOf(const VkSpecializationMapEntry& entry) {
        return bytesAt(entry.offset, static_cast<uint32_t>(entry.size));
    }

    std::string nameOf(uint32_t id) const {
        const shader::SpecConstant* constant = reflection_.findConstant(id);
        return constant != nullptr ? constant->name : "";
    }

    std::string constantText(uint32_t id) const {
        return nameOf(id).empty() ? fmt::format("constant {}", id)
                                  : fmt::format("constant {} `{}`", id, nameOf(id));
    }

    void report(const char* rule, Severity severity, const VkSpecializationMapEntry& entry,
                const std::string& problem, const char* fix) const {
        reporter_.report(
            rule, {entry.constantID},
            {.rule = rule,
             .severity = severity,
             .message = fmt::format("specialization {} {}", constantText(entry.constantID), problem),
             .fix = fix,
             .member = nameOf(entry.constantID)});
    }

    void reportWorkgroup(const char* rule, const std::string& limit) const {
        const std::array<uint32_t, 3>& size = *reflection_.workgroupSize;
        reporter_.report(rule, {uint64_t{size[0]} << 32 | size[1], size[2]},
                         {rule,
                          Severity::Error,
                          fmt::format("the workgroup size is {}, but {}", workgroupText(size), limit),
                          {},
                          "choose a smaller size from the device's limits, and dispatch more workgroups"});
    }

    const StageReporter& reporter_;
    const shader::Specialization& given_;
    const shader::Reflection& reflection_;
};

}  // namespace

void checkSpecialization(const StageReporter& reporter) {
    const SpecializationRules rules(reporter);
    rules.checkEntries();
    rules.checkWorkgroup();
}

}  // namespace pcap::inspect
