// Pushes that depart from the program's, and the way back to its values.
#pragma once

#include "replay/mutate/command_rewriter.hpp"

namespace pcap::mutate {

// Updates start and end at multiples of this.
constexpr uint32_t kWordSize = 4;

inline ByteRange bytesOf(const VkPushConstantRange& range) {
    return bytesAt(range.offset, range.size).overlap({0, shader::kMaxPushBytes});
}

// The bytes of a layout's ranges as a draw with that layout sees them.
class VisibleBytes {
public:
    // It holds at least `size` bytes.
    VisibleBytes(const state::PushState& pushes, const state::Layout& layout, uint32_t size = 0);

    // Zeros where no push set them.
    std::vector<std::byte> values;

    size_t wordCount() const { return words_.size(); }
    // The stages whose ranges hold the word, which are the only flags that it may be pushed with.
    VkShaderStageFlags stagesOf(size_t word) const { return words_[word].stages; }
    // With a compatible layout.
    bool isSet(size_t word) const { return words_[word].set; }

private:
    struct Word {
        VkShaderStageFlags stages = 0;
        bool set = false;
    };

    void take(const state::PushBytes& pushed, ByteRange range, const state::Layout& layout);

    std::vector<Word> words_;
};

class PushOverrides {
public:
    explicit PushOverrides(CommandRewriter& commands) : commands_(commands) {}

    // Records the current command as it is.
    void keep();

    // Pushes each word that has stages, in as few updates as can be.
    void insert(const state::Layout& layout, std::span<const VkShaderStageFlags> stagesByWord,
                std::span<const std::byte> values);
    // These bytes may no longer hold what the program pushed.
    void disturb(ByteRange bytes, VkShaderStageFlags stages);

    // Repeats the program's pushes to the disturbed bytes. It keeps their order, layouts and flags, so a
    // faulty program stays faulty in the same way, as does a driver with one array for all stages.
    void restore(VkShaderStageFlags stages = VK_SHADER_STAGE_ALL);

private:
    bool repeatsProgram(ByteRange bytes, const state::Layout& layout, VkShaderStageFlags stages,
                        std::span<const std::byte> values) const;
    void repeat(ByteRange bytes, VkShaderStageFlags stages);

    CommandRewriter& commands_;
    std::vector<VkShaderStageFlags> disturbed_;  // by byte
};

}  // namespace pcap::mutate
