#include "schema/base/number_set.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap {

NumberSet NumberSet::parse(std::string_view text) {
    const auto number = [&](std::string_view digits) {
        digits = trimmed(digits);
        uint64_t value = 0;
        const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
        if (error != std::errc{} || end != digits.data() + digits.size()) {
            throw Error(
                fmt::format("'{}' is no set of numbers; write it as 3, 3-7 or 3,9-", printable(text)));
        }
        return value;
    };

    NumberSet set;
    set.text_ = trimmed(text);
    for (size_t start = 0; start <= text.size();) {
        const size_t comma = std::min(text.find(',', start), text.size());
        const std::string_view part = trimmed(text.substr(start, comma - start));
        const size_t dash = part.find('-');
        Span span{number(part.substr(0, dash)), UINT64_MAX};
        if (dash == std::string_view::npos) {
            span.last = span.first;
        } else if (dash + 1 < part.size()) {
            span.last = number(part.substr(dash + 1));
        }
        if (span.last < span.first) {
            throw Error(
                fmt::format("the range {0}-{1} runs backwards; write {1}-{0}", span.first, span.last));
        }
        set.spans_.push_back(span);
        start = comma + 1;
    }
    std::vector<Span> sorted = set.spans_;
    std::ranges::sort(sorted, {}, &Span::first);
    for (const Span span : sorted) {
        if (set.merged_.empty() || span.first > set.merged_.back().last) set.merged_.push_back(span);
        set.merged_.back().last = std::max(set.merged_.back().last, span.last);
    }
    return set;
}

bool NumberSet::overlaps(uint64_t first, uint64_t last) const {
    const auto next = std::ranges::lower_bound(merged_, first, {}, &Span::last);
    return next != merged_.end() && next->first <= last;
}

RangeSet NumberSet::ranges(uint64_t end) const {
    RangeSet all;
    for (const Span& span : spans_) {
        // An open end asks for no more than there is, but its start must be there.
        const uint64_t last = span.last != UINT64_MAX ? span.last : std::max(span.first + 1, end) - 1;
        all.add({span.first, last + 1});
    }
    return all;
}

uint64_t NumberSet::first() const {
    return std::ranges::min(spans_, {}, &Span::first).first;
}

uint64_t NumberSet::last() const {
    return std::ranges::max(spans_, {}, &Span::last).last;
}

}  // namespace pcap
