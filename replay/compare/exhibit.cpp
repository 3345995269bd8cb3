#include "replay/compare/exhibit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "replay/compare/illustration.hpp"
#include "replay/compare/png.hpp"
#include "replay/compare/wording.hpp"

namespace pcap::compare {
namespace {

constexpr uint32_t kLargestSide = 2048;
constexpr size_t kWordsShown = 8;

constexpr std::string_view kSupport = R"html(<style>
.viewer { --zoom: 1; }
.panes { display: grid; grid-template-columns: 1fr 1fr; gap: 10px; margin-top: 6px; }
.viewer figure { margin: 0; min-width: 0; }
.viewer figcaption { display: flex; justify-content: space-between; gap: 12px; color: var(--muted); font-size: 13px; }
.pane, .layer { overflow: hidden; background: repeating-conic-gradient(#999 0 25%, #bbb 0 50%) 0 0 / 16px 16px; }
.pane { position: relative; max-height: 70vh; cursor: grab; touch-action: none; user-select: none; }
.pane img { display: block; width: 100%; max-height: 70vh; object-fit: contain; image-rendering: pixelated;
  pointer-events: none; transform: scale(var(--zoom)); transform-origin: var(--x) var(--y); }
.layer { position: absolute; inset: 0; clip-path: inset(0 calc(100% - var(--split)) 0 0); }
.edge { position: absolute; top: 0; bottom: 0; left: var(--split); border-left: 1px solid #fff; outline: 1px solid #0008; }
.viewer input { width: 100%; margin: 6px 0 0; }
.viewer label { display: flex; align-items: end; gap: 8px; color: var(--muted); font-size: 13px; white-space: nowrap; }
.scale { display: inline-block; width: 70px; height: 9px; background: linear-gradient(90deg, #fff000, #f00); }
</style>
<script>
for (const viewer of document.querySelectorAll(".viewer")) {
  const get = name => parseFloat(getComputedStyle(viewer).getPropertyValue(name));
  const set = (name, value) => viewer.style.setProperty(name, value);
  viewer.querySelector(".split")?.addEventListener("input", event => set("--split", event.target.value + "%"));
  viewer.querySelector(".zoom").addEventListener("input", event => {
    set("--zoom", 2 ** event.target.value);
    viewer.querySelector("output").value = get("--zoom").toFixed(1) + "\u00d7";
  });
  for (const pane of viewer.querySelectorAll(".pane")) {
    pane.addEventListener("pointerdown", event => pane.setPointerCapture(event.pointerId));
    pane.addEventListener("pointermove", event => {
      if (!event.buttons || get("--zoom") === 1) return;
      const pan = (name, share) =>
        set(name, Math.min(100, Math.max(0, get(name) - 100 * share / (get("--zoom") - 1))) + "%");
      pan("--x", event.movementX / pane.clientWidth);
      pan("--y", event.movementY / pane.clientHeight);
    });
  }
}
</script>
)html";

std::string imageHtml(const Rgba8Image& image, const char* name) {
    return fmt::format(R"(<img alt="{}" src="data:image/png;base64,{}">)", name, base64(encodePng(image)));
}

std::string figureHtml(const std::string& caption, const std::string& pane, const std::string& below = {}) {
    return fmt::format(R"(<figure><figcaption>{}</figcaption><div class="pane">{}</div>{}</figure>)", caption,
                       pane, below);
}

std::string viewerHtml(const Illustration& pictures, const std::optional<Difference>& difference) {
    const Box& region = pictures.region;
    const Box focus = !pictures.heatMap.pixels.empty() && difference->box ? *difference->box : region;
    const uint64_t x = (200 * (focus.x - region.x) + 100 * focus.width) / (2 * region.width);
    const uint64_t y = (200 * (focus.y - region.y) + 100 * focus.height) / (2 * region.height);
    const std::string zoom =
        R"(<label>zoom <input class="zoom" type="range" min="0" max="6" step="0.25" value="0"><output>1.0&times;</output></label>)";

    std::string html = fmt::format(
        R"(<div class="viewer" style="--x:{0}%;--y:{1}%;--split:{0}%"><div class="panes">)", x, y);
    if (!pictures.heatMap.pixels.empty()) {
        html += figureHtml(
            "<span>&#9664; before</span><span>after &#9654;</span>",
            imageHtml(pictures.after, "after") + R"(<div class="layer">)" +
                imageHtml(pictures.before, "before") + R"(</div><div class="edge"></div>)",
            fmt::format(R"(<input class="split" type="range" value="{}" aria-label="before or after">)", x));
        html += figureHtml(R"(<span>heat map</span><span>error 1 <span class="scale"></span> 255</span>)",
                           imageHtml(pictures.heatMap, "heat map"), zoom);
        return html + "</div></div>";
    }
    if (!pictures.before.pixels.empty()) html += figureHtml("before", imageHtml(pictures.before, "before"));
    if (!pictures.after.pixels.empty()) html += figureHtml("after", imageHtml(pictures.after, "after"));
    return html + "</div>" + zoom + "</div>";
}

std::string picturesHtml(const OutputResult& result, const Content* before, const Content* after,
                         const Tolerance& tolerance) {
    for (uint32_t side = kLargestSide;;) {
        const Illustration pictures = illustrate(before, after, result.difference, tolerance, side);
        if (pictures.before.pixels.empty() && pictures.after.pixels.empty()) return {};
        const Box& region = pictures.region;
        std::string html = viewerHtml(pictures, result.difference);
        if (html.size() > kLargestExhibit) {
            side = static_cast<uint32_t>(std::max(region.width, region.height) / pictures.shrink / 2);
            continue;
        }
        const PictureShape& shape = *(pictures.after.pixels.empty() ? before : after)->shape;
        html += R"(<p class="muted">)" + escapeHtml(describe(shape));
        if (region.width < shape.width || region.height < shape.height) {
            html += fmt::format(", cropped to {}x{} at ({}, {})", region.width, region.height, region.x,
                                region.y);
        }
        if (pictures.shrink != 1) html += fmt::format(", shown at 1/{} of its size", pictures.shrink);
        return html + "</p>";
    }
}

uint32_t wordAt(const Content& content, size_t offset) {
    uint32_t word = 0;
    std::memcpy(&word, &content.bytes[offset], std::min(sizeof word, content.bytes.size() - offset));
    return word;
}

std::string wordsHtml(const Content& before, const Content& after, const Box& box) {
    std::string html =
        "<table><tr><th>offset<th>before<th>as uint<th>as float<th>after<th>as uint<th>as float";
    size_t shown = 0;
    for (size_t offset = box.x / 4 * 4; offset < box.x + box.width && shown < kWordsShown; offset += 4) {
        if (wordAt(before, offset) == wordAt(after, offset)) continue;
        html += fmt::format("<tr><td>{}", offset);
        for (const uint32_t word : {wordAt(before, offset), wordAt(after, offset)}) {
            html += fmt::format("<td><code>0x{0:08x}</code><td>{0}<td>{1}", word, std::bit_cast<float>(word));
        }
        ++shown;
    }
    return html + R"(</table><p class="muted">The first 32-bit words that differ.</p>)";
}

}  // namespace

std::string exhibitHtml(const OutputResult& result, const Content* before, const Content* after,
                        const Tolerance& tolerance) {
    const std::string heading =
        fmt::format(R"(<h3>{} <span class="tag {}">{}</span></h3><p>{}</p>)", escapeHtml(result.name),
                    classOf(toneOf(result.status)), nameOf(result.status), escapeHtml(describe(result)));
    const std::optional<Difference>& difference = result.difference;
    if (difference && difference->unit == Difference::Unit::Bytes && difference->box) {
        return heading + wordsHtml(*before, *after, *difference->box) + "\n";
    }
    return heading + picturesHtml(result, before, after, tolerance) + "\n";
}

std::string_view exhibitSupportHtml() {
    return kSupport;
}

}  // namespace pcap::compare
