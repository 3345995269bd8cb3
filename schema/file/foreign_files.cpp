#include "schema/file/foreign_files.hpp"

#include <string>

namespace pcap {

std::optional<std::string_view> describeForeignFile(const os::File& file) {
    using namespace std::string_view_literals;
    struct Signature {
        std::string_view bytes;
        std::string_view description;
        size_t offset = 0;
    };
    constexpr std::string_view kPage =
        "a web page; download the attachment itself, and not the page that shows it";
    constexpr std::string_view kPackets = "a capture of network packets, which is for Wireshark or tcpdump";
    static constexpr Signature kSignatures[] = {
        {"PK\x03\x04", "a zip archive; take the .pcz file out of it with `unzip`"},
        {"\x1f\x8b", "compressed with gzip; unpack it with `gunzip`, or with `tar -xf` if it is a .tar.gz"},
        {"\xfd\x37zXZ", "compressed with xz; unpack it with `unxz`"},
        {"BZh", "compressed with bzip2; unpack it with `bunzip2`"},
        {"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it with `unzstd`"},
        {"7z\xbc\xaf", "a 7-Zip archive; take the .pcz file out of it with `7z x`"},
        {"ustar", "a tar archive; take the .pcz file out of it with `tar -xf`", 257},
        {"version https://git-lfs", "a Git LFS pointer; fetch the file with `git lfs pull`"},
        {"<!DOCTYPE html", kPage},
        {"<!doctype html", kPage},
        {"<html", kPage},
        {"GFXR", "a capture of GFXReconstruct; record its replay with `pcap capture gfxrecon-replay FILE`"},
        {"RDOC\0"sv, "a capture of RenderDoc; record the program with `pcap capture`"},
        {"\xd4\xc3\xb2\xa1", kPackets},
        {"\x0a\x0d\x0d\x0a", kPackets},
    };
    constexpr size_t kLongestHead = 512;
    std::string head(kLongestHead, '\xff');
    file.readAt(0, std::as_writable_bytes(std::span(head)));
    for (const Signature& signature : kSignatures) {
        if (std::string_view(head).substr(signature.offset).starts_with(signature.bytes))
            return signature.description;
    }
    return std::nullopt;
}

}  // namespace pcap
