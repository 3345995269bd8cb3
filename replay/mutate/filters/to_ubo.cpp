// to-ubo: push blocks become a dynamic uniform buffer, and no range or push is left.
//
// The buffer takes set 0 of every layout, and the program's sets move up by one. That way compatible layouts
// stay compatible, and binding the buffer disturbs no other set. No later set number ensures this.
#include <fmt/format.h>

#include <algorithm>

#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/filters/push_overrides.hpp"
#include "replay/mutate/filters/uniform_device.hpp"
#include "replay/mutate/layout_filter.hpp"
#include "replay/shader/rewrite/optimizer.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::mutate {
namespace {

// The largest minUniformBufferOffsetAlignment that a device may have.
constexpr uint32_t kBlockAlignment = 256;

class NeedsFinder final : public CallSink {
public:
    UniformNeeds needs;
    std::string failure;  // matters only if there is a block to move

    void consume(const Call& call) override {
        try {
            refuseInlineLayout(call);
            if (call.id == CommandId::vkCmdPushDataEXT || call.id == CommandId::pcapDescriptorPlaces ||
                call.info().hasOperand(OperandType::HeapBinding, OperandType::DescriptorOffsets,
                                       OperandType::GeneratedCommands))
                throw Error(
                    "it needs descriptor sets, and pushes that the host knows; the trace has descriptor "
                    "heaps or buffers, or generated commands");
            if (call.info().level == CommandLevel::CommandBuffer) return;
            objects_.consume(call);
            for (const auto& pipeline : objects_.created().pipelines) {
                for (const auto& stage : pipeline->stages) {
                    if (stage->owner == pipeline->id) note({stage.get(), pipeline.get()});
                }
                if (pipeline->usesHeaps())
                    throw Error("it needs descriptor sets, and the trace has descriptor heaps");
            }
        } catch (const Error& error) {
            if (failure.empty()) failure = error.what();
        }
    }

private:
    void note(const state::BoundStage& bound) {
        const shader::Reflection& reflection = bound.stage->reflection();
        if (reflection.block || !reflection.problem.empty()) {
            const uint32_t end =
                reflection.mayReadUnseen() ? shader::kMaxPushBytes : reflection.block->bytes.end;
            const uint32_t size = std::clamp(end, 1U, shader::kMaxPushBytes);
            needs.blockSize = std::max(needs.blockSize, roundUp(size, kBlockAlignment));
        }
        edit::rewritten(bound, [&](std::span<const uint32_t> code) {
            shader::UniformCode result = shader::pushBlockToUniform(code);
            needs.members8Bit = needs.members8Bit || result.has8BitMembers;
            needs.members16Bit = needs.members16Bit || result.has16BitMembers;
            const bool isBlockUnread = reflection.block && reflection.block->children.empty();
            if (!reflection.problem.empty() || (isBlockUnread && reflection.mayReadUnseen()))
                throw Error(reflection.unreadText());
            // By default a push block may be packed more tightly than a uniform buffer. The feature
            // uniformBufferStandardLayout gives both the same rules, so it is also the safe choice for a
            // module that the validator cannot judge.
            const std::optional<shader::BlockRules> rules = shader::rulesKeptBy(code);
            if (!rules) {
                needs.standardLayout |= result.hadBlock;
            } else if (shader::validationProblem(result.code, rules)) {
                shader::requireValid(result.code, std::max(*rules, shader::BlockRules::StandardUniform));
                needs.standardLayout = true;
            }
            return std::move(result.code);
        });
    }

    state::Objects objects_;
};

// If the call names a descriptor set number, returns a copy with that number plus one. Otherwise returns the
// call itself.
Call withSetMovedUp(const Call& call, Arena& arena) {
    if (descriptorCommandOf(call)) {
        const Call copy = copyCall(call, arena);
        ++writable(descriptorCommandOf(copy).value().firstSet);
        return copy;
    }
    const auto* create = call.as<args::vkCreateDescriptorUpdateTemplate>();
    if (create == nullptr ||
        create->pCreateInfo->templateType != VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS)
        return call;
    const auto& copy = copyArguments(*create, arena);
    ++writable(copy.pCreateInfo->set);
    return callOf(copy);
}

bool readsBlock(const Walk& draw) {
    return draw.layout() != nullptr && std::ranges::any_of(draw.stages(), [](const auto& bound) {
               return bound.stage->reflection().block || !bound.stage->reflection().problem.empty();
           });
}

class ToUbo final : public RecordingFilter {
public:
    explicit ToUbo(const Setup& setup) : RecordingFilter(setup, false) {
        if (!scope().empty()) {
            throw Error(
                "it takes no scope: every layout must get the new descriptor set, or binding that set "
                "would disturb the others");
        }
        needs_ = setup.input.remember<UniformNeeds>([&] {
            NeedsFinder finder;
            setup.input.readInto(finder);
            if (finder.needs.blockSize != 0 && !finder.failure.empty()) throw Error(finder.failure);
            return finder.needs;
        });
        if (needs_.blockSize != 0) markMatched();
    }

    std::string whyNoMatch() const override { return "no shader has a push block"; }

private:
    void forward(const Call& call) override {
        if (!matched() || !call.returned) return next().consume(call);
        if (edit::PipelineCreation::isOne(call)) return createPipelines(call);
        Arena arena;
        if (const auto* instance = call.as<args::vkCreateInstance>()) {
            const auto& copy = copyArguments(*instance, arena);
            addNeeds(writable(*copy.pCreateInfo), needs_, arena);
            const VkApplicationInfo* application = copy.pCreateInfo->pApplicationInfo;
            instanceVersion_ = application == nullptr ? 0 : application->apiVersion;
            return next().consume(callOf(copy));
        }
        if (const auto* device = call.as<args::vkCreateDevice>())
            return createDevice(copyArguments(*device, arena), arena);
        if (const auto* layout = call.as<args::vkCreatePipelineLayout>()) {
            const auto& copy = copyArguments(*layout, arena);
            convertLayout(writable(*copy.pCreateInfo), copy.device, arena);
            layoutFlags_[objectId(*copy.pPipelineLayout)] = copy.pCreateInfo->flags;
            return next().consume(callOf(copy));
        }
        if (const auto* info = call.as<args::pcapDeviceInfo>()) describe(*info);
        if (const auto* destroy = call.as<args::vkDestroyPipelineLayout>()) {
            layoutFlags_.erase(objectId(destroy->pipelineLayout));
        }
        if (const auto* destroy = call.as<args::vkDestroyPipeline>())
            layoutFlags_.erase(objectId(destroy->pipeline));
        if (const auto* destroy = call.as<args::vkDestroyDevice>()) {
            if (const auto device = devices_.extract(objectId(destroy->device))) device.mapped().destroy();
        }
        next().consume(withSetMovedUp(call, arena));
    }

    void describe(const args::pcapDeviceInfo& info) {
        constexpr VkMemoryPropertyFlags kWanted =
            VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
        const std::span types(info.pMemory->memoryTypes,
                              std::min(info.pMemory->memoryTypeCount, VK_MAX_MEMORY_TYPES));
        const auto type =
            std::ranges::find_if(types, [&](auto each) { return (each.propertyFlags & kWanted) == kWanted; });
        if (type == types.end()) fail("the trace's device has no coherent memory for the buffer");
        described_ = {
            {}, static_cast<uint32_t>(type - types.begin()), info.pProperties->limits.maxBoundDescriptorSets};
        deviceVersion_ = info.pProperties->apiVersion;
    }

    void createDevice(const args::vkCreateDevice& copy, Arena& arena) {
        if (!described_) fail("the trace does not describe its device's memory");
        addNeeds(writable(*copy.pCreateInfo), needs_, std::min(instanceVersion_, deviceVersion_), arena);
        next().consume(callOf(copy));
        if (copy.result != VK_SUCCESS) return;
        described_->device = *copy.pDevice;
        devices_.try_emplace(objectId(*copy.pDevice), *described_, needs_.blockSize, ids(), next());
    }

    UniformDevice& deviceOf(VkDevice handle) {
        const auto found = devices_.find(objectId(handle));
        if (found == devices_.end()) fail(fmt::format("the trace has no device {}", objectId(handle)));
        return found->second;
    }

    template <class Info>
    void convertLayout(Info& info, VkDevice handle, Arena& arena) {
        const UniformDevice& device = deviceOf(handle);
        if (info.setLayoutCount >= device.maxSets() && !setup().allowInvalid) {
            fail(
                fmt::format("a layout has all {} descriptor sets of the device, which leaves none for the "
                            "buffer (VUID-VkPipelineLayoutCreateInfo-setLayoutCount-00286)",
                            device.maxSets()));
        }
        const std::span<VkDescriptorSetLayout> sets =
            arena.make<VkDescriptorSetLayout>(size_t{info.setLayoutCount} + 1);
        sets[0] = device.setLayout();
        std::ranges::copy(writable(info.pSetLayouts, info.setLayoutCount), sets.begin() + 1);
        info.setLayoutCount = static_cast<uint32_t>(sets.size());
        info.pSetLayouts = sets.data();
        info.pushConstantRangeCount = 0;
        info.pPushConstantRanges = nullptr;
    }

    VkPipelineLayoutCreateFlags flagsOf(const state::Object& object) const {
        return valueIn(layoutFlags_, object.id);
    }

    void createPipelines(const Call& call) {
        edit::PipelineCreation creation(call, objects().created(), ids());
        for (VkShaderCreateInfoEXT& info : creation.shaderObjects()) {
            convertLayout(info, creation.device(), creation.arena());
        }
        for (size_t index = 0; index < creation.size(); ++index) {
            const state::Pipeline& pipeline = creation.pipeline(index);
            if (pipeline.layout && flagsOf(*pipeline.layout) != 0)
                layoutFlags_[pipeline.id] = flagsOf(*pipeline.layout);
            for (const state::Stage* stage : creation.ownStages(index)) {
                shader::Code code = shader::pushBlockToUniform(stage->shader->code).code;
                if (code != stage->shader->code) creation.change(index, *stage, {std::move(code)});
            }
        }
        creation.sendTo(next());
    }

    void onFree(ObjectId commandBuffer) override {
        for (auto& [id, device] : devices_) device.release(commandBuffer);
    }

    // Appends each draw's block to `blocks`, unless it is the last one again, and gives their offsets.
    std::vector<uint32_t> collectBlocks(Walk walk, std::vector<std::byte>& blocks) const {
        const size_t size = needs_.blockSize;
        std::vector<uint32_t> offsets;
        while (walk.advance()) {
            if (!walk.isDraw() || !readsBlock(walk)) continue;
            const VisibleBytes visible(walk.state().pushes(), *walk.layout(), needs_.blockSize);
            const auto block = std::span(visible.values).first(size);
            if (blocks.empty() || !std::ranges::equal(block, std::span(blocks).last(size))) {
                if (blocks.size() + size > UINT32_MAX) fail("a command buffer has over 4 GiB of push blocks");
                blocks.insert(blocks.end(), block.begin(), block.end());
            }
            offsets.push_back(static_cast<uint32_t>(blocks.size() - size));
        }
        return offsets;
    }

    void edit(CommandRewriter& commands) override {
        if (!matched()) return commands.keepRest();
        UniformDevice& device = deviceOf(commands.recording().commandBuffer.device);
        std::vector<std::byte> blocks;
        const std::vector<uint32_t> offsets = collectBlocks(commands.rewound(), blocks);
        const VkDescriptorSet set =
            blocks.empty() ? VkDescriptorSet{} : device.store(commands.recording().commandBuffer.id, blocks);

        Arena arena;
        for (const uint32_t* offset = offsets.data(); commands.advance(); arena.reset()) {
            if (commands.isDraw() && readsBlock(commands)) {
                const auto layout = device.pipelineLayout(flagsOf(*commands.stages().front().pipeline));
                commands.record(callOf(args::vkCmdBindDescriptorSets{
                    {}, vulkanBindPoint(commands.bindPoint()), layout, 0, 1, &set, 1, offset++}));
            }
            if (commands.update() == nullptr) commands.record(withSetMovedUp(commands.call(), arena));
        }
    }

    UniformNeeds needs_;
    uint32_t instanceVersion_ = 0;
    uint32_t deviceVersion_ = 0;
    std::optional<UniformDevice::Description> described_;  // by the record that comes before vkCreateDevice
    std::map<ObjectId, UniformDevice> devices_;
    // By layout, and by pipeline, which may outlive its layout.
    std::unordered_map<ObjectId, VkPipelineLayoutCreateFlags> layoutFlags_;
};

}  // namespace

std::unique_ptr<Filter> makeToUbo(const Setup& setup) {
    return std::make_unique<ToUbo>(setup);
}

}  // namespace pcap::mutate
