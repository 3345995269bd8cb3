// The file beside the traces that gives some of them a tolerance, or says what to expect of them.
#pragma once

#include <map>

#include "replay/search/suite/case_result.hpp"
#include "replay/search/suite/trace_list.hpp"

namespace pcap::suite {

constexpr const char* kSettingsFile = "pcap-test.ini";

struct CaseSettings {
    compare::Tolerance tolerance;
    double timeout = run::kDefaultTimeout;
    Status expected = Status::Pass;
};

class TraceSettings {
public:
    // Reads the file in the folder of each trace. One that makes no sense is an Error.
    TraceSettings(std::span<const Trace> traces, const CaseSettings& defaults);

    CaseSettings of(const Trace& trace, const Driver& driver) const;
    // Of sections that name no file, and so are likely misspelled.
    const std::vector<std::string>& warnings() const { return warnings_; }

private:
    struct Section {
        std::string traces;
        std::string drivers = "*";
        std::vector<std::pair<std::string, std::string>> values;
    };

    static std::vector<Section> read(const std::filesystem::path& file);

    CaseSettings defaults_;
    std::map<std::filesystem::path, std::vector<Section>> byFolder_;
    std::vector<std::string> warnings_;
};

// A * stands for any text, and all else for itself.
bool matchesPattern(std::string_view pattern, std::string_view text);

}  // namespace pcap::suite
