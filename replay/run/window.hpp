#pragma once

#include <string>

#include "replay/compare/picture.hpp"

struct GLFWwindow;  // NOLINT(readability-identifier-naming): the library's name

namespace pcap::run {

// Shows frames through OpenGL, so that it asks nothing of the Vulkan driver under test and cannot change
// what that renders.
class Window {
public:
    explicit Window(const std::string& title);
    Window(const Window&) = delete;
    Window& operator=(const Window&) = delete;
    ~Window();

    void show(const compare::Rgba8Image& image);

    bool hasShownAnything() const { return width_ != 0; }
    bool wasClosed() const { return wasClosed_; }

private:
    GLFWwindow* window_ = nullptr;
    int width_ = 0;  // of the latest frame
    int height_ = 0;
    bool wasClosed_ = false;
};

}  // namespace pcap::run
