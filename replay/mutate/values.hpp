// Values as people type them. Failures are Errors that say what would work.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "replay/shader/reflection/reflection.hpp"

namespace pcap::mutate {

// 'text', safe to print.
std::string inQuotes(std::string_view text);

// "a vec3", "an int"
std::string withArticle(std::string_view type);

struct Assignment {
    std::string target;
    std::string value;
};
// Splits at the first `=`.
Assignment parseAssignment(std::string_view text, std::string_view example);

// The place of `word` among the choices, in any case. `what` is "setting" or "filter".
size_t parseChoice(std::string_view word, std::span<const std::string_view> choices, std::string_view what);

// The numbers of `0, 1 0`, `[0, 1]` or `vec2(0, 1)`.
std::vector<std::string> splitValues(std::string_view text);

// The bits that a shader would read.
uint64_t parseScalar(std::string_view text, shader::ScalarType type);

uint32_t parseUnsigned(std::string_view text);
int32_t parseSigned(std::string_view text);

// `+16` and `-4` change a number; `=32` and `32` replace it.
class Adjustment {
public:
    explicit Adjustment(std::string_view text);
    int64_t appliedTo(uint32_t number) const { return relative_ ? number + amount_ : amount_; }

private:
    bool relative_ = false;
    int64_t amount_ = 0;
};

struct BufferPlace {
    uint32_t buffer;
    uint64_t offset;
};
// `buffer 7 + 64`, with or without the name that dump prints. Nothing for text that starts otherwise.
std::optional<BufferPlace> parseBufferPlace(std::string_view text);

struct ValueType {
    shader::ScalarType scalar;
    std::optional<size_t> count;  // of a vector; a scalar type takes any number of values
};
// `f32`, `u8`, `float`, `ivec2`...
ValueType parseType(std::string_view text);

// `vertex+fragment`, `all` or `none`.
VkShaderStageFlags parseStages(std::string_view text);

}  // namespace pcap::mutate
