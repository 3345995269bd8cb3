// Hooks hold the meaning that vk.xml lacks. Each file in hooks/ adds those of one topic.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/api/commands/operands.hpp"

namespace pcap::capture {

class Session;
struct Instance;
struct Device;
struct CommandBuffer;

// A call on its way through the layer. Its handles are the driver's.
struct Invocation {
    Session& session;
    Instance* instance = nullptr;
    Device* device = nullptr;                // for a command of a device, queue or command buffer
    CommandBuffer* commandBuffer = nullptr;  // for one of a command buffer, while following
    Arena* arena = nullptr;                  // while following; it lasts for the call
    bool hasSucceeded = false;               // the driver has returned, and not with a failure
    std::optional<uint64_t> opaqueAddress;   // of the buffer or the memory that the call has made
};

class Hooks {
public:
    using Hook = std::function<void(Invocation&, void* data)>;

    struct OfCommand {
        std::vector<Hook> before;
        std::vector<Hook> after;
        Hook instead;
        bool isOfCommandBuffer = false;  // which is its first argument
        bool isRecordedEarly = false;
        bool allowsQuickPath = false;
        bool mayBlock = false;  // for long, and touches nothing meanwhile that a snapshot does
    };

    static const Hooks& instance();

    const OfCommand& of(CommandId id) const { return commands_[static_cast<size_t>(id)]; }
    OfCommand& of(CommandId id) { return commands_[static_cast<size_t>(id)]; }
    const Hook& scrubberOf(const StructInfo& info) const { return scrubbers_[info.index]; }

    // Before the call is recorded or run. As all but instead(), only while the session is following.
    template <class... Arguments, class Function>
    void before(Function function) {
        (of(Arguments::kId).before.push_back(erase<const Arguments>(function)), ...);
    }

    // After a call that did not fail has run and is recorded; what it made has its id.
    template <class... Arguments, class Function>
    void after(Function function) {
        (of(Arguments::kId).after.push_back(erase<const Arguments>(function)), ...);
    }

    // In the driver's place, also when the session is not following. It changes nothing of the arguments but
    // `result`.
    template <class... Arguments, class Function>
    void instead(Function function) {
        ((of(Arguments::kId).instead = erase<Arguments>(function)), ...);
    }

    // Changes a shallow copy of a struct, or of a command's arguments, wherever it is about to be recorded.
    template <class Struct, class Function>
    void scrub(const char* name, Function function) {
        scrubbers_[findStruct(name)->index] = erase<Struct>(function);
    }

private:
    Hooks();

    template <class Data, class Function>
    static Hook erase(Function function) {
        return [function](Invocation& call, void* data) { function(call, *static_cast<Data*>(data)); };
    }

    std::vector<OfCommand> commands_;
    std::vector<Hook> scrubbers_;
};

// Adds what a vkCmd* reads and writes to the usage of its command buffer.
void noteUsage(Invocation& call, const Call& command);
void notePushedDescriptors(Invocation& call, const operand::DescriptorCommand& push);

void addLoaderHooks(Hooks& hooks);
void addHidingHooks(Hooks& hooks);
void addIgnoredDataHooks(Hooks& hooks);
void addPipelineHooks(Hooks& hooks);
void addDescriptorHooks(Hooks& hooks);
void addResourceHooks(Hooks& hooks);
void addMemoryHooks(Hooks& hooks);
void addHostCopyHooks(Hooks& hooks);
void addRayTracingHooks(Hooks& hooks);
void addCaptureReplayHooks(Hooks& hooks);
void addCommandHooks(Hooks& hooks);
void addSharingHooks(Hooks& hooks);
void addStoredDescriptorHooks(Hooks& hooks);
void addFrameBoundaryHooks(Hooks& hooks);
void addQueueHooks(Hooks& hooks);
void addSwapchainHooks(Hooks& hooks);

}  // namespace pcap::capture
