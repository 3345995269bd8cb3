#include "schema/api/shader_access.hpp"
#include "schema/api/spirv_words.hpp"

#include <spirv/unified1/GLSL.std.450.h>
#include <algorithm>
#include <string_view>
#include <unordered_map>
#include <unordered_set>

namespace pcap {
namespace {

constexpr uint32_t kLastOfVersion16 = spv::OpPtrDiff;

// Later opcodes that take a resource or an address and only read it. Any other later one may write.
constexpr uint32_t kLaterReaders[] = {spv::OpTraceRayKHR,
                                      spv::OpRayQueryInitializeKHR,
                                      spv::OpHitObjectTraceRayNV,
                                      spv::OpHitObjectTraceRayMotionNV,
                                      spv::OpCooperativeMatrixLoadKHR,
                                      spv::OpCooperativeMatrixLoadNV,
                                      spv::OpCooperativeMatrixLoadTensorNV,
                                      spv::OpCooperativeVectorLoadNV,
                                      spv::OpFragmentMaskFetchAMD,
                                      spv::OpFragmentFetchAMD,
                                      spv::OpImageSampleFootprintNV,
                                      spv::OpRawAccessChainNV};

class Scanner {
public:
    ShaderUse scan(std::span<const uint32_t> spirv) {
        // Twice, since an OpPhi may name a pointer that comes later.
        if (!forEachInstruction(spirv, [this](InstructionWords op) { derive(op); }))
            return ShaderUse::anything();
        forEachInstruction(spirv, [this](InstructionWords op) { findWrites(op); });
        ShaderUse use{{}, hasDecorationGroups_, access_};
        for (const auto& [variable, binding] : bindings_) use.bindings.emplace(sets_[variable], binding);
        return use;
    }

private:
    struct Variable {
        uint32_t id;
        bool isImage;
    };

    void derive(InstructionWords op) {
        isInFunction_ = isInFunction_ || op.opcode() == spv::OpFunction;
        if (isInFunction_ && addressTypes_.contains(op[1])) addresses_.insert(op[2]);
        switch (op.opcode()) {
            case spv::OpCapability:
                if (op[1] == spv::CapabilityPhysicalStorageBufferAddresses) access_.followsAddresses = true;
                if (op[1] == spv::CapabilityUntypedPointersKHR) access_ = ShaderAccess::anything();
                break;
            case spv::OpConvertUToAccelerationStructureKHR:
                access_.followsAddresses = true;
                break;
            case spv::OpExtInstImport:
                if (!op.text(2).starts_with("GLSL.std.450") && !op.text(2).starts_with("NonSemantic."))
                    otherInstructionSets_.insert(op[1]);
                break;
            case spv::OpDecorate:
                if (op[2] == spv::DecorationBinding) bindings_[op[1]] = op[3];
                if (op[2] == spv::DecorationDescriptorSet) sets_[op[1]] = op[3];
                break;
            case spv::OpDecorationGroup:
                hasDecorationGroups_ = true;
                break;
            case spv::OpTypePointer:
                if (op[2] == spv::StorageClassPhysicalStorageBuffer) addressTypes_.insert(op[1]);
                break;
            case spv::OpVariable:
                if (op[3] == spv::StorageClassUniformConstant || op[3] == spv::StorageClassUniform ||
                    op[3] == spv::StorageClassStorageBuffer || bindings_.contains(op[2])) {
                    roots_[op[2]] = {op[2], op[3] == spv::StorageClassUniformConstant};
                }
                break;
            case spv::OpLoad:
            case spv::OpImageTexelPointer:
            case spv::OpAccessChain:
            case spv::OpInBoundsAccessChain:
            case spv::OpPtrAccessChain:
            case spv::OpInBoundsPtrAccessChain:
            case spv::OpRawAccessChainNV:
            case spv::OpCopyObject:
            case spv::OpBitcast:
                // What is loaded from a buffer is only data.
                if (const auto root = roots_.find(op[3]);
                    root != roots_.end() && (op.opcode() != spv::OpLoad || root->second.isImage)) {
                    roots_[op[2]] = root->second;
                }
                break;
            default:
                if (!isInFunction_ && op.opcode() > kLastOfVersion16) deriveFromLaterGlobal(op);
        }
    }

    // A new kind of variable or of pointer cannot be followed, so it counts as written.
    void deriveFromLaterGlobal(InstructionWords op) {
        if (op.opcode() == spv::OpDecorateString || op.opcode() == spv::OpMemberDecorateString) return;
        if (const auto binding = bindings_.find(op[2]); binding != bindings_.end())
            access_.add({{binding->second}});
        if (op[2] == spv::StorageClassPhysicalStorageBuffer)
            access_.writesThroughAddresses |= access_.followsAddresses;
    }

    void findWrites(InstructionWords op) {
        const uint32_t opcode = op.opcode();
        if (opcode >= spv::OpAtomicExchange && opcode <= spv::OpAtomicXor) return write(op[3]);
        isPastGlobals_ = isPastGlobals_ || opcode == spv::OpFunction;
        if (isPastGlobals_ && mayWriteAnyOperand(op)) {
            for (const uint32_t operand : op.from(1)) write(operand);
            return;
        }
        switch (opcode) {
            case spv::OpStore:
                escape(op[2]);
                [[fallthrough]];
            case spv::OpCopyMemory:
            case spv::OpCopyMemorySized:
            case spv::OpImageWrite:
            case spv::OpAtomicStore:
                return write(op[1]);
            case spv::OpExtInst:
                if (op[4] == GLSLstd450Modf || op[4] == GLSLstd450Frexp) write(op[6]);
                return;
            case spv::OpReturnValue:
                return escape(op[1]);
            case spv::OpFunctionCall:
            case spv::OpSelect:
            case spv::OpPhi:
                for (const uint32_t operand : op.from(3)) escape(operand);
                return;
            default:
                return;
        }
    }

    // What pcap does not know must count as a write, or a device's bytes would be taken for the program's.
    bool mayWriteAnyOperand(InstructionWords op) const {
        if (op.opcode() == spv::OpExtInst) return otherInstructionSets_.contains(op[3]);
        return op.opcode() > kLastOfVersion16 && std::ranges::count(kLaterReaders, op.opcode()) == 0;
    }

    void write(uint32_t pointer) {
        if (addresses_.contains(pointer)) access_.writesThroughAddresses = true;
        escape(pointer);
    }

    // A resource that goes where it is not followed counts as written.
    void escape(uint32_t id) {
        const auto root = roots_.find(id);
        if (root == roots_.end()) return;
        const auto binding = bindings_.find(root->second.id);
        access_.add(binding != bindings_.end() ? ShaderAccess{{binding->second}} : ShaderAccess{{}, true});
    }

    ShaderAccess access_;
    std::unordered_map<uint32_t, uint32_t> bindings_;
    std::unordered_map<uint32_t, uint32_t> sets_;
    std::unordered_map<uint32_t, Variable> roots_;
    std::unordered_set<uint32_t> addressTypes_;
    std::unordered_set<uint32_t> addresses_;
    std::unordered_set<uint32_t> otherInstructionSets_;
    bool isInFunction_ = false;
    bool isPastGlobals_ = false;  // in the second pass
    bool hasDecorationGroups_ = false;
};

}  // namespace

void ShaderAccess::add(const ShaderAccess& other) {
    for (const uint32_t binding : other.writtenBindings) {
        const auto place = std::ranges::lower_bound(writtenBindings, binding);
        if (place == writtenBindings.end() || *place != binding) writtenBindings.insert(place, binding);
    }
    writesEveryBinding |= other.writesEveryBinding;
    followsAddresses |= other.followsAddresses;
    writesThroughAddresses |= other.writesThroughAddresses;
}

bool ShaderAccess::writesBinding(uint32_t binding) const {
    return writesEveryBinding || std::ranges::binary_search(writtenBindings, binding);
}

ShaderAccess scanShader(std::span<const uint32_t> spirv) {
    return scanShaderUse(spirv).access;
}

void ShaderUse::add(const ShaderUse& other) {
    bindings.insert(other.bindings.begin(), other.bindings.end());
    usesEveryBinding |= other.usesEveryBinding;
    access.add(other.access);
}

ShaderUse scanShaderUse(std::span<const uint32_t> spirv) {
    return Scanner().scan(spirv);
}

}  // namespace pcap
