#include "replay/slice/sizes.hpp"

#include <algorithm>
#include <unordered_set>

#include "replay/slice/uploads.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/file/codec/encoder.hpp"
#include "schema/file/container.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::slice {
namespace {

using Weights = std::map<std::string, uint64_t>;

// All but the data of uploads.
class CallScale final : public CallSink, private EncoderContext {
public:
    void consume(const Call& call) override {
        const bool isCommand = call.info().level == CommandLevel::CommandBuffer;
        const bool isReference = call.id == CommandId::pcapReadback ||
                                 call.id == CommandId::pcapPresentReference ||
                                 call.id == CommandId::vkCopyImageToMemory;
        const char* kind = isCommand ? "commands" : isReference ? "references" : "other calls";
        kindOfBlobs_ = !dataOf(call).empty() ? nullptr : isCommand || isReference ? kind : "shaders";
        const std::span<const std::byte> entry = encoder_.encode(call, call.returned, *this);
        std::vector<std::byte>& entries = pending_[kind];
        entries.insert(entries.end(), entry.begin(), entry.end());
        if (entries.size() >= kLargestPending) weights_[kind] += estimatedSize(std::exchange(entries, {}));
    }

    Weights weights() && {
        for (const auto& [kind, entries] : pending_) weights_[std::string(kind)] += estimatedSize(entries);
        return std::move(weights_);
    }

private:
    static constexpr size_t kLargestPending = size_t{4} << 20;

    uint64_t addBlob(std::span<const std::byte> bytes) override {
        if (kindOfBlobs_ != nullptr && seen_.insert(fingerprint(bytes)).second)
            weights_[kindOfBlobs_] += estimatedSize(bytes);
        return 1;
    }

    Encoder encoder_;
    const char* kindOfBlobs_ = nullptr;
    std::unordered_set<uint64_t> seen_;
    std::map<std::string_view, std::vector<std::byte>> pending_;
    Weights weights_;
};

std::vector<SizeShare> sharesOf(const Weights& weights, double scale) {
    std::vector<SizeShare> shares;
    for (const auto& [what, weight] : weights) {
        if (weight != 0) shares.push_back({what, static_cast<uint64_t>(static_cast<double>(weight) * scale)});
    }
    std::ranges::stable_sort(shares, std::greater(), &SizeShare::bytes);
    return shares;
}

}  // namespace

Sizes sizesOf(const std::filesystem::path& trace) {
    constexpr size_t kMostResources = 10;
    constexpr std::array kKinds{"textures", "buffers", "other mapped memory"};  // by UploadTarget::Kind
    TraceReader reader(trace);
    CallScale calls;
    reader.readInto(calls);
    Weights kinds = std::move(calls).weights();
    Weights resources;
    const Uploads uploads = findUploads([&](CallSink& sink) { TraceReader(trace).readInto(sink); });
    for (const Upload& upload : uploads.all) {
        kinds[kKinds.at(static_cast<size_t>(upload.target.kind))] += upload.size;
        resources[uploads.titles.at(upload.target.id)] += upload.size;
    }

    uint64_t total = 1;
    for (const auto& [kind, weight] : kinds) total += weight;
    const double scale = static_cast<double>(reader.fileSize()) / static_cast<double>(total);
    Sizes sizes{sharesOf(kinds, scale), sharesOf(resources, scale)};
    sizes.resources.resize(std::min(sizes.resources.size(), kMostResources));
    uint64_t rest = reader.fileSize();
    for (const SizeShare& share : sizes.kinds) rest -= share.bytes;
    if (!sizes.kinds.empty()) sizes.kinds.front().bytes += rest;
    return sizes;
}

}  // namespace pcap::slice
