#include "replay/mutate/candidates.hpp"

#include <algorithm>
#include <numeric>

#include "replay/mutate/values.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

constexpr size_t kShown = 8;
constexpr size_t kLettersCompared = 64;

size_t editDistance(std::string_view from, std::string_view to) {
    std::vector<size_t> row(to.size() + 1);
    std::iota(row.begin(), row.end(), size_t{0});
    for (const char letter : from) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i < row.size(); ++i) {
            const size_t replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
            diagonal = row[i];
            row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
        }
    }
    return row.back();
}

}  // namespace

Candidates::Candidates(std::string_view wanted) : wanted_(lowerCase(wanted.substr(0, kLettersCompared))) {}

void Candidates::add(std::string_view name, const std::string& description) {
    const std::string lower = lowerCase(name.substr(0, kLettersCompared));
    // `pos` is near `light.pos`, however long the rest is.
    const bool related = lower.ends_with("." + wanted_) || wanted_.starts_with(lower + "[");
    std::pair entry(related ? 1 : editDistance(wanted_, lower), description);

    const auto same = std::ranges::find(nearest_, description, &decltype(entry)::second);
    if (same == nearest_.end()) {
        nearest_.push_back(std::move(entry));
    } else {
        same->first = std::min(same->first, entry.first);
    }
    std::ranges::stable_sort(nearest_, {}, &decltype(entry)::first);
    if (nearest_.size() > kShown) {
        nearest_.pop_back();
        more_ = true;
    }
}

std::string Candidates::text() const {
    std::string list;
    for (const auto& [distance, description] : nearest_) list += (list.empty() ? "" : ", ") + description;
    return more_ ? list + " and more" : list;
}

std::optional<std::string> Candidates::nearestWithin(size_t edits) const {
    if (nearest_.empty() || nearest_.front().first > edits) return std::nullopt;
    return nearest_.front().second;
}

}  // namespace pcap::mutate
