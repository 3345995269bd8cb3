// The push constants of one command buffer: for each stage and byte, a value and its push, or nothing.
#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "replay/state/objects.hpp"
#include "schema/api/commands/kinds.hpp"

namespace pcap::state {

struct Push {
    uint64_t number = 0;                   // among the recorded pushes, from 0
    uint64_t call = 0;                     // among all records of the stream, from 0
    std::shared_ptr<const Layout> layout;  // null if the trace has no such layout
    VkShaderStageFlags stages = 0;
    uint32_t offset = 0;
    uint32_t size = 0;
    PushForm form = PushForm::Plain;

    ByteRange bytes() const { return bytesAt(offset, size); }
};

// Bytes that still hold what one push wrote.
struct Run {
    ByteRange bytes;
    Push push;
};

class PushBytes {
public:
    void write(const Push& push, std::span<const std::byte> values);
    void unset(ByteRange bytes);
    void clear() { runs_.clear(); }

    // In order and apart.
    std::span<const Run> runs() const { return runs_; }
    // Null if the byte is unset.
    const Run* runAt(uint32_t offset) const;
    bool isSet(ByteRange bytes) const;

    // Both are for bytes that are set. A number is little-endian, and has at most 8 bytes.
    std::span<const std::byte> values(ByteRange bytes) const { return {&values_[bytes.begin], bytes.size()}; }
    uint64_t bits(ByteRange bytes) const;

private:
    std::vector<Run> runs_;
    std::vector<std::byte> values_;
};

// When all bytes were last made unset.
enum class Unsetting : uint8_t {
    Begin,
    BeginSecondary,
    ExecuteCommands,
    MultiviewSubpass,
    OtherBindingModel
};

class PushState {
public:
    // Takes invalid pushes too. Bytes past kMaxPushBytes are left out.
    void push(const Push& push, std::span<const std::byte> values);
    void unset(const VkPushConstantRange& range);
    void unsetAll(Unsetting cause);

    const PushBytes& of(VkShaderStageFlagBits stage) const;
    // What a driver with one array for all stages holds.
    const PushBytes& ofAnyStage() const { return anyStage_; }
    // Those with a set byte.
    VkShaderStageFlags stages() const { return stages_; }
    Unsetting lastUnsetting() const { return lastUnsetting_; }

private:
    std::array<PushBytes, kStageCount> byStage_;
    PushBytes anyStage_;
    VkShaderStageFlags stages_ = 0;
    Unsetting lastUnsetting_ = Unsetting::Begin;
};

}  // namespace pcap::state
