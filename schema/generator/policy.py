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
    "VkOpaqueCaptureDescriptorDataCreateInfoEXT.opaqueCaptureDescriptorData",
    "VkOpaqueCaptureDataCreateInfoEXT.pData", "VkMemoryMapPlacedInfoEXT.pPlacedAddress",
    # Tensors are hidden.
    "VkResourceDescriptorInfoEXT.data.pTensorARM",
}

# Members of these types are left out too. Each has what stands for it where no header of Windows is included.
WINDOWS_TYPES = {"HANDLE": "void*", "LPCWSTR": "const void*", "SECURITY_ATTRIBUTES": "void",
                 "DWORD": "uint32_t"}

# Structs that vulkan_core.h lacks. The generator declares them.
DECLARED_STRUCTS = re.compile(
    r"Pcap\w+|Vk\w*Win32Handle\w+KHR|VkD3D12FenceSubmitInfoKHR|VkPhysicalDevicePortabilitySubset\w+")

# Provisional, and yet unchanged for years.
STABLE_EXTENSIONS = {"VK_KHR_portability_subset"}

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
    "pcapSharedContent.pData": "size",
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
    r"(Vk|vkCmd)\w*(AccelerationStructure|TraceRays|DeviceAddressR(ange|egion))\w*KHR"
    r"|VkDescriptor(Address|BufferBinding|Get)InfoEXT|VkGeneratedCommandsInfoEXT")

# Commands that cannot change what is rendered. The layer passes them on and records nothing.
UNRECORDED_COMMANDS = re.compile(
    r"vkGet(Instance|Device)ProcAddr|vkEnumerateInstance\w+|vkEnumerateDeviceLayerProperties"
    r"|vkGetPhysicalDevice\w+PresentationSupport\w+"
    r"|vkSubmitDebugUtilsMessageEXT|vkDebugReportMessageEXT|vk\w*DeferredOperation\w*"
    r"|vkGetDeviceFault\w+|vkGetPipelineExecutable\w+|vkGet\w+OpaqueCapture(Descriptor)?DataEXT"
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

# What the layer hides, with the reason that users see. An extension that needs one of these goes with it.
HIDDEN_EXTENSIONS = {
    r"VK_KHR_video_\w+": "video coding is not recorded",
    r"VK_(EXT|KHR)_opacity_micromap|VK_NV_ray_tracing_(motion_blur|linear_swept_spheres)"
    r"|VK_NV_(cluster|partitioned)_acceleration_structure":
        "its buffers hold addresses that no replay translates",
    r"VK_KHR_pipeline_binary": "pipelines would come with no SPIR-V",
    r"VK_KHR_performance_query|VK_INTEL_performance_query|VK_AMD_gpa_interface"
    r"|VK_ARM_(performance_counters_by_region|shader_instrumentation)": "counters belong to one device",
    r"VK_KHR_display_swapchain|VK_EXT_display_control|VK_KHR_shared_presentable_image"
    r"|VK_AMD_display_native_hdr|VK_NV_present_barrier|VK_EXT_full_screen_exclusive|VK_GGP_frame_token":
        "it controls a real display, and a replay has none",
    r"VK_NV_low_latency2?": "the driver paces the program and signals semaphores by itself",
    r"VK_NV_ray_tracing|VK_NV_device_generated_commands|VK_NVX_image_view_handle":
        "its buffers hold the driver's own handles",
    r"VK_NV_optical_flow|VK_NV_cooperative_vector|VK_(EXT|NV)_memory_decompression":
        "the memory that it writes is not tracked",
    r"VK_NV_(external_memory|copy_memory_indirect)|VK_EXT_buffer_device_address":
        "pcap records its KHR successor",
    r"VK_(ANDROID|FUCHSIA|OHOS|QNX)_external_(memory\w*|semaphore)|VK_OHOS_surface"
    r"|VK_EXT_(external_memory_metal|metal_objects)": "it is for a system that pcap does not run on",
    r"VK_NV_external_(memory_rdma|compute_queue)|VK_NVX_binary_import":
        "its work runs outside Vulkan, where pcap cannot see it",
    r"VK_KHR_win32_keyed_mutex": "pcap could not tell when the other process is done with the memory",
    r"VK_ARM_(tensors|data_graph)": "tensors and neural networks are not recorded",
    r"VK_QCOM_tile_(shading|memory_heap)|VK_EXT_custom_resolve":
        "its render passes cannot be trimmed, or paused at a draw",
    r"VK_NV_(push_constant_bank|compute_occupancy_priority)|VK_KHR_extended_flags":
        "it sets state that pcap does not follow",
    r"VK_KHR_internally_synchronized_queues": "the order in which threads submit to one queue would be lost",
    r"VK_EXT_(device_address_binding_report|pipeline_properties)|VK_NV_device_diagnostic_checkpoints":
        "it serves a vendor's own tools, with data that means nothing in another process",
}

# Format 1 recorded the calls of these, but not all that they do. They stay in the schema for its traces.
WITHDRAWN_EXTENSIONS = {
    "VK_ARM_render_pass_striped": "the semaphores that its stripes signal are not followed",
    "VK_HUAWEI_subpass_shading": "its dispatches and its bind point are not followed",
    "VK_NV_command_buffer_inheritance": "what one command buffer leaves bound for the next is not followed",
    "VK_NV_per_stage_descriptor_set": "bindings that share a number are not told apart",
    "VK_VALVE_descriptor_set_host_mapping": "descriptors are written through a pointer, with no call",
}
