// The checker's rules, by what they judge.
#pragma once

#include "replay/inspect/rules/block_mistakes.hpp"
#include "replay/inspect/rules/draw_findings.hpp"
#include "replay/state/command_state.hpp"

namespace pcap::inspect {

struct RuleContext {
    const CheckOptions& options;
    const state::Objects& objects;
    FindingLog& log;
    uint64_t call;
};

// range_rules.cpp
void checkLayout(const std::shared_ptr<const state::Layout>& layout, const RuleContext& context);
void checkPush(const state::Push& push, const RuleContext& context);
void checkTokens(const state::CommandsLayout& generated, const RuleContext& context);

// pipeline_rules.cpp
void checkPipeline(const std::shared_ptr<const state::Pipeline>& pipeline, const RuleContext& context);

// Reports findings about one stage of a pipeline that is being created.
struct StageReporter {
    const std::shared_ptr<const state::Pipeline>& pipeline;
    const state::Stage& stage;
    const RuleContext& context;

    // Findings of one kind are repeats if their shader, stage and details are the same.
    void report(std::string_view kind, std::array<uint64_t, 2> details, Finding finding) const;
};

// specialization_rules.cpp
void checkSpecialization(const StageReporter& reporter);

// mapping_rules.cpp
void checkMappings(const StageReporter& reporter);

// draw_rules.cpp
void checkDraw(const state::step::Draw& draw, const state::CommandState& state, const state::Objects& objects,
               DrawFindings& findings);

}  // namespace pcap::inspect
