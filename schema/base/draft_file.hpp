#pragma once

#include "schema/base/os.hpp"

namespace pcap {

// A file that appears whole or not at all. It is written beside its target, so that renaming it is one step.
class DraftFile {
public:
    explicit DraftFile(const std::filesystem::path& target);
    DraftFile(const DraftFile&) = delete;
    DraftFile& operator=(const DraftFile&) = delete;
    ~DraftFile();

    os::File& file() { return file_; }
    bool isPublished() const { return isPublished_; }
    // Puts it in the target's place. Until then, the destructor removes it.
    void publish();

private:
    std::filesystem::path target_;
    os::File file_;
    bool isPublished_ = false;
};

}  // namespace pcap
