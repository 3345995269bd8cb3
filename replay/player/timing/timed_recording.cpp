#include "replay/player/timing/timed_recording.hpp"

namespace pcap::player {

void TimedRecording::beginWork(ObjectId pipeline) {
    if (!takesTimestamps()) return;
    stamps_.write(commands_, isInPass_);
    work_.push_back({.firstDraw = draws_, .pipeline = pipeline});
    if (isInPass_) work_.back().pass = passes_ - 1;
}

void TimedRecording::countDraws(uint64_t count) {
    draws_ += count;
    if (!work_.empty()) work_.back().draws += count;
}

void TimedRecording::draw(BindPoint point) {
    if (splitsDraws_ || work_.empty() || work_.back().pipeline != boundAt(point)) beginWork(boundAt(point));
    countDraws(1);
}

void TimedRecording::otherWork() {
    if (work_.empty() || work_.back().pipeline != 0) beginWork(0);
}

void TimedRecording::execute(const TimedRecording& secondary) {
    // Nothing may stand before a secondary that resumes a pass which an earlier command buffer suspended.
    if (!work_.empty() || !secondary.hasPass_) otherWork();
    countDraws(secondary.draws_);
    if (secondary.hasPass_) isSuspended_ = secondary.isSuspended_;
}

void TimedRecording::beginPass(const operand::SubpassStart& start, bool isMultiview) {
    if (!start.resumes()) {
        const size_t earlierWork = work_.size();
        beginWork(0);
        if (work_.size() != earlierWork) work_.back().pass = passes_;
        ++passes_;
    }
    isInPass_ = hasPass_ = true;
    // In a multiview pass a timestamp takes a query for each view.
    isClosedPass_ = isMultiview || start.resumes();
    isSuspended_ = start.suspends();
    takesSecondaries_ = start.takesSecondaries();
}

void TimedRecording::nextSubpass(const operand::SubpassStart& start) {
    otherWork();
    takesSecondaries_ = start.takesSecondaries();
}

void TimedRecording::afterPass() {
    isInPass_ = isClosedPass_ = takesSecondaries_ = false;
    beginWork(0);
}

void TimedRecording::end() {
    if (!work_.empty() && takesTimestamps()) stamps_.write(commands_);
}

std::vector<WorkTime> TimedRecording::work(uint32_t validBits) const {
    std::vector<WorkTime> timed;
    for (const double seconds : stamps_.intervals(validBits)) {
        timed.push_back(work_.at(timed.size()));
        timed.back().seconds = seconds;
    }
    return timed;
}

}  // namespace pcap::player
