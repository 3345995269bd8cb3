#include "replay/inspect/facts.hpp"

#include <fmt/format.h>
#include <cstring>

#include "replay/inspect/json_text.hpp"
#include "replay/inspect/value_text.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::inspect {
namespace {

// `pViewports` as `viewports`
std::string plainName(std::string_view name) {
    if (name.size() < 2 || name[0] != 'p' || std::isupper(static_cast<unsigned char>(name[1])) == 0)
        return std::string(name);
    return lowerCase(name.substr(1, 1)) + std::string(name.substr(2));
}

const StructInfo& structTypeOf(VkStructureType sType) {
    const std::span<const StructInfo> all = allStructs();
    const auto found = std::ranges::find(all, sType, &StructInfo::sType);
    if (found == all.end()) throw Error("the trace has state of a type that this pcap does not know");
    return *found;
}

// `VK_FILTER_LINEAR` as `LINEAR`, since the name beside it says the rest.
std::string withoutSharedPrefix(std::string text, const EnumInfo& type) {
    std::string_view prefix = type.values.empty() ? "" : type.values.front().name;
    for (const EnumValue& value : type.values) {
        while (!std::string_view(value.name).starts_with(prefix)) prefix.remove_suffix(1);
    }
    prefix = prefix.substr(0, prefix.rfind('_') + 1);
    while (!prefix.empty() && text.find(prefix) != std::string::npos)
        text.erase(text.find(prefix), prefix.size());
    return text;
}

class Flattener {
public:
    void addStruct(const StructInfo& type, const void* value, const std::string& prefix,
                   bool isLink = false) {
        for (const FieldInfo& field : type.fields) {
            if (field.element == Element::Chain && !isLink)
                addChain(static_cast<const VkBaseInStructure*>(value)->pNext, prefix);
            if (!isShown(field)) continue;
            const Elements elements = elementsOf(field, value);
            const bool isList = field.shape == Shape::Array || field.shape == Shape::FixedArray;
            for (size_t index = 0;
                 elements.data != nullptr && index < std::min(elements.count, kMostElements); ++index) {
                addElement(field, elements.data + index * field.elementSize,
                           prefix + plainName(field.name) + (isList ? fmt::format("[{}]", index) : ""));
            }
        }
    }

    // It takes the place of what a pipeline has for the same state.
    void addDynamic(const Call& command, VkDynamicState state, uint32_t slot) {
        operand::DynamicState change{state};
        forEachChangeOf<operand::DynamicState>(command, [&](const operand::DynamicState& each) {
            if (each.state == state) change = each;
        });
        const std::span<const FieldInfo> fields = command.info().arguments->fields;
        const bool hasFaces = std::ranges::any_of(
            fields, [](const FieldInfo& field) { return std::strcmp(field.name, "faceMask") == 0; });
        if (change.slots == operand::DynamicState::Slots::Other) {
            addStruct(*command.info().arguments, command.arguments,
                      !hasFaces   ? ""
                      : slot == 0 ? "front."
                                  : "back.");
            return;
        }
        for (const FieldInfo& field : fields) {
            const Elements elements =
                field.shape == Shape::Array ? elementsOf(field, command.arguments) : Elements{};
            if (elements.data == nullptr || slot - change.first >= elements.count) continue;
            std::string name = fmt::format("{}[{}]", plainName(field.name), slot);
            if (state == VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT)
                name = fmt::format("attachments[{}].blendEnable", slot);
            if (state == VK_DYNAMIC_STATE_COLOR_WRITE_MASK_EXT)
                name = fmt::format("attachments[{}].colorWriteMask", slot);
            if (state == VK_DYNAMIC_STATE_COLOR_BLEND_EQUATION_EXT)
                name = fmt::format("attachments[{}]", slot);
            addElement(field, elements.data + size_t{slot - change.first} * field.elementSize, name);
        }
    }

    Facts take() { return std::move(facts_); }

private:
    static constexpr size_t kMostElements = 64;

    static bool isShown(const FieldInfo& field) {
        const std::string_view name = field.name;
        const bool isValue = field.element == Element::Unsigned || field.element == Element::Signed ||
                             field.element == Element::Float || field.element == Element::Plain ||
                             field.element == Element::Struct;
        return isValue && name != "flags" && name != "faceMask" && name != "result";
    }

    void addChain(const VkBaseInStructure* link, const std::string& prefix) {
        for (; link != nullptr; link = link->pNext) {
            if (const StructInfo* type = findChainStruct(link->sType)) addStruct(*type, link, prefix, true);
        }
    }

    void addElement(const FieldInfo& field, const std::byte* element, std::string name) {
        if (field.element == Element::Struct || field.element == Element::Plain)
            return addStruct(allStructs()[field.type], element, name + ".");
        uint64_t bits = 0;
        std::memcpy(&bits, element, field.elementSize);
        const shader::ScalarKind kind = field.element == Element::Float    ? shader::ScalarKind::Float
                                        : field.element == Element::Signed ? shader::ScalarKind::Int
                                                                           : shader::ScalarKind::Uint;
        if (name == "primitiveTopology") name = "topology";
        Fact fact{name, scalarText({kind, field.elementSize}, bits),
                  scalarJson({kind, field.elementSize}, bits)};
        if (field.type != kNoEnum && kind != shader::ScalarKind::Float) {
            fact = Fact::ofText(name, enumText(allEnums()[field.type], static_cast<int64_t>(bits)));
            fact.text = withoutSharedPrefix(fact.text, allEnums()[field.type]);
        }
        const auto [place, isNew] = places_.try_emplace(std::move(name), facts_.size());
        (isNew ? facts_.emplace_back() : facts_[place->second]) = std::move(fact);
    }

    Facts facts_;
    std::map<std::string, size_t> places_;
};

// Of a plain type, or of an array of scalars.
Fact valueAt(const shader::BlockType& type, std::span<const std::byte> bytes, size_t mostElements,
             bool& isCut) {
    if (type.shape == shader::BlockType::Shape::Scalar) {
        if (bytes.size() < type.size) return {{}, "not bound", "null"};
        uint64_t bits = 0;
        std::memcpy(&bits, bytes.data(), type.size);
        return {{}, scalarText(type.scalar, bits), scalarJson(type.scalar, bits)};
    }
    std::vector<std::string> texts;
    std::vector<std::string> jsons;
    for (uint64_t index = 0; (type.count == 0 || index < type.count) && index * type.stride < bytes.size();
         ++index) {
        if (index == mostElements) {
            texts.emplace_back("...");
            isCut = true;
            break;
        }
        Fact element = valueAt(*type.element, bytes.subspan(index * type.stride), mostElements, isCut);
        texts.push_back(std::move(element.text));
        jsons.push_back(std::move(element.json));
    }
    return {{}, "(" + joined(texts) + ")", jsonArray(jsons)};
}

}  // namespace

Fact Fact::ofText(std::string name, std::string text) {
    std::string json = jsonString(text);
    return {std::move(name), std::move(text), std::move(json)};
}

Fact Fact::ofNumber(std::string name, uint64_t number) {
    return {std::move(name), std::to_string(number), std::to_string(number)};
}

std::string factsJson(const Facts& facts) {
    std::vector<std::string> members;
    members.reserve(facts.size());
    for (const Fact& fact : facts) members.push_back(jsonString(fact.name) + ":" + fact.json);
    return "{" + joined(members, ",") + "}";
}

std::string shortEnumText(std::string_view type, int64_t value, std::string_view prefix) {
    const std::string text = enumText(type, value);
    return text.starts_with(prefix) ? text.substr(prefix.size()) : text;
}

Facts factsOf(const StructInfo& type, const void* value) {
    Flattener flattener;
    flattener.addStruct(type, value, {});
    return flattener.take();
}

Facts stateAt(const state::Cursor& cursor) {
    Flattener flattener;
    const state::FixedFunction* pipeline = cursor.fixedFunction();
    if (pipeline != nullptr) {
        const auto add = [&](const auto* part) {
            if (part != nullptr) flattener.addStruct(structTypeOf(part->sType), part, {});
        };
        const VkGraphicsPipelineCreateInfo& info = pipeline->info();
        add(info.pInputAssemblyState);
        add(info.pRasterizationState);
        add(info.pColorBlendState);
        add(info.pDepthStencilState);
        add(info.pMultisampleState);
        add(info.pViewportState);
        add(info.pTessellationState);
        if (!pipeline->isDynamic(VK_DYNAMIC_STATE_VERTEX_INPUT_EXT)) add(info.pVertexInputState);
    }
    for (const auto& [place, command] : cursor.allDynamicState())
        flattener.addDynamic(command, place.first, place.second);
    return flattener.take();
}

Facts membersOf(const shader::BlockType& block, std::span<const std::byte> bytes, BlockLimits limits,
                bool& isCut) {
    Facts facts;
    const auto add = [&](const shader::BlockType::Part& part) {
        if (facts.size() == limits.members) return false;
        facts.push_back(valueAt(*part.type, bytes.subspan(part.offset), limits.elements, isCut));
        facts.back().name = part.path;
        return true;
    };
    if (!block.forEachLeaf(bytes.size(), add, {.type = &block})) isCut = true;
    return facts;
}

}  // namespace pcap::inspect
