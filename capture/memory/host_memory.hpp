#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "capture/memory/byte_set.hpp"
#include "capture/memory/page_bits.hpp"
#include "capture/memory/page_hash.hpp"
#include "capture/memory/range_index.hpp"
#include "capture/memory/shadow.hpp"
#include "capture/memory/written_pages.hpp"
#include "schema/base/large_range_set.hpp"

namespace pcap::capture {

class Delivery;

// One host-visible allocation. The program's pointers lead into a view: ordinary memory that the device never
// touches. So what differs from the shadow in the view is the program's, and is pushed to the driver's
// mapping, and what differs in that mapping is the device's, and is pulled into the view. Either may happen
// while the other side writes beside it.
//
// Memory that was imported from the host, or that another process shares, has no view. There the caller must
// not push what the device may be writing.
class HostMemory {
public:
    struct Traits {
        bool isCached = true;
        bool deviceIsCpu = false;
        bool watchesPages = true;
    };
    struct DriverMapping {
        Range range;
        std::byte* bytes = nullptr;  // of range.begin
        // Both are empty for coherent memory.
        std::function<void(Range)> flush;
        std::function<void(Range)> invalidate;
    };
    struct Write {
        uint64_t offset;
        std::span<const std::byte> data;
        std::span<const std::byte> mask;  // as in pcapWriteMemory, or empty
        bool replacesEarlyBytes = false;  // which an early Delivery brought
    };
    using WriteSink = std::function<void(const Write&)>;

    HostMemory(uint64_t size, Traits traits, ShadowPool& pool) : size_(size), traits_(traits), pool_(&pool) {}

    Range whole() const { return {0, size_}; }
    const Traits& traits() const { return traits_; }

    void attach(DriverMapping mapping) { driver_ = std::move(mapping); }
    // Whatever is mapped must be pushed and unmapped first. Cached memory that is attached whole stays so.
    void detach() { driver_ = {}; }
    Range attached() const { return driver_.range; }
    // The attached memory is the program's own, and is mapped for good.
    void import();
    bool isImported() const { return isImported_; }
    std::span<const std::byte> importedBytes(Range range) const {
        return {inDriver(range.begin), range.size()};
    }

    // The range must be attached. Returns the program's pointer.
    std::byte* map(Range range);
    // Moves the view, all of which is mapped, to the program's own addresses until the next unmap.
    bool placeView(void* address);
    // The program may ask that its addresses stay reserved.
    void unmap(bool reservesAddresses = false);
    Range mapped() const { return mapped_; }
    bool wasEverMapped() const { return shadow_ != nullptr; }
    bool isWatched() const { return programsPages_.isWatched(); }

    // A replay's memory starts as zeros. This makes the attached parts of the range so, unless they are in
    // use.
    void zeroUnused(Range range);
    // Before the device writes every byte there, and before it may write any.
    void expectWrites(Range range);
    void expectSomeWrites(Range range);
    // Nothing lies there any more. So what is uploaded there next needs no mask, and compresses as it should.
    void expectNoWrites(Range range) { writable_.remove(range); }
    // Whether the program was given bytes that the device may have left as the driver allocated them.
    bool showedUnzeroedBytes() const { return showedUnzeroed_; }

    // An image with optimal tiling. A replay may hold anything where one has been.
    void addOpaque(ObjectId image, Range range);
    void removeOpaque(ObjectId image, Range range);
    RangeSet opaqueWithin(Range range) const { return opaque_.within(range); }
    // A replay may hold anything here, so the next push() takes all of it.
    void forget(Range range);
    RangeSet unknownWithin(Range range) const { return unknown_.within(range); }
    // The device has written there since, so push() must not take all of it.
    void markKnown(Range range) { unknown_.remove(range); }
    // Without the places where one is or was, and that no buffer has used since.
    RangeSet withoutOpaque(Range range) const;

    // Gives the device and the sink the program's writes in these ranges.
    void push(const RangeSet& ranges, const WriteSink& sink);

    // Whether reading so many bytes of the driver's mapping is too slow to be done for every submission.
    bool isCostlyToRead(uint64_t bytes) const;
    // The ranges without the pages that the device says are as expected.
    RangeSet withoutUnchanged(RangeSet ranges, const PageHashes& device);
    // Gives the program what the device has written, or will once that is mapped. The device wrote every byte
    // of `all`, and any of `some`.
    void pull(RangeSet all, RangeSet some, Delivery& delivery);
    // What pull() has changed. Buffers start at multiples of its unit.
    PageBits& changed() { return changed_; }
    void forgetEarlyBytes() { early_.clear(); }

    // As of the latest push() and pull(). The range must be attached, and some of it mapped.
    std::span<const std::byte> content(Range range);
    // The same, for any amount of it, without making the shadow take memory.
    void copyContent(Range range, std::span<std::byte> target);
    // One byte that the device has written, mapped or not.
    std::byte deviceByte(uint64_t offset) const;

private:
    friend class Delivery;

    std::byte* inDriver(uint64_t offset) const { return driver_.bytes + (offset - driver_.range.begin); }
    void open(Range range);
    // Returns the one that it replaces.
    pcap::os::Mapping moveView(pcap::os::Mapping target);
    void forgetHashes(Range range);

    Range nextChange(Range range) const;
    void pushChangedBytes(Range range, const WriteSink& sink);
    void pushAll(Range range, const WriteSink& sink);

    void pullAll(const RangeSet& ranges, bool isShared, Delivery& delivery);
    void pullWithinPage(Range range, bool isShared, Delivery& delivery);
    void pullWords(uint64_t page, const std::byte* now, const PageChanges& changes, Delivery& delivery);
    void pullWord(uint64_t offset, uint64_t value, uint64_t mask);

    uint64_t size_;
    Traits traits_;
    ShadowPool* pool_;
    DriverMapping driver_;
    bool isImported_ = false;
    bool isPlaced_ = false;

    pcap::os::Mapping viewMemory_;
    std::byte* view_ = nullptr;
    std::unique_ptr<Shadow> shadow_;
    WrittenPages programsPages_;
    std::optional<WrittenPages> devicesPages_;     // of a device that is a thread of this process
    std::vector<std::optional<PageHash>> hashes_;  // of the shadow's pages, once the device has given any

    Range mapped_;
    RangeSet exposed_;        // the program may have written it: mapped now, or not pushed since it was
    RangeSet unpulled_;       // the device wrote it while it was not mapped
    LargeRangeSet used_;      // it was zeroed, or the device may have written it
    LargeRangeSet writable_;  // the device may have written it, since an opaque image last left it
    LargeRangeSet unzeroed_;  // it was writable before it was zeroed
    LargeRangeSet unknown_;   // an opaque image was here
    bool showedUnzeroed_ = false;
    RangeIndex opaque_;
    PageBits changed_;
    ByteSet devicesBytes_;  // that the device changed last
    ByteSet early_;         // those of them that an early Delivery brought
    std::vector<std::byte> scratch_;
};

// The device's writes on their way into views. A program may spin on a flag and then read the data that it
// announces, and no one knows which word is the flag. So short changes, and the ends of long ones, are held
// back until all other words have arrived, and words that changed alone come last.
class Delivery {
public:
    // An early one is of work that is still running.
    explicit Delivery(bool isEarly = false) : isEarly_(isEarly) {}

    // Returns whether a pull() has found anything new since the last call. Until then, a word that was held
    // may be newer than the data that was read before it.
    bool foundMore();
    void finish();

private:
    friend class HostMemory;

    // How much a word looks like a flag.
    enum Likeness : uint8_t { EndOfRun, InShortRun, Alone };
    static constexpr uint64_t kLongestFlags = 256;

    struct Word {
        HostMemory* memory;
        uint64_t offset;
        uint64_t value;
        uint64_t mask;
        Likeness likeness;
    };

    void hold(const Word& word);

    bool isEarly_;
    bool foundMore_ = false;
    std::vector<Word> held_;
    std::map<std::pair<const HostMemory*, uint64_t>, size_t> heldBefore_;  // indices, as of foundMore()
};

}  // namespace pcap::capture
