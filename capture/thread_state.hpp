#pragma once

#include "schema/file/codec/encoder.hpp"
#include "schema/file/journal.hpp"

namespace pcap::capture {

class JournalWriter;
class Session;

// What each of the program's threads needs to record a call.
class ThreadState {
public:
    static ThreadState& current();
    // A signal handler or a driver's callback may call exit() then, while the layer holds a lock.
    static bool isInsideCall();

    ThreadState() = default;
    ThreadState(const ThreadState&) = delete;
    ThreadState& operator=(const ThreadState&) = delete;
    ~ThreadState();

    // Holds the call that this thread has in the driver.
    JournalBlock& block(Session& session, JournalWriter& journal);

    Arena arena;
    Encoder callEncoder;
    Encoder recordEncoder;  // for the layer's own records, which may come in the middle of a call's
    int depth = 0;          // a callback from the driver may call Vulkan

private:
    Session* session_ = nullptr;
    JournalWriter* journal_ = nullptr;
    JournalBlock* block_ = nullptr;
};

}  // namespace pcap::capture
