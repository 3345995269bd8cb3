#include <random>
#include <utility>

#include "tests/programs/trim/studio.hpp"

namespace scenarios {
namespace {

class Shuffler {
public:
    explicit Shuffler(uint32_t seed) : random_(seed), upload_(kit::makeBuffer(gpu_, kBytes)) {
        for (uint32_t index = 0; index < kEach; ++index) {
            pictures_.push_back(studio_.makePicture());
            buffers_.push_back(studio_.makeHiddenBuffer(kBytes));
        }
        for (uint32_t index = 0; index < kEach; ++index)
            adders_.emplace_back(gpu_, buffers_[index], buffers_[(index + 1) % kEach]);
        gpu_.run([&](VkCommandBuffer commands) {
            for (Studio::Picture& picture : pictures_) Studio::clear(commands, picture, below(256));
            for (VkBuffer buffer : buffers_) vkCmdFillBuffer(commands, buffer, 0, VK_WHOLE_SIZE, below(1000));
        });
        for (VkCommandBuffer& commands : reused_) {
            commands = gpu_.allocateCommands();
            kit::beginCommands(commands, VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT);
            for (uint32_t count = 0; count < 3; ++count) workOnBuffers(commands);
            check(vkEndCommandBuffer(commands));
        }
    }

    void runRound() {
        fillWithNoise(upload_.bytes.subspan(below(4) * kBytes / 4, kBytes / 4), below(1000));
        const uint64_t start = value_;
        const bool waitsForHost = below(6) == 0;
        value_ += waitsForHost ? 1 : 0;
        for (uint32_t count = below(3) + (waitsForHost ? 1 : 0); count > 0; --count) submit(false);
        if (waitsForHost) {
            fillWithNoise(upload_.bytes, below(1000));
            const VkSemaphoreSignalInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, timeline_,
                                               start + 1};
            check(vkSignalSemaphore(gpu_.device, &signal));
        }
        submit(true);
        const VkSemaphoreWaitInfo wait{
            VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &timeline_, &value_};
        if (below(3) == 0) check(vkWaitSemaphores(gpu_.device, &wait, UINT64_MAX));
        if (below(4) == 0) check(vkQueueWaitIdle(gpu_.queue));
        check(vkWaitForFences(gpu_.device, 1, &fence_, VK_TRUE, UINT64_MAX));
        check(vkResetFences(gpu_.device, 1, &fence_));
    }

private:
    static constexpr uint32_t kEach = 4;
    static constexpr VkDeviceSize kBytes = Studio::kPictureBytes;

    uint32_t below(uint32_t limit) { return static_cast<uint32_t>(random_() % limit); }

    VkSemaphore makeSemaphore(VkSemaphoreType kind) {
        const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr, kind};
        return gpu_.create(vkCreateSemaphore, vkDestroySemaphore,
                           {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type});
    }

    // The batches wait for each other on a timeline; the last call of a round also has a binary semaphore.
    void submit(bool isLast) {
        struct Batch {
            std::vector<VkSemaphoreSubmitInfo> waits;
            std::vector<VkCommandBufferSubmitInfo> work;
            std::vector<VkSemaphoreSubmitInfo> signals;
        };
        const auto use = [](VkSemaphore semaphore, uint64_t value) {
            return VkSemaphoreSubmitInfo{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, semaphore, value,
                                         VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
        };
        std::vector<Batch> batches(1 + below(2));
        std::vector<VkSubmitInfo2> infos;
        for (Batch& batch : batches) {
            batch.waits = {use(timeline_, value_)};
            batch.signals = {use(timeline_, ++value_)};
            const bool ends = isLast && &batch == &batches.back();
            if (ends && rounds_ != 0) batch.waits.push_back(use(binaries_[rounds_ % 2], 0));
            if (ends) batch.signals.push_back(use(binaries_[++rounds_ % 2], 0));
            for (uint32_t count = 1 + below(2); count > 0; --count) {
                batch.work.push_back({VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                      nextCommands(ends && count == 1)});
            }
            const auto count = [](const auto& list) { return static_cast<uint32_t>(list.size()); };
            infos.push_back({VK_STRUCTURE_TYPE_SUBMIT_INFO_2, nullptr, 0, count(batch.waits),
                             batch.waits.data(), count(batch.work), batch.work.data(), count(batch.signals),
                             batch.signals.data()});
        }
        check(vkQueueSubmit2(gpu_.queue, static_cast<uint32_t>(infos.size()), infos.data(),
                             isLast ? fence_ : VK_NULL_HANDLE));
    }

    VkCommandBuffer nextCommands(bool shows) {
        if (!shows && below(4) == 0) return reused_[below(2)];
        return gpu_.record([&](VkCommandBuffer commands) {
            for (uint32_t count = below(4); count > 0; --count)
                below(2) == 0 ? workOnBuffers(commands) : workOnPictures(commands);
            if (!shows) return;
            const VkBufferCopy whole{0, 0, kBytes};
            if (below(2) == 0) return studio_.show(commands, pictures_[below(kEach)]);
            vkCmdCopyBuffer(commands, buffers_[below(kEach)], studio_.output.handle, 1, &whole);
        });
    }

    void workOnBuffers(VkCommandBuffer commands) {
        const uint32_t source = below(kEach);
        VkBuffer target = buffers_[(source + 1 + below(kEach - 1)) % kEach];
        const VkDeviceSize half = kBytes / 2;
        const VkBufferCopy part =
            below(2) == 0 ? VkBufferCopy{0, 0, kBytes} : VkBufferCopy{below(2) * half, below(2) * half, half};
        switch (below(4)) {
            case 0:
                vkCmdFillBuffer(commands, target, part.dstOffset, part.size, below(1000));
                break;
            case 1:
                vkCmdCopyBuffer(commands, upload_.handle, target, 1, &part);
                break;
            case 2:
                vkCmdCopyBuffer(commands, buffers_[source], target, 1, &part);
                break;
            default:
                adders_[source].add(commands, {below(200), below(200), below(1000)}, 8);
        }
        kit::fullBarrier(commands);
    }

    void workOnPictures(VkCommandBuffer commands) {
        const uint32_t index = below(kEach);
        Studio::Picture& target = pictures_[index];
        Studio::Picture& source = pictures_[(index + 1 + below(kEach - 1)) % kEach];
        const VkBufferImageCopy region{
            .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
            .imageExtent = {Studio::kSize.width, Studio::kSize.height >> below(2), 1}};
        switch (below(7)) {
            case 0:
                if (below(2) == 0) target.layout = VK_IMAGE_LAYOUT_UNDEFINED;
                return Studio::clear(commands, target, below(256));
            case 1:
                Studio::change(commands, target, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
                vkCmdCopyBufferToImage(commands, buffers_[below(kEach)], target.image.handle, target.layout,
                                       1, &region);
                return kit::fullBarrier(commands);
            case 2:
                Studio::change(commands, source, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
                vkCmdCopyImageToBuffer(commands, source.image.handle, source.layout, buffers_[below(kEach)],
                                       1, &region);
                return kit::fullBarrier(commands);
            case 3:
                return countSamples(commands, target, source);
            default:
                const Studio::Pass pass{
                    below(2) == 0 ? VK_ATTACHMENT_LOAD_OP_CLEAR : VK_ATTACHMENT_LOAD_OP_LOAD, below(3) == 0,
                    below(4) != 0, below(3) == 0};
                studio_.draw(commands, target, source, below(256), pass);
        }
    }

    // The count of an earlier query goes into a buffer; then the query is reset and counts a draw.
    void countSamples(VkCommandBuffer commands, Studio::Picture& target, Studio::Picture& source) {
        if (std::exchange(hasCounted_, true)) {
            vkCmdCopyQueryPoolResults(commands, queries_, 0, 1, buffers_[below(kEach)], 0, sizeof(uint32_t),
                                      VK_QUERY_RESULT_WAIT_BIT);
            kit::fullBarrier(commands);
        }
        vkCmdResetQueryPool(commands, queries_, 0, 1);
        vkCmdBeginQuery(commands, queries_, 0, 0);
        studio_.draw(commands, target, source, below(256), {.coversAll = below(2) == 0});
        vkCmdEndQuery(commands, queries_, 0);
    }

    std::mt19937 random_;
    Studio studio_;
    kit::Gpu& gpu_ = studio_.gpu;
    kit::Buffer upload_;
    std::vector<Studio::Picture> pictures_;
    std::vector<VkBuffer> buffers_;
    std::vector<Adder> adders_;
    VkCommandBuffer reused_[2]{};
    VkFence fence_ = gpu_.makeFence();
    VkSemaphore timeline_ = makeSemaphore(VK_SEMAPHORE_TYPE_TIMELINE);
    VkSemaphore binaries_[2]{makeSemaphore(VK_SEMAPHORE_TYPE_BINARY),
                             makeSemaphore(VK_SEMAPHORE_TYPE_BINARY)};
    VkQueryPool queries_ =
        gpu_.create(vkCreateQueryPool, vkDestroyQueryPool,
                    {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_OCCLUSION, 1});
    uint64_t value_ = 0;
    uint32_t rounds_ = 0;
    bool hasCounted_ = false;
};

}  // namespace

void shuffle(const Program& program) {
    Shuffler shuffler(program.count("--seed", 0));
    for (uint32_t round = program.count("--rounds", 24); round > 0; --round) shuffler.runRound();
}

}  // namespace scenarios
