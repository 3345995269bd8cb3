#include "schema/shader_access.hpp"

#include <algorithm>
#include <string_view>
#include <unordered_map>
#include <unordered_set>

namespace pcap {
namespace {

constexpr uint32_t kSpirvMagic = 0x07230203;
constexpr size_t kHeaderWords = 5;

// The numbers of the SPIR-V specification. The layer links no shader library.
enum Opcode : uint16_t {
    kExtInstImport = 11,
    kExtInst = 12,
    kCapability = 17,
    kTypePointer = 32,
    kFunction = 54,
    kFunctionCall = 57,
    kVariable = 59,
    kImageTexelPointer = 60,
    kLoad = 61,
    kStore = 62,
    kCopyMemory = 63,
    kCopyMemorySized = 64,
    kAccessChain = 65,
    kInBoundsAccessChain = 66,
    kPtrAccessChain = 67,
    kInBoundsPtrAccessChain = 70,
    kDecorate = 71,
    kDecorationGroup = 73,
    kCopyObject = 83,
    kImageWrite = 99,
    kBitcast = 124,
    kSelect = 169,
    kAtomicStore = 228,
    kAtomicExchange = 229,
    kAtomicXor = 242,
    kPhi = 245,
    kReturnValue = 254,
    kLastOfVersion16 = 403,
    kRawAccessChainNV = 5398,
    kDecorateString = 5632,
    kMemberDecorateString = 5633,
};
// Later opcodes that take a resource or an address and only read it. Any other later one may write.
// clang-format off
constexpr uint32_t kLaterReaders[] = {
    4445, 4473, 5260, 5316,  // OpTraceRayKHR, OpRayQueryInitializeKHR, OpHitObjectTraceRay*
    4457, 5359, 5367, 5302,  // OpCooperativeMatrixLoad*, OpCooperativeVectorLoadNV
    5011, 5012, 5283,        // OpFragmentMaskFetchAMD, OpFragmentFetchAMD, OpImageSampleFootprintNV
    kRawAccessChainNV};
// clang-format on
constexpr uint32_t kBindingDecoration = 33;
constexpr uint32_t kDescriptorSetDecoration = 34;
constexpr uint32_t kUniformConstant = 0;
constexpr uint32_t kUniform = 2;
constexpr uint32_t kStorageBuffer = 12;
constexpr uint32_t kPhysicalStorageBuffer = 5349;
constexpr uint32_t kAddressesCapability = 5347;
constexpr uint32_t kUntypedPointersCapability = 4473;
constexpr uint32_t kModf = 35;
constexpr uint32_t kFrexp = 51;

class Instruction {
public:
    explicit Instruction(std::span<const uint32_t> words) : words_(words) {}

    uint32_t opcode() const { return words_[0] & 0xFFFFU; }
    // No id is 0, so that stands for a word that is missing.
    uint32_t operator[](size_t index) const { return index < words_.size() ? words_[index] : 0; }
    std::span<const uint32_t> from(size_t index) const {
        return words_.subspan(std::min(index, words_.size()));
    }
    std::string_view text(size_t index) const {
        return {reinterpret_cast<const char*>(from(index).data()), from(index).size_bytes()};
    }

private:
    std::span<const uint32_t> words_;
};

class Scanner {
public:
    ShaderUse scan(std::span<const uint32_t> spirv) {
        if (spirv.size() < kHeaderWords || spirv[0] != kSpirvMagic) return ShaderUse::anything();
        // Twice, since an OpPhi may name a pointer that comes later.
        for (const auto step : {&Scanner::derive, &Scanner::findWrites}) {
            for (std::span<const uint32_t> rest = spirv.subspan(kHeaderWords); !rest.empty();) {
                const size_t length = rest[0] >> 16U;
                if (length == 0 || length > rest.size()) return ShaderUse::anything();
                (this->*step)(Instruction(rest.first(length)));
                rest = rest.subspan(length);
            }
        }
        ShaderUse use{{}, hasDecorationGroups_, access_};
        for (const auto& [variable, binding] : bindings_) use.bindings.emplace(sets_[variable], binding);
        return use;
    }

private:
    struct Variable {
        uint32_t id;
        bool isImage;
    };

    void derive(const Instruction& op) {
        isInFunction_ = isInFunction_ || op.opcode() == kFunction;
        if (isInFunction_ && addressTypes_.contains(op[1])) addresses_.insert(op[2]);
        switch (op.opcode()) {
            case kCapability:
                if (op[1] == kAddressesCapability) access_.followsAddresses = true;
                if (op[1] == kUntypedPointersCapability) access_ = ShaderAccess::anything();
                break;
            case kExtInstImport:
                if (!op.text(2).starts_with("GLSL.std.450") && !op.text(2).starts_with("NonSemantic."))
                    otherInstructionSets_.insert(op[1]);
                break;
            case kDecorate:
                if (op[2] == kBindingDecoration) bindings_[op[1]] = op[3];
                if (op[2] == kDescriptorSetDecoration) sets_[op[1]] = op[3];
                break;
            case kDecorationGroup:
                hasDecorationGroups_ = true;
                break;
            case kTypePointer:
                if (op[2] == kPhysicalStorageBuffer) addressTypes_.insert(op[1]);
                break;
            case kVariable:
                if (op[3] == kUniformConstant || op[3] == kUniform || op[3] == kStorageBuffer ||
                    bindings_.contains(op[2])) {
                    roots_[op[2]] = {op[2], op[3] == kUniformConstant};
                }
                break;
            case kLoad:
            case kImageTexelPointer:
            case kAccessChain:
            case kInBoundsAccessChain:
            case kPtrAccessChain:
            case kInBoundsPtrAccessChain:
            case kRawAccessChainNV:
            case kCopyObject:
            case kBitcast:
                // What is loaded from a buffer is only data.
                if (const auto root = roots_.find(op[3]);
                    root != roots_.end() && (op.opcode() != kLoad || root->second.isImage)) {
                    roots_[op[2]] = root->second;
                }
                break;
            default:
                if (!isInFunction_ && op.opcode() > kLastOfVersion16) deriveFromLaterGlobal(op);
        }
    }

    // A new kind of variable or of pointer cannot be followed, so it counts as written.
    void deriveFromLaterGlobal(const Instruction& op) {
        if (op.opcode() == kDecorateString || op.opcode() == kMemberDecorateString) return;
        if (const auto binding = bindings_.find(op[2]); binding != bindings_.end())
            access_.add({{binding->second}});
        if (op[2] == kPhysicalStorageBuffer) access_.writesThroughAddresses |= access_.followsAddresses;
    }

    void findWrites(const Instruction& op) {
        const uint32_t opcode = op.opcode();
        if (opcode >= kAtomicExchange && opcode <= kAtomicXor) return write(op[3]);
        isPastGlobals_ = isPastGlobals_ || opcode == kFunction;
        if (isPastGlobals_ && mayWriteAnyOperand(op)) {
            for (const uint32_t operand : op.from(1)) write(operand);
            return;
        }
        switch (opcode) {
            case kStore:
                escape(op[2]);
                [[fallthrough]];
            case kCopyMemory:
            case kCopyMemorySized:
            case kImageWrite:
            case kAtomicStore:
                return write(op[1]);
            case kExtInst:
                if (op[4] == kModf || op[4] == kFrexp) write(op[6]);
                return;
            case kReturnValue:
                return escape(op[1]);
            case kFunctionCall:
            case kSelect:
            case kPhi:
                for (const uint32_t operand : op.from(3)) escape(operand);
                return;
            default:
                return;
        }
    }

    // What pcap does not know must count as a write, or a device's bytes would be taken for the program's.
    bool mayWriteAnyOperand(const Instruction& op) const {
        if (op.opcode() == kExtInst) return otherInstructionSets_.contains(op[3]);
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
