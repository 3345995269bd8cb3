#include "replay/shader/reflection/block_usage.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

namespace pcap::shader {
namespace {

// The parts of the block that a pointer or a value can stand for. All have one type.
using Parts = std::vector<Member*>;

void markAll(Member& member) {
    member.used = true;
    for (Member& child : member.children) markAll(child);
}

// An index that is not known, or is out of bounds, can reach any child.
Parts childrenOf(const Parts& parts, std::optional<uint32_t> index) {
    Parts children;
    for (Member* part : parts) {
        if (part->shape == Member::Shape::Unread) {
            children.push_back(part);
        } else if (index && *index < part->children.size()) {
            children.push_back(&part->children[*index]);
        } else {
            for (Member& child : part->children) children.push_back(&child);
        }
    }
    return children;
}

class UseFinder {
public:
    UseFinder(const Module& module, Body body, Reflection& reflection)
        : module_(module), flow_(traceValues(module, body)), reflection_(reflection) {
        for (const Instruction* instruction : body) {
            for (const uint32_t id : IdSet(instruction->ids.begin(), instruction->ids.end())) {
                users_.emplace(id, instruction);
            }
            for (const uint32_t word : instruction->unknownWords) possibleUsers_.emplace(word, instruction);
        }
    }

    void follow(uint32_t variable) {
        waiting_.emplace_back(variable, Parts{&*reflection_.block});
        while (!waiting_.empty()) {
            const auto [id, parts] = std::move(waiting_.back());
            waiting_.pop_back();
            for (auto [user, end] = users_.equal_range(id); user != end; ++user)
                use(*user->second, id, parts);
            if (const auto user = possibleUsers_.find(id); user != possibleUsers_.end()) {
                for (Member* part : parts) unclearUses_.emplace(part, user->second->opcodeInModule());
            }
        }
    }

    // Call after collect(). Notes the members that an instruction which pcap cannot follow may read.
    void noteUnclearUses(Member& member) {
        const auto found = unclearUses_.find(&member);
        if (found == unclearUses_.end()) {
            for (Member& child : member.children) {
                noteUnclearUses(child);
                member.used |= child.used;
            }
            return;
        }
        const bool isBlock = &member == &*reflection_.block;
        if (found->second == kReinterpreted) {
            reflection_.unread.push_back({"it reads its push block as another type", {0, kMaxPushBytes}});
        } else if (!std::ranges::all_of(member.scalars(), &Member::used)) {
            reflection_.unread.push_back(
                {fmt::format("an instruction that pcap does not know (opcode {}) may read {}", found->second,
                             isBlock ? "its push block" : "`" + member.path + "`"),
                 member.bytes});
        }
        markAll(member);
    }

private:
    static constexpr uint32_t kReinterpreted = UINT32_MAX;

    // An untyped pointer can be used as any type, and so reach any byte.
    bool isReinterpreted(const Instruction& user, uint32_t pointer, const Member& part) const {
        if (part.shape == Member::Shape::Unread) return false;
        if (user.isAccessChain() && user.dataType != 0) return user.dataType != part.typeId;
        if (module_.pointeeOf(pointer) != 0) return false;
        if (user.opcode == spv::OpLoad) return user.type != part.typeId;
        return module_.typeOf(pointer).opcode == spv::OpTypePointer && !user.isCopy();
    }

    // Only a first operand is followed, so no id is reached twice, even in a module whose ids form a cycle.
    void use(const Instruction& user, uint32_t id, Parts parts) {
        if (parts.empty()) return;
        if (isReinterpreted(user, id, *parts.front())) {
            unclearUses_[&*reflection_.block] = kReinterpreted;
        } else if (user.ids[0] != id || user.result == 0) {
            for (Member* part : parts) markAll(*part);
        } else if (user.isAccessChain()) {
            for (const uint32_t index : std::span(user.ids).subspan(1)) parts = indexed(parts, index);
            waiting_.emplace_back(user.result, std::move(parts));
        } else if (user.isCopy()) {
            waiting_.emplace_back(user.result, std::move(parts));
        } else if (user.opcode == spv::OpCompositeExtract) {
            for (const uint32_t index : user.literals) parts = childrenOf(parts, index);
            load(user.result, std::move(parts));
        } else if (user.opcode == spv::OpLoad) {
            load(user.result, std::move(parts));
        } else {
            for (Member* part : parts) markAll(*part);
        }
    }

    Parts indexed(const Parts& parts, uint32_t indexId) {
        const Instruction& index = module_.definition(indexId);
        if (index.opcode == spv::OpConstant) return childrenOf(parts, index.literals[0]);
        if (!parts.empty() && parts.front()->shape != Member::Shape::Unread &&
            flow_.divergent.contains(indexId)) {
            reflection_.divergentlyIndexed.push_back(parts.front()->path);
        }
        return childrenOf(parts, std::nullopt);
    }

    // Some compilers load a whole struct to take one member out of it, which is no use of the others.
    void load(uint32_t value, Parts parts) {
        if (parts.empty()) return;
        const Member& first = *parts.front();
        if (first.shape == Member::Shape::Struct || first.shape == Member::Shape::Array) {
            waiting_.emplace_back(value, std::move(parts));
            return;
        }
        const bool isAddress = first.shape != Member::Shape::Unread && first.bytes.size() == 8 &&
                               first.scalar.kind != ScalarKind::Float && flow_.addresses.contains(value);
        for (Member* part : parts) {
            markAll(*part);
            part->holdsAddress |= isAddress && part->shape == first.shape && part->bytes.size() == 8;
        }
    }

    const Module& module_;
    const ValueFlow flow_;
    Reflection& reflection_;
    std::unordered_multimap<uint32_t, const Instruction*> users_;
    std::unordered_map<uint32_t, const Instruction*> possibleUsers_;
    std::map<const Member*, uint32_t> unclearUses_;  // with the opcode of the user
    std::vector<std::pair<uint32_t, Parts>> waiting_;
};

void collect(Member& member, Reflection& reflection) {
    for (Member& child : member.children) {
        collect(child, reflection);
        member.used |= child.used;
    }
    if (!member.used) return;
    if (member.holdsAddress) reflection.usedAddresses.push_back(member.bytes);
    if (member.shape != Member::Shape::Scalar) return;
    reflection.usedBytes.push_back(member.bytes);
    if (member.scalar.kind == ScalarKind::Float) reflection.usedFloats.push_back(member.bytes);
}

std::vector<ByteRange> merged(std::vector<ByteRange> ranges) {
    std::ranges::sort(ranges, {}, &ByteRange::begin);
    std::vector<ByteRange> apart;
    for (const ByteRange range : ranges) {
        if (apart.empty() || apart.back().end < range.begin) apart.push_back(range);
        apart.back().end = std::max(apart.back().end, range.end);
    }
    return apart;
}

}  // namespace

void markUsage(const Module& module, Body body, uint32_t variable, Reflection& reflection) {
    UseFinder finder(module, body, reflection);
    finder.follow(variable);
    collect(*reflection.block, reflection);
    finder.noteUnclearUses(*reflection.block);
    reflection.usedBytes = merged(std::move(reflection.usedBytes));
    std::vector<std::string>& paths = reflection.divergentlyIndexed;
    std::ranges::sort(paths);
    paths.erase(std::unique(paths.begin(), paths.end()), paths.end());
}

}  // namespace pcap::shader
