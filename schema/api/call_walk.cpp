#include "schema/api/call_walk.hpp"

#include "schema/base/bytes.hpp"

namespace pcap {
namespace {

void visitStruct(const StructInfo& info, const void* owner, bool isOutput, bool isLink,
                 HandleVisitor& visitor) {
    for (const FieldInfo& field : info.fields) {
        const bool output = isOutput || (field.output && field.element != Element::Chain);
        if (field.element == Element::Handle) {
            const Elements handles = elementsOf(field, owner);
            for (size_t i = 0; i < handles.count; ++i) {
                const auto handle = load<uint64_t>(handles.data + i * sizeof(uint64_t));
                visitor.visit(handle, objectTypeOf(field, owner), field, output);
            }
        } else if (field.element == Element::Struct && allStructs()[field.type].holdsHandles) {
            const Elements structs = elementsOf(field, owner);
            for (size_t i = 0; i < structs.count; ++i) {
                visitStruct(allStructs()[field.type], structs.data + i * field.elementSize, output, false,
                            visitor);
            }
        } else if (field.element == Element::Chain && !isLink) {
            for (const auto* link = static_cast<const VkBaseInStructure*>(owner)->pNext; link != nullptr;
                 link = link->pNext) {
                const StructInfo* linkInfo = findChainStruct(link->sType);
                if (linkInfo != nullptr) visitStruct(*linkInfo, link, output, true, visitor);
            }
        }
    }
}

// With a visitor it copies only what a driver or the caller may change; with none, everything.
class Copier {
public:
    Copier(Arena& arena, HandleVisitor* visitor) : arena_(arena), visitor_(visitor) {}

    void* copyArguments(const Call& call) {
        const StructInfo& info = *call.info().arguments;
        std::byte* copy = arena_.copyBytes(call.arguments, info.size);
        detach(info, copy, false, false);
        return copy;
    }

private:
    // `owner` is a shallow copy. This gives it copies of what it points to.
    void detach(const StructInfo& info, std::byte* owner, bool isOutput, bool isLink) {
        for (const FieldInfo& field : info.fields) {
            if (field.element == Element::Chain) {
                if (!isLink) detachChain(reinterpret_cast<VkBaseOutStructure*>(owner), isOutput);
            } else if (field.element == Element::Handle && field.shape == Shape::Value) {
                translate(field, owner, owner + field.offset, isOutput || field.output);
            } else if (field.shape != Shape::Value || field.element == Element::Struct ||
                       field.element == Element::String) {
                detachField(field, owner, isOutput || field.output);
            }
        }
    }

    void detachField(const FieldInfo& field, std::byte* owner, bool isOutput) {
        const bool holdsHandles = field.element == Element::Handle ||
                                  (field.element == Element::Struct && allStructs()[field.type].holdsHandles);
        if (visitor_ != nullptr && !isOutput && !holdsHandles) return;
        const Elements elements = elementsOf(field, owner);
        if (elements.data == nullptr) return;
        std::byte* data = owner + field.offset;
        if (field.shape == Shape::Pointer || field.shape == Shape::Array) {
            data = arena_.copyBytes(elements.data, elements.count * field.elementSize);
            store(owner + field.offset, data);
        }
        const bool isText = field.element == Element::String && field.shape != Shape::FixedArray;
        if (!isText && field.element != Element::Struct && field.element != Element::Handle) return;
        for (size_t i = 0; i < elements.count; ++i, data += field.elementSize) {
            if (field.element == Element::Handle) {
                translate(field, owner, data, isOutput);
            } else if (field.element == Element::Struct) {
                detach(allStructs()[field.type], data, isOutput, false);
            } else if (const auto* text = load<const char*>(data)) {
                store(data, arena_.copyBytes(text, std::strlen(text) + 1));
            }
        }
    }

    void detachChain(VkBaseOutStructure* last, bool isOutput) {
        for (const VkBaseOutStructure* link = last->pNext; link != nullptr; link = link->pNext) {
            const StructInfo* info = findChainStruct(link->sType);
            if (info == nullptr) continue;
            std::byte* copy = arena_.copyBytes(link, info->size);
            detach(*info, copy, isOutput, true);
            last = last->pNext = reinterpret_cast<VkBaseOutStructure*>(copy);
        }
        last->pNext = nullptr;
    }

    void translate(const FieldInfo& field, const std::byte* owner, std::byte* handle, bool isOutput) {
        if (visitor_ == nullptr) return;
        store(handle, visitor_->visit(load<uint64_t>(handle), objectTypeOf(field, owner), field, isOutput));
    }

    Arena& arena_;
    HandleVisitor* visitor_;
};

}  // namespace

void visitHandles(const Call& call, HandleVisitor& visitor) {
    visitStruct(*call.info().arguments, call.arguments, false, false, visitor);
}

Call copyCall(const Call& call, Arena& arena) {
    return {call.id, Copier(arena, nullptr).copyArguments(call), call.returned};
}

Call recordedInto(VkCommandBuffer commandBuffer, const Call& command, Arena& arena) {
    void* arguments = arena.copyBytes(command.arguments, command.info().arguments->size);
    *static_cast<VkCommandBuffer*>(arguments) = commandBuffer;  // the first of every command's
    return {command.id, arguments};
}

void* copyWithHandles(const Call& call, Arena& arena, HandleVisitor& visitor) {
    return Copier(arena, &visitor).copyArguments(call);
}

}  // namespace pcap
