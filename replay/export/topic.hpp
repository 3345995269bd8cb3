// The parts of an export. Each writes the calls of one topic that cannot go into a program as they are.
#pragma once

#include <array>
#include <memory>

#include "replay/export/value_printer.hpp"
#include "replay/state/objects.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/model/queue_order.hpp"

namespace pcap::exporter {

class Context {
public:
    Context(const TraceSurvey& surveyed, SourceFile::FileWriter writeFile)
        : survey(surveyed), source(surveyed.debugNames, std::move(writeFile)) {}

    // As it is, under the name that the program's device has for it.
    void writeCall(const Call& call);
    // With quotes.
    std::string nextOutputName(OutputKind kind);
    // Refuses if the queue's work waits for something that the program does only later.
    void requireFreeQueue() const;
    void waitForQueue();
    void warn(std::string text) { warnings.insert(std::move(text)); }

    const TraceSurvey& survey;
    SourceFile source;
    state::Objects objects;  // after the call at hand
    TraceCounter counter;    // before it
    uint64_t callNumber = 0;
    DriverValues driverValues{source, survey, objects.resources()};
    ValuePrinter printer{source, driverValues};
    state::QueueOrder queueOrder;  // all on the null queue
    Arena arena;
    std::set<std::string> warnings;
    // Of the device, once it is made.
    uint32_t apiVersion = 0;
    std::set<std::string, std::less<>> extensions;
    VkPhysicalDeviceProperties properties{};

private:
    std::string functionFor(const CommandInfo& command);

    std::array<uint64_t, kOutputPrefixes.size()> outputCounts_{};
    std::set<std::string> loaded_;
};

class Topic {
public:
    explicit Topic(Context& shared) : context(shared) {}
    virtual ~Topic() = default;

    // The call is a copy, which may be changed for the topics that follow. True if it is dealt with.
    virtual bool write(const Call& call) = 0;

protected:
    Context& context;  // NOLINT(misc-non-private-member-variables-in-classes)
};

std::unique_ptr<Topic> makeDeviceTopic(Context& context);
std::unique_ptr<Topic> makeMemoryTopic(Context& context);
std::unique_ptr<Topic> makeQueueTopic(Context& context);
std::unique_ptr<Topic> makeSwapchainTopic(Context& context);
std::unique_ptr<Topic> makeDescriptorTopic(Context& context);
std::unique_ptr<Topic> makeRayTracingTopic(Context& context);
std::unique_ptr<Topic> makeCommandTopic(Context& context);

// "kRgba" or "kBgra"; null for a format that savePicture() does not take.
const char* pixelOrderOf(VkFormat format);

}  // namespace pcap::exporter
