// From a mutation as it was typed to the filter that does it.
#pragma once

#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/mutation.hpp"

namespace pcap::mutate {

struct Recipe {
    FilterFactory* make;
    std::string argument;
    std::string scope;
};

// An Error for an unknown option or rewrite.
Recipe recipeFor(const Mutation& mutation);

}  // namespace pcap::mutate
