#pragma once

#include <filesystem>

#include "replay/compare/source.hpp"

namespace pcap::compare {

// What `pcap replay --out` wrote.
class FolderSource final : public Source {
public:
    explicit FolderSource(std::filesystem::path folder) : folder_(std::move(folder)) {}

    std::string label() const override;
    Listing list() override;
    std::optional<Content> read(size_t place) override;

private:
    std::filesystem::path folder_;
    std::vector<std::filesystem::path> files_;
};

}  // namespace pcap::compare
