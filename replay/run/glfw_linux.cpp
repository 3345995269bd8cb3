// The functions of GLFW that the window uses, found when they are first called. Were GLFW linked, every
// command would need X11's libraries, and spend a fifth of its start on loading them.
#include <dlfcn.h>

#define GLFW_INCLUDE_NONE
#include <GLFW/glfw3.h>

#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace {

void* findInGlfw(const char* name) {
    static void* const library = dlopen("libglfw.so.3", RTLD_NOW | RTLD_LOCAL);
    void* function = library != nullptr ? dlsym(library, name) : nullptr;
    if (function != nullptr) return function;
    const char* cause = dlerror();
    throw pcap::Error("--window needs GLFW (" + pcap::printable(cause != nullptr ? cause : name) +
                      "); install it (libglfw3 on Debian), or write the frames as files with --out DIR");
}

template <auto Function, class... Arguments>
auto callGlfw(const char* name, Arguments... arguments) {
    static const auto found = reinterpret_cast<decltype(Function)>(findInGlfw(name));
    return found(arguments...);
}

}  // namespace

int glfwInit() {
    return callGlfw<glfwInit>(__func__);
}

void glfwTerminate() {
    callGlfw<glfwTerminate>(__func__);
}

int glfwGetError(const char** description) {
    return callGlfw<glfwGetError>(__func__, description);
}

void glfwWindowHint(int hint, int value) {
    callGlfw<glfwWindowHint>(__func__, hint, value);
}

GLFWwindow* glfwCreateWindow(int width, int height, const char* title, GLFWmonitor* monitor,
                             GLFWwindow* share) {
    return callGlfw<glfwCreateWindow>(__func__, width, height, title, monitor, share);
}

void glfwSetWindowSize(GLFWwindow* window, int width, int height) {
    callGlfw<glfwSetWindowSize>(__func__, window, width, height);
}

void glfwShowWindow(GLFWwindow* window) {
    callGlfw<glfwShowWindow>(__func__, window);
}

void glfwGetFramebufferSize(GLFWwindow* window, int* width, int* height) {
    callGlfw<glfwGetFramebufferSize>(__func__, window, width, height);
}

void glfwPollEvents() {
    callGlfw<glfwPollEvents>(__func__);
}

int glfwWindowShouldClose(GLFWwindow* window) {
    return callGlfw<glfwWindowShouldClose>(__func__, window);
}

int glfwGetKey(GLFWwindow* window, int key) {
    return callGlfw<glfwGetKey>(__func__, window, key);
}

void glfwMakeContextCurrent(GLFWwindow* window) {
    callGlfw<glfwMakeContextCurrent>(__func__, window);
}

void glfwSwapInterval(int interval) {
    callGlfw<glfwSwapInterval>(__func__, interval);
}

void glfwSwapBuffers(GLFWwindow* window) {
    callGlfw<glfwSwapBuffers>(__func__, window);
}

GLFWglproc glfwGetProcAddress(const char* procname) {
    return callGlfw<glfwGetProcAddress>(__func__, procname);
}
