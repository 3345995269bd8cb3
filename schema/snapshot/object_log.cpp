#include "schema/snapshot/object_log.hpp"

#include <algorithm>
#include <unordered_set>

#include "schema/api/descriptor_places.hpp"
#include "schema/api/sharing.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::snapshot {

struct ObjectLog::Object {
    ObjectId id = 0;
    VkObjectType type{};
    ObjectId maker = 0;  // the instance or device that its destruction is called on
    ObjectId device = 0;
    bool isRetrieved = false;
    uint64_t endedAt = 0;
    std::shared_ptr<const Record> creation;
    std::vector<ObjectId> retrieved;  // which end with it
    Facts facts;
};

namespace {

// Each tells of the last object that it names, and is kept once for each answer.
constexpr std::array kAnswers{CommandId::vkGetBufferDeviceAddress,
                              CommandId::vkGetBufferOpaqueCaptureAddress,
                              CommandId::vkGetDeviceMemoryOpaqueCaptureAddress,
                              CommandId::vkGetAccelerationStructureDeviceAddressKHR,
                              CommandId::vkGetRayTracingShaderGroupHandlesKHR,
                              CommandId::vkGetBufferMemoryRequirements,
                              CommandId::vkGetBufferMemoryRequirements2,
                              CommandId::vkGetImageMemoryRequirements,
                              CommandId::vkGetImageMemoryRequirements2,
                              CommandId::vkGetDeviceImageMemoryRequirements,
                              CommandId::vkGetImageSparseMemoryRequirements,
                              CommandId::vkGetImageSparseMemoryRequirements2,
                              CommandId::vkGetImageSubresourceLayout,
                              CommandId::vkGetImageSubresourceLayout2,
                              CommandId::vkGetDeviceImageSubresourceLayout,
                              CommandId::vkGetDescriptorSetLayoutSizeEXT,
                              CommandId::vkGetDescriptorSetLayoutBindingOffsetEXT,
                              CommandId::pcapDescriptorPlaces};
// The same, but only the latest call counts.
constexpr std::array kSettings{CommandId::vkSetDebugUtilsObjectNameEXT,
                               CommandId::vkDebugMarkerSetObjectNameEXT,
                               CommandId::vkImportSemaphoreFdKHR,
                               CommandId::vkImportSemaphoreWin32HandleKHR,
                               CommandId::vkImportFenceFdKHR,
                               CommandId::vkImportFenceWin32HandleKHR,
                               CommandId::vkMapMemory,
                               CommandId::vkMapMemory2};
constexpr std::array kOtherCommands{CommandId::vkEnumeratePhysicalDeviceGroups,
                                    CommandId::pcapDeviceInfo,
                                    CommandId::vkResetDescriptorPool,
                                    CommandId::vkUnmapMemory,
                                    CommandId::vkUnmapMemory2,
                                    CommandId::vkBindBufferMemory,
                                    CommandId::vkBindBufferMemory2,
                                    CommandId::vkBindImageMemory,
                                    CommandId::vkBindImageMemory2,
                                    CommandId::vkUpdateIndirectExecutionSetPipelineEXT,
                                    CommandId::vkUpdateIndirectExecutionSetShaderEXT,
                                    CommandId::vkGetDescriptorEXT,
                                    CommandId::vkWriteSamplerDescriptorsEXT,
                                    CommandId::vkWriteResourceDescriptorsEXT,
                                    CommandId::vkRegisterCustomBorderColorEXT,
                                    CommandId::vkUnregisterCustomBorderColorEXT};

bool isAmong(std::span<const CommandId> commands, CommandId id) {
    return std::ranges::find(commands, id) != commands.end();
}

class NewObjects final : public HandleVisitor {
public:
    struct Made {
        ObjectId id;
        VkObjectType type;
        bool isRetrieved;
    };

    uint64_t visit(uint64_t handle, VkObjectType type, const FieldInfo& field, bool isOutput) override {
        if (isOutput && handle != 0)
            made.push_back({objectId(handle), type, field.role != HandleRole::Created});
        return handle;
    }

    std::vector<Made> made;
};

class Renamer final : public HandleVisitor {
public:
    explicit Renamer(const std::unordered_map<ObjectId, ObjectId>& ids) : ids_(ids) {}

    uint64_t visit(uint64_t handle, VkObjectType /*type*/, const FieldInfo& /*field*/,
                   bool /*isOutput*/) override {
        return valueIn(ids_, objectId(handle), objectId(handle));
    }

private:
    const std::unordered_map<ObjectId, ObjectId>& ids_;
};

void writeDestruction(VkObjectType type, ObjectId maker, ObjectId id, CallSink& sink) {
    const auto [command, parameter] = findDestroyer(type);
    if (command == nullptr) return;
    std::vector<uint64_t> arguments(command->arguments->size / sizeof(uint64_t) + 1);
    arguments.front() = maker;
    arguments[parameter->offset / sizeof(uint64_t)] = id;
    sink.consume({idOf(*command), arguments.data()});
}

}  // namespace

Call renamed(const Call& call, const std::unordered_map<ObjectId, ObjectId>& ids, Arena& arena) {
    Renamer renamer(ids);
    return {call.id, copyWithHandles(call, arena, renamer)};
}

// Some objects, with all that their records need.
class ObjectLog::Selection {
public:
    explicit Selection(bool takesLive) : takesLive_(takesLive) {}

    void add(const Object& root) {
        for (std::vector<const Object*> open{&root}; !open.empty();) {
            const Object& object = *open.back();
            open.pop_back();
            if ((object.endedAt == 0 && !takesLive_) || !ids.insert(object.id).second) continue;
            if (object.endedAt != 0 && !object.isRetrieved) ended[object.endedAt] = &object;
            const auto take = [&](const Record& record) {
                if (!records.emplace(record.sequence, &record).second) return;
                for (const Reference& needed : record.needs) open.push_back(needed.get());
            };
            take(*object.creation);
            for (const auto& [key, fact] : object.facts) take(fact);
        }
    }

    ObjectSet ids;
    std::map<uint64_t, const Record*> records;  // by sequence
    std::map<uint64_t, const Object*> ended;    // likewise

private:
    bool takesLive_;
};

bool ObjectLog::takes(const CommandInfo& command) {
    const auto changesObjects = [](const FieldInfo& field) {
        return field.element == Element::Handle && field.role != HandleRole::Used;
    };
    const CommandId id = idOf(command);
    return std::ranges::any_of(command.arguments->fields, changesObjects) || isAmong(kAnswers, id) ||
           isAmong(kSettings, id) || isAmong(kOtherCommands, id);
}

ObjectLog::Record ObjectLog::recordOf(Entry entry, std::span<const ObjectId> needs, ObjectId except) {
    Record record{++sequence_, {entry.begin(), entry.end()}};
    for (const ObjectId id : needs) {
        if (Reference needed = id != except ? find(id) : nullptr) record.needs.push_back(std::move(needed));
    }
    return record;
}

void ObjectLog::consume(const Call& call, Entry entry, const state::Resources* resources) {
    const NamedHandles handles(call);
    if (!handles.made.empty()) create(call, entry, handles, resources);
    for (const ObjectId id : commandPools_.followCommandBuffers(call)) end(id);
    for (const ObjectId id : descriptorPools_.followDescriptorSets(call)) end(id);
    for (const ObjectId id : handles.ended) end(id);
    if (!handles.made.empty() || !handles.ended.empty()) return;
    followFacts(call, entry);
    followExecutionSets(call);
    if (resources != nullptr) followDescriptors(call, *resources);
}

void ObjectLog::create(const Call& call, Entry entry, const NamedHandles& handles,
                       const state::Resources* resources) {
    if (std::ranges::all_of(handles.made, [this](ObjectId id) { return isAlive(id); })) return;
    std::vector<ObjectId> needs = handles.used;
    if (call.id == CommandId::vkAllocateMemory) {
        // It may be dedicated to a resource, which needs it in turn.
        needs.resize(1);
    } else if (const auto* swapchain = call.as<args::vkCreateSwapchainKHR>()) {
        std::erase(needs, objectId(swapchain->pCreateInfo->oldSwapchain));
    } else if (const auto* structure = call.as<args::vkCreateAccelerationStructure2KHR>();
               structure != nullptr && resources != nullptr) {
        needs.push_back(resources->bufferRange(objectId(*structure->pAccelerationStructure))->buffer);
    }
    const auto creation = std::make_shared<const Record>(recordOf(entry, needs));
    const ObjectId maker = objectId(call.subject());
    NewObjects objects;
    visitHandles(call, objects);
    for (const auto& [id, type, isRetrieved] : objects.made) {
        if (isAlive(id)) continue;
        const ObjectId device = type == VK_OBJECT_TYPE_DEVICE ? id : deviceOf(maker);
        const Reference& object = live_[id] =
            std::make_shared<Object>(Object{id, type, maker, device, isRetrieved, 0, creation});
        if (isRetrieved && !creation->needs.empty()) creation->needs.back()->retrieved.push_back(id);
        if (auto info = type == VK_OBJECT_TYPE_DEVICE ? deviceInfos_.extract(maker)
                                                      : decltype(deviceInfos_)::node_type())
            object->facts[{CommandId::pcapDeviceInfo, 0}] = std::move(info.mapped());
    }
}

void ObjectLog::end(ObjectId id) {
    const auto entry = live_.extract(id);
    if (!entry) return;
    Object& object = *entry.mapped();
    object.endedAt = ++sequence_;
    std::erase_if(object.facts, [](const auto& fact) { return fact.second.isDescriptor; });
    for (const ObjectId child : object.retrieved) live_.erase(child);
    // A program may leave objects for their device or instance to take with it.
    if (object.type == VK_OBJECT_TYPE_DEVICE || object.type == VK_OBJECT_TYPE_INSTANCE)
        std::erase_if(live_, [id](const auto& each) { return each.second->maker == id; });
}

// With a slot, the call takes the place of the last one there.
void ObjectLog::addFact(ObjectId subject, const Call& call, Entry entry, std::optional<uint64_t> slot) {
    const Reference* object = findIn(live_, subject);
    if (object == nullptr) return;
    const auto [place, isNew] = (*object)->facts.try_emplace({call.id, slot ? *slot : fingerprint(entry)});
    if (isNew || slot) place->second = recordOf(entry, NamedHandles(call).used, subject);
}

void ObjectLog::dropFact(ObjectId subject, CommandId command, uint64_t slot) {
    if (const Reference object = find(subject)) object->facts.erase({command, slot});
}

void ObjectLog::followFacts(const Call& call, Entry entry) {
    const auto lastNamed = [&] {
        const NamedHandles handles(call);
        return handles.used.empty() ? 0 : handles.used.back();
    };
    if (isAmong(kAnswers, call.id)) {
        // The questions about an image that is yet to be made may name a swapchain.
        const bool isOfDevice = call.id == CommandId::vkGetDeviceImageMemoryRequirements ||
                                call.id == CommandId::vkGetDeviceImageSubresourceLayout;
        if (!isOfDevice || lastNamed() == call.subject()) addFact(lastNamed(), call, entry);
    } else if (isAmong(kSettings, call.id)) {
        // A name for an instance or a physical device would need the device, and so keep both for ever.
        if (deviceOf(lastNamed()) != 0) addFact(lastNamed(), call, entry, 0);
    } else if (call.id == CommandId::vkUnmapMemory || call.id == CommandId::vkUnmapMemory2) {
        for (const CommandId map : {CommandId::vkMapMemory, CommandId::vkMapMemory2})
            dropFact(lastNamed(), map);
    } else if (const auto* info = call.as<args::pcapDeviceInfo>()) {
        deviceInfos_[objectId(info->physicalDevice)] = recordOf(entry, {});
    } else if (const auto* buffer = call.as<args::vkBindBufferMemory>()) {
        addFact(objectId(buffer->buffer), call, entry);
    } else if (const auto* image = call.as<args::vkBindImageMemory>()) {
        addFact(objectId(image->image), call, entry);
    } else if (const auto* buffers = call.as<args::vkBindBufferMemory2>()) {
        for (const VkBindBufferMemoryInfo& bind : arrayAt(buffers->pBindInfos, buffers->bindInfoCount)) {
            const args::vkBindBufferMemory2 one{buffers->device, 1, &bind};
            addFact(objectId(bind.buffer), callOf(one), entryOf(callOf(one), encoder_));
        }
    } else if (const auto* images = call.as<args::vkBindImageMemory2>()) {
        // All planes of an image are bound in one call.
        for (const VkBindImageMemoryInfo& bind : arrayAt(images->pBindInfos, images->bindInfoCount)) {
            Arena arena;
            const Call part = narrowedTo(call, {objectId(bind.image)}, arena);
            addFact(objectId(bind.image), part, entryOf(part, encoder_));
        }
    } else if (const auto* color = call.as<args::vkRegisterCustomBorderColorEXT>()) {
        addFact(objectId(color->device), call, entry, *color->pIndex);
    } else if (const auto* oldColor = call.as<args::vkUnregisterCustomBorderColorEXT>()) {
        dropFact(objectId(oldColor->device), CommandId::vkRegisterCustomBorderColorEXT, oldColor->index);
    }
}

void ObjectLog::followExecutionSets(const Call& call) {
    const auto addEach = [this](const auto& update) {
        for (const auto& write : arrayAt(update.pExecutionSetWrites, update.executionSetWriteCount)) {
            auto one = update;
            one.executionSetWriteCount = 1;
            one.pExecutionSetWrites = &write;
            addFact(objectId(update.indirectExecutionSet), callOf(one), entryOf(callOf(one), encoder_),
                    write.index);
        }
    };
    if (const auto* pipelines = call.as<args::vkUpdateIndirectExecutionSetPipelineEXT>()) addEach(*pipelines);
    if (const auto* shaders = call.as<args::vkUpdateIndirectExecutionSetShaderEXT>()) addEach(*shaders);
}

// A replay knows the bytes of a stored descriptor only by the call that made them.
void ObjectLog::followDescriptors(const Call& call, const state::Resources& resources) {
    if (const auto* get = call.as<args::vkGetDescriptorEXT>()) {
        const VkDescriptorGetInfoEXT& info = *get->pDescriptorInfo;
        const VkDescriptorAddressInfoEXT* bytes = addressInfoOf(info);
        const uint64_t structure =
            info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR ? info.data.accelerationStructure : 0;
        addDescriptor(call, bytes != nullptr ? bytes->address : structure,
                      bytes != nullptr ? bytes->range : 1, resources);
    } else if (const auto* samplers = call.as<args::vkWriteSamplerDescriptorsEXT>()) {
        for (uint32_t index = 0; index < samplers->samplerCount; ++index) {
            addDescriptor(
                callOf(args::vkWriteSamplerDescriptorsEXT{samplers->device, 1, &samplers->pSamplers[index],
                                                          &samplers->pDescriptors[index]}),
                0, 0, resources);
        }
    } else if (const auto* write = call.as<args::vkWriteResourceDescriptorsEXT>()) {
        for (uint32_t index = 0; index < write->resourceCount; ++index) {
            const VkResourceDescriptorInfoEXT& info = write->pResources[index];
            const bool isStructure = info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR;
            const VkDeviceAddressRangeKHR* bytes =
                isStructure ? info.data.pAddressRange : addressRangeOf(info);
            addDescriptor(callOf(args::vkWriteResourceDescriptorsEXT{write->device, 1, &info,
                                                                     &write->pDescriptors[index]}),
                          bytes != nullptr ? bytes->address : 0, bytes != nullptr ? bytes->size : 0,
                          resources);
        }
    }
}

void ObjectLog::addDescriptor(const Call& call, uint64_t address, uint64_t size,
                              const state::Resources& resources) {
    const state::Buffer* buffer =
        address != 0 ? resources.bufferAt(address, std::max<uint64_t>(size, 1)) : nullptr;
    const Reference* object = findIn(live_, buffer != nullptr ? buffer->id : NamedHandles(call).used.back());
    if (object == nullptr) return;
    const Entry entry = entryOf(call, encoder_);
    const auto [place, isNew] = (*object)->facts.try_emplace({call.id, fingerprint(entry)});
    if (!isNew) return;
    place->second = recordOf(entry, {});
    place->second.isDescriptor = true;
}

bool ObjectLog::isIntact(ObjectId id) const {
    const Reference* object = findIn(live_, id);
    if (object == nullptr) return false;
    const auto standsFirm = [this](const Record& record) {
        return std::ranges::all_of(record.needs, [this](const Reference& needed) {
            const bool holdsBytes = needed->type == VK_OBJECT_TYPE_BUFFER ||
                                    needed->type == VK_OBJECT_TYPE_IMAGE ||
                                    needed->type == VK_OBJECT_TYPE_DEVICE_MEMORY;
            return !holdsBytes || isIntact(needed->id);
        });
    };
    return standsFirm(*(*object)->creation) &&
           std::ranges::all_of((*object)->facts, [&](const auto& fact) { return standsFirm(fact.second); });
}

ObjectId ObjectLog::deviceOf(ObjectId id) const {
    const Reference* object = findIn(live_, id);
    return object != nullptr ? (*object)->device : 0;
}

void ObjectLog::write(CallSink& sink, const std::function<void(const Call&)>& edit) const {
    Selection all(true);
    for (const auto& [id, object] : live_) all.add(*object);
    const auto isWritten = [&](auto handle) { return all.ids.contains(objectId(handle)); };
    auto ended = all.ended.begin();
    const auto destroyUpTo = [&](uint64_t sequence) {
        for (; ended != all.ended.end() && ended->first < sequence; ++ended)
            writeDestruction(ended->second->type, ended->second->maker, ended->second->id, sink);
    };
    Arena arena;
    for (const auto& [sequence, record] : all.records) {
        destroyUpTo(sequence);
        arena.reset();
        Call call = decodeEntry(record->entry, arena);
        const NamedHandles handles(call);
        if (record->isDescriptor &&
            !std::ranges::all_of(handles.used, [this](ObjectId id) { return isAlive(id); }))
            continue;
        if (!handles.made.empty()) call = narrowedTo(call, all.ids, arena);
        if (const auto* swapchain = call.as<args::vkCreateSwapchainKHR>())
            writable(*swapchain->pCreateInfo).oldSwapchain = VK_NULL_HANDLE;
        if (const auto* memory = call.as<args::vkAllocateMemory>();
            memory != nullptr && !std::ranges::all_of(handles.used, isWritten)) {
            writable(*memory->pAllocateInfo).pNext = withoutLink(
                memory->pAllocateInfo->pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, arena);
        }
        edit(call);
        sink.consume(call);
    }
    destroyUpTo(UINT64_MAX);
}

std::unordered_map<ObjectId, ObjectId> ObjectLog::revive(std::span<const Reference> objects,
                                                         CallBuilder& builder) {
    Selection dead(false);
    for (const Reference& object : objects) dead.add(*object);
    std::unordered_map<ObjectId, ObjectId> ids;
    for (const auto& [sequence, object] : dead.ended) {
        const ObjectId id = ids[object->id] = builder.newHandle<ObjectId>();
        builder.atCleanUp([type = object->type, maker = object->maker, id](CallSink& sink) {
            writeDestruction(type, maker, id, sink);
        });
    }
    Arena arena;
    for (const auto& [sequence, record] : dead.records)
        builder.pass(renamed(decodeEntry(record->entry, arena), ids, arena));
    return ids;
}

}  // namespace pcap::snapshot
