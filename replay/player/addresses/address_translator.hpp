// Carries out an AddressPlan: it changes the calls that bring addresses in, and adds writes and pushes.
#pragma once

#include <functional>

#include "replay/player/context.hpp"

namespace pcap::player {

class AddressTranslator final : public Topic {
public:
    // `play` takes the calls that are added.
    AddressTranslator(Context& shared, std::function<void(const Call&)> play);

    // Gets the plan when the trace first needs one, which can take as long as reading the trace.
    void lookAhead(const Call& call) {
        if (plan_ == nullptr && call.id == CommandId::vkGetBufferDeviceAddress) fetchPlan();
    }

    bool hasSteps() const { return plan_ != nullptr && !plan_->steps.empty(); }

    // What to play for the call with this number. It lasts until the next call.
    Call translate(const Call& call, uint64_t number) { return hasSteps() ? follow(call, number) : call; }

private:
    struct WrittenWord {
        PlannedWord word;
        uint32_t live;
    };

    void getAddress(const args::vkGetBufferDeviceAddress& traced, args::vkGetBufferDeviceAddress& live);
    void destroyBuffer(const args::vkDestroyBuffer& traced);

    void fetchPlan();
    Call follow(const Call& call, uint64_t number);
    void takeBack(const args::pcapWriteMemory& record);
    std::optional<uint32_t> readWord(MemoryPlace place);
    void writeWord(MemoryPlace place, uint32_t value);
    void changeData(const Call& copy, const AddressStep& step);
    void changeConstants(const Call& copy, const AddressStep& step);
    void changeConstants(VkShaderStageFlagBits stage, const VkSpecializationInfo* given,
                         const AddressStep& step);

    std::function<void(const Call&)> play_;
    const AddressPlan* plan_ = nullptr;
    std::map<uint64_t, AddressStep>::const_iterator next_;
    std::map<MemoryPlace, WrittenWord> written_;  // over what the host wrote
    Arena arena_;
};

}  // namespace pcap::player
