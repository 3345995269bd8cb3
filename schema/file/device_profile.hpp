// What a device offers, as a file: a trace that holds only the device's answers to queries.
#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <string>

#include "schema/api/call.hpp"
#include "schema/base/arena.hpp"

namespace pcap {

// The program's name in such a trace.
constexpr const char* kProfileProgram = "a device's profile";

// Whether the file is one, as far as its start tells.
bool isDeviceProfile(const std::filesystem::path& path);

class DeviceProfile {
public:
    // Any other file is an Error.
    explicit DeviceProfile(const std::filesystem::path& path);

    bool offers(std::string_view extension) const { return extensions_.contains(extension); }
    const VkPhysicalDeviceProperties& properties() const { return properties_; }
    const VkPhysicalDeviceFeatures& features() const { return features_; }
    // A struct of features or properties, or null if the device does not know it.
    const void* link(VkStructureType sType) const;
    VkFormatProperties3 format(VkFormat format) const;

private:
    void take(const Call& call);

    Arena arena_;
    std::set<std::string, std::less<>> extensions_;
    VkPhysicalDeviceProperties properties_{};
    VkPhysicalDeviceFeatures features_{};
    std::map<VkStructureType, const void*> links_;
    std::map<VkFormat, VkFormatProperties3> formats_;
};

}  // namespace pcap
