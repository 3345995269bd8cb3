#include "replay/mutate/scope.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/mutate/values.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {

size_t scopeStart(std::string_view text, bool holdsFileName) {
    size_t at = text.find('@');
    while (holdsFileName && at != std::string_view::npos) {
        const size_t next = text.find_first_of("@=./", at + 1);
        if (next != std::string_view::npos && text[next] == '=') break;
        at = text.find('@', at + 1);
    }
    return std::min(at, text.size());
}

Scope::Scope(std::string_view text, const edit::FreeIds& ids) : ids_(&ids) {
    while (!text.empty()) {
        const size_t end = std::min(text.find('@', 1), text.size());
        parsePart(text.substr(1, end - 1));
        text.remove_prefix(end);
    }
}

void Scope::parsePart(std::string_view part) {
    const size_t equals = part.find('=');
    std::string key = lowerCase(trimmed(part.substr(0, equals)));
    if (key.ends_with('s')) key.pop_back();
    const std::string_view value = equals == std::string_view::npos ? "" : trimmed(part.substr(equals + 1));

    std::optional<NumberSet>* numbers = key == "draw"       ? &draws
                                        : key == "frame"    ? &frames
                                        : key == "pipeline" ? &pipelines
                                        : key == "layout"   ? &layouts
                                        : key == "sampler"  ? &samplers
                                                            : nullptr;
    if (value.empty() || (numbers == nullptr && key != "stage")) {
        throw Error(fmt::format(
            "{} is no scope; use @draw=SET, @frame=SET, @pipeline=ID, @layout=ID, @sampler=ID or @stage=NAME",
            inQuotes(fmt::format("@{}", part))));
    }
    if (numbers != nullptr ? numbers->has_value() : stages.has_value()) {
        throw Error(fmt::format("@{0} is given twice; list them in one, as in @{0}={1}", key,
                                numbers != nullptr ? "3,7" : "vertex+fragment"));
    }
    if (numbers != nullptr) {
        *numbers = NumberSet::parse(value);
    } else {
        stages = parseStages(value);
    }
}

}  // namespace pcap::mutate
