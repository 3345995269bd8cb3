#pragma once

#include "tests/programs/capture/tools.hpp"

namespace scenarios {

void images(const Program& program);
void samples(const Program& program);
void occlusion(const Program& program);
void presented(const Program& program);

}  // namespace scenarios
