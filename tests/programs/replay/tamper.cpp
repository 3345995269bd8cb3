// Makes a faulty copy of a trace, to show what a replay does with it.
//   tamper IN OUT set COMMAND PATH VALUE   in the first such call; PATH is like pCreateInfo.size
//   tamper IN OUT drop COMMAND             leaves out the first such call
//   tamper IN OUT repeat COMMAND           makes the first such call twice
//   tamper IN OUT delay COMMAND OTHER      moves the first such call behind the next call of OTHER
//   tamper IN OUT hasten COMMAND OTHER     puts a copy of the first call of OTHER before the first such call
//   tamper IN OUT cut COMMAND              ends the trace before the first such call
//   tamper IN OUT doubt COMMAND TEXT       puts a doubt before the first such call
// A VALUE is a number, `null` for a pointer, or, for a list of names, its only name. `@Type` is the id of the
// first object of that type, such as @VkBuffer.
#include <algorithm>
#include <cstdio>
#include <map>
#include <string>

#include "schema/api/call_walk.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_writer.hpp"

namespace pcap {
namespace {

class FirstIds final : public HandleVisitor {
public:
    uint64_t visit(uint64_t id, VkObjectType type, const FieldInfo&, bool) override {
        if (id != 0) ids_.emplace(handleTypeName(type), id);
        return id;
    }

    uint64_t valueOf(const std::string& text) const {
        return text.starts_with('@') ? ids_.at(text.substr(1)) : std::stoull(text, nullptr, 0);
    }

private:
    std::map<std::string, uint64_t> ids_;
};

// A path goes through the first element of each array.
void set(const StructInfo& type, std::byte* owner, const std::string& path, const char* const& value,
         const FirstIds& ids) {
    // The name of a union's member has a dot of its own.
    const auto field = std::ranges::find_if(type.fields, [&](const FieldInfo& each) {
        return (path + '.').starts_with(std::string(each.name) + '.');
    });
    if (field == type.fields.end()) throw Error(std::string(type.name) + " has no " + path);
    const size_t dot = path.find('.', std::strlen(field->name));
    auto* first = const_cast<std::byte*>(elementsOf(*field, owner).data);
    if (dot != std::string::npos) {
        set(allStructs()[field->type], first, path.substr(dot + 1), value, ids);
    } else if (std::string_view(value) == "null") {
        store(owner + field->offset, nullptr);
    } else if (field->element == Element::String) {
        store(owner + (field - 1)->offset, uint32_t{1});
        store(owner + field->offset, &value);
    } else {
        const uint64_t number = ids.valueOf(value);
        std::memcpy(first, &number, field->elementSize);
    }
}

void tamper(std::span<const char* const> words) {
    const std::string action = words[3];
    TraceReader reader(words[1]);
    TraceWriter writer(words[2]);
    FirstIds ids;
    const Call* call = reader.next();
    for (; call != nullptr && &call->info() != findCommand(words[4]); call = reader.next()) {
        visitHandles(*call, ids);
        writer.consume(*call);
    }
    if (call == nullptr) throw Error(std::string("the trace has no ") + words[4]);
    if (action == "cut") return writer.finish();

    Arena arena;
    const Call copy = copyCall(*call, arena);
    if (action == "set") {
        set(*copy.info().arguments, static_cast<std::byte*>(const_cast<void*>(copy.arguments)), words[5],
            words[6], ids);
    }
    if (action == "hasten") {
        TraceReader again(words[1]);
        const Call* other = again.next();
        while (other != nullptr && &other->info() != findCommand(words[5])) other = again.next();
        if (other == nullptr) throw Error(std::string("the trace has no ") + words[5]);
        writer.consume(*other);
    }
    if (action == "doubt") writer.consume(callOf(args::pcapDoubt{words[5]}));
    for (bool isDue = action != "delay"; !isDue && (call = reader.next()) != nullptr;) {
        isDue = &call->info() == findCommand(words[5]);
        writer.consume(*call);
    }
    if (action == "repeat") writer.consume(copy);
    if (action != "drop") writer.consume(copy);
    reader.readInto(writer);
}

}  // namespace
}  // namespace pcap

int main(int argc, char** argv) {
    try {
        if (argc < 5) throw pcap::Error("usage: tamper IN OUT ACTION COMMAND [ARGUMENT...]");
        pcap::tamper({argv, static_cast<size_t>(argc)});
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "tamper: %s\n", error.what());
        return 1;
    }
}
