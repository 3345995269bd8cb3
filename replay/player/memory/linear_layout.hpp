#pragma once

#include <functional>
#include <map>

#include "replay/player/device.hpp"

namespace pcap::player {

// Bytes that lie in one piece both where the trace has them and where this device has.
struct Run {
    uint64_t traced;
    uint64_t live;
    uint64_t size;
};
using RunVisitor = std::function<void(const Run&)>;

// Where the rows of a linear image lay during capture, and where they lie now.
class LinearLayout {
public:
    void measure(const Device& device, VkImage image, const VkImageCreateInfo& info);
    // Lavapipe knows where the planes lie only once the image is bound.
    void measureAgain(const Device& device, VkImage image);
    // Takes what the captured driver said.
    void learn(const VkImageSubresource& subresource, VkSubresourceLayout layout, bool isDisjoint);
    // The same from a readback, for a program that asks only once the work is done.
    void learnFirstRows(uint64_t offset, uint64_t rowPitch);

    bool isKnown() const;
    // As far as it is known.
    bool differs() const;

    // Visits the known rows that have bytes in [first, end). `plane` is 0 unless planes are bound one by one.
    void visitRows(VkImageAspectFlags plane, uint64_t first, uint64_t end, const RunVisitor& visit) const;

private:
    struct Pitches {
        uint64_t offset = 0;
        uint64_t row = 0;
        uint64_t slice = 0;  // between layers, or in depth; 0 if there is one slice

        bool operator==(const Pitches&) const = default;
    };

    // One mip level of one aspect.
    struct Part {
        uint64_t rowSize;
        uint64_t rowCount;
        uint64_t sliceCount;
        Pitches live;
    };

    using PartName = std::pair<VkImageAspectFlags, uint32_t>;

    Pitches pitchesOf(const Part& part, const VkSubresourceLayout& layout) const;

    bool is3d_ = false;
    std::map<PartName, Part> parts_;
    std::map<PartName, VkSubresourceLayout> captured_;  // of layer 0
};

}  // namespace pcap::player
