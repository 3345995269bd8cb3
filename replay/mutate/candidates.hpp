#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace pcap::mutate {

// What a user might have meant by a name that matches nothing. Only the nearest few are kept.
class Candidates {
public:
    explicit Candidates(std::string_view wanted);

    // `description` is what is shown for it, and must be safe to print.
    void add(std::string_view name, const std::string& description);

    bool empty() const { return nearest_.empty(); }
    // "tint (vec4), time (float)", the nearest first.
    std::string text() const;
    // The nearest, if no more than so many letters differ.
    std::optional<std::string> nearestWithin(size_t edits) const;

private:
    std::string wanted_;
    std::vector<std::pair<size_t, std::string>> nearest_;
    bool more_ = false;
};

}  // namespace pcap::mutate
