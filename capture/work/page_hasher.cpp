#include "capture/work/page_hasher.hpp"

#include "capture/device.hpp"
#include "schema/base/error.hpp"
#include "shaders/page_hash.comp.h"

namespace pcap::capture {
namespace {

// Every device can bind twice as much as a storage buffer.
constexpr uint64_t kWindowSize = uint64_t{64} << 20;
constexpr uint32_t kPagesInWorkgroup = 64;
constexpr VkShaderStageFlagBits kCompute = VK_SHADER_STAGE_COMPUTE_BIT;
constexpr VkDescriptorType kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

struct HashedPages {
    uint32_t firstPage;
    uint32_t pageCount;
    uint32_t firstHash;
};

}  // namespace

struct PageHasher::Memory {
    Cleanup deferredFree;
};

// A buffer of the layer's over some of the program's memory.
struct PageHasher::Job::Window {
    std::shared_ptr<Memory> owner;
    VkDeviceMemory memory = VK_NULL_HANDLE;
    Range range;
    Cleanup cleanup;
    VkBuffer buffer = VK_NULL_HANDLE;  // null if the memory cannot hold one
};

std::vector<PageHashes> PageHasher::Job::hashesOf(VkDeviceMemory memory) const {
    std::vector<PageHashes> found;
    const PageHash* all = nullptr;
    for (const Part& part : parts_) {
        if (part.window->memory != memory) continue;
        if (all == nullptr) all = reinterpret_cast<const PageHash*>(results_->read().data());
        found.push_back({part.pages.begin, {all + part.firstHash, part.pages.size() / Shadow::kPage}});
    }
    return found;
}

std::shared_ptr<const PageHasher::Job::Window> PageHasher::windowAt(const Allocation& allocation,
                                                                    uint64_t offset) {
    std::shared_ptr<const Job::Window>& known = windows_[{allocation.handle, offset}];
    if (known) return known;
    std::shared_ptr<Memory>& owner = memories_[allocation.handle];
    if (!owner) owner = std::make_shared<Memory>();
    const auto window = std::make_shared<Job::Window>();
    known = window;
    window->owner = owner;
    window->memory = allocation.handle;
    const uint64_t size = allocation.host.whole().end;
    window->range = Range{0, size / Shadow::kPage * Shadow::kPage}.part(offset, kWindowSize);
    if (window->range.empty()) return known;
    VkBuffer buffer = window->cleanup.make<args::vkCreateBuffer, args::vkDestroyBuffer, VkBuffer>(
        device_, VkBufferCreateInfo{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                    .size = window->range.size(),
                                    .usage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT});
    VkMemoryRequirements needs{};
    device_.call<args::vkGetBufferMemoryRequirements>(buffer, &needs);
    if ((needs.memoryTypeBits >> allocation.type & 1U) != 0 && liesWithin(offset, needs.size, size) &&
        device_.call<args::vkBindBufferMemory>(buffer, allocation.handle, offset) == VK_SUCCESS)
        window->buffer = buffer;
    return known;
}

void PageHasher::makePipeline() {
    const std::array<VkDescriptorSetLayoutBinding, 2> bindings{
        {{0, kStorage, 1, kCompute}, {1, kStorage, 1, kCompute}}};
    setLayout_ = cleanup_.make<args::vkCreateDescriptorSetLayout, args::vkDestroyDescriptorSetLayout,
                               VkDescriptorSetLayout>(
        device_, VkDescriptorSetLayoutCreateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr,
                                                 0, bindings.size(), bindings.data()});
    const VkPushConstantRange range{kCompute, 0, sizeof(HashedPages)};
    layout_ = cleanup_.make<args::vkCreatePipelineLayout, args::vkDestroyPipelineLayout, VkPipelineLayout>(
        device_, VkPipelineLayoutCreateInfo{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 1,
                                            &setLayout_, 1, &range});
    VkShaderModule shader =
        cleanup_.make<args::vkCreateShaderModule, args::vkDestroyShaderModule, VkShaderModule>(
            device_, VkShaderModuleCreateInfo{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                              sizeof page_hash_comp, page_hash_comp});
    const VkComputePipelineCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
        .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0, kCompute, shader, "main"},
        .layout = layout_};
    requireSuccess(
        device_.call<args::vkCreateComputePipelines>(VkPipelineCache{}, 1U, &info, nullptr, &pipeline_));
    cleanup_.add([this] { device_.call<args::vkDestroyPipeline>(pipeline_, nullptr); });
}

// One for each part.
std::vector<VkDescriptorSet> PageHasher::makeSets(Job& job) const {
    const auto count = static_cast<uint32_t>(job.parts_.size());
    const VkDescriptorPoolSize size{kStorage, 2 * count};
    VkDescriptorPool pool =
        job.descriptors_.emplace()
            .make<args::vkCreateDescriptorPool, args::vkDestroyDescriptorPool, VkDescriptorPool>(
                device_, VkDescriptorPoolCreateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0,
                                                    count, 1, &size});
    const std::vector layouts(count, setLayout_);
    const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool,
                                           count, layouts.data()};
    std::vector<VkDescriptorSet> sets(count);
    requireSuccess(device_.call<args::vkAllocateDescriptorSets>(&info, sets.data()));
    for (uint32_t index = 0; index < count; ++index) {
        const std::array<VkDescriptorBufferInfo, 2> buffers{
            {{job.parts_[index].window->buffer, 0, VK_WHOLE_SIZE},
             {job.results_->handle(), 0, VK_WHOLE_SIZE}}};
        const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                         .dstSet = sets[index],
                                         .descriptorCount = buffers.size(),
                                         .descriptorType = kStorage,
                                         .pBufferInfo = buffers.data()};
        device_.call<args::vkUpdateDescriptorSets>(1U, &write, 0U, nullptr);
    }
    return sets;
}

void PageHasher::record(Job& job, uint32_t hashCount) {
    if (pipeline_ == VK_NULL_HANDLE) makePipeline();
    const VkDeviceSize size = VkDeviceSize{hashCount} * sizeof(PageHash);
    if (!job.results_ || job.results_->size() < size)
        job.results_.emplace(device_, size, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    const std::vector<VkDescriptorSet> sets = makeSets(job);
    const DispatchTable& next = device_.next;
    job.commands_ = job.recorder_.record([&](VkCommandBuffer commands) {
        const auto barrier = [&](VkPipelineStageFlags from, VkPipelineStageFlags to, VkAccessFlags access) {
            const VkMemoryBarrier memory{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr,
                                         VK_ACCESS_MEMORY_WRITE_BIT, access};
            next.get<args::vkCmdPipelineBarrier>()(commands, from, to, 0, 1, &memory, 0, nullptr, 0, nullptr);
        };
        barrier(VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT,
                VK_ACCESS_SHADER_READ_BIT);
        next.get<args::vkCmdBindPipeline>()(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_);
        for (auto set = sets.begin(); const Job::Part& part : job.parts_) {
            const HashedPages pages{
                static_cast<uint32_t>((part.pages.begin - part.window->range.begin) / Shadow::kPage),
                static_cast<uint32_t>(part.pages.size() / Shadow::kPage), part.firstHash};
            next.get<args::vkCmdBindDescriptorSets>()(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_, 0, 1,
                                                      &*set++, 0, nullptr);
            next.get<args::vkCmdPushConstants>()(commands, layout_, kCompute, 0, sizeof pages, &pages);
            next.get<args::vkCmdDispatch>()(
                commands, static_cast<uint32_t>(divideUp(pages.pageCount, kPagesInWorkgroup)), 1, 1);
        }
        barrier(VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT,
                VK_PIPELINE_STAGE_HOST_BIT | VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_ACCESS_HOST_READ_BIT);
    });
}

std::shared_ptr<PageHasher::Job> PageHasher::prepare(uint32_t family, std::span<const Request> requests) {
    if (hasGivenUp_ || requests.empty() ||
        (device_.queueFamilies.at(family).queueFlags & VK_QUEUE_COMPUTE_BIT) == 0)
        return nullptr;
    try {
        tidy();
        auto free = std::ranges::find_if(jobs_, [&](const std::shared_ptr<Job>& each) {
            return each.use_count() == 1 && !each->fence_ && each->recorder_.family() == family;
        });
        if (free == jobs_.end()) free = jobs_.insert(free, std::make_shared<Job>(device_, family));
        Job& job = **free;
        uint32_t hashCount = 0;
        for (const auto& [allocation, range] : requests) {
            const Range pages{range.begin / Shadow::kPage * Shadow::kPage, roundUp(range.end, Shadow::kPage)};
            for (uint64_t offset = pages.begin / kWindowSize * kWindowSize; offset < pages.end;
                 offset += kWindowSize) {
                const std::shared_ptr<const Job::Window> window = windowAt(*allocation, offset);
                const Range part = pages.within(window->range);
                if (window->buffer == VK_NULL_HANDLE || part.empty()) continue;
                job.parts_.push_back({window, part, hashCount});
                hashCount += static_cast<uint32_t>(part.size() / Shadow::kPage);
            }
        }
        if (hashCount == 0) return nullptr;
        record(job, hashCount);
        return *free;
    } catch (const Error&) {
        // The host then reads the pages itself, which is only slower.
        hasGivenUp_ = true;
        return nullptr;
    }
}

void PageHasher::tidy() {
    for (const std::shared_ptr<Job>& job : jobs_) {
        if (job.use_count() != 1 || (job->fence_ && !job->isDone())) continue;
        job->fence_.reset();
        job->parts_.clear();
    }
}

bool PageHasher::takesOverFree(VkDeviceMemory memory) {
    const auto entry = memories_.extract(memory);
    if (!entry) return false;
    windows_.erase(windows_.lower_bound({memory, 0}), windows_.upper_bound({memory, UINT64_MAX}));
    tidy();
    entry.mapped()->deferredFree.add(
        [&device = device_, memory] { device.call<args::vkFreeMemory>(memory, nullptr); });
    return true;
}

}  // namespace pcap::capture
