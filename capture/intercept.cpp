// The full path of a call: hooks, the general encoder, and the driver.
#include <algorithm>
#include <optional>

#include "capture/call_context.hpp"
#include "capture/device.hpp"
#include "capture/entry_points.hpp"
#include "capture/snapshot/late_start.hpp"
#include "capture/thread_state.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/snapshot/usage.hpp"

namespace pcap::capture {
namespace {

class InterceptedCall {
public:
    InterceptedCall(Invocation& invocation, CommandId id, void* arguments)
        : invocation_(invocation),
          call_{id, arguments},
          arguments_(arguments),
          hooks_(Hooks::instance().of(id)),
          thread_(ThreadState::current()) {
        if (thread_.depth++ == 0) thread_.arena.reset();
        invocation.arena = &thread_.arena;
    }
    InterceptedCall(const InterceptedCall&) = delete;
    InterceptedCall& operator=(const InterceptedCall&) = delete;
    ~InterceptedCall() { --thread_.depth; }

    void beforeDriver() {
        if (hooks_.isOfCommandBuffer) {
            invocation_.commandBuffer = CommandBuffer::find(load<VkCommandBuffer>(arguments_));
            if (invocation_.commandBuffer == nullptr)
                throw Error("the program used a command buffer that is not alive");
        }
        for (const Hooks::Hook& hook : hooks_.before) hook(invocation_, arguments_);
        if (call_.info().level == CommandLevel::CommandBuffer) noteUsage(invocation_, call_);
        Session& session = invocation_.session;
        if (!session.mayRecord()) return followUnrecorded();
        if (call_.info().level == CommandLevel::CommandBuffer) {
            CommandBuffer* buffer = invocation_.commandBuffer;
            const Entry entry = encode(call_, false);
            if (LateStart* late = session.lateStart(); late != nullptr && !entry.empty())
                late->prepare(entry);
            if (!entry.empty()) buffer->append(entry);
            block_ = buffer->block;
        } else {
            if (session.isRecording()) {
                journal_ = &session.journal();
                block_ = &thread_.block(session, *journal_);
                journal_->stamp(*block_);
            }
            if (hooks_.isRecordedEarly && session.wants(call_.id)) {
                append(encode(call_, false));
            } else if (block_ != nullptr) {
                holdUntilReturn(encode({call_.id, arguments_, false}, false));
            }
        }
        if (block_ == nullptr) return;
        block_->inDriver.store(static_cast<uint32_t>(call_.id), std::memory_order_release);
    }

    void afterDriver() {
        if (block_ != nullptr) block_->inDriver.store(0, std::memory_order_release);
        const VkResult result = call_.result();
        invocation_.hasSucceeded = result >= 0;
        if (result == VK_ERROR_DEVICE_LOST) noteDeviceLoss();
        const bool hasOutputs = result >= 0 || call_.info().partlySucceeds;
        if (!hooks_.isRecordedEarly) {
            // The encoder also gives objects their ids.
            if (invocation_.session.wants(call_.id) || !invocation_.session.mayRecord())
                append(encode(call_, hasOutputs && !isEmptyHanded(result)), block_);
        } else if (result != VK_SUCCESS) {
            invocation_.session.record(callOf(args::pcapLateResult{static_cast<uint32_t>(call_.id), result}));
        }
        // A present that is out of date still ends a frame.
        if (!hasOutputs && call_.id != CommandId::vkQueuePresentKHR) return;
        for (const Hooks::Hook& hook : hooks_.after) hook(invocation_, arguments_);
    }

private:
    // The encoder also gives objects their ids, and notes the attachments of a render pass.
    void followUnrecorded() {
        const CommandInfo& command = call_.info();
        if (command.level == CommandLevel::CommandBuffer && command.kind != CommandKind::BeginPass) return;
        if (hooks_.isRecordedEarly || command.kind == CommandKind::BeginPass) encode(call_, false);
    }

    void noteDeviceLoss() const {
        if (invocation_.session.isRecording()) invocation_.session.noteDeviceLoss(call_.id);
        // The program may now look for breadcrumbs.
        if (invocation_.device != nullptr) invocation_.device->tracker.lock()->deliverEarly(true);
    }

    void append(std::span<const std::byte> entry, JournalBlock* replaced = nullptr) const {
        if (!entry.empty()) invocation_.session.append(entry, {journal_, replaced});
    }

    // Then the outputs hold whatever the program's memory held.
    bool isEmptyHanded(VkResult result) const {
        const auto* fetch = call_.as<args::vkGetQueryPoolResults>();
        if (fetch != nullptr && (fetch->flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0) return false;
        return result == VK_TIMEOUT || result == VK_NOT_READY;
    }

    // Empty once the recording has stopped, since the entry may then lack its blobs.
    std::span<const std::byte> encode(const Call& call, bool withOutputs) {
        CallContext context(invocation_, call);
        const std::span<const std::byte> entry = thread_.callEncoder.encode(call, withOutputs, context);
        return invocation_.session.mayRecord() ? entry : std::span<const std::byte>();
    }

    // If the inputs do not fit, a crash still leaves the command's name.
    void holdUntilReturn(std::span<const std::byte> entry) {
        if (entry.size() > block_->entries.size()) return;
        block_->end.store(0, std::memory_order_release);
        std::ranges::copy(entry, block_->entries.begin());
        block_->end.store(static_cast<uint32_t>(entry.size()), std::memory_order_release);
    }

    Invocation& invocation_;
    Call call_;
    void* arguments_;
    const Hooks::OfCommand& hooks_;
    ThreadState& thread_;
    JournalWriter* journal_ = nullptr;
    JournalBlock* block_ = nullptr;
};

Invocation locate(const CommandInfo& command, const void* arguments) {
    if (idOf(command) == CommandId::vkCreateInstance) return {Session::current()};
    const auto* handle = load<const void*>(arguments);
    if (command.level == CommandLevel::Instance) {
        Instance* instance = findInstance(handle);
        return {instance->session, instance};
    }
    Device* device = findDevice(handle);
    return {device->session, &device->instance, device};
}

template <class Step>
void whileFollowing(Session& session, Step step) noexcept {
    try {
        if (session.isFollowing()) step();
    } catch (const std::exception& error) {
        session.fail(error.what());
    }
}

void run(Invocation& invocation, CommandId id, void* arguments) {
    if (const Hooks::Hook& instead = Hooks::instance().of(id).instead) return instead(invocation, arguments);
    const DispatchTable& next =
        invocation.device != nullptr ? invocation.device->next : invocation.instance->next;
    infoOf(id).invoke(next[id], arguments);
}

// The pass, if there is one, is given up while the driver has the call.
void recordAndRun(Invocation& invocation, CommandId id, void* arguments, Gate::Pass* pass) {
    std::optional<InterceptedCall> recording;
    whileFollowing(invocation.session, [&] { recording.emplace(invocation, id, arguments).beforeDriver(); });
    if (pass != nullptr) pass->leave();
    run(invocation, id, arguments);
    if (pass != nullptr) pass->enter();
    whileFollowing(invocation.session, [&] {
        if (recording) recording->afterDriver();
    });
}

// The trace has the wider usage too, as if the program had asked for it.
void allowCopies(const Invocation& invocation, CommandId id, void* arguments, Arena& arena) {
    const auto* swapchain = Call{id, arguments}.as<args::vkCreateSwapchainKHR>();
    if (swapchain == nullptr ||
        allowsUsage(*invocation.device, *swapchain->pCreateInfo,
                    VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT))
        snapshot::allowCopies(id, arguments, arena);
}

}  // namespace

void intercept(CommandId id, void* arguments) noexcept {
    const CommandInfo& command = infoOf(id);
    // Destroying a null instance or device is valid, and does nothing.
    if (load<const void*>(arguments) == nullptr) return;
    try {
        Invocation invocation = locate(command, arguments);
        LateStart* late = command.level != CommandLevel::CommandBuffer && invocation.session.isFollowing()
                              ? invocation.session.lateStart()
                              : nullptr;
        if (late == nullptr) return recordAndRun(invocation, id, arguments, nullptr);
        if (isSubmit(id)) late->beforeSubmit();
        {
            Arena arena;
            Gate::Pass pass(invocation.session.gate());
            allowCopies(invocation, id, arguments, arena);
            recordAndRun(invocation, id, arguments, Hooks::instance().of(id).mayBlock ? &pass : nullptr);
        }
        if (id == CommandId::vkQueuePresentKHR) late->afterPresent();
    } catch (const std::exception&) {
        // Only for want of memory while an instance or device is set up.
        if (command.resultOffset < 0) return;
        store(static_cast<std::byte*>(arguments) + command.resultOffset, VK_ERROR_OUT_OF_HOST_MEMORY);
    }
}

}  // namespace pcap::capture
