#include "replay/search/suite/trace_settings.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "replay/search/suite/text_lines.hpp"

namespace pcap::suite {
namespace {

template <class Number>
Number settingAsNumber(const std::string& key, const std::string& text) {
    Number value{};
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc{} || end != text.data() + text.size() || text.starts_with('-') ||
        !std::isfinite(static_cast<double>(value))) {
        throw Error(fmt::format("{} takes a {}number from 0 up, not '{}'", key,
                                std::is_integral_v<Number> ? "whole " : "", printable(text)));
    }
    return value;
}

void applySetting(const std::string& key, const std::string& value, CaseSettings& settings) {
    if (key == "tolerance") {
        settings.tolerance.perChannel = settingAsNumber<double>(key, value);
    } else if (key == "max-pixels") {
        settings.tolerance.maxPixels = settingAsNumber<uint64_t>(key, value);
    } else if (key == "ulps") {
        settings.tolerance.ulps = settingAsNumber<uint64_t>(key, value);
    } else if (key == "region") {
        settings.tolerance.region = compare::parseRegion(value);
    } else if (key == "timeout") {
        settings.timeout = settingAsNumber<double>(key, value);
    } else if (key == "expect") {
        const auto* const name = std::find(kStatusNames.begin(), kStatusNames.end(), value);
        if (name == kStatusNames.end()) {
            throw Error(fmt::format("expect takes pass, fail, crash, flaky, skip or unchecked, not '{}'",
                                    printable(value)));
        }
        settings.expected = static_cast<Status>(name - kStatusNames.begin());
    } else {
        throw Error(fmt::format(
            "'{}' is no setting; there are driver, expect, tolerance, max-pixels, ulps, region and timeout",
            printable(key)));
    }
}

bool folderHasMatch(const std::filesystem::path& folder, const std::string& pattern) {
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder.empty() ? "." : folder, error), end;
         !error && entry != end; entry.increment(error)) {
        if (matchesPattern(pattern, entry->path().filename().string())) return true;
    }
    return false;
}

}  // namespace

bool matchesPattern(std::string_view pattern, std::string_view text) {
    size_t star = pattern.find('*');
    if (star == std::string_view::npos) return pattern == text;
    if (!text.starts_with(pattern.substr(0, star))) return false;
    text.remove_prefix(star);
    while (true) {
        pattern.remove_prefix(star + 1);
        star = pattern.find('*');
        if (star == std::string_view::npos) return text.ends_with(pattern);
        const size_t place = text.find(pattern.substr(0, star));
        if (place == std::string_view::npos) return false;
        text.remove_prefix(place + star);
    }
}

TraceSettings::TraceSettings(std::span<const Trace> traces, const CaseSettings& defaults)
    : defaults_(defaults) {
    for (const Trace& trace : traces) {
        const std::filesystem::path folder = trace.path.parent_path();
        const auto [entry, isNew] = byFolder_.try_emplace(folder);
        if (std::error_code error; !isNew || !std::filesystem::exists(folder / kSettingsFile, error))
            continue;
        entry->second = read(folder / kSettingsFile);
        for (const Section& section : entry->second) {
            if (folderHasMatch(folder, section.traces)) continue;
            warnings_.push_back(printable(fmt::format("[{}] in {} matches no file of that folder",
                                                      section.traces, (folder / kSettingsFile).string())));
        }
    }
}

std::vector<TraceSettings::Section> TraceSettings::read(const std::filesystem::path& file) {
    std::vector<Section> sections;
    forEachLine(file, [&sections](std::string_view line) {
        if (line.starts_with('[') && line.ends_with(']'))
            return sections.push_back({std::string(line.substr(1, line.size() - 2))});
        const size_t equals = line.find('=');
        if (equals == std::string_view::npos || sections.empty())
            throw Error("a line is either [NAME.pcz], or KEY = VALUE after such a line");
        const std::string key(trimmed(line.substr(0, equals)));
        const std::string value(trimmed(line.substr(equals + 1)));
        if (key == "driver") {
            sections.back().drivers = value;
            return;
        }
        CaseSettings trial;
        applySetting(key, value, trial);
        sections.back().values.emplace_back(key, value);
    });
    return sections;
}

CaseSettings TraceSettings::of(const Trace& trace, const Driver& driver) const {
    CaseSettings settings = defaults_;
    for (const Section& section : byFolder_.at(trace.path.parent_path())) {
        if (!matchesPattern(section.traces, trace.path.filename().string()) ||
            !matchesPattern(section.drivers, driver.name))
            continue;
        for (const auto& [key, value] : section.values) applySetting(key, value, settings);
    }
    return settings;
}

}  // namespace pcap::suite
