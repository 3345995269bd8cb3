#include "replay/run/window.hpp"

#define GLFW_INCLUDE_NONE
#include <GLFW/glfw3.h>

#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::run {
namespace {

// OpenGL 1.0 is found at run time, so that a machine with no desktop needs none of it.
constexpr unsigned kGlRgba = 0x1908;
constexpr unsigned kGlUnsignedByte = 0x1401;

template <class... Parameters>
void callGl(const char* name, Parameters... parameters) {
    const GLFWglproc function = glfwGetProcAddress(name);
    if (function == nullptr) throw Error(std::string("--window needs ") + name + ", which this OpenGL lacks");
    reinterpret_cast<void (*)(Parameters...)>(function)(parameters...);
}

[[noreturn]] void failToOpen() {
    const char* cause = nullptr;
    glfwGetError(&cause);
    throw Error("--window cannot open a window (" + printable(cause != nullptr ? cause : "no cause given") +
                "); --out DIR writes the frames as files");
}

}  // namespace

Window::Window(const std::string& title) {
    if (glfwInit() == GLFW_FALSE) failToOpen();
    glfwWindowHint(GLFW_VISIBLE, GLFW_FALSE);
    glfwWindowHint(GLFW_ALPHA_BITS, 0);
    window_ = glfwCreateWindow(1, 1, title.c_str(), nullptr, nullptr);
    if (window_ == nullptr) failToOpen();
    glfwMakeContextCurrent(window_);
    glfwSwapInterval(1);
}

Window::~Window() {
    glfwTerminate();
}

void Window::show(const compare::Rgba8Image& image) {
    const auto width = static_cast<int>(image.width);
    const auto height = static_cast<int>(image.height);
    if (width != width_ || height != height_) {
        glfwSetWindowSize(window_, width, height);
        glfwShowWindow(window_);
        // OpenGL notices the new size only at a swap.
        glfwSwapBuffers(window_);
        width_ = width;
        height_ = height;
    }
    glfwPollEvents();
    wasClosed_ = glfwWindowShouldClose(window_) != 0 || glfwGetKey(window_, GLFW_KEY_ESCAPE) == GLFW_PRESS;

    int shownWidth = 0;
    int shownHeight = 0;
    glfwGetFramebufferSize(window_, &shownWidth, &shownHeight);
    callGl("glViewport", 0, 0, shownWidth, shownHeight);
    callGl("glRasterPos2f", -1.0F, 1.0F);
    callGl("glPixelZoom", static_cast<float>(shownWidth) / static_cast<float>(width),
           -static_cast<float>(shownHeight) / static_cast<float>(height));
    callGl("glDrawPixels", width, height, kGlRgba, kGlUnsignedByte,
           static_cast<const void*>(image.pixels.data()));
    glfwSwapBuffers(window_);
}

}  // namespace pcap::run
