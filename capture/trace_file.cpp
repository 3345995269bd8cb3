#include "capture/trace_file.hpp"

#include <fmt/format.h>

#include <cstdio>

#include "capture/os/os.hpp"
#include "schema/base/error.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"
#include "schema/file/capture_protocol.hpp"

namespace pcap::capture {
namespace {

using pcap::os::File;

std::optional<File> createNotice(const std::string& name) {
    const std::string folder = pcap::os::variable(protocol::kNoticeFolderVariable).value_or("");
    if (folder.empty()) throw Error("no one is listening");
    return File::createNew(pathFromText(folder) / name);
}

bool leaveNotice(const char* kind, const std::string& text) {
    try {
        std::optional<File> notice;
        for (int number = 1; !notice; ++number)
            notice = createNotice(fmt::format("{}.{}{}", pcap::os::processId(), number, kind));
        notice->writeAt(0, std::as_bytes(std::span(text)));
        return true;
    } catch (const std::exception&) {
        return false;
    }
}

bool isFirstProcess() {
    try {
        return createNotice(protocol::kClaimFile).has_value();
    } catch (const Error&) {
        return false;
    }
}

}  // namespace

File createTraceFile(const std::filesystem::path& output) {
    std::error_code ignored;
    const bool isDevice = std::filesystem::is_other(output, ignored);
    // `pcap capture` holds the name with an empty file. An older trace stays until the new one is safe.
    const bool isEmpty =
        !std::filesystem::exists(output, ignored) || std::filesystem::is_empty(output, ignored);
    if ((isFirstProcess() && isEmpty) || isDevice) return {output, File::Mode::Replace};
    // While `pcap capture` waits, the plain name is the first process's, which may not have made its file
    // yet.
    const std::optional<std::string> notices = pcap::os::variable(protocol::kNoticeFolderVariable);
    const bool isTaken = notices && std::filesystem::exists(pathFromText(*notices), ignored);
    for (unsigned number = isTaken ? 2 : 1;; ++number) {
        if (std::optional<File> file = File::createNew(protocol::numberedPath(output, number)))
            return std::move(*file);
    }
}

void announceTrace(const std::filesystem::path& trace) {
    if (leaveNotice(protocol::kTraceNotice, pathText(trace))) return;
    const std::optional<std::string> asked = pcap::os::variable(protocol::kOutputVariable);
    if (!asked || pathFromText(*asked).filename() != trace.filename()) {
        tellUser("recording to " + printable(pathText(trace)));
    }
}

void announceWaiting(const std::string& text, bool isFinal) {
    if (!leaveNotice(protocol::kWaitingNotice, text) && isFinal) tellUser("nothing was recorded: " + text);
}

void announceSkipped(const std::string& program) {
    leaveNotice(protocol::kSkippedNotice, program);
}

void announceHidden(const std::vector<std::string>& extensions) {
    leaveNotice(protocol::kHiddenNotice, joined(extensions, " "));
}

void announceFailure(const std::string& message) noexcept {
    if (!leaveNotice(protocol::kErrorNotice, message))
        std::fprintf(stderr, "pcap: error: %s\n", message.c_str());
}

void tellUser(const std::string& message) noexcept {
    std::fprintf(stderr, "pcap: %s\n", message.c_str());
}

}  // namespace pcap::capture
