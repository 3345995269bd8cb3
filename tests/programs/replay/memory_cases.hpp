// Programs that pack their data as tightly as their device allows, and report it in an order that is the same
// on all devices.
#pragma once

#include "tests/programs/capture/tools.hpp"

namespace scenarios {

void descriptorOffsets(const Program& program);
void offsetsInPass(const Program& program);
void rivalDescriptors(const Program& program);
void overlappingBuffers(const Program& program);
void linearLayouts(const Program& program);

}  // namespace scenarios
