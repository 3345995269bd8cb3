#include "replay/compare/wording.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "schema/base/text.hpp"

namespace pcap::compare {
namespace {

void append(std::string& text, std::string_view separator, const std::string& part) {
    if (!text.empty() && !part.empty()) text += separator;
    text += part;
}

std::string shareText(uint64_t part, uint64_t whole) {
    const double percent = 100.0 * static_cast<double>(part) / static_cast<double>(whole);
    if (percent < 0.01) return "under 0.01%";
    return percent > 99.9 && part != whole ? "over 99.9%" : fmt::format("{:.3g}%", percent);
}

std::string describe(const Difference& difference) {
    if (!difference.mismatch.empty()) return difference.mismatch;
    if (difference.changed + difference.otherBytes == 0) return {};

    std::string text;
    if (const std::optional<Box>& box = difference.box) {
        text = fmt::format("{} of {} {} ({}), ", difference.differing, difference.total,
                           nameOf(difference.unit), shareText(difference.differing, difference.total));
        text += difference.unit == Difference::Unit::Pixels
                    ? fmt::format("in {}x{} at ({}, {})", box->width, box->height, box->x, box->y)
                    : fmt::format("at offsets {}-{}", box->x, box->x + box->width - 1);
    } else {
        text = fmt::format(
            "{} {} changed {}", difference.changed, nameOf(difference.unit),
            difference.outsideRegion == difference.changed ? "outside the region" : "within the tolerance");
        if (difference.outsideRegion == difference.changed && difference.otherBytes == 0) return text;
    }
    text += std::isinf(difference.largestError)
                ? "; a number became NaN or infinite, or the reverse"
                : fmt::format("; largest error {:.4g}", difference.largestError);
    if (difference.largestUlps) text += fmt::format(" ({} ULP)", *difference.largestUlps);
    if (difference.psnr) text += fmt::format(", PSNR {:.1f} dB", *difference.psnr);
    if (difference.otherBytes != 0)
        text += fmt::format("; and {} bytes around the picture", difference.otherBytes);
    return text;
}

// The least that lets each different output pass.
Tolerance toleranceOfRounding(const Comparison& comparison) {
    Tolerance tolerance = comparison.tolerance;
    for (const OutputResult& output : comparison.outputs) {
        if (output.status != Status::Different || !output.difference) continue;
        const Difference& difference = *output.difference;
        if (difference.largestUlps) {
            tolerance.ulps = std::max<uint64_t>({tolerance.ulps, *difference.largestUlps, 1});
        } else {
            tolerance.perChannel =
                std::max(tolerance.perChannel, std::ceil(difference.largestError * 1000) / 1000);
        }
    }
    return tolerance;
}

}  // namespace

const char* nameOf(Status status) {
    return std::array{"same", "tolerated", "different", "unstable", "unchecked"}.at(
        static_cast<size_t>(status));
}

const char* nameOf(Verdict verdict) {
    return std::array{"same", "different", "undecided", "failed"}.at(static_cast<size_t>(verdict));
}

const char* nameOf(Difference::Unit unit) {
    return unit == Difference::Unit::Pixels ? "pixels" : "bytes";
}

Tone toneOf(Status status) {
    if (status == Status::Same || status == Status::Tolerated) return Tone::Good;
    return status == Status::Different ? Tone::Bad : Tone::Unsure;
}

Tone toneOf(Verdict verdict) {
    if (verdict == Verdict::Same) return Tone::Good;
    return verdict == Verdict::Undecided ? Tone::Unsure : Tone::Bad;
}

std::string headline(const Comparison& comparison) {
    const std::string all = counted(comparison.outputs.size(), "output");
    switch (comparison.verdict()) {
        case Verdict::Same:
            return (comparison.count(Status::Tolerated) != 0 ? "Same within the tolerance: " : "Same: ") +
                   all;
        case Verdict::Different:
            return fmt::format("Different: {} of {}{}", comparison.count(Status::Different), all,
                               comparison.looksLikeRounding() ? ", and all of it looks like rounding" : "");
        case Verdict::Failed:
            return "Failed: a replay did not finish";
        case Verdict::Undecided:
            break;
    }
    if (comparison.outputs.empty()) return "Undecided: there are no outputs to compare";
    if (const size_t unstable = comparison.count(Status::Unstable); unstable != 0) {
        return fmt::format("Undecided: {} of {} unstable", unstable, all);
    }
    if (comparison.count(Status::Unchecked) == 0)
        return fmt::format("Undecided: no difference in {}, which may prove nothing", all);
    return fmt::format("Undecided: no reference for {} of {}", comparison.count(Status::Unchecked), all);
}

std::string summary(const Comparison& comparison) {
    if (comparison.failure) return comparison.failure->what();
    std::string counts;
    for (const Status status :
         {Status::Different, Status::Unstable, Status::Unchecked, Status::Tolerated, Status::Same}) {
        const size_t count = comparison.count(status);
        if (count != 0) append(counts, ", ", fmt::format("{} {}", count, nameOf(status)));
    }
    const Tolerance& tolerance = comparison.tolerance;
    if (tolerance.perChannel != 0 || tolerance.maxPixels != 0) {
        append(counts, ", ",
               fmt::format("with a tolerance of {} a channel, and up to {} pixels beyond it",
                           tolerance.perChannel, tolerance.maxPixels));
    }
    if (tolerance.ulps != 0)
        append(counts, ", ", fmt::format("with floats up to {} ULP apart", tolerance.ulps));
    if (const std::optional<Box>& box = tolerance.region)
        append(counts, ", ",
               fmt::format("within {}x{} at ({}, {})", box->width, box->height, box->x, box->y));
    if (const OutputResult* worst = comparison.worst();
        worst != nullptr && worst->difference && comparison.count(Status::Different) > 1)
        append(counts, ". ", fmt::format("The worst is {}: {}", worst->name, describe(*worst->difference)));
    return counts;
}

std::vector<std::string> advice(const Comparison& comparison) {
    if (comparison.failure) return {};
    std::vector<std::string> lines;
    const auto sayIf = [&](const char* line, bool (*applies)(const OutputResult&)) {
        if (std::ranges::any_of(comparison.outputs, applies)) lines.emplace_back(line);
    };
    for (const std::string& gap : comparison.gaps) lines.push_back("Not compared: " + gap + ".");
    if (comparison.looksLikeRounding()) {
        lines.push_back(
            fmt::format("Sound drivers round differently. `{}` lets all of this pass, though a small fault "
                        "would pass too.",
                        joined(toleranceOfRounding(comparison).options(), " ")));
    }
    if (comparison.outputs.empty()) {
        lines.emplace_back(
            "An output is a presented image, or host-visible memory that the program's work wrote and that "
            "it waited for. Capture far enough to include one.");
    }
    sayIf(
        "Unstable outputs vary with no change at all, so they say nothing about this one. Look for a "
        "race or a read of undefined memory, with `pcap check` and `pcap replay --validate`.",
        [](const OutputResult& output) { return output.status == Status::Unstable; });
    sayIf(
        "Outputs with no reference were not checked: the capture took none, its budget was spent, or it "
        "ended "
        "first. A folder from `pcap replay --out` can stand in for one.",
        [](const OutputResult& output) { return output.status == Status::Unchecked; });
    sayIf(
        "A fingerprint cannot say by how much an output differs, and no tolerance applies to it. "
        "Capture with `--reference images` to measure that.",
        [](const OutputResult& output) {
            return output.status == Status::Different && !output.difference && !output.isMissing &&
                   !output.isPartlyMeasured;
        });
    sayIf(
        "A folder's PNG files leave out alpha, and floats outside 0-1 or finer than 16 bits, so those were "
        "not measured. Compare the traces to measure them.",
        [](const OutputResult& output) { return output.isPartlyMeasured; });
    if (comparison.tolerance.ulps != 0) {
        sayIf("No shader or format gives some of the bytes a type, so --ulps does not apply to them.",
              [](const OutputResult& output) {
                  return output.status == Status::Different && output.difference &&
                         output.difference->untyped != 0;
              });
    }
    sayIf(
        "Outputs of different sizes or channels cannot be measured. Run both sides at one size and format.",
        [](const OutputResult& output) { return output.difference && !output.difference->mismatch.empty(); });
    sayIf(
        "Outputs are paired by name, and one that a side lacks counts as different. `--frames` compares a "
        "part that both have.",
        [](const OutputResult& output) { return output.isMissing; });
    sayIf(
        "Bytes of no known format were each judged as an 8-bit channel. If they hold wider numbers, a small "
        "error in a byte can be a large one.",
        [](const OutputResult& output) {
            return output.status == Status::Tolerated && output.difference && output.difference->untyped != 0;
        });
    return lines;
}

std::string describe(const OutputResult& output) {
    std::string text =
        output.status == Status::Unstable || !output.difference ? "" : describe(*output.difference);
    append(text, "; ", output.remark);
    return text;
}

}  // namespace pcap::compare
