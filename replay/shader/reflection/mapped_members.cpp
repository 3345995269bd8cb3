#include "replay/shader/reflection/mapped_members.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pcap::shader {
namespace {

ByteRange movedBy(ByteRange bytes, uint32_t distance) {
    return bytesAt(bytesAt(bytes.begin, distance).end, bytes.size());
}

void moveInto(Member& member, const std::string& parent, uint32_t distance) {
    member.path = member.path.empty() ? parent : parent + "." + member.path;
    member.bytes = movedBy(member.bytes, distance);
    for (Member& child : member.children) moveInto(child, parent, distance);
}

Member& blockOf(Reflection& reflection) {
    if (!reflection.block)
        reflection.block = {.type = "struct", .shape = Member::Shape::Struct, .used = true};
    return *reflection.block;
}

std::string freeName(Reflection& reflection, std::string name) {
    const std::vector<Member>& taken = blockOf(reflection).children;
    if (std::ranges::count(taken, name, &Member::name) != 0) name += fmt::format("_{}", taken.size());
    return name;
}

void addMember(Reflection& reflection, Member member) {
    Member& block = blockOf(reflection);
    block.bytes = block.bytes.empty() ? member.bytes
                                      : ByteRange{std::min(block.bytes.begin, member.bytes.begin),
                                                  std::max(block.bytes.end, member.bytes.end)};
    block.used |= member.used;
    block.children.push_back(std::move(member));
}

// Such a mapping is invalid, which the checker says.
bool isOutOfModel(ByteRange bytes) {
    return bytes.end > kMaxPushBytes;
}

}  // namespace

std::optional<uint32_t> findMapping(const Resource& resource, std::span<const Mapping> mappings) {
    // Drivers differ on what counts as read-only, so a mapping for the other access is the second choice.
    constexpr VkFlags kImages =
        VK_SPIRV_RESOURCE_TYPE_READ_ONLY_IMAGE_BIT_EXT | VK_SPIRV_RESOURCE_TYPE_READ_WRITE_IMAGE_BIT_EXT;
    constexpr VkFlags kBuffers = VK_SPIRV_RESOURCE_TYPE_READ_ONLY_STORAGE_BUFFER_BIT_EXT |
                                 VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT;
    const VkFlags alike = (resource.type & kImages) != 0    ? kImages
                          : (resource.type & kBuffers) != 0 ? kBuffers
                                                            : resource.type;
    for (const VkFlags types :
         {resource.type, resource.type != 0 ? alike : VkFlags{VK_SPIRV_RESOURCE_TYPE_ALL_EXT}}) {
        const auto found = std::ranges::find_if(mappings, [&](const Mapping& mapping) {
            return mapping.covers(resource.set, resource.binding) && (mapping.resourceMask & types) != 0;
        });
        if (found != mappings.end()) return static_cast<uint32_t>(found - mappings.begin());
    }
    return std::nullopt;
}

void addMappedWords(Reflection& reflection, uint32_t resource, const Mapping& mapping) {
    const uint32_t size = mapping.pushedSize();
    const auto add = [&](const Mapping::Side& side, const char* suffix) {
        const ByteRange bytes = bytesAt(side.pushOffset, size);
        if (size == 0 || isOutOfModel(bytes)) return;
        const bool isAddress = size == sizeof(VkDeviceAddress);
        const ScalarType scalar{isAddress ? ScalarKind::Address : ScalarKind::Uint, size};
        const std::string name = freeName(reflection, reflection.resources[resource].name + suffix);
        Member word{name, name, typeText(scalar), Member::Shape::Scalar, scalar, bytes, size, size};
        word.named = word.used = true;
        word.holdsAddress = isAddress;
        if (!isAddress && mapping.usesDescriptors()) word.picks = resource;
        word.picksSampler = &side == &mapping.sampler;
        addMember(reflection, std::move(word));
        reflection.usedBytes.push_back(bytes);
        if (isAddress) reflection.usedAddresses.push_back(bytes);
    };
    add(mapping.resource, "");
    if (reflection.resources[resource].type == VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT &&
        mapping.hasOwnSamplerIndex())
        add(mapping.sampler, "_sampler");
}

void addMappedBlock(Reflection& reflection, const Resource& resource, uint32_t offset, Reflection uniform) {
    if (!uniform.block || isOutOfModel(movedBy(uniform.block->bytes, offset))) {
        reflection.unread.push_back(
            {fmt::format("its block `{}` reaches past {} bytes of push data", resource.name, kMaxPushBytes),
             {0, kMaxPushBytes},
             resource.name,
             bytesAt(offset, kMaxPushBytes)});
        blockOf(reflection);
        return;
    }
    const std::string name = freeName(reflection, resource.name);
    moveInto(*uniform.block, name, offset);
    uniform.block->name = name;
    uniform.block->named = true;
    addMember(reflection, std::move(*uniform.block));
    for (const auto list : {&Reflection::usedBytes, &Reflection::usedFloats, &Reflection::usedAddresses}) {
        for (const ByteRange bytes : uniform.*list) (reflection.*list).push_back(movedBy(bytes, offset));
    }
    for (Unread& part : uniform.unread) {
        part.bytes = movedBy(part.bytes, offset).overlap({0, kMaxPushBytes});
        part.certainBytes = movedBy(part.certainBytes, offset);
        reflection.unread.push_back(std::move(part));
    }
}

void sortMappedMembers(Reflection& reflection) {
    if (!reflection.block) return;
    std::ranges::stable_sort(reflection.block->children, {},
                             [](const Member& member) { return member.bytes.begin; });
    std::ranges::sort(reflection.usedBytes, {}, &ByteRange::begin);
    std::vector<ByteRange> apart;
    for (const ByteRange bytes : reflection.usedBytes) {
        if (apart.empty() || apart.back().end < bytes.begin) apart.push_back(bytes);
        apart.back().end = std::max(apart.back().end, bytes.end);
    }
    reflection.usedBytes = std::move(apart);
}

}  // namespace pcap::shader
