#include <dlfcn.h>
#include <array>
#include <cstdlib>

#include "capture/os/os.hpp"

namespace pcap::capture::os {
namespace {

// The parts of the X protocol's replies that are read.
struct Setup {
    std::array<uint8_t, 34> before;
    uint8_t firstKey;
    uint8_t lastKey;
};

struct KeyboardMapping {
    uint8_t type;
    uint8_t symbolsForKey;
    uint16_t sequence;
    uint32_t symbolCount;
    std::array<uint8_t, 24> padding;
};

struct Keymap {
    std::array<uint8_t, 8> header;
    std::array<uint8_t, 32> keys;
};

template <class Reply>
using Owned = std::unique_ptr<Reply, decltype(&std::free)>;

}  // namespace

// The layer links nothing but libc, so libxcb is loaded if it is there.
struct TriggerKey::Keyboard {
    template <class Result, class... Parameters>
    Result call(const char* name, Parameters... parameters) const {
        return reinterpret_cast<Result (*)(void*, Parameters...)>(dlsym(library, name))(connection,
                                                                                        parameters...);
    }

    template <class Reply>
    Owned<Reply> reply(const char* name, unsigned request) const {
        return {call<Reply*>(name, request, static_cast<void**>(nullptr)), &std::free};
    }

    uint8_t findF12() const {
        constexpr uint32_t kF12 = 0xFFC9;
        const auto* setup = call<const Setup*>("xcb_get_setup");
        const auto count = static_cast<uint8_t>(setup->lastKey - setup->firstKey + 1);
        const auto mapping =
            reply<KeyboardMapping>("xcb_get_keyboard_mapping_reply",
                                   call<unsigned>("xcb_get_keyboard_mapping", setup->firstKey, count));
        if (!mapping || mapping->symbolsForKey == 0) return 0;
        const auto* symbols = reinterpret_cast<const uint32_t*>(mapping.get() + 1);
        for (uint32_t index = 0; index < mapping->symbolCount; index += mapping->symbolsForKey) {
            if (symbols[index] == kF12)
                return static_cast<uint8_t>(setup->firstKey + index / mapping->symbolsForKey);
        }
        return 0;
    }

    void* library = dlopen("libxcb.so.1", RTLD_LAZY | RTLD_LOCAL);
    void* connection = nullptr;
    uint8_t key = 0;
};

TriggerKey::TriggerKey() {
    auto keyboard = std::make_unique<Keyboard>();
    if (keyboard->library == nullptr) return;
    keyboard->connection = reinterpret_cast<void* (*)(const char*, int*)>(
        dlsym(keyboard->library, "xcb_connect"))(nullptr, nullptr);
    if (keyboard->call<int>("xcb_connection_has_error") == 0) keyboard->key = keyboard->findF12();
    if (keyboard->key == 0) keyboard->call<void>("xcb_disconnect");
    if (keyboard->key != 0) keyboard_ = std::move(keyboard);
}

TriggerKey::~TriggerKey() {
    if (keyboard_) keyboard_->call<void>("xcb_disconnect");
}

bool TriggerKey::isDown() const {
    if (!keyboard_) return false;
    const auto map =
        keyboard_->reply<Keymap>("xcb_query_keymap_reply", keyboard_->call<unsigned>("xcb_query_keymap"));
    return map && (map->keys[keyboard_->key / 8] >> (keyboard_->key % 8) & 1U) != 0;
}

}  // namespace pcap::capture::os
