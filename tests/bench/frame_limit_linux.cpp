// Preloaded into a program that runs until it is stopped. It stops it as `timeout` would, but after a fixed
// number of frames, so that the program's time says how fast it ran.
#include <dlfcn.h>

#include <csignal>

namespace {

constexpr int kFrames = 300;

}  // namespace

extern "C" [[gnu::visibility("default")]] int vkQueuePresentKHR(void* queue, const void* info) {
    static const auto present = reinterpret_cast<decltype(&vkQueuePresentKHR)>(dlsym(RTLD_NEXT, __func__));
    static int frames = 0;
    const int result = present(queue, info);
    if (++frames == kFrames) std::raise(SIGTERM);
    return result;
}
