// Starting Windows programs on Linux. Wine calls the Linux loader, so the Linux layer records them.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace pcap::cli {

struct WindowsProgram {
    std::filesystem::path path;  // absolute
    bool is32Bit = false;
};

// Goes by the file's content. A name with no slash is looked for in PATH, then in the current folder.
std::optional<WindowsProgram> findWindowsProgram(const std::string& name);

// The one that --wine names, else WINE, else the one in PATH. An Error if it is not there.
std::filesystem::path findWine(const std::optional<std::string>& option, const WindowsProgram& program);

}  // namespace pcap::cli
