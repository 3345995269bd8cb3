#include "cli/support/executable.hpp"

#include <array>
#include <fstream>

#include "schema/base/os.hpp"
#include "schema/base/paths.hpp"

namespace pcap::cli {
namespace {

bool canBeExecuted(const std::filesystem::path& path) {
    using std::filesystem::perms;
    std::error_code ignored;
    const std::filesystem::file_status status = std::filesystem::status(path, ignored);
    return std::filesystem::is_regular_file(status) &&
           (status.permissions() & (perms::owner_exec | perms::group_exec | perms::others_exec)) !=
               perms::none;
}

bool is32BitElf(const std::filesystem::path& path) {
    constexpr std::array<char, 5> kMagicAndClass{0x7F, 'E', 'L', 'F', 1};
    std::array<char, kMagicAndClass.size()> start{};
    std::ifstream(path, std::ios::binary).read(start.data(), start.size());
    return start == kMagicAndClass;
}

}  // namespace

std::optional<std::filesystem::path> findExecutable(const std::filesystem::path& name) {
    if (name.has_parent_path()) return canBeExecuted(name) ? std::optional(name) : std::nullopt;
    for (const std::filesystem::path& folder : splitPathList(os::variable("PATH").value_or(""))) {
        if (canBeExecuted(folder / name)) return folder / name;
    }
    return std::nullopt;
}

std::optional<std::string> whyProgramTakesNoLayer(const std::string& name) {
    using std::filesystem::perms;
    const std::optional<std::filesystem::path> path = findExecutable(name);
    if (!path) return std::nullopt;
    if (is32BitElf(*path))
        return "is a 32-bit program, which cannot load the 64-bit layer; use a 64-bit build of it";
    std::error_code ignored;
    if ((std::filesystem::status(*path, ignored).permissions() & (perms::set_uid | perms::set_gid)) !=
        perms::none) {
        return "is a set-user-ID or set-group-ID program. If that gives it other rights, the Vulkan loader "
               "ignores the variables that name the layer; capture a plain copy of it";
    }
    return std::nullopt;
}

}  // namespace pcap::cli
