#pragma once

#include <cstddef>
#include <cstring>
#include <memory>
#include <span>
#include <type_traits>
#include <vector>

namespace pcap {

// Scratch memory for the C structs of calls. Nothing in it is destroyed, and reset() keeps a block.
class Arena {
public:
    std::byte* allocateUninitialized(size_t size) {
        size = (size + kAlignment - 1) & ~(kAlignment - 1);
        if (size >= left_) grow(size);
        std::byte* memory = next_;
        next_ += size;
        left_ -= size;
        return memory;
    }

    std::byte* allocate(size_t size) {
        return static_cast<std::byte*>(std::memset(allocateUninitialized(size), 0, size));
    }

    std::byte* copyBytes(const void* source, size_t size) {
        std::byte* memory = allocateUninitialized(size);
        if (size != 0) std::memcpy(memory, source, size);
        return memory;
    }

    template <class T>
    std::span<T> make(size_t count) {
        static_assert(std::is_trivially_copyable_v<T>);
        return {reinterpret_cast<T*>(allocate(count * sizeof(T[1]))), count};
    }

    template <class T>
    std::span<T> copy(const T* source, size_t count) {
        static_assert(std::is_trivially_copyable_v<T>);
        return {reinterpret_cast<T*>(copyBytes(source, count * sizeof(T[1]))), count};
    }

    template <class T>
    T* copy(const T& source) {
        return copy(&source, 1).data();
    }

    void reset() {
        if (blocks_.size() > 1 || blockSize_ > kLargestBlock) dropLargeBlocks();
        next_ = blocks_.empty() ? nullptr : blocks_.back().get();
        left_ = blockSize_;
    }

private:
    static constexpr size_t kAlignment = 8;
    static constexpr size_t kLargestBlock = size_t{4} << 20;

    void grow(size_t size);
    void dropLargeBlocks();

    std::vector<std::unique_ptr<std::byte[]>> blocks_;
    std::byte* next_ = nullptr;
    size_t left_ = 0;
    size_t blockSize_ = 0;
};

}  // namespace pcap
