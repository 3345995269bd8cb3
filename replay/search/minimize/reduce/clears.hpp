#pragma once

#include "replay/search/minimize/reduce/reduce.hpp"

namespace pcap::reduce {

// Clears the images to zeros wherever a barrier or a render pass leaves them undefined, as far as it can.
// Only the validation layer can say whether their layouts and queues allow that.
void withClears(const Source& source, const std::set<ObjectId>& images, CallSink& next);

}  // namespace pcap::reduce
