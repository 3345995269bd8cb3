// The part of reflection.hpp that reads a module.
#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "replay/shader/constants.hpp"
#include "replay/shader/reflection/block_layout.hpp"
#include "replay/shader/reflection/block_type.hpp"
#include "replay/shader/reflection/block_usage.hpp"
#include "replay/shader/reflection/mapped_members.hpp"
#include "replay/shader/reflection/stages.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::shader {
namespace {

uint32_t functionOfEntryPoint(const Module& module, const std::string& name, VkShaderStageFlagBits stage) {
    constexpr size_t kMaxNamedOthers = 16;
    std::vector<std::string> others;
    for (const Instruction& entry : module.instructions()) {
        if (entry.opcode != spv::OpEntryPoint) continue;
        const VkShaderStageFlags itsStage = stageOfModel(entry.literals[0]);
        if (entry.text == name && itsStage == VkShaderStageFlags{stage}) {
            if (module.definition(entry.ids[0]).opcode == spv::OpFunction) return entry.ids[0];
            throw Error("the function of its entry point is missing");
        }
        if (others.size() < kMaxNamedOthers)
            others.push_back(fmt::format("{} `{}`", stagesText(itsStage), nameText(entry.text)));
    }
    throw Error(
        fmt::format("it has no {} entry point `{}`, only: {}", stagesText(stage), name, joined(others)));
}

// The kind of a variable with a binding, whose type inside any arrays is `type`.
VkSpirvResourceTypeFlagsEXT resourceTypeOf(const Module& module, const Instruction& variable,
                                           const Instruction& type) {
    const auto has = [&](uint32_t id, spv::Decoration which, uint32_t member = Module::kNoMember) {
        return module.decoration(id, which, member).has_value();
    };
    const bool isReadOnly = has(variable.result, spv::DecorationNonWritable);
    switch (type.opcode) {
        case spv::OpTypeStruct:
            if (variable.literals[0] == spv::StorageClassUniform &&
                !has(type.result, spv::DecorationBufferBlock))
                return VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT;
            for (uint32_t member = 0; member < type.ids.size() && !isReadOnly; ++member) {
                if (!has(type.result, spv::DecorationNonWritable, member))
                    return VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT;
            }
            return VK_SPIRV_RESOURCE_TYPE_READ_ONLY_STORAGE_BUFFER_BIT_EXT;
        case spv::OpTypeImage: {
            constexpr size_t kSampledOperand = 4;
            constexpr uint32_t kStorageImage = 2;
            if (type.literals[kSampledOperand] != kStorageImage)
                return VK_SPIRV_RESOURCE_TYPE_SAMPLED_IMAGE_BIT_EXT;
            return isReadOnly || type.literals[0] == spv::DimSubpassData
                       ? VK_SPIRV_RESOURCE_TYPE_READ_ONLY_IMAGE_BIT_EXT
                       : VK_SPIRV_RESOURCE_TYPE_READ_WRITE_IMAGE_BIT_EXT;
        }
        case spv::OpTypeSampler:
            return VK_SPIRV_RESOURCE_TYPE_SAMPLER_BIT_EXT;
        case spv::OpTypeSampledImage:
            return VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT;
        case spv::OpTypeAccelerationStructureKHR:
            return VK_SPIRV_RESOURCE_TYPE_ACCELERATION_STRUCTURE_BIT_EXT;
        default:
            return 0;
    }
}

class Reflector {
public:
    Reflector(std::span<const uint32_t> code, const std::string& entryPoint, VkShaderStageFlagBits stage)
        : module_(code),
          function_(functionOfEntryPoint(module_, entryPoint, stage)),
          body_(module_.reachableFrom(function_)),
          workgroup_((stage & kWorkgroupStages) != 0 ? findWorkgroupSize() : nullptr),
          referenced_(referencedIds(module_, body_, workgroupIds())) {}

    Reflection run(const Specialization& specialization, std::span<const Mapping> mappings) {
        readConstants(specialization);
        if (workgroup_ != nullptr) readWorkgroupSize();
        for (const Instruction& each : module_.instructions()) {
            if (!referenced_.contains(each.result)) continue;
            if (each.opcode == spv::OpVariable) readVariable(each);
            if (each.opcode == kUnknownOpcode && each.function == 0) readUnknownGlobal(each);
            result_.usesDeviceAddresses |= each.opcode == spv::OpTypePointer &&
                                           each.literals[0] == spv::StorageClassPhysicalStorageBuffer;
        }
        if (!mappings.empty()) readMappings(mappings);
        return std::move(result_);
    }

private:
    static constexpr VkShaderStageFlags kWorkgroupStages =
        VK_SHADER_STAGE_COMPUTE_BIT | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;

    // The constant that is the WorkgroupSize built-in, or else the execution mode.
    const Instruction* findWorkgroupSize() const {
        const Instruction* mode = nullptr;
        for (const Instruction& each : module_.instructions()) {
            if (each.opcode == spv::OpExecutionMode || each.opcode == spv::OpExecutionModeId) {
                if (each.ids[0] == function_ && (each.literals[0] == spv::ExecutionModeLocalSize ||
                                                 each.literals[0] == spv::ExecutionModeLocalSizeId)) {
                    mode = &each;
                }
            } else if (each.type != 0 && each.function == 0 && each.opcode != spv::OpVariable &&
                       module_.decoration(each.result, spv::DecorationBuiltIn) == spv::BuiltInWorkgroupSize) {
                return &each;
            }
        }
        return mode;
    }

    // The constants that it is made of, which as a rule are one for each axis.
    std::vector<uint32_t> workgroupIds() const {
        if (workgroup_ == nullptr) return {};
        return {workgroup_->ids.begin() + (workgroup_->result == 0 ? 1 : 0), workgroup_->ids.end()};
    }

    void readWorkgroupSize() {
        std::array<uint32_t, 3> size{};
        for (uint32_t axis = 0; axis < size.size(); ++axis) {
            std::optional<uint64_t> length;
            if (workgroup_->result != 0) {
                length = constantsFor(workgroup_->result).component(workgroup_->result, axis);
            } else if (workgroup_->literals[0] == spv::ExecutionModeLocalSizeId) {
                length = valueOf(workgroup_->ids[1 + axis]);
            } else {
                length = workgroup_->literals[1 + axis];
            }
            if (!length) {
                result_.unread.push_back({"its workgroup size is undefined, or known only to the device"});
                return;
            }
            size[axis] = static_cast<uint32_t>(std::min<uint64_t>(*length, UINT32_MAX));
        }
        result_.workgroupSize = size;
    }

    void readConstants(const Specialization& specialization) {
        std::map<uint32_t, SpecConstant> byId;
        for (const Instruction& declared : module_.instructions()) {
            const std::optional<SpecConstant> constant = constantOf(declared);
            if (!constant) continue;
            if (const std::optional<uint64_t> bits = specialization.bitsFor(*constant))
                specialized_[declared.result] = *bits;

            // A workgroup size can share its id with a constant that has a name.
            SpecConstant& kept = byId.try_emplace(constant->id, *constant).first->second;
            const bool used = kept.used || constant->used;
            if (kept.name.empty() && !constant->name.empty()) kept = *constant;
            kept.used = used;
        }
        const std::vector<uint32_t> axes = workgroupIds();
        for (size_t axis = 0; axis < std::min<size_t>(axes.size(), 3); ++axis) {
            const std::optional<uint32_t> id = module_.decoration(axes[axis], spv::DecorationSpecId);
            const auto found = id ? byId.find(*id) : byId.end();
            if (found != byId.end() && found->second.name.empty())
                found->second.name = fmt::format("local_size_{}", "xyz"[axis]);
        }
        std::set<std::string> names;
        for (auto& [id, constant] : byId) {
            if (!constant.name.empty() && !names.insert(constant.name).second)
                constant.name += fmt::format("_{}", id);
            result_.constants.push_back(std::move(constant));
        }
    }

    std::optional<SpecConstant> constantOf(const Instruction& declared) {
        if (declared.type == 0 || declared.function != 0) return std::nullopt;
        const std::optional<uint32_t> id = module_.decoration(declared.result, spv::DecorationSpecId);
        if (!id) return std::nullopt;
        const std::string name = nameText(module_.name(declared.result));
        const std::optional<ScalarType> type = scalarTypeOf(module_.definition(declared.type));
        if (!type || (declared.opcode != spv::OpSpecConstant && declared.opcode != spv::OpSpecConstantTrue &&
                      declared.opcode != spv::OpSpecConstantFalse)) {
            result_.unread.push_back(
                {.text = fmt::format("its specialization constant {}{} is of a kind that pcap "
                                     "does not know",
                                     *id, name.empty() ? "" : " `" + name + "`"),
                 .constantId = id});
            return std::nullopt;
        }
        const uint64_t bits = Constants::literalBits(declared) & (UINT64_MAX >> (64 - 8 * type->size));
        return SpecConstant{*id, name, *type, bits, referenced_.contains(declared.result)};
    }

    const Constants& constantsFor(uint32_t id) {
        const spv::Op opcode = module_.definition(id).opcode;
        result_.shapedByConstants |= opcode != spv::OpConstant && opcode != spv::OpConstantComposite;
        if (!constants_) constants_.emplace(module_, specialized_);
        return *constants_;
    }

    std::optional<uint64_t> valueOf(uint32_t id) { return constantsFor(id).scalar(id); }

    // Null if it has no binding.
    Resource* addResource(const Instruction& variable) {
        const std::optional<uint32_t> binding = module_.decoration(variable.result, spv::DecorationBinding);
        if (!binding) return nullptr;
        variables_.push_back(&variable);
        const uint32_t set = module_.decoration(variable.result, spv::DecorationDescriptorSet).value_or(0);
        return &result_.resources.emplace_back(
            Resource{{set, *binding}, fmt::format("set{}_binding{}", set, *binding), 0, 0, true});
    }

    void readResource(const Instruction& variable) {
        constexpr int kMaxArrayDepth = 8;
        Resource* resource = addResource(variable);
        if (resource == nullptr) return;
        uint64_t count = 1;
        const Instruction* type = &module_.definition(module_.dataTypeOf(variable));
        for (int depth = 0; depth < kMaxArrayDepth; ++depth) {
            if (type->opcode != spv::OpTypeArray && type->opcode != spv::OpTypeRuntimeArray) break;
            const uint64_t length = type->opcode == spv::OpTypeArray ? valueOf(type->ids[1]).value_or(0) : 0;
            count = length <= UINT32_MAX && count * length <= UINT32_MAX ? count * length : 0;
            type = &module_.definition(type->ids[0]);
        }
        for (const uint32_t id : {type->result, variable.result}) {
            if (!module_.name(id).empty()) resource->name = nameText(module_.name(id));
        }
        resource->count = static_cast<uint32_t>(count);
        if (type->opcode == spv::OpTypeStruct)
            resource->block =
                readBlockType(module_, type->result, [this](uint32_t id) { return valueOf(id); });
        resource->type = resourceTypeOf(module_, variable, *type);
        resource->isWritable =
            resource->type == VK_SPIRV_RESOURCE_TYPE_READ_WRITE_IMAGE_BIT_EXT ||
            resource->type == VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT ||
            (resource->type == 0 && !module_.decoration(variable.result, spv::DecorationNonWritable));
    }

    void readMappings(std::span<const Mapping> mappings) {
        for (uint32_t index = 0; index < result_.resources.size(); ++index) {
            Resource& resource = result_.resources[index];
            resource.mapping = findMapping(resource, mappings);
            if (!resource.mapping) continue;
            const Mapping& mapping = mappings[*resource.mapping];
            addMappedWords(result_, index, mapping);
            if (mapping.source != VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_DATA_EXT || resource.count != 1 ||
                resource.type != VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT)
                continue;
            Reflection uniform;
            readBlock(*variables_[index], uniform);
            addMappedBlock(result_, resource, mapping.resource.pushOffset, std::move(uniform));
        }
        sortMappedMembers(result_);
    }

    void readBlock(const Instruction& variable, Reflection& into) {
        layOutBlock(
            module_, variable, [this](uint32_t id) { return valueOf(id); }, into);
        markUsage(module_, body_, variable.result, into);
    }

    void readVariable(const Instruction& variable) {
        if (variable.literals[0] != spv::StorageClassPushConstant) {
            readResource(variable);
        } else if (result_.block) {
            result_.unread.push_back({"its entry point uses a second push block", {0, kMaxPushBytes}});
        } else {
            readBlock(variable, result_);
        }
    }

    // An unknown global instruction may be a new kind of variable. Its type is assumed to have the storage
    // class in the same word as OpTypePointer does.
    void readUnknownGlobal(const Instruction& global) {
        constexpr size_t kStorageClassWord = 2;
        addResource(global);
        const Instruction& type = module_.definition(global.type);
        if ((type.opcode != spv::OpTypePointer && type.opcode != kUnknownOpcode) ||
            type.words.size() <= kStorageClassWord ||
            type.words[kStorageClassWord] != spv::StorageClassPushConstant)
            return;
        if (!result_.block) result_.block = {.type = "struct", .shape = Member::Shape::Struct};
        result_.unread.push_back(
            {fmt::format("its push block is a kind of variable that pcap does not know (opcode {})",
                         global.opcodeInModule()),
             {0, kMaxPushBytes}});
    }

    const Module module_;
    const uint32_t function_;
    const std::vector<const Instruction*> body_;
    const Instruction* const workgroup_;
    const IdSet referenced_;
    std::unordered_map<uint32_t, uint64_t> specialized_;
    std::optional<Constants> constants_;
    std::vector<const Instruction*> variables_;  // of the resources
    Reflection result_;
};

}  // namespace

bool indexesHeaps(std::span<const uint32_t> code) {
    constexpr size_t kHeaderWords = 5;
    constexpr uint32_t kCapabilityInstruction = 2U << spv::WordCountShift | spv::OpCapability;
    constexpr uint32_t kDescriptorHeapCapability = 5128;  // newer than the SPIR-V headers
    for (size_t at = kHeaderWords; at + 1 < code.size() && code[at] == kCapabilityInstruction; at += 2) {
        if (code[at + 1] == kDescriptorHeapCapability) return true;
    }
    return false;
}

Reflection reflect(std::span<const uint32_t> code, const std::string& entryPoint, VkShaderStageFlagBits stage,
                   const Specialization& specialization, std::span<const Mapping> mappings) {
    try {
        return Reflector(code, entryPoint, stage).run(specialization, mappings);
    } catch (const Error& failure) {
        return {.problem = printable(failure.what())};
    }
}

}  // namespace pcap::shader
