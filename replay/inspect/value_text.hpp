// How values and places are spelled, the same in every dump, finding and report.
#pragma once

#include <string>

#include "replay/inspect/json_text.hpp"
#include "replay/state/push_state.hpp"

namespace pcap::inspect {

// The value of a float of 2, 4 or 8 bytes.
double floatValue(uint32_t size, uint64_t bits);

// A float has enough digits to give its bits back.
std::string scalarText(shader::ScalarType type, uint64_t bits);
// NaN and infinities, which JSON lacks, are strings.
std::string scalarJson(shader::ScalarType type, uint64_t bits);

// `buffer 7 "nodes" + 64`
std::string addressText(uint64_t address, const state::Objects& objects);
std::string memberText(const shader::Member& member, const state::PushBytes& pushed,
                       const state::Objects& objects);
std::string memberJson(const shader::Member& member, const state::PushBytes& pushed,
                       const state::Objects& objects);

// "0-15"
std::string spanText(ByteRange bytes);
// "bytes 16-31"
std::string bytesText(ByteRange bytes);
// "vertex 0-63, fragment 64-79"
std::string rangesText(const state::Layout& layout);
std::string rangeJson(const VkPushConstantRange& range);
// `push 3 (call 41): bytes 0-15 for vertex, with layout 5`
std::string pushText(const state::Push& push);
// `shader objects`, or the pipeline's title.
std::string boundText(const state::Pipeline* pipeline, bool hasShaders);
std::string unreadableText(const state::Shader& shader, std::string_view problem);
// "8 x 8 x 1"
std::string workgroupText(const std::array<uint32_t, 3>& size);
// A line for each row, with its cells in columns.
std::string tableText(const std::vector<std::vector<std::string>>& rows, std::string_view indent);
// "00 00 80 3f"
std::string hexText(std::span<const std::byte> bytes, std::string_view separator = " ");

}  // namespace pcap::inspect
