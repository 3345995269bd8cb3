#include "replay/export/push_structs.hpp"

#include <fmt/format.h>

#include "schema/base/bytes.hpp"

namespace pcap::exporter {
namespace {

using shader::ScalarKind;

// C++20 has no float of two bytes, so one of those is its bits.
std::string cppTypeOf(shader::ScalarType type) {
    if (type.kind == ScalarKind::Address) return "VkDeviceAddress";
    if (type.kind == ScalarKind::Float && type.size >= 4) return type.size == 4 ? "float" : "double";
    return fmt::format("{}int{}_t", type.kind == ScalarKind::Int ? "" : "u", type.size * 8);
}

}  // namespace

Expression PushStructs::scalar(shader::ScalarType type, uint64_t bits) {
    if (type.kind == ScalarKind::Float && type.size >= 4)
        return type.size == 4 ? floatLiteral(static_cast<uint32_t>(bits)) : doubleLiteral(bits);
    if (type.kind == ScalarKind::Int) {
        const uint32_t unused = 64 - type.size * 8;
        const int64_t value = static_cast<int64_t>(bits << unused) >> unused;
        return value == INT64_MIN ? "INT64_MIN" : std::to_string(value);
    }
    const auto address = type.size == sizeof(uint64_t) ? driverValues_.guessAddress(bits) : std::nullopt;
    return address.value_or(numberLiteral(bits));
}

PushStructs::Member PushStructs::memberFor(const PushedRun& run, std::span<const std::byte> bytes) {
    Member member{cppTypeOf(run.type), memberNameFor(run.name), {}};
    if (member.type == "uint32_t") {
        member.values = printer_.wordsWithAddresses(bytes);
        return member;
    }
    for (size_t offset = 0; offset < bytes.size(); offset += run.type.size) {
        uint64_t bits = 0;
        std::memcpy(&bits, &bytes[offset], run.type.size);
        member.values.push_back(scalar(run.type, bits));
    }
    return member;
}

PushStructs::Member PushStructs::unreadMember(uint32_t offset, std::span<const std::byte> bytes) {
    const uint32_t size = bytes.size() % sizeof(uint32_t) == 0 ? sizeof(uint32_t) : 1;
    return memberFor({fmt::format("unread {}", offset), {ScalarKind::Uint, size}, 0}, bytes);
}

Expression PushStructs::valuesOf(const operand::PushConstants& push, const PushedRuns& runs) {
    const std::span<const std::byte> bytes = bytesAt(push.values, push.size);
    std::vector<Member> members;
    size_t end = 0;
    const auto skipTo = [&](size_t start) {
        if (end < start)
            members.push_back(
                unreadMember(static_cast<uint32_t>(push.offset + end), bytes.subspan(end, start - end)));
    };
    for (const auto& [offset, run] : runs) {
        const size_t start = offset - push.offset;
        const size_t size = size_t{run.count} * run.type.size;
        // Two stages may read the same bytes in different ways.
        if (offset < push.offset || start < end || start + size > bytes.size()) continue;
        skipTo(start);
        members.push_back(memberFor(run, bytes.subspan(start, size)));
        end = start + size;
    }
    skipTo(bytes.size());

    std::string declarations;
    std::vector<Expression> values;
    std::set<std::string> taken;
    for (Member& member : members) {
        const std::string wanted = member.name + (member.name.ends_with('_') ? "" : "_");
        for (int copy = 2; !taken.insert(member.name).second; ++copy)
            member.name = wanted + std::to_string(copy);
        const size_t count = member.values.size();
        declarations += fmt::format("    {} {}{};\n", member.type, member.name,
                                    count == 1 ? "" : fmt::format("[{}]", count));
        values.push_back((count == 1 ? std::move(member.values.front()) : braced(std::move(member.values)))
                             .between(fmt::format(".{} = ", member.name)));
    }
    const auto [name, isNew] = names_.try_emplace(declarations, fmt::format("Push{}", names_.size() + 1));
    if (isNew) source_.define(fmt::format("struct alignas(8) {} {{\n{}}};", name->second, declarations));
    return braced(std::move(values)).between("at(" + name->second, ")");
}

}  // namespace pcap::exporter
