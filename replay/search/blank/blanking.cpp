#include "replay/search/blank/blanking.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "replay/slice/trim.hpp"
#include "replay/slice/uploads.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_writer.hpp"

namespace pcap::search {
namespace {

using slice::Upload;

// The largest group is tried first. One that the outputs need is split, and its halves wait their turn.
class Blanker {
public:
    Blanker(const BlankingRequest& request, const std::filesystem::path& folder)
        : request_(request), candidate_(folder / "candidate.pcz"), packed_(folder / "packed.pcz") {}

    Blanking run() {
        pack();
        if (result_.size > request_.maxSize) start();
        while (result_.size > request_.maxSize && blankAbout(result_.size - request_.maxSize)) pack();
        result_.fits = result_.size <= request_.maxSize;
        if (result_.fits) {
            slice::replaceWithCopy(packed_, request_.output);
        } else {
            const slice::Sizes sizes = slice::sizesOf(packed_);
            result_.obstacles = sizes.kinds;
            result_.obstacles.insert(result_.obstacles.end(), sizes.resources.begin(), sizes.resources.end());
        }
        return result_;
    }

private:
    // Indices into `uploads_`.
    using Group = std::vector<size_t>;
    using Hashes = std::vector<uint64_t>;

    void read(CallSink& sink) const {
        TraceReader reader(request_.trace);
        while (const Call* call = reader.next()) {
            throwIfInterrupted(request_.stop);
            sink.consume(*call);
        }
    }

    void start() {
        for (const run::Target& target : request_.targets) {
            const run::Result first = replay(request_.trace, target);
            if (first.failure) throw Error(*first.failure);
            if (first.outputs.empty())
                throw Error("these frames have no output, so --max-size cannot tell what they need");
            if (hashesOf(replay(request_.trace, target)) != expected_.emplace_back(hashesOf(first)))
                throw Error(
                    "the outputs change from one replay to the next, so --max-size cannot tell what they "
                    "need");
            if (first.device) result_.devices.push_back(first.device->name + ", " + first.device->driver);
        }
        const slice::Uploads found = slice::findUploads([this](CallSink& sink) { read(sink); });
        uploads_ = found.all;
        isBlank_.resize(uploads_.size());
        // The finest levels are the largest, and the likeliest to go unseen together.
        std::map<std::pair<slice::UploadTarget::Kind, uint32_t>, Group> alike;
        for (size_t index = 0; index < uploads_.size(); ++index) {
            const slice::UploadTarget target = uploads_[index].target;
            if (target.kind != slice::UploadTarget::Kind::Memory && !found.steering.contains(target.id))
                alike[{target.kind, target.level}].push_back(index);
        }
        for (auto& [kind, group] : alike) {
            std::ranges::stable_sort(group, {}, [this](size_t index) { return uploads_[index].target; });
            offer(std::move(group));
        }
    }

    run::Result replay(const std::filesystem::path& trace, const run::Target& target) const {
        run::Result result = run::tryReplay(
            {.trace = trace, .target = target, .timeout = request_.timeout, .stop = &request_.stop});
        throwIfInterrupted(request_.stop);
        return result;
    }

    static Hashes hashesOf(const run::Result& result) {
        Hashes hashes;
        for (const run::ReplayedOutput& output : result.outputs) hashes.push_back(output.hash);
        return result.failure ? Hashes() : hashes;
    }

    uint64_t weightOf(std::span<const size_t> group) const {
        return std::accumulate(group.begin(), group.end(), uint64_t{0},
                               [this](uint64_t sum, size_t index) { return sum + uploads_[index].size; });
    }

    // So the number of tries has a bound.
    void offer(Group group) {
        constexpr uint64_t kFinestShare = 256;
        const uint64_t weight = weightOf(group);
        if (weight > request_.maxSize / kFinestShare) untried_.emplace(weight, std::move(group));
    }

    // Returns whether anything more could be blanked.
    bool blankAbout(uint64_t excess) {
        // The weights are of a quicker compression than the file's.
        uint64_t weight = 0;
        for (size_t index = 0; index < uploads_.size(); ++index)
            weight += isBlank_[index] ? 0 : uploads_[index].size;
        const double scale = std::max(1.0, static_cast<double>(weight) / static_cast<double>(result_.size));
        const uint64_t margin = request_.maxSize / 32;
        const auto wanted = static_cast<uint64_t>(static_cast<double>(excess + margin) * scale);
        uint64_t saved = 0;
        while (saved < wanted && !untried_.empty()) {
            const Group group = std::move(untried_.extract(untried_.begin()).mapped());
            request_.progress(fmt::format("try {}: {}% of the way to {}", ++result_.tries,
                                          100 * saved / wanted, sizeText(request_.maxSize)));
            if (tryToBlank(group)) {
                saved += weightOf(group);
            } else if (group.size() > 1) {
                const auto middle = group.begin() + middleOf(group);
                offer({group.begin(), middle});
                offer({middle, group.end()});
            }
        }
        return saved != 0;
    }

    // By weight, and between two targets if it has several.
    ptrdiff_t middleOf(const Group& group) const {
        const bool hasSeveral = uploads_[group.front()].target != uploads_[group.back()].target;
        const uint64_t total = weightOf(group);
        std::pair<uint64_t, ptrdiff_t> best{UINT64_MAX, 1};
        uint64_t before = 0;
        for (size_t place = 1; place < group.size(); ++place) {
            before += uploads_[group[place - 1]].size;
            if (!hasSeveral || uploads_[group[place - 1]].target != uploads_[group[place]].target)
                best = std::min(best, {std::max(before, total - before), static_cast<ptrdiff_t>(place)});
        }
        return best.second;
    }

    bool tryToBlank(const Group& group) {
        for (const size_t index : group) isBlank_[index] = true;
        write(candidate_, {});
        bool isSame = true;
        for (size_t index = 0; isSame && index < expected_.size(); ++index)
            isSame = hashesOf(replay(candidate_, request_.targets[index])) == expected_[index];
        for (const size_t index : group) isBlank_[index] = isSame;
        return isSame;
    }

    void pack() {
        std::set<ObjectId> resources;
        result_.blankedBytes = 0;
        for (size_t index = 0; index < uploads_.size(); ++index) {
            if (!isBlank_[index]) continue;
            resources.insert(uploads_[index].target.id);
            result_.blankedBytes += uploads_[index].bytes.size();
        }
        result_.blankedResources = resources.size();
        write(packed_, request_.compression);
        result_.size = std::filesystem::file_size(packed_);
    }

    void write(const std::filesystem::path& path, const Compression& compression) const {
        const std::string note = fmt::format(
            "{} of uploads were blanked, since no output depends on them on {}; another driver may read them",
            sizeText(result_.blankedBytes), joined(result_.devices, " or on "));
        TraceReader reader(request_.trace);
        TraceWriter writer(path, compression);
        Arena arena;
        size_t next = 0;
        for (uint64_t number = 0; const Call* given = reader.next(); ++number) {
            throwIfInterrupted(request_.stop);
            arena.reset();
            const auto isOfCall = [&] { return next < uploads_.size() && uploads_[next].call == number; };
            const Call call = isOfCall() ? copyCall(*given, arena) : *given;
            for (const std::vector data = slice::dataOf(call); isOfCall(); ++next) {
                const Upload& upload = uploads_[next];
                if (isBlank_[next])
                    std::ranges::fill(writable(&data[upload.region][upload.bytes.begin], upload.bytes.size()),
                                      std::byte{0});
            }
            writer.consume(call);
            if (call.id == CommandId::pcapTraceBegin && result_.blankedBytes != 0)
                writer.consume(callOf(args::pcapDoubt{note.c_str(), PCAP_DOUBT_EDITED}));
        }
        writer.finish();
    }

    const BlankingRequest& request_;
    std::filesystem::path candidate_;
    std::filesystem::path packed_;
    Blanking result_;
    std::vector<Hashes> expected_;  // by target
    std::vector<Upload> uploads_;
    std::vector<bool> isBlank_;
    std::multimap<uint64_t, Group, std::greater<>> untried_;  // by weight
};

}  // namespace

Blanking blankToFit(const BlankingRequest& request, const std::filesystem::path& workFolder) {
    return Blanker(request, workFolder).run();
}

}  // namespace pcap::search
