// In MinGW's GCC 12.2, path::string() gives UTF-8, but a path that is made from a std::string takes each byte
// for a character. The linker puts this in the place of the conversion that it uses.
#include <codecvt>
#include <cwchar>

namespace pcap::os {

// std::codecvt<wchar_t, char, std::mbstate_t>::do_in()
std::codecvt_base::result widenUtf8(const void* facet, std::mbstate_t& state, const char* from,
                                    const char* fromEnd, const char*& fromNext, wchar_t* to, wchar_t* toEnd,
                                    wchar_t*& toNext) asm("__wrap_" PCAP_WIDENING_SYMBOL);

std::codecvt_base::result widenUtf8(const void* /*facet*/, std::mbstate_t& state, const char* from,
                                    const char* fromEnd, const char*& fromNext, wchar_t* to, wchar_t* toEnd,
                                    wchar_t*& toNext) {
    return std::codecvt_utf8_utf16<wchar_t>().in(state, from, fromEnd, fromNext, to, toEnd, toNext);
}

}  // namespace pcap::os
