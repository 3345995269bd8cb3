// Pipelines, and the layouts and shaders that they are made of. Each lives as long as something refers to it.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replay/shader/reflection/reflection.hpp"
#include "replay/shader/reflection/stages.hpp"
#include "replay/state/fixed_function.hpp"
#include "schema/api/call.hpp"
#include "schema/api/shader_access.hpp"
#include "schema/model/object.hpp"

namespace pcap::state {

struct DeviceLimits {
    // Vulkan's least, if the trace does not say.
    uint32_t maxPushSize = 128;
    std::array<uint32_t, 3> maxWorkgroupSize{128, 128, 64};
    uint32_t maxWorkgroupInvocations = 128;
    bool maintenance4 = false;
    VkPhysicalDeviceDescriptorHeapPropertiesEXT heaps{};
};

// A pipeline layout, or the ranges of a shader object, whose id it then has. Push data acts as a layout
// with one range, for all stages.
struct Layout : Object {
    DeviceLimits device;
    bool ofShaderObject = false;
    bool isPushData = false;
    std::vector<VkPushConstantRange> ranges;
    uint64_t rangesHash = 0;  // the same for the same ranges in any order

    bool compatibleWith(const Layout& other) const { return rangesHash == other.rangesHash; }
    const VkPushConstantRange* rangeOf(VkShaderStageFlagBits stage) const;
};

// A shader module, the code of a shader object, or inline code, whose id is its pipeline's.
struct Shader : Object {
    std::string label;           // what users call it: its id, or `9.fragment` for inline code
    std::vector<uint32_t> code;  // empty for a driver's binary or a module identifier
    uint64_t codeHash = 0;

    std::string title() const;

    // Remembers what does not depend on the specialization.
    std::shared_ptr<const shader::Reflection> reflectionFor(
        const std::string& entryPoint, VkShaderStageFlagBits stage,
        const shader::Specialization& specialization) const;

    // It reaches descriptors in the heaps by itself, with no mapping.
    bool indexesHeaps() const { return shader::indexesHeaps(code); }
    // What any of its entry points could use, erring towards more.
    const ShaderUse& use() const;

private:
    mutable std::optional<ShaderUse> use_;
    mutable std::map<std::pair<std::string, VkShaderStageFlagBits>, std::shared_ptr<const shader::Reflection>>
        known_;
};

struct Stage {
    VkShaderStageFlagBits stage{};
    ObjectId owner = 0;                    // the pipeline, library or shader object that was created with it
    std::shared_ptr<const Shader> shader;  // never null
    std::string entryPoint;                // as in the trace: not printable
    shader::Specialization specialization;
    std::vector<Mapping> mappings;
    uint64_t codeHash = 0;  // of the code and the entry point

    // Both parse the shader on first use. The first has what the mappings read of push data among its block's
    // members.
    const shader::Reflection& reflection() const;
    const shader::Reflection& unmappedReflection() const;

private:
    mutable std::shared_ptr<const shader::Reflection> reflection_;
    mutable std::shared_ptr<const shader::Reflection> unmapped_;
};

// A pipeline, a pipeline library, or a shader object with its one stage.
struct Pipeline : Object {
    BindPoint bindPoint = BindPoint::Graphics;
    bool isLibrary = false;
    bool isShaderObject = false;
    // With descriptor heaps, it must have neither.
    bool namesNeedlessLayout = false;
    bool hasNeedlessRanges = false;
    std::shared_ptr<const Layout> layout;              // null if it has none
    std::vector<std::shared_ptr<const Stage>> stages;  // with those of its libraries, in the order they run
    std::vector<std::shared_ptr<const Pipeline>> libraries;
    std::shared_ptr<const FixedFunction> fixedFunction;  // of a graphics pipeline

    bool usesHeaps() const { return layout && layout->isPushData; }
    // Of all its shaders together.
    const ShaderUse& use() const;

private:
    mutable std::optional<ShaderUse> use_;
};

}  // namespace pcap::state
