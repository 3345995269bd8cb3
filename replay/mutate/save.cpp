#include "replay/mutate/save.hpp"

#include "replay/mutate/values.hpp"
#include "schema/base/error.hpp"
#include "schema/file/trace_writer.hpp"

namespace pcap::mutate {
namespace {

// Empty for rewrites alone. It holds no file's name, as traces get passed around.
std::string noteOn(const Request& request) {
    std::string list;
    for (const Mutation& mutation : request.mutations) {
        if (mutation.isRewrite()) continue;
        const bool namesFile = mutation.option == "--replace-shader";
        list += (list.empty() ? "" : " ") + mutation.option + " " +
                (namesFile ? mutation.text.substr(0, mutation.text.find('=')) : mutation.text);
    }
    if (list.empty()) return {};
    return "this trace was edited (" + list + "), and its reference is that of the unedited program";
}

class NotingWriter final : public CallSink {
public:
    NotingWriter(const std::filesystem::path& path, const Compression& compression, std::string note,
                 const std::atomic<int>& stop)
        : writer_(path, compression), note_(std::move(note)), stop_(stop) {}

    void consume(const Call& call) override {
        throwIfInterrupted(stop_);
        writer_.consume(call);
        if (call.id == CommandId::pcapTraceBegin && !note_.empty())
            writer_.consume(callOf(args::pcapDoubt{note_.c_str(), PCAP_DOUBT_EDITED}));
    }

    void finish() override { writer_.finish(); }

private:
    TraceWriter writer_;
    std::string note_;
    const std::atomic<int>& stop_;
};

}  // namespace

void checkOutputPath(const std::filesystem::path& trace, const std::filesystem::path& output) {
    std::error_code absent;
    if (std::filesystem::equivalent(trace, output, absent)) {
        throw Error(inQuotes(output.string()) +
                    " is the input, which pcap never changes; give -o another name");
    }
    const std::filesystem::file_status status = std::filesystem::status(output, absent);
    if (!output.has_filename() ||
        (std::filesystem::exists(status) && !std::filesystem::is_regular_file(status))) {
        throw Error(inQuotes(output.string()) + " is no plain file; give -o a name such as new.pcz");
    }
}

std::vector<std::string> save(const std::filesystem::path& trace, const Request& request,
                              const std::filesystem::path& output, const Compression& compression,
                              const std::atomic<int>& stop) {
    checkOutputPath(trace, output);
    NotingWriter writer(output, compression, noteOn(request), stop);
    return stream(trace, request, writer);
}

}  // namespace pcap::mutate
