// Prints the first device's extensions, and each feature that it has of all that the schema knows.
#include <cstdio>

#include "samples/kit/kit.hpp"
#include "schema/api/api.hpp"
#include "schema/api/feature_structs.hpp"
#include "schema/base/bytes.hpp"

namespace {

void printFeatures(VkPhysicalDevice device, const pcap::StructInfo& type) {
    std::vector<std::byte> bytes(type.size);
    pcap::store(bytes.data(), type.sType);
    VkPhysicalDeviceFeatures2 features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, bytes.data()};
    vkGetPhysicalDeviceFeatures2(device, &features);
    for (const pcap::FieldInfo& field : type.fields) {
        if (field.offset >= sizeof(VkBaseOutStructure) &&
            pcap::load<VkBool32>(&bytes[field.offset]) == VK_TRUE)
            std::printf("%s.%s\n", type.name, field.name);
    }
}

void list(const kit::Program& /*program*/) {
    const kit::Gpu gpu({.apiVersion = VK_API_VERSION_1_4});
    std::vector<VkExtensionProperties> extensions(1024);
    auto count = static_cast<uint32_t>(extensions.size());
    kit::check(vkEnumerateDeviceExtensionProperties(gpu.physicalDevice, nullptr, &count, extensions.data()));
    for (const VkExtensionProperties& each : std::span(extensions).first(count))
        std::puts(each.extensionName);
    for (const pcap::StructInfo& type : pcap::allStructs()) {
        if (pcap::isFeatureStruct(type) && type.chainId != 0) printFeatures(gpu.physicalDevice, type);
    }
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, list);
}
