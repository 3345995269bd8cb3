// The state that all of the player's hooks share.
#pragma once

#include <cstring>
#include <memory>
#include <unordered_map>
#include <unordered_set>

#include "replay/player/device.hpp"
#include "replay/player/failure.hpp"
#include "replay/player/hooks.hpp"
#include "replay/player/memory/bias.hpp"
#include "replay/player/memory/traced_memory.hpp"
#include "replay/player/object_table.hpp"
#include "replay/player/outputs.hpp"
#include "replay/player/player.hpp"
#include "replay/state/objects.hpp"
#include "replay/state/recordings.hpp"
#include "schema/api/call_walk.hpp"

namespace pcap::player {

class HostSpace;

// Where the player has put a buffer or an image of the trace.
struct Resource {
    VkFormat format = VK_FORMAT_UNDEFINED;
    uint32_t layerCount = 0;
    uint64_t bufferSize = 0;    // 0 for an image
    uint64_t usage = 0;         // of a buffer
    bool hasPlainBytes = true;  // a buffer or a linear image
    bool mayAlias = true;       // another resource may see its content through memory that they share
    bool isWritable = true;     // by the device
    bool isDisjoint = false;    // its planes are bound one by one
    bool joinsPlanes = false;   // disjoint in the trace, but created without that flag on this device
    std::map<VkImageAspectFlags, uint64_t> capturedSizes;  // required size by plane; key 0 if not disjoint
    std::shared_ptr<LinearLayout> layout;                  // of a linear image on another device

    ObjectId memory = 0;
    uint64_t offset = 0;
    bool isShared = false;                              // with other processes
    uint64_t bias = 0;                                  // see bias.hpp
    std::vector<std::pair<ObjectId, uint64_t>> planes;  // the memory and offset of each that is bound alone
};

struct Context {
    Settings settings;
    Observer& observer;
    Outputs outputs;

    Hooks hooks;
    ObjectTable objects;
    // What the played calls have made. Hooks after a call see its effect.
    state::Objects traced{{.pipelines = false}};
    std::unordered_map<ObjectId, std::unique_ptr<Device>> devices;
    std::unordered_map<ObjectId, TracedMemory> memories;
    std::unordered_map<ObjectId, Resource> resources;
    std::shared_ptr<HostSpace> hostSpace;  // which all devices share
    Biases biases;
    // On a device with stricter offset alignment, a command buffer's calls are held until it ends. This
    // function then calls `play` with the index of each, and may record its own commands between them.
    std::function<void(ObjectId commands, const state::Recording&, const std::function<void(size_t)>& play)>
        playRecording;

    Arena arena;                     // lasts for one call
    Device* calledDevice = nullptr;  // null in notes and in calls on an instance
    Names warnings;

    Device& device() const { return *calledDevice; }

    Resource& requireResource(ObjectId id) {
        const auto found = resources.find(id);
        if (found == resources.end()) refuse("cannot take a swapchain's image");
        return found->second;
    }

    // Says each text once.
    void warn(const std::string& text) {
        if (warnings.insert(text).second) observer.warning(text);
    }

    // Points a live argument to a copy that may be changed: what it pointed to may belong to the trace.
    template <class T>
    std::span<T> edit(const T*& pointer, size_t count) {
        const std::span<T> copy = arena.copy(pointer, count);
        pointer = copy.data();
        return copy;
    }

    template <class T>
    T& edit(const T*& pointer) {
        return edit(pointer, 1).front();
    }

    // Likewise for all that the live arguments point to, which may then be changed with writable().
    Call ownArguments(const Call& live) {
        std::memcpy(const_cast<void*>(live.arguments), copyCall(live, arena).arguments,
                    live.info().arguments->size);
        return live;
    }

    // Removes the entries of the called device's objects from a container that is keyed by id.
    template <class Container>
    void dropDeviceEntries(Container& entries) const {
        std::erase_if(entries,
                      [&](const auto& entry) { return objects.find(entry.first).device == calledDevice; });
    }
};

// Dereferences the result of a look-up in `Context::traced`, and refuses the call if there is none.
template <class Pointer>
const auto& known(const Pointer& object) {
    if (!object) refuse("uses an object that the trace has made in no way that pcap follows");
    return *object;
}

// A group of hooks, which its constructor attaches.
class Topic {
public:
    explicit Topic(Context& shared) : context(shared) {}
    Topic(const Topic&) = delete;
    Topic& operator=(const Topic&) = delete;
    virtual ~Topic() = default;

    // The trace has ended, and all work that can end has.
    virtual void finish() {}

protected:
    Context& context;
};

std::unique_ptr<Topic> makeDeviceHooks(Context& context);
std::unique_ptr<Topic> makeFamilyHooks(Context& context);
std::unique_ptr<Topic> makeMemoryHooks(Context& context);
std::unique_ptr<Topic> makePlacementHooks(Context& context);
std::unique_ptr<Topic> makeMirrorHooks(Context& context);
std::unique_ptr<Topic> makeHostAccessHooks(Context& context);
std::unique_ptr<Topic> makeSubmitHooks(Context& context);
std::unique_ptr<Topic> makeWaitHooks(Context& context);
std::unique_ptr<Topic> makeSwapchainHooks(Context& context);
std::unique_ptr<Topic> makePoolHooks(Context& context);
std::unique_ptr<Topic> makeSpillHooks(Context& context);
std::unique_ptr<Topic> makeDescriptorHooks(Context& context);
std::unique_ptr<Topic> makePushDescriptorHooks(Context& context);
std::unique_ptr<Topic> makePipelineHooks(Context& context);
std::unique_ptr<Topic> makeBufferAddressHooks(Context& context);
std::unique_ptr<Topic> makeTranslatedShaderHooks(Context& context);
std::unique_ptr<Topic> makeBoundStateHooks(Context& context);
std::unique_ptr<Topic> makeAddressCommandHooks(Context& context);
std::unique_ptr<Topic> makeStoredMakingHooks(Context& context);
std::unique_ptr<Topic> makeStoredBindingHooks(Context& context);
std::unique_ptr<Topic> makeOtherProcessHooks(Context& context);
std::unique_ptr<Topic> makeStructureHooks(Context& context);
std::unique_ptr<Topic> makeBindingTableHooks(Context& context);
std::unique_ptr<Topic> makeTimingHooks(Context& context);

}  // namespace pcap::player
