#include "replay/compare/files.hpp"

#include <fmt/format.h>

#include "schema/base/draft_file.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::compare {
namespace {

[[noreturn]] void fail(const char* action, const std::filesystem::path& path, const std::error_code& cause) {
    throw Error(fmt::format("cannot {} {}: {}", action, printable(path.string()), cause.message()),
                Cause::System);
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

    DraftFile draft(path);
    draft.file().writeAt(0, bytes);
    draft.publish();
}

void createFolder(const std::filesystem::path& path) {
    std::error_code error;
    std::filesystem::create_directories(path, error);
    if (error) fail("create the folder", path, error);
}

}  // namespace pcap::compare
