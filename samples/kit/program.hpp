// The command line and the results of a sample or test program.
#pragma once

#include <initializer_list>
#include <string_view>

#include "samples/kit/canvas.hpp"

namespace kit {

class Program {
public:
    explicit Program(std::span<char* const> words);

    bool has(std::string_view flag) const;
    // The word after the flag, or null if the flag was not given.
    const char* text(std::string_view flag) const;
    double number(std::string_view flag, double fallback) const;
    uint32_t count(std::string_view flag, uint32_t fallback) const;

    // Prints a checksum of a result. With --save FILE, also appends its bytes there.
    void report(std::span<const std::byte> bytes) const;
    // The same for RGBA8 pixels. With --png FILE, also writes the picture there.
    void report(const Buffer& pixels, VkExtent2D size) const;
    void report(const Canvas& canvas) const { report(canvas.pixels, canvas.color.size); }

private:
    std::span<char* const> words_;
};

using Body = void (*)(const Program& program);

// For main() to return: 0, or 1 after printing what was thrown.
int run(int argc, char** argv, Body body);

struct Scenario {
    std::string_view name;
    Body body;
};

// The first argument names the scenario.
int run(int argc, char** argv, std::initializer_list<Scenario> scenarios);

// Throws unless the condition holds.
void require(bool condition, const char* what);

}  // namespace kit
