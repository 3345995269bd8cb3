// Each scalar of each value gets the set of nodes that it can come from, until nothing changes. The order of
// statements is ignored, and so are the indices of local arrays.
#include "replay/shader/reflection/address_flow.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "replay/shader/reflection/type_layout.hpp"
#include "schema/api/spirv_words.hpp"
#include "schema/base/error.hpp"

namespace pcap::shader {
namespace {

using NodeKind = AddressNode::Kind;
// For a pointer to a local variable, the offset counts leaves.
using Sources = std::vector<Hop>;
using Scalars = std::vector<Sources>;

constexpr int64_t kMostLocalLeaves = 1 << 16;

Hop moved(Hop hop, int64_t offset, const std::vector<Repeat>& repeats) {
    hop.offset = static_cast<int64_t>(static_cast<uint64_t>(hop.offset) + static_cast<uint64_t>(offset));
    hop.repeats.insert(hop.repeats.end(), repeats.begin(), repeats.end());
    return hop;
}

bool isAnywhere(const Hop& hop) {
    return hop.repeats.size() == 1 && hop.repeats[0].count == Repeat::kAnywhere;
}

// The longest stride that leads from `start` to all that the hop can reach.
uint64_t strideTo(const Hop& hop, int64_t start, uint64_t stride) {
    const auto [low, high] = std::minmax(hop.offset, start);
    stride = std::gcd(stride, static_cast<uint64_t>(high) - static_cast<uint64_t>(low));
    for (const Repeat& repeat : hop.repeats) stride = std::gcd(stride, repeat.stride);
    return stride;
}

NodeKind kindOfStorage(uint32_t storage) {
    switch (storage) {
        case spv::StorageClassPushConstant:
            return NodeKind::PushBlock;
        case spv::StorageClassUniform:
        case spv::StorageClassStorageBuffer:
            return NodeKind::Binding;
        case spv::StorageClassShaderRecordBufferKHR:
            return NodeKind::ShaderRecord;
        case spv::StorageClassFunction:
        case spv::StorageClassPrivate:
        case spv::StorageClassWorkgroup:
            return NodeKind::Local;
        default:
            return NodeKind::Input;
    }
}

// Whether the operand after the result is PhysicalStorageBuffer, as in an OpTypePointer.
bool namesDeviceStorage(std::span<const uint32_t> words) {
    return words.size() > 2 && words[2] == spv::StorageClassPhysicalStorageBuffer;
}

class AddressTracer {
public:
    AddressTracer(const Module& module, std::span<const Instruction* const> body)
        : module_(module), types_(module) {
        for (const Instruction& global : module.instructions()) {
            if (global.function == 0 && global.type != 0) code_.push_back(&global);
        }
        code_.insert(code_.end(), body.begin(), body.end());
        hasUnknownCode_ = std::ranges::count(body, kUnknownOpcode, &Instruction::opcode) != 0;
    }

    AddressFlow run() {
        constexpr int kMostRounds = 500;
        for (const Instruction& global : module_.instructions()) {
            if (global.opcode == kUnknownOpcode && global.type == 0 && global.function == 0 &&
                namesDeviceStorage(global.words))
                throw Error("has a type of address that pcap does not know");
        }
        for (int round = 0; std::exchange(changed_, false); ++round) {
            if (round == kMostRounds) throw Error("is too intricate");
            for (const Instruction* instruction : code_) apply(*instruction);
        }
        for (const Instruction* instruction : code_) markFollowed(*instruction);
        for (const Instruction* instruction : code_) markCompared(*instruction);
        for (uint32_t node = 0; node < flow_.nodes.size(); ++node) link(node);
        return std::move(flow_);
    }

private:
    struct Details {
        Leaf::Kind leaf = Leaf::Kind::Other;
        Sources loadedFrom;
        Scalars content;  // of a local variable
    };

    void add(Sources& sources, const Hop& hop) {
        constexpr ptrdiff_t kMostHops = 16;
        constexpr size_t kMostRepeats = 4;
        constexpr uint64_t kMostWork = 50'000'000;
        // A few dozen sums and selections can give one pointer millions of sources.
        if ((work_ += sources.size()) > kMostWork) throw Error("is too intricate");
        if (std::ranges::find(sources, hop) != sources.end()) return;
        const auto isKin = [&](const Hop& other) { return other.node == hop.node; };
        for (Hop& other : sources) {
            if (!isKin(other) || !isAnywhere(other)) continue;
            uint64_t& stride = other.repeats[0].stride;
            const uint64_t before = std::exchange(stride, strideTo(hop, other.offset, stride));
            changed_ |= stride != before;
            return;
        }
        changed_ = true;
        sources.push_back(hop);
        const bool isFew = std::ranges::count_if(sources, isKin) <= kMostHops;
        if (flow_.nodes[hop.node].kind == NodeKind::Local || (isFew && hop.repeats.size() <= kMostRepeats))
            return;
        // This many offsets suggest a loop that advances the pointer, so they merge into one stride.
        uint64_t stride = 0;
        for (const Hop& other : sources) stride = isKin(other) ? strideTo(other, hop.offset, stride) : stride;
        std::erase_if(sources, isKin);
        sources.push_back({hop.node, hop.offset, {{stride, Repeat::kAnywhere}}});
    }

    // By value, as `from` may be a part of `to`.
    void merge(Scalars& to, size_t first, Scalars from) {  // NOLINT(performance-unnecessary-value-param)
        to.resize(std::max(to.size(), first + from.size()));
        for (size_t leaf = 0; leaf < from.size(); ++leaf) {
            for (const Hop& hop : from[leaf]) add(to[first + leaf], hop);
        }
    }

    static Scalars slice(const Scalars& whole, size_t first, size_t count) {
        Scalars part(count);
        for (size_t leaf = 0; leaf < count && first + leaf < whole.size(); ++leaf)
            part[leaf] = whole[first + leaf];
        return part;
    }

    uint32_t typeOf(uint32_t id) const { return module_.definition(id).type; }
    size_t sizeOf(uint32_t type) { return types_.leavesOf(type).size(); }
    Scalars valueOf(uint32_t id) { return slice(values_[id], 0, sizeOf(typeOf(id))); }
    Sources scalarOf(uint32_t id) { return slice(values_[id], 0, 1).front(); }

    uint32_t nodeFor(const Instruction& instruction, size_t leaf, const AddressNode& node, Leaf::Kind kind) {
        const auto [entry, isNew] = nodeIds_.try_emplace({&instruction, leaf}, flow_.nodes.size());
        if (isNew) {
            flow_.nodes.push_back(node);
            details_.push_back({kind});
        }
        return entry->second;
    }

    void apply(const Instruction& instruction) {
        const std::vector<uint32_t>& ids = instruction.ids;
        if (instruction.opcode == spv::OpStore) {
            store(ids[0], ids[1]);
        } else if (instruction.opcode == spv::OpCopyMemory) {
            const uint32_t type = std::max(module_.pointeeOf(ids[0]), module_.pointeeOf(ids[1]));
            store(ids[0], type, load(instruction, ids[1], type));
        } else if (instruction.opcode == spv::OpAtomicStore) {
            store(ids[0], ids[3]);
        } else if (instruction.opcode == spv::OpReturnValue) {
            merge(values_[instruction.function], 0, valueOf(ids.at(0)));
        } else if (instruction.opcode == spv::OpSpecConstantOp) {
            Instruction operation = instruction;
            operation.opcode = static_cast<spv::Op>(operation.literals.at(0));
            operation.literals.erase(operation.literals.begin());
            merge(values_[instruction.result], 0, compute(operation));
        } else if (instruction.result != 0) {
            merge(values_[instruction.result], 0, evaluate(instruction));
        }
    }

    Scalars evaluate(const Instruction& instruction) {
        const std::vector<uint32_t>& ids = instruction.ids;
        const auto decoration = [&](spv::Decoration which) {
            return module_.decoration(instruction.result, which);
        };
        switch (instruction.opcode) {
            case spv::OpVariable: {
                const AddressNode block{kindOfStorage(instruction.literals.at(0)),
                                        decoration(spv::DecorationDescriptorSet).value_or(0),
                                        decoration(spv::DecorationBinding).value_or(0)};
                if (!ids.empty()) store(instruction.result, ids[0]);
                return {{{nodeFor(instruction, 0, block, Leaf::Kind::Other)}}};
            }
            case spv::OpSpecConstant: {
                const std::optional<uint32_t> id = decoration(spv::DecorationSpecId);
                if (!id) return {};
                const Leaf::Kind kind = types_.leavesOf(instruction.type).at(0).kind;
                return {{{nodeFor(instruction, 0, {NodeKind::Constant, 0, *id}, kind)}}};
            }
            case spv::OpAtomicExchange:
            case spv::OpAtomicCompareExchange:
                store(ids[0], ids[instruction.opcode == spv::OpAtomicExchange ? 3 : 4]);
                [[fallthrough]];
            case spv::OpAtomicIAdd:
            case spv::OpAtomicLoad:
            case spv::OpLoad:
                return load(instruction, ids[0], instruction.type);
            case spv::OpAccessChain:
            case spv::OpInBoundsAccessChain:
            case spv::OpPtrAccessChain:
            case spv::OpInBoundsPtrAccessChain:
                return {accessChain(instruction)};
            case spv::OpFunctionCall:
                for (size_t argument = 1; const uint32_t parameter : module_.parametersOf(ids[0]))
                    merge(values_[parameter], 0, valueOf(ids.at(argument++)));
                return values_[ids.at(0)];
            default:
                return compute(instruction);
        }
    }

    Scalars compute(const Instruction& instruction) {
        const std::vector<uint32_t>& ids = instruction.ids;
        Scalars result;
        switch (instruction.opcode) {
            case spv::OpCopyObject:
            case spv::OpCopyLogical:
            case spv::OpConvertUToPtr:
            case spv::OpConvertPtrToU:
            case spv::OpSubgroupFirstInvocationKHR:
            case spv::OpSubgroupReadInvocationKHR:
                return valueOf(ids.at(0));
            case spv::OpGroupNonUniformBroadcast:
            case spv::OpGroupNonUniformBroadcastFirst:
            case spv::OpGroupNonUniformShuffle:
                return valueOf(ids.at(1));
            case spv::OpBitcast:
            case spv::OpConvertUToAccelerationStructureKHR:
                return regroup(valueOf(ids.at(0)), sizeOf(instruction.type));
            case spv::OpPhi:
            case spv::OpSelect:
                // Labels and conditions come from no node.
                for (const uint32_t id : ids) append(result, 0, values_[id]);
                return result;
            case spv::OpIAdd:
            case spv::OpISub:
            case spv::OpIAddCarry:
            case spv::OpISubBorrow:
            case spv::OpBitwiseAnd:
            case spv::OpBitwiseOr:
                append(result, 0, offsetBy(instruction.opcode, ids.at(0), ids.at(1)));
                append(result, 0, offsetBy(instruction.opcode, ids.at(1), ids.at(0)));
                return result;
            default:
                return compose(instruction);
        }
    }

    static void append(Scalars& to, size_t first, const Scalars& from) {
        if (first > kMostLocalLeaves) throw Error("has a value with too many parts");
        to.resize(std::max(to.size(), first + from.size()));
        for (const Sources& sources : from) {
            to[first].insert(to[first].end(), sources.begin(), sources.end());
            ++first;
        }
    }

    Scalars compose(const Instruction& instruction) {
        const std::vector<uint32_t>& ids = instruction.ids;
        const auto firstLeafIn = [&](uint32_t composite) {
            TypePart part{typeOf(composite)};
            for (const uint32_t index : instruction.literals) types_.descend(part, index);
            return part.firstLeaf;
        };
        Scalars result;
        switch (instruction.opcode) {
            case spv::OpCompositeExtract:
                return slice(values_[ids.at(0)], firstLeafIn(ids[0]), sizeOf(instruction.type));
            case spv::OpCompositeInsert:
                result = valueOf(ids.at(1));
                append(result, firstLeafIn(ids[1]), valueOf(ids[0]));
                return result;
            case spv::OpCompositeConstruct:
            case spv::OpSpecConstantComposite: {
                const bool isArray = module_.definition(instruction.type).opcode == spv::OpTypeArray;
                for (const uint32_t id : ids) append(result, isArray ? 0 : result.size(), valueOf(id));
                return result;
            }
            case spv::OpVectorShuffle: {
                Scalars both = valueOf(ids.at(0));
                append(both, both.size(), valueOf(ids.at(1)));
                for (const uint32_t index : instruction.literals)
                    result.push_back(slice(both, index, 1).front());
                return result;
            }
            case spv::OpCompositeConstructReplicateEXT:
            case spv::OpSpecConstantCompositeReplicateEXT:
                for (const Scalars part = valueOf(ids.at(0));
                     !part.empty() && result.size() < sizeOf(instruction.type);)
                    append(result, result.size(), part);
                return result;
            default:
                return deriveFromOperands(instruction);
        }
    }

    std::optional<uint32_t> storageOf(uint32_t id) const {
        const Instruction& type = module_.typeOf(id);
        return type.opcode == spv::OpTypePointer ? std::optional(type.literals[0]) : std::nullopt;
    }

    // Whatever else an instruction does, a pointer that it gives lies somewhere near a pointer that it takes.
    // Of an unknown instruction, the same is assumed for any value.
    Scalars deriveFromOperands(const Instruction& instruction) {
        const std::optional<uint32_t> storage = storageOf(instruction.result);
        const bool isUnknown = instruction.opcode == kUnknownOpcode;
        Scalars result;
        if (!storage && !isUnknown) return result;
        for (const uint32_t id : isUnknown ? instruction.unknownWords : instruction.ids) {
            if (storage ? storageOf(id) == storage : typeOf(id) == instruction.type)
                append(result, 0, offsetBy(kUnknownOpcode, id, 0));
        }
        return result;
    }

    // A number that the value is a multiple of.
    uint64_t factorOf(uint32_t id, int depth = 0) const {
        constexpr int kMostDepth = 8;
        if (const auto value = types_.constant(id)) return static_cast<uint64_t>(std::abs(*value));
        const Instruction& value = module_.definition(id);
        const auto operand = [&](size_t index) { return factorOf(value.ids.at(index), depth + 1); };
        switch (depth < kMostDepth ? value.opcode : spv::OpNop) {
            case spv::OpIMul:
                return operand(0) * operand(1);
            case spv::OpIAdd:
                return std::gcd(operand(0), operand(1));
            case spv::OpShiftLeftLogical:
                return operand(0) << (types_.constant(value.ids.at(1)).value_or(0) & 31);
            case spv::OpUConvert:
            case spv::OpSConvert:
            case spv::OpBitcast:
                return operand(0);
            default:
                return 1;
        }
    }

    Scalars offsetBy(spv::Op opcode, uint32_t base, uint32_t other) {
        Scalars result = valueOf(base);
        const bool adds = opcode == spv::OpIAdd || opcode == spv::OpIAddCarry;
        const std::optional<int64_t> known = adds ? types_.constant(other) : std::nullopt;
        const Repeat unknown = adds ? Repeat{factorOf(other)} : Repeat{1, Repeat::kAnywhere};
        for (Sources& sources : result) {
            for (Hop& hop : sources) {
                flow_.nodes[hop.node].isComputedWith = true;
                hop = known ? moved(hop, *known, {}) : moved(hop, 0, {unknown});
            }
        }
        return result;
    }

    // Splits 64-bit numbers, or joins the halves that came from 8 bytes in a row.
    Scalars regroup(const Scalars& value, size_t count) {
        if (count == value.size()) return value;
        Scalars result(count);
        for (size_t leaf = 0; leaf < count; ++leaf) {
            if (count == 2 * value.size()) result[leaf] = value[leaf / 2];
            if (2 * count != value.size()) continue;
            for (const Hop& low : value[2 * leaf]) {
                const auto completes = [&](const Hop& high) { return joins(low.node, high.node); };
                if (std::ranges::any_of(value[2 * leaf + 1], completes)) result[leaf].push_back(low);
            }
        }
        return result;
    }

    bool joins(uint32_t low, uint32_t high) {
        if (details_[low].leaf >= Leaf::Kind::Long) return low == high;
        if (low != high && flow_.nodes[low].kind == NodeKind::Constant &&
            flow_.nodes[high].kind == NodeKind::Constant) {
            flow_.nodes[low].highId = flow_.nodes[high].id;
            return true;
        }
        const Sources& highPlaces = details_[high].loadedFrom;
        return std::ranges::any_of(details_[low].loadedFrom, [&](const Hop& place) {
            return std::ranges::find(highPlaces, moved(place, sizeof(uint32_t), {})) != highPlaces.end();
        });
    }

    Sources accessChain(const Instruction& chain) {
        const uint32_t base = chain.ids.at(0);
        TypePart part{module_.dataTypeOf(chain)};
        std::span<const uint32_t> indices = std::span(chain.ids).subspan(1);
        if (!chain.isAccessChain()) {
            const uint32_t stride = module_.decoration(typeOf(base), spv::DecorationArrayStride).value_or(1);
            part.repeats.push_back({stride, Repeat::kAnywhere});
            indices = indices.subspan(1);
        }
        for (const uint32_t index : indices) types_.descend(part, types_.constant(index));
        Sources result = scalarOf(base);
        for (Hop& hop : result) {
            const bool isLocal = flow_.nodes[hop.node].kind == NodeKind::Local;
            if (isLocal && part.firstLeaf >= sizeOf(module_.dataTypeOf(chain)))
                throw Error("indexes past a vector's end");
            hop = isLocal ? moved(hop, static_cast<int64_t>(part.firstLeaf), {})
                          : moved(hop, part.offset, part.repeats);
        }
        return result;
    }

    Scalars load(const Instruction& instruction, uint32_t pointer, uint32_t type) {
        const std::vector<Leaf>& leaves = types_.leavesOf(type);
        Scalars result(leaves.size());
        for (const Hop& place : scalarOf(pointer)) {
            if (flow_.nodes[place.node].kind == NodeKind::Local) {
                append(result, 0,
                       slice(details_[place.node].content, static_cast<size_t>(place.offset), leaves.size()));
                continue;
            }
            for (size_t index = 0; index < leaves.size(); ++index) {
                const Leaf& leaf = leaves[index];
                if (leaf.kind == Leaf::Kind::Other) continue;
                const uint32_t node =
                    nodeFor(instruction, index, {.isAddress = leaf.kind == Leaf::Kind::Pointer}, leaf.kind);
                add(details_[node].loadedFrom, moved(place, leaf.offset, leaf.repeats));
                result[index].push_back({node});
            }
        }
        return result;
    }

    void store(uint32_t pointer, uint32_t value) { store(pointer, typeOf(value), valueOf(value)); }

    void store(uint32_t pointer, uint32_t type, const Scalars& value) {
        const std::vector<Leaf>& leaves = types_.leavesOf(type);
        for (const Hop& place : scalarOf(pointer)) {
            const NodeKind kind = flow_.nodes[place.node].kind;
            if (kind == NodeKind::Local && place.offset >= 0 && place.offset < kMostLocalLeaves)
                merge(details_[place.node].content, static_cast<size_t>(place.offset), value);
            if (kind == NodeKind::Local || kind == NodeKind::Input) continue;
            for (size_t index = 0; index < std::min(leaves.size(), value.size()); ++index) {
                const Leaf& leaf = leaves[index];
                if (leaf.kind < Leaf::Kind::LowWord) continue;
                const bool isPair = leaf.kind == Leaf::Kind::LowWord;
                const Scalars whole = regroup(slice(value, index, isPair ? 2 : 1), 1);
                for (const Hop& source : whole.front()) {
                    flow_.stores = true;
                    add(flow_.nodes[source.node].storedAs, source);
                    add(flow_.nodes[source.node].storedTo, moved(place, leaf.offset, leaf.repeats));
                }
            }
        }
    }

    bool isDevicePointer(uint32_t id) const {
        return storageOf(id) == spv::StorageClassPhysicalStorageBuffer;
    }

    void markFollowed(const Instruction& instruction) {
        const spv::Op opcode = instruction.opcode;
        const bool isStructure = opcode == spv::OpConvertUToAccelerationStructureKHR;
        if (opcode == spv::OpFunction || (!isStructure && !isDevicePointer(instruction.result))) return;
        const Sources sources = scalarOf(instruction.result);
        for (const Hop& source : sources) flow_.nodes[source.node].isAddress = true;
        if (opcode == kUnknownOpcode && sources.empty()) {
            flow_.problem = "gets an address from an instruction that pcap does not know (opcode " +
                            std::to_string(instruction.opcodeInModule()) + ")";
        }
        const bool isTakenOut = opcode == spv::OpCompositeExtract || opcode == spv::OpLoad;
        if (isTakenOut && sources.empty() && hasUnknownCode_)
            flow_.problem = "may get an address from an instruction that pcap does not know";
        const bool isMade = isStructure || opcode == spv::OpConvertUToPtr || opcode == spv::OpBitcast;
        if (isMade && sources.empty() && types_.constant(instruction.ids.at(0)) != 0 &&
            module_.definition(instruction.ids[0]).opcode != spv::OpConstantNull &&
            !isZeroPair(instruction.ids[0])) {
            flow_.problem = "makes an address from something other than 8 bytes that it reads";
        }
    }

    bool isZeroPair(uint32_t id) const {
        const Instruction& value = module_.definition(id);
        return value.opcode == spv::OpConstantComposite &&
               std::ranges::all_of(value.ids, [&](uint32_t part) { return types_.constant(part) == 0; });
    }

    // A value that is compared with an address is an address too, such as the end of an array.
    void markCompared(const Instruction& instruction) {
        if (instruction.opcode < spv::OpIEqual || instruction.opcode > spv::OpSLessThanEqual) return;
        Sources both;
        for (const uint32_t id : instruction.ids) {
            const Leaf::Kind kind = types_.leavesOf(typeOf(id)).at(0).kind;
            if (kind < Leaf::Kind::LowWord) return;
            const Sources sources =
                kind == Leaf::Kind::LowWord ? regroup(valueOf(id), 1).front() : scalarOf(id);
            both.insert(both.end(), sources.begin(), sources.end());
        }
        if (std::ranges::none_of(both, [&](const Hop& hop) { return flow_.nodes[hop.node].isAddress; }))
            return;
        for (const Hop& hop : both) flow_.nodes[hop.node].isAddress = true;
    }

    void link(uint32_t index) {
        const AddressNode& node = flow_.nodes[index];
        if (!node.isAddress && node.storedTo.empty()) return;
        for (const Hop& place : details_[index].loadedFrom) {
            if (node.isAddress && flow_.nodes[place.node].kind == NodeKind::Input)
                flow_.problem = "gets an address from a vertex attribute or from another shader";
            if (node.isAddress && std::ranges::count(place.repeats, Repeat{1, Repeat::kAnywhere}) != 0)
                flow_.problem = "loads an address through a pointer that it masks or subtracts from";
            flow_.nodes[place.node].loads.push_back({index, place.offset, place.repeats});
        }
    }

    const Module& module_;
    TypeLayout types_;
    std::vector<const Instruction*> code_;
    std::map<uint32_t, Scalars> values_;  // a function's is what it returns
    std::map<std::pair<const Instruction*, size_t>, uint32_t> nodeIds_;
    std::vector<Details> details_;  // by node
    AddressFlow flow_;
    uint64_t work_ = 0;
    bool hasUnknownCode_ = false;
    bool changed_ = true;
};

}  // namespace

bool mayFollowAddresses(std::span<const uint32_t> code) {
    bool mayFollow = false;
    forEachInstruction(code, [&](InstructionWords each) {
        const bool mayBePointerType = each.opcode() == spv::OpTypePointer || each.opcode() > spv::OpPtrDiff;
        mayFollow |= each.opcode() == spv::OpConvertUToAccelerationStructureKHR ||
                     (mayBePointerType && namesDeviceStorage(each.from(0)));
    });
    return mayFollow;
}

AddressFlow traceAddresses(const Module& module, std::span<const Instruction* const> body) {
    try {
        return AddressTracer(module, body).run();
    } catch (const Error& error) {
        return {.problem = error.what()};
    } catch (const std::out_of_range&) {
        return {.problem = "has an instruction whose operands do not fit it"};
    }
}

}  // namespace pcap::shader
