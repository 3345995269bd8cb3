#pragma once

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <ctime>
#include <functional>

// Each of the threads makes that many steps.
inline void printStepTime(uint64_t steps, uint32_t threads, const std::function<void()>& loop) {
    const auto start = std::chrono::steady_clock::now();
    const std::clock_t processorStart = std::clock();
    loop();
    const double processor = 1e9 * static_cast<double>(std::clock() - processorStart) / CLOCKS_PER_SEC;
    const std::chrono::duration<double, std::nano> elapsed = std::chrono::steady_clock::now() - start;
    std::printf("step_ns %f\n", elapsed.count() / static_cast<double>(steps));
    std::printf("processor_ns %f\n", processor / static_cast<double>(steps * threads));
}
