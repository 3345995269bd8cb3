#include "samples/kit/program.hpp"

#include <png.h>

#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <string>

namespace kit {
namespace {

void append(const char* path, std::span<const std::byte> bytes) {
    std::FILE* file = std::fopen(path, "ab");
    require(file != nullptr, "cannot open the file of --save");
    const bool written = std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size();
    require(std::fclose(file) == 0 && written, "cannot write the file of --save");
}

}  // namespace

Program::Program(std::span<char* const> words) : words_(words) {
    if (const char* path = text("--save")) std::remove(path);
}

bool Program::has(std::string_view flag) const {
    for (const char* word : words_) {
        if (word == flag) return true;
    }
    return false;
}

const char* Program::text(std::string_view flag) const {
    for (size_t index = 0; index < words_.size(); ++index) {
        if (words_[index] != flag) continue;
        if (index + 1 == words_.size()) throw std::runtime_error(std::string(flag) + " needs a value");
        return words_[index + 1];
    }
    return nullptr;
}

double Program::number(std::string_view flag, double fallback) const {
    const char* word = text(flag);
    if (!word) return fallback;
    char* end = nullptr;
    const double value = std::strtod(word, &end);
    if (end == word || *end != '\0') throw std::runtime_error(std::string(flag) + " needs a number");
    return value;
}

uint32_t Program::count(std::string_view flag, uint32_t fallback) const {
    const double value = number(flag, fallback);
    if (value >= 0 && value <= UINT32_MAX) return static_cast<uint32_t>(value);
    throw std::runtime_error(std::string(flag) + " needs a count");
}

void Program::report(std::span<const std::byte> bytes) const {
    const uint64_t checksum =
        std::hash<std::string_view>{}({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
    std::printf("%zu bytes, checksum %016" PRIx64 "\n", bytes.size(), checksum);
    std::fflush(stdout);
    if (const char* path = text("--save")) append(path, bytes);
}

void Program::report(const Buffer& pixels, VkExtent2D size) const {
    report(pixels.bytes);
    const char* path = text("--png");
    if (!path) return;
    png_image image{
        .version = PNG_IMAGE_VERSION, .width = size.width, .height = size.height, .format = PNG_FORMAT_RGBA};
    require(png_image_write_to_file(&image, path, 0, pixels.bytes.data(), 0, nullptr) != 0,
            "cannot write the file of --png");
}

int run(int argc, char** argv, Body body) {
    try {
        body(Program({argv + 1, argv + argc}));
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s: %s\n", argv[0], error.what());
        return 1;
    }
}

int run(int argc, char** argv, std::initializer_list<Scenario> scenarios) {
    std::string names;
    for (const Scenario& scenario : scenarios) {
        if (argc > 1 && scenario.name == argv[1]) return run(argc, argv, scenario.body);
        names.append(" ").append(scenario.name);
    }
    std::fprintf(stderr, "%s: name one of these scenarios:%s\n", argv[0], names.c_str());
    return 1;
}

void require(bool condition, const char* what) {
    if (!condition) throw std::runtime_error(what);
}

}  // namespace kit
