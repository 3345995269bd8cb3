#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <system_error>
#include <utility>

#include "schema/base/error.hpp"
#include "schema/base/os.hpp"
#include "schema/base/text.hpp"

namespace pcap::os {
namespace {

constexpr mode_t kNewFileMode = 0666;
constexpr size_t kLargeWrite = size_t{1} << 20;

[[noreturn]] void fail(const char* action, const std::filesystem::path& path, int error) {
    const char* remedy = "";
    if (error == ENOSPC || error == EDQUOT) remedy = "; free some space, or write to another disk";
    if (error == EFBIG) remedy = "; raise the limit on file size (ulimit -f), or write to another disk";
    if (error == ESPIPE) remedy = "; use a regular file, not a pipe";
    if (error == ENOENT) remedy = "; check the path";
    throw Error(fmt::format("cannot {} {}: {}{}", action, printable(path.string()),
                            std::generic_category().message(error), remedy),
                Cause::System);
}

int descriptor(intptr_t handle) {
    return static_cast<int>(handle);
}

std::span<std::byte> map(size_t size, int flags, int file, uint64_t offset) {
    void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, flags, file, static_cast<off_t>(offset));
    if (memory == MAP_FAILED) {
        throw Error(fmt::format("cannot map {} of memory: {}", sizeText(size),
                                std::generic_category().message(errno)),
                    Cause::System);
    }
    return {static_cast<std::byte*>(memory), size};
}

}  // namespace

File::File(const std::filesystem::path& path, Mode mode) : path_(path), handle_(-1) {
    const int access =
        mode == Mode::Read ? O_RDONLY : O_RDWR | (mode == Mode::Replace ? O_CREAT | O_TRUNC : 0);
    // O_NONBLOCK, or opening a pipe would wait for its other end.
    handle_ = open(path.c_str(), access | O_CLOEXEC | O_NONBLOCK, kNewFileMode);
    if (handle_ < 0) fail(mode == Mode::Replace ? "create" : "open", path, errno);
}

std::optional<File> File::createNew(const std::filesystem::path& path) {
    const int file = open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, kNewFileMode);
    if (file >= 0) return File(path, file);
    if (errno != EEXIST) fail("create", path, errno);
    return std::nullopt;
}

File::~File() {
    if (handle_ >= 0) close(descriptor(handle_));
}

uint64_t File::size() const {
    struct stat status {};
    if (fstat(descriptor(handle_), &status) != 0) fail("read", path_, errno);
    return static_cast<uint64_t>(status.st_size);
}

size_t File::readAt(uint64_t offset, std::span<std::byte> bytes) const {
    size_t done = 0;
    while (done < bytes.size()) {
        const ssize_t count = pread(descriptor(handle_), bytes.data() + done, bytes.size() - done,
                                    static_cast<off_t>(offset + done));
        if (count == 0) break;
        if (count < 0 && errno != EINTR) fail("read", path_, errno);
        if (count > 0) done += static_cast<size_t>(count);
    }
    return done;
}

void File::writeAt(uint64_t offset, std::span<const std::byte> bytes) {
    checkSizeLimit(offset + bytes.size());
    // ext4 would book the space block by block. If this fails, the write will say why.
    if (bytes.size() >= kLargeWrite) {
        fallocate(descriptor(handle_), FALLOC_FL_KEEP_SIZE, static_cast<off_t>(offset),
                  static_cast<off_t>(bytes.size()));
    }
    for (size_t done = 0; done < bytes.size();) {
        const ssize_t count = pwrite(descriptor(handle_), bytes.data() + done, bytes.size() - done,
                                     static_cast<off_t>(offset + done));
        if (count < 0 && errno != EINTR) fail("write", path_, errno);
        if (count > 0) done += static_cast<size_t>(count);
    }
}

void File::truncate(uint64_t size) {
    if (ftruncate(descriptor(handle_), static_cast<off_t>(size)) != 0) fail("write", path_, errno);
}

void File::reserve(uint64_t offset, uint64_t size) {
    checkSizeLimit(offset + size);
    int error = EINTR;
    while (error == EINTR) {
        error = posix_fallocate(descriptor(handle_), static_cast<off_t>(offset), static_cast<off_t>(size));
    }
    if (error != 0) fail("write", path_, error);
}

// Past the limit the kernel sends SIGXFSZ, which would end the program that is being recorded.
void File::checkSizeLimit(uint64_t size) const {
    rlimit limit{};
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur) fail("write", path_, EFBIG);
}

bool File::tryLock() {
    struct flock lock {};
    lock.l_type = F_WRLCK;
    // A file system with no locks must not stop a recording.
    return fcntl(descriptor(handle_), F_SETLK, &lock) == 0 || (errno != EACCES && errno != EAGAIN);
}

Mapping::Mapping(size_t size) : bytes_(map(size, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)) {}

Mapping Mapping::watchable(size_t size) {
    Mapping mapping(size);
    // One write would make a whole large page look written.
    madvise(mapping.data(), size, MADV_NOHUGEPAGE);
    return mapping;
}

std::optional<Mapping> Mapping::atAddress(uint64_t address, size_t size) {
    void* wanted = reinterpret_cast<void*>(address);
    void* memory = mmap(wanted, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0);
    if (memory == MAP_FAILED) return std::nullopt;
    Mapping mapping;
    mapping.bytes_ = {static_cast<std::byte*>(memory), size};
    // A kernel before 4.17 takes the address as a hint.
    if (memory != wanted) return std::nullopt;
    return mapping;
}

std::optional<Mapping> Mapping::replacing(void* address, size_t size) {
    if (mmap(address, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED,
             -1, 0) == MAP_FAILED)
        return std::nullopt;
    madvise(address, size, MADV_NOHUGEPAGE);
    Mapping mapping;
    mapping.bytes_ = {static_cast<std::byte*>(address), size};
    return mapping;
}

void Mapping::leaveReserved() {
    const std::span<std::byte> old = std::exchange(bytes_, {});
    static_cast<void>(mmap(old.data(), old.size(), PROT_NONE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1, 0));
}

size_t Mapping::pageSize() {
    return static_cast<size_t>(sysconf(_SC_PAGESIZE));
}

bool Mapping::discard(std::span<std::byte> pages) {
    return madvise(pages.data(), pages.size(), MADV_DONTNEED) == 0;
}

Mapping::Mapping(const File& file, uint64_t offset, size_t size)
    : bytes_(map(size, MAP_SHARED, descriptor(file.handle_), offset)) {
    // Or the first store would wait while the kernel reads ahead, and fills megabytes with zeros.
    madvise(bytes_.data(), bytes_.size(), MADV_RANDOM);
}

Mapping::Mapping(Mapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}

Mapping& Mapping::operator=(Mapping&& other) noexcept {
    std::swap(bytes_, other.bytes_);
    return *this;
}

Mapping::~Mapping() {
    if (!bytes_.empty()) munmap(bytes_.data(), bytes_.size());
}

void Mapping::preferLargePages(size_t offset) const {
    madvise(bytes_.data() + offset, bytes_.size() - offset, MADV_HUGEPAGE);
}

void prepareForWriting(std::span<std::byte> memory) {
    constexpr int kPopulateWrite = 23;  // Linux 5.14; older headers lack it
    const size_t lead =
        reinterpret_cast<uintptr_t>(memory.data()) % static_cast<size_t>(sysconf(_SC_PAGESIZE));
    madvise(memory.data() - lead, lead + memory.size(), kPopulateWrite);
}

void removeMappedFile(const std::filesystem::path& path) {
    unlink(path.c_str());
}

std::optional<std::string> variable(const char* name) {
    const char* value = std::getenv(name);
    return value != nullptr ? std::optional<std::string>(value) : std::nullopt;
}

void setVariable(const char* name, const std::string& value) {
    setenv(name, value.c_str(), 1);
}

std::filesystem::path executablePath() {
    std::error_code error;
    return std::filesystem::read_symlink("/proc/self/exe", error);
}

int64_t processId() {
    return getpid();
}

std::filesystem::path userFolder() {
    const std::string given = variable("TMPDIR").value_or("");
    std::filesystem::path folder =
        std::filesystem::path(given.empty() ? "/tmp" : given) / fmt::format("pcap-user-{}", geteuid());
    mkdir(folder.c_str(), S_IRWXU);
    struct stat status {};
    if (lstat(folder.c_str(), &status) != 0 || !S_ISDIR(status.st_mode) || status.st_uid != geteuid() ||
        (status.st_mode & (S_IWGRP | S_IWOTH)) != 0)
        throw Error(fmt::format("{} is no folder of this user's alone; remove it, or set TMPDIR",
                                printable(folder.string())),
                    Cause::System);
    return folder;
}

void prepareStandardStreams() {}

bool standardOutputIsTerminal() {
    return isatty(STDOUT_FILENO) != 0;
}

}  // namespace pcap::os
