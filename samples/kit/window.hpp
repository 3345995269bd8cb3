#pragma once

#include "samples/kit/canvas.hpp"

struct GLFWwindow;

namespace kit {

// Make it before the Gpu, which needs its options.
class Window {
public:
    Window(const char* title, VkExtent2D size);
    ~Window();
    Window(const Window&) = delete;
    Window& operator=(const Window&) = delete;

    GpuOptions gpuOptions() const;
    // Handles events; false once the user has closed it.
    bool staysOpen() const;
    GLFWwindow* handle() const { return handle_; }

private:
    GLFWwindow* handle_;
};

// Shows a canvas in a window, one frame at a time.
class Swapchain {
public:
    Swapchain(Gpu& gpu, const Window& window);
    ~Swapchain();
    Swapchain(const Swapchain&) = delete;
    Swapchain& operator=(const Swapchain&) = delete;

    void show(const Canvas& canvas);
    // As after a resize: a new swapchain takes over from the old one.
    void rebuild();

    // The steps of show().
    uint32_t acquire();
    void fill(uint32_t index, const Canvas& canvas) const;
    void present(uint32_t index);

private:
    Gpu& gpu_;
    const Window& window_;
    VkFence acquired_;
    VkSurfaceKHR surface_ = VK_NULL_HANDLE;
    VkSwapchainKHR handle_ = VK_NULL_HANDLE;
    VkExtent2D size_{};
    std::vector<VkImage> images_;
};

}  // namespace kit
