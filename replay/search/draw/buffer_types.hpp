// What the bytes of a buffer are, so that they can be measured as numbers.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <unordered_map>

#include "replay/compare/difference.hpp"
#include "replay/mutate/mutation.hpp"
#include "replay/shader/reflection/block_type.hpp"

namespace pcap::search {

std::optional<compare::Number> numberAt(const shader::BlockType& type, uint64_t offset);

// The types that a trace's shaders wrote its readbacks as, directly or before a copy. It needs no GPU.
class ReadbackTypes {
public:
    // Bytes that were written as one type.
    struct Run {
        uint64_t size = 0;
        uint64_t offsetInType = 0;
        std::shared_ptr<const shader::BlockType> type;
    };
    using Runs = std::map<uint64_t, Run>;  // by where they start; they do not overlap

    ReadbackTypes(std::filesystem::path trace, mutate::Request mutations)
        : trace_(std::move(trace)), mutations_(std::move(mutations)) {}

    // In the output with this index. The first call reads the trace.
    std::optional<compare::Number> numberAt(uint64_t output, uint64_t offset);

private:
    std::filesystem::path trace_;
    mutate::Request mutations_;
    std::optional<std::unordered_map<uint64_t, Runs>> outputs_;
};

}  // namespace pcap::search
