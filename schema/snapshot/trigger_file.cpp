#include "schema/snapshot/trigger_file.hpp"

#include <algorithm>
#include <cstring>

#include "schema/base/error.hpp"

namespace pcap::snapshot {
namespace {

constexpr uint64_t kTriggerMagic = 0x3167'6972'7470'6370;
constexpr size_t kTriggerFileSize = 4096;
constexpr const char* kTriggerSuffix = ".trigger";

os::File createTriggerFile(int64_t process) {
    os::File file(os::userFolder() / (std::to_string(process) + kTriggerSuffix), os::File::Mode::Replace);
    file.tryLock();
    file.reserve(0, kTriggerFileSize);
    return file;
}

void storeText(std::span<char> place, const std::string& text) {
    place[text.copy(place.data(), place.size() - 1)] = '\0';
}

std::string textIn(std::span<const char> place) {
    return {place.data(), strnlen(place.data(), place.size())};
}

}  // namespace

TriggerFile::TriggerFile(os::File file)
    : file_(std::move(file)),
      mapping_(file_, 0, kTriggerFileSize),
      shared_(reinterpret_cast<Shared*>(mapping_.data())) {
    static_assert(sizeof(Shared) <= kTriggerFileSize);
}

TriggerFile::TriggerFile(int64_t process, int64_t launcher, const std::string& program)
    : TriggerFile(createTriggerFile(process)) {
    shared_->process = process;
    shared_->launcher = launcher;
    storeText(shared_->program, program);
    shared_->magic = kTriggerMagic;
}

std::vector<TriggerFile> TriggerFile::findAll() {
    std::vector<TriggerFile> all;
    for (const std::filesystem::directory_entry& entry :
         std::filesystem::directory_iterator(os::userFolder())) {
        if (entry.path().extension() != kTriggerSuffix) continue;
        try {
            os::File file(entry.path(), os::File::Mode::Update);
            if (file.size() != kTriggerFileSize) continue;
            TriggerFile found(std::move(file));
            if (found.shared_->magic != kTriggerMagic) continue;
            found.isAlive() ? all.push_back(std::move(found)) : found.remove();
        } catch (const Error&) {
            continue;  // its process has just ended
        }
    }
    std::ranges::sort(all, {}, &TriggerFile::process);
    return all;
}

std::string TriggerFile::program() const {
    return textIn(shared_->program);
}

void TriggerFile::answer(Answer answer, const std::string& text) {
    shared_->answer = answer;
    storeText(shared_->text, text);
    ++shared_->answers;
}

std::pair<TriggerFile::Answer, std::string> TriggerFile::latestAnswer() const {
    return {shared_->answer, textIn(shared_->text)};
}

}  // namespace pcap::snapshot
