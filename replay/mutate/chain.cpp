#include "replay/mutate/chain.hpp"

#include "replay/mutate/catalog.hpp"
#include "replay/mutate/empty_scope.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::mutate {

Chain::Chain(const std::filesystem::path& trace, const Request& request)
    : trace_(trace), request_(request), ids_(trace) {
    for (size_t index = 0; index < request.mutations.size(); ++index) inputs_.emplace_back(*this, index);
}

bool Chain::InputOf::framesEndAtPresents() {
    if (!chain_.presents_) chain_.presents_ = state::tracePresents(chain_.trace_);
    return *chain_.presents_;
}

std::unique_ptr<Filter> Chain::makeFilter(size_t index, CallSink& next) {
    const Mutation& mutation = request_.mutations[index];
    const std::string label = printable(mutation.option + " " + mutation.text);
    try {
        const Recipe recipe = recipeFor(mutation);
        const Scope scope(recipe.scope, ids_);
        if (scope.samplers && recipe.make != makeSampler) throw Error("@sampler is only for --sampler");
        return recipe.make(
            {label, recipe.argument, scope, request_.allowInvalid, ids_, inputs_[index], next});
    } catch (const MutationError&) {
        throw;
    } catch (const Error& error) {
        throw MutationError(label, error.what());
    }
}

// A rewrite promises only to keep the meaning, which it also does where it finds nothing to change.
void Chain::judgeMatch(size_t index, const Filter& filter, Assessment& assessment) {
    if (filter.matched()) return;
    if (const std::optional<std::string> emptyScope = whyScopeIsEmpty(filter.scope(), inputs_[index]))
        throw MutationError(filter.label(), *emptyScope);
    if (!request_.mutations[index].isRewrite())
        throw MutationError(filter.label(), filter.whyNoMatch(), Cause::NothingToChange);
    assessment.whyIdle = filter.whyNoMatch() + (filter.scope().empty() ? "" : " in this scope");
    assessment.warnings.push_back(filter.label() + " changes nothing: " + *assessment.whyIdle);
}

Chain::Warnings Chain::run(size_t count, CallSink& sink) {
    TraceReader reader(trace_);
    std::vector<std::unique_ptr<Filter>> filters(count);
    CallSink* first = &sink;
    for (size_t index = count; index-- != 0;) {
        filters[index] = makeFilter(index, *first);
        first = filters[index].get();
    }
    while (const Call* call = reader.next()) first->consume(*call);

    Warnings warnings{reader.warnings(), {}};
    for (size_t index = 0; index < count; ++index) {
        judgeMatch(index, *filters[index], warnings.ofMutations);
        for (const std::string& gap : filters[index]->warnings()) {
            warnings.ofMutations.warnings.push_back(gap);
            warnings.ofMutations.gaps.push_back(gap);
        }
    }
    first->finish();
    return warnings;
}

}  // namespace pcap::mutate
