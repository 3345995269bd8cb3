#include "replay/compare/comparison.hpp"

#include <doctest/doctest.h>

#include <algorithm>

#include "replay/compare/html.hpp"
#include "tests/unit/compare/content.hpp"

namespace pcap::compare {
namespace {

constexpr int kUnknown = -1;

// Outputs of one byte each. The first run gives `first`, and every later one `later`.
class FakeSource final : public Source {
public:
    explicit FakeSource(std::vector<int> first, std::vector<int> later = {})
        : first_(std::move(first)), later_(later.empty() ? first_ : std::move(later)) {}

    std::string label() const override { return "a side"; }
    Listing list() override { return listingOf(first_); }
    std::optional<Listing> fetch(std::span<const size_t> places) override {
        fetched_.assign(places.begin(), places.end());
        ++fetches;
        return listingOf(later_);
    }
    std::optional<Content> read(size_t place) override {
        REQUIRE(std::ranges::count(fetched_, place) == 1);
        return bytesOf(std::vector{static_cast<uint8_t>(later_[place])});
    }

    std::optional<Error> failure;
    int fetches = 0;

private:
    Listing listingOf(const std::vector<int>& values) const {
        Listing listing{.failure = failure};
        for (const int value : values) {
            listing.outputs.push_back({std::to_string(listing.outputs.size()), 1});
            if (value != kUnknown) listing.outputs.back().hash = value;
        }
        return listing;
    }

    std::vector<int> first_;
    std::vector<int> later_;
    std::vector<size_t> fetched_;
};

Comparison compare(FakeSource before, FakeSource after, const Settings& settings = {}) {
    return compareOutputs(before, after, settings);
}

TEST_CASE("only outputs that are all known to be equal are the same") {
    CHECK(compare(FakeSource({1, 2}), FakeSource({1, 2})).exitCode() == ExitCode::Success);
    CHECK(compare(FakeSource({1, 2}), FakeSource({1, 3})).verdict() == Verdict::Different);
    CHECK(compare(FakeSource({1, 2}), FakeSource({1})).verdict() == Verdict::Different);
    CHECK(compare(FakeSource({1}), FakeSource({1, 2})).verdict() == Verdict::Different);
    CHECK(compare(FakeSource({}), FakeSource({})).exitCode() == ExitCode::BadInput);
    CHECK(compare(FakeSource({1, kUnknown}), FakeSource({1, 2})).verdict() == Verdict::Undecided);
    CHECK(compare(FakeSource({kUnknown}), FakeSource({kUnknown})).verdict() == Verdict::Undecided);

    FakeSource crashed({1});
    crashed.failure = Error("crash", ExitCode::DriverFault);
    CHECK(compare(FakeSource({1}), crashed).verdict() == Verdict::Failed);
    CHECK(compare(crashed, FakeSource({1})).exitCode() == ExitCode::DriverFault);
}

TEST_CASE("an output that varies by itself is not blamed on the other side") {
    const Comparison varying =
        compare(FakeSource({1, 5}, {2, 5}), FakeSource({3, 5}), {.afterIsMutated = true});
    CHECK(varying.outputs[0].status == Status::Unstable);
    CHECK(varying.outputs[1].status == Status::Same);
    CHECK(varying.verdict() == Verdict::Undecided);
    CHECK(varying.exitCode() == ExitCode::Different);

    CHECK(compare(FakeSource({1}), FakeSource({2}, {3})).outputs[0].status == Status::Unstable);
    CHECK(compare(FakeSource({1, 5}, {2, 5}), FakeSource({1, 6})).outputs[0].status == Status::Unstable);
}

TEST_CASE("a mutation that makes an output vary is blamed, unless it once gave the plain result") {
    const Settings mutated{.afterIsMutated = true};
    CHECK(compare(FakeSource({1}), FakeSource({2}, {3}), mutated).outputs[0].status == Status::Different);
    CHECK(compare(FakeSource({1}), FakeSource({2}, {1}), mutated).outputs[0].status == Status::Unstable);
}

TEST_CASE("a tolerance is said, and covers what is within it") {
    const Comparison close = compare(FakeSource({10}), FakeSource({12}), {.tolerance = {2}});
    CHECK(close.outputs[0].status == Status::Tolerated);
    CHECK(close.verdict() == Verdict::Same);
    CHECK(compare(FakeSource({10}), FakeSource({13}), {.tolerance = {2}}).verdict() == Verdict::Different);
}

TEST_CASE("bytes are fetched in batches, and only where hashes differ") {
    FakeSource before({1, 2, 3, 4, 5, 6});
    FakeSource after({0, 2, 0, 0, 0, 0});
    CHECK(compareOutputs(before, after, {.batchSize = 2}).count(Status::Different) == 5);
    CHECK(after.fetches == 3);

    FakeSource equal({1, 2, 3, 4, 5, 6});
    compareOutputs(before, equal, {});
    CHECK(equal.fetches == 0);
}

TEST_CASE("text stays text in a page and in a shell") {
    CHECK(escapeHtml("<a b=\"'&\">\n\x1b\xff") == "&#60;a b=&#34;&#39;&#38;&#34;&#62;\n\\x1b\\xff");
    const std::vector<std::string> words{"pcap", "a b", "it's", "", "x[1]=2", "$HOME"};
    CHECK(shellLine(words) == R"(pcap 'a b' 'it'\''s' '' 'x[1]=2' '$HOME')");
}

}  // namespace
}  // namespace pcap::compare
