// Paths as UTF-8 text, for code that also runs in the layer. On Windows, path::string() and path(std::string)
// may use the process's code page, which is UTF-8 in pcap.exe but not in the programs that it records.
#pragma once

#include <algorithm>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace pcap {

constexpr bool kIsWindows = std::filesystem::path::preferred_separator == '\\';
// Between the items of PATH and of the Vulkan loader's variables.
constexpr char kListSeparator = kIsWindows ? ';' : ':';

inline std::string pathText(const std::filesystem::path& path) {
    const std::u8string text = path.u8string();
    return {text.begin(), text.end()};
}

inline std::filesystem::path pathFromText(std::string_view text) {
    return std::u8string(text.begin(), text.end());
}

// Leaves out empty items.
inline std::vector<std::filesystem::path> splitPathList(std::string_view list) {
    std::vector<std::filesystem::path> paths;
    for (size_t begin = 0, end = 0; begin < list.size(); begin = end + 1) {
        end = std::min(list.find(kListSeparator, begin), list.size());
        if (end != begin) paths.push_back(pathFromText(list.substr(begin, end - begin)));
    }
    return paths;
}

}  // namespace pcap
