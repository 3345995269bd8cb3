#include "replay/export/topic.hpp"

#include <fmt/format.h>

#include "replay/player/fit/shortfall.hpp"

namespace pcap::exporter {

std::string Context::functionFor(const CommandInfo& command) {
    const Spelling* chosen = nullptr;
    for (const Spelling& spelling : command.spellings) {
        const bool isCore = spelling.coreVersion != 0 && spelling.coreVersion <= apiVersion;
        // Every loader of today exports these.
        if (isCore && spelling.coreVersion <= VK_API_VERSION_1_3) return spelling.name;
        if (player::namesOneOf(spelling.extensions, extensions) || (isCore && chosen == nullptr))
            chosen = &spelling;
    }
    std::string name = chosen != nullptr ? chosen->name : command.name;
    if (loaded_.insert(name).second) source.statement("LOAD(" + name + ")");
    return name;
}

void Context::writeCall(const Call& call) {
    const std::string function = functionFor(call.info());
    Expression expression = callTo(function, printer.arguments(call));
    call.info().resultOffset >= 0 ? source.checked(std::move(expression))
                                  : source.statement(std::move(expression));
}

std::string Context::nextOutputName(OutputKind kind) {
    return stringLiteral(outputName(kind, outputCounts_[static_cast<size_t>(kind)]++));
}

void Context::requireFreeQueue() const {
    if (queueOrder.hasBlockedQueue())
        cannotExpress("needs some work done while other work waits for a later signal");
}

void Context::waitForQueue() {
    requireFreeQueue();
    source.checked("vkQueueWaitIdle(queue)");
}

const char* pixelOrderOf(VkFormat format) {
    if (format == VK_FORMAT_R8G8B8A8_UNORM || format == VK_FORMAT_R8G8B8A8_SRGB) return "kRgba";
    return format == VK_FORMAT_B8G8R8A8_UNORM || format == VK_FORMAT_B8G8R8A8_SRGB ? "kBgra" : nullptr;
}

}  // namespace pcap::exporter
