#include "replay/compare/files.hpp"

#include <fmt/core.h>

#include "schema/error.hpp"
#include "schema/os.hpp"
#include "schema/text.hpp"

namespace pcap::compare {
namespace {

[[noreturn]] void fail(const char* action, const std::filesystem::path& path, const std::error_code& cause) {
    throw Error(fmt::format("cannot {} {}: {}", action, printable(path.string()), cause.message()));
}

os::File createBeside(const std::filesystem::path& path) {
    for (unsigned attempt = 0;; ++attempt) {
        std::filesystem::path draft = path;
        draft += fmt::format(".{}.part", attempt);
        if (std::optional<os::File> file = os::File::createNew(draft)) return std::move(*file);
    }
}

}  // namespace

std::vector<std::byte> readFile(const std::filesystem::path& path) {
    const os::File file(path, os::File::Mode::Read);
    std::vector<std::byte> bytes(file.size());
    bytes.resize(file.readAt(0, bytes));
    return bytes;
}

void writeFile(const std::filesystem::path& path, std::span<const std::byte> bytes) {
    std::error_code error;
    if (std::filesystem::is_other(path, error)) {
        // A rename would put a plain file in the place of a device such as /dev/null.
        os::File(path, os::File::Mode::Update).writeAt(0, bytes);
        return;
    }
    if (path.has_parent_path() && !std::filesystem::is_directory(path.parent_path(), error)) {
        fail("write", path, std::make_error_code(std::errc::no_such_file_or_directory));
    }

    std::filesystem::path draft;
    try {
        {
            os::File file = createBeside(path);
            draft = file.path();
            file.writeAt(0, bytes);
        }
        std::filesystem::rename(draft, path, error);
        if (error) fail("write", path, error);
    } catch (const Error&) {
        std::filesystem::remove(draft, error);
        throw;
    }
}

void createFolder(const std::filesystem::path& path) {
    std::error_code error;
    std::filesystem::create_directories(path, error);
    if (error) fail("create the folder", path, error);
}

}  // namespace pcap::compare
