#include "replay/export/cpp_text.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>

namespace pcap::exporter {
namespace {

constexpr size_t kLineWidth = 120;
constexpr size_t kLongestName = 48;

constexpr std::string_view kReservedWords =
    " alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await co_return "
    "co_yield"
    " compl concept const const_cast consteval constexpr constinit continue decltype default delete do double"
    " dynamic_cast else enum errno explicit export extern false far float for friend goto i386 if inline int"
    " interface linux long math_errhandling mutable namespace near new noexcept not not_eq nullptr operator "
    "or"
    " or_eq private protected public register reinterpret_cast requires return sched_priority short signed "
    "sizeof"
    " small static static_assert static_cast stderr stdin stdout struct switch template this thread_local "
    "throw"
    " true try typedef typeid typename typeof union unix unsigned using virtual void volatile while xor "
    "xor_eq ";

bool isLower(char letter) {
    return letter >= 'a' && letter <= 'z';
}

bool isUpper(char letter) {
    return letter >= 'A' && letter <= 'Z';
}

bool isDigit(char letter) {
    return letter >= '0' && letter <= '9';
}

// Fills each line, and gives an item that fits on none some lines of its own.
void appendWrapped(std::string& text, const Expression& expression, size_t indent, const std::string& after) {
    const std::string margin(indent, ' ');
    const std::string whole = expression.oneLine() + after;
    if (expression.items.empty() || indent + whole.size() <= kLineWidth) {
        text += margin + whole + "\n";
        return;
    }
    const std::string inner = margin + "    ";
    std::string line = margin + expression.head;
    bool isFirst = true;
    for (const Expression& item : expression.items) {
        const std::string end =
            &item == &expression.items.back() ? expression.tail + after : expression.separator;
        const std::string piece = item.oneLine() + end;
        if (!line.empty() && line.size() + 1 + piece.size() <= kLineWidth) {
            line += (isFirst ? "" : " ") + piece;
        } else if (inner.size() + piece.size() <= kLineWidth || item.items.empty()) {
            if (!line.empty()) text += line + "\n";
            line = inner + piece;
        } else if (!line.empty() && line.size() + 1 + item.head.size() <= kLineWidth &&
                   !line.starts_with(inner) && item.head != "{") {
            // It opens on this line, and its items go one level in.
            Expression joined = item;
            joined.head = line.substr(indent) + (isFirst ? "" : " ") + item.head;
            appendWrapped(text, joined, indent, end);
            line.clear();
        } else {
            if (!line.empty()) text += line + "\n";
            line.clear();
            appendWrapped(text, item, inner.size(), end);
        }
        isFirst = false;
    }
    if (!line.empty()) text += line + "\n";
}

std::string withPoint(const std::string& digits) {
    return digits.find_first_of(".e") == std::string::npos ? digits + ".0" : digits;
}

}  // namespace

Expression Expression::between(std::string_view before, std::string_view after) && {
    head.insert(0, before);
    tail += after;
    return std::move(*this);
}

std::string Expression::oneLine() const {
    std::string text = head;
    for (const Expression& item : items)
        text += (&item == items.data() ? "" : separator + " ") + item.oneLine();
    return text + tail;
}

std::string Expression::wrapped(size_t indent) const {
    std::string text;
    appendWrapped(text, *this, indent, "");
    return text;
}

Expression callTo(std::string_view function, std::vector<Expression> arguments) {
    return {std::string(function) + "(", std::move(arguments), ")"};
}

Expression braced(std::vector<Expression> items) {
    return {"{", std::move(items), "}"};
}

std::string stringLiteral(std::string_view text) {
    std::string literal = "\"";
    for (const char letter : text) {
        const auto code = static_cast<unsigned char>(letter);
        // Two question marks could start a trigraph.
        const bool isPlain = code >= ' ' && code <= '~' && letter != '"' && letter != '\\' && letter != '?';
        literal += isPlain ? std::string(1, letter) : fmt::format("\\{:03o}", code);
    }
    return literal + "\"";
}

std::string numberLiteral(uint64_t number) {
    return fmt::format("{}{}", number, number > INT64_MAX ? "U" : "");
}

std::string floatLiteral(uint32_t bits) {
    const auto value = std::bit_cast<float>(bits);
    if (bits << 1 != 0 && !std::isnormal(value)) return fmt::format("std::bit_cast<float>({:#x}U)", bits);
    return withPoint(fmt::format("{}", value)) + "f";
}

std::string doubleLiteral(uint64_t bits) {
    const auto value = std::bit_cast<double>(bits);
    if (bits << 1 != 0 && !std::isnormal(value)) return fmt::format("std::bit_cast<double>({:#x}ULL)", bits);
    return withPoint(fmt::format("{}", value));
}

std::string wordsOf(std::string_view text) {
    std::string words;
    char before = ' ';
    for (const char letter : text.substr(0, kLongestName)) {
        if (isLower(letter) || isUpper(letter) || (isDigit(letter) && !words.empty())) {
            const bool continues =
                isUpper(before) || ((isLower(before) || isDigit(before)) && !isUpper(letter));
            if (!continues && !words.empty()) words += '_';
            words += isUpper(letter) ? static_cast<char>(letter - 'A' + 'a') : letter;
        }
        before = letter;
    }
    return words;
}

std::string memberNameFor(std::string_view text) {
    std::string name = wordsOf(text);
    if (name.empty()) return "member";
    const bool isReserved =
        name.ends_with("_t") || kReservedWords.find(" " + name + " ") != kReservedWords.npos;
    return isReserved ? name + "_" : name;
}

}  // namespace pcap::exporter
