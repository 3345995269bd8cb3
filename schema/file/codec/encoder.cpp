#include "schema/file/codec/encoder.hpp"

#include <algorithm>
#include <vector>

#include "schema/base/error.hpp"
#include "schema/file/codec/chunk_format.hpp"
#include "schema/file/codec/entries.hpp"
#include "schema/file/codec/flat_writer.hpp"

namespace pcap {

ObjectId EncoderContext::idOf(uint64_t handle, VkObjectType /*type*/, const FieldInfo& /*field*/,
                              bool /*isOutput*/) {
    return objectId(handle);
}

const void* EncoderContext::scrubbed(const StructInfo& /*info*/, const void* data) {
    return data;
}

void EncoderContext::skipped(VkStructureType sType) {
    throw Error("a trace cannot hold a struct of type " + std::to_string(sType) + " in a pNext chain");
}

class Encoder::Builder {
    using Offset = FlatWriter::Offset;

public:
    std::span<const std::byte> encode(const Call& call, bool withOutputs, EncoderContext& context) {
        context_ = &context;
        withOutputs_ = withOutputs;
        returned_ = call.returned;
        const auto tag =
            static_cast<EntryTag>(static_cast<EntryTag>(call.id) | (call.returned ? 0 : kUnreturnedFlag));
        const CommandInfo& command = call.info();
        if (command.packedSize != 0) {
            entry_.clear();
            append(tag);
            pack(command, call.arguments);
            return entry_;
        }
        flat_.clear();
        values_.clear();
        references_.clear();
        offsets_.clear();
        const Offset root = table(*command.arguments, call.arguments, false, false);
        const EntrySize size = flat_.size();
        flat_.prepend(EntrySize{root});
        flat_.prepend(size);
        flat_.prepend(tag);
        return flat_.bytes();
    }

private:
    template <class T>
    void append(const T& value) {
        appendBytes(&value, sizeof value);
    }

    void appendBytes(const void* data, size_t size) {
        const std::span<const std::byte> bytes = bytesAt(data, size);
        entry_.insert(entry_.end(), bytes.begin(), bytes.end());
    }

    ObjectId idAt(const std::byte* handle, const FieldInfo& field, const void* owner, bool isOutput) {
        const auto bits = load<uint64_t>(handle);
        return bits == 0 ? 0 : context_->idOf(bits, objectTypeOf(field, owner), field, isOutput);
    }

    static void checkSize(size_t count, size_t elementSize) {
        if (count > (elementSize > 1 ? kLongestArray : kLargestChunk) ||
            count * elementSize > kLargestChunk / 2)
            throw Error("a call has an array too large for a trace");
    }

    void pack(const CommandInfo& command, const void* arguments) {
        entry_.resize(sizeof(EntryTag) + command.packedSize);
        for (const FieldInfo& field : command.arguments->fields) {
            const Elements elements = elementsOf(field, arguments);
            if (field.shape == Shape::Value) {
                std::byte* place = entry_.data() + sizeof(EntryTag) + field.slot;
                if (field.element == Element::Handle) {
                    store(place, idAt(elements.data, field, arguments, false));
                } else {
                    std::memcpy(place, elements.data, field.elementSize);
                }
                continue;
            }
            // A reader takes the count from the struct, so a null array must not leave its column short.
            const size_t count = field.count(arguments);
            checkSize(count, storedSize(field));
            append(static_cast<EntrySize>(count * storedSize(field)));
            if (elements.data == nullptr) {
                // Only a sample mask may be null, which stands for all ones.
                entry_.resize(entry_.size() + count * storedSize(field),
                              field.optional ? std::byte{0xff} : std::byte{0});
            } else if (field.element == Element::Handle) {
                for (size_t i = 0; i < count; ++i) {
                    append(idAt(elements.data + i * field.elementSize, field, arguments, false));
                }
            } else {
                appendBytes(elements.data, count * field.elementSize);
            }
        }
    }

    static bool isInline(const FieldInfo& field) {
        if (field.element == Element::Plain)
            return field.shape == Shape::Value || field.shape == Shape::Pointer;
        return field.shape == Shape::Value && field.element != Element::Struct &&
               field.element != Element::String;
    }

    bool isLeftOut(const FieldInfo& field, bool isLink) const {
        if (field.element == Element::Constant) return true;
        if (field.element == Element::Chain) return isLink;
        return field.output && !(field.shape == Shape::Value ? returned_ : withOutputs_);
    }

    Offset table(const StructInfo& info, const void* owner, bool isOutput, bool isLink) {
        // Between a program's calls these have mostly left the processor's caches.
        for (const FieldInfo& field : info.fields) prefetch(&field.element);
        owner = context_->scrubbed(info, owner);
        // FlatBuffers wants all that a table points to built before the table is begun.
        const size_t firstValue = values_.size();
        const size_t firstReference = references_.size();
        for (const FieldInfo& field : info.fields) {
            if (isLeftOut(field, isLink)) continue;
            const Elements elements = elementsOf(field, owner);
            if (elements.data == nullptr) continue;
            if (isInline(field)) {
                values_.emplace_back(&field, elements.data);
            } else if (field.element == Element::Blob && elements.count >= kSmallestBlob &&
                       context_->takesBlobs()) {
                const Offset numbers = blobs(elements);
                references_.emplace_back(field.slot + 1U, numbers);
            } else {
                const Offset target = outOfLine(field, elements, owner, isOutput || field.output);
                references_.emplace_back(field.slot, target);
            }
        }
        const Offset start = flat_.size();
        for (const auto& [field, value] : std::span(values_).subspan(firstValue))
            addInline(*field, value, owner, isOutput || field->output);
        for (const auto& [slot, target] : std::span(references_).subspan(firstReference))
            flat_.addOffsetField(slot, target);
        values_.resize(firstValue);
        references_.resize(firstReference);
        return flat_.endTable(start);
    }

    [[gnu::always_inline]] void addInline(const FieldInfo& field, const std::byte* value, const void* owner,
                                          bool isOutput) {
        if (field.element == Element::Handle)
            return flat_.addNumberField(field.slot, idAt(value, field, owner, isOutput));
        const bool isNumber = field.element != Element::Plain;
        if (isNumber && field.elementSize == sizeof(uint32_t))
            return flat_.addNumberField(field.slot, load<uint32_t>(value));
        if (isNumber && field.elementSize == sizeof(uint64_t))
            return flat_.addNumberField(field.slot, load<uint64_t>(value));
        const auto isZero = [](std::byte byte) { return byte == std::byte{0}; };
        if (field.shape == Shape::Value && std::all_of(value, value + field.elementSize, isZero)) return;
        flat_.addField(field.slot, value, field.elementSize, storedAlignment(field));
    }

    Offset outOfLine(const FieldInfo& field, Elements elements, const void* owner, bool isOutput) {
        checkSize(elements.count, field.elementSize);
        const auto at = [&](size_t index) { return elements.data + index * field.elementSize; };
        switch (field.element) {
            case Element::Chain:
                return chain(reinterpret_cast<const VkBaseInStructure*>(elements.data), isOutput);
            case Element::String:
                return strings(field, elements);
            case Element::Struct: {
                const StructInfo& info = allStructs()[field.type];
                if (field.shape == Shape::Value || field.shape == Shape::Pointer) {
                    return table(info, elements.data, isOutput, false);
                }
                return offsetVector(elements.count,
                                    [&](size_t i) { return table(info, at(i), isOutput, false); });
            }
            case Element::Handle: {
                ids_.resize(elements.count);
                for (size_t i = 0; i < elements.count; ++i) ids_[i] = idAt(at(i), field, owner, isOutput);
                return flat_.addVector(ids_.data(), ids_.size(), sizeof(ObjectId), sizeof(ObjectId));
            }
            default:
                return flat_.addVector(elements.data, elements.count, field.elementSize,
                                       storedAlignment(field));
        }
    }

    template <class Make>
    Offset offsetVector(size_t count, Make make) {
        const size_t first = offsets_.size();
        for (size_t i = 0; i < count; ++i) {
            const Offset offset = make(i);
            offsets_.push_back(offset);
        }
        return takeOffsets(first);
    }

    Offset takeOffsets(size_t first) {
        const Offset vector = flat_.addOffsetVector(std::span(offsets_).subspan(first));
        offsets_.resize(first);
        return vector;
    }

    Offset strings(const FieldInfo& field, Elements elements) {
        if (field.shape == Shape::FixedArray) {
            const auto* text = reinterpret_cast<const char*>(elements.data);
            return flat_.addString({text, strnlen(text, field.fixedCount - 1)});
        }
        if (field.shape == Shape::Value) {
            const auto* text = load<const char*>(elements.data);
            return text == nullptr ? 0 : flat_.addString(text);
        }
        return offsetVector(elements.count, [&](size_t i) {
            const auto* text = load<const char*>(elements.data + i * field.elementSize);
            return flat_.addString(text == nullptr ? "" : text);
        });
    }

    Offset chain(const VkBaseInStructure* link, bool isOutput) {
        const size_t first = offsets_.size();
        for (size_t length = 1; link != nullptr; link = link->pNext, ++length) {
            if (length > kLongestChain) throw Error("a pNext chain has no end");
            const StructInfo* info = findChainStruct(link->sType);
            if (info == nullptr) {
                if (!isOutput) context_->skipped(link->sType);
                continue;
            }
            const Offset member = table(*info, link, isOutput, true);
            const uint32_t place = info->chainId - 1U;
            const uint32_t slot = place / kUnionMembers * 2;
            const Offset start = flat_.size();
            flat_.addOffsetField(slot + 1, member);
            flat_.addNumberField(slot, static_cast<uint8_t>(place % kUnionMembers + 1));
            offsets_.push_back(flat_.endTable(start));
        }
        return takeOffsets(first);
    }

    Offset blobs(Elements elements) {
        if (elements.count > kLargestCall / 2) throw Error("a call has too much data for a trace");
        std::vector<uint64_t> numbers;
        for (size_t done = 0; done < elements.count; done += kLargestBlob) {
            numbers.push_back(
                context_->addBlob({elements.data + done, std::min(kLargestBlob, elements.count - done)}));
        }
        return flat_.addVector(numbers.data(), numbers.size(), sizeof(uint64_t), sizeof(uint64_t));
    }

    FlatWriter flat_;
    std::vector<std::byte> entry_;  // of a packed command
    // Stacks, shared by the tables and vectors under way.
    std::vector<std::pair<const FieldInfo*, const std::byte*>> values_;
    std::vector<std::pair<uint32_t, Offset>> references_;  // by slot
    std::vector<Offset> offsets_;
    std::vector<ObjectId> ids_;
    EncoderContext* context_ = nullptr;
    bool withOutputs_ = true;
    bool returned_ = true;
};

Encoder::Encoder() : builder_(std::make_unique<Builder>()) {}

Encoder::~Encoder() = default;

std::span<const std::byte> Encoder::encode(const Call& call, bool withOutputs, EncoderContext& context) {
    return builder_->encode(call, withOutputs, context);
}

}  // namespace pcap
