#include "replay/export/export.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/files.hpp"
#include "replay/export/topic.hpp"
#include "replay/inspect/dump/dump.hpp"
#include "replay/player/command_plan.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::exporter {
namespace {

namespace fs = std::filesystem;

// All is one function, which a compiler takes minutes over beyond this.
constexpr uint64_t kMostCalls = 20000;

constexpr std::pair<std::string_view, std::string_view> kRuntimeFiles[] = {
#include "runtime.gen.inc"
};

std::string introductionOf(const Context& context) {
    const auto& device = context.properties.deviceName;
    return fmt::format(
        "// The Vulkan calls of {}, as captured on {}.\n"
        "// Written by `pcap export`. This builds and runs it, and leaves its outputs in the folder out:\n"
        "//   cmake -B build && cmake --build build && build/repro out\n",
        stringLiteral(context.survey.program.substr(0, 80)),
        stringLiteral({device, static_cast<size_t>(std::ranges::find(device, '\0') - device)}));
}

void writeCalls(const fs::path& trace, Context& context, const std::function<void()>& advance) {
    std::vector<std::unique_ptr<Topic>> topics;
    for (const auto make : {makeDeviceTopic, makeMemoryTopic, makeQueueTopic, makeSwapchainTopic,
                            makeDescriptorTopic, makeRayTracingTopic, makeCommandTopic})
        topics.push_back(make(context));
    TraceReader reader(trace);
    bool hasDevice = false;
    for (; const Call* call = reader.next(); ++context.callNumber) {
        advance();
        context.objects.consume(*call);
        context.arena.reset();
        context.printer.forget();
        try {
            if (player::wasDone(*call, call->info())) {
                context.driverValues.consume(*call);
                const Call copy = copyCall(*call, context.arena);
                for (const std::unique_ptr<Topic>& topic : topics) {
                    if (topic->write(copy)) break;
                }
                hasDevice = call->id == CommandId::vkCreateDevice ||
                            (hasDevice && call->id != CommandId::vkDestroyDevice);
            }
        } catch (const Error& error) {
            if (error.cause() != Cause::Call) throw;
            throw Error(fmt::format("{} (call {}) {}", call->info().name, context.callNumber, error.what()),
                        error.code());
        }
        context.counter.consume(*call);
    }
    if (context.apiVersion == 0) throw Error("the trace makes no device, so there is nothing to export");
    if (context.driverValues.missesAllOfSomeKind())
        cannotExpress(
            "the trace's descriptors or group handles are in no data as they are, so a shader may compute "
            "them");
    if (hasDevice && !context.queueOrder.hasBlockedQueue()) context.waitForQueue();
}

Exported writeProgram(const fs::path& trace, const TraceSurvey& survey, const fs::path& folder,
                      const std::function<void()>& advance) {
    const auto writeFile = [&](const std::string& name, std::span<const std::byte> content) {
        compare::createFolder((folder / name).parent_path());
        compare::writeFile(folder / name, content);
    };
    Context context(survey, writeFile);
    writeCalls(trace, context, advance);
    if (survey.dataMayHoldAddresses || context.driverValues.hasGuessed()) {
        context.warn(
            "addresses and descriptors in data were recognized by their bytes: one in another form is "
            "missed, and one that the device puts into an output differs in each run; try the program on a "
            "sound driver before you blame one");
    }
    const std::string text = context.source.text(introductionOf(context));
    writeFile("main.cpp", std::as_bytes(std::span(text)));
    for (const auto& [name, content] : kRuntimeFiles) {
        if (!name.ends_with(".hpp") || context.source.headers().contains(std::string(name)))
            writeFile(std::string(name), std::as_bytes(std::span(content)));
    }

    Exported exported{static_cast<size_t>(std::ranges::count(text, '\n')), survey.warnings};
    exported.warnings.insert(exported.warnings.end(), context.warnings.begin(), context.warnings.end());
    if (text.find("spirv(\"") == std::string::npos) return exported;
    TraceReader reader(trace);
    inspect::dumpShaders(reader, folder / "shaders",
                         {.write = [&](std::string_view) { advance(); },
                          .warn = [&](const std::string& warning) { exported.warnings.push_back(warning); }});
    return exported;
}

}  // namespace

Exported exportTrace(const fs::path& trace, const fs::path& given, const std::atomic<int>& stop) {
    std::error_code unknown;
    // "new/../old" does not exist until "new" is made.
    const fs::path folder = fs::weakly_canonical(fs::absolute(given, unknown), unknown);
    if (folder.empty()) throw Error(fmt::format("'{}' cannot be a folder", printable(given.string())));
    const bool existed = fs::exists(folder, unknown);
    if (existed && !(fs::is_directory(folder, unknown) && fs::is_empty(folder, unknown)))
        throw Error(
            fmt::format("{} exists and is no empty folder; name a new one", printable(given.string())));
    const auto advance = [&] { throwIfInterrupted(stop); };
    const TraceSurvey survey = TraceSurvey::of(trace, advance);
    if (survey.callCount > kMostCalls) {
        throw Error(fmt::format("the trace has {} calls, and a program takes {}; cut it down with `pcap "
                                "minimize` or `pcap trim`",
                                survey.callCount, kMostCalls),
                    ExitCode::Unsupported);
    }
    try {
        return writeProgram(trace, survey, folder, advance);
    } catch (...) {
        for (const fs::directory_entry& entry : fs::directory_iterator(folder, unknown))
            fs::remove_all(entry.path(), unknown);
        if (!existed) fs::remove(folder, unknown);
        throw;
    }
}

}  // namespace pcap::exporter
