#include "replay/compare/html.hpp"

#include <fmt/format.h>

#include "replay/compare/files.hpp"
#include "schema/base/text.hpp"

namespace pcap::compare {
namespace {

constexpr const char* kStyle = R"css(
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --text: #1b2029; --muted: #5d6675;
  --line: #dde1e7; --good: #17753a; --bad: #c1272d; --unsure: #946200; --mark: #ffe3e0; }
@media (prefers-color-scheme: dark) { :root { --page: #14171c; --card: #1d2128; --text: #e4e7ec;
  --muted: #9aa3b2; --line: #343a45; --good: #5fd084; --bad: #ff8078; --unsure: #e8b849; --mark: #542a29; } }
* { box-sizing: border-box; }
body { max-width: 1120px; margin: 0 auto; padding: 20px; background: var(--page); color: var(--text);
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
header, section { margin-bottom: 14px; padding: 14px 20px; background: var(--card);
  border: 1px solid var(--line); border-radius: 8px; overflow-x: auto; }
header { border-left: 6px solid currentColor; }
header p { color: var(--text); }
h1 { margin: 0; font-size: 24px; }
h2 { margin: 0 0 8px; font-size: 18px; }
h3 { margin: 14px 0 6px; font-size: 15px; }
p, ul { margin: 6px 0; }
table { width: 100%; border-collapse: collapse; font-size: 14px; }
th, td { padding: 4px 14px 4px 0; text-align: left; vertical-align: top; border-bottom: 1px solid var(--line);
  overflow-wrap: break-word; }
th { color: var(--muted); font-weight: 500; }
code, pre { font: 13px/1.5 ui-monospace, "DejaVu Sans Mono", monospace; overflow-wrap: anywhere; }
pre { margin: 6px 0; padding: 10px; background: var(--page); border-radius: 6px; white-space: pre-wrap; }
.good { color: var(--good); }
.bad { color: var(--bad); }
.unsure { color: var(--unsure); }
.muted, header p.muted { color: var(--muted); }
.number { text-align: right; font-variant-numeric: tabular-nums; }
.tag { padding: 0 7px; border: 1px solid currentColor; border-radius: 9px; font-size: 12px; white-space: nowrap; }
)css";

constexpr const char* kPolicy =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

std::string shellWord(const std::string& word) {
    constexpr const char* kPlain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=@%:,./";
    if (!word.empty() && word.find_first_not_of(kPlain) == std::string::npos) return word;
    std::string quoted = "'";
    for (const char letter : word) quoted += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
    return quoted + "'";
}

}  // namespace

std::string escapeHtml(std::string_view text) {
    std::string html;
    for (size_t start = 0; start <= text.size();) {
        const size_t end = std::min(text.find('\n', start), text.size());
        if (start != 0) html += '\n';
        for (const char letter : printable(text.substr(start, end - start))) {
            const bool isMarkup = std::string_view("&<>\"'").find(letter) != std::string_view::npos;
            html += isMarkup ? fmt::format("&#{};", int{letter}) : std::string(1, letter);
        }
        start = end + 1;
    }
    return html;
}

std::string base64(std::span<const std::byte> bytes) {
    constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    std::string text;
    for (size_t start = 0; start < bytes.size(); start += 3) {
        const size_t count = std::min<size_t>(3, bytes.size() - start);
        uint32_t group = 0;
        for (size_t index = 0; index < count; ++index)
            group |= std::to_integer<uint32_t>(bytes[start + index]) << (16 - 8 * index);
        for (size_t index = 0; index < 4; ++index)
            text += index <= count ? kDigits[group >> (18 - 6 * index) & 63] : '=';
    }
    return text;
}

std::string listHtml(std::span<const std::string> texts) {
    std::string items;
    for (const std::string& text : texts) items += "<li>" + escapeHtml(text);
    return items.empty() ? "" : "<ul>" + items + "</ul>";
}

std::string sectionHtml(const char* title, const std::string& bodyHtml) {
    return bodyHtml.empty() ? "" : fmt::format("<section><h2>{}</h2>\n{}</section>\n", title, bodyHtml);
}

std::string shellLine(std::span<const std::string> words) {
    std::string line;
    for (const std::string& word : words) line += (line.empty() ? "" : " ") + shellWord(word);
    return line;
}

const char* classOf(Tone tone) {
    if (tone == Tone::Unsure) return "unsure";
    return tone == Tone::Good ? "good" : "bad";
}

std::string renderPage(const Page& page) {
    std::string html = fmt::format(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
        "<meta http-equiv=\"Content-Security-Policy\" content=\"{0}\">\n"
        "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
        "<title>{1}</title>\n<style>{2}</style>\n</head>\n<body>\n"
        "<header class=\"{3}\"><h1>{4}</h1><p>{5}</p><p class=\"muted\">{1}</p></header>\n",
        kPolicy, escapeHtml(page.title), kStyle, classOf(page.tone), escapeHtml(page.verdict),
        escapeHtml(page.summary));
    html += page.bodyHtml;
    if (!page.command.empty()) {
        html += fmt::format("<section><h2>To repeat this</h2><pre id=\"command\">{}</pre></section>\n",
                            escapeHtml(shellLine(page.command)));
    }
    return html + "</body>\n</html>\n";
}

void writePage(const std::filesystem::path& path, const Page& page) {
    const std::string html = renderPage(page);
    writeFile(path, std::as_bytes(std::span(html)));
}

}  // namespace pcap::compare
