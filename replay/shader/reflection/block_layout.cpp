#include "replay/shader/reflection/block_layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <set>

#include "schema/base/arithmetic.hpp"
#include "schema/base/text.hpp"

namespace pcap::shader {
namespace {

constexpr size_t kMaxMembers = 4 * kMaxPushBytes;
constexpr uint32_t kMaxMemberDepth = 32;
constexpr size_t kMaxNameLength = 200;

void adopt(Member& parent, Member child) {
    if (child.shape != Member::Shape::Unread) {
        const uint32_t alignment = child.packedAlignment;
        parent.packedSize = roundUp(parent.packedSize, alignment) + child.packedSize;
        parent.packedAlignment = std::max(parent.packedAlignment, alignment);
        if (parent.shape != Member::Shape::Struct) parent.scalar = child.scalar;
        if (parent.bytes.empty()) {
            parent.bytes = child.bytes;
        } else if (!child.bytes.empty()) {
            parent.bytes = {std::min(parent.bytes.begin, child.bytes.begin),
                            std::max(parent.bytes.end, child.bytes.end)};
        }
    }
    parent.children.push_back(std::move(child));
}

// Where a member lies, and the decorations that it inherits from the struct around it.
struct Placement {
    std::string path;
    uint64_t offset = 0;
    uint32_t depth = 0;
    uint32_t matrixStride = 0;
    bool rowMajor = false;

    Placement element(uint32_t index, uint64_t stride) const {
        return {fmt::format("{}[{}]", path, index), offset + index * stride, depth + 1, matrixStride,
                rowMajor};
    }
};

// Thrown for a part of a member, and caught by the struct that has the member.
struct UnreadMember {
    std::string why;
    uint64_t certainEnd = 0;
};

class BlockLayout {
public:
    BlockLayout(const Module& module, const LengthOf& lengthOf) : module_(module), lengthOf_(lengthOf) {}

    Member expand(uint32_t typeId, const Placement& place) {
        if (++members_ > kMaxMembers) throw UnreadMember{"comes after too many members"};
        if (place.depth > kMaxMemberDepth) throw UnreadMember{"nests too deeply"};
        requireInModel(place.offset + 1);
        Member member = expandType(module_.definition(typeId), place);
        member.typeId = typeId;
        return member;
    }

private:
    static void requireInModel(uint64_t end) {
        if (end > kMaxPushBytes) throw UnreadMember{fmt::format("reaches past {} bytes", kMaxPushBytes), end};
    }

    static Member start(Member::Shape shape, const Placement& place, std::string type) {
        const auto offset = static_cast<uint32_t>(place.offset);
        return {.path = place.path, .type = std::move(type), .shape = shape, .bytes = {offset, offset}};
    }

    Member expandType(const Instruction& type, const Placement& place) {
        switch (type.opcode) {
            case spv::OpTypePointer:
                return expandScalar({ScalarKind::Address, sizeof(VkDeviceAddress)}, place);
            case spv::OpTypeVector:
                return expandVector(type, place, std::nullopt);
            case spv::OpTypeMatrix:
                return expandMatrix(type, place);
            case spv::OpTypeArray:
                return expandArray(type, place);
            case spv::OpTypeStruct:
                return expandStruct(type, place);
            case spv::OpTypeRuntimeArray:
                throw UnreadMember{"is an array of no size"};
            default:
                return expandScalar(numberIn(type), place);
        }
    }

    static ScalarType numberIn(const Instruction& type) {
        if (const std::optional<ScalarType> scalar = scalarTypeOf(type)) return *scalar;
        throw UnreadMember{
            fmt::format("has a type that pcap does not know (opcode {})", type.opcodeInModule())};
    }

    static Member expandScalar(ScalarType type, const Placement& place) {
        requireInModel(place.offset + type.size);
        Member scalar = start(Member::Shape::Scalar, place, typeText(type));
        scalar.scalar = type;
        scalar.bytes.end += type.size;
        scalar.packedSize = scalar.packedAlignment = type.size;
        scalar.holdsAddress = type.kind == ScalarKind::Address;
        return scalar;
    }

    Member expandVector(const Instruction& type, const Placement& place, std::optional<uint32_t> stride) {
        const ScalarType scalar = numberIn(module_.definition(type.ids[0]));
        const uint32_t size = type.literals[0];
        if (size == 0) throw UnreadMember{"has a vector with no components"};
        Member vector =
            start(Member::Shape::Vector, place, fmt::format("{}vec{}", vectorPrefixOf(scalar), size));
        vector.typeId = type.result;
        for (uint32_t index = 0; index < size; ++index)
            adopt(vector, expand(type.ids[0], place.element(index, stride.value_or(scalar.size))));
        return vector;
    }

    Member expandMatrix(const Instruction& type, const Placement& place) {
        const Instruction& column = module_.definition(type.ids[0]);
        const uint32_t columns = type.literals[0];
        if (column.opcode != spv::OpTypeVector || columns == 0)
            throw UnreadMember{"has a matrix with no columns"};
        if (place.matrixStride == 0) throw UnreadMember{"has a matrix with no MatrixStride"};
        const ScalarType scalar = numberIn(module_.definition(column.ids[0]));
        std::string name =
            fmt::format("{}{}mat{}", place.rowMajor ? "row_major " : "", vectorPrefixOf(scalar), columns);
        if (columns != column.literals[0]) name += fmt::format("x{}", column.literals[0]);
        Member matrix = start(Member::Shape::Matrix, place, std::move(name));
        const uint32_t columnStride = place.rowMajor ? scalar.size : place.matrixStride;
        const uint32_t rowStride = place.rowMajor ? place.matrixStride : scalar.size;
        for (uint32_t index = 0; index < columns; ++index)
            adopt(matrix, expandVector(column, place.element(index, columnStride), rowStride));
        return matrix;
    }

    Member expandArray(const Instruction& type, const Placement& place) {
        const std::optional<uint64_t> length = lengthOf_(type.ids[1]);
        const std::optional<uint32_t> stride = module_.decoration(type.result, spv::DecorationArrayStride);
        if (!length)
            throw UnreadMember{"has an array whose length is undefined, or known only to the device"};
        if (*length == 0) throw UnreadMember{"has an array that is specialized to no elements"};
        if (!stride) throw UnreadMember{"has an array with no ArrayStride"};
        requireInModel(place.offset + std::min<uint64_t>(*length - 1, INT32_MAX) * *stride + 1);
        Member array = start(Member::Shape::Array, place, {});
        for (uint32_t index = 0; index < *length; ++index)
            adopt(array, expand(type.ids[0], place.element(index, *stride)));
        array.type = array.children.front().type;
        array.type.insert(std::min(array.type.find('['), array.type.size()), fmt::format("[{}]", *length));
        return array;
    }

    Member expandStruct(const Instruction& type, const Placement& place) {
        const std::string typeName = nameText(module_.name(type.result));
        Member whole = start(Member::Shape::Struct, place, typeName.empty() ? "struct" : typeName);
        std::set<std::string> names;
        for (uint32_t index = 0; index < type.ids.size(); ++index) {
            const auto decoration = [&](spv::Decoration which) {
                return module_.decoration(type.result, which, index);
            };
            const std::optional<uint32_t> offset = decoration(spv::DecorationOffset);
            std::string name = nameText(module_.name(type.result, index));
            const bool named = !name.empty();
            if (!named) name = offset ? fmt::format("offset_{}", *offset) : fmt::format("member_{}", index);
            if (!names.insert(name).second) name += fmt::format("_{}", index);
            const Placement inner{place.path.empty() ? name : place.path + "." + name,
                                  place.offset + offset.value_or(0), place.depth + 1,
                                  decoration(spv::DecorationMatrixStride).value_or(0),
                                  decoration(spv::DecorationRowMajor).has_value()};
            Member member = expandMember(type.ids[index], inner, offset.has_value());
            member.name = std::move(name);
            member.named = named;
            adopt(whole, std::move(member));
        }
        whole.packedSize = roundUp(whole.packedSize, whole.packedAlignment);
        return whole;
    }

    Member expandMember(uint32_t typeId, const Placement& place, bool hasOffset) {
        try {
            if (hasOffset) return expand(typeId, place);
            ++members_;
            throw UnreadMember{"has no Offset"};
        } catch (const UnreadMember& unread) {
            // Past the limit, only the block's own members are still listed.
            if (members_ > kMaxMembers && place.depth > 1) throw;
            const auto clamped = [](uint64_t offset) {
                return static_cast<uint32_t>(std::min<uint64_t>(offset, UINT32_MAX));
            };
            const ByteRange certain{clamped(place.offset),
                                    clamped(std::max(unread.certainEnd, place.offset + 1))};
            return {.path = place.path,
                    .shape = Member::Shape::Unread,
                    .bytes = hasOffset ? certain : ByteRange{},
                    .problem = unread.why};
        }
    }

    const Module& module_;
    const LengthOf& lengthOf_;
    size_t members_ = 0;
};

// A member of unknown size ends where the next scalar starts, at the latest.
void listUnread(const Member& member, const std::set<uint32_t>& starts, std::vector<Unread>& unread) {
    for (const Member& child : member.children) listUnread(child, starts, unread);
    if (member.shape != Member::Shape::Unread) return;
    const auto next = member.bytes.empty() ? starts.end() : starts.lower_bound(member.bytes.end);
    unread.push_back({.text = fmt::format("its push constant `{}` {}", member.path, member.problem),
                      .bytes = {member.bytes.begin, next != starts.end() ? *next : kMaxPushBytes},
                      .member = member.path,
                      .certainBytes = member.bytes});
}

}  // namespace

void layOutBlock(const Module& module, const Instruction& variable, const LengthOf& lengthOf,
                 Reflection& reflection) {
    const uint32_t type = module.dataTypeOf(variable);
    Member& block = reflection.block.emplace(Member{.type = "struct", .shape = Member::Shape::Struct});
    if (module.definition(type).opcode == spv::OpTypeStruct) {
        block = BlockLayout(module, lengthOf).expand(type, {});
    } else {
        reflection.unread.push_back({"its push block is no struct", {0, kMaxPushBytes}});
    }
    block.name = nameText(module.name(variable.result));
    std::set<uint32_t> starts;
    for (const Member* scalar : block.scalars()) starts.insert(scalar->bytes.begin);
    listUnread(block, starts, reflection.unread);
}

std::optional<ScalarType> scalarTypeOf(const Instruction& type) {
    if (type.opcode == spv::OpTypeBool) return ScalarType{ScalarKind::Bool, sizeof(VkBool32)};
    if (type.opcode != spv::OpTypeInt && type.opcode != spv::OpTypeFloat) return std::nullopt;
    const uint32_t width = type.literals[0];
    if (!std::has_single_bit(width) || width < 8 || width > 64) return std::nullopt;
    if (type.opcode == spv::OpTypeInt)
        return ScalarType{type.literals[1] != 0 ? ScalarKind::Int : ScalarKind::Uint, width / 8};
    // A further operand names another encoding than IEEE 754's, such as bfloat16.
    constexpr size_t kPlainFloatWords = 3;
    if (type.words.size() != kPlainFloatWords || width == 8) return std::nullopt;
    return ScalarType{ScalarKind::Float, width / 8};
}

std::string vectorPrefixOf(ScalarType type) {
    if (type.kind == ScalarKind::Bool) return "b";
    if (type.kind == ScalarKind::Float) return type.size == 4 ? "" : type.size == 8 ? "d" : "f16";
    const std::string letter = type.kind == ScalarKind::Int ? "i" : "u";
    return type.size == 4 ? letter : letter + std::to_string(type.size * 8);
}

std::string nameText(std::string_view name) {
    return printable(name.substr(0, kMaxNameLength));
}

}  // namespace pcap::shader
