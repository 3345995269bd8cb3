#include "replay/search/view/contents.hpp"

#include <fmt/format.h>
#include <cstring>

#include "replay/compare/files.hpp"
#include "replay/compare/png.hpp"
#include "replay/compare/texel.hpp"
#include "replay/inspect/json_text.hpp"
#include "replay/inspect/value_text.hpp"
#include "replay/run/picture_shape.hpp"
#include "replay/search/draw/probe_source.hpp"
#include "replay/search/draw/snapshots.hpp"
#include "replay/search/view/items.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

using ItemBytes = std::span<const std::byte>;

constexpr size_t kVerticesShown = 8;

template <class Visit>
void forEachCopyOf(DrawDetails& draw, const Visit& visit) {
    for (const bool isBefore : {true, false}) {
        for (Item& item : draw.items) {
            for (Item::Copy& copy : item.copies) {
                if (copy.isBefore == isBefore) visit(copy);
            }
        }
    }
}

// If not all fit, the last draw of each pass and every so many of the others are looked at.
Probes planLooks(Survey& survey, uint64_t mostBytes, uint64_t& drawsLeftOut) {
    uint64_t total = 0;
    std::set<std::string> counted;
    for (DrawDetails& draw : survey.draws) {
        forEachCopyOf(draw, [&](const Item::Copy& copy) {
            total += copy.sharedAs.empty() || counted.insert(copy.sharedAs).second ? copy.target.size : 0;
        });
    }
    const uint64_t stride = total <= mostBytes ? 1 : divideUp(total, mostBytes / 2);
    Probes probes{.firstFreeId = survey.firstFreeId};
    std::map<std::string, size_t> shared;
    uint64_t largest = 0;
    for (size_t index = 0; index < survey.draws.size(); ++index) {
        DrawDetails& draw = survey.draws[index];
        const bool isLast = index + 1 == survey.draws.size();
        const bool endsPass = isLast || survey.draws[index + 1].pass != draw.pass;
        if (!isLast && ((index % stride != 0 && !endsPass) || probes.stagingSize > mostBytes)) {
            ++drawsLeftOut;
            continue;
        }
        const uint64_t sizeBefore = probes.stagingSize;
        forEachCopyOf(draw, [&](Item::Copy& copy) {
            copy.look = copy.sharedAs.empty()
                            ? probes.looks.size()
                            : shared.try_emplace(copy.sharedAs, probes.looks.size()).first->second;
            if (copy.look != probes.looks.size()) return;
            probes.looks.push_back({draw.description.number, copy.isBefore, copy.target});
            probes.stagingSize += stagingSizeOf(copy.target);
        });
        if (probes.stagingSize != sizeBefore) probes.draws.push_back(draw.description.number);
        largest = std::max(largest, probes.stagingSize - sizeBefore);
    }
    probes.endDraw = probes.draws.empty() ? 0 : probes.draws.back() + 1;
    constexpr uint64_t kFlushSize = uint64_t{96} << 20;
    if (probes.stagingSize > kFlushSize + largest) {
        probes.flushSize = kFlushSize;
        probes.stagingSize = kFlushSize + largest;
    }
    return probes;
}

std::vector<uint32_t> numbersIn(ItemBytes bytes, uint64_t size, size_t most) {
    std::vector<uint32_t> numbers(std::min<size_t>(bytes.size() / size, most));
    for (size_t index = 0; index < numbers.size(); ++index)
        std::memcpy(&numbers[index], &bytes[index * size], size);
    return numbers;
}

inspect::Fact listFact(std::string name, const std::vector<std::string>& numbers, bool isCut = false) {
    return {std::move(name), fmt::format("({}{})", joined(numbers), isCut ? ", ..." : ""),
            inspect::jsonArray(numbers)};
}

std::optional<inspect::Fact> attributeAt(ItemBytes bytes, VkFormat format, uint64_t offset) {
    const std::optional<compare::Texels> texel =
        compare::Texels::tryView({{.format = format, .width = 1, .height = 1, .offset = offset}, bytes});
    if (!texel) return std::nullopt;
    std::vector<std::string> texts;
    std::vector<std::string> jsons;
    for (const compare::Channel& channel : texel->channels()) {
        const double value = channel.value(channel.bitsIn(texel->at(0, 0)));
        const bool isWide = channel.stepsPerUnit() == 1 || channel.width() > 32;
        const shader::ScalarType type{shader::ScalarKind::Float, isWide ? 8U : 4U};
        const uint64_t bits =
            isWide ? std::bit_cast<uint64_t>(value) : std::bit_cast<uint32_t>(static_cast<float>(value));
        texts.push_back(inspect::scalarText(type, bits));
        jsons.push_back(inspect::scalarJson(type, bits));
    }
    return inspect::Fact{{}, "(" + joined(texts) + ")", inspect::jsonArray(jsons)};
}

// The first vertices or instances that the draw takes.
std::vector<int64_t> elementsTaken(const DrawDetails& draw, const Item& item,
                                   const std::vector<uint32_t>& indices) {
    std::vector<int64_t> taken;
    if (item.kind == Item::Kind::Vertices && !item.isPerInstance && argumentOf(draw, "vertexOffset")) {
        for (const uint32_t index : indices) {
            const int64_t vertex = index + argumentOf(draw, "vertexOffset").value_or(0);
            if (taken.size() < kVerticesShown && std::ranges::count(taken, vertex) == 0)
                taken.push_back(vertex);
        }
        return taken;
    }
    const bool isOfDraw = item.kind == Item::Kind::Vertices;
    const int64_t first =
        isOfDraw ? argumentOf(draw, item.isPerInstance ? "firstInstance" : "firstVertex").value_or(0) : 0;
    const int64_t count =
        isOfDraw ? argumentOf(draw, item.isPerInstance ? "instanceCount" : "vertexCount").value_or(INT32_MAX)
                 : INT32_MAX;
    for (int64_t index = 0; index < std::min<int64_t>(count, kVerticesShown); ++index)
        taken.push_back(first + index);
    return taken;
}

inspect::Facts attributesOf(const Item& item, ItemBytes bytes, const std::vector<int64_t>& elements) {
    inspect::Facts facts;
    for (const int64_t element : elements) {
        if (element < static_cast<int64_t>(item.firstInCopy)) continue;
        for (const Item::Attribute& attribute : item.attributes) {
            std::optional<inspect::Fact> fact = attributeAt(
                bytes, attribute.format,
                (static_cast<uint64_t>(element) - item.firstInCopy) * item.stride + attribute.offset);
            if (!fact) continue;
            fact->name = item.kind == Item::Kind::Binding
                             ? fmt::format("[{}]", element)
                             : fmt::format("[{}].location{}", element, attribute.location);
            facts.push_back(std::move(*fact));
        }
    }
    return facts;
}

// Each as its words, in the order of the members of Vulkan's struct for it.
inspect::Facts recordsOf(const Item& item, ItemBytes bytes) {
    constexpr size_t kLongestRecord = 5;
    inspect::Facts facts;
    for (uint64_t index = 0; item.stride != 0 && index < kVerticesShown && index * item.stride < bytes.size();
         ++index) {
        const size_t words = std::min<size_t>(kLongestRecord, item.stride / sizeof(uint32_t));
        facts.push_back(
            listFact(fmt::format("[{}]", index),
                     numberTexts(numbersIn(bytes.subspan(index * item.stride), sizeof(uint32_t), words))));
    }
    return facts;
}

// Those of the first record join the draw's own, so that the indices and vertices shown are the ones it
// takes.
void addIndirectArguments(DrawDetails& draw, ItemBytes records) {
    constexpr std::array kIndexed{"indexCount", "instanceCount", "firstIndex", "vertexOffset",
                                  "firstInstance"};
    constexpr std::array kPlain{"vertexCount", "instanceCount", "firstVertex", "firstInstance"};
    const std::string& command = draw.description.command;
    std::span<const char* const> names;
    if (command.starts_with("vkCmdDrawIndexedIndirect")) names = kIndexed;
    if (command.starts_with("vkCmdDrawIndirect") && command.find("ByteCount") == std::string::npos)
        names = kPlain;
    for (size_t index = 0; const uint32_t word : numbersIn(records, sizeof(uint32_t), names.size())) {
        const std::string name = names[index++];
        const std::string text =
            name == "vertexOffset" ? std::to_string(static_cast<int32_t>(word)) : std::to_string(word);
        draw.arguments.push_back({name, text, text});
    }
}

// The copy of a direct draw's indices holds only those that it takes.
ItemBytes indicesTaken(const DrawDetails& draw, const Item& item, ItemBytes bytes) {
    if (draw.description.command.find("Indirect") == std::string::npos) return bytes;
    const auto sizeOf = [&](const char* argument) {
        return static_cast<uint64_t>(argumentOf(draw, argument).value_or(0)) * item.stride;
    };
    bytes = bytes.subspan(std::min<uint64_t>(sizeOf("firstIndex"), bytes.size()));
    return bytes.first(std::min<uint64_t>(sizeOf("indexCount"), bytes.size()));
}

void decodeBlock(Item& item, ItemBytes bytes, Depth depth, std::optional<inspect::Facts>& values) {
    constexpr const char* kCutNote =
        "only its first values are shown; `pcap inspect --draw N --out DIR` saves all";
    bool isCut = false;
    values = inspect::membersOf(
        *item.block, bytes,
        depth == Depth::Brief ? inspect::BlockLimits{96, 16} : inspect::BlockLimits{256, 256}, isCut);
    if (isCut && std::ranges::count(item.notes, kCutNote) == 0) item.notes.emplace_back(kCutNote);
}

// "set 0, binding 1[2]" as "set-0-binding-1-2". A role holds no text of the trace.
std::string fileStemOf(const std::string& role) {
    std::string stem;
    for (const char letter : role) {
        if (letter != ',' && letter != ']') stem += letter == ' ' || letter == '[' ? '-' : letter;
    }
    return stem;
}

}  // namespace

Contents::Contents(run::Job job, Survey& survey, Depth depth, uint64_t mostBytes) {
    const Probes probes = planLooks(survey, mostBytes, drawsLeftOut_);
    if (!probes.looks.empty()) {
        job.frames.reset();
        job.filterArgument = probes.toArgument();
        job.firstSource = survey.firstFreeId;
        job.rawFolder = folder_.path();
        result_ = run::tryReplay(job);
        try {
            places_ = placesOfCopies(result_.outputs, survey.firstFreeId);
            if (places_.size() != probes.looks.size())
                failure_ = result_.failure.value_or(
                    Error("the replay did not give all the copies that were asked for"));
        } catch (const Error& error) {
            failure_ = result_.failure.value_or(error);
        }
    }
    for (DrawDetails& draw : survey.draws) decode(draw, depth);
}

compare::Content Contents::read(const Item::Copy& copy) const {
    return {compare::readFile(run::rawPath(folder_.path(), outputOf(copy))), run::shapeOf(outputOf(copy))};
}

void Contents::decode(DrawDetails& draw, Depth depth) const {
    constexpr size_t kIndicesShown = 48;
    std::vector<uint32_t> indices;
    const auto records = std::ranges::find(draw.items, "indirect arguments", &Item::role);
    if (records != draw.items.end() && !records->copies.empty() && has(records->copies.front()))
        addIndirectArguments(draw, read(records->copies.front()).bytes);
    for (Item& item : draw.items) {
        if (item.block && !item.inlineBytes.empty()) decodeBlock(item, item.inlineBytes, depth, item.values);
        for (const Item::Copy& copy : item.copies) {
            if (copy.target.shape || !has(copy)) continue;
            const std::vector<std::byte> bytes = read(copy).bytes;
            std::optional<inspect::Facts>& values = copy.isBefore ? item.values : item.valuesAfter;
            if (item.block) {
                decodeBlock(item, bytes, depth, values);
            } else if (item.kind == Item::Kind::Indices) {
                const ItemBytes taken = indicesTaken(draw, item, bytes);
                indices = numbersIn(taken, item.stride, kIndicesShown);
                values = {
                    {listFact("indices", numberTexts(indices), indices.size() * item.stride < taken.size())}};
            } else {
                values = item.kind == Item::Kind::Indirect
                             ? recordsOf(item, bytes)
                             : attributesOf(item, bytes, elementsTaken(draw, item, indices));
            }
        }
    }
}

void Contents::save(DrawDetails& draw, const std::filesystem::path& folder) const {
    std::map<std::string, size_t> uses;
    for (Item& item : draw.items) {
        // Two variables of a shader can have one binding.
        const size_t earlier = uses[item.role]++;
        const std::string stem =
            fileStemOf(item.role) + (earlier != 0 ? fmt::format(".alias{}", earlier) : "");
        const auto nextFile = [&](const std::string& ending) {
            item.files.push_back((folder / (stem + ending)).string());
            return folder / (stem + ending);
        };
        if (!item.inlineBytes.empty()) compare::writeFile(nextFile(".bin"), item.inlineBytes);
        for (const Item::Copy& copy : item.copies) {
            if (!has(copy)) continue;
            const compare::Content content = read(copy);
            if (const std::optional<compare::Picture> picture = content.picture())
                compare::writePng(nextFile(copy.suffix + ".png"), *picture);
            const auto* region = std::get_if<ImageRegion>(&copy.target.place);
            if (region == nullptr || region->decodedAs == VK_FORMAT_UNDEFINED)
                compare::writeFile(nextFile(copy.suffix + ".bin"), content.bytes);
        }
    }
}

}  // namespace pcap::search
