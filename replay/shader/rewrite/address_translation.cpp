#include "replay/shader/rewrite/address_translation.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/shader/rewrite/module_extender.hpp"
#include "schema/api/shader_access.hpp"
#include "schema/api/spirv_words.hpp"
#include "schema/base/error.hpp"

namespace pcap::shader {
namespace {

using address_table::Stray;

// Writes the look-up. An address is a pair of words, since not every device has 64-bit integers.
class TableCode {
public:
    TableCode(ModuleExtender& out, uint64_t table) : out_(out), table_(table) {}

    uint32_t pairType() const { return pair_; }

    // What to add to the address.
    uint32_t shiftOf(uint32_t address, Stray kind) {
        uint32_t& function = functions_[kind];
        if (function == 0) function = out_.newId();
        return out_.compute(spv::OpFunctionCall, pair_, {function, address});
    }

    uint32_t add(uint32_t one, uint32_t other) {
        const uint32_t sum = out_.compute(spv::OpIAdd, pair_, {one, other});
        const uint32_t carries = out_.compute(spv::OpULessThan, bool_, {half(sum, 0), half(one, 0)});
        return out_.compute(spv::OpIAdd, pair_, {sum, inUpperHalf(carries)});
    }

    void writeFunctions() {
        const uint32_t cells = out_.newType(spv::OpTypeRuntimeArray, {pair_});
        const uint32_t block = out_.newType(spv::OpTypeStruct, {cells});
        out_.decorate(spv::OpDecorate, {cells, spv::DecorationArrayStride, kCellSize});
        out_.decorate(spv::OpDecorate, {block, spv::DecorationBlock});
        out_.decorate(spv::OpMemberDecorate, {block, 0, spv::DecorationOffset, 0});
        blockPointer_ = out_.newType(spv::OpTypePointer, {spv::StorageClassPhysicalStorageBuffer, block});
        cellPointer_ = out_.type(spv::OpTypePointer, {spv::StorageClassPhysicalStorageBuffer, pair_});
        for (const auto& [kind, function] : functions_) writeFunction(kind, function);
    }

private:
    static constexpr uint32_t kLengthBits = address_table::kListAlignment - 1;
    static constexpr uint32_t kCellSize = sizeof(uint64_t);
    static constexpr uint32_t kCellsInEntry = sizeof(address_table::Entry) / kCellSize;

    uint32_t number(uint32_t value) { return out_.constant(spv::OpConstant, word_, {value}); }
    uint32_t longNumber(uint64_t value) {
        return out_.constant(
            spv::OpConstantComposite, pair_,
            {number(static_cast<uint32_t>(value)), number(static_cast<uint32_t>(value >> 32U))});
    }
    uint32_t half(uint32_t pair, uint32_t index) {
        return out_.compute(spv::OpCompositeExtract, word_, {pair, index});
    }
    uint32_t plus(uint32_t word, uint32_t value) {
        return out_.compute(spv::OpIAdd, word_, {word, number(value)});
    }
    uint32_t inUpperHalf(uint32_t flag) {
        const uint32_t bit = out_.compute(spv::OpSelect, word_, {flag, number(1), number(0)});
        return out_.compute(spv::OpCompositeConstruct, pair_, {number(0), bit});
    }

    uint32_t subtract(uint32_t one, uint32_t other) {
        const uint32_t difference = out_.compute(spv::OpISub, pair_, {one, other});
        const uint32_t borrows = out_.compute(spv::OpULessThan, bool_, {half(one, 0), half(other, 0)});
        return out_.compute(spv::OpISub, pair_, {difference, inUpperHalf(borrows)});
    }

    uint32_t isBelow(uint32_t one, uint32_t other) {
        const uint32_t byLower = out_.compute(spv::OpULessThan, bool_, {half(one, 0), half(other, 0)});
        const uint32_t byUpper = out_.compute(spv::OpULessThan, bool_, {half(one, 1), half(other, 1)});
        const uint32_t isTie = out_.compute(spv::OpIEqual, bool_, {half(one, 1), half(other, 1)});
        return out_.compute(spv::OpSelect, bool_, {isTie, byLower, byUpper});
    }

    uint32_t cellAt(uint32_t index) {
        const uint32_t block = out_.compute(spv::OpBitcast, blockPointer_, {longNumber(table_)});
        return out_.compute(spv::OpAccessChain, cellPointer_, {block, number(0), index});
    }
    uint32_t load(uint32_t index) {
        return out_.compute(spv::OpLoad, pair_, {cellAt(index), spv::MemoryAccessAlignedMask, kCellSize});
    }
    void store(uint32_t index, uint32_t pair) {
        out_.emit(spv::OpStore, {cellAt(number(index)), pair, spv::MemoryAccessAlignedMask, kCellSize});
    }

    uint32_t openBlock(uint32_t label) {
        out_.emit(spv::OpLabel, {label});
        return label;
    }

    struct Found {
        uint32_t entry;  // the index of its first cell
        uint32_t begin;
    };

    // A binary search for the last entry that begins at or below the address. It goes on from the open block
    // `before`, and leaves the block `after` open.
    Found search(uint32_t address, uint32_t root, uint32_t before, uint32_t after) {
        const uint32_t first = out_.compute(spv::OpBitwiseAnd, word_, {root, number(~kLengthBits)});
        const uint32_t steps = out_.compute(spv::OpBitwiseAnd, word_, {root, number(kLengthBits)});
        const uint32_t header = out_.newId();
        const uint32_t body = out_.newId();
        const uint32_t nextLeft = out_.newId();
        const Found next{out_.newId(), out_.newId()};
        out_.emit(spv::OpBranch, {header});

        openBlock(header);
        const uint32_t left = out_.compute(spv::OpPhi, word_, {steps, before, nextLeft, body});
        const Found found{out_.compute(spv::OpPhi, word_, {first, before, next.entry, body}),
                          out_.compute(spv::OpPhi, pair_, {longNumber(0), before, next.begin, body})};
        const uint32_t goesOn = out_.compute(spv::OpINotEqual, bool_, {left, number(0)});
        out_.emit(spv::OpLoopMerge, {after, body, spv::LoopControlDontUnrollMask});
        out_.emit(spv::OpBranchConditional, {goesOn, body, after});

        openBlock(body);
        out_.emit(spv::OpISub, {word_, nextLeft, left, number(1)});
        const uint32_t cells =
            out_.compute(spv::OpShiftLeftLogical, word_, {number(kCellsInEntry), nextLeft});
        const uint32_t middle = out_.compute(spv::OpIAdd, word_, {found.entry, cells});
        const uint32_t begin = load(middle);
        const uint32_t stays = isBelow(address, begin);
        const uint32_t both =
            out_.compute(spv::OpCompositeConstruct, out_.type(spv::OpTypeVector, {bool_, 2}), {stays, stays});
        out_.emit(spv::OpSelect, {word_, next.entry, stays, found.entry, middle});
        out_.emit(spv::OpSelect, {pair_, next.begin, both, found.begin, begin});
        out_.emit(spv::OpBranch, {header});

        openBlock(after);
        return found;
    }

    // A stray structure becomes null. A stray access keeps its alignment, in the sink.
    uint32_t harmlessPlaceFor(uint32_t address, Stray kind) {
        if (kind == Stray::Structure) return longNumber(0);
        const uint32_t rest = out_.compute(spv::OpBitwiseAnd, pair_, {address, longNumber(0xff)});
        return add(longNumber(table_ + uint64_t{address_table::kSink} * kCellSize), rest);
    }

    // Returns from the function if the list has the address, and else leaves a new block open.
    uint32_t returnIfFound(uint32_t address, uint32_t root, uint32_t before) {
        const uint32_t searched = out_.newId();
        const uint32_t found = out_.newId();
        const uint32_t missed = out_.newId();
        const Found nearest = search(address, root, before, searched);
        const uint32_t size = out_.compute(spv::OpCompositeConstruct, pair_,
                                           {half(load(plus(nearest.entry, 2)), 0), number(0)});
        const uint32_t isInside = isBelow(subtract(address, nearest.begin), size);
        out_.emit(spv::OpSelectionMerge, {missed, spv::SelectionControlDontFlattenMask});
        out_.emit(spv::OpBranchConditional, {isInside, found, missed});

        openBlock(found);
        out_.emit(spv::OpReturnValue, {load(plus(nearest.entry, 1))});
        return openBlock(missed);
    }

    void writeFunction(Stray kind, uint32_t function) {
        out_.emit(spv::OpFunction, {pair_, function, spv::FunctionControlMaskNone,
                                    out_.type(spv::OpTypeFunction, {pair_, pair_})});
        const uint32_t address = out_.compute(spv::OpFunctionParameter, pair_, {});
        const uint32_t entry = openBlock(out_.newId());
        const uint32_t root = half(load(number(address_table::kRoots)), kind == Stray::Buffer ? 0 : 1);
        const uint32_t missed = returnIfFound(address, root, entry);
        const uint32_t first = out_.compute(spv::OpBitwiseAnd, word_, {root, number(~kLengthBits)});
        returnIfFound(address, half(load(out_.compute(spv::OpISub, word_, {first, number(1)})), 0), missed);

        store(address_table::kStrayAddress, address);
        store(address_table::kStrayKind, longNumber(static_cast<uint32_t>(kind)));
        out_.emit(spv::OpReturnValue, {subtract(harmlessPlaceFor(address, kind), address)});
        out_.emit(spv::OpFunctionEnd, {});
    }

    ModuleExtender& out_;
    uint64_t table_;
    uint32_t bool_ = out_.type(spv::OpTypeBool, {});
    uint32_t word_ = out_.type(spv::OpTypeInt, {32, 0});
    uint32_t pair_ = out_.type(spv::OpTypeVector, {word_, 2});
    uint32_t blockPointer_ = 0;
    uint32_t cellPointer_ = 0;
    std::map<Stray, uint32_t> functions_;
};

bool extendsPointer(const Instruction& instruction) {
    return instruction.isAccessChain() || instruction.opcode == spv::OpPtrAccessChain ||
           instruction.opcode == spv::OpInBoundsPtrAccessChain || instruction.opcode == spv::OpCopyObject;
}

// Any other instruction that takes a pointer goes through it.
bool takesPointersAsValues(const Module& module, const Instruction& instruction) {
    switch (instruction.opcode) {
        case spv::OpBitcast:
        case spv::OpCompositeConstruct:
        case spv::OpCompositeConstructReplicateEXT:
        case spv::OpCompositeInsert:
        case spv::OpConvertPtrToU:
        case spv::OpFunctionCall:
        case spv::OpPhi:
        case spv::OpPtrDiff:
        case spv::OpPtrEqual:
        case spv::OpPtrNotEqual:
        case spv::OpRawAccessChainNV:
        case spv::OpReturnValue:
        case spv::OpSelect:
        case spv::OpVariable:
            return true;
        case spv::OpExtInst:
            return module.definition(instruction.ids[0]).text.starts_with("NonSemantic.");
        default:
            return extendsPointer(instruction);
    }
}

[[noreturn]] void failOn(const Instruction& instruction) {
    throw Error(fmt::format("pcap does not know what its instruction with opcode {} does with an address",
                            instruction.opcodeInModule()));
}

class AddressTranslator {
public:
    AddressTranslator(std::span<const uint32_t> code, uint64_t table)
        : module_(code), out_(module_), table_(out_, table) {}

    std::optional<Code> run() {
        bool isInFunctions = false;
        for (const Instruction& each : module_.instructions()) {
            isInFunctions |= each.function != 0;
            if (isInFunctions) {
                translate(each);
            } else if (each.opcode == kUnknownOpcode &&
                       std::ranges::count(each.words, uint32_t{spv::StorageClassPhysicalStorageBuffer}) !=
                           0) {
                failOn(each);
            }
        }
        if (!hasChanged_) return std::nullopt;
        table_.writeFunctions();
        return out_.finishWithAddresses();
    }

private:
    bool isPointer(uint32_t id) const {
        const Instruction& type = module_.typeOf(id);
        // The "type" of a function is that of its result.
        return type.opcode == spv::OpTypePointer && module_.definition(id).opcode != spv::OpFunction &&
               type.literals[0] == spv::StorageClassPhysicalStorageBuffer;
    }

    void translate(const Instruction& instruction) {
        if (instruction.opcode == spv::OpLabel) shiftedInBlock_.clear();
        Code words(instruction.words.begin(), instruction.words.end());
        if (instruction.opcode == spv::OpConvertUToAccelerationStructureKHR) {
            const uint32_t address = asPair(instruction.ids[0]);
            words[3] = table_.add(address, table_.shiftOf(address, Stray::Structure));
            hasChanged_ = true;
        } else if (!takesPointersAsValues(module_, instruction)) {
            replacePointers(instruction, words);
        }
        out_.copy(words);
    }

    void replacePointers(const Instruction& instruction, Code& words) {
        const auto isPointerId = [this](uint32_t id) { return isPointer(id); };
        const auto isFunction = [this](uint32_t id) {
            return module_.definition(id).opcode == spv::OpFunction;
        };
        // An instruction that calls a function may give it pointers that are translated already.
        if (std::ranges::any_of(instruction.unknownWords, isPointerId) ||
            (std::ranges::any_of(instruction.ids, isPointerId) &&
             std::ranges::any_of(instruction.ids, isFunction))) {
            failOn(instruction);
        }
        // Pointers come before any literal, but for the number of an extended instruction.
        auto word = words.begin() + (instruction.opcode == spv::OpExtInst ? 5
                                     : instruction.result != 0            ? 2
                                                                          : 1);
        for (const uint32_t id : instruction.ids) {
            if (isPointer(id)) {
                word = std::find(word, words.end(), id);
                if (word == words.end()) throw Error("one of its instructions is malformed");
                *word++ = shifted(id);
            }
            // The second operand is the value that is stored.
            if (instruction.opcode == spv::OpStore) break;
        }
    }

    uint32_t asPair(uint32_t id) {
        if (module_.definition(id).type == table_.pairType()) return id;
        return out_.compute(spv::OpBitcast, table_.pairType(), {id});
    }

    // The final address is looked up, since a base may lie outside its buffer. But the base is what is
    // shifted: the access chains from it carry the strides of matrices, and decorations such as Coherent.
    uint32_t shifted(uint32_t pointer) {
        constexpr size_t kLongestChain = 1024;
        uint32_t& result = shiftedInBlock_[pointer];
        if (result != 0) return result;
        hasChanged_ = true;
        std::vector<const Instruction*> chain;
        uint32_t base = pointer;
        for (; extendsPointer(module_.definition(base)); base = chain.back()->ids.at(0)) {
            if (chain.size() == kLongestChain) throw Error("one of its access chains has no end");
            chain.push_back(&module_.definition(base));
        }
        const uint32_t shift = table_.shiftOf(asPair(pointer), Stray::Buffer);
        result =
            out_.compute(spv::OpBitcast, module_.definition(base).type, {table_.add(asPair(base), shift)});
        for (auto link = chain.rbegin(); link != chain.rend(); ++link) {
            Code words((*link)->words.begin(), (*link)->words.end());
            words.at((*link)->dataType != 0 ? 4 : 3) = result;
            words[2] = result = out_.newId();
            out_.copy(words);
        }
        return result;
    }

    Module module_;
    ModuleExtender out_;
    TableCode table_;
    std::map<uint32_t, uint32_t> shiftedInBlock_;
    bool hasChanged_ = false;
};

}  // namespace

std::optional<Code> translateAddresses(std::span<const uint32_t> code, uint64_t table) {
    try {
        return AddressTranslator(code, table).run();
    } catch (const std::out_of_range&) {
        throw Error("one of its instructions is malformed");
    }
}

bool mayUseAddresses(std::span<const uint32_t> code) {
    return scanShader(code).followsAddresses;
}

bool convertsToStructures(std::span<const uint32_t> code) {
    bool converts = false;
    forEachInstruction(code, [&](InstructionWords each) {
        converts |= each.opcode() == spv::OpConvertUToAccelerationStructureKHR;
    });
    return converts;
}

}  // namespace pcap::shader
