#include "schema/base/draft_file.hpp"

#include <fmt/format.h>

#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap {
namespace {

os::File createDraft(const std::filesystem::path& path) {
    std::error_code error;
    if (std::filesystem::exists(path, error) && !std::filesystem::is_regular_file(path, error)) {
        throw Error(fmt::format("cannot write {}: it is not a regular file", printable(path.string())));
    }
    for (int number = 1;; ++number) {
        std::optional<os::File> draft = os::File::createNew(fmt::format("{}.part{}", path.string(), number));
        if (draft) return std::move(*draft);
    }
}

}  // namespace

DraftFile::DraftFile(const std::filesystem::path& target) : target_(target), file_(createDraft(target)) {}

DraftFile::~DraftFile() {
    std::error_code ignored;
    if (!isPublished_) std::filesystem::remove(file_.path(), ignored);
}

void DraftFile::publish() {
    std::error_code error;
    std::filesystem::rename(file_.path(), target_, error);
    if (error)
        throw Error(fmt::format("cannot write {}: {}", printable(target_.string()), error.message()),
                    Cause::System);
    isPublished_ = true;
}

}  // namespace pcap
