#include "schema/file/codec/encoder.hpp"

#include <algorithm>
#include <vector>

#include "schema/base/error.hpp"
#include "schema/file/codec/chunk_format.hpp"
#include "schema/file/codec/entries.hpp"
#include "schema/file/codec/flat_vectors.hpp"

namespace pcap {

using flatbuffers::uoffset_t;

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
public:
    std::span<const std::byte> encode(const Call& call, bool withOutputs, EncoderContext& context) {
        context_ = &context;
        withOutputs_ = withOutputs;
        returned_ = call.returned;
        entry_.clear();
        offsets_.clear();
        append(static_cast<EntryTag>(static_cast<EntryTag>(call.id) | (call.returned ? 0 : kUnreturnedFlag)));
        const CommandInfo& command = call.info();
        if (command.packedSize != 0) {
            pack(command, call.arguments);
        } else {
            flat_.Clear();
            const uoffset_t root = table(*command.arguments, call.arguments, false, false);
            append(EntrySize{flat_.GetSize()});
            append(EntrySize{root});
            appendBytes(flat_.GetCurrentBufferPointer(), flat_.GetSize());
        }
        return entry_;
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
        if (count >
            (elementSize > 1 ? std::min(kLongestArray, kLargestChunk / 2 / elementSize) : kLargestChunk / 2))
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

    uoffset_t table(const StructInfo& info, const void* owner, bool isOutput, bool isLink) {
        owner = context_->scrubbed(info, owner);
        // FlatBuffers wants all that a table points to built before the table is begun.
        const size_t first = offsets_.size();
        for (const FieldInfo& field : info.fields) {
            if (isLeftOut(field, isLink) || isInline(field)) continue;
            const Elements elements = elementsOf(field, owner);
            if (elements.data == nullptr) continue;
            const bool isBlob =
                field.element == Element::Blob && elements.count >= kSmallestBlob && context_->takesBlobs();
            const uoffset_t offset =
                isBlob ? blobs(elements) : outOfLine(field, elements, owner, isOutput || field.output);
            offsets_.insert(offsets_.end(), {vtableOffset(field.slot + (isBlob ? 1 : 0)), offset});
        }
        const uoffset_t start = flat_.StartTable();
        for (const FieldInfo& field : info.fields) {
            if (!isLeftOut(field, isLink) && isInline(field))
                addInline(field, owner, isOutput || field.output);
        }
        for (size_t i = first; i < offsets_.size(); i += 2) {
            flat_.AddOffset(static_cast<uint16_t>(offsets_[i]), flatbuffers::Offset<void>(offsets_[i + 1]));
        }
        offsets_.resize(first);
        return flat_.EndTable(start);
    }

    void addInline(const FieldInfo& field, const void* owner, bool isOutput) {
        const std::byte* value = elementsOf(field, owner).data;
        if (value == nullptr) return;
        if (field.element == Element::Handle) {
            flat_.AddElement<ObjectId>(vtableOffset(field.slot), idAt(value, field, owner, isOutput), 0);
            return;
        }
        const auto isZero = [](std::byte byte) { return byte == std::byte{0}; };
        if (field.shape == Shape::Value && std::all_of(value, value + field.elementSize, isZero)) return;
        flat_.Align(storedAlignment(field));
        flat_.PushBytes(reinterpret_cast<const uint8_t*>(value), field.elementSize);
        flat_.TrackField(vtableOffset(field.slot), flat_.GetSize());
    }

    uoffset_t outOfLine(const FieldInfo& field, Elements elements, const void* owner, bool isOutput) {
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
                return addVector(flat_, ids_.data(), ids_.size(), sizeof(ObjectId), sizeof(ObjectId));
            }
            default:
                return addVector(flat_, elements.data, elements.count, field.elementSize,
                                 storedAlignment(field));
        }
    }

    template <class Make>
    uoffset_t offsetVector(size_t count, Make make) {
        const size_t first = offsets_.size();
        for (size_t i = 0; i < count; ++i) {
            const uoffset_t offset = make(i);
            offsets_.push_back(offset);
        }
        return takeOffsets(first);
    }

    uoffset_t takeOffsets(size_t first) {
        const uoffset_t vector = addOffsetVector(flat_, offsets_.data() + first, offsets_.size() - first);
        offsets_.resize(first);
        return vector;
    }

    uoffset_t strings(const FieldInfo& field, Elements elements) {
        if (field.shape == Shape::FixedArray) {
            const auto* text = reinterpret_cast<const char*>(elements.data);
            return flat_.CreateString(text, strnlen(text, field.fixedCount - 1)).o;
        }
        if (field.shape == Shape::Value) {
            const auto* text = load<const char*>(elements.data);
            return text == nullptr ? 0 : flat_.CreateString(text).o;
        }
        return offsetVector(elements.count, [&](size_t i) {
            const auto* text = load<const char*>(elements.data + i * field.elementSize);
            return flat_.CreateString(text == nullptr ? "" : text).o;
        });
    }

    uoffset_t chain(const VkBaseInStructure* link, bool isOutput) {
        const size_t first = offsets_.size();
        for (size_t length = 1; link != nullptr; link = link->pNext, ++length) {
            if (length > kLongestChain) throw Error("a pNext chain has no end");
            const StructInfo* info = findChainStruct(link->sType);
            if (info == nullptr) {
                if (!isOutput) context_->skipped(link->sType);
                continue;
            }
            const flatbuffers::Offset<void> member(table(*info, link, isOutput, true));
            const uint32_t place = info->chainId - 1U;
            const uint32_t slot = place / kUnionMembers * 2;
            const uoffset_t start = flat_.StartTable();
            flat_.AddOffset(vtableOffset(slot + 1), member);
            flat_.AddElement<uint8_t>(vtableOffset(slot), static_cast<uint8_t>(place % kUnionMembers + 1), 0);
            offsets_.push_back(flat_.EndTable(start));
        }
        return takeOffsets(first);
    }

    uoffset_t blobs(Elements elements) {
        if (elements.count > kLargestCall / 2) throw Error("a call has too much data for a trace");
        std::vector<uint64_t> numbers;
        for (size_t done = 0; done < elements.count; done += kLargestBlob) {
            numbers.push_back(
                context_->addBlob({elements.data + done, std::min(kLargestBlob, elements.count - done)}));
        }
        return flat_.CreateVector(numbers).o;
    }

    flatbuffers::FlatBufferBuilder flat_;
    std::vector<std::byte> entry_;
    std::vector<uoffset_t> offsets_;  // a stack, shared by the tables and vectors under way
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
