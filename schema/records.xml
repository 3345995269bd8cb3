<?xml version="1.0" encoding="UTF-8"?>
<!-- What a trace holds beside Vulkan's calls, in the dialect of vk.xml. Members may only be appended. -->
<registry>
  <types>
    <type category="enum" name="PcapReferenceMode"/>
    <type category="enum" name="PcapEndReason"/>
    <type category="enum" name="PcapDoubtKind"/>

    <type category="struct" name="PcapReference" comment="An output as it was during capture.">
      <member><type>uint64_t</type> <name>hash</name></member>
      <member><type>uint64_t</type> <name>contentSize</name></member>
      <member optional="true" len="contentSize">const <type>void</type>* <name>pContent</name></member>
    </type>
    <type category="struct" name="PcapByteRange">
      <member><type>uint64_t</type> <name>offset</name></member>
      <member><type>uint64_t</type> <name>size</name></member>
    </type>
    <type category="struct" name="PcapImageShape" comment="Where a picture lies in the bytes of a readback.">
      <member><type>VkFormat</type> <name>format</name></member>
      <member><type>VkImageAspectFlags</type> <name>aspect</name></member>
      <member><type>uint32_t</type> <name>width</name></member>
      <member><type>uint32_t</type> <name>height</name></member>
      <member><type>uint64_t</type> <name>offset</name></member>
      <member><type>uint64_t</type> <name>rowPitch</name></member>
    </type>
    <type category="struct" name="PcapTemplateData" comment="Stands in for the untyped data of a descriptor update template: one write for each entry, with no dstSet.">
      <member><type>uint32_t</type> <name>writeCount</name></member>
      <member len="writeCount">const <type>VkWriteDescriptorSet</type>* <name>pWrites</name></member>
    </type>
    <type category="struct" name="PcapHostData" comment="Stands in for the host pointer of a host image copy. A destination has a size and no data, and a reference with zeros between its rows.">
      <member><type>uint64_t</type> <name>size</name></member>
      <member optional="true" len="size">const <type>void</type>* <name>pData</name></member>
      <member optional="true">const <type>PcapReference</type>* <name>pReference</name></member>
    </type>
    <type category="struct" name="PcapBuildRanges" comment="Stands in for ppBuildRangeInfos: one range for each geometry of each build, in order.">
      <member><type>uint32_t</type> <name>rangeCount</name></member>
      <member len="rangeCount">const <type>VkAccelerationStructureBuildRangeInfoKHR</type>* <name>pRanges</name></member>
    </type>
    <type category="struct" name="PcapPrimitiveCounts" comment="Stands in for ppMaxPrimitiveCounts in the same way.">
      <member><type>uint32_t</type> <name>count</name></member>
      <member len="count">const <type>uint32_t</type>* <name>pCounts</name></member>
    </type>
    <type category="struct" name="PcapDescriptorPlace" comment="Where a binding's descriptors lie in a descriptor buffer, from the start of their set. An inline block has a count of bytes. A device that stores the images of a combined array before its samplers has a place for each.">
      <member><type>uint32_t</type> <name>binding</name></member>
      <member><type>VkDescriptorType</type> <name>type</name></member>
      <member><type>uint32_t</type> <name>count</name></member>
      <member><type>uint32_t</type> <name>stride</name></member>
      <member><type>uint64_t</type> <name>offset</name></member>
    </type>
  </types>

  <enums name="PcapReferenceMode" type="enum">
    <enum value="0" name="PCAP_REFERENCE_NONE"/>
    <enum value="1" name="PCAP_REFERENCE_HASH"/>
    <enum value="2" name="PCAP_REFERENCE_IMAGES"/>
  </enums>
  <enums name="PcapEndReason" type="enum">
    <enum value="0" name="PCAP_END_EXIT" comment="The program exited."/>
    <enum value="1" name="PCAP_END_FRAME_LIMIT" comment="The frames that were asked for are recorded."/>
    <enum value="2" name="PCAP_END_ABRUPT" comment="The process ended with no notice, and its journal was folded in."/>
    <enum value="3" name="PCAP_END_FAILURE" comment="Recording failed, and the program went on."/>
  </enums>
  <enums name="PcapDoubtKind" type="enum">
    <enum value="0" name="PCAP_DOUBT_UNSTATED" comment="In format 1, only the text tells."/>
    <enum value="1" name="PCAP_DOUBT_INPUTS" comment="A replay may get other inputs than the program gave. Outputs that match their references settle it."/>
    <enum value="2" name="PCAP_DOUBT_OUTPUTS" comment="An output may be missing, or be recorded as an input. Matching references do not settle it."/>
    <enum value="3" name="PCAP_DOUBT_EDITED" comment="The trace was changed on purpose."/>
  </enums>

  <commands>
    <command comment="The first record. referenceBudget is the bytes of readbacks that get a reference in one frame.">
      <proto><type>void</type> <name>pcapTraceBegin</name></proto>
      <param len="null-terminated">const <type>char</type>* <name>pProgram</name></param>
      <param len="null-terminated">const <type>char</type>* <name>pRecorder</name></param>
      <param><type>PcapReferenceMode</type> <name>referenceMode</name></param>
      <param><type>uint64_t</type> <name>referenceBudget</name></param>
    </command>
    <command comment="The last record. signal is 0 if none is known. pUnreturned has the ids of the commands that were in the driver.">
      <proto><type>void</type> <name>pcapTraceEnd</name></proto>
      <param><type>PcapEndReason</type> <name>reason</name></param>
      <param><type>uint32_t</type> <name>signal</name></param>
      <param><type>uint32_t</type> <name>unreturnedCount</name></param>
      <param len="unreturnedCount">const <type>uint32_t</type>* <name>pUnreturned</name></param>
    </command>
    <command comment="A reason why the trace may not do what the program did. Whoever judges outputs passes it on.">
      <proto><type>void</type> <name>pcapDoubt</name></proto>
      <param len="null-terminated">const <type>char</type>* <name>pText</name></param>
      <param><type>PcapDoubtKind</type> <name>kind</name></param>
    </command>
    <command comment="Calls that let other threads go on are recorded before they run, as successes. This corrects the latest call of that command.">
      <proto><type>void</type> <name>pcapLateResult</name></proto>
      <param><type>uint32_t</type> <name>command</name></param>
      <param><type>VkResult</type> <name>lateResult</name></param>
    </command>
    <command comment="Comes before each vkCreateDevice.">
      <proto><type>void</type> <name>pcapDeviceInfo</name></proto>
      <param><type>VkPhysicalDevice</type> <name>physicalDevice</name></param>
      <param>const <type>VkPhysicalDeviceProperties</type>* <name>pProperties</name></param>
      <param optional="true">const <type>VkPhysicalDeviceDriverProperties</type>* <name>pDriver</name></param>
      <param>const <type>VkPhysicalDeviceMemoryProperties</type>* <name>pMemory</name></param>
      <param><type>uint32_t</type> <name>queueFamilyCount</name></param>
      <param len="queueFamilyCount">const <type>VkQueueFamilyProperties</type>* <name>pQueueFamilies</name></param>
      <param optional="true">const <type>VkPhysicalDeviceDescriptorBufferPropertiesEXT</type>* <name>pDescriptorBuffers</name></param>
      <param optional="true">const <type>VkPhysicalDeviceDescriptorHeapPropertiesEXT</type>* <name>pHeaps</name></param>
    </command>
    <command comment="The program wrote mapped or imported memory, which starts as zeros. With a mask, byte i was written only if bit i % 8 of pMask[i / 8] is set.">
      <proto><type>void</type> <name>pcapWriteMemory</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>VkDeviceMemory</type> <name>memory</name></param>
      <param><type>VkDeviceSize</type> <name>offset</name></param>
      <param><type>VkDeviceSize</type> <name>size</name></param>
      <param len="size">const <type>void</type>* <name>pData</name></param>
      <param optional="true" len="mask" altlen="(size + 7) / 8">const <type>void</type>* <name>pMask</name></param>
    </command>
    <command comment="The layer put a fence of its own after the queue's work. A device reuses a mark once that work is done.">
      <proto><type>void</type> <name>pcapMarkQueue</name></proto>
      <param><type>VkQueue</type> <name>queue</name></param>
      <param><type>uint32_t</type> <name>mark</name></param>
    </command>
    <command comment="The layer waited for a mark, so a replay must.">
      <proto><type>void</type> <name>pcapAwaitMark</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>uint32_t</type> <name>mark</name></param>
    </command>
    <command comment="An output: size bytes at offset in a buffer or a linear image, which are at memoryOffset in memory. Earlier calls have waited for the work, since whose submission there were laterSubmits submissions and laterPresents presents. The bytes that hold timestamps, counted from the first of the output, are taken as zeros.">
      <proto><type>void</type> <name>pcapReadback</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param optional="true"><type>VkBuffer</type> <name>buffer</name></param>
      <param optional="true"><type>VkImage</type> <name>image</name></param>
      <param><type>VkDeviceSize</type> <name>offset</name></param>
      <param><type>VkDeviceSize</type> <name>size</name></param>
      <param><type>VkDeviceMemory</type> <name>memory</name></param>
      <param><type>VkDeviceSize</type> <name>memoryOffset</name></param>
      <param optional="true">const <type>PcapImageShape</type>* <name>pShape</name></param>
      <param optional="true">const <type>PcapReference</type>* <name>pReference</name></param>
      <param><type>uint64_t</type> <name>laterSubmits</name></param>
      <param><type>uint64_t</type> <name>laterPresents</name></param>
      <param><type>uint32_t</type> <name>timestampCount</name></param>
      <param len="timestampCount">const <type>PcapByteRange</type>* <name>pTimestamps</name></param>
    </command>
    <command comment="The reference for the latest present of this image: all its layers, in tight rows of the swapchain's format.">
      <proto><type>void</type> <name>pcapPresentReference</name></proto>
      <param><type>VkSwapchainKHR</type> <name>swapchain</name></param>
      <param><type>uint32_t</type> <name>imageIndex</name></param>
      <param>const <type>PcapReference</type>* <name>pReference</name></param>
    </command>
    <command comment="Extensions that the driver has, and that the layer kept from the program.">
      <proto><type>void</type> <name>pcapHiddenExtensions</name></proto>
      <param><type>uint32_t</type> <name>nameCount</name></param>
      <param len="nameCount,null-terminated">const <type>char</type>* const* <name>ppNames</name></param>
    </command>
    <command comment="Follows the creation of a set layout for descriptor buffers.">
      <proto><type>void</type> <name>pcapDescriptorPlaces</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>VkDescriptorSetLayout</type> <name>layout</name></param>
      <param><type>uint32_t</type> <name>placeCount</name></param>
      <param len="placeCount">const <type>PcapDescriptorPlace</type>* <name>pPlaces</name></param>
    </command>
    <command comment="The queue's latest submission ended a frame, by VK_EXT_frame_boundary. It counts as a present does.">
      <proto><type>void</type> <name>pcapFrameEnd</name></proto>
      <param><type>VkQueue</type> <name>queue</name></param>
    </command>
    <command comment="What another process left in a resource that the queue is about to acquire. A buffer gets the data at offset. An image gets it by the regions, which cover the range, and is then in the layout.">
      <proto><type>void</type> <name>pcapSharedContent</name></proto>
      <param><type>VkQueue</type> <name>queue</name></param>
      <param optional="true"><type>VkBuffer</type> <name>buffer</name></param>
      <param><type>VkDeviceSize</type> <name>offset</name></param>
      <param optional="true"><type>VkImage</type> <name>image</name></param>
      <param><type>VkImageSubresourceRange</type> <name>range</name></param>
      <param><type>VkImageLayout</type> <name>layout</name></param>
      <param><type>uint32_t</type> <name>regionCount</name></param>
      <param len="regionCount">const <type>VkBufferImageCopy</type>* <name>pRegions</name></param>
      <param><type>VkDeviceSize</type> <name>size</name></param>
      <param len="size">const <type>void</type>* <name>pData</name></param>
    </command>
    <command comment="The calls up to pcapSnapshotEnd are pcap's own. They rebuild what was alive when the program had finished so many frames. pBakedOn names the device and driver that computed the contents, unless that was the captured one during capture.">
      <proto><type>void</type> <name>pcapSnapshotBegin</name></proto>
      <param><type>uint64_t</type> <name>earlierFrames</name></param>
      <param optional="true" len="null-terminated">const <type>char</type>* <name>pBakedOn</name></param>
    </command>
    <command comment="The program's own calls follow.">
      <proto><type>void</type> <name>pcapSnapshotEnd</name></proto>
      <param><type>uint64_t</type> <name>earlierFrames</name></param>
    </command>
  </commands>
</registry>
