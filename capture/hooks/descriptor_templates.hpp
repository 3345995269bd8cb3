#pragma once

#include <unordered_map>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::capture {

// Gives the untyped data of a descriptor update template the types that its entries say.
class DescriptorTemplates {
public:
    void add(VkDescriptorUpdateTemplate handle, const VkDescriptorUpdateTemplateCreateInfo& info);
    void remove(VkDescriptorUpdateTemplate handle) { entries_.erase(handle); }

    // The result lies in the arena, and its handles are still the driver's.
    const PcapTemplateData& expand(VkDescriptorUpdateTemplate handle, const void* data, Arena& arena) const;

private:
    std::unordered_map<VkDescriptorUpdateTemplate, std::vector<VkDescriptorUpdateTemplateEntry>> entries_;
};

}  // namespace pcap::capture
