#include "replay/search/triage/rounding.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>

namespace pcap::search {
namespace {

constexpr float kMostRoundedSteps = 2;
constexpr float kMostRoundedShare = 1e-4F;
// Rounding explains a rewrite's errors if nudging the constants causes at least 1/kHarmRatio as many.
constexpr uint64_t kHarmRatio = 4;

float floatAt(std::span<const std::byte> bytes, size_t offset) {
    float value = 0;
    std::memcpy(&value, &bytes[offset], sizeof value);
    return value;
}

// Counts the words that differ by more than rounding. The type is unknown, so they are read as floats. Small
// integers are then denormal, and any change in them counts.
uint64_t grossWords(std::span<const std::byte> before, std::span<const std::byte> after) {
    const size_t size = std::min(before.size(), after.size());
    uint64_t count = before.size() == after.size() ? 0 : 1;
    for (size_t offset = 0; offset < size; offset += sizeof(float)) {
        const size_t length = std::min(sizeof(float), size - offset);
        if (std::memcmp(&before[offset], &after[offset], length) == 0) continue;
        const float was = length == sizeof(float) ? floatAt(before, offset) : 0;
        const float is = length == sizeof(float) ? floatAt(after, offset) : 0;
        if (!std::isnormal(was) || !(std::abs(is - was) <= std::abs(was) * kMostRoundedShare)) ++count;
    }
    return count;
}

// The pixels and words whose error is more than one rounding makes. Nothing if a replay failed.
std::optional<uint64_t> harmBetween(ReplaySource& first, ReplaySource& second,
                                    const std::set<std::string>& unstable) {
    uint64_t harm = 0;
    compare::Settings settings;
    settings.visit = [&](const compare::OutputResult& output, const compare::Content* before,
                         const compare::Content* after) {
        if (output.status != compare::Status::Different || before == nullptr || after == nullptr) return;
        if (output.difference->unit == compare::Difference::Unit::Bytes) {
            harm += grossWords(before->bytes, after->bytes);
            return;
        }
        harm += compare::measure(*before, *after, {kMostRoundedSteps}).differing;
        if (output.difference->otherBytes != 0) harm += grossWords(before->bytes, after->bytes);
    };
    if (compareStableOutputs(first, second, unstable, settings).failure) return std::nullopt;
    return harm;
}

// Mutations that move each float constant of the draw by a few units in its last place.
std::vector<mutate::Mutation> nudgesOf(const inspect::DrawDescription& draw, double direction) {
    const std::string place =
        draw.pipeline != 0 ? fmt::format("pipeline={}", draw.pipeline) : fmt::format("draw={}", draw.number);
    std::vector<mutate::Mutation> nudges;
    for (const inspect::StageDescription& stage : draw.stages) {
        for (const inspect::ConstantValue& constant : stage.constants) {
            const int bits = constant.type == "double" ? 52 : constant.type == "float" ? 23 : 10;
            const double value = std::strtod(constant.text.c_str(), nullptr);
            if ((bits == 10 && constant.type != "float16_t") || !std::isnormal(value)) continue;
            nudges.push_back(
                {"--spec", fmt::format("{}={:.17e}@{}@stage={}", constant.id,
                                       value * (1 + std::ldexp(direction, 2 - bits)), place, stage.stage)});
        }
    }
    return nudges;
}

}  // namespace

bool onlyRounds(ReplaySource& plain, ReplaySource& rewritten, const std::set<std::string>& unstable) {
    return harmBetween(plain, rewritten, unstable) == 0;
}

std::optional<bool> mayBeRounding(ReplaySource& plain, ReplaySource& rewritten,
                                  const std::set<std::string>& unstable, const FirstDraw& first) {
    const std::optional<uint64_t> harm = harmBetween(plain, rewritten, unstable);
    if (!harm) return std::nullopt;
    if (*harm == 0) return true;
    for (const double direction : {1.0, -1.0}) {
        run::Job job = rewritten.job();
        const std::vector<mutate::Mutation> nudges = nudgesOf(first.before, direction);
        if (nudges.empty()) return false;
        job.mutations.mutations.insert(job.mutations.mutations.begin(), nudges.begin(), nudges.end());
        ReplaySource nudged(job);
        const std::optional<uint64_t> nudgedHarm = harmBetween(rewritten, nudged, unstable);
        if (!nudgedHarm) return std::nullopt;
        if (*nudgedHarm * kHarmRatio >= *harm) return true;
    }
    return false;
}

}  // namespace pcap::search
