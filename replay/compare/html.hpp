// What all reports share: one self-contained page that loads nothing.
#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pcap::compare {

// Any bytes as the text of an element or of a quoted attribute.
std::string escapeHtml(std::string_view text);

std::string base64(std::span<const std::byte> bytes);

// Texts as the items of a list; nothing if there are none.
std::string listHtml(std::span<const std::string> texts);

// Nothing if the body is empty. The title is markup too.
std::string sectionHtml(const char* title, const std::string& bodyHtml);

// The words as one line that a POSIX shell reads back as those words.
std::string shellLine(std::span<const std::string> words);

enum class Tone { Good, Bad, Unsure };

// The style sheet's class for text of that tone.
const char* classOf(Tone tone);

// Only `bodyHtml` is markup; the rest is text. The style sheet covers section, h2, h3, p, ul, table, code and
// pre, and the classes good, bad, unsure (coloured text), tag (a small label), muted and number.
struct Page {
    std::string title;  // such as "pcap check app.pcz"
    Tone tone = Tone::Unsure;
    std::string verdict;  // the headline
    std::string summary;  // a sentence under it
    std::string bodyHtml;
    std::vector<std::string> command;  // the words that repeat the run, shown last
};

std::string renderPage(const Page& page);

// The file appears whole or not at all. A failure is an Error.
void writePage(const std::filesystem::path& path, const Page& page);

}  // namespace pcap::compare
