// The operating system's files and memory. Failures are Errors that name the path and the cause.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>

namespace pcap::os {

class File {
public:
    enum class Mode { Read, Update, Replace };

    File(const std::filesystem::path& path, Mode mode);
    // Gives nothing if the path exists.
    static std::optional<File> createNew(const std::filesystem::path& path);

    File(File&& other) noexcept;
    File& operator=(File&& other) noexcept;
    ~File();

    const std::filesystem::path& path() const { return path_; }
    uint64_t size() const;
    // Returns the bytes read, which are fewer only at the end of the file.
    size_t readAt(uint64_t offset, std::span<std::byte> bytes) const;
    void writeAt(uint64_t offset, std::span<const std::byte> bytes);
    void truncate(uint64_t size);
    // Takes disk space now, so that a store through a mapping cannot fault for want of it.
    void reserve(uint64_t offset, uint64_t size);

    // The lock lasts until the file is closed or the process ends; children do not inherit it.
    bool tryLock();

private:
    friend class Mapping;

    File(std::filesystem::path path, intptr_t handle) : path_(std::move(path)), handle_(handle) {}
    void checkSizeLimit(uint64_t size) const;

    std::filesystem::path path_;
    intptr_t handle_;
};

class Mapping {
public:
    Mapping() = default;
    // Zeros that take no memory until they are written.
    explicit Mapping(size_t size);
    // The same, for memory of which the system will be asked what was written.
    static Mapping watchable(size_t size);
    // The same at one address, which is a multiple of 64 KiB. Nothing if any of it is in use.
    static std::optional<Mapping> atAddress(uint64_t address, size_t size);
    // The same in the place of whatever is there. Nothing if the system refuses, as Windows always does.
    static std::optional<Mapping> replacing(void* address, size_t size);
    // Stores reach the file and other processes, even if this one is killed.
    Mapping(const File& file, uint64_t offset, size_t size);

    Mapping(Mapping&& other) noexcept;
    Mapping& operator=(Mapping&& other) noexcept;
    ~Mapping();

    std::byte* data() const { return bytes_.data(); }
    std::span<std::byte> bytes() const { return bytes_; }

    // Gives the memory back, and leaves its addresses in use for whoever owns them now.
    void leaveReserved();

    // Makes a part of one that is of no file zeros again, and gives its whole pages back.
    void clear(size_t offset, size_t size) const;

    static constexpr size_t kLargePage = size_t{2} << 20;
    // A hint for memory that will be filled from `offset` on: one page fault then serves a large page, which
    // all counts as used. It works best if the size is a multiple of that.
    void preferLargePages(size_t offset = 0) const;

private:
    static size_t pageSize();
    static bool discard(std::span<std::byte> pages);

    std::span<std::byte> bytes_;
};

// A hint: this thread takes, all at once, the page faults that the first stores there would. No byte changes.
void prepareForWriting(std::span<std::byte> memory);

// If it can. On Windows the name may stay until the mappings are gone.
void removeMappedFile(const std::filesystem::path& path);

// An environment variable, as UTF-8.
std::optional<std::string> variable(const char* name);
// Only while the process has one thread that uses the environment.
void setVariable(const char* name, const std::string& value);
int64_t processId();
std::filesystem::path executablePath();
// A temporary folder of pcap's that is this user's alone, and the same for all their processes. It is made if
// need be.
std::filesystem::path userFolder();

// For main(): what is printed is UTF-8, and arrives as it is.
void prepareStandardStreams();
// One that shows colours.
bool standardOutputIsTerminal();

}  // namespace pcap::os
