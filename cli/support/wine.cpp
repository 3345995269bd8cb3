#include "cli/support/wine.hpp"

#include <fmt/format.h>

#include <array>

#include "cli/support/executable.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/base/os.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

// The processor that a Portable Executable is for, or nothing for any other file.
std::optional<uint16_t> machineOf(const std::filesystem::path& path) {
    constexpr uint16_t kDosSignature = 0x5A4D;  // "MZ"
    constexpr uint32_t kPeSignature = 0x4550;   // "PE\0\0"
    std::array<std::byte, 64> dosHeader{};      // it ends with the place of the PE header
    std::array<std::byte, 6> peHeader{};
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(path, ignored)) return std::nullopt;
    try {
        const os::File file(path, os::File::Mode::Read);
        file.readAt(0, dosHeader);
        if (load<uint16_t>(dosHeader.data()) != kDosSignature) return std::nullopt;
        file.readAt(load<uint32_t>(&dosHeader[dosHeader.size() - sizeof(uint32_t)]), peHeader);
    } catch (const Error&) {
        return std::nullopt;  // a Linux program need not be readable
    }
    if (load<uint32_t>(peHeader.data()) != kPeSignature) return std::nullopt;
    return load<uint16_t>(&peHeader[sizeof kPeSignature]);
}

}  // namespace

std::optional<WindowsProgram> findWindowsProgram(const std::string& name) {
    constexpr uint16_t kIntel386 = 0x14C;
    const std::filesystem::path path = findExecutable(name).value_or(name);
    const std::optional<uint16_t> machine = machineOf(path);
    if (!machine) return std::nullopt;
    return WindowsProgram{std::filesystem::absolute(path), machine == kIntel386};
}

std::filesystem::path findWine(const std::optional<std::string>& option, const WindowsProgram& program) {
    const std::string chosen = option.value_or(os::variable("WINE").value_or(""));
    if (option || !chosen.empty()) {
        if (const auto wine = findExecutable(chosen)) return *wine;
        throw Error(fmt::format("{} names '{}', which is no program; give the path of Wine's `wine`",
                                option ? "--wine" : "WINE", printable(chosen)));
    }
    for (const char* name : {"wine", "wine64"}) {
        if (const auto wine = findExecutable(name)) return *wine;
    }
    throw Error(
        fmt::format("{} is a Windows program, and there is no `wine` in PATH; install Wine, or name it with "
                    "--wine or WINE",
                    printable(program.path.filename().string())));
}

}  // namespace pcap::cli
