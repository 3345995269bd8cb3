// JSON written as text. Dumps stream millions of lines, and a float must keep the digits of its own width.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace pcap::inspect {

// Quoted and printable.
std::string jsonString(std::string_view text);

// Of values that are JSON already.
std::string jsonArray(std::span<const std::string> values);
std::string jsonStrings(std::span<const std::string> texts);

class JsonObject {
public:
    JsonObject& raw(std::string_view key, std::string_view json);
    JsonObject& text(std::string_view key, std::string_view value) { return raw(key, jsonString(value)); }
    // Null if it is empty.
    JsonObject& optionalText(std::string_view key, std::string_view value);
    JsonObject& number(std::string_view key, std::optional<uint64_t> value);
    JsonObject& flag(std::string_view key, bool value) { return raw(key, value ? "true" : "false"); }

    std::string str() const { return "{" + members_ + "}"; }

private:
    std::string members_;
};

}  // namespace pcap::inspect
