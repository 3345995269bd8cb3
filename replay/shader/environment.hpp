#pragma once

#include <spirv-tools/libspirv.h>

#include <cstdint>
#include <span>

namespace pcap::shader {

// The oldest Vulkan that takes the module's version.
inline spv_target_env environmentOf(std::span<const uint32_t> code) {
    const uint32_t minor = code.size() > 1 ? (code[1] >> 8) & 0xff : 0;
    if (minor == 0) return SPV_ENV_VULKAN_1_0;
    if (minor <= 3) return SPV_ENV_VULKAN_1_1;
    if (minor == 4) return SPV_ENV_VULKAN_1_1_SPIRV_1_4;
    return minor == 5 ? SPV_ENV_VULKAN_1_2 : SPV_ENV_VULKAN_1_3;
}

}  // namespace pcap::shader
