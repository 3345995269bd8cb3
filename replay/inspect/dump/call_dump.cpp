// Every call with its arguments, from the tables of the schema.
#include <fmt/format.h>

#include <cstring>
#include <iterator>
#include <unordered_map>

#include "replay/inspect/dump/dump.hpp"
#include "replay/inspect/value_text.hpp"
#include "schema/api/counters/pool_members.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::inspect {
namespace {

// Longer data is shown as its size and hash.
constexpr size_t kMaxShownBytes = 256;

class CallPrinter {
public:
    explicit CallPrinter(bool json) : json_(json) {}

    std::string_view print(uint64_t number, const Call& call) {
        line_.clear();
        const CommandInfo& command = call.info();
        std::span<const FieldInfo> parameters = command.arguments->fields;
        const FieldInfo* result = nullptr;
        if (!parameters.empty() && std::strcmp(parameters.back().name, "result") == 0) {
            result = &parameters.back();
            parameters = parameters.first(parameters.size() - 1);
        }
        if (json_) {
            fmt::format_to(end(), R"({{"call":{},"name":"{}","arguments":{{)", number, command.name);
        } else {
            fmt::format_to(end(), "{} {}(", number, command.name);
        }
        printFields(parameters, call.arguments, false);
        add(")", "}");
        if (!call.returned) {
            add(" never returned", R"(,"returned":false)");
        } else if (result != nullptr) {
            add(" = ", R"(,"result":)");
            printField(*result, call.arguments);
        }
        add("\n", "}\n");
        if (const auto* naming = call.as<args::vkSetDebugUtilsObjectNameEXT>()) remember(*naming->pNameInfo);
        for (const ObjectId gone : pools_.followCommandBuffers(call)) names_.erase(gone);
        for (const ObjectId gone : pools_.followDescriptorSets(call)) names_.erase(gone);
        return line_;
    }

private:
    std::back_insert_iterator<std::string> end() { return std::back_inserter(line_); }
    void add(std::string_view text, std::string_view json) { line_ += json_ ? json : text; }
    void addWord(std::string_view word) { fmt::format_to(end(), "{0}{1}{0}", json_ ? "\"" : "", word); }

    void addKey(const char* name) {
        if (line_.back() != '(' && line_.back() != '{') add(", ", ",");
        addWord(name);
        add("=", ":");
    }

    void remember(const VkDebugUtilsObjectNameInfoEXT& naming) {
        if (naming.pObjectName != nullptr && *naming.pObjectName != '\0') {
            names_[naming.objectHandle] = jsonString(naming.pObjectName);
        } else {
            names_.erase(naming.objectHandle);
        }
    }

    void printFields(std::span<const FieldInfo> fields, const void* owner, bool isLink) {
        for (const FieldInfo& field : fields) {
            if (field.element == Element::Chain) {
                if (!isLink) printChain(static_cast<const VkBaseInStructure*>(owner)->pNext);
            } else if (field.element != Element::Constant) {
                addKey(field.name);
                printField(field, owner);
            }
        }
    }

    // A list of structs, each of which names its type.
    void printChain(const VkBaseInStructure* link) {
        if (link == nullptr) return;
        addKey("pNext");
        line_ += '[';
        for (; link != nullptr; link = link->pNext) {
            const StructInfo* info = findChainStruct(link->sType);
            if (info == nullptr) continue;
            if (line_.back() != '[') add(", ", ",");
            add("", R"({"struct":)");
            addWord(info->name);
            add("{", "");
            printFields(info->fields, link, true);
            line_ += '}';
        }
        line_ += ']';
    }

    void printField(const FieldInfo& field, const void* owner) {
        const Elements elements = elementsOf(field, owner);
        const bool isList = field.shape == Shape::Array || field.shape == Shape::FixedArray;
        if (elements.data == nullptr) {
            line_ += "null";
        } else if (field.element == Element::Byte || field.element == Element::Blob ||
                   (field.element == Element::Unsigned && field.elementSize == 1 && isList)) {
            printBytes({elements.data, elements.count * field.elementSize});
        } else if (field.element == Element::String && field.shape == Shape::FixedArray) {
            const std::string_view text(reinterpret_cast<const char*>(elements.data), elements.count);
            line_ += jsonString(text.substr(0, text.find('\0')));
        } else {
            if (isList) line_ += '[';
            for (size_t index = 0; index < elements.count; ++index) {
                if (index != 0) add(", ", ",");
                printElement(field, owner, elements.data + index * field.elementSize);
            }
            if (isList) line_ += ']';
        }
    }

    void printElement(const FieldInfo& field, const void* owner, const std::byte* element) {
        if (field.element == Element::Struct || field.element == Element::Plain) {
            line_ += '{';
            printFields(allStructs()[field.type].fields, element, false);
            line_ += '}';
        } else if (field.element == Element::String) {
            const auto* text = load<const char*>(element);
            line_ += text != nullptr ? jsonString(text) : "null";
        } else {
            uint64_t bits = 0;
            std::memcpy(&bits, element, field.elementSize);
            if (field.element == Element::Handle) {
                printHandle(bits, objectTypeOf(field, owner), field.role);
            } else {
                printNumber(field, bits);
            }
        }
    }

    void printHandle(uint64_t id, VkObjectType type, HandleRole role) {
        if (id == 0) {
            line_ += "null";
            return;
        }
        if (!json_) line_.append(handleTypeName(type)).append("#");
        line_ += std::to_string(id);
        const auto name = names_.find(id);
        if (name == names_.end()) return;
        if (!json_) line_.append(" ").append(name->second);
        if (role == HandleRole::Destroyed) names_.erase(name);
    }

    void printNumber(const FieldInfo& field, uint64_t bits) {
        const shader::ScalarKind kind = field.element == Element::Float    ? shader::ScalarKind::Float
                                        : field.element == Element::Signed ? shader::ScalarKind::Int
                                                                           : shader::ScalarKind::Uint;
        if (field.type != kNoEnum && kind != shader::ScalarKind::Float) {
            const bool isNarrowSigned =
                kind == shader::ScalarKind::Int && field.elementSize == sizeof(int32_t);
            addWord(enumText(allEnums()[field.type],
                             isNarrowSigned ? static_cast<int32_t>(bits) : static_cast<int64_t>(bits)));
        } else {
            line_ += (json_ ? scalarJson : scalarText)({kind, field.elementSize}, bits);
        }
    }

    void printBytes(std::span<const std::byte> bytes) {
        const bool isShort = bytes.size() <= kMaxShownBytes;
        const std::string digits = isShort ? hexText(bytes, "") : fmt::format("{:016x}", fingerprint(bytes));
        if (json_) {
            fmt::format_to(end(), R"({{"size":{},"{}":"{}"}})", bytes.size(), isShort ? "hex" : "hash",
                           digits);
        } else {
            fmt::format_to(end(), "<{} bytes{} {}>", bytes.size(), isShort ? ":" : ", hash", digits);
        }
    }

    const bool json_;
    std::string line_;
    std::unordered_map<uint64_t, std::string> names_;
    PoolMembers pools_;
};

}  // namespace

void dumpCalls(TraceReader& trace, const DumpOutput& output) {
    CallPrinter printer(output.json);
    for (uint64_t number = 0; const Call* call = trace.next(); ++number)
        output.write(printer.print(number, *call));
}

}  // namespace pcap::inspect
