#include "replay/shader/reflection/block_type.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <charconv>

#include "schema/base/arithmetic.hpp"

namespace pcap::shader {
namespace {

// Types refer to each other, so a small module can describe a huge tree.
constexpr size_t kMostTypes = 1 << 14;
constexpr uint32_t kDeepestType = 32;

uint64_t endOf(uint64_t offset, uint64_t size) {
    return size > UINT64_MAX - offset ? UINT64_MAX : offset + size;
}

BlockType listOf(BlockType::Shape shape, std::shared_ptr<const BlockType> element, uint64_t count,
                 uint64_t stride) {
    BlockType list{
        .shape = shape, .text = element->text, .scalar = element->scalar, .count = count, .stride = stride};
    list.size = count == 0 ? UINT64_MAX : endOf((count - 1) * stride, element->size);
    if (shape == BlockType::Shape::Array)
        list.text.insert(std::min(list.text.find('['), list.text.size()),
                         count == 0 ? "[]" : fmt::format("[{}]", count));
    list.packsBytes = element->packsBytes;
    list.element = std::move(element);
    return list;
}

class BlockTypeReader {
public:
    // What a member inherits from the struct around it.
    struct Around {
        uint32_t depth = 0;
        uint32_t matrixStride = 0;
        bool isRowMajor = false;
    };

    BlockTypeReader(const Module& module, const LengthOf& lengthOf) : module_(module), lengthOf_(lengthOf) {
        constexpr uint32_t kPackSnorm4x8 = 54;
        constexpr uint32_t kPackUnorm4x8 = 55;
        packsBytes_ = std::ranges::any_of(module.instructions(), [](const Instruction& each) {
            return each.opcode == spv::OpExtInst &&
                   (each.literals[0] == kPackSnorm4x8 || each.literals[0] == kPackUnorm4x8);
        });
    }

    std::shared_ptr<const BlockType> read(uint32_t id, Around around) {
        const bool isTooMuch = ++types_ > kMostTypes || ++around.depth > kDeepestType;
        BlockType type = isTooMuch ? BlockType{} : readType(module_.definition(id), around);
        type.packsBytes = packsBytes_;
        return std::make_shared<const BlockType>(std::move(type));
    }

private:
    BlockType readType(const Instruction& type, const Around& around) {
        switch (type.opcode) {
            case spv::OpTypePointer:
                return *BlockType::ofScalar({ScalarKind::Address, sizeof(VkDeviceAddress)});
            case spv::OpTypeVector:
                return readVector(type, around, 0);
            case spv::OpTypeMatrix:
                return readMatrix(type, around);
            case spv::OpTypeArray:
            case spv::OpTypeRuntimeArray:
                return readArray(type, around);
            case spv::OpTypeStruct:
                return readStruct(type, around);
            default:
                break;
        }
        const std::optional<ScalarType> scalar = scalarTypeOf(type);
        return scalar ? *BlockType::ofScalar(*scalar) : BlockType{};
    }

    BlockType readVector(const Instruction& type, const Around& around, uint32_t stride) {
        constexpr uint32_t kLongestVector = 16;
        if (type.opcode != spv::OpTypeVector || type.literals[0] == 0 || type.literals[0] > kLongestVector)
            return {};
        const std::shared_ptr<const BlockType> scalar = read(type.ids[0], around);
        if (scalar->shape != BlockType::Shape::Scalar) return {};
        BlockType vector =
            listOf(BlockType::Shape::Vector, scalar, type.literals[0], stride != 0 ? stride : scalar->size);
        vector.text = fmt::format("{}vec{}", vectorPrefixOf(vector.scalar), vector.count);
        return vector;
    }

    BlockType readMatrix(const Instruction& type, const Around& around) {
        const auto column = std::make_shared<const BlockType>(
            readVector(module_.definition(type.ids[0]), around, around.isRowMajor ? around.matrixStride : 0));
        const uint32_t columns = type.literals[0];
        if (!column->isPlain() || around.matrixStride == 0 || columns == 0 || columns > 4) return {};
        BlockType matrix = listOf(BlockType::Shape::Matrix, column, columns,
                                  around.isRowMajor ? column->scalar.size : around.matrixStride);
        matrix.text = fmt::format("{}mat{}", vectorPrefixOf(matrix.scalar), columns);
        if (columns != column->count) matrix.text += fmt::format("x{}", column->count);
        return matrix;
    }

    BlockType readArray(const Instruction& type, const Around& around) {
        const uint32_t stride = module_.decoration(type.result, spv::DecorationArrayStride).value_or(0);
        const uint64_t count = type.opcode == spv::OpTypeArray ? lengthOf_(type.ids[1]).value_or(0) : 0;
        const std::shared_ptr<const BlockType> element = read(type.ids[0], around);
        if (stride == 0 || element->shape == BlockType::Shape::Unread) return {};
        return listOf(BlockType::Shape::Array, element, std::min<uint64_t>(count, UINT32_MAX), stride);
    }

    BlockType readStruct(const Instruction& type, const Around& around) {
        BlockType whole{.shape = BlockType::Shape::Struct, .text = nameText(module_.name(type.result))};
        if (whole.text.empty()) whole.text = "struct";
        for (uint32_t index = 0; index < type.ids.size() && types_ <= kMostTypes; ++index) {
            const auto decoration = [&](spv::Decoration which) {
                return module_.decoration(type.result, which, index);
            };
            const std::optional<uint32_t> offset = decoration(spv::DecorationOffset);
            if (!offset) continue;
            std::string name = nameText(module_.name(type.result, index));
            if (name.empty()) name = fmt::format("offset_{}", *offset);
            if (std::ranges::count(whole.fields, name, &BlockType::Field::name) != 0)
                name += fmt::format("_{}", index);
            const Around inner{around.depth, decoration(spv::DecorationMatrixStride).value_or(0),
                               decoration(spv::DecorationRowMajor).has_value()};
            whole.fields.push_back({std::move(name), *offset, read(type.ids[index], inner)});
            whole.size = std::max(whole.size, endOf(*offset, whole.fields.back().type->size));
        }
        std::ranges::stable_sort(whole.fields, {}, &BlockType::Field::offset);
        return whole;
    }

    const Module& module_;
    const LengthOf& lengthOf_;
    bool packsBytes_ = false;
    size_t types_ = 0;
};

BlockType::Part fieldOf(const BlockType::Part& whole, const BlockType::Field& field) {
    return {whole.path.empty() ? field.name : whole.path + "." + field.name, whole.offset + field.offset,
            field.type.get()};
}

BlockType::Part elementAt(const BlockType::Part& list, uint64_t index) {
    return {fmt::format("{}[{}]", list.path, index), list.offset + index * list.type->stride,
            list.type->element.get()};
}

}  // namespace

std::shared_ptr<const BlockType> BlockType::ofScalar(ScalarType scalar) {
    return std::make_shared<const BlockType>(BlockType{Shape::Scalar, typeText(scalar), scalar, scalar.size});
}

std::shared_ptr<const BlockType> BlockType::arrayOf(std::shared_ptr<const BlockType> element,
                                                    uint64_t stride) {
    return std::make_shared<const BlockType>(listOf(Shape::Array, std::move(element), 0, stride));
}

std::vector<uint64_t> BlockType::scalarOffsets() const {
    if (shape == Shape::Scalar) return {0};
    std::vector<uint64_t> offsets;
    const std::vector<uint64_t> inner = element ? element->scalarOffsets() : offsets;
    for (uint64_t index = 0; index < count && !inner.empty(); ++index) {
        for (const uint64_t offset : inner) offsets.push_back(index * stride + offset);
    }
    return offsets;
}

std::optional<BlockType::Part> BlockType::scalarAt(uint64_t offset) const {
    Part part{.type = this};
    while (offset - part.offset < part.type->size) {
        const BlockType& type = *part.type;
        const uint64_t within = offset - part.offset;
        if (type.shape == Shape::Scalar) return part;
        if (type.shape == Shape::Struct) {
            const auto after = std::ranges::upper_bound(type.fields, within, {}, &Field::offset);
            if (after == type.fields.begin()) break;
            part = {.offset = part.offset + (after - 1)->offset, .type = (after - 1)->type.get()};
        } else {
            // The columns of a row-major matrix are interleaved.
            const bool isInterleaved = type.shape == Shape::Matrix && type.element->stride > type.stride;
            const uint64_t index = (isInterleaved ? within % type.element->stride : within) / type.stride;
            if (type.count != 0 && index >= type.count) break;
            part = {.offset = part.offset + index * type.stride, .type = type.element.get()};
        }
    }
    return std::nullopt;
}

std::optional<BlockType::Part> BlockType::find(std::string_view path) const {
    Part part{.type = this};
    while (!path.empty()) {
        const BlockType& type = *part.type;
        if (path.starts_with('[')) {
            uint32_t index = 0;
            const auto [end, error] = std::from_chars(path.data() + 1, path.data() + path.size(), index);
            path.remove_prefix(static_cast<size_t>(end - path.data()));
            if (error != std::errc{} || !path.starts_with(']') || !type.element ||
                (type.count != 0 && index >= type.count))
                return std::nullopt;
            path.remove_prefix(1);
            part = elementAt(part, index);
            continue;
        }
        if (path.starts_with('.')) path.remove_prefix(1);
        const std::string_view name = path.substr(0, path.find_first_of(".["));
        path.remove_prefix(name.size());
        const size_t component =
            name.size() == 1 ? std::string_view("xyzwrgba").find(name) : std::string_view::npos;
        if (type.shape == Shape::Vector && component != std::string_view::npos &&
            component % 4 < type.count) {
            part = elementAt(part, component % 4);
            continue;
        }
        const auto field = std::ranges::find(type.fields, name, &Field::name);
        if (field == type.fields.end()) return std::nullopt;
        part = fieldOf(part, *field);
    }
    return part;
}

bool BlockType::forEachLeaf(uint64_t limit, const std::function<bool(const Part&)>& visit,
                            const Part& start) const {
    if (start.offset >= limit || size == 0) return true;
    if (isPlain() || (shape == Shape::Array && element->shape == Shape::Scalar)) return visit(start);
    for (const Field& field : fields) {
        if (!field.type->forEachLeaf(limit, visit, fieldOf(start, field))) return false;
    }
    for (uint64_t index = 0; element && element->size != 0 && (count == 0 || index < count) &&
                             start.offset + index * stride < limit;
         ++index) {
        if (!element->forEachLeaf(limit, visit, elementAt(start, index))) return false;
    }
    return true;
}

std::shared_ptr<const BlockType> readBlockType(const Module& module, uint32_t typeId,
                                               const LengthOf& lengthOf) {
    return BlockTypeReader(module, lengthOf).read(typeId, {});
}

}  // namespace pcap::shader
