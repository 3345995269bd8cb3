// The part of reflection.hpp that reads a module.
#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "replay/shader/constants.hpp"
#include "replay/shader/reflection/block_layout.hpp"
#include "replay/shader/reflection/block_usage.hpp"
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

bool isWritable(const Module& module, const Instruction& variable) {
    constexpr int kMaxArrayDepth = 8;
    const auto has = [&](uint32_t id, spv::Decoration which, uint32_t member = Module::kNoMember) {
        return module.decoration(id, which, member).has_value();
    };
    if (has(variable.result, spv::DecorationNonWritable)) return false;
    const Instruction* type = &module.definition(module.dataTypeOf(variable));
    for (int depth = 0; depth < kMaxArrayDepth; ++depth) {
        if (type->opcode == spv::OpTypeArray || type->opcode == spv::OpTypeRuntimeArray)
            type = &module.definition(type->ids[0]);
    }
    switch (type->opcode) {
        case spv::OpTypeStruct:
            if (variable.literals[0] == spv::StorageClassUniform &&
                !has(type->result, spv::DecorationBufferBlock))
                return false;
            for (uint32_t member = 0; member < type->ids.size(); ++member) {
                if (!has(type->result, spv::DecorationNonWritable, member)) return true;
            }
            return false;
        case spv::OpTypeImage: {
            constexpr size_t kSampledOperand = 4;
            constexpr uint32_t kStorageImage = 2;
            return type->literals[kSampledOperand] == kStorageImage &&
                   type->literals[0] != spv::DimSubpassData;
        }
        case spv::OpTypeSampler:
        case spv::OpTypeSampledImage:
        case spv::OpTypeAccelerationStructureKHR:
            return false;
        default:
            return true;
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

    Reflection run(const Specialization& specialization) {
        readConstants(specialization);
        if (workgroup_ != nullptr) readWorkgroupSize();
        for (const Instruction& each : module_.instructions()) {
            if (!referenced_.contains(each.result)) continue;
            if (each.opcode == spv::OpVariable) readVariable(each);
            if (each.opcode == kUnknownOpcode && each.function == 0) readUnknownGlobal(each);
            result_.usesDeviceAddresses |= each.opcode == spv::OpTypePointer &&
                                           each.literals[0] == spv::StorageClassPhysicalStorageBuffer;
        }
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

    void readVariable(const Instruction& variable) {
        const auto decoration = [&](spv::Decoration which) {
            return module_.decoration(variable.result, which);
        };
        if (variable.literals[0] != spv::StorageClassPushConstant) {
            const std::optional<uint32_t> binding = decoration(spv::DecorationBinding);
            if (binding && isWritable(module_, variable))
                result_.writtenBindings.push_back(
                    {decoration(spv::DecorationDescriptorSet).value_or(0), *binding});
        } else if (result_.block) {
            result_.unread.push_back({"its entry point uses a second push block", {0, kMaxPushBytes}});
        } else {
            layOutBlock(
                module_, variable, [this](uint32_t id) { return valueOf(id); }, result_);
            markUsage(module_, body_, variable.result, result_);
        }
    }

    // An unknown global instruction may be a new kind of variable. Its type is assumed to have the storage
    // class in the same word as OpTypePointer does.
    void readUnknownGlobal(const Instruction& global) {
        constexpr size_t kStorageClassWord = 2;
        if (const std::optional<uint32_t> binding =
                module_.decoration(global.result, spv::DecorationBinding)) {
            result_.writtenBindings.push_back(
                {module_.decoration(global.result, spv::DecorationDescriptorSet).value_or(0), *binding});
        }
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
    Reflection result_;
};

}  // namespace

Reflection reflect(std::span<const uint32_t> code, const std::string& entryPoint, VkShaderStageFlagBits stage,
                   const Specialization& specialization) {
    try {
        return Reflector(code, entryPoint, stage).run(specialization);
    } catch (const Error& failure) {
        return {.problem = printable(failure.what())};
    }
}

}  // namespace pcap::shader
