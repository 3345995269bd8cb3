#include "replay/player/player.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/player/abandoned.hpp"
#include "replay/player/command_plan.hpp"
#include "replay/player/context.hpp"
#include "replay/player/fit/substitutes.hpp"
#include "replay/player/guard/guards.hpp"
#include "replay/player/timing/stopwatch.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/editing/object_calls.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/bytes.hpp"
#include "schema/file/device_loss.hpp"

namespace pcap::player {
namespace {

// Only this thread writes the progress, so a locked increment would be waste.
void increment(std::atomic<uint64_t>& counter) {
    counter.store(counter.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
}

// Never destroyed.
std::vector<std::shared_ptr<void>>& abandonedEngines() {
    static auto& engines = *new std::vector<std::shared_ptr<void>>;
    return engines;
}

}  // namespace

class Player::Engine final : private HandleVisitor {
public:
    Engine(const Settings& settings, OutputSink& sink, Observer& observer, Progress& progress)
        : progress_(progress),
          stopwatch_(settings.stopwatch),
          context_{settings, observer, Outputs(sink, counter_, progress)} {
        context_.hooks.afterEach<&state::Objects::consume>(
            [](const CommandInfo& command) { return command.level == CommandLevel::Device; },
            &context_.traced);
        for (const auto make : {makeGuards,
                                makeDeviceHooks,
                                makeOtherProcessHooks,
                                makeFamilyHooks,
                                makeMemoryHooks,
                                makePlacementHooks,
                                makeMirrorHooks,
                                makeHostAccessHooks,
                                makeSubmitHooks,
                                makeWaitHooks,
                                makeSwapchainHooks,
                                makePoolHooks,
                                makeSpillHooks,
                                makeDescriptorHooks,
                                makePushDescriptorHooks,
                                makePipelineHooks,
                                makeBufferAddressHooks,
                                makeTranslatedShaderHooks,
                                makeBoundStateHooks,
                                makeAddressCommandHooks,
                                makeStoredMakingHooks,
                                makeStoredBindingHooks,
                                makeStructureHooks,
                                makeBindingTableHooks}) {
            topics_.push_back(make(context_));
        }
        if (stopwatch_ != nullptr) topics_.push_back(makeTimingHooks(context_));
        for (const CommandInfo& command : allCommands())
            plans_.push_back(planOf(command, context_.hooks[idOf(command)]));
    }

    void consume(const Call& call) {
        const CommandPlan& plan = plans_[static_cast<size_t>(call.id)];
        if (!goOnRecording(call, plan)) consumeAny(call, plan);
    }

    void finish() {
        if (state_ != State::Playing) return;
        guarded(Progress::Stage::Finishing, nullptr, [&] {
            drain();
            for (const std::unique_ptr<Topic>& topic : topics_) topic->finish();
        });
        const bool isBlocked = std::ranges::any_of(
            context_.devices, [](const auto& entry) { return entry.second->queueOrder.hasBlockedQueue(); });
        state_ = isBlocked || hasNamelessObject_ ? State::Abandoned : State::Finished;
    }

    // False if objects may still be in use, or the driver is in no state to be called.
    bool destroyLeftovers() noexcept {
        if (state_ != State::Finished) return false;
        try {
            guarded(Progress::Stage::Finishing, nullptr, [&] {
                const std::vector<ObjectId> ids = context_.objects.aliveIds();
                std::for_each(ids.rbegin(), ids.rend(), [&](ObjectId id) { destroy(id); });
            });
            return true;
        } catch (const std::exception&) {
            return false;
        }
    }

    const TraceCounts& counts() const { return counter_.counts(); }

private:
    enum class State { Playing, Finished, Abandoned };

    // The command buffer of the latest call, if that was a vkCmd* which went to the driver as it was.
    struct PlainRecording {
        uint64_t id;
        uint64_t handle;
    };

    // Thrown for a vkCmd* call that names a destroyed object. It is harmless if the recording never ends.
    struct StaleRecording {
        std::string reason;
    };

    // The fast path. Most calls are packed commands for the same command buffer as the call before, so they
    // skip play()'s look-ups, whose results no vkCmd* changes. Returns false, with nothing done, for any
    // other call.
    bool goOnRecording(const Call& call, const CommandPlan& plan) {
        const auto* traced = static_cast<const std::byte*>(call.arguments);
        if (plan.plainWords == 0 || !plain_ || state_ != State::Playing ||
            load<uint64_t>(traced) != plain_->id || !call.returned)
            return false;
        PlainArguments live;
        live[0] = plain_->handle;
        for (size_t word = 1; word < plan.plainWords; ++word)
            live[word] = load<uint64_t>(traced + word * sizeof(uint64_t));
        for (const PlainHandle& handle : plan.plainHandles) {
            const Object& object = context_.objects.find(live[handle.word]);
            if (!isUsable(object, handle.type)) return false;
            live[handle.word] = object.handle;
        }
        progress_.records.store(++records_, std::memory_order_relaxed);
        progress_.command.store(call.id, std::memory_order_relaxed);
        guarded(Progress::Stage::InCall, &call, [&] {
            context_.arena.reset();
            for (const Hook& hook : plan.hooks->before) hook(traced, live.data());
            invoke(plan, call.id, live.data());
            for (const Hook& hook : plan.hooks->after) hook(traced, live.data());
        });
        counter_.consume(call);
        progress_.calls.store(counts().calls, std::memory_order_relaxed);
        return true;
    }

    void invoke(const CommandPlan& plan, CommandId id, void* live) {
        const PFN_vkVoidFunction function = context_.device().lookUp(id);
        if (stopwatch_ == nullptr) [[likely]]
            return plan.command->invoke(function, live);
        stopwatch_->invoke(function, id, live);
    }

    void consumeAny(const Call& call, const CommandPlan& plan) {
        plain_.reset();
        if (const auto* reference = call.as<args::pcapPresentReference>()) {
            context_.outputs.takeReference(*reference);
        }
        if (state_ != State::Playing) return;
        ++records_;
        if (commandThatLostDevice(call)) awaitLostWork(call);
        if (plan.treatment != Treatment::Skip && wasDone(call, *plan.command)) {
            progress_.records.store(records_, std::memory_order_relaxed);
            progress_.command.store(call.id, std::memory_order_relaxed);
            guarded(Progress::Stage::InCall, &call, [&] { play(call, plan); });
        }
        counter_.consume(call);
        if (stopwatch_ != nullptr && plan.command->level != CommandLevel::CommandBuffer)
            stopwatch_->follow(call, counts());
        if (isSubmit(call.id)) progress_.latestSubmit = records_ - 1;
        progress_.calls.store(counts().calls, std::memory_order_relaxed);
        progress_.draws.store(counts().draws, std::memory_order_relaxed);
        progress_.presents.store(counts().presents, std::memory_order_relaxed);
        progress_.submits.store(counts().submits, std::memory_order_relaxed);
    }

    // After a device loss the program may destroy what its work was using. That work may still be running in
    // the replay, so wait for it.
    void awaitLostWork(const Call& call) {
        progress_.records.store(records_, std::memory_order_relaxed);
        progress_.command.store(call.id, std::memory_order_relaxed);
        guarded(Progress::Stage::InCall, &call, [this] { drain(); });
    }

    void drain() const {
        for (const auto& [id, device] : context_.devices) device->drain();
    }

    // `call` is null for the end of the trace.
    template <class Work>
    void guarded(Progress::Stage stage, const Call* call, const Work& work) {
        increment(progress_.steps);
        progress_.stage.store(stage, std::memory_order_release);
        const State state = std::exchange(state_, State::Abandoned);
        try {
            work();
        } catch (const CallError& error) {
            fail(call, error);
        }
        state_ = state;
        progress_.stage.store(Progress::Stage::Outside, std::memory_order_release);
    }

    [[noreturn]] void fail(const Call* call, const CallError& error) const {
        const bool isFault = error.code() == ExitCode::DriverFault;
        throw Error(placeOf(call) + " " + error.what() + (isFault ? progress_.latestSubmitText() : ""),
                    error.code(), error.cause());
    }

    std::string placeOf(const Call* call) const {
        if (call == nullptr) return "the wait for the trace's last work";
        return fmt::format("{} (call {})", call->info().name, records_ - 1);
    }

    void play(const Call& call, const CommandPlan& plan) {
        if (stopwatch_ != nullptr && plan.command->level != CommandLevel::CommandBuffer) stopwatch_->flush();
        context_.arena.reset();
        context_.calledDevice = nullptr;
        if (plan.treatment == Treatment::Note) {
            for (const Hook& hook : plan.hooks->notes) hook(call.arguments, nullptr);
            return;
        }
        const uint64_t subject = call.subject();
        if (subject == 0 && plan.destroys) return;
        const Device* owner = context_.calledDevice = context_.objects.find(subject).device;
        if (owner != nullptr && owner->hasStricterOffsets && holds(call, subject)) return;
        if (!staleRecordings_.empty() && skipsAsStale(call, subject)) return;
        isRecording_ = plan.command->level == CommandLevel::CommandBuffer;
        try {
            if (context_.calledDevice == nullptr || context_.device().substitutes == nullptr) {
                dispatch(call, plan, copyWithHandles(call, context_.arena, *this));
                const bool isPlain =
                    isRecording_ && owner != nullptr && !owner->hasStricterOffsets && context_.biases.empty();
                if (isPlain) plain_ = {subject, context_.objects.find(subject).handle};
            } else {
                dispatchSubstitutes(call);
            }
        } catch (const StaleRecording& stale) {
            staleRecordings_[subject] = placeOf(&call) + " " + stale.reason;
        }
    }

    // Keeps the calls of a recording, and plays them just before its end.
    bool holds(const Call& call, uint64_t subject) {
        if (call.id == CommandId::vkBeginCommandBuffer) held_[subject] = state::Recording();
        const auto entry = held_.find(subject);
        if (entry == held_.end()) return false;
        if (call.info().level == CommandLevel::CommandBuffer) {
            entry->second.commands.push_back({copyCall(call, entry->second.arena), records_});
            return true;
        }
        if (call.id != CommandId::vkEndCommandBuffer) return false;
        const state::Recording recording = std::move(held_.extract(entry).mapped());
        const uint64_t records = records_;
        const auto enter = [&](CommandId command, uint64_t record) {
            progress_.records.store(records_ = record, std::memory_order_relaxed);
            progress_.command.store(command, std::memory_order_relaxed);
            progress_.stage.store(Progress::Stage::InCall, std::memory_order_release);
        };
        context_.playRecording(static_cast<ObjectId>(subject), recording, [&](size_t index) {
            const Call& held = recording.commands[index].call;
            enter(held.id, recording.commands[index].number);
            guarded(Progress::Stage::InCall, &held,
                    [&] { play(held, plans_[static_cast<size_t>(held.id)]); });
            enter(call.id, records);
        });
        return false;
    }

    void dispatchSubstitutes(const Call& call) {
        // The call may destroy the device.
        const std::shared_ptr<Substitutes> substitutes = context_.device().substitutes;
        substitutes->apply(call, context_.arena, [&](const Call& fitted) {
            dispatch(fitted, plans_[static_cast<size_t>(fitted.id)],
                     copyWithHandles(fitted, context_.arena, *this));
        });
    }

    bool skipsAsStale(const Call& call, uint64_t subject) {
        const auto stale = staleRecordings_.find(subject);
        if (stale == staleRecordings_.end()) return false;
        if (call.id == CommandId::vkEndCommandBuffer) throw Error(stale->second);
        if (call.info().level == CommandLevel::CommandBuffer) return true;
        staleRecordings_.erase(stale);
        return false;
    }

    void dispatch(const Call& call, const CommandPlan& plan, void* live) {
        if (!context_.biases.empty()) addBiases(context_.biases, *plan.command, live, context_.arena);
        for (const Hook& hook : plan.hooks->before) hook(call.arguments, live);
        if (plan.hooks->instead && stopwatch_ != nullptr) {
            stopwatch_->time(call.id, [&] { plan.hooks->instead(call.arguments, live); });
        } else if (plan.hooks->instead) {
            plan.hooks->instead(call.arguments, live);
        } else if (plan.treatment == Treatment::Play) {
            if (context_.calledDevice == nullptr) refuse("is made on no device");
            invoke(plan, call.id, live);
            if (plan.command->resultOffset >= 0)
                context_.device().check(Call{call.id, live}.result(), call.id);
        }
        if (plan.command->hasOutputs) addObjects(call, live);
        for (const Hook& hook : plan.hooks->after) hook(call.arguments, live);
        if (plan.destroys) removeObjects(call);
    }

    bool isUsable(const Object& object, VkObjectType type) const {
        return object.type == type && object.state == Object::State::Alive &&
               object.device == context_.calledDevice;
    }

    uint64_t visit(uint64_t id, VkObjectType type, const FieldInfo& field, bool isOutput) override {
        const Object& object = context_.objects.find(id);
        const bool isOrdinary = !isOutput && field.role == HandleRole::Used && isUsable(object, type);
        return isOrdinary ? object.handle : checkUnusual(id, type, field, isOutput);
    }

    uint64_t checkUnusual(uint64_t id, VkObjectType type, const FieldInfo& field, bool isOutput) const {
        if (id == 0 && (isOutput || field.optionalHandles)) return 0;
        const Object& object = context_.objects.find(id);
        if (isOutput) {
            const bool isRetrievedAgain = field.role != HandleRole::Created && object.isRetrieved &&
                                          object.type == type && object.device == context_.calledDevice;
            if (object.state != Object::State::Alive || isRetrievedAgain) return 0;
            refuse(fmt::format("gives id {} to a new {}, but that is {} already", id, handleTypeName(type),
                               objectName(object.type, id)));
        }
        if (isRecording_ && object.state == Object::State::Destroyed &&
            type != VK_OBJECT_TYPE_COMMAND_BUFFER) {
            throw StaleRecording{"uses " + objectName(type, id) + ", which was destroyed"};
        }
        context_.objects.require(id, type);
        if (object.device != nullptr && object.device != context_.calledDevice) {
            refuse("uses " + objectName(type, id) + ", which belongs to another device");
        }
        if (field.role == HandleRole::Destroyed && object.isRetrieved) {
            refuse("destroys " + objectName(type, id) + ", which the trace did not create");
        }
        return object.handle;
    }

    void addObjects(const Call& call, const void* live) {
        for (const FieldInfo& field : call.info().arguments->fields) {
            const bool isRetrieved = field.role == HandleRole::Retrieved;
            if (field.element != Element::Handle || (!isRetrieved && field.role != HandleRole::Created))
                continue;
            const Elements ids = elementsOf(field, call.arguments);
            const Elements handles = elementsOf(field, live);
            for (size_t index = 0; index < std::min(ids.count, handles.count); ++index) {
                const auto id = static_cast<ObjectId>(handleAt(ids, index));
                if (id == 0 && !isRetrieved && !call.info().partlySucceeds) {
                    if (call.returned) refuse("gives no id to the object that it creates");
                    hasNamelessObject_ = true;
                }
                const bool isRepeated =
                    !isRetrieved && context_.objects.find(id).state == Object::State::Alive;
                if (isRepeated) refuse(fmt::format("gives id {} to two objects", id));
                context_.objects.add(id, {.handle = handleAt(handles, index),
                                          .device = context_.calledDevice,
                                          .type = objectTypeOf(field, live),
                                          .isRetrieved = isRetrieved});
            }
        }
    }

    void removeObjects(const Call& call) {
        for (const FieldInfo& field : call.info().arguments->fields) {
            if (field.element != Element::Handle || field.role != HandleRole::Destroyed) continue;
            const Elements ids = elementsOf(field, call.arguments);
            for (size_t index = 0; index < ids.count; ++index) {
                context_.objects.remove(static_cast<ObjectId>(handleAt(ids, index)));
            }
        }
    }

    // Plays the call that the trace would have made, so that the hooks free what they hold for the object.
    void destroy(ObjectId id) {
        const Object object = context_.objects.find(id);
        if (object.state != Object::State::Alive || object.isRetrieved) return;
        const auto [command, parameter] = findDestroyer(object.type);
        if (command == nullptr || (object.device == nullptr && parameter->offset != 0)) return;
        std::vector<uint64_t> arguments(command->arguments->size / sizeof(uint64_t) + 1);
        for (const auto& [deviceId, device] : context_.devices) {
            if (device.get() == object.device) arguments.front() = deviceId;
        }
        arguments[parameter->offset / sizeof(uint64_t)] = id;
        increment(progress_.steps);
        play({idOf(*command), arguments.data()}, plans_[static_cast<size_t>(idOf(*command))]);
    }

    Progress& progress_;
    Stopwatch* stopwatch_;
    TraceCounter counter_;
    Context context_;
    std::vector<std::unique_ptr<Topic>> topics_;
    std::vector<CommandPlan> plans_;  // by CommandId
    std::unordered_map<uint64_t, std::string> staleRecordings_;
    std::unordered_map<uint64_t, state::Recording> held_;
    uint64_t records_ = 0;
    std::optional<PlainRecording> plain_;
    bool isRecording_ = false;
    bool hasNamelessObject_ = false;  // from a call that never returned
    State state_ = State::Playing;
};

std::string Progress::latestSubmitText() const {
    return latestSubmit == 0 ? "" : fmt::format("; the last submission was call {}", latestSubmit.load());
}

Player::Player(const Settings& settings, OutputSink& outputs, Observer& observer, Progress& progress)
    : engine_(std::make_unique<Engine>(settings, outputs, observer, progress)) {}

Player::~Player() {
    if (!engine_->destroyLeftovers()) abandonedEngines().emplace_back(std::move(engine_));
}

void freeAbandonedPlayers() {
    abandonedEngines().clear();
}

void Player::consume(const Call& call) {
    engine_->consume(call);
}

void Player::finish() {
    engine_->finish();
}

const TraceCounts& Player::counts() const {
    return engine_->counts();
}

}  // namespace pcap::player
