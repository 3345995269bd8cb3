#include "replay/addresses/address_finder.hpp"

#include <algorithm>
#include <utility>

#include "replay/addresses/pointer_walk.hpp"
#include "replay/addresses/ray_tables.hpp"
#include "replay/addresses/waiting_work.hpp"
#include "replay/state/bound_descriptors.hpp"
#include "replay/state/step_reader.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/base/limits.hpp"

namespace pcap::addresses {
namespace {

using player::kWordBytes;
using player::PlannedWord;
using shader::AddressNode;
using state::Stage;

// Nothing can be told of a shader in a driver's binary form.
bool mayFollow(const state::Shader& shader) {
    return shader.code.empty() || shader::mayFollowAddresses(shader.code);
}

// Many programs take addresses that nothing uses.
class NeedFinder final : public CallSink {
public:
    void consume(const Call& call) override {
        if (isNeeded) return;
        objects_.consume(call);
        isNeeded = call.id == CommandId::vkCreateAccelerationStructureKHR ||
                   call.id == CommandId::vkCreateRayTracingPipelinesKHR ||
                   std::ranges::any_of(objects_.created().shaders,
                                       [](const auto& shader) { return mayFollow(*shader); });
    }

    bool isNeeded = false;

private:
    state::Objects objects_;
};

class AddressFinder final : public CallSink {
public:
    explicit AddressFinder(player::AddressPlan& plan) : plan_(plan), space_(plan), walk_(space_) {}

    void consume(const Call& call) override {
        states_.consume(call);
        space_.setCall(states_.callNumber());
        try {
            call.info().level == CommandLevel::CommandBuffer ? record(call) : consumeOther(call);
        } catch (const Error& error) {
            space_.refuse(std::string("is beyond pcap: ") + error.what());
        }
        plan_.shadersStoreAddresses = walk_.sawAddressStored();
    }

private:
    struct Follower {
        std::shared_ptr<const Stage> stage;
        Roots roots;
    };

    struct Command {
        Call call;
        uint64_t number;
        ObjectId pipeline = 0;
        std::vector<Follower> followers;
    };

    struct SentWord {
        uint64_t push;
        ObjectId layout;
        PlannedWord word;

        bool operator==(const SentWord&) const = default;
    };
    using SentWords = std::map<std::pair<uint32_t, VkShaderStageFlags>, SentWord>;  // by offset and stages

    struct PointerUses {
        Arena arena;
        std::vector<Command> commands;
        SentWords sent;  // the push constants that the player has changed
    };

    void consumeOther(const Call& call) {
        space_.consume(call);
        for (const auto& pipeline : states_.objects().created().pipelines) addStages(*pipeline);
        if (const auto* begin = call.as<args::vkBeginCommandBuffer>()) {
            recordings_.erase(objectId(begin->commandBuffer));
        } else if (const auto* freed = call.as<args::vkFreeCommandBuffers>()) {
            for (uint32_t index = 0; freed->pCommandBuffers != nullptr && index < freed->commandBufferCount;
                 ++index)
                recordings_.erase(objectId(freed->pCommandBuffers[index]));
        } else if (const auto* oldPipeline = call.as<args::vkDestroyPipeline>()) {
            followers_.erase(objectId(oldPipeline->pipeline));
        } else if (isSubmit(call.id)) {
            walk_.forgetVisits();
            for (VkCommandBuffer commandBuffer : submittedCommandBuffers(call))
                execute(objectId(commandBuffer), 0);
        }
        const std::vector<ObjectId> released = waiting_.consume(call);
        if (!released.empty()) walk_.forgetVisits();
        for (const ObjectId commandBuffer : released) execute(commandBuffer, 0);
    }

    void addStages(const state::Pipeline& pipeline) {
        for (const std::shared_ptr<const Stage>& stage : pipeline.stages) {
            if (!mayFollow(*stage->shader)) continue;
            Follower& follower = followers_[pipeline.id].emplace_back(Follower{stage});
            const std::vector<AddressNode>& nodes = stage->reflection().addresses.nodes;
            for (uint32_t index = 0; index < nodes.size(); ++index) {
                const AddressNode& node = nodes[index];
                if (node.kind != AddressNode::Kind::Constant || (!node.isAddress && node.storedTo.empty()))
                    continue;
                follower.roots.values.emplace_back(index,
                                                   planConstant(*stage, node, stage->owner == pipeline.id));
            }
        }
    }

    uint64_t planConstant(const Stage& stage, const AddressNode& node, bool isCreatedNow) {
        bool isSpecialized = true;
        const auto bitsOfConstant = [&](uint32_t id) -> uint64_t {
            const shader::SpecConstant* constant = stage.reflection().findConstant(id);
            const std::optional<uint64_t> bits =
                constant != nullptr ? stage.specialization.bitsFor(*constant) : std::nullopt;
            isSpecialized &= bits.has_value();
            return bits.value_or(constant != nullptr ? constant->defaultBits : 0);
        };
        const uint64_t value =
            bitsOfConstant(node.id) | (node.highId ? bitsOfConstant(*node.highId) << 32 : 0);
        if (!node.isAddress || !isCreatedNow) return value;
        const Referent referent = referentFor(space_, stage, node, value);
        if (referent.kind == Referent::Kind::Number) return value;
        if (!isSpecialized) space_.refuse("has an address in the code of " + stage.shader->title());
        auto& constants = plan_.steps[states_.callNumber()].constants;
        constants.push_back({stage.stage, node.id, 0, wordOf(referent, value, 0)});
        constants.push_back({stage.stage, node.highId.value_or(node.id), node.highId ? 0 : kWordBytes,
                             wordOf(referent, value, 1)});
        return value;
    }

    static PlannedWord wordOf(const Referent& referent, uint64_t value, uint32_t index) {
        return {referent, index, static_cast<uint32_t>(value >> 32 * index)};
    }

    static bool matters(const CommandInfo& command) {
        static const std::vector<bool> kMatters = [] {
            std::vector<bool> each;
            for (const CommandInfo& info : allCommands()) {
                const std::string_view name = info.name;
                each.push_back(info.hasOperand(OperandType::DescriptorCommand) || name.ends_with("Buffer") ||
                               name == "vkCmdCopyBuffer2" || name == "vkCmdExecuteCommands" ||
                               name.starts_with("vkCmdBuildAcc") || name.starts_with("vkCmdTraceRays"));
            }
            return each;
        }();
        return kMatters[static_cast<size_t>(idOf(command))];
    }

    void record(const Call& call) {
        const auto commandBuffer = static_cast<ObjectId>(call.subject());
        PointerUses& recording = recordings_[commandBuffer];
        waiting_.record(call);
        Command command{call, states_.callNumber()};
        if (call.info().isDraw) recordDraw(states_.stateOf(commandBuffer), recording, command);
        if (command.followers.empty() && !matters(call.info())) return;
        command.call = copyCall(call, recording.arena);
        recording.commands.push_back(std::move(command));
    }

    void recordDraw(const state::CommandState& state, PointerUses& recording, Command& draw) {
        const BindPoint point = draw.call.info().bindPoint;
        if (state.pipeline(point) != nullptr) draw.pipeline = state.pipeline(point)->id;
        SentWords wanted;
        for (const auto& [stage, pipeline] : state.stages(point)) {
            const auto followers = followers_.find(pipeline->id);
            if (followers == followers_.end()) continue;
            for (const Follower& follower : followers->second) {
                if (follower.stage.get() == stage)
                    readPushes(draw.followers.emplace_back(follower), state.pushes().of(stage->stage),
                               wanted);
            }
        }
        // What was an address to an earlier draw may be a number to this one.
        for (const auto& [key, sent] : recording.sent) {
            for (const auto& [stage, pipeline] : state.stages(point)) {
                const state::Run* run = state.pushes().of(stage->stage).runAt(key.first);
                if (run != nullptr && run->push.number == sent.push && run->push.layout && pipeline->layout &&
                    run->push.layout->compatibleWith(*pipeline->layout)) {
                    wanted.try_emplace(key, SentWord{sent.push, sent.layout, {.traced = sent.word.traced}});
                }
            }
        }
        for (const auto& [key, word] : wanted) {
            if (std::exchange(recording.sent[key], word) != word)
                plan_.steps[draw.number].pushes.push_back({word.layout, key.second, key.first, word.word});
        }
    }

    void readPushes(Follower& follower, const state::PushBytes& pushed, SentWords& wanted) {
        const std::vector<AddressNode>& nodes = follower.stage->reflection().addresses.nodes;
        for (const AddressNode& block : nodes) {
            if (block.kind != AddressNode::Kind::PushBlock) continue;
            for (const shader::Hop& hop : block.loads) {
                forEachOffset(0, hop, shader::kMaxPushBytes, [&](uint64_t offset) {
                    const ByteRange bytes = bytesAt(static_cast<uint32_t>(offset), sizeof(uint64_t));
                    if (!pushed.isSet(bytes)) return;
                    const uint64_t value = pushed.bits(bytes);
                    follower.roots.values.emplace_back(hop.node, value);
                    if (!nodes[hop.node].isAddress) return;
                    const Referent referent = referentFor(space_, *follower.stage, nodes[hop.node], value);
                    for (uint32_t index = 0; index < 2 && referent.kind != Referent::Kind::Number; ++index) {
                        const uint32_t at = bytes.begin + index * kWordBytes;
                        const state::Push& push = pushed.runAt(at)->push;
                        const ObjectId layout = push.layout ? push.layout->id : 0;
                        if (layout == 0)
                            return space_.refuse("uses an address that was pushed with no pipeline layout");
                        wanted[{at, push.stages}] = {push.number, layout, wordOf(referent, value, index)};
                    }
                });
            }
        }
    }

    void execute(ObjectId commandBuffer, uint32_t depth) {
        constexpr uint64_t kMostSecondaries = 1 << 20;
        secondaries_ = depth == 0 ? 0 : secondaries_ + 1;
        if (depth > kDeepestSecondaries || secondaries_ > kMostSecondaries)
            throw Error("its command buffers nest too deeply");
        const auto recording = recordings_.find(commandBuffer);
        if (recording == recordings_.end()) return;
        state::BoundDescriptors bound;
        for (const Command& command : recording->second.commands) {
            if (const auto* nested = command.call.as<args::vkCmdExecuteCommands>()) {
                for (VkCommandBuffer secondary :
                     std::span(nested->pCommandBuffers, nested->commandBufferCount))
                    execute(objectId(secondary), depth + 1);
            } else if (command.call.info().isDraw) {
                draw(command, bound);
            } else if (space_.transfer(command.call, command.number)) {
                walk_.forgetVisits();
            } else if (const auto descriptors = descriptorCommandOf(command.call)) {
                bound.apply(*descriptors, states_.objects().descriptorSets());
            } else {
                translateInstances(space_, command.call);
            }
        }
    }

    void draw(const Command& command, const state::BoundDescriptors& bound) {
        const std::vector<Pointer> records = translateBindingTables(space_, command.call, command.pipeline);
        for (const Follower& follower : command.followers) {
            const Stage& stage = *follower.stage;
            const shader::Reflection& reflection = stage.reflection();
            const auto refuse = [&](const std::string& why) {
                space_.refuse("runs " + stage.shader->title() + ", which " + why);
            };
            if (!reflection.problem.empty()) refuse("pcap cannot read: " + reflection.problem);
            if (!reflection.addresses.problem.empty()) refuse(reflection.addresses.problem);
            Roots roots = follower.roots;
            for (uint32_t index = 0; index < reflection.addresses.nodes.size(); ++index) {
                const AddressNode& node = reflection.addresses.nodes[index];
                if (node.kind == AddressNode::Kind::ShaderRecord) {
                    for (const Pointer& record : records) roots.blocks.emplace_back(index, record);
                }
                if (node.kind != AddressNode::Kind::Binding ||
                    (node.loads.empty() && !reflection.addresses.stores))
                    continue;
                const state::BoundSet* set = findIn(bound.at(bindPointOf(stage.stage)), node.set);
                if (set == nullptr || set->content() == nullptr) continue;
                set->forEachIn(node.id, [&](uint32_t /*element*/, const state::Descriptor& descriptor) {
                    if (sourceOf(descriptor.type) == DescriptorSource::BufferInfo)
                        roots.blocks.emplace_back(index, Pointer{descriptor.resource, descriptor.offset});
                });
                const state::SetLayout::Binding* binding = findIn(set->content()->layout->bindings, node.id);
                const auto isAddress = [&](const shader::Hop& hop) {
                    return reflection.addresses.nodes[hop.node].isAddress;
                };
                if (binding != nullptr && binding->type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK &&
                    std::ranges::any_of(node.loads, isAddress))
                    refuse("takes an address from an inline uniform block");
            }
            walk_.run(stage, roots);
        }
    }

    player::AddressPlan& plan_;
    AddressSpace space_;
    PointerWalk walk_;
    state::RecordingStates states_{{}, {.descriptors = true}};
    std::unordered_map<ObjectId, std::vector<Follower>> followers_;  // by pipeline or shader object
    std::unordered_map<ObjectId, PointerUses> recordings_;
    WaitingWork waiting_;
    uint64_t secondaries_ = 0;
};

}  // namespace

player::AddressPlan planAddresses(const std::function<void(CallSink&)>& feed) {
    player::AddressPlan plan;
    NeedFinder finder;
    feed(finder);
    if (finder.isNeeded) {
        AddressFinder addresses(plan);
        feed(addresses);
    }
    return plan;
}

}  // namespace pcap::addresses
