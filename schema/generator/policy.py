"""What vk.xml does not say, as data. `Owner.member` names a member or parameter; `*` matches any owner."""

import re

NEWEST_CORE_VERSION = (1, 4)

# Left out of traces: host pointers, and data that means nothing on another machine.
OMITTED = {
    "*.pAllocator", "*.pUserData", "*.pfnCallback", "*.pfnUserCallback", "*.pTag",
    "vkMapMemory.ppData", "vkMapMemory2.ppData", "vkGetDescriptorSetHostMappingVALVE.ppData",
    "VkImportMemoryHostPointerInfoEXT.pHostPointer", "vkGetMemoryHostPointerPropertiesEXT.pHostPointer",
    "VkPipelineCacheCreateInfo.pInitialData", "vkGetPipelineCacheData.pData",
    "VkValidationCacheCreateInfoEXT.pInitialData", "vkGetValidationCacheDataEXT.pData",
    "vkGetShaderBinaryDataEXT.pData", "vkGetShaderInfoAMD.pInfo",
    "VkPipelineExecutableInternalRepresentationKHR.pData",
    "vkSetPrivateData.data", "vkGetPrivateData.pData",
    # The layer runs every operation at once, and gathers geometries into pGeometries.
    "*.deferredOperation", "VkAccelerationStructureBuildGeometryInfoKHR.ppGeometries",
    "*.pShaderGroupCaptureReplayHandle", "vkGetRayTracingCaptureReplayShaderGroupHandlesKHR.pData",
}

# Untyped or nested pointers. The layer puts the struct named here, from records.xml, in their place.
STAND_INS = {
    "vkUpdateDescriptorSetWithTemplate.pData": "PcapTemplateData",
    "vkCmdPushDescriptorSetWithTemplate.pData": "PcapTemplateData",
    "VkPushDescriptorSetWithTemplateInfo.pData": "PcapTemplateData",
    "VkMemoryToImageCopy.pHostPointer": "PcapHostData",
    "VkImageToMemoryCopy.pHostPointer": "PcapHostData",
    "vkCmdBuildAccelerationStructuresKHR.ppBuildRangeInfos": "PcapBuildRanges",
    "vkCmdBuildAccelerationStructuresIndirectKHR.ppMaxPrimitiveCounts": "PcapPrimitiveCounts",
}

# Data that is often large or repeated, with the member that gives its size in bytes.
BLOBS = {
    "VkShaderModuleCreateInfo.pCode": "codeSize",
    "VkShaderCreateInfoEXT.pCode": "codeSize",
    "PcapReference.pContent": "contentSize",
    "PcapHostData.pData": "size",
    "pcapWriteMemory.pData": "size",
}

# The registry leaves these unchecked because their handles may be null. The arrays themselves may not be.
# Other unchecked pointers can be null in a trace of format 1, so their readers and the guard must look.
REQUIRED_ARRAYS = {"vkFreeCommandBuffers.pCommandBuffers", "vkFreeDescriptorSets.pDescriptorSets"}

# Unions that are only bits, with their number of 32-bit words.
WORD_UNIONS = {"VkClearValue": 4, "VkClearColorValue": 4}

# Unions of a device address and a host pointer. Only the address is recorded: builds on the host are hidden.
ADDRESS_UNIONS = {"VkDeviceOrHostAddressKHR", "VkDeviceOrHostAddressConstKHR"}

# Other device addresses hide their extension, until a replay can translate them.
TRANSLATED_ADDRESSES = re.compile(
    r"(Vk|vkCmd)\w*(AccelerationStructure|TraceRays|StridedDeviceAddress)\w*KHR")

# Commands that cannot change what is rendered. The layer passes them on and records nothing.
UNRECORDED_COMMANDS = re.compile(
    r"vkGet(Instance|Device)ProcAddr|vkEnumerateInstance\w+|vkEnumerateDeviceLayerProperties"
    r"|vkGetPhysicalDevice\w+PresentationSupport\w+"
    r"|vkSubmitDebugUtilsMessageEXT|vkDebugReportMessageEXT|vk\w*DeferredOperation\w*"
    # These need accelerationStructureHostCommands, which the layer hides.
    r"|vk(Build|Copy|CopyMemoryTo|Write)AccelerationStructures?(ToMemory|Properties)?KHR"
    r"|vkGet(PhysicalDevice|Drm|RandROutput|Winrt)?Display\w*|vkCreateDisplayModeKHR"
    r"|vk(Acquire|Release)(Xlib|Drm|Winrt)?Display\w+")

# They set up the loader, a layer or a callback, which a trace never does.
UNRECORDED_STRUCTS = {"VkLayerSettingsCreateInfoEXT", "VkDirectDriverLoadingListLUNARG",
                      "VkDeviceDeviceMemoryReportCreateInfoEXT"}

# A replay has windows of its own, so how the program made its surface is of no use.
SURFACE_CREATION = re.compile(r"vkCreate\w+Surface[A-Z]+")

# A failure of one of these leaves its other outputs valid.
PARTLY_SUCCEEDING = re.compile(r"vkCreate(\w+Pipelines|Shaders)[A-Z]*")

# Extensions that the generator could cover, but whose meaning needs code that pcap does not have.
HIDDEN_EXTENSIONS = {
    r"VK_KHR_video_\w+": "video coding is not recorded",
    r"VK_EXT_opacity_micromap|VK_NV_ray_tracing_(motion_blur|linear_swept_spheres)"
    r"|VK_NV_(cluster|partitioned)_acceleration_structure":
        "its buffers hold addresses that no replay translates",
    r"VK_KHR_pipeline_binary|VK_EXT_shader_module_identifier": "pipelines would come with no SPIR-V",
    r"VK_KHR_performance_query|VK_INTEL_performance_query": "counters belong to one device",
    r"VK_KHR_display_swapchain|VK_EXT_display_control|VK_KHR_shared_presentable_image"
    r"|VK_AMD_display_native_hdr|VK_NV_present_barrier": "a virtual swapchain cannot stand in for it",
    r"VK_NV_low_latency2": "the driver signals semaphores by itself",
    r"VK_NV_ray_tracing|VK_NV_device_generated_commands|VK_NVX_image_view_handle":
        "its buffers hold the driver's own handles",
    r"VK_NV_optical_flow|VK_NV_cooperative_vector": "the memory that it writes is not tracked",
    r"VK_NV_external_memory|VK_EXT_image_drm_format_modifier": "memory is shared with other processes",
}

# Format 1 recorded the calls of these, but not all that they do. They stay in the schema for its traces.
WITHDRAWN_EXTENSIONS = {
    "VK_ARM_render_pass_striped": "the semaphores that its stripes signal are not followed",
    "VK_HUAWEI_subpass_shading": "its dispatches and its bind point are not followed",
    "VK_NV_command_buffer_inheritance": "what one command buffer leaves bound for the next is not followed",
    "VK_NV_per_stage_descriptor_set": "bindings that share a number are not told apart",
    "VK_VALVE_descriptor_set_host_mapping": "descriptors are written through a pointer, with no call",
}
