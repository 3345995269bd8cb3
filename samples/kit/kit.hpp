// All of the kit but the window.
#pragma once

#include "samples/kit/pipelines.hpp"
#include "samples/kit/program.hpp"
