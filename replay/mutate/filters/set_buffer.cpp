// --set-buffer: another value for a member of a uniform or storage block.
#include <fmt/format.h>
#include <deque>
#include <set>

#include "replay/edit/rerecorder.hpp"
#include "replay/mutate/candidates.hpp"
#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/values.hpp"
#include "replay/shader/reflection/block_type.hpp"
#include "replay/state/descriptors/used_descriptors.hpp"
#include "schema/api/commands/batches.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

// Other draws, and the host, share the buffer. So the value is copied in just before each draw, and the old
// one back after it, unless the draw can write there itself.
class SetBuffer final : public Filter {
public:
    SetBuffer(const Setup& setup, const Assignment& assignment)
        : Filter(setup),
          name_(assignment.target),
          values_(splitValues(assignment.value)),
          candidates_(name_),
          emit_(setup.next, [&ids = setup.ids] { return ids.next(); }),
          memory_(emit_),
          rerecorder_(emit_) {}

    std::string whyNoMatch() const override {
        return fmt::format("no draw{} has a bound block with a member {}{}",
                           scope().empty() ? "" : " in this scope", inQuotes(name_),
                           candidates_.empty() ? "" : "; the nearest are " + candidates_.text());
    }

    void consume(const Call& call) override {
        scratch_.reset();
        memory_.observe(call);
        const bool isKept = rerecorder_.follow(call);
        for (const ObjectId commandBuffer : rerecorder_.reader().recordings().dropped())
            freeCopiesOf(commandBuffer);
        if (isKept) return;
        if (isSubmit(call.id)) return submit(call);
        if (endsFrame(call.id)) ++presents_;
        if (call.id == CommandId::vkDestroyDevice) {
            rerecorder_.endDevice(call.subject());
            copies_.clear();
            staging_.clear();
        }
        next().consume(edit::withAllCopies(call, scratch_));
    }

private:
    // One scalar in a buffer.
    struct Patch {
        ObjectId buffer;
        uint64_t offset;
        uint32_t size;
        uint64_t bits;
        bool isUndone;
    };

    struct Copy {
        VkDevice device;
        VkCommandPool pool;
        VkCommandBuffer commands;
    };

    // Each patch takes a new value and the old one, from a ring that is far longer than the work in flight.
    static constexpr uint64_t kSlotSize = 2 * sizeof(uint64_t);
    static constexpr uint64_t kStagingSize = uint64_t{4} << 20;
    static constexpr uint32_t kMostBlocks = 64;

    void submit(const Call& call) {
        const uint64_t frame = scope().frames && setup().input.framesEndAtPresents() ? presents_ : submits_;
        ++submits_;
        // A render pass can span the command buffers of a batch, so all are recorded again or none.
        std::deque<std::vector<std::vector<Patch>>> plans;
        bool changes = false;
        for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
            std::vector<std::vector<Patch>>& plan = plans.emplace_back();
            rerecorder_.walk(objectId(handle), [&](const Call& command, const state::Cursor& cursor) {
                if (!command.info().isDraw) return;
                plan.push_back(scope().hasDraw(draws_++, frame) ? patchesFor(command, cursor)
                                                                : std::vector<Patch>());
                changes |= !plan.back().empty();
            });
        }
        if (!changes) return next().consume(call);
        markMatched();
        next().consume(edit::withCommandBuffers(call, scratch_, [&](ObjectId submitted) {
            VkCommandBuffer copy = recordAnew(submitted, plans.front());
            plans.pop_front();
            return copy;
        }));
    }

    std::optional<shader::BlockType::Part> memberIn(const shader::Resource& resource) {
        if (!resource.block) return std::nullopt;
        for (const std::string& prefix : {resource.name + ".", resource.block->text + ".", std::string()}) {
            if (!name_.starts_with(prefix) || name_ == prefix) continue;
            if (auto part = resource.block->find(std::string_view(name_).substr(prefix.size()))) return part;
        }
        if (offered_.insert(resource.block).second) {
            for (const shader::BlockType::Field& field : resource.block->fields) {
                const std::string path = resource.name + "." + field.name;
                candidates_.add(path, fmt::format("{} ({})", path, field.type->text));
            }
        }
        return std::nullopt;
    }

    std::vector<Patch> patchesFor(const Call& draw, const state::Cursor& cursor) {
        VkShaderStageFlags stages = 0;
        for (const state::BoundStage& bound : cursor.stagesOf(draw))
            stages |= scope().has(bound) ? bound.stage->stage : 0;
        std::vector<Patch> patches;
        const shader::Resource* found = nullptr;
        for (const state::UsedBinding& binding : state::usedBindings(cursor, draw, kMostBlocks + 1)) {
            const shader::Resource& resource = *binding.resource;
            const std::optional<shader::BlockType::Part> member =
                (binding.stages & stages) != 0 ? memberIn(resource) : std::nullopt;
            if (!member) continue;
            if (found != nullptr && (found->set != resource.set || found->binding != resource.binding))
                fail(fmt::format("both {} and {} have this member; put one of those names before it",
                                 found->name, resource.name));
            if (!binding.doubt.empty())
                fail(fmt::format("{} cannot be changed: {}", resource.name, binding.doubt));
            if (binding.descriptors.size() > kMostBlocks)
                fail(fmt::format("{} is an array of more than {} blocks", resource.name, kMostBlocks));
            if (cursor.isFeedingBack()) fail("a buffer cannot be changed during transform feedback");
            if (std::exchange(found, &resource) != nullptr) continue;
            for (const state::UsedDescriptor& descriptor : binding.descriptors)
                addPatches(binding, descriptor, *member, patches);
        }
        return patches;
    }

    void addPatches(const state::UsedBinding& binding, const state::UsedDescriptor& descriptor,
                    const shader::BlockType::Part& member, std::vector<Patch>& patches) const {
        const shader::BlockType& type = *member.type;
        if (sourceOf(descriptor.type) != DescriptorSource::BufferInfo)
            fail(fmt::format("{} lies in no buffer, but in its {}", binding.resource->name, binding.route));
        constexpr uint64_t kLargestMember = 1 << 16;
        const std::vector<uint64_t> offsets =
            type.size <= kLargestMember ? type.scalarOffsets() : std::vector<uint64_t>();
        if (offsets.empty())
            fail(fmt::format("{} is {}; name a member or an element of it", member.path,
                             withArticle(type.text)));
        if (values_.size() != offsets.size())
            fail(fmt::format("{} is {}, which takes {}", member.path, withArticle(type.text),
                             counted(offsets.size(), "value")));
        if (member.offset + type.size > descriptor.buffer.size)
            fail(
                fmt::format("{} lies past the {} bytes that are bound", member.path, descriptor.buffer.size));
        for (size_t index = 0; index < offsets.size(); ++index) {
            const Patch patch{descriptor.buffer.buffer,
                              descriptor.buffer.offset + member.offset + offsets[index], type.scalar.size,
                              bitsFor(member, values_[index]), !binding.isWritten};
            // Two elements of an array can be the same buffer.
            if (std::ranges::none_of(patches, [&](const Patch& other) {
                    return other.buffer == patch.buffer && other.offset == patch.offset;
                }))
                patches.push_back(patch);
        }
    }

    uint64_t bitsFor(const shader::BlockType::Part& member, const std::string& value) const {
        try {
            return parseScalar(value, member.type->scalar);
        } catch (const Error& error) {
            fail(fmt::format("{} is {}: {}", member.path, withArticle(member.type->text), error.what()));
        }
    }

    VkCommandBuffer recordAnew(ObjectId submitted, const std::vector<std::vector<Patch>>& plan) {
        const std::shared_ptr<const state::Recording> recording =
            rerecorder_.reader().recordings().of(submitted);
        // Unless it allows that, it cannot be pending when it is submitted again, and nor can its copy.
        if (recording && (recording->begin.as<args::vkBeginCommandBuffer>()->pBeginInfo->flags &
                          VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT) == 0)
            freeCopiesOf(submitted);
        const auto pausesAt = [&](uint64_t draw) -> size_t {
            return plan[draw].empty() ? 0 : plan[draw].front().isUndone ? 2 : 1;
        };
        const std::vector<size_t> pauses = rerecorder_.pausesOfPasses(submitted, pausesAt);
        uint64_t draw = 0;
        VkCommandBuffer copy = rerecorder_.recordAnew(
            submitted, [&](const Call& command, size_t index, const state::Cursor& /*cursor*/,
                           edit::PassSplitter& splitter) {
                const size_t count = command.info().isDraw ? pausesAt(draw++) : 0;
                const uint64_t firstSlot = slots_;
                if (count != 0) between(splitter, [&] { apply(plan[draw - 1], splitter.commandBuffer()); });
                splitter.record(command, pauses[index]);
                if (count == 2)
                    between(splitter, [&] { undo(plan[draw - 1], firstSlot, splitter.commandBuffer()); });
            });
        copies_[submitted].push_back({rerecorder_.device(), rerecorder_.pool(), copy});
        return copy;
    }

    template <class Transfer>
    void between(edit::PassSplitter& splitter, const Transfer& transfer) {
        if (splitter.hasQueryInPass())
            warn("queries", "a query inside a render pass counts only up to the first draw that is changed");
        splitter.pause();
        emit_.barrier(splitter.commandBuffer());
        transfer();
        emit_.barrier(splitter.commandBuffer());
        splitter.resume();
    }

    VkBuffer staging() {
        VkDevice device = rerecorder_.device();
        VkBuffer& buffer = staging_[device];
        if (buffer != VK_NULL_HANDLE) return buffer;
        VkDeviceMemory memory =
            memory_.allocate(device, kStagingSize, 0, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
        buffer = emit_.create<VkBuffer, args::vkCreateBuffer, args::vkDestroyBuffer>(
            device,
            VkBufferCreateInfo{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                               .size = kStagingSize,
                               .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT});
        emit_(args::vkBindBufferMemory{device, buffer, memory, 0});
        return buffer;
    }

    static uint64_t offsetOf(uint64_t slot) { return slot * kSlotSize % kStagingSize; }

    void copy(VkCommandBuffer commands, VkBuffer from, VkBuffer to, const VkBufferCopy& region) {
        emit_(args::vkCmdCopyBuffer{commands, from, to, 1, &region});
    }

    // By a copy, since vkCmdUpdateBuffer takes only whole words.
    void apply(const std::vector<Patch>& patches, VkCommandBuffer commands) {
        for (uint64_t slot = slots_; const Patch& patch : patches) {
            const uint64_t offset = offsetOf(slot++);
            emit_(args::vkCmdUpdateBuffer{commands, staging(), offset, sizeof patch.bits, &patch.bits});
            copy(commands, handleFrom<VkBuffer>(patch.buffer), staging(),
                 {patch.offset, offset + sizeof patch.bits, patch.size});
        }
        emit_.barrier(commands);
        for (const Patch& patch : patches)
            copy(commands, staging(), handleFrom<VkBuffer>(patch.buffer),
                 {offsetOf(slots_++), patch.offset, patch.size});
    }

    void undo(const std::vector<Patch>& patches, uint64_t slot, VkCommandBuffer commands) {
        for (const Patch& patch : patches)
            copy(commands, staging(), handleFrom<VkBuffer>(patch.buffer),
                 {offsetOf(slot++) + sizeof patch.bits, patch.offset, patch.size});
    }

    void freeCopiesOf(ObjectId commandBuffer) {
        const auto copies = copies_.extract(commandBuffer);
        if (!copies) return;
        for (const Copy& each : copies.mapped())
            emit_(args::vkFreeCommandBuffers{each.device, each.pool, 1, &each.commands});
    }

    std::string name_;
    std::vector<std::string> values_;
    Candidates candidates_;
    std::set<std::shared_ptr<const shader::BlockType>> offered_;
    CallBuilder emit_;
    edit::OwnMemory memory_;
    edit::Rerecorder rerecorder_;
    Arena scratch_;
    std::unordered_map<ObjectId, std::vector<Copy>> copies_;  // by the program's command buffer
    std::map<VkDevice, VkBuffer> staging_;
    uint64_t slots_ = 0;
    uint64_t draws_ = 0;
    uint64_t submits_ = 0;
    uint64_t presents_ = 0;
};

}  // namespace

std::unique_ptr<Filter> makeSetBuffer(const Setup& setup) {
    return std::make_unique<SetBuffer>(setup, parseAssignment(setup.argument, "camera.exposure=2"));
}

}  // namespace pcap::mutate
