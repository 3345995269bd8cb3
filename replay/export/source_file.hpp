// The main.cpp that is being written, and the names that it gives to objects.
#pragma once

#include <functional>
#include <set>
#include <unordered_map>

#include "replay/export/cpp_text.hpp"
#include "schema/api/call.hpp"

namespace pcap::exporter {

// Ends the export. `what` follows the name of the call, as in "binds sparse memory".
[[noreturn]] void cannotExpress(const std::string& what);
// Likewise, for what no valid trace does.
[[noreturn]] void refuseAsInvalid(const std::string& what);

class SourceFile {
public:
    using FileWriter = std::function<void(const std::string& name, std::span<const std::byte> content)>;
    using DebugNames = std::unordered_map<ObjectId, std::string>;

    SourceFile(const DebugNames& debugNames, FileWriter writeFile)
        : debugNames_(debugNames), writeFile_(std::move(writeFile)) {}

    void statement(Expression expression);
    // It fails the program if the expression gives an error.
    void checked(Expression expression);
    void comment(std::string_view text);
    // An empty line, unless there is one.
    void paragraph();
    // Before main().
    void define(const std::string& definition) { definitions_ += definition + "\n"; }
    // One of runtime/.
    void include(const std::string& header) { headers_.insert(header); }
    // Gives the name of a file with this content.
    std::string addData(std::span<const std::byte> content);

    // Its debug name or its type, and its id, which keeps it from being a keyword or another's name.
    std::string newName(ObjectId id, VkObjectType type);
    std::string newUnusedName() { return "unused" + std::to_string(++unusedNames_); }
    void setName(ObjectId id, std::string name) { names_[id] = std::move(name); }
    bool hasName(ObjectId id) const { return names_.contains(id); }
    std::string nameOf(ObjectId id) const;

    const std::set<std::string>& headers() const { return headers_; }
    std::string text(const std::string& introduction) const;

private:
    const DebugNames& debugNames_;
    FileWriter writeFile_;
    std::set<std::string> headers_{"support.hpp"};
    std::string definitions_;
    std::string body_;
    size_t unusedNames_ = 0;
    std::unordered_map<ObjectId, std::string> names_;
    std::unordered_map<uint64_t, std::string> dataFiles_;  // by fingerprint
};

}  // namespace pcap::exporter
