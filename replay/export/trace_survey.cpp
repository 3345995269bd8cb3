#include "replay/export/trace_survey.hpp"

#include <algorithm>

#include "replay/player/command_plan.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/api/editing/object_calls.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::exporter {
namespace {

void addRuns(const shader::Member& field, const state::PushBytes& pushed, TraceSurvey& survey) {
    std::vector<const shader::Member*> scalars = field.scalars();
    std::ranges::sort(scalars, {}, [](const shader::Member* scalar) { return scalar->bytes.begin; });
    PushedRun* open = nullptr;
    uint32_t end = 0;
    uint64_t call = 0;
    for (const shader::Member* scalar : scalars) {
        const state::Run* run = pushed.runAt(scalar->bytes.begin);
        if (run == nullptr || !run->bytes.contains(scalar->bytes)) continue;
        if (open != nullptr && scalar->bytes.begin == end && run->push.call == call) {
            ++open->count;
        } else {
            call = run->push.call;
            const auto [entry, isNew] = survey.pushes[call].try_emplace(
                scalar->bytes.begin, PushedRun{field.path, scalar->scalar, 1});
            open = isNew ? &entry->second : nullptr;
        }
        end = scalar->bytes.end;
    }
}

void addDraw(const state::ExecutedDraw& draw, TraceSurvey& survey) {
    for (const state::BoundStage& bound : draw.stages()) {
        const shader::Reflection& reflection = bound.stage->reflection();
        survey.dataMayHoldAddresses |= bound.stage->shader->use().access.followsAddresses ||
                                       !reflection.usedAddresses.empty() || !bound.stage->mappings.empty() ||
                                       bound.stage->shader->indexesHeaps();
        if (bound.stage->shader->use().access.writesThroughAddresses) survey.computedUsages = UINT64_MAX;
        const state::PushBytes& pushed = draw.state.pushes().of(bound.stage->stage);
        for (const ByteRange addresses : reflection.usedAddresses) {
            for (uint32_t offset = addresses.begin; offset < addresses.end;
                 offset += sizeof(VkDeviceAddress)) {
                const state::Run* run = pushed.runAt(offset);
                if (run != nullptr &&
                    !run->bytes.contains(bytesAt(offset, uint32_t{sizeof(VkDeviceAddress)})))
                    survey.partialAddresses.insert(run->push.call);
            }
        }
        if (!reflection.block) continue;
        for (const shader::Member* field : reflection.block->fields()) addRuns(*field, pushed, survey);
    }
}

void joinOverlapping(std::vector<MemoryPiece>& pieces) {
    std::ranges::stable_sort(pieces, {}, [](const MemoryPiece& piece) { return piece.range.begin; });
    std::vector<MemoryPiece> joined;
    for (MemoryPiece& piece : pieces) {
        if (joined.empty() || joined.back().range.end <= piece.range.begin) {
            joined.push_back(std::move(piece));
            continue;
        }
        MemoryPiece& last = joined.back();
        last.range.end = std::max(last.range.end, piece.range.end);
        last.resources.push_back(piece.resources.front());
        last.usage |= piece.usage;
    }
    pieces = std::move(joined);
}

class Surveyor {
public:
    explicit Surveyor(TraceSurvey& survey)
        : survey_(survey), walker_([&survey](const state::ExecutedDraw& draw) { addDraw(draw, survey); }) {}

    void consume(const Call& call) {
        walker_.consume(call);
        if (!player::wasDone(call, call.info())) return;
        if (player::reachesDriver(call.info())) ++survey_.callCount;
        noteNames(call);
        noteWork(call);
        forEachPart(call, [this](const Call& part) { noteMemory(part); });
    }

    void finish() {
        for (const auto& [id, height] : linearHeights_) {
            const VkSubresourceLayout layout = valueIn(survey_.linearLayouts, id);
            addPiece(placements_[id], layout.offset + std::max(layout.size, layout.rowPitch * height),
                     {.resources = {id}});
        }
        for (auto& [memory, pieces] : survey_.pieces) joinOverlapping(pieces);
    }

private:
    void noteNames(const Call& call) {
        if (const auto* begin = call.as<args::pcapTraceBegin>()) survey_.program = begin->pProgram;
        const auto note = [&](uint64_t id, const char* name) {
            if (name != nullptr && *name != '\0') survey_.debugNames[static_cast<ObjectId>(id)] = name;
        };
        if (const auto* naming = call.as<args::vkSetDebugUtilsObjectNameEXT>())
            note(naming->pNameInfo->objectHandle, naming->pNameInfo->pObjectName);
        if (const auto* naming = call.as<args::vkDebugMarkerSetObjectNameEXT>())
            note(naming->pNameInfo->object, naming->pNameInfo->pObjectName);
    }

    void noteWork(const Call& call) {
        if (const auto* device = call.as<args::pcapDeviceInfo>())
            families_.assign(device->pQueueFamilies, device->pQueueFamilies + device->queueFamilyCount);
        if (const auto* pool = call.as<args::vkCreateCommandPool>();
            pool != nullptr && pool->pCreateInfo->queueFamilyIndex < families_.size()) {
            survey_.queueFlags |= families_[pool->pCreateInfo->queueFamilyIndex].queueFlags &
                                  (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT);
        }
        const std::string_view name = call.info().name;
        survey_.dataMayHoldAddresses |=
            call.id == CommandId::vkCmdBuildAccelerationStructuresKHR ||
            call.id == CommandId::vkCmdTraceRaysIndirect2KHR ||
            (name.starts_with("vkCmdCopyMemory") && name.find("Indirect") != name.npos);
    }

    void noteMemory(const Call& call) {
        if (const auto* bind = call.as<args::vkBindBufferMemory>()) addBuffer(bind->buffer);
        if (const auto* binds = call.as<args::vkBindBufferMemory2>();
            binds != nullptr && binds->bindInfoCount != 0)
            addBuffer(binds->pBindInfos->buffer);
        if (const auto* bind = call.as<args::vkBindImageMemory>()) addImage(bind->image);
        if (const auto* binds = call.as<args::vkBindImageMemory2>();
            binds != nullptr && binds->bindInfoCount != 0)
            addImage(binds->pBindInfos->image);
        if (const auto* query = call.as<args::vkGetImageSubresourceLayout>())
            survey_.linearLayouts[objectId(query->image)] = *query->pLayout;
        if (const auto* query = call.as<args::vkGetImageSubresourceLayout2>())
            survey_.linearLayouts[objectId(query->image)] = query->pLayout->subresourceLayout;
    }

    void addBuffer(VkBuffer handle) {
        const state::Buffer* buffer = walker_.objects().resources().buffer(objectId(handle));
        if (buffer == nullptr || !buffer->placement) return;
        addPiece(*buffer->placement, buffer->size, {.resources = {buffer->id}, .usage = buffer->usage});
        if ((buffer->usage & VK_BUFFER_USAGE_TRANSFER_DST_BIT) != 0) survey_.stagedUsages |= buffer->usage;
        if ((buffer->usage & VK_BUFFER_USAGE_STORAGE_BUFFER_BIT) != 0)
            survey_.computedUsages |= buffer->usage;
    }

    // The program may ask for its layout later.
    void addImage(VkImage handle) {
        const state::Image* image = walker_.objects().resources().image(objectId(handle));
        if (image == nullptr || image->info.tiling != VK_IMAGE_TILING_LINEAR || image->placements.empty())
            return;
        linearHeights_[image->id] = image->info.extent.height;
        placements_[image->id] = image->placements.front();
    }

    void addPiece(state::Placement placement, uint64_t size, MemoryPiece piece) {
        piece.range = Range{0, UINT64_MAX}.part(placement.offset, std::max<uint64_t>(size, 1));
        survey_.pieces[placement.memory].push_back(std::move(piece));
    }

    TraceSurvey& survey_;
    state::DrawWalker walker_;
    std::vector<VkQueueFamilyProperties> families_;
    std::map<ObjectId, uint32_t> linearHeights_;
    std::map<ObjectId, state::Placement> placements_;
};

}  // namespace

TraceSurvey TraceSurvey::of(const std::filesystem::path& trace, const std::function<void()>& advance) {
    TraceSurvey survey;
    Surveyor surveyor(survey);
    TraceReader reader(trace);
    while (const Call* call = reader.next()) {
        advance();
        surveyor.consume(*call);
    }
    surveyor.finish();
    survey.warnings = reader.warnings();
    return survey;
}

}  // namespace pcap::exporter
