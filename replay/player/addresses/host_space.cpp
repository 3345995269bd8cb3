#include "replay/player/addresses/host_space.hpp"

#include "schema/base/arithmetic.hpp"
#include "schema/base/large_range_set.hpp"

namespace pcap::player {
namespace {

// Windows reserves no less, and no driver asks for more alignment of an import.
constexpr uint64_t kGranule = uint64_t{64} << 10;

// A stack must be able to grow.
bool isNearStack(Range pages) {
    constexpr uint64_t kRoom = uint64_t{256} << 20;
    const auto stack = reinterpret_cast<uintptr_t>(__builtin_frame_address(0));
    return !pages.within({stack - std::min<uint64_t>(stack, kRoom), stack}).empty();
}

}  // namespace

Range HostSpace::pagesFor(Range addresses) {
    constexpr uint64_t kPadding = 4096;
    return {addresses.begin / kGranule * kGranule, roundUp(addresses.end + kPadding, kGranule)};
}

// A null pointer with an offset must still crash.
bool HostSpace::isPossible(Range addresses) {
    constexpr Range kUserSpace{uint64_t{16} << 20, (uint64_t{1} << 47) - 2 * kGranule};
    return !addresses.empty() && kUserSpace.contains(addresses);
}

std::shared_ptr<HostSpace> HostSpace::reserve(const std::map<ObjectId, Range>& allocations) {
    LargeRangeSet wanted;
    for (const auto& [id, addresses] : allocations) wanted.add(pagesFor(addresses));
    auto space = std::make_shared<HostSpace>();
    for (const Range pages : wanted.within({0, UINT64_MAX})) {
        std::optional<os::Mapping> mapping =
            isNearStack(pages) ? std::nullopt : os::Mapping::atAddress(pages.begin, pages.size());
        if (!mapping) return nullptr;
        space->mappings_.emplace(pages.begin, std::move(*mapping));
    }
    return space;
}

std::optional<HostPages> HostSpace::claim(Range addresses) {
    const auto after = claims_.lower_bound(addresses.end);
    if (after != claims_.begin() && std::prev(after)->second > addresses.begin) return std::nullopt;
    claims_[addresses.begin] = addresses.end;
    clear(addresses);
    const Range pages = pagesFor(addresses);
    const auto release = [space = shared_from_this(), addresses](std::byte* /*first*/) {
        space->claims_.erase(addresses.begin);
        space->clear(addresses);
    };
    return HostPages{
        {reinterpret_cast<std::byte*>(pages.begin), release}, pages.size(), addresses.begin - pages.begin};
}

void HostSpace::clear(Range addresses) const {
    const auto& [begin, mapping] = *std::prev(mappings_.upper_bound(addresses.begin));
    mapping.clear(addresses.begin - begin, addresses.size());
}

}  // namespace pcap::player
