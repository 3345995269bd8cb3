#include "replay/inspect/value_flow.hpp"

#include "schema/lookup.hpp"

namespace pcap::inspect {
namespace {

using Edges = std::unordered_multimap<uint32_t, uint32_t>;

IdSet closure(std::vector<uint32_t> waiting, const Edges& edges) {
    IdSet reached(waiting.begin(), waiting.end());
    while (!waiting.empty()) {
        auto [edge, end] = edges.equal_range(waiting.back());
        waiting.pop_back();
        for (; edge != end; ++edge) {
            if (reached.insert(edge->second).second) waiting.push_back(edge->second);
        }
    }
    return reached;
}

bool isUniform(spv::BuiltIn input) {
    switch (input) {
        case spv::BuiltInBaseInstance:
        case spv::BuiltInBaseVertex:
        case spv::BuiltInDeviceIndex:
        case spv::BuiltInDrawIndex:
        case spv::BuiltInLaunchSizeKHR:
        case spv::BuiltInNumSubgroups:
        case spv::BuiltInNumWorkgroups:
        case spv::BuiltInPatchVertices:
        case spv::BuiltInSubgroupSize:
        case spv::BuiltInViewIndex:
        case spv::BuiltInWorkgroupId:
        case spv::BuiltInWorkgroupSize:
            return true;
        default:
            return false;
    }
}

bool isBroadcast(spv::Op opcode) {
    return opcode == spv::OpGroupNonUniformBroadcast || opcode == spv::OpGroupNonUniformBroadcastFirst ||
           opcode == spv::OpSubgroupFirstInvocationKHR || opcode == spv::OpSubgroupReadInvocationKHR;
}

bool looksLikeOffset(const Instruction& value) {
    return value.opcode == spv::OpConstant || value.opcode == spv::OpIMul ||
           value.opcode == spv::OpUConvert || value.opcode == spv::OpSConvert ||
           value.opcode == spv::OpShiftLeftLogical;
}

class FlowGraph {
public:
    explicit FlowGraph(const SpirvModule& module) : module_(module) {}

    void add(const Instruction& instruction) {
        addOperands(instruction);
        const std::vector<uint32_t>& ids = instruction.ids;
        const spv::Op opcode = instruction.opcode;
        if (instruction.isAccessChain()) {
            roots_[instruction.result] = rootOf(ids[0]);
        } else if (opcode == spv::OpStore || opcode == spv::OpCopyMemory) {
            addStore(ids[0], ids[1]);
        } else if (opcode == spv::OpFunctionCall) {
            addCall(instruction);
        } else if (opcode == spv::OpReturnValue) {
            addCopy(ids[0], instruction.function);
        } else if (opcode == spv::OpLoad || opcode == spv::OpBitcast || opcode == spv::OpConvertUToPtr ||
                   instruction.isCopy()) {
            copiedFrom_.emplace(instruction.result, ids[0]);
            if (module_.definition(instruction.type).opcode == spv::OpTypePointer)
                pointers_.push_back(ids[0]);
        } else if (opcode == spv::OpIAdd) {
            if (looksLikeOffset(module_.definition(ids[1]))) copiedFrom_.emplace(instruction.result, ids[0]);
            if (looksLikeOffset(module_.definition(ids[0]))) copiedFrom_.emplace(instruction.result, ids[1]);
        } else if (opcode >= spv::OpAtomicExchange && opcode <= spv::OpAtomicXor) {
            sources_.push_back(instruction.result);
        }
    }

    ValueFlow solve() const { return {closure(sources_, affects_), closure(pointers_, copiedFrom_)}; }

private:
    void addOperands(const Instruction& instruction) {
        for (const uint32_t id : instruction.ids) {
            if (instruction.result != 0 && !isBroadcast(instruction.opcode))
                affects_.emplace(id, instruction.result);
            if (isVariable(id, spv::StorageClassInput) && !isUniform(module_.builtIn(id)))
                sources_.push_back(id);
        }
    }

    void addCopy(uint32_t from, uint32_t to) {
        affects_.emplace(from, to);
        copiedFrom_.emplace(to, from);
    }

    // Memory that invocations share is left out: all of them read the same from one place in it.
    void addStore(uint32_t pointer, uint32_t value) {
        const uint32_t root = rootOf(pointer);
        if (!isVariable(root, spv::StorageClassFunction) && !isVariable(root, spv::StorageClassPrivate) &&
            module_.definition(root).opcode != spv::OpFunctionParameter) {
            return;
        }
        affects_.emplace(pointer, root);
        affects_.emplace(value, root);
        if (root == pointer) copiedFrom_.emplace(root, value);
    }

    void addCall(const Instruction& call) {
        // The validator saw to it that the parameters follow the function, one for each argument.
        const Instruction* function = &module_.definition(call.ids[0]);
        copiedFrom_.emplace(call.result, function->result);
        for (size_t argument = 1; argument < call.ids.size(); ++argument) {
            const Instruction* parameter = function + 1;
            while (parameter->opcode == spv::OpLine || parameter->opcode == spv::OpNoLine) ++parameter;
            if (parameter->opcode != spv::OpFunctionParameter) return;
            addCopy(call.ids[argument], parameter->result);
            addStore(call.ids[argument], parameter->result);
            function = parameter;
        }
    }

    bool isVariable(uint32_t id, spv::StorageClass storage) const {
        const Instruction& variable = module_.definition(id);
        return variable.opcode == spv::OpVariable && variable.literals[0] == storage;
    }

    uint32_t rootOf(uint32_t pointer) const { return valueIn(roots_, pointer, pointer); }

    const SpirvModule& module_;
    std::unordered_map<uint32_t, uint32_t> roots_;
    Edges affects_;
    Edges copiedFrom_;
    std::vector<uint32_t> sources_;
    std::vector<uint32_t> pointers_;
};

}  // namespace

ValueFlow traceValues(const SpirvModule& module, Body body) {
    FlowGraph graph(module);
    for (const Instruction* instruction : body) graph.add(*instruction);
    return graph.solve();
}

IdSet referencedIds(const SpirvModule& module, Body body, std::vector<uint32_t> roots) {
    for (const Instruction* instruction : body) {
        roots.push_back(instruction->type);
        roots.insert(roots.end(), instruction->ids.begin(), instruction->ids.end());
    }
    Edges madeOf;
    for (const Instruction& global : module.instructions()) {
        if (global.function != 0 || global.result == 0) continue;
        madeOf.emplace(global.result, global.type);
        for (const uint32_t id : global.ids) madeOf.emplace(global.result, id);
    }
    return closure(std::move(roots), madeOf);
}

}  // namespace pcap::inspect
