#include <mutex>
#include <set>

#include "replay/run/system/process.hpp"

namespace pcap::run {
namespace {

void removeTree(const std::filesystem::path& folder) {
    // A child that still runs may add a file meanwhile.
    constexpr int kAttempts = 5;
    std::error_code failure;
    for (int attempt = 0; attempt < kAttempts; ++attempt) {
        std::filesystem::remove_all(folder, failure);
        if (!failure) return;
    }
}

struct FolderRegistry {
    static FolderRegistry& instance() {
        static auto* registry = new FolderRegistry;  // a request to end may come after static destructors
        return *registry;
    }

    FolderRegistry() {
        beforeEndOnRequest([] {
            instance().mutex.lock();  // for good: the process ends next
            for (const std::filesystem::path& folder : instance().folders) removeTree(folder);
        });
    }

    std::mutex mutex;
    std::set<std::filesystem::path> folders;
};

}  // namespace

TemporaryFolder::TemporaryFolder() {
    FolderRegistry& registry = FolderRegistry::instance();
    const std::lock_guard lock(registry.mutex);
    path_ = makePrivateFolder();
    registry.folders.insert(path_);
}

TemporaryFolder::~TemporaryFolder() {
    FolderRegistry& registry = FolderRegistry::instance();
    const std::lock_guard lock(registry.mutex);
    removeTree(path_);
    registry.folders.erase(path_);
}

}  // namespace pcap::run
