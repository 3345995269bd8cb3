// What the *_windows.cpp files share.
#pragma once

#include <windows.h>

#include <string>
#include <string_view>

namespace pcap::os {

std::wstring toUtf16(std::string_view text);
std::string toUtf8(std::wstring_view text);

// The system's words for a value of GetLastError().
std::string errorText(DWORD error);

}  // namespace pcap::os
