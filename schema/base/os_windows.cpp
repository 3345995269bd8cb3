#include "schema/base/os_windows.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <io.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <utility>

#include "schema/base/error.hpp"
#include "schema/base/os.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"

namespace pcap::os {
namespace {

// As on Linux, others may read, write, rename and remove a file that is open.
constexpr DWORD kShareAll = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
constexpr DWORD kReadWrite = GENERIC_READ | GENERIC_WRITE;
constexpr size_t kLargestTransfer = size_t{1} << 30;
// A view starts at a multiple of this, in the file and in memory.
constexpr uint64_t kViewAlignment = uint64_t{64} << 10;
// A lock keeps others from the bytes that it covers, so it covers one that no file has.
constexpr uint64_t kLockedByte = uint64_t{1} << 62;
constexpr size_t kLongestPath = 32768;

[[noreturn]] void fail(const char* action, const std::filesystem::path& path, DWORD error) {
    const char* remedy = "";
    if (error == ERROR_DISK_FULL || error == ERROR_HANDLE_DISK_FULL)
        remedy = "; free some space, or write to another disk";
    if (error == ERROR_FILE_NOT_FOUND || error == ERROR_PATH_NOT_FOUND) remedy = "; check the path";
    std::error_code ignored;
    const std::string cause =
        std::filesystem::is_directory(path, ignored) ? "it is a folder" : errorText(error);
    throw Error(fmt::format("cannot {} {}: {}{}", action, printable(pathText(path)), cause, remedy),
                Cause::System);
}

[[noreturn]] void failToMap(size_t size, DWORD error) {
    throw Error(fmt::format("cannot map {} of memory: {}", sizeText(size), errorText(error)), Cause::System);
}

HANDLE handleOf(intptr_t handle) {
    return reinterpret_cast<HANDLE>(handle);
}

// -1 if it fails.
intptr_t openFile(const std::filesystem::path& path, DWORD access, DWORD creation,
                  DWORD flags = FILE_ATTRIBUTE_NORMAL) {
    return reinterpret_cast<intptr_t>(
        CreateFileW(path.c_str(), access, kShareAll, nullptr, creation, flags, nullptr));
}

OVERLAPPED at(uint64_t offset) {
    OVERLAPPED position{};
    position.Offset = static_cast<DWORD>(offset);
    position.OffsetHigh = static_cast<DWORD>(offset >> 32);
    return position;
}

DWORD transferSize(size_t left) {
    return static_cast<DWORD>(std::min(left, kLargestTransfer));
}

}  // namespace

std::wstring toUtf16(std::string_view text) {
    const auto size = static_cast<int>(text.size());
    std::wstring result(text.size(), L'\0');
    result.resize(
        static_cast<size_t>(MultiByteToWideChar(CP_UTF8, 0, text.data(), size, result.data(), size)));
    return result;
}

std::string toUtf8(std::wstring_view text) {
    const auto size = static_cast<int>(text.size());
    std::string result(3 * text.size(), '\0');
    result.resize(static_cast<size_t>(
        WideCharToMultiByte(CP_UTF8, 0, text.data(), size, result.data(), 3 * size, nullptr, nullptr)));
    return result;
}

std::string errorText(DWORD error) {
    std::array<wchar_t, 512> buffer{};
    const DWORD size = FormatMessageW(FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS, nullptr,
                                      error, 0, buffer.data(), static_cast<DWORD>(buffer.size()), nullptr);
    const std::string text = toUtf8({buffer.data(), size});
    return text.empty() ? fmt::format("error {}", error)
                        : text.substr(0, text.find_last_not_of(". \r\n") + 1);
}

File::File(const std::filesystem::path& path, Mode mode)
    : path_(path),
      handle_(openFile(path, mode == Mode::Read ? GENERIC_READ : kReadWrite,
                       mode == Mode::Replace ? CREATE_ALWAYS : OPEN_EXISTING)) {
    if (handle_ == -1) fail(mode == Mode::Replace ? "create" : "open", path, GetLastError());
}

std::optional<File> File::createNew(const std::filesystem::path& path) {
    const intptr_t file = openFile(path, kReadWrite, CREATE_NEW);
    if (file != -1) return File(path, file);
    const DWORD error = GetLastError();
    std::error_code ignored;
    if (error != ERROR_FILE_EXISTS && !std::filesystem::exists(path, ignored)) fail("create", path, error);
    return std::nullopt;
}

File::~File() {
    if (handle_ != -1) CloseHandle(handleOf(handle_));
}

uint64_t File::size() const {
    LARGE_INTEGER size{};
    if (GetFileSizeEx(handleOf(handle_), &size) == 0) fail("read", path_, GetLastError());
    return static_cast<uint64_t>(size.QuadPart);
}

size_t File::readAt(uint64_t offset, std::span<std::byte> bytes) const {
    size_t done = 0;
    while (done < bytes.size()) {
        OVERLAPPED position = at(offset + done);
        DWORD count = 0;
        const BOOL isRead = ReadFile(handleOf(handle_), bytes.data() + done,
                                     transferSize(bytes.size() - done), &count, &position);
        if (isRead == 0 && GetLastError() != ERROR_HANDLE_EOF) fail("read", path_, GetLastError());
        if (count == 0) break;
        done += count;
    }
    return done;
}

void File::writeAt(uint64_t offset, std::span<const std::byte> bytes) {
    for (size_t done = 0; done < bytes.size();) {
        OVERLAPPED position = at(offset + done);
        DWORD count = 0;
        const BOOL isWritten = WriteFile(handleOf(handle_), bytes.data() + done,
                                         transferSize(bytes.size() - done), &count, &position);
        if (isWritten == 0) fail("write", path_, GetLastError());
        done += count;
    }
}

void File::truncate(uint64_t size) {
    FILE_END_OF_FILE_INFO end{};
    end.EndOfFile.QuadPart = static_cast<LONGLONG>(size);
    if (SetFileInformationByHandle(handleOf(handle_), FileEndOfFileInfo, &end, sizeof end) == 0)
        fail("write", path_, GetLastError());
}

// A file that is not marked as sparse gets its space as it grows.
void File::reserve(uint64_t offset, uint64_t size) {
    if (offset + size > this->size()) truncate(offset + size);
}

bool File::tryLock() {
    OVERLAPPED position = at(kLockedByte);
    const BOOL isLocked = LockFileEx(handleOf(handle_), LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY,
                                     0, 1, 0, &position);
    // A file system with no locks must not stop a recording.
    return isLocked != 0 || GetLastError() != ERROR_LOCK_VIOLATION;
}

Mapping::Mapping(size_t size) {
    void* memory = VirtualAlloc(nullptr, size, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
    if (memory == nullptr) failToMap(size, GetLastError());
    bytes_ = {static_cast<std::byte*>(memory), size};
}

Mapping Mapping::watchable(size_t size) {
    void* memory = VirtualAlloc(nullptr, size, MEM_RESERVE | MEM_COMMIT | MEM_WRITE_WATCH, PAGE_READWRITE);
    if (memory == nullptr) return Mapping(size);
    Mapping mapping;
    mapping.bytes_ = {static_cast<std::byte*>(memory), size};
    return mapping;
}

std::optional<Mapping> Mapping::atAddress(uint64_t address, size_t size) {
    void* memory =
        VirtualAlloc(reinterpret_cast<void*>(address), size, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
    if (memory == nullptr) return std::nullopt;
    Mapping mapping;
    mapping.bytes_ = {static_cast<std::byte*>(memory), size};
    return mapping;
}

std::optional<Mapping> Mapping::replacing(void* /*address*/, size_t /*size*/) {
    return std::nullopt;
}

void Mapping::leaveReserved() {
    const std::span<std::byte> old = std::exchange(bytes_, {});
    VirtualFree(old.data(), old.size(), MEM_DECOMMIT);
}

size_t Mapping::pageSize() {
    SYSTEM_INFO system{};
    GetSystemInfo(&system);
    return system.dwPageSize;
}

bool Mapping::discard(std::span<std::byte> pages) {
    return VirtualFree(pages.data(), pages.size(), MEM_DECOMMIT) != 0 &&
           VirtualAlloc(pages.data(), pages.size(), MEM_COMMIT, PAGE_READWRITE) != nullptr;
}

Mapping::Mapping(const File& file, uint64_t offset, size_t size) {
    HANDLE section = CreateFileMappingW(handleOf(file.handle_), nullptr, PAGE_READWRITE, 0, 0, nullptr);
    if (section == nullptr) failToMap(size, GetLastError());
    const size_t lead = offset % kViewAlignment;
    const OVERLAPPED start = at(offset - lead);
    void* view = MapViewOfFile(section, FILE_MAP_WRITE, start.OffsetHigh, start.Offset, lead + size);
    const DWORD error = GetLastError();
    CloseHandle(section);
    if (view == nullptr) failToMap(size, error);
    bytes_ = {static_cast<std::byte*>(view) + lead, size};
}

Mapping::Mapping(Mapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}

Mapping& Mapping::operator=(Mapping&& other) noexcept {
    std::swap(bytes_, other.bytes_);
    return *this;
}

Mapping::~Mapping() {
    MEMORY_BASIC_INFORMATION region{};
    if (bytes_.empty() || VirtualQuery(bytes_.data(), &region, sizeof region) == 0) return;
    if (region.Type == MEM_MAPPED) {
        UnmapViewOfFile(region.AllocationBase);
    } else {
        VirtualFree(region.AllocationBase, 0, MEM_RELEASE);
    }
}

// Windows has them only for a privileged process, and never for a file.
void Mapping::preferLargePages(size_t /*offset*/) const {}

void prepareForWriting(std::span<std::byte> /*memory*/) {}

// DeleteFile() refuses a file that is mapped.
void removeMappedFile(const std::filesystem::path& path) {
    const intptr_t file = openFile(path, DELETE, OPEN_EXISTING, FILE_FLAG_DELETE_ON_CLOSE);
    if (file != -1) CloseHandle(handleOf(file));
}

std::optional<std::string> variable(const char* name) {
    const std::wstring wideName = toUtf16(name);
    std::wstring value(GetEnvironmentVariableW(wideName.c_str(), nullptr, 0), L'\0');
    if (value.empty()) return std::nullopt;
    value.resize(GetEnvironmentVariableW(wideName.c_str(), value.data(), static_cast<DWORD>(value.size())));
    return toUtf8(value);
}

void setVariable(const char* name, const std::string& value) {
    SetEnvironmentVariableW(toUtf16(name).c_str(), toUtf16(value).c_str());
}

std::filesystem::path executablePath() {
    std::wstring path(kLongestPath, L'\0');
    path.resize(GetModuleFileNameW(nullptr, path.data(), static_cast<DWORD>(path.size())));
    return path;
}

int64_t processId() {
    return GetCurrentProcessId();
}

std::filesystem::path userFolder() {
    std::filesystem::path folder = std::filesystem::temp_directory_path() / "pcap-user";
    std::filesystem::create_directory(folder);
    return folder;
}

void prepareStandardStreams() {
    // The same bytes as on Linux, with no carriage returns added.
    _setmode(_fileno(stdout), _O_BINARY);
    _setmode(_fileno(stderr), _O_BINARY);
    // Into a pipe or a file, the C runtime would hold progress back until the end.
    std::setvbuf(stderr, nullptr, _IONBF, 0);
    // The console outlives pcap, and gets its code page back.
    static const UINT codePage = GetConsoleOutputCP();
    if (codePage == 0 || SetConsoleOutputCP(CP_UTF8) == 0) return;
    std::atexit([] {
        std::fflush(nullptr);
        SetConsoleOutputCP(codePage);
    });
}

bool standardOutputIsTerminal() {
    HANDLE output = GetStdHandle(STD_OUTPUT_HANDLE);
    DWORD mode = 0;
    return GetConsoleMode(output, &mode) != 0 &&
           SetConsoleMode(output, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING) != 0;
}

}  // namespace pcap::os
