#include "tests/programs/forwarding/forwarding.hpp"

#include <dlfcn.h>
#include <vulkan/vk_icd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <mutex>

namespace forwarding {
namespace {

std::mutex functionsMutex;
Functions realFunctions;

template <class Function>
Function realExport(const char* name) {
    static void* const library = dlopen(FORWARDING_REAL_DRIVER, RTLD_NOW);
    require(library != nullptr, "cannot load " FORWARDING_REAL_DRIVER);
    return reinterpret_cast<Function>(dlsym(library, name));
}

std::string_view withoutKhr(std::string_view name) {
    return name.ends_with("KHR") ? name.substr(0, name.size() - 3) : name;
}

PFN_vkVoidFunction choose(const char* name, PFN_vkVoidFunction real);

Functions makeOwnFunctions() {
    Functions own;
    OWN(vkGetDeviceProcAddr, [](VkDevice device, const char* name) {
        return choose(name, REAL(vkGetDeviceProcAddr)(device, name));
    });
    addOwnFunctions(own);
    return own;
}

PFN_vkVoidFunction choose(const char* name, PFN_vkVoidFunction real) {
    static const Functions own = makeOwnFunctions();
    if (real == nullptr) return nullptr;
    const std::lock_guard lock(functionsMutex);
    realFunctions[std::string(withoutKhr(name))] = real;
    auto found = own.find(name);
    if (found == own.end()) found = own.find(withoutKhr(name));
    return found != own.end() ? found->second : real;
}

}  // namespace

PFN_vkVoidFunction realFunction(std::string_view name) {
    const std::lock_guard lock(functionsMutex);
    const auto found = realFunctions.find(withoutKhr(name));
    require(found != realFunctions.end(), "lavapipe lacks a function");
    return found->second;
}

void require(bool condition, const char* what) {
    if (condition) return;
    std::fprintf(stderr, "test driver: %s\n", what);
    std::abort();
}

}  // namespace forwarding

// NOLINTBEGIN(readability-identifier-naming)
#pragma GCC visibility push(default)
extern "C" {

VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t* pVersion) {
    // From version 7 on, the loader would take lavapipe's own entry points.
    *pVersion = std::min(*pVersion, 5U);
    return forwarding::realExport<PFN_vk_icdNegotiateLoaderICDInterfaceVersion>(__func__)(pVersion);
}

PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char* pName) {
    if (std::string_view(pName).starts_with("vk_icd")) return nullptr;
    return forwarding::choose(pName,
                              forwarding::realExport<PFN_vkGetInstanceProcAddr>(__func__)(instance, pName));
}

PFN_vkVoidFunction vk_icdGetPhysicalDeviceProcAddr(VkInstance instance, const char* pName) {
    return forwarding::choose(pName,
                              forwarding::realExport<PFN_vkGetInstanceProcAddr>(__func__)(instance, pName));
}
}
#pragma GCC visibility pop
// NOLINTEND(readability-identifier-naming)
