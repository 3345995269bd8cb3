#include "replay/shader/reflection/value_flow.hpp"

#include <algorithm>

#include "schema/base/lookup.hpp"

namespace pcap::shader {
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

bool isUniform(std::optional<uint32_t> builtIn) {
    switch (builtIn.value_or(spv::BuiltInMax)) {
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
    explicit FlowGraph(const Module& module) : module_(module) {}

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
            if (isVariable(id, spv::StorageClassInput) &&
                !isUniform(module_.decoration(id, spv::DecorationBuiltIn)))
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
        copiedFrom_.emplace(call.result, call.ids[0]);
        const std::span<const uint32_t> parameters = module_.parametersOf(call.ids[0]);
        for (size_t index = 0; index < std::min(parameters.size(), call.ids.size() - 1); ++index) {
            addCopy(call.ids[index + 1], parameters[index]);
            addStore(call.ids[index + 1], parameters[index]);
        }
    }

    bool isVariable(uint32_t id, spv::StorageClass storage) const {
        const Instruction& variable = module_.definition(id);
        return variable.opcode == spv::OpVariable && variable.literals[0] == storage;
    }

    uint32_t rootOf(uint32_t pointer) const { return valueIn(roots_, pointer, pointer); }

    const Module& module_;
    std::unordered_map<uint32_t, uint32_t> roots_;
    Edges affects_;
    Edges copiedFrom_;
    std::vector<uint32_t> sources_;
    std::vector<uint32_t> pointers_;
};

}  // namespace

ValueFlow traceValues(const Module& module, Body body) {
    FlowGraph graph(module);
    for (const Instruction* instruction : body) graph.add(*instruction);
    return graph.solve();
}

IdSet referencedIds(const Module& module, Body body, std::vector<uint32_t> roots) {
    const auto forEachOperand = [](const Instruction& instruction, const auto& visit) {
        visit(instruction.type);
        visit(instruction.dataType);
        for (const uint32_t id : instruction.ids) visit(id);
        for (const uint32_t word : instruction.unknownWords) visit(word);
    };
    for (const Instruction* instruction : body)
        forEachOperand(*instruction, [&](uint32_t id) { roots.push_back(id); });
    Edges madeOf;
    for (const Instruction& global : module.instructions()) {
        if (global.function == 0 && global.result != 0)
            forEachOperand(global, [&](uint32_t id) { madeOf.emplace(global.result, id); });
    }
    return closure(std::move(roots), madeOf);
}

}  // namespace pcap::shader
