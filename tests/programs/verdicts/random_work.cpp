// Frames of work that --seed chooses, several of them in flight. Each draw or dispatch gives one result that
// the program reads, and is printed as "draw FRAME KIND". --kind makes all of one kind, and --large gives the
// large buffer's size in MiB.
#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>
#include <deque>
#include <random>
#include <utility>

#include "shaders/triangle.frag.h"
#include "shaders/triangle.vert.h"
#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

enum class Kind { Small, Large, Staged, Stamped, FetchedQuery, PolledQuery, CopiedQuery };
constexpr std::array kKindNames{"small", "large", "staged", "stamped", "fetched", "polled", "copied"};

constexpr uint32_t kMostSteps = 6;
constexpr uint32_t kWordsInStep = 4;
constexpr VkDeviceSize kWord = sizeof(uint32_t);
constexpr VkDeviceSize kStepSize = kWord * kWordsInStep;
constexpr VkDeviceSize kSmallSize = kStepSize * kMostSteps;

VkQueryPool makePool(kit::Gpu& gpu, VkQueryType type) {
    return gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                      {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, type, kMostSteps});
}

VkBuffer makeUnmappedBuffer(kit::Gpu& gpu) {
    VkBuffer buffer = kit::makeUnboundBuffer(gpu, kSmallSize);
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    check(vkBindBufferMemory(gpu.device, buffer, kit::allocateMemory(gpu, needs, 0), 0));
    return buffer;
}

// What one frame in flight has of its own.
struct Slot {
    Slot(kit::Gpu& gpu, VkBuffer source, VkDeviceSize largeSize)
        : small(kit::makeBuffer(gpu, kSmallSize)),
          large(kit::makeBuffer(gpu, largeSize)),
          scratch(makeUnmappedBuffer(gpu)),
          toSmall(gpu, source, small.handle),
          toLarge(gpu, source, large.handle),
          toScratch(gpu, source, scratch),
          samples(makePool(gpu, VK_QUERY_TYPE_OCCLUSION)),
          times(makePool(gpu, VK_QUERY_TYPE_TIMESTAMP)),
          done(gpu.makeFence()) {}

    kit::Buffer small;
    kit::Buffer large;
    VkBuffer scratch;
    Adder toSmall;
    Adder toLarge;
    Adder toScratch;
    VkQueryPool samples;
    VkQueryPool times;
    VkFence done;
    std::vector<const uint32_t*> results;
    std::vector<uint32_t> queriesToFetch;
    bool pollsQueries = false;
};

kit::GpuOptions withPreciseQueries() {
    static const VkPhysicalDeviceFeatures2 features{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                                    .features = {.occlusionQueryPrecise = VK_TRUE}};
    return {.features = &features};
}

class RandomWork {
public:
    explicit RandomWork(const Program& program)
        : program_(program),
          random_(program.count("--seed", 0)),
          gpu_(withPreciseQueries()),
          canvas_(gpu_, {16, 16}),
          triangle_(kit::makeGraphicsPipeline(gpu_, canvas_, kit::makeLayout(gpu_, {}), triangle_vert,
                                              triangle_frag)) {
        VkBuffer zeros = kit::makeBuffer(gpu_, kWord).handle;
        const VkDeviceSize largeSize = VkDeviceSize{program.count("--large", 1 + below(3))} << 20;
        for (uint32_t count = program.count("--in-flight", 1 + below(3)); count != 0; --count)
            slots_.emplace_back(gpu_, zeros, largeSize);
    }

    void run() {
        const uint32_t frames = program_.count("--frames", 3 + below(4));
        for (uint32_t frame = 0; frame < frames + slots_.size(); ++frame) {
            Slot& slot = slots_[frame % slots_.size()];
            if (frame >= slots_.size()) collect(slot);
            if (frame >= frames) continue;
            gpu_.submit(gpu_.record([&](VkCommandBuffer commands) { recordFrame(commands, slot, frame); }),
                        slot.done);
        }
        program_.report(std::as_bytes(std::span(results_)));
    }

private:
    uint32_t below(size_t end) { return static_cast<uint32_t>(random_() % end); }

    Kind nextKind() {
        const char* only = program_.text("--kind");
        if (only == nullptr) return static_cast<Kind>(below(kKindNames.size()));
        const auto* found = std::ranges::find(kKindNames, std::string_view(only));
        require(found != kKindNames.end(), "there is no such kind");
        return static_cast<Kind>(found - kKindNames.begin());
    }

    void recordFrame(VkCommandBuffer commands, Slot& slot, uint32_t frame) {
        vkCmdResetQueryPool(commands, slot.samples, 0, kMostSteps);
        vkCmdResetQueryPool(commands, slot.times, 0, kMostSteps);
        vkCmdFillBuffer(commands, slot.scratch, 0, kSmallSize, 0);
        kit::fullBarrier(commands);
        for (uint32_t step = 0, steps = 1 + below(kMostSteps); step < steps; ++step) {
            const Kind kind = nextKind();
            std::printf("draw %u %s\n", frame, kKindNames.at(static_cast<size_t>(kind)));
            recordStep(commands, slot, step, kind);
            kit::fullBarrier(commands);
        }
        for (const auto& [step, isStaged] : std::exchange(stamps_, {}))
            recordStamp(commands, slot, step, isStaged);
    }

    // A step has four words of the small buffer: two for a timestamp, then its result.
    void recordStep(VkCommandBuffer commands, Slot& slot, uint32_t step, Kind kind) {
        const uint32_t result = step * kWordsInStep + 2;
        const uint32_t value = ++latestValue_;
        if (kind == Kind::Large) {
            const uint32_t word = below(slot.large.bytes.size() / kWord / kMostSteps) * kMostSteps + step;
            slot.toLarge.add(commands, {0, word, value});
            slot.results.push_back(slot.large.as<uint32_t>() + word);
            return;
        }
        if (kind == Kind::FetchedQuery || kind == Kind::PolledQuery) {
            slot.pollsQueries |= kind == Kind::PolledQuery;
            countSamples(commands, slot, step);
            slot.queriesToFetch.push_back(step);
            return;
        }
        slot.results.push_back(slot.small.as<uint32_t>() + result);
        if (kind == Kind::CopiedQuery) {
            countSamples(commands, slot, step);
            vkCmdCopyQueryPoolResults(commands, slot.samples, step, 1, slot.small.handle, result * kWord,
                                      kWord, VK_QUERY_RESULT_WAIT_BIT);
            return;
        }
        const bool isStaged = kind == Kind::Staged || (kind == Kind::Stamped && below(2) == 0);
        (isStaged ? slot.toScratch : slot.toSmall).add(commands, {0, result, value});
        if (kind == Kind::Stamped) {
            stamps_.emplace_back(step, isStaged);
        } else if (isStaged) {
            copyOut(commands, slot, step);
        }
    }

    static void recordStamp(VkCommandBuffer commands, const Slot& slot, uint32_t step, bool isStaged) {
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, slot.times, step);
        vkCmdCopyQueryPoolResults(commands, slot.times, step, 1, isStaged ? slot.scratch : slot.small.handle,
                                  step * kStepSize, 2 * kWord,
                                  VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
        kit::fullBarrier(commands);
        if (isStaged) copyOut(commands, slot, step);
    }

    static void copyOut(VkCommandBuffer commands, const Slot& slot, uint32_t step) {
        const VkBufferCopy region{step * kStepSize, step * kStepSize, kStepSize};
        vkCmdCopyBuffer(commands, slot.scratch, slot.small.handle, 1, &region);
    }

    void countSamples(VkCommandBuffer commands, const Slot& slot, uint32_t query) const {
        canvas_.beginPass(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, triangle_);
        vkCmdBeginQuery(commands, slot.samples, query, VK_QUERY_CONTROL_PRECISE_BIT);
        vkCmdDraw(commands, 3, 1, 0, 0);
        vkCmdEndQuery(commands, slot.samples, query);
        vkCmdEndRenderPass(commands);
    }

    void collect(Slot& slot) {
        check(vkWaitForFences(gpu_.device, 1, &slot.done, VK_TRUE, UINT64_MAX));
        check(vkResetFences(gpu_.device, 1, &slot.done));
        for (const uint32_t* result : slot.results) results_.push_back(*result);
        // The whole pool is not ready if some of its queries were not used.
        std::array<std::array<uint32_t, 2>, kMostSteps> counts{};
        if (slot.pollsQueries) {
            check(vkGetQueryPoolResults(gpu_.device, slot.samples, 0, kMostSteps, sizeof counts,
                                        counts.data(), sizeof counts[0],
                                        VK_QUERY_RESULT_WITH_AVAILABILITY_BIT));
        }
        for (const uint32_t query : slot.queriesToFetch) {
            if (!slot.pollsQueries) {
                check(vkGetQueryPoolResults(gpu_.device, slot.samples, query, 1, kWord,
                                            counts.at(query).data(), kWord, VK_QUERY_RESULT_WAIT_BIT));
            }
            results_.push_back(counts.at(query)[0]);
        }
        slot.pollsQueries = false;
        slot.results.clear();
        slot.queriesToFetch.clear();
    }

    const Program& program_;
    std::mt19937 random_;
    kit::Gpu gpu_;
    kit::Canvas canvas_;
    VkPipeline triangle_;
    std::deque<Slot> slots_;
    uint32_t latestValue_ = 0;
    std::vector<std::pair<uint32_t, bool>> stamps_;  // for the frame's end: a step, and whether it is staged
    std::vector<uint32_t> results_;
};

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    return kit::run(argc, argv, [](const kit::Program& program) { scenarios::RandomWork(program).run(); });
}
