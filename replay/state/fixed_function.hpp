// All of a graphics pipeline but its shaders.
#pragma once

#include <array>
#include <memory>
#include <set>

#include "schema/api/call.hpp"
#include "schema/base/arena.hpp"

namespace pcap::state {

class FixedFunction {
public:
    explicit FixedFunction(const VkGraphicsPipelineCreateInfo& given);

    // Takes the state that the pipeline does not have itself.
    void link(const FixedFunction& library);

    // It has no stages, and its pDynamicState is without that of the libraries.
    const VkGraphicsPipelineCreateInfo& info() const { return info_; }
    bool isDynamic(VkDynamicState state) const { return dynamic_.contains(state); }

private:
    VkGraphicsPipelineCreateInfo info_{};
    std::set<VkDynamicState> dynamic_;
    std::shared_ptr<const Arena> own_;
    std::array<std::shared_ptr<const Arena>, 8> borrowed_;  // for each state that link() took
};

}  // namespace pcap::state
