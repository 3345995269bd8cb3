#include "replay/export/value_printer.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/player/left_out_links.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::exporter {
namespace {

constexpr size_t kMostBytesInPlace = 256;
constexpr std::string_view kFamilyField = "queueFamilyIndex";

// What the tables of the API leave out, by StructInfo::index. Both are words between spaces.
struct Declaration {
    std::string_view fieldTypes;
    std::string_view parameters;  // of a command, with those that no trace holds
};
constexpr Declaration kDeclarations[] = {
#include "replay/declarations.gen.inc"
};

constexpr std::pair<std::string_view, const char*> kAllOnes[] = {
    {"QueueFamilyIndex", "VK_QUEUE_FAMILY_IGNORED"}, {"levelCount", "VK_REMAINING_MIP_LEVELS"},
    {"layerCount", "VK_REMAINING_ARRAY_LAYERS"},     {"Subpass", "VK_SUBPASS_EXTERNAL"},
    {"attachment", "VK_ATTACHMENT_UNUSED"},          {"Shader", "VK_SHADER_UNUSED_KHR"},
};

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> words;
    for (size_t start = 0, end = 0; start < text.size(); start = end + 1) {
        end = std::min(text.find(separator, start), text.size());
        words.push_back(text.substr(start, end - start));
    }
    return words;
}

bool isZero(std::span<const std::byte> bytes) {
    return std::ranges::all_of(bytes, [](std::byte each) { return each == std::byte{0}; });
}

std::vector<uint32_t> wordsIn(std::span<const std::byte> bytes) {
    std::vector<uint32_t> words(bytes.size() / sizeof(uint32_t));
    for (size_t index = 0; index < words.size(); ++index) words[index] = load<uint32_t>(&bytes[index * 4]);
    return words;
}

// Only for the reader: either spelling has the same bits.
bool looksLikeFloats(std::span<const uint32_t> words) {
    return !isZero(std::as_bytes(words)) && std::ranges::all_of(words, [](uint32_t word) {
        const float size = std::abs(std::bit_cast<float>(word));
        return size == 0 || (size > 1e-9F && size < 1e9F);
    });
}

std::string wordLiteral(uint32_t word) {
    return word < 0x10000 ? std::to_string(word) : fmt::format("{:#010x}", word);
}

std::vector<Expression> literalsOf(std::span<const uint32_t> words, bool areFloats) {
    std::vector<Expression> literals;
    for (const uint32_t word : words)
        literals.emplace_back(areFloats ? floatLiteral(word) : wordLiteral(word));
    return literals;
}

Expression listOf(std::string_view type, std::vector<Expression> items) {
    return {fmt::format("list<{}>({{", type), std::move(items), "})"};
}

void requireVulkanType(const StructInfo& type) {
    if (std::string_view(type.name).starts_with("Pcap"))
        cannotExpress(fmt::format("has data that the trace stores as a {}", type.name));
}

}  // namespace

Expression enumExpression(const EnumInfo& type, int64_t value, bool isEnumType) {
    const std::string text = enumText(type, value);
    Expression names("", {}, "");
    names.separator = " |";
    for (const std::string_view name : split(text, '|')) names.items.emplace_back(std::string(name));
    const bool isOneName = names.items.size() == 1 && text.starts_with("VK_");
    if (names.items.size() == 1) names = text;
    return isOneName || !isEnumType ? names : std::move(names).between(std::string(type.name) + "(", ")");
}

std::string_view ValuePrinter::Place::typeName() const {
    return split(kDeclarations[type.index].fieldTypes, ' ').at(&field - type.fields.data());
}

void ValuePrinter::replaceField(const void* place, Expression expression) {
    replacements_.insert_or_assign(place, std::move(expression));
}

void ValuePrinter::forget() {
    replacements_.clear();
    depthClears_.clear();
}

std::vector<Expression> ValuePrinter::arguments(const Call& call) {
    const StructInfo& type = *call.info().arguments;
    std::vector<Expression> all;
    for (const std::string_view name : split(kDeclarations[type.index].parameters, ' ')) {
        const auto stored = std::ranges::find(type.fields, name, &FieldInfo::name);
        if (stored == type.fields.end()) {
            all.emplace_back(name.starts_with('p') ? "nullptr" : "VK_NULL_HANDLE");
        } else {
            const Place place{type, *stored, call.arguments};
            all.push_back(stored->role == HandleRole::Created ? madeObjects(place) : field(place));
        }
    }
    return all;
}

Expression ValuePrinter::madeObjects(const Place& place) {
    const Elements ids = elementsOf(place.field, place.owner);
    const VkObjectType type = objectTypeOf(place.field, place.owner);
    std::vector<std::string> names;
    for (size_t index = 0; index < ids.count; ++index) {
        const auto id = static_cast<ObjectId>(load<uint64_t>(ids.data + index * sizeof(uint64_t)));
        // A call that never returned gave it no id.
        names.push_back(id != 0 ? source_.newName(id, type) : source_.newUnusedName());
    }
    if (names.empty()) return "nullptr";
    if (names.size() == 1) {
        source_.statement(fmt::format("{} {}", place.typeName(), names.front()));
        return "&" + names.front();
    }
    const std::string array = names.front() + "_and_more";
    source_.statement(fmt::format("{} {}[{}]", place.typeName(), array, names.size()));
    source_.statement({"[[maybe_unused]] const auto& [", {names.begin(), names.end()}, "] = " + array});
    return array;
}

bool ValuePrinter::isLeftOut(const Place& place) const {
    const FieldInfo& field = place.field;
    if (!field.isInUse(place.owner)) return true;
    if (field.element == Element::Constant || replacements_.contains(place.address()) ||
        field.name == kFamilyField)
        return false;
    const Elements elements = elementsOf(field, place.owner);
    if (field.shape == Shape::Pointer || field.shape == Shape::Array || elements.count == 0)
        return elements.count == 0;
    if (!isZero(bytesAt(elements.data, elements.count * field.elementSize))) return false;
    // The name of an enum's 0 tells the reader something.
    const bool isEnum = (field.element == Element::Signed || field.element == Element::Unsigned) &&
                        field.type != kNoEnum && !allEnums()[field.type].isBitmask;
    return !isEnum || place.typeName() == "VkSharingMode";
}

Expression ValuePrinter::structure(const StructInfo& type, const void* value) {
    requireVulkanType(type);
    if (std::string_view(type.fields.front().name) == "words") return clearValue(type, value);
    std::vector<Expression> members;
    for (const FieldInfo& each : type.fields) {
        const Place place{type, each, value};
        if (each.element == Element::Chain) {
            Expression links = chain(load<const void*>(place.address()));
            if (links.head != "nullptr") members.push_back(std::move(links).between(".pNext = "));
        } else if (!isLeftOut(place)) {
            const std::vector<std::string_view> path = split(each.name, '.');
            const bool isChoice = path.size() == 2;
            // The chosen struct of a union is stored as an array of one.
            Expression given =
                isChoice && each.shape == Shape::FixedArray ? element(place, place.address()) : field(place);
            members.push_back(
                isChoice ? std::move(given).between(fmt::format(".{} = {{.{} = ", path[0], path[1]), "}")
                         : std::move(given).between(fmt::format(".{} = ", path[0])));
        }
    }
    return braced(std::move(members));
}

Expression ValuePrinter::clearValue(const StructInfo& type, const void* value) const {
    const std::vector<uint32_t> words = wordsIn(bytesAt(value, type.size));
    if (depthClears_.contains(value))
        return fmt::format("{{.depthStencil = {{{}, {}}}}}", floatLiteral(words[0]), words[1]);
    const bool areFloats = looksLikeFloats(words);
    Expression color =
        braced(literalsOf(words, areFloats)).between(areFloats ? "{.float32 = " : "{.uint32 = ", "}");
    return std::string_view(type.name) == "VkClearValue" ? std::move(color).between("{.color = ", "}")
                                                         : color;
}

Expression ValuePrinter::pointerTo(std::string_view typeName, const void* value) {
    if (value == nullptr) return "nullptr";
    return structure(*findStruct(typeName), value).between(fmt::format("at({}", typeName), ")");
}

Expression ValuePrinter::chain(const void* first) {
    for (const auto* link = static_cast<const VkBaseInStructure*>(first); link != nullptr;
         link = link->pNext) {
        const StructInfo* type = findChainStruct(link->sType);
        if (type != nullptr && !player::isLeftOut(link->sType)) return pointerTo(type->name, link);
    }
    return "nullptr";
}

Expression ValuePrinter::field(const Place& place) {
    const FieldInfo& field = place.field;
    // A struct starts where its first field does.
    const bool isInPlace =
        field.shape == Shape::Value && (field.element == Element::Struct || field.element == Element::Plain);
    if (const Expression* given = findIn(replacements_, place.address()); given != nullptr && !isInPlace)
        return *given;
    if (field.element == Element::Constant) {
        return place.typeName() == "VkStructureType" ? enumText("VkStructureType", field.type)
                                                     : std::to_string(field.type);
    }
    const Elements elements = elementsOf(field, place.owner);
    if (elements.count == 0) return "nullptr";
    if (field.output) cannotExpress(fmt::format("has the driver fill in {}", field.name));
    if (field.element == Element::Byte || field.element == Element::Blob)
        return dataWithAddresses({elements.data, elements.count});
    if (field.element == Element::String && field.shape == Shape::FixedArray) {
        const std::string_view text(reinterpret_cast<const char*>(elements.data), elements.count - 1);
        return stringLiteral(text.substr(0, text.find('\0')));
    }
    if (field.shape == Shape::Value) return element(place, elements.data);

    const bool isStruct = field.element == Element::Struct || field.element == Element::Plain;
    if (isStruct && elements.count == 1 && field.shape != Shape::FixedArray)
        return pointerTo(allStructs()[field.type].name, elements.data);
    std::vector<Expression> items;
    for (size_t index = 0; index < elements.count; ++index)
        items.push_back(element(place, elements.data + index * field.elementSize));
    if (field.shape == Shape::FixedArray) return braced(std::move(items));
    if (field.element == Element::Handle && items.size() == 1 && load<uint64_t>(elements.data) != 0)
        return "&" + items.front().head;
    return listOf(field.element == Element::String ? "const char*" : place.typeName(), std::move(items));
}

Expression ValuePrinter::element(const Place& place, const std::byte* at) {
    const FieldInfo& field = place.field;
    if (field.element == Element::Struct || field.element == Element::Plain)
        return structure(allStructs()[field.type], at);
    if (field.element == Element::String) {
        const auto* text = load<const char*>(at);
        return text != nullptr ? stringLiteral(text) : "nullptr";
    }
    uint64_t bits = 0;
    std::memcpy(&bits, at, field.elementSize);
    if (field.element == Element::Handle) return source_.nameOf(static_cast<ObjectId>(bits));
    if (field.element == Element::Float)
        return field.elementSize == sizeof(float) ? floatLiteral(static_cast<uint32_t>(bits))
                                                  : doubleLiteral(bits);
    if (!field.isDeviceAddress) return number(place, bits);
    const std::optional<std::string> address = bits == 0 ? "0" : driverValues_.address(bits);
    if (!address) cannotExpress(fmt::format("gives {} an address that lies in no buffer", field.name));
    return place.typeName() == "VkDeviceAddress" ? *address : "{" + *address + "}";
}

Expression ValuePrinter::number(const Place& place, uint64_t bits) {
    const FieldInfo& field = place.field;
    const std::string_view name = field.name;
    const bool isNarrowSigned = field.element == Element::Signed && field.elementSize == sizeof(int32_t);
    const int64_t value = isNarrowSigned ? static_cast<int32_t>(bits) : static_cast<int64_t>(bits);
    if (field.type != kNoEnum) {
        const EnumInfo& type = allEnums()[field.type];
        return enumExpression(type, value, place.typeName() == type.name);
    }
    if (field.element == Element::Signed) return value == INT64_MIN ? "INT64_MIN" : std::to_string(value);
    if (place.typeName() == "VkBool32" && bits <= VK_TRUE) return bits == VK_TRUE ? "VK_TRUE" : "VK_FALSE";
    if (name == kFamilyField) return "queueFamily";
    if (bits == UINT64_MAX) return place.typeName() == "VkDeviceSize" ? "VK_WHOLE_SIZE" : "UINT64_MAX";
    if (bits != UINT32_MAX || field.elementSize != sizeof(uint32_t)) return numberLiteral(bits);
    for (const auto& [ending, constant] : kAllOnes) {
        if (name.ends_with(ending)) return constant;
    }
    return "UINT32_MAX";
}

Expression ValuePrinter::data(std::span<const std::byte> bytes) {
    if (bytes.size() > kMostBytesInPlace) return fmt::format("file(\"{}\").data()", source_.addData(bytes));
    if (bytes.size() % sizeof(uint32_t) == 0) {
        const std::vector<uint32_t> words = wordsIn(bytes);
        const bool areFloats = looksLikeFloats(words);
        return listOf(areFloats ? "float" : "uint32_t", literalsOf(words, areFloats));
    }
    std::vector<Expression> items;
    for (const std::byte each : bytes) items.emplace_back(std::to_string(std::to_integer<int>(each)));
    return listOf("uint8_t", std::move(items));
}

std::vector<Expression> ValuePrinter::wordsWithAddresses(std::span<const std::byte> bytes) {
    std::vector<Expression> words = literalsOf(wordsIn(bytes), false);
    for (size_t index = 0; index + 1 < words.size(); ++index) {
        const std::optional<std::string> address =
            driverValues_.guessAddress(load<uint64_t>(&bytes[index * 4]));
        if (!address) continue;
        words[index] = "low(" + *address + ")";
        words[++index] = "high(" + *address + ")";
    }
    return words;
}

Expression ValuePrinter::dataWithAddresses(std::span<const std::byte> bytes) {
    std::vector<Expression> words = wordsWithAddresses(bytes);
    if (std::ranges::none_of(words, [](const Expression& word) { return word.head.starts_with("low("); }))
        return data(bytes);
    if (const size_t rest = bytes.size() % sizeof(uint32_t); rest != 0) {
        uint32_t last = 0;
        std::memcpy(&last, bytes.last(rest).data(), rest);
        words.emplace_back(wordLiteral(last));
    }
    return listOf("uint32_t", std::move(words));
}

}  // namespace pcap::exporter
