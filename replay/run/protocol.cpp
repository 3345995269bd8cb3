#include "replay/run/protocol.hpp"

#include "replay/compare/files.hpp"
#include "replay/run/output_log.hpp"
#include "replay/run/system/process.hpp"

namespace pcap::run {
namespace {

constexpr const char* kJobFile = "job";
constexpr const char* kEventFile = "events";
constexpr const char* kProgressFile = "progress";

struct CutOff {};

// Writes or reads, so that one list of a type's members serves both ways.
class Archive {
public:
    Archive() = default;
    explicit Archive(const std::filesystem::path& source)
        : source_(std::in_place, source, os::File::Mode::Read) {}

    const std::vector<std::byte>& bytes() const { return bytes_; }

    template <class... Values>
    void operator()(Values&... values) {
        (pass(values), ...);
    }

private:
    void passBytes(void* data, size_t size) {
        if (!source_) {
            bytes_.resize(position_ + size);
            std::memcpy(bytes_.data() + position_, data, size);
        } else if (source_->readAt(position_, {static_cast<std::byte*>(data), size}) != size) {
            throw CutOff{};
        }
        position_ += size;
    }

    template <class T>
    requires std::is_trivially_copyable_v<T>
    void pass(T& value) { passBytes(&value, sizeof(value)); }

    template <class Container>
    void passSize(Container& container) {
        size_t size = container.size();
        pass(size);
        if (source_ && size > source_->size() - position_) throw CutOff{};
        container.resize(size);
    }

    void pass(std::string& text) {
        passSize(text);
        passBytes(text.data(), text.size());
    }

    template <class T>
    void pass(std::vector<T>& items) {
        passSize(items);
        if constexpr (std::is_trivially_copyable_v<T>) {
            if (!items.empty()) passBytes(items.data(), items.size() * sizeof(T));
        } else {
            for (T& item : items) pass(item);
        }
    }

    template <class T>
    void pass(std::optional<T>& value) {
        bool isPresent = value.has_value();
        pass(isPresent);
        if (isPresent) pass(value ? *value : value.emplace());
    }

    void pass(std::filesystem::path& path) {
        std::string text = path.string();
        pass(text);
        path = text;
    }

    void pass(std::optional<NumberSet>& set) {
        std::string text = set ? set->text() : "";
        pass(text);
        if (!text.empty()) set = NumberSet::parse(text);
    }

    void pass(mutate::Mutation& mutation) { (*this)(mutation.option, mutation.text); }

    void pass(Job& job) {
        (*this)(job.trace, job.target.driver, job.target.device, job.target.addresses,
                job.mutations.mutations, job.mutations.allowInvalid, job.filterArgument, job.frames,
                job.firstSource, job.loops, job.validate, job.window, job.force, job.onlyChecksFit,
                job.rawFolder, job.rawOutputs, job.exportFolder, job.profile, job.baked, job.bakedFrame,
                job.laps);
    }

    void pass(event::DeviceChosen& device) {
        player::DeviceDescription& what = device.description;
        (*this)(what.name, what.driver, what.type, what.apiVersion, what.maxPushConstantsSize,
                what.isAsCaptured, what.validationVersion, what.addresses);
    }

    void pass(player::Finding& finding) {
        (*this)(finding.what, finding.command, finding.call, finding.kind);
    }
    void pass(event::Lap& lap) {
        (*this)(lap.timings.frames, lap.timings.work, lap.timings.recording, lap.isOfWork);
    }
    void pass(event::Warning& warning) { pass(warning.text); }
    void pass(event::Validation& message) { (*this)(message.id, message.text, message.isError); }
    void pass(event::Failure& failure) { (*this)(failure.text, failure.code, failure.cause); }

    template <class... Kinds>
    void pass(std::variant<Kinds...>& event) {
        size_t kind = event.index();
        pass(kind);
        if (source_) {
            size_t index = 0;
            ((index++ == kind ? void(event.template emplace<Kinds>()) : void()), ...);
        }
        std::visit([&](auto& value) { pass(value); }, event);
    }

    std::optional<os::File> source_;  // nothing while it writes
    std::vector<std::byte> bytes_;
    size_t position_ = 0;
};

}  // namespace

void writeJob(const std::filesystem::path& folder, const std::optional<Job>& job) {
    std::optional<Job> copy = job;
    Archive archive;
    archive(copy);
    compare::writeFile(folder / kJobFile, archive.bytes());
    compare::writeFile(folder / kEventFile, {});
    OutputLog::create(folder);
    compare::writeFile(folder / kProgressFile, std::vector<std::byte>(sizeof(SharedProgress::Layout)));
}

std::optional<Job> readJob(const std::filesystem::path& folder) {
    std::optional<Job> job;
    try {
        Archive(folder / kJobFile)(job);
    } catch (const CutOff&) {
        throw Error("this command is for pcap's own use");
    }
    return job;
}

EventWriter::EventWriter(const std::filesystem::path& folder)
    : shared_(folder), file_(folder / kEventFile, os::File::Mode::Update) {}

void EventWriter::write(Event event) {
    Archive archive;
    archive(event);
    const std::lock_guard lock(mutex_);
    try {
        file_.writeAt(size_, archive.bytes());
    } catch (const Error& error) {
        auto& lastWords = shared_.layout().lastWords;
        std::string_view(error.what()).copy(lastWords.data(), lastWords.size() - 1);
        exitAtOnce(0);
    }
    size_ += archive.bytes().size();
}

void readEvents(const std::filesystem::path& folder, const std::function<void(const Event&)>& take) {
    Archive archive(folder / kEventFile);
    try {
        for (Event event;; take(event)) archive(event);
    } catch (const CutOff&) {
        return;
    }
}

SharedProgress::SharedProgress(const std::filesystem::path& folder)
    : mapping_(os::File(folder / kProgressFile, os::File::Mode::Update), 0, sizeof(SharedProgress::Layout)) {}

}  // namespace pcap::run
