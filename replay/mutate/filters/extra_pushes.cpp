// Rewrites that add pushes: repush and prefill.

#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/filters/push_overrides.hpp"
#include "replay/mutate/recording_filter.hpp"
#include "replay/mutate/values.hpp"

namespace pcap::mutate {
namespace {

// The flags to push each word with: none for those that are not wanted.
template <class Wanted>
std::vector<VkShaderStageFlags> chooseWords(const VisibleBytes& visible, const Scope& scope,
                                            CommandRewriter& commands, Wanted wanted) {
    std::vector<VkShaderStageFlags> stages(visible.wordCount());
    for (size_t word = 0; word < stages.size(); ++word) {
        const VkShaderStageFlags flags = visible.stagesOf(word);
        if (flags == 0 || !scope.hasAnyOf(flags) || !wanted(word)) continue;
        stages[word] = flags;
        commands.markMatched();
    }
    return stages;
}

class Repush final : public RecordingFilter {
public:
    using RecordingFilter::RecordingFilter;

    std::string whyNoMatch() const override { return "no draw has push constants that are set"; }

private:
    void edit(CommandRewriter& commands) override {
        PushOverrides overrides(commands);
        while (commands.advance()) {
            if (commands.isDraw()) overrides.restore();
            if (commands.isDraw() && commands.isInScope() && commands.layout() != nullptr) {
                const VisibleBytes visible(commands.state().pushes(), *commands.layout());
                const auto isSet = [&](size_t word) { return visible.isSet(word); };
                overrides.insert(*commands.layout(), chooseWords(visible, scope(), commands, isSet),
                                 visible.values);
            }
            overrides.keep();
        }
    }
};

// An integer, or a float such as 1.0 or nan.
uint32_t parseWord(const std::string& text) {
    for (const auto kind : {shader::ScalarKind::Uint, shader::ScalarKind::Int, shader::ScalarKind::Float}) {
        try {
            return static_cast<uint32_t>(parseScalar(text, {kind, kWordSize}));
        } catch (const Error&) {
            if (text.find_first_of(".nN") == std::string::npos && kind == shader::ScalarKind::Int) break;
        }
    }
    throw Error(inQuotes(text) + " is no 32-bit word; write one such as prefill=0xdeadbeef or prefill=1.0");
}

class Prefill final : public RecordingFilter {
public:
    explicit Prefill(const Setup& setup) : RecordingFilter(setup), filling_(shader::kMaxPushBytes) {
        const uint32_t word = parseWord(setup.argument);
        for (size_t i = 0; i < filling_.size(); ++i) filling_[i] = std::byte(word >> (8 * (i % kWordSize)));
    }

    std::string whyNoMatch() const override { return "no draw has unset bytes in its ranges"; }

private:
    void edit(CommandRewriter& commands) override {
        PushOverrides overrides(commands);
        bool untouched = true;
        while (commands.advance()) {
            const Update* update = commands.update();
            if (commands.isDraw()) {
                overrides.restore();
                if (commands.isInScope() && commands.layout() != nullptr)
                    fill(*commands.layout(), commands, overrides);
            } else if (untouched && update != nullptr && update->push.layout && scope().empty()) {
                // Filling before the program's first push means that its pushes overwrite bytes that are
                // already set.
                fill(*update->push.layout, commands, overrides);
            }
            untouched = commands.unsetsPushes() || (untouched && update == nullptr);
            overrides.keep();
        }
    }

    void fill(const state::Layout& layout, CommandRewriter& commands, PushOverrides& overrides) const {
        const VisibleBytes visible(commands.state().pushes(), layout);
        const auto isUnset = [&](size_t word) { return !visible.isSet(word); };
        overrides.insert(layout, chooseWords(visible, scope(), commands, isUnset), filling_);
    }

    std::vector<std::byte> filling_;
};

}  // namespace

std::unique_ptr<Filter> makeRepush(const Setup& setup) {
    return std::make_unique<Repush>(setup);
}

std::unique_ptr<Filter> makePrefill(const Setup& setup) {
    return std::make_unique<Prefill>(setup);
}

}  // namespace pcap::mutate
