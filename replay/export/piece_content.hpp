// What the host has written into one piece of memory, and how much of that the program has been given.
#pragma once

#include <array>

#include "replay/export/value_printer.hpp"

namespace pcap::exporter {

class PieceContent {
public:
    PieceContent(uint64_t size, VkBufferUsageFlags2 usage) : size_(size), usage_(usage) {}

    void write(uint64_t offset, std::span<const std::byte> bytes);
    // Writes the statements that bring the Memory of that name up to date.
    void flush(const std::string& name, SourceFile& source, ValuePrinter& printer,
               DriverValues& driverValues);

private:
    static constexpr size_t kPageSize = 4096;

    std::vector<std::byte> read(Range range) const;
    // A trace has only the bytes that changed, so it may write a part of an address, or none of one whose
    // buffer was made anew in the same place.
    void reopenOutdated(DriverValues& driverValues);

    uint64_t size_;
    VkBufferUsageFlags2 usage_;
    std::map<uint64_t, std::array<std::byte, kPageSize>> pages_;  // the others are zeros
    RangeSet pending_;
    std::map<uint64_t, DriverValues::Found> replaced_;  // by offset
    uint64_t version_ = 0;
};

}  // namespace pcap::exporter
