// --like: the driver's answers, cut down to what another device has too.
#pragma once

#include "schema/file/device_profile.hpp"

namespace pcap::capture {

void narrow(VkPhysicalDeviceFeatures& features, const DeviceProfile& like);
void narrow(VkPhysicalDeviceProperties& properties, const DeviceProfile& like);
void narrow(VkFormatProperties& properties, VkFormat format, const DeviceProfile& like);
// A chain of features, of a device's properties, or of those of `format`.
void narrowChain(void* chain, const DeviceProfile& like, VkFormat format = VK_FORMAT_UNDEFINED);
// Returns whether the other device has such images at all.
bool narrow(VkImageFormatProperties& properties, const VkPhysicalDeviceImageFormatInfo2& image,
            const DeviceProfile& like);

}  // namespace pcap::capture
