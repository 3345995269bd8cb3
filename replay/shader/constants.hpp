// The values of a module's constants under one specialization.
#pragma once

#include <deque>

#include "replay/shader/module.hpp"

namespace pcap::shader {

class Constants {
public:
    // `specialized` has the bits of the specialization constants that do not keep their default, by result
    // id.
    Constants(const Module& module, const std::unordered_map<uint32_t, uint64_t>& specialized);

    // Nothing if it is undefined, as after a division by zero, or if only the device knows it.
    std::optional<uint64_t> scalar(uint32_t id) const;
    std::optional<uint64_t> component(uint32_t id, uint32_t index) const;

    // The bits that a scalar constant has in the module.
    static uint64_t literalBits(const Instruction& constant);

private:
    // A scalar has a width, and a composite has parts. Null stands for what is not known.
    struct Value {
        uint64_t bits = 0;
        uint32_t width = 0;
        std::map<uint32_t, const Value*> parts;
        const Value* otherParts = nullptr;
    };

    static const Value* partOf(const Value* composite, uint32_t index);
    static std::optional<uint64_t> bitsOf(const Value* value);

    const Value* evaluate(const Instruction& constant, std::optional<uint64_t> specialized);
    const Value* operate(const Instruction& operation);
    const Value* calculate(const Instruction& operation);
    const Value* select(const Instruction& operation);
    const Value* insert(const Value* object, const Value* composite, std::span<const uint32_t> indices);
    const Value* makeScalar(uint32_t type, uint64_t bits);
    const Value* keep(Value value);
    const Value* valueOf(uint32_t id) const;
    uint32_t componentCount(uint32_t type) const;

    const Module& module_;
    std::deque<Value> store_;
    size_t storedParts_ = 0;
    std::unordered_map<uint32_t, const Value*> values_;
};

}  // namespace pcap::shader
