#include "schema/base/os_windows.hpp"

#include <array>
#include <cwchar>
#include <memory>
#include <type_traits>

#include "replay/run/system/loader_search.hpp"

namespace pcap::run {
namespace {

using Places = std::vector<std::filesystem::path>;
using Key = std::unique_ptr<std::remove_pointer_t<HKEY>, decltype(&RegCloseKey)>;

constexpr DWORD kLongestText = 4096;

Key openKey(HKEY root, const wchar_t* name) {
    HKEY key = nullptr;
    RegOpenKeyExW(root, name, 0, KEY_READ, &key);
    return {key, RegCloseKey};
}

// A graphics driver names its manifests in the key of its display adapter.
void addAdapterDrivers(Places& places) {
    const Key adapters =
        openKey(HKEY_LOCAL_MACHINE,
                LR"(SYSTEM\CurrentControlSet\Control\Class\{4d36e968-e325-11ce-bfc1-08002be10318})");
    std::array<wchar_t, kLongestText> adapter{};
    for (DWORD index = 0; RegEnumKeyW(adapters.get(), index, adapter.data(), kLongestText) == ERROR_SUCCESS;
         ++index) {
        std::array<wchar_t, kLongestText + 2> names{};
        DWORD size = kLongestText * sizeof(wchar_t);
        if (RegGetValueW(adapters.get(), adapter.data(), L"VulkanDriverName",
                         RRF_RT_REG_SZ | RRF_RT_REG_MULTI_SZ, nullptr, names.data(),
                         &size) != ERROR_SUCCESS) {
            continue;
        }
        for (const wchar_t* name = names.data(); *name != L'\0'; name += std::wcslen(name) + 1) {
            places.emplace_back(name);
        }
    }
}

// Any other driver, and each layer, has a value that is named for its manifest, and is 0 if it is enabled.
void addListed(Places& places, const Key& list) {
    for (DWORD index = 0;; ++index) {
        std::array<wchar_t, kLongestText> name{};
        DWORD nameSize = kLongestText;
        DWORD isDisabled = 1;
        DWORD size = sizeof isDisabled;
        const LSTATUS status = RegEnumValueW(list.get(), index, name.data(), &nameSize, nullptr, nullptr,
                                             reinterpret_cast<BYTE*>(&isDisabled), &size);
        if (status != ERROR_SUCCESS && status != ERROR_MORE_DATA) return;
        if (status == ERROR_SUCCESS && isDisabled == 0) places.emplace_back(name.data());
    }
}

}  // namespace

Places systemDriverPlaces() {
    Places places;
    addAdapterDrivers(places);
    addListed(places, openKey(HKEY_LOCAL_MACHINE, LR"(SOFTWARE\Khronos\Vulkan\Drivers)"));
    return places;
}

Places systemImplicitLayerPlaces() {
    Places places;
    for (HKEY root : {HKEY_LOCAL_MACHINE, HKEY_CURRENT_USER})
        addListed(places, openKey(root, LR"(SOFTWARE\Khronos\Vulkan\ImplicitLayers)"));
    return places;
}

bool loaderIgnoresPathVariables() {
    HANDLE token = nullptr;
    if (OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &token) == 0) return false;
    struct {
        TOKEN_MANDATORY_LABEL label;
        std::array<BYTE, SECURITY_MAX_SID_SIZE> room;
    } integrity{};
    DWORD size = 0;
    const BOOL isKnown = GetTokenInformation(token, TokenIntegrityLevel, &integrity, sizeof integrity, &size);
    CloseHandle(token);
    if (isKnown == 0) return false;
    PSID level = integrity.label.Label.Sid;
    return *GetSidSubAuthority(level, *GetSidSubAuthorityCount(level) - 1U) >= SECURITY_MANDATORY_HIGH_RID;
}

}  // namespace pcap::run
