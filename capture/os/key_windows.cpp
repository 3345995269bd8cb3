#include <windows.h>

#include "capture/os/os.hpp"

namespace pcap::capture::os {

// A program with no window should not have to load user32.
struct TriggerKey::Keyboard {
    SHORT(WINAPI* keyState)(int);
};

TriggerKey::TriggerKey() {
    HMODULE library = GetModuleHandleW(L"user32.dll");
    const FARPROC function = library != nullptr ? GetProcAddress(library, "GetAsyncKeyState") : nullptr;
    if (function != nullptr)
        keyboard_ = std::make_unique<Keyboard>(
            Keyboard{reinterpret_cast<SHORT(WINAPI*)(int)>(reinterpret_cast<void*>(function))});
}

TriggerKey::~TriggerKey() = default;

bool TriggerKey::isDown() const {
    return keyboard_ && keyboard_->keyState(VK_F12) < 0;
}

}  // namespace pcap::capture::os
