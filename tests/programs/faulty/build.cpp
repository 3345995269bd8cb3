#include "tests/programs/faulty/build.hpp"

const char* faulty::plantedFault() {
    return FAULT;
}
