#pragma once

namespace faulty {

// The name of the fault that this build of the driver has, or "sound".
const char* plantedFault();

}  // namespace faulty
