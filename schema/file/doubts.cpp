#include "schema/file/doubts.hpp"

#include <string_view>

namespace pcap {

PcapDoubtKind kindOf(const args::pcapDoubt& doubt) {
    if (doubt.kind == PCAP_DOUBT_INPUTS || doubt.kind == PCAP_DOUBT_EDITED) return doubt.kind;
    if (doubt.kind != PCAP_DOUBT_UNSTATED) return PCAP_DOUBT_OUTPUTS;
    // These are the texts of format 1, which no longer change.
    const std::string_view text = doubt.pText;
    if (text.starts_with("this trace was edited")) return PCAP_DOUBT_EDITED;
    const bool isOfInputs = text.starts_with("vk") || text.ends_with("meanwhile may be missing");
    return isOfInputs ? PCAP_DOUBT_INPUTS : PCAP_DOUBT_OUTPUTS;
}

}  // namespace pcap
