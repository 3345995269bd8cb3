// All that a draw has bound, as plain data that outlives the trace's objects. All text is printable.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replay/inspect/draw_description.hpp"
#include "replay/inspect/facts.hpp"
#include "replay/run/replay.hpp"
#include "replay/search/draw/targets.hpp"

namespace pcap::search {

// An attachment, a descriptor, or the data that a draw's own arguments name.
struct Item {
    enum class Kind : uint8_t { Attachment, Binding, Vertices, Indices, Indirect };

    // Some of its content, which a replay can bring.
    struct Copy {
        Target target;
        bool isBefore = true;
        std::string suffix;          // of its file's name
        bool isShown = true;         // else it is only for a file: a further mip level, or compressed blocks
        std::string sharedAs;        // copies with the same text hold the same
        std::optional<size_t> look;  // its place among those of the replay, if it was taken
    };

    struct Attribute {
        uint32_t location;
        VkFormat format;
        uint32_t offset;
    };

    Kind kind = Kind::Binding;
    std::string role;   // "color attachment 0", "set 0, binding 1[2]"
    std::string name;   // in the shader
    std::string title;  // `image 12 "shadows"`
    inspect::Facts facts;
    inspect::Facts sampler;
    std::vector<std::string> notes;
    std::vector<Copy> copies;

    // Of what it samples, for mutations.
    ObjectId sampledImage = 0;
    std::optional<ObjectId> samplerId;  // 0 for a heap's

    // How its bytes are read.
    std::shared_ptr<const shader::BlockType> block;
    std::vector<std::byte> inlineBytes;
    std::vector<Attribute> attributes;
    uint64_t stride = 0;       // of vertices, indices or records
    uint64_t firstInCopy = 0;  // the vertex that its copy starts with
    bool isPerInstance = false;

    // Contents::decode() and save() fill these.
    std::optional<inspect::Facts> values;
    std::optional<inspect::Facts> valuesAfter;
    std::vector<std::string> files;
};

struct DrawDetails {
    inspect::DrawDescription description;
    uint64_t frame = 0;
    uint64_t pass = 0;  // draws outside render passes count as one, up to the next
    inspect::Facts arguments;
    inspect::Facts push;
    inspect::Facts spec;
    inspect::Facts state;
    std::vector<std::shared_ptr<const state::Shader>> shaders;  // of description.stages
    std::vector<Item> items;
    std::vector<std::string> notes;
};

// How much content is asked for.
enum class Depth : uint8_t {
    Brief,  // for a page of many draws
    Full,
    Whole,  // every byte and mip level, for files
};

struct Survey {
    std::vector<DrawDetails> draws;
    uint64_t drawsLeftOut = 0;  // that were wanted, past `mostDraws`
    uint64_t drawCount = 0;     // of the trace
    ObjectId firstFreeId = 1;
};

// Of the job's trace, mutations and frames. It needs no GPU.
Survey surveyDraws(const run::Job& job, const NumberSet& draws, Depth depth, size_t mostDraws);

}  // namespace pcap::search
