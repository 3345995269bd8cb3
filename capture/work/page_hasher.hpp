#pragma once

#include <map>
#include <memory>

#include "capture/memory/page_hash.hpp"
#include "capture/work/objects.hpp"
#include "capture/work/own_objects.hpp"
#include "capture/work/queue_marks.hpp"

namespace pcap::capture {

// Has the device hash the pages that its shaders could write, so that the host reads only those that changed.
// The host can neither watch a GPU's writes nor afford to read all of its memory.
class PageHasher {
public:
    struct Request {
        const Allocation* allocation;
        Range range;
    };

    class Job {
    public:
        Job(const Device& device, uint32_t family) : recorder_(device, family) {}

        VkCommandBuffer commands() const { return commands_; }
        void runsBefore(std::shared_ptr<const Fence> fence) { fence_ = std::move(fence); }
        bool isDone() const { return fence_ && fence_->isSignalled(); }
        // Once it is done.
        std::vector<PageHashes> hashesOf(VkDeviceMemory memory) const;

    private:
        friend class PageHasher;

        struct Window;
        struct Part {
            std::shared_ptr<const Window> window;
            Range pages;  // in bytes of the allocation
            uint32_t firstHash;
        };

        OwnCommands recorder_;
        VkCommandBuffer commands_ = VK_NULL_HANDLE;
        std::shared_ptr<const Fence> fence_;
        std::vector<Part> parts_;
        std::optional<ResultBuffer> results_;
        std::optional<Cleanup> descriptors_;
    };

    explicit PageHasher(const Device& device) : device_(device) {}

    // Null if the queue family or the driver cannot do it. The job may leave out any pages.
    std::shared_ptr<Job> prepare(uint32_t family, std::span<const Request> requests);
    // The program is freeing memory, and cannot know that a job may still read it. If one may, this frees it
    // afterwards, and returns true.
    bool takesOverFree(VkDeviceMemory memory);
    // Lets go of what jobs held that are done.
    void tidy();

private:
    struct Memory;

    std::shared_ptr<const Job::Window> windowAt(const Allocation& allocation, uint64_t offset);
    void makePipeline();
    std::vector<VkDescriptorSet> makeSets(Job& job) const;
    void record(Job& job, uint32_t hashCount);

    const Device& device_;
    Cleanup cleanup_;
    VkDescriptorSetLayout setLayout_ = VK_NULL_HANDLE;
    VkPipelineLayout layout_ = VK_NULL_HANDLE;
    VkPipeline pipeline_ = VK_NULL_HANDLE;
    bool hasGivenUp_ = false;
    std::map<VkDeviceMemory, std::shared_ptr<Memory>> memories_;
    std::map<std::pair<VkDeviceMemory, uint64_t>, std::shared_ptr<const Job::Window>> windows_;  // by offset
    std::vector<std::shared_ptr<Job>> jobs_;  // one that is done, and that no one else holds, is free
};

}  // namespace pcap::capture
