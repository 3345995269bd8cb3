#include "replay/export/source_file.hpp"

#include <fmt/format.h>

#include "schema/api/enum_names.hpp"
#include "schema/base/error.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::exporter {

void cannotExpress(const std::string& what) {
    throw Error(what + ", which an exported program cannot do", ExitCode::Unsupported, Cause::Call);
}

void refuseAsInvalid(const std::string& what) {
    throw Error(what, Cause::Call);
}

void SourceFile::statement(Expression expression) {
    body_ += std::move(expression).between("", ";").wrapped(4);
}

void SourceFile::checked(Expression expression) {
    statement(std::move(expression).between("check(", ")"));
}

void SourceFile::comment(std::string_view text) {
    body_ += fmt::format("    // {}\n", text);
}

void SourceFile::paragraph() {
    if (!body_.empty() && !body_.ends_with("\n\n")) body_ += '\n';
}

std::string SourceFile::addData(std::span<const std::byte> content) {
    const auto [entry, isNew] =
        dataFiles_.try_emplace(fingerprint(content), fmt::format("data/{}.bin", dataFiles_.size()));
    if (isNew) writeFile_(entry->second, content);
    return entry->second;
}

std::string SourceFile::newName(ObjectId id, VkObjectType type) {
    if (hasName(id)) refuseAsInvalid(fmt::format("gives id {} to two objects", id));
    std::string words = wordsOf(valueIn(debugNames_, id));
    if (words.empty()) {
        words = wordsOf(std::string_view(handleTypeName(type)).substr(2));
        if (words.ends_with("_khr") || words.ends_with("_ext")) words.resize(words.size() - 4);
    }
    return names_[id] = fmt::format("{}_{}", words, id);
}

std::string SourceFile::nameOf(ObjectId id) const {
    if (id == 0) return "VK_NULL_HANDLE";
    const std::string* name = findIn(names_, id);
    if (name == nullptr) cannotExpress(fmt::format("names object {} before anything has made it", id));
    return *name;
}

std::string SourceFile::text(const std::string& introduction) const {
    std::string text = introduction;
    for (const std::string& header : headers_) text += fmt::format("#include \"{}\"\n", header);
    if (!definitions_.empty()) text += "\n#pragma pack(push, 1)\n" + definitions_ + "#pragma pack(pop)\n";
    return text + "\nint main(int argc, char** argv) {\n    readArguments(argc, argv);\n" + body_ + "}\n";
}

}  // namespace pcap::exporter
