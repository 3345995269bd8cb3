#include "replay/inspect/json_text.hpp"

#include <vector>

#include "schema/base/text.hpp"

namespace pcap::inspect {

std::string jsonString(std::string_view text) {
    std::string quoted = "\"";
    for (const char letter : printable(text)) {
        if (letter == '"' || letter == '\\') quoted += '\\';
        quoted += letter;
    }
    return quoted + '"';
}

std::string jsonArray(std::span<const std::string> values) {
    return "[" + joined(values, ",") + "]";
}

std::string jsonStrings(std::span<const std::string> texts) {
    std::vector<std::string> values;
    for (const std::string& text : texts) values.push_back(jsonString(text));
    return jsonArray(values);
}

JsonObject& JsonObject::raw(std::string_view key, std::string_view json) {
    if (!members_.empty()) members_ += ',';
    members_.append(jsonString(key)).append(":").append(json);
    return *this;
}

JsonObject& JsonObject::optionalText(std::string_view key, std::string_view value) {
    return value.empty() ? raw(key, "null") : text(key, value);
}

JsonObject& JsonObject::number(std::string_view key, std::optional<uint64_t> value) {
    return raw(key, value ? std::to_string(*value) : "null");
}

}  // namespace pcap::inspect
