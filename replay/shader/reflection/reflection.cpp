// The parts of reflection.hpp that parse no SPIR-V.
#include "replay/shader/reflection/reflection.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cstring>

#include "schema/base/text.hpp"

namespace pcap::shader {
namespace {

bool isField(const Member& member) {
    if (member.shape == Member::Shape::Struct || member.shape == Member::Shape::Unread) return false;
    return member.shape != Member::Shape::Array ||
           (!member.children.empty() && member.children.front().shape == Member::Shape::Scalar);
}

bool isScalar(const Member& member) {
    return member.shape == Member::Shape::Scalar;
}

void gather(const Member& member, bool (*wanted)(const Member&), std::vector<const Member*>& found) {
    if (wanted(member)) {
        found.push_back(&member);
        return;
    }
    for (const Member& child : member.children) gather(child, wanted, found);
}

}  // namespace

std::vector<const Member*> Member::scalars() const {
    std::vector<const Member*> found;
    gather(*this, isScalar, found);
    return found;
}

std::vector<const Member*> Member::fields() const {
    std::vector<const Member*> found;
    gather(*this, isField, found);
    return found;
}

const Member* Member::find(std::string_view wanted) const {
    if (path == wanted) return this;
    for (const Member& child : children) {
        if (!wanted.starts_with(child.path)) continue;
        if (const Member* found = child.find(wanted)) return found;
    }
    return nullptr;
}

const Member* Member::wrappedStruct() const {
    const bool wraps = shape == Shape::Struct && children.size() == 1 && children[0].shape == Shape::Struct;
    return wraps ? children.data() : nullptr;
}

Specialization Specialization::from(const VkSpecializationInfo* info) {
    Specialization copy;
    if (info == nullptr) return copy;
    if (info->pMapEntries != nullptr)
        copy.entries.assign(info->pMapEntries, info->pMapEntries + info->mapEntryCount);
    if (const auto* bytes = static_cast<const std::byte*>(info->pData))
        copy.data.assign(bytes, bytes + info->dataSize);
    return copy;
}

std::optional<uint64_t> Specialization::bitsFor(const SpecConstant& constant) const {
    const auto entry = std::ranges::find(entries, constant.id, &VkSpecializationMapEntry::constantID);
    if (entry == entries.end() || entry->offset >= data.size() || entry->size > data.size() - entry->offset) {
        return std::nullopt;
    }
    uint64_t bits = 0;
    std::memcpy(&bits, &data[entry->offset], std::min<size_t>(entry->size, constant.type.size));
    return bits;
}

const SpecConstant* Reflection::findConstant(uint32_t id) const {
    const auto found = std::ranges::lower_bound(constants, id, {}, &SpecConstant::id);
    return found != constants.end() && found->id == id ? &*found : nullptr;
}

const Unread* Reflection::findUnreadConstant(uint32_t id) const {
    const auto found = std::ranges::find(unread, id, &Unread::constantId);
    return found != unread.end() ? &*found : nullptr;
}

std::string Reflection::unreadText() const {
    constexpr size_t kMaxNamed = 4;
    if (!problem.empty()) return problem;
    std::vector<std::string> texts;
    for (const Unread& part : std::span(unread).first(std::min(unread.size(), kMaxNamed)))
        texts.push_back(part.text);
    if (unread.size() > kMaxNamed)
        texts.push_back("and " + std::to_string(unread.size() - kMaxNamed) + " more");
    return joined(texts, "; ");
}

bool Reflection::mayReadUnseen(ByteRange bytes) const {
    return !problem.empty() ||
           std::ranges::any_of(unread, [&](const Unread& part) { return part.bytes.overlaps(bytes); });
}

std::string typeText(ScalarType type) {
    switch (type.kind) {
        case ScalarKind::Bool:
            return "bool";
        case ScalarKind::Address:
            return "address";
        case ScalarKind::Float:
            return type.size == 4 ? "float" : type.size == 8 ? "double" : "float16_t";
        default: {
            const char* name = type.kind == ScalarKind::Int ? "int" : "uint";
            return type.size == 4 ? name : fmt::format("{}{}_t", name, type.size * 8);
        }
    }
}

}  // namespace pcap::shader
