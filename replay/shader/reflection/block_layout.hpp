// The members of a push block, from the types and decorations of its module.
#pragma once

#include <functional>

#include "replay/shader/module.hpp"
#include "replay/shader/reflection/reflection.hpp"

namespace pcap::shader {

// The value of the constant that is an array's length, if it has one.
using LengthOf = std::function<std::optional<uint64_t>(uint32_t id)>;

// Fills in the reflection's block. A member that cannot be read joins `unread`, and costs no other.
void layOutBlock(const Module& module, const Instruction& variable, const LengthOf& lengthOf,
                 Reflection& reflection);

// Nothing for a type whose values pcap cannot show.
std::optional<ScalarType> scalarTypeOf(const Instruction& type);

// What comes before `vec` or `mat` in GLSL.
std::string vectorPrefixOf(ScalarType type);

// A name from a module, short and printable.
std::string nameText(std::string_view name);

}  // namespace pcap::shader
