// Rules for what a draw's shaders see. They run for every recorded draw, so words are made only on demand.
#include <fmt/format.h>

#include <algorithm>

#include "replay/inspect/rules/rules.hpp"
#include "replay/inspect/value_text.hpp"
#include "replay/state/descriptors/stored_uses.hpp"
#include "schema/base/text.hpp"

namespace pcap::inspect {
namespace {

constexpr size_t kMaxNamedFields = 3;

struct DrawSite {
    const state::step::Draw& draw;
    const state::CommandState& state;
    BindPoint point;
    const state::Objects& objects;
    DrawFindings& findings;

    Finding placed(Finding finding) const {
        finding.place = fmt::format("{}, {}", infoOf(draw.command).name,
                                    boundText(state.pipeline(point), !state.stages(point).empty()));
        finding.call = draw.call;
        return finding;
    }

    std::string vuid(const char* number) const {
        return fmt::format("VUID-{}-None-{}", infoOf(draw.command).name, number);
    }
};

const char* unsettingNote(state::Unsetting cause) {
    switch (cause) {
        case state::Unsetting::BeginSecondary:
            return "a secondary command buffer inherits no push constants";
        case state::Unsetting::ExecuteCommands:
            return "vkCmdExecuteCommands, earlier in this command buffer, made all bytes unset";
        case state::Unsetting::MultiviewSubpass:
            return "each subpass of a multiview render pass begins with all bytes unset";
        case state::Unsetting::OtherBindingModel:
            return "the commands of descriptor heaps and those of layouts each undo what the others pushed";
        default:
            return "a command buffer begins with all bytes unset";
    }
}

// Its exponent, which lies in the last two bytes, is all ones.
bool isNonFinite(std::span<const std::byte> number) {
    const uint32_t exponent = number.size() == 4 ? 0x7F80 : number.size() == 8 ? 0x7FF0 : 0x7C00;
    const auto top =
        std::to_integer<uint32_t>(number.back()) << 8 | std::to_integer<uint32_t>(number[number.size() - 2]);
    return (top & exponent) == exponent;
}

class StageRules {
public:
    StageRules(const DrawSite& site, const state::BoundStage& bound)
        : site_(site),
          stage_(*bound.stage),
          owner_(*bound.pipeline),
          reflection_(stage_.reflection()),
          pushed_(site.state.pushes().of(stage_.stage)) {}

    void check() {
        if (owner_.usesHeaps())
            state::forEachHeapUse(site_.state, {&stage_, &owner_},
                                  [this](const auto& use) { checkHeapUse(use); });
        if (!reflection_.block) return;
        checkSetAndCompatible();
        checkPacking();
        checkOverwritten();
        checkFloats();
        checkAddresses();
    }

private:
    void checkSetAndCompatible() {
        ByteRange unset;
        ByteRange foreign;
        bool hasGenerated = false;
        for (ByteRange used : reflection_.usedBytes) {
            while (!used.empty()) {
                const state::Run* run = pushed_.runAt(used.begin);
                if (run == nullptr) {
                    if (isGenerated(used.begin)) {
                        hasGenerated = true;
                        ++used.begin;
                        continue;
                    }
                    if (unset.empty()) unset.begin = unset.end = used.begin;
                    if (unset.end == used.begin) ++unset.end;
                    ++used.begin;
                    continue;
                }
                const state::Layout* layout = run->push.layout.get();
                if (foreign.empty() && layout != nullptr && owner_.layout &&
                    !layout->compatibleWith(*owner_.layout)) {
                    foreign = used.overlap(run->bytes);
                }
                used.begin = run->bytes.end;
            }
        }
        allSet_ = unset.empty() && !hasGenerated;
        if (!unset.empty()) {
            report(onlyWarnsOfUnset() ? "unset bytes under maintenance4" : "unset bytes", unset.begin,
                   [&] { return unsetFinding(unset); });
        }
        if (!foreign.empty())
            report("incompatible layout", foreign.begin, [&] { return foreignFinding(foreign); });
    }

    bool onlyWarnsOfUnset() const {
        return owner_.layout && !owner_.usesHeaps() && owner_.layout->device.maintenance4;
    }
    std::string unsetRule() const { return site_.vuid(owner_.usesHeaps() ? "11376" : "08601"); }

    bool isGenerated(uint32_t offset) const {
        return site_.draw.generated != nullptr &&
               site_.draw.generated->pushes(stage_.stage, bytesAt(offset, 1));
    }

    void checkHeapUse(const state::StoredUse& use) const {
        const Range heap = site_.state.heap(use.heap);
        const char* name = use.heap == HeapKind::Sampler ? "sampler" : "resource";
        const auto subject = [&] {
            return fmt::format("the {} shader's set {}, binding {}", shader::stagesText(stage_.stage),
                               use.binding.set, use.binding.binding);
        };
        if (heap.empty() && use.types != state::kAnyDescriptorType) {
            report("no heap", static_cast<uint32_t>(use.heap), [&] {
                return Finding{site_.vuid("11308"),
                               Severity::Error,
                               fmt::format("{} is mapped to the {} heap, but none is bound", subject(), name),
                               {"a command that uses a layout unbinds the heaps"},
                               "bind the heap before this draw"};
            });
        }
        // An array need not be filled.
        if (use.count != 1) return;
        const bool isInside = heap.contains(use.addresses.part(0, 1));
        if (isInside &&
            site_.objects.descriptorMemory().at(use.addresses.begin, use.types).descriptor != nullptr)
            return;
        const auto describe = [&] {
            return Finding{
                "no-descriptor",
                Severity::Warning,
                fmt::format("{} is at {}offset {} of the {} heap, {}", subject(),
                            use.index ? fmt::format("index {}, ", *use.index) : "",
                            use.addresses.begin - heap.begin, name,
                            isInside ? "where there is no live descriptor of its type"
                                     : fmt::format("which has {} bytes", heap.size())),
                {},
                "write the descriptor before the draw is submitted, or correct the index or the mapping"};
        };
        report("no-descriptor", use.binding.binding, describe,
               {0, use.addresses.begin, isInside ? use.types : 0});
    }

    Finding unsetFinding(ByteRange unset) const {
        Finding finding = reading(
            unsetRule(), onlyWarnsOfUnset() ? Severity::Warning : Severity::Error, unset,
            fmt::format("but no push has set {} for {}", bytesText(unset), shader::stagesText(stage_.stage)));
        if (const state::Run* other = site_.state.pushes().ofAnyStage().runAt(unset.begin)) {
            finding.notes.push_back("they were set for other stages only, by " + pushText(other->push));
        }
        for (const state::Run& run : pushed_.runs().first(std::min(pushed_.runs().size(), kMaxNamedFields))) {
            finding.notes.push_back(
                fmt::format("it has {} from {}", bytesText(run.bytes), pushText(run.push)));
        }
        const state::Unsetting cause = site_.state.pushes().lastUnsetting();
        if (cause != state::Unsetting::Begin || finding.notes.empty())
            finding.notes.emplace_back(unsettingNote(cause));
        if (onlyWarnsOfUnset())
            finding.notes.emplace_back(
                "maintenance4 is on, which may allow this; the values are still undefined");
        finding.fix = fmt::format("push {} for {} before this draw", bytesText(unset),
                                  shader::stagesText(stage_.stage));
        return finding;
    }

    Finding foreignFinding(ByteRange bytes) const {
        const state::Push& push = pushed_.runAt(bytes.begin)->push;
        Finding finding =
            reading(unsetRule(), Severity::Error, bytes,
                    fmt::format("but {} were pushed with a layout whose ranges are not the {}'s",
                                bytesText(bytes), owner_.kind));
        finding.notes = {"set by " + pushText(push)};
        for (const state::Layout* layout : {push.layout.get(), owner_.layout.get()}) {
            finding.notes.push_back(fmt::format("{} has: {}", layout->title(), rangesText(*layout)));
        }
        finding.fix = fmt::format("push again with the ranges of {}, or give both identical ranges",
                                  owner_.layout->title());
        return finding;
    }

    void checkPacking() const {
        if (!stage_.unmappedReflection().block) return;
        for (const state::Run& run : pushed_.runs()) {
            if (const std::optional<PackingMismatch> mismatch =
                    findPackingMismatch(stage_.unmappedReflection(), pushed_, run.push)) {
                report("struct-layout-mismatch", mismatch->inC.begin,
                       [&] { return mismatch->finding(stage_, run.push); });
                return;
            }
        }
    }

    // Bytes that the other stage's push gave the same value are harmless.
    void checkOverwritten() const {
        const state::PushBytes& shared = site_.state.pushes().ofAnyStage();
        for (const state::Run& run : shared.runs()) {
            if ((run.push.stages & stage_.stage) != 0) continue;
            for (const ByteRange used : reflection_.usedBytes) {
                const ByteRange bytes = used.overlap(run.bytes);
                if (bytes.empty() || !pushed_.isSet(bytes) ||
                    std::ranges::equal(pushed_.values(bytes), shared.values(bytes)))
                    continue;
                const char* rule =
                    (run.push.stages & stagesOf(site_.point)) == 0 ? "other-bind-point" : "other-stage";
                report(rule, bytes.begin, [&] { return overwrittenFinding(rule, bytes, run.push); });
                return;
            }
        }
    }

    Finding overwrittenFinding(const char* rule, ByteRange bytes, const state::Push& later) const {
        Finding finding = reading(rule, Severity::Warning, bytes,
                                  fmt::format("but {} were last pushed for {}", bytesText(bytes),
                                              shader::stagesText(later.stages)));
        finding.notes = {"set by " + pushText(pushed_.runAt(bytes.begin)->push),
                         "then came " + pushText(later),
                         "many drivers keep one array for all stages and bind points"};
        finding.fix =
            fmt::format("push the {} values again before this draw", shader::stagesText(stage_.stage));
        return finding;
    }

    void checkFloats() const {
        for (const ByteRange bytes : reflection_.usedFloats) {
            if (!isSet(bytes) || !isNonFinite(pushed_.values(bytes))) continue;
            report("non-finite-float", bytes.begin, [&] {
                const uint64_t bits = pushed_.bits(bytes);
                return valueFinding(
                    "non-finite-float", bytes,
                    fmt::format("and the number at {} is {} ({:#x})", bytesText(bytes),
                                scalarText({shader::ScalarKind::Float, bytes.size()}, bits), bits),
                    "look for a division by zero, an uninitialized member, or data of another type");
            });
            return;
        }
    }

    // A null address is the usual way to say that there is none.
    void checkAddresses() const {
        for (const ByteRange bytes : reflection_.usedAddresses) {
            const uint64_t address = isSet(bytes) ? pushed_.bits(bytes) : 0;
            if (address == 0) continue;
            const state::Buffer* buffer = site_.objects.resources().bufferAt(address);
            const auto describe = [&] {
                const std::string target =
                    buffer != nullptr ? buffer->title() + ", which is destroyed before the draw is submitted"
                                      : "no live buffer";
                return valueFinding("dangling-address", bytes,
                                    fmt::format("and its address {:#x} points into {}", address, target),
                                    "take the address from vkGetBufferDeviceAddress, and keep the buffer "
                                    "until the work is done");
            };
            report("dangling-address", bytes.begin, describe, {buffer != nullptr ? buffer->id : 0, address});
        }
    }

    bool isSet(ByteRange bytes) const { return allSet_ || pushed_.isSet(bytes); }

    Finding valueFinding(const char* rule, ByteRange bytes, const std::string& problem,
                         const char* fix) const {
        Finding finding = reading(rule, Severity::Warning, bytes, problem);
        finding.notes = {"set by " + pushText(pushed_.runAt(bytes.begin)->push)};
        finding.fix = fix;
        return finding;
    }

    // "the fragment shader reads vec4 `tint` (bytes 64-79), " and the problem.
    Finding reading(std::string rule, Severity severity, ByteRange bytes, const std::string& problem) const {
        const std::vector<const shader::Member*> fields = usedFieldsIn(*reflection_.block, bytes);
        std::vector<std::string> names;
        for (const shader::Member* field :
             std::span(fields).first(std::min(fields.size(), kMaxNamedFields))) {
            names.push_back(fieldText(*field));
        }
        if (fields.size() > names.size())
            names.push_back(counted(fields.size() - names.size(), "more member"));
        return {.rule = std::move(rule),
                .severity = severity,
                .message = fmt::format("the {} shader reads {}, {}", shader::stagesText(stage_.stage),
                                       joined(names), problem),
                .member = fields.front()->path};
    }

    template <class Describe>
    void report(std::string_view kind, uint32_t offset, Describe describe,
                DrawFindings::Condition condition = {0, 0, 0}) const {
        const FoldKey key{{stage_.codeHash, owner_.layout ? owner_.layout->rangesHash : 0,
                           uint64_t{stage_.stage} << 32 | offset, static_cast<uint64_t>(site_.draw.command)},
                          kind};
        site_.findings.report(
            key,
            [&] {
                Finding finding = site_.placed(describe());
                finding.stage = shader::stagesText(stage_.stage);
                return finding;
            },
            condition);
    }

    const DrawSite& site_;
    const state::Stage& stage_;
    const state::Pipeline& owner_;
    const shader::Reflection& reflection_;
    const state::PushBytes& pushed_;
    bool allSet_ = false;
};

// Shader objects first meet at a draw, so the checks between a pipeline's stages are made here.
void checkShaderObjects(const DrawSite& site, const state::BoundStage& earlier,
                        const state::BoundStage& later) {
    const state::Layout& first = *earlier.pipeline->layout;
    const state::Layout& second = *later.pipeline->layout;
    if (!first.compatibleWith(second)) {
        site.findings.report(
            {{first.rangesHash, second.rangesHash, static_cast<uint64_t>(site.draw.command)}, "08878"}, [&] {
                return site.placed({site.vuid("08878"),
                                    Severity::Error,
                                    "the bound shader objects were made with different push ranges",
                                    {first.title() + " has: " + rangesText(first),
                                     second.title() + " has: " + rangesText(second)},
                                    "create all of them with the same ranges, for all stages"});
            });
    }
    const FoldKey pair{{earlier.stage->codeHash, later.stage->codeHash}, "shader objects clash"};
    if (site.findings.hasPassed(pair)) return;
    if (const std::optional<Clash> clash = findClash(*earlier.stage, *later.stage)) {
        site.findings.report(pair, [&] { return site.placed(clash->finding()); });
    } else {
        site.findings.pass(pair);
    }
}

}  // namespace

void checkDraw(const state::step::Draw& draw, const state::CommandState& state, const state::Objects& objects,
               DrawFindings& findings) {
    const DrawSite site{draw, state, draw.point, objects, findings};
    const std::span<const state::BoundStage> stages = state.stages(site.point);
    const state::Pipeline* pipeline = state.pipeline(site.point);
    const bool isUnknown = stages.empty() || (pipeline != nullptr && !pipeline->layout);
    const auto hasUnseenReads = [](const state::BoundStage& bound) {
        return bound.stage->reflection().mayReadUnseen();
    };
    if (isUnknown || std::ranges::any_of(stages, hasUnseenReads)) findings.countUncheckedDraw();
    if (isUnknown) {
        findings.report({{}, "unknown pipeline"}, [&] {
            return site.placed(
                {"not-checked",
                 Severity::Warning,
                 "no pipeline is bound, or it or its layout is not in the trace",
                 {},
                 "bind a pipeline, and keep it until the command buffers that use it are done"});
        });
    }
    for (size_t index = 0; index < stages.size(); ++index) {
        for (size_t earlier = 0; pipeline == nullptr && earlier < index; ++earlier) {
            checkShaderObjects(site, stages[earlier], stages[index]);
        }
        StageRules(site, stages[index]).check();
    }
    for (const auto& [index, member] : objects.generatedCommands().membersOf(draw.executionSet)) {
        for (const auto& stage : member->stages) {
            if (std::ranges::count(stages, stage.get(), &state::BoundStage::stage) == 0)
                StageRules(site, {stage.get(), member.get()}).check();
        }
    }
}

}  // namespace pcap::inspect
