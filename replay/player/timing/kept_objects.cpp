#include "replay/player/timing/kept_objects.hpp"

#include <tuple>

namespace pcap::player {
namespace {

struct KeptCreations {
    struct Outcome {
        VkResult result;
        std::vector<uint64_t> handles;
    };
    // The player may make several of its own within one call of the trace.
    using Place = std::pair<uint64_t, CommandId>;

    const Progress* progress = nullptr;
    DispatchTable driver;
    std::map<Place, std::vector<Outcome>> outcomes;
    std::map<Place, size_t> takenInLap;
};

// A Vulkan function has no parameter by which to reach its owner.
KeptCreations& keptCreationsOf(VkDevice device) {
    static auto& all = *new std::map<VkDevice, KeptCreations>;
    return all[device];
}

// The parameters end with ([count,] infos, allocator, handles).
template <class Create, class... Parameters>
VkResult VKAPI_CALL createOnce(VkDevice device, Parameters... parameters) {
    constexpr size_t kCount = sizeof...(Parameters);
    const std::tuple all(parameters...);
    auto* handles = std::get<kCount - 1>(all);
    size_t count = 1;
    if constexpr (kCount > 3) count = std::get<kCount - 4>(all);

    KeptCreations& kept = keptCreationsOf(device);
    const KeptCreations::Place place{kept.progress->records, Create::kId};
    std::vector<KeptCreations::Outcome>& outcomes = kept.outcomes[place];
    const size_t turn = kept.takenInLap[place]++;
    if (turn == outcomes.size()) {
        outcomes.push_back({kept.driver.get<Create>()(device, parameters...)});
        for (size_t index = 0; index < count; ++index)
            outcomes.back().handles.push_back(bitsOf(handles[index]));
    }
    using Handle = std::remove_reference_t<decltype(*handles)>;
    for (size_t index = 0; index < count; ++index)
        handles[index] = handleFrom<Handle>(outcomes[turn].handles.at(index));
    return outcomes[turn].result;
}

template <class Handle>
void VKAPI_CALL destroyNothing(VkDevice /*device*/, Handle /*handle*/,
                               const VkAllocationCallbacks* /*allocator*/) {}

template <class Command, class... Parameters>
PFN_vkVoidFunction keepingForm(VkResult(VKAPI_PTR* /*create*/)(VkDevice, Parameters...)) {
    return reinterpret_cast<PFN_vkVoidFunction>(&createOnce<Command, Parameters...>);
}

template <class Command, class Handle>
PFN_vkVoidFunction keepingForm(void(VKAPI_PTR* /*destroy*/)(VkDevice, Handle, const VkAllocationCallbacks*)) {
    return reinterpret_cast<PFN_vkVoidFunction>(&destroyNothing<Handle>);
}

template <class... Commands>
void useKeepingForms(DispatchTable& table) {
    const auto use = [&table](CommandId id, PFN_vkVoidFunction function) {
        if (table[id] != nullptr) table.replace(id, function);
    };
    (use(Commands::kId, keepingForm<Commands>(typename Commands::Function{})), ...);
}

}  // namespace

std::shared_ptr<Instance> KeptObjects::instance(const std::function<std::shared_ptr<Instance>()>& make) {
    std::shared_ptr<Instance>& kept = instances_[progress_.records];
    if (kept == nullptr) kept = make();
    return kept;
}

VkDevice KeptObjects::takeDevice() {
    const auto entry = released_.extract(progress_.records);
    return entry ? entry.mapped() : VK_NULL_HANDLE;
}

void KeptObjects::keep(Device& device) {
    // Translated shaders lead to a table of the lap that made them.
    if (device.description.addresses == AddressChoice::Translate) return;
    callOfDevice_[device.handle] = progress_.records;
    KeptCreations& kept = keptCreationsOf(device.handle);
    kept.progress = &progress_;
    kept.driver = device.table;
    kept.takenInLap.clear();
    useKeepingForms<args::vkCreateGraphicsPipelines, args::vkCreateComputePipelines,
                    args::vkCreateRayTracingPipelinesKHR, args::vkDestroyPipeline, args::vkCreateShadersEXT,
                    args::vkDestroyShaderEXT, args::vkCreatePipelineLayout, args::vkDestroyPipelineLayout,
                    args::vkCreateDescriptorSetLayout, args::vkDestroyDescriptorSetLayout,
                    args::vkCreateSampler, args::vkDestroySampler, args::vkCreateSamplerYcbcrConversion,
                    args::vkDestroySamplerYcbcrConversion, args::vkCreateRenderPass,
                    args::vkCreateRenderPass2, args::vkDestroyRenderPass>(device.table);
}

bool KeptObjects::release(const Device& device) {
    const auto entry = callOfDevice_.extract(device.handle);
    if (entry) released_[entry.mapped()] = device.handle;
    return !entry.empty();
}

}  // namespace pcap::player
