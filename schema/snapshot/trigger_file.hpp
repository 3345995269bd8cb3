#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "schema/base/os.hpp"

namespace pcap::snapshot {

// How `pcap trigger` reaches a process under `capture --start key`: a small file that both map, so that
// waiting costs no system call. The process holds its lock while it lives.
class TriggerFile {
public:
    enum class Answer : uint32_t { Started, Ended, Failed };

    // Of this process. `launcher` is the `pcap capture` that started it, or 0.
    TriggerFile(int64_t process, int64_t launcher, const std::string& program);
    // Those of the processes that wait. It removes what dead ones have left.
    static std::vector<TriggerFile> findAll();

    int64_t process() const { return shared_->process; }
    int64_t launcher() const { return shared_->launcher; }
    std::string program() const;
    bool isAlive() { return !file_.tryLock(); }

    // Returns its number, counted from 1.
    uint64_t request() { return ++shared_->requests; }
    bool hasRequest() const {
        return shared_->requests.load(std::memory_order_relaxed) >
               shared_->answers.load(std::memory_order_relaxed);
    }
    // To the oldest request that has none. The text is the trace's path, or the cause of the failure.
    void answer(Answer answer, const std::string& text);
    bool isAnswered(uint64_t request) const { return shared_->answers >= request; }
    std::pair<Answer, std::string> latestAnswer() const;
    void remove() const { os::removeMappedFile(file_.path()); }

private:
    struct Shared {
        std::atomic<uint64_t> magic;
        int64_t process;
        int64_t launcher;
        std::atomic<uint64_t> requests;
        std::atomic<uint64_t> answers;
        Answer answer;
        std::array<char, 256> program;
        std::array<char, 3072> text;
    };

    explicit TriggerFile(os::File file);

    os::File file_;
    os::Mapping mapping_;
    Shared* shared_;
};

}  // namespace pcap::snapshot
