#include "replay/mutate/reduce/undefined.hpp"

#include <algorithm>

#include "replay/mutate/reduce/roles.hpp"
#include "replay/mutate/slice/survey.hpp"

namespace pcap::reduce {
namespace {

using slice::Access;
using slice::Effect;

class UndefinedContents {
public:
    void apply(std::span<const Access> accesses, bool isDraw, bool countsReads) {
        for (const Access& access : accesses) {
            if (access.effect == Effect::Read && countsReads) read(access, accesses);
        }
        for (const Access& access : accesses) write(access, isDraw);
    }

    std::set<UndefinedRead> reads;

private:
    struct Image {
        RangeSet subresources;  // that are not written whole
        uint64_t writes = 0;
        bool dependsOnShaders = false;
    };

    Image* undefinedIn(const Access& access) {
        const auto found = images_.find(access.space);
        return found != images_.end() && found->second.subresources.overlaps(access.range) ? &found->second
                                                                                           : nullptr;
    }

    void read(const Access& access, std::span<const Access> ofStep) {
        const Image* image = undefinedIn(access);
        if (image == nullptr) return;
        Access written = access;
        written.effect = Effect::Write;
        if (std::ranges::count(ofStep, written) != 0) {
            reads.insert({.image = access.object, .isByWriter = true});
        } else {
            reads.insert({access.object, image->writes, image->dependsOnShaders});
        }
    }

    void write(const Access& access, bool isDraw) {
        if (access.effect == Effect::Discard) {
            Image& image = images_[access.space];
            image.subresources.remove(access.range);
            if (image.subresources.empty()) image = {};
            image.subresources.add(access.range);
        } else if (Image* image = undefinedIn(access);
                   image != nullptr && access.effect == Effect::Overwrite) {
            image->subresources.remove(access.range);
        } else if (image != nullptr && access.effect == Effect::Write) {
            ++image->writes;
            image->dependsOnShaders |= isDraw;
        }
    }

    std::unordered_map<slice::SpaceId, Image> images_;
};

}  // namespace

std::set<UndefinedRead> findUndefinedReads(const Source& source) {
    // What a pass loads is read only if one of its draws reads it.
    std::set<uint64_t> passes;
    const slice::Survey survey = slice::surveyOf([&](CallSink& sink) {
        forEachCall(source, [&](const Call& call, uint64_t number) {
            if (roleOf(call.id) == Role::BeginPass) passes.insert(number);
            sink.consume(call);
        });
    });
    UndefinedContents contents;
    slice::Accesses accesses;
    for (const slice::Episode& episode : survey.timeline.episodes) {
        for (const slice::Step& step : survey.timeline.stepsOf(episode)) {
            accesses.clear();
            survey.timeline.forEachAccess(step.accesses, [&](const Access& access) {
                if (access.object != 0) accesses.push_back(access);
            });
            contents.apply(accesses, step.kind == slice::StepKind::Draw, !passes.contains(step.unit.call));
        }
    }
    return std::move(contents.reads);
}

}  // namespace pcap::reduce
