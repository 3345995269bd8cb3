// The parts of reflection.hpp that SPIRV-Cross answers.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <map>
#include <set>
#include <spirv_cross/spirv_glsl.hpp>

#include "replay/inspect/block_usage.hpp"
#include "replay/inspect/stages.hpp"
#include "replay/inspect/value_text.hpp"
#include "schema/arithmetic.hpp"
#include "schema/error.hpp"
#include "schema/text.hpp"

namespace pcap::inspect {
namespace {

using spirv_cross::SPIRType;

constexpr size_t kMaxMembers = 4 * kMaxPushBytes;
constexpr uint32_t kMaxMemberDepth = 32;
constexpr size_t kMaxNameLength = 200;

// Returns its function.
uint32_t selectEntryPoint(spirv_cross::Compiler& compiler, const std::string& name,
                          VkShaderStageFlagBits stage) {
    std::vector<std::string> others;
    for (const spirv_cross::EntryPoint& entry : compiler.get_entry_points_and_stages()) {
        if (entry.name == name && stageOfModel(entry.execution_model) == VkShaderStageFlags{stage}) {
            compiler.set_entry_point(entry.name, entry.execution_model);
            return compiler.get_entry_point(entry.name, entry.execution_model).self;
        }
        others.push_back(fmt::format("{} `{}`", stagesText(stageOfModel(entry.execution_model)), entry.name));
    }
    throw Error(
        fmt::format("it has no {} entry point `{}`, only: {}", stagesText(stage), name, joined(others)));
}

// SPIRV-Cross has a record for each member up to the last with a name or a decoration, and reads the records
// of later members all the same.
void addMemberRecords(spirv_cross::Compiler& compiler, const SpirvModule& module) {
    for (const Instruction& type : module.instructions()) {
        if (type.opcode != spv::OpTypeStruct || type.ids.empty()) continue;
        const auto last = static_cast<uint32_t>(type.ids.size() - 1);
        compiler.set_member_name(type.result, last, std::string(compiler.get_member_name(type.result, last)));
    }
}

std::string nameText(const std::string& name) {
    return printable(std::string_view(name).substr(0, kMaxNameLength));
}

ScalarType scalarOf(const SPIRType& type) {
    const uint32_t size = type.width / 8;
    if (type.basetype != SPIRType::Boolean && (!std::has_single_bit(size) || size > sizeof(uint64_t))) {
        throw Error("its push block or a specialization constant holds no number of 8 to 64 bits");
    }
    switch (type.basetype) {
        case SPIRType::Boolean:
            return {ScalarKind::Bool, sizeof(VkBool32)};
        case SPIRType::SByte:
        case SPIRType::Short:
        case SPIRType::Int:
        case SPIRType::Int64:
            return {ScalarKind::Int, size};
        case SPIRType::UByte:
        case SPIRType::UShort:
        case SPIRType::UInt:
        case SPIRType::UInt64:
            return {ScalarKind::Uint, size};
        case SPIRType::Half:
        case SPIRType::Float:
        case SPIRType::Double:
            return {ScalarKind::Float, size};
        default:
            throw Error("its push block or a specialization constant holds something that is no number");
    }
}

// What comes before `vec` or `mat` in GLSL.
std::string prefixOf(ScalarType type) {
    if (type.kind == ScalarKind::Bool) return "b";
    if (type.kind == ScalarKind::Float) return type.size == 4 ? "" : type.size == 8 ? "d" : "f16";
    const std::string letter = type.kind == ScalarKind::Int ? "i" : "u";
    return type.size == 4 ? letter : letter + std::to_string(type.size * 8);
}

void adopt(Member& parent, Member child) {
    const uint32_t alignment = child.packedAlignment;
    parent.packedSize = roundUp(parent.packedSize, alignment) + child.packedSize;
    parent.packedAlignment = std::max(parent.packedAlignment, alignment);
    parent.bytes = parent.children.empty() ? child.bytes
                                           : ByteRange{std::min(parent.bytes.begin, child.bytes.begin),
                                                       std::max(parent.bytes.end, child.bytes.end)};
    if (parent.shape != Member::Shape::Struct) parent.scalar = child.scalar;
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

class Reflector final : public spirv_cross::Compiler {
public:
    Reflector(const SpirvModule& module, std::span<const uint32_t> code)
        : Compiler(code.data(), code.size()), module_(module), mayFollowAddresses_(mayFollowAddresses(code)) {
        addMemberRecords(*this, module);
    }

    Reflection run(const std::string& entryPoint, VkShaderStageFlagBits stage,
                   const Specialization& specialization) {
        const uint32_t function = selectEntryPoint(*this, entryPoint, stage);
        const std::vector<const Instruction*> body = module_.reachableFrom(function);
        const bool hasWorkgroup = (stage & (VK_SHADER_STAGE_COMPUTE_BIT | VK_SHADER_STAGE_TASK_BIT_EXT |
                                            VK_SHADER_STAGE_MESH_BIT_EXT)) != 0;
        const std::vector<uint32_t> sizeIds =
            hasWorkgroup ? workgroupSizeIds(function) : std::vector<uint32_t>{};
        const IdSet referenced = referencedIds(module_, body, sizeIds);

        readConstants(specialization, referenced, sizeIds);
        if (sizeIds.size() == 3) {
            result_.workgroupSize = {evaluate(sizeIds[0]), evaluate(sizeIds[1]), evaluate(sizeIds[2])};
        } else if (hasWorkgroup) {
            const auto& size = get_entry_point().workgroup_size;
            result_.workgroupSize = {size.x, size.y, size.z};
        }
        for (const Instruction& variable : module_.instructions()) {
            if (variable.opcode != spv::OpVariable || variable.literals[0] != spv::StorageClassPushConstant ||
                !referenced.contains(variable.result)) {
                continue;
            }
            if (result_.block) throw Error("its entry point uses two push blocks");
            result_.block = expand(module_.definition(variable.type).ids.at(0), {});
            if (result_.block->shape != Member::Shape::Struct) throw Error("its push block is no struct");
            result_.block->name = nameText(get_name(variable.result));
            markUsage(module_, body, variable.result, result_);
        }
        readWrites(referenced);
        if (mayFollowAddresses_) result_.addresses = traceAddresses(module_, body);
        return std::move(result_);
    }

private:
    void readWrites(const IdSet& referenced) {
        const spirv_cross::ShaderResources resources = get_shader_resources();
        for (const auto* kind : {&resources.storage_buffers, &resources.storage_images}) {
            for (const spirv_cross::Resource& resource : *kind) {
                const spirv_cross::Bitset flags = kind == &resources.storage_buffers
                                                      ? get_buffer_block_flags(resource.id)
                                                      : get_decoration_bitset(resource.id);
                if (!referenced.contains(resource.id) || flags.get(spv::DecorationNonWritable)) continue;
                result_.writtenBindings.push_back({get_decoration(resource.id, spv::DecorationDescriptorSet),
                                                   get_decoration(resource.id, spv::DecorationBinding)});
            }
        }
        result_.usesDeviceAddresses = std::ranges::any_of(referenced, [&](uint32_t id) {
            const Instruction& type = module_.definition(id);
            return type.opcode == spv::OpTypePointer &&
                   type.literals[0] == spv::StorageClassPhysicalStorageBuffer;
        });
    }

    // The WorkgroupSize built-in overrides the execution modes. Empty if the size is three literals.
    std::vector<uint32_t> workgroupSizeIds(uint32_t function) const {
        std::vector<uint32_t> ids;
        for (const Instruction& instruction : module_.instructions()) {
            if (instruction.opcode == spv::OpExecutionModeId && instruction.ids[0] == function &&
                instruction.literals[0] == spv::ExecutionModeLocalSizeId) {
                ids.assign(instruction.ids.begin() + 1, instruction.ids.end());
            } else if (module_.builtIn(instruction.result) == spv::BuiltInWorkgroupSize &&
                       instruction.ids.size() == 3) {
                return instruction.ids;
            }
        }
        return ids;
    }

    // Also gives the constants their specialized values, for evaluate().
    void readConstants(const Specialization& specialization, const IdSet& referenced,
                       const std::vector<uint32_t>& sizeIds) {
        std::map<uint32_t, SpecConstant> byId;
        for (const spirv_cross::SpecializationConstant& declared : get_specialization_constants()) {
            spirv_cross::SPIRConstant& value = get_constant(declared.id);
            SpecConstant constant{declared.constant_id, nameText(get_name(declared.id)),
                                  scalarOf(get_type(value.constant_type))};
            constant.defaultBits = value.scalar_u64() & (UINT64_MAX >> (64 - 8 * constant.type.size));
            constant.used = referenced.contains(declared.id);
            if (const std::optional<uint64_t> bits = specialization.bitsFor(constant))
                value.m.c[0].r[0].u64 = *bits;

            // A workgroup size can share its id with a constant that has a name.
            SpecConstant& kept = byId.try_emplace(constant.id, constant).first->second;
            const bool used = kept.used || constant.used;
            if (kept.name.empty() && !constant.name.empty()) kept = constant;
            kept.used = used;
        }
        for (size_t axis = 0; axis < std::min<size_t>(sizeIds.size(), 3); ++axis) {
            if (!has_decoration(sizeIds[axis], spv::DecorationSpecId)) continue;
            std::string& name = byId.at(get_decoration(sizeIds[axis], spv::DecorationSpecId)).name;
            if (name.empty()) name = fmt::format("local_size_{}", "xyz"[axis]);
        }
        std::set<std::string> names;
        for (auto& [id, constant] : byId) {
            if (!constant.name.empty() && !names.insert(constant.name).second)
                constant.name += fmt::format("_{}", id);
            result_.constants.push_back(std::move(constant));
        }
    }

    uint32_t evaluate(uint32_t id) {
        result_.shapedByConstants |= module_.definition(id).opcode != spv::OpConstant;
        return evaluate_constant_u32(id);
    }

    Member start(Member::Shape shape, const Placement& place, std::string type) {
        if (++members_ > kMaxMembers || place.depth > kMaxMemberDepth) {
            throw Error("its push block has too many members, or nests them too deeply");
        }
        if (place.offset >= kMaxPushBytes) {
            throw Error(fmt::format("its push block reaches past {} bytes", kMaxPushBytes));
        }
        const auto offset = static_cast<uint32_t>(place.offset);
        return {.path = place.path, .type = std::move(type), .shape = shape, .bytes = {offset, offset}};
    }

    Member expand(uint32_t typeId, const Placement& place) {
        const Instruction& declaration = module_.definition(typeId);
        const SPIRType& type = get_type(typeId);
        switch (declaration.opcode) {
            case spv::OpTypePointer:
                return expandScalar({ScalarKind::Address, sizeof(VkDeviceAddress)}, place);
            case spv::OpTypeVector:
                return expandVector(type, place, scalarOf(type).size);
            case spv::OpTypeMatrix:
                return expandMatrix(type, place);
            case spv::OpTypeArray:
                return expandArray(declaration, place);
            case spv::OpTypeStruct:
                return expandStruct(type, place);
            case spv::OpTypeRuntimeArray:
                throw Error("its push block has an array of no size");
            default:
                return expandScalar(scalarOf(type), place);
        }
    }

    Member expandScalar(ScalarType type, const Placement& place) {
        Member scalar = start(Member::Shape::Scalar, place, typeText(type));
        scalar.scalar = type;
        scalar.bytes.end += type.size;
        scalar.packedSize = scalar.packedAlignment = type.size;
        scalar.holdsAddress = type.kind == ScalarKind::Address;
        if (scalar.bytes.end > kMaxPushBytes) throw Error("its push block has a misaligned member");
        return scalar;
    }

    Member expandVector(const SPIRType& type, const Placement& place, uint32_t stride) {
        const ScalarType scalar = scalarOf(type);
        Member vector =
            start(Member::Shape::Vector, place, fmt::format("{}vec{}", prefixOf(scalar), type.vecsize));
        for (uint32_t index = 0; index < type.vecsize; ++index) {
            adopt(vector, expandScalar(scalar, place.element(index, stride)));
        }
        return vector;
    }

    Member expandMatrix(const SPIRType& type, const Placement& place) {
        const ScalarType scalar = scalarOf(type);
        std::string name =
            fmt::format("{}{}mat{}", place.rowMajor ? "row_major " : "", prefixOf(scalar), type.columns);
        if (type.columns != type.vecsize) name += fmt::format("x{}", type.vecsize);
        Member matrix = start(Member::Shape::Matrix, place, std::move(name));
        const uint32_t columnStride = place.rowMajor ? scalar.size : place.matrixStride;
        const uint32_t rowStride = place.rowMajor ? place.matrixStride : scalar.size;
        for (uint32_t column = 0; column < type.columns; ++column) {
            adopt(matrix, expandVector(type, place.element(column, columnStride), rowStride));
        }
        return matrix;
    }

    Member expandArray(const Instruction& declaration, const Placement& place) {
        const uint32_t length = evaluate(declaration.ids[1]);
        if (length == 0) throw Error("an array in its push block is specialized to no elements");
        const uint32_t stride = get_decoration(declaration.result, spv::DecorationArrayStride);
        Member array = start(Member::Shape::Array, place, {});
        for (uint32_t index = 0; index < length; ++index) {
            adopt(array, expand(declaration.ids[0], place.element(index, stride)));
        }
        array.type = array.children.front().type;
        array.type.insert(std::min(array.type.find('['), array.type.size()), fmt::format("[{}]", length));
        return array;
    }

    Member expandStruct(const SPIRType& type, const Placement& place) {
        const std::string typeName = nameText(get_name(type.self));
        Member whole = start(Member::Shape::Struct, place, typeName.empty() ? "struct" : typeName);
        std::set<std::string> names;
        for (uint32_t index = 0; index < type.member_types.size(); ++index) {
            const uint32_t offset = type_struct_member_offset(type, index);
            std::string name = nameText(get_member_name(type.self, index));
            const bool named = !name.empty();
            if (!named) name = fmt::format("offset_{}", offset);
            if (!names.insert(name).second) name += fmt::format("_{}", index);
            const bool hasMatrix = has_member_decoration(type.self, index, spv::DecorationMatrixStride);
            const Placement inner{place.path.empty() ? name : place.path + "." + name, place.offset + offset,
                                  place.depth + 1,
                                  hasMatrix ? type_struct_member_matrix_stride(type, index) : 0,
                                  has_member_decoration(type.self, index, spv::DecorationRowMajor)};
            Member member = expand(type.member_types[index], inner);
            member.name = std::move(name);
            member.named = named;
            adopt(whole, std::move(member));
        }
        whole.packedSize = roundUp(whole.packedSize, whole.packedAlignment);
        return whole;
    }

    const SpirvModule& module_;
    bool mayFollowAddresses_;
    Reflection result_;
    size_t members_ = 0;
};

}  // namespace

Reflection reflect(std::span<const uint32_t> code, const std::string& entryPoint, VkShaderStageFlagBits stage,
                   const Specialization& specialization) {
    try {
        const SpirvModule module(code);
        return Reflector(module, code).run(entryPoint, stage, specialization);
    } catch (const std::exception& failure) {
        // It may have been the constants' values that failed.
        return {.problem = printable(failure.what()), .shapedByConstants = true};
    }
}

std::vector<Decompiled> decompile(std::span<const uint32_t> code) {
    try {
        const SpirvModule module(code);
        module.requireShallow();
        const spirv_cross::CompilerGLSL::Options options{.version = 460, .vulkan_semantics = true};
        std::vector<Decompiled> sources;
        for (const auto& entry :
             spirv_cross::Compiler(code.data(), code.size()).get_entry_points_and_stages()) {
            spirv_cross::CompilerGLSL compiler(code.data(), code.size());
            compiler.set_entry_point(entry.name, entry.execution_model);
            addMemberRecords(compiler, module);
            compiler.set_common_options(options);
            sources.push_back({stageOfModel(entry.execution_model), compiler.compile()});
        }
        return sources;
    } catch (const std::exception& failure) {
        throw Error(printable(failure.what()));
    }
}

}  // namespace pcap::inspect
