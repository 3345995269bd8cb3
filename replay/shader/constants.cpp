#include "replay/shader/constants.hpp"

#include <algorithm>

#include "schema/base/lookup.hpp"

namespace pcap::shader {
namespace {

// An insertion copies its composite, so a short module could otherwise fill all memory.
constexpr size_t kMaxStoredParts = 1'000'000;
constexpr size_t kMaxIndices = 255;
constexpr uint32_t kMaxComponents = 1024;
constexpr uint32_t kWidest = 64;

struct Integer {
    uint64_t bits;
    uint32_t width;

    int64_t withSign() const { return static_cast<int64_t>(bits << (kWidest - width)) >> (kWidest - width); }
};

std::optional<uint64_t> divide(spv::Op opcode, Integer left, Integer right) {
    if (right.bits == 0) return std::nullopt;
    if (opcode == spv::OpUDiv) return left.bits / right.bits;
    if (opcode == spv::OpUMod) return left.bits % right.bits;
    const int64_t dividend = left.withSign();
    const int64_t divisor = right.withSign();
    if (divisor == -1 && left.bits == uint64_t{1} << (left.width - 1)) return std::nullopt;
    if (opcode == spv::OpSDiv) return dividend / divisor;
    // OpSRem takes the sign of the dividend, as C does, and OpSMod that of the divisor.
    const int64_t remainder = dividend % divisor;
    const bool turns = opcode == spv::OpSMod && remainder != 0 && (remainder < 0) != (divisor < 0);
    return turns ? remainder + divisor : remainder;
}

std::optional<uint64_t> shift(spv::Op opcode, Integer base, uint64_t distance) {
    if (distance >= base.width) return std::nullopt;
    if (opcode == spv::OpShiftRightArithmetic) return base.withSign() >> distance;
    return opcode == spv::OpShiftLeftLogical ? base.bits << distance : base.bits >> distance;
}

// Evaluates the integer and boolean operations that OpSpecConstantOp allows in a shader. Floats can be
// ignored, since none of those operations converts a float to an integer or a bool.
std::optional<uint64_t> applyOperation(spv::Op opcode, Integer left, Integer right) {
    switch (opcode) {
        case spv::OpUConvert:
            return left.bits;
        case spv::OpSConvert:
            return left.withSign();
        case spv::OpSNegate:
            return 0 - left.bits;
        case spv::OpNot:
        case spv::OpLogicalNot:
            return ~left.bits;
        case spv::OpIAdd:
            return left.bits + right.bits;
        case spv::OpISub:
            return left.bits - right.bits;
        case spv::OpIMul:
            return left.bits * right.bits;
        case spv::OpUDiv:
        case spv::OpSDiv:
        case spv::OpUMod:
        case spv::OpSRem:
        case spv::OpSMod:
            return divide(opcode, left, right);
        case spv::OpShiftLeftLogical:
        case spv::OpShiftRightLogical:
        case spv::OpShiftRightArithmetic:
            return shift(opcode, left, right.bits);
        case spv::OpBitwiseOr:
        case spv::OpLogicalOr:
            return left.bits | right.bits;
        case spv::OpBitwiseAnd:
        case spv::OpLogicalAnd:
            return left.bits & right.bits;
        case spv::OpBitwiseXor:
            return left.bits ^ right.bits;
        case spv::OpIEqual:
        case spv::OpLogicalEqual:
            return left.bits == right.bits;
        case spv::OpINotEqual:
        case spv::OpLogicalNotEqual:
            return left.bits != right.bits;
        case spv::OpULessThan:
            return left.bits < right.bits;
        case spv::OpSLessThan:
            return left.withSign() < right.withSign();
        case spv::OpULessThanEqual:
            return left.bits <= right.bits;
        case spv::OpSLessThanEqual:
            return left.withSign() <= right.withSign();
        case spv::OpUGreaterThan:
            return left.bits > right.bits;
        case spv::OpSGreaterThan:
            return left.withSign() > right.withSign();
        case spv::OpUGreaterThanEqual:
            return left.bits >= right.bits;
        case spv::OpSGreaterThanEqual:
            return left.withSign() >= right.withSign();
        default:
            return std::nullopt;
    }
}

}  // namespace

// A constant is made of those before it, so one pass does, with no recursion however long an expression is.
Constants::Constants(const Module& module, const std::unordered_map<uint32_t, uint64_t>& specialized)
    : module_(module) {
    for (const Instruction& global : module.instructions()) {
        if (global.function != 0 || global.type == 0) continue;
        const uint64_t* bits = findIn(specialized, global.result);
        values_[global.result] = evaluate(global, bits != nullptr ? std::optional(*bits) : std::nullopt);
    }
}

std::optional<uint64_t> Constants::scalar(uint32_t id) const {
    return bitsOf(valueOf(id));
}

std::optional<uint64_t> Constants::component(uint32_t id, uint32_t index) const {
    return bitsOf(partOf(valueOf(id), index));
}

uint64_t Constants::literalBits(const Instruction& constant) {
    const std::vector<uint32_t>& words = constant.literals;
    if (words.empty())
        return constant.opcode == spv::OpConstantTrue || constant.opcode == spv::OpSpecConstantTrue;
    return words[0] | (words.size() > 1 ? uint64_t{words[1]} << 32U : 0);
}

const Constants::Value* Constants::partOf(const Value* composite, uint32_t index) {
    return composite != nullptr ? valueIn(composite->parts, index, composite->otherParts) : nullptr;
}

std::optional<uint64_t> Constants::bitsOf(const Value* value) {
    return value != nullptr && value->width != 0 ? std::optional(value->bits) : std::nullopt;
}

const Constants::Value* Constants::evaluate(const Instruction& constant,
                                            std::optional<uint64_t> specialized) {
    // Each part of a null value is null, down to its scalars.
    static const Value kNull{.width = kWidest, .otherParts = &kNull};
    switch (constant.opcode) {
        case spv::OpSpecConstantTrue:
        case spv::OpSpecConstantFalse:
            return makeScalar(constant.type, specialized.value_or(literalBits(constant)) != 0);
        case spv::OpConstantTrue:
        case spv::OpConstantFalse:
        case spv::OpConstant:
        case spv::OpSpecConstant:
            return makeScalar(constant.type, specialized.value_or(literalBits(constant)));
        case spv::OpConstantNull:
            return &kNull;
        case spv::OpConstantComposite:
        case spv::OpSpecConstantComposite: {
            Value composite;
            for (uint32_t index = 0; const uint32_t id : constant.ids) composite.parts[index++] = valueOf(id);
            return keep(std::move(composite));
        }
        case spv::OpConstantCompositeReplicateEXT:
        case spv::OpSpecConstantCompositeReplicateEXT:
            return keep({.otherParts = valueOf(constant.ids[0])});
        case spv::OpSpecConstantOp:
            return constant.ids.empty() || storedParts_ > kMaxStoredParts ? nullptr : operate(constant);
        default:
            return nullptr;
    }
}

const Constants::Value* Constants::operate(const Instruction& operation) {
    const std::vector<uint32_t>& ids = operation.ids;
    const std::span<const uint32_t> indices = std::span(operation.literals).subspan(1);
    const Value* first = valueOf(ids[0]);
    switch (operation.literals[0]) {
        case spv::OpCompositeExtract:
            for (const uint32_t index : indices) first = partOf(first, index);
            return first;
        case spv::OpCompositeInsert:
            return indices.size() <= kMaxIndices ? insert(first, valueOf(ids[1]), indices) : nullptr;
        case spv::OpVectorShuffle: {
            const uint32_t split = componentCount(module_.definition(ids[0]).type);
            if (split == 0) return nullptr;
            Value vector;
            for (uint32_t place = 0; const uint32_t index : indices) {
                vector.parts[place++] =
                    index < split ? partOf(first, index) : partOf(valueOf(ids[1]), index - split);
            }
            return keep(std::move(vector));
        }
        case spv::OpSelect:
            return select(operation);
        default:
            return calculate(operation);
    }
}

const Constants::Value* Constants::calculate(const Instruction& operation) {
    const auto calculateScalar = [&](uint32_t type, const Value* left, const Value* right) -> const Value* {
        if (!bitsOf(left) || !bitsOf(right)) return nullptr;
        const std::optional<uint64_t> bits =
            applyOperation(static_cast<spv::Op>(operation.literals[0]), {left->bits, left->width},
                           {right->bits, right->width});
        return bits ? makeScalar(type, *bits) : nullptr;
    };
    const Value* left = valueOf(operation.ids.front());
    const Value* right = valueOf(operation.ids.back());
    const uint32_t count = componentCount(operation.type);
    if (count == 0) return calculateScalar(operation.type, left, right);
    const uint32_t componentType = module_.definition(operation.type).ids[0];
    Value vector;
    for (uint32_t index = 0; index < count; ++index)
        vector.parts[index] = calculateScalar(componentType, partOf(left, index), partOf(right, index));
    return keep(std::move(vector));
}

const Constants::Value* Constants::select(const Instruction& operation) {
    const auto chosenBy = [&](const Value* condition) -> const Value* {
        const std::optional<uint64_t> bits = bitsOf(condition);
        return bits ? valueOf(operation.ids[*bits != 0 ? 1 : 2]) : nullptr;
    };
    const Value* condition = valueOf(operation.ids[0]);
    const uint32_t count = componentCount(module_.definition(operation.ids[0]).type);
    if (count == 0) return chosenBy(condition);
    Value vector;
    for (uint32_t index = 0; index < count; ++index)
        vector.parts[index] = partOf(chosenBy(partOf(condition, index)), index);
    return keep(std::move(vector));
}

const Constants::Value* Constants::insert(const Value* object, const Value* composite,
                                          std::span<const uint32_t> indices) {
    if (indices.empty()) return object;
    Value changed;
    if (composite != nullptr) changed = {.parts = composite->parts, .otherParts = composite->otherParts};
    changed.parts[indices[0]] = insert(object, partOf(composite, indices[0]), indices.subspan(1));
    return keep(std::move(changed));
}

const Constants::Value* Constants::makeScalar(uint32_t type, uint64_t bits) {
    const Instruction& declaration = module_.definition(type);
    const uint32_t width = declaration.opcode == spv::OpTypeBool  ? 1
                           : declaration.opcode == spv::OpTypeInt ? declaration.literals[0]
                                                                  : 0;
    if (width == 0 || width > kWidest) return nullptr;
    return keep({bits & (UINT64_MAX >> (kWidest - width)), width});
}

const Constants::Value* Constants::keep(Value value) {
    storedParts_ += value.parts.size();
    return &store_.emplace_back(std::move(value));
}

const Constants::Value* Constants::valueOf(uint32_t id) const {
    return valueIn(values_, id);
}

// 0 for what is no vector.
uint32_t Constants::componentCount(uint32_t type) const {
    const Instruction& vector = module_.definition(type);
    return vector.opcode == spv::OpTypeVector ? std::min(vector.literals[0], kMaxComponents) : 0;
}

}  // namespace pcap::shader
