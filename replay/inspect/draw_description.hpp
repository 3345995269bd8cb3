// One draw's values as plain data, which outlives the trace's objects. All text is printable.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "replay/inspect/mapping_text.hpp"
#include "replay/state/draw_walker.hpp"

namespace pcap::inspect {

// One of Member::fields().
struct FieldValue {
    std::string path;
    std::string type;
    ByteRange bytes;
    std::string text;  // `(1, 0.5, unset, 1)`; a matrix by columns; `buffer 7 "nodes" + 64`
    bool used = false;
    bool set = false;              // all of it
    std::vector<uint64_t> pushes;  // the numbers of those that wrote it
};

struct ConstantValue {
    uint32_t id = 0;
    std::string name;  // or the id, if it has none
    std::string type;
    std::string text;
    std::string defaultText;
    bool specialized = false;
};

struct ByteDescription {
    std::optional<uint8_t> value;  // nothing if it is unset
    uint64_t push = 0;             // if it is set
    int field = -1;                // an index into `fields`, or -1 for padding and bytes outside the block
    bool inRange = false;          // of the stage, in the pipeline's layout
    bool used = false;
};

struct StageDescription {
    std::string stage;    // "fragment"
    std::string shader;   // `shader 7 "blur"`
    std::string problem;  // why the shader cannot be read: there are then bytes but no fields
    std::vector<FieldValue> fields;
    std::vector<ByteDescription> bytes;  // from offset 0 to the end of the block, the range or the set bytes
    std::vector<ConstantValue> constants;
    std::optional<std::array<uint32_t, 3>> workgroupSize;
};

struct DrawDescription {
    uint64_t number = 0;
    std::string command;       // "vkCmdDraw"
    ObjectId pipeline = 0;     // 0 with shader objects
    std::string pipelineText;  // `pipeline 9 "shadows"`, or "shader objects"
    std::vector<std::string> labels;
    std::vector<StageDescription> stages;
    // Those that the stages see, by number: `push 3 (call 41): bytes 0-15 for vertex, with layout 5`.
    std::vector<std::string> pushes;
};

// For one draw of a stream:
//   DrawWalker walker([&](const ExecutedDraw& draw) { found = describe(draw); }, NumberSet::parse("7"));
DrawDescription describe(const state::ExecutedDraw& draw);

// The numbers of the pushes that wrote it.
std::vector<uint64_t> writersOf(const shader::Member& member, const state::PushBytes& pushed);
// By number.
std::vector<const state::Push*> pushesSeenBy(const state::ExecutedDraw& draw);
std::vector<FieldValue> describeFields(const StageView& view);
std::vector<ConstantValue> describeConstants(const state::Stage& stage);
// The layout may be null.
std::vector<ByteDescription> describeBytes(const state::Stage& stage, const state::Layout* layout,
                                           const state::PushBytes& pushed);

}  // namespace pcap::inspect
