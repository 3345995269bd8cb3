// C++ as text: expressions that wrap themselves into lines, and the spelling of literals and names.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace pcap::exporter {

// `head`, the items between commas, and `tail`.
struct Expression {
    Expression(std::string text) : head(std::move(text)) {}  // NOLINT(google-explicit-constructor)
    Expression(const char* text) : head(text) {}             // NOLINT(google-explicit-constructor)
    Expression(std::string open, std::vector<Expression> inner, std::string close)
        : head(std::move(open)), items(std::move(inner)), tail(std::move(close)) {}

    Expression between(std::string_view before, std::string_view after = "") &&;
    std::string oneLine() const;
    // Whole lines.
    std::string wrapped(size_t indent) const;

    std::string head;
    std::vector<Expression> items;
    std::string tail;
    std::string separator = ",";
};

Expression callTo(std::string_view function, std::vector<Expression> arguments);
Expression braced(std::vector<Expression> items);

// Of printable ASCII alone, whatever the text holds.
std::string stringLiteral(std::string_view text);
std::string numberLiteral(uint64_t number);
// They give the same bits back.
std::string floatLiteral(uint32_t bits);
std::string doubleLiteral(uint64_t bits);

// Lower-case words of letters and digits, between underscores: "shadow_map" for "Shadow Map" or "shadowMap".
// Empty if the text has no letter.
std::string wordsOf(std::string_view text);
// A name that is no keyword and no macro, as near to the text as can be.
std::string memberNameFor(std::string_view text);

}  // namespace pcap::exporter
