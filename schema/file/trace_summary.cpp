#include "schema/file/trace_summary.hpp"

#include <algorithm>

#include "schema/base/text.hpp"
#include "schema/file/device_loss.hpp"

namespace pcap {
namespace {

template <class CreateInfo>
void addExtensions(const CreateInfo& info, std::set<std::string>& names) {
    for (const char* name : std::span(info.ppEnabledExtensionNames, info.enabledExtensionCount)) {
        names.insert(printable(name));
    }
}

}  // namespace

void TraceSummarizer::consume(const Call& call) {
    const CallOutputs outputs = counter_.outputsOf(call);
    if (outputs.kind == OutputKind::Query && summary_.referenceMode != PCAP_REFERENCE_NONE)
        ++summary_.references;
    counter_.consume(call);
    summary_.endReason.reset();
    if (call.info().level != CommandLevel::Record) summary_.lastCall = call.id;
    summary_.lostDevice = summary_.lostDevice || commandThatLostDevice(call);

    if (const auto* begin = call.as<args::pcapTraceBegin>()) {
        summary_.program = printable(begin->pProgram);
        summary_.recorder = printable(begin->pRecorder);
        summary_.referenceMode = begin->referenceMode;
        summary_.referenceBudget = begin->referenceBudget;
    } else if (const auto* instance = call.as<args::vkCreateInstance>()) {
        addInstance(*instance->pCreateInfo);
    } else if (const auto* deviceInfo = call.as<args::pcapDeviceInfo>()) {
        addDevice(*deviceInfo);
    } else if (const auto* device = call.as<args::vkCreateDevice>()) {
        if (device->result == VK_SUCCESS) addExtensions(*device->pCreateInfo, summary_.deviceExtensions);
    } else if (const auto* write = call.as<args::pcapWriteMemory>()) {
        summary_.memoryBytes += write->size;
    } else if (const auto* readback = call.as<args::pcapReadback>()) {
        if (readback->pReference != nullptr) ++summary_.references;
    } else if (call.id == CommandId::pcapPresentReference) {
        ++summary_.references;
    } else if (const auto* copy = call.as<args::vkCopyImageToMemory>()) {
        for (const VkImageToMemoryCopy& region :
             std::span(copy->pCopyImageToMemoryInfo->pRegions, outputs.count)) {
            const auto* data = static_cast<const PcapHostData*>(region.pHostPointer);
            if (data != nullptr && data->pReference != nullptr) ++summary_.references;
        }
    } else if (const auto* hidden = call.as<args::pcapHiddenExtensions>()) {
        for (const char* name : std::span(hidden->ppNames, hidden->nameCount))
            summary_.hiddenExtensions.insert(printable(name));
    } else if (const auto* snapshot = call.as<args::pcapSnapshotBegin>()) {
        summary_.snapshot = {snapshot->earlierFrames,
                             snapshot->pBakedOn != nullptr ? printable(snapshot->pBakedOn) : ""};
    } else if (const auto* end = call.as<args::pcapTraceEnd>()) {
        addEnd(*end);
    }
}

void TraceSummarizer::addInstance(const VkInstanceCreateInfo& info) {
    addExtensions(info, summary_.instanceExtensions);
    summary_.apiVersion = std::max(summary_.apiVersion, VK_API_VERSION_1_0);
    const VkApplicationInfo* application = info.pApplicationInfo;
    if (application == nullptr) return;
    summary_.apiVersion = std::max(summary_.apiVersion, application->apiVersion);
    if (application->pApplicationName != nullptr)
        summary_.application = printable(application->pApplicationName);
    if (application->pEngineName != nullptr) summary_.engine = printable(application->pEngineName);
}

void TraceSummarizer::addDevice(const args::pcapDeviceInfo& info) {
    const VkPhysicalDeviceProperties& properties = *info.pProperties;
    const std::string driver = info.pDriver != nullptr
                                   ? std::string(info.pDriver->driverName) + " " + info.pDriver->driverInfo
                                   : "version " + std::to_string(properties.driverVersion);
    const TraceSummary::CapturedDevice device{printable(properties.deviceName), printable(trimmed(driver)),
                                              properties.apiVersion, properties.limits.maxPushConstantsSize};
    if (std::ranges::find(summary_.devices, device) == summary_.devices.end())
        summary_.devices.push_back(device);
}

void TraceSummarizer::addEnd(const args::pcapTraceEnd& end) {
    summary_.endReason = end.reason;
    summary_.signal = end.signal;
    summary_.unreturned.clear();
    for (const uint32_t command : std::span(end.pUnreturned, end.unreturnedCount)) {
        if (command < kCommandCount) summary_.unreturned.push_back(static_cast<CommandId>(command));
    }
}

}  // namespace pcap
