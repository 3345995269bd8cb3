// Buffer device addresses. Those in push constants are found by value and translated, however they are typed,
// placed or split. A trace that hands a shader a moved address in any other way is refused.
#include <spirv_cross/spirv.h>

#include <algorithm>

#include "replay/player/address_map.hpp"
#include "replay/player/context.hpp"
#include "replay/player/struct_walk.hpp"
#include "schema/bytes.hpp"

namespace pcap::player {
namespace {

constexpr uint32_t kWordSize = sizeof(uint32_t);

struct PushedWord {
    uint32_t traced = 0;
    uint32_t sent = 0;
    VkPipelineLayout layout = VK_NULL_HANDLE;
    VkShaderStageFlags stages = 0;  // none if it was never pushed
};

struct Recording {
    std::vector<PushedWord> words;
    bool followsAddresses = false;
    bool hasAddress = false;
    bool hasUntranslatedAddress = false;
};

class AddressHooks final : public Topic {
public:
    explicit AddressHooks(Context& shared) : Topic(shared) {
        using Self = AddressHooks;
        context.hooks.instead<&Self::getAddress>(this);
        context.hooks.note<&Self::scanWrite>(this);
        context.hooks.before<&Self::push, &Self::push2, &Self::bindPipeline, &Self::bindShaders, &Self::begin,
                             &Self::end, &Self::scanUpdate, &Self::scanStructs<args::vkUpdateDescriptorSets>,
                             &Self::scanStructs<args::vkUpdateDescriptorSetWithTemplate>>(this);
        context.hooks.after<&Self::createModule, &Self::createShaders,
                            &Self::createPipelines<args::vkCreateComputePipelines>,
                            &Self::createPipelines<args::vkCreateGraphicsPipelines>, &Self::destroyBuffer>(
            this);
    }

private:
    void getAddress(const args::vkGetBufferDeviceAddress& traced, args::vkGetBufferDeviceAddress& live) {
        const ObjectId buffer = objectId(traced.pInfo->buffer);
        const uint64_t address = context.device().call<args::vkGetBufferDeviceAddress>(live.pInfo);
        addresses_.add(buffer, traced.result, context.requireResource(buffer).bufferSize, address);
    }

    void destroyBuffer(const args::vkDestroyBuffer& traced) { addresses_.remove(objectId(traced.buffer)); }

    void createModule(const args::vkCreateShaderModule& traced) {
        examine(*traced.pCreateInfo, objectId(*traced.pShaderModule));
    }

    void createShaders(const args::vkCreateShadersEXT& traced) {
        for (uint32_t index = 0; index < traced.createInfoCount; ++index) {
            const VkShaderCreateInfoEXT& info = traced.pCreateInfos[index];
            // Nothing can be told of a binary shader.
            if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT)
                followers_.insert(objectId(traced.pShaders[index]));
            examine(info, objectId(traced.pShaders[index]));
        }
        scanStructs(traced);
    }

    template <class Arguments>
    void createPipelines(const Arguments& traced) {
        for (uint32_t index = 0; index < traced.createInfoCount; ++index) {
            examine(traced.pCreateInfos[index], objectId(traced.pPipelines[index]));
        }
        scanStructs(traced);
    }

    // Notes whether a new shader or pipeline can follow addresses, by its own code or by its parts.
    template <class Info>
    void examine(const Info& info, ObjectId id) {
        static const StructInfo& root = *std::ranges::find(allStructs(), info.sType, &StructInfo::sType);
        const auto inherit = [&](auto part) {
            if (followers_.contains(objectId(part))) followers_.insert(id);
        };
        visitStructs(root, &info, [&](const StructInfo& type, const void* value) {
            const auto takeCapability = [&](uint32_t capability) {
                if (capability == SpvCapabilityPhysicalStorageBufferAddresses) followers_.insert(id);
            };
            visitShaderNeeds(type, value, takeCapability, [](std::string_view) {});
            if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO) {
                inherit(static_cast<const VkPipelineShaderStageCreateInfo*>(value)->module);
            } else if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR) {
                const auto& libraries = *static_cast<const VkPipelineLibraryCreateInfoKHR*>(value);
                std::for_each_n(libraries.pLibraries, libraries.libraryCount, inherit);
            }
        });
        refuseStaleData();
    }

    void scanWrite(const args::pcapWriteMemory& record) {
        if (!addresses_.anyHasMoved()) return;
        // A write may change only a part of an address, so the bytes around it count too.
        const TracedMemory& memory = context.memories.at(objectId(record.memory));
        const uint64_t first =
            record.offset / kWordSize * kWordSize - (record.offset >= kWordSize ? kWordSize : 0);
        const uint64_t end = std::min(record.offset + record.size + sizeof(uint64_t) - 1, memory.size);
        scan(memory.allocation.view(first, end - first).data(), end - first, "mapped memory");
    }

    void scanUpdate(const args::vkCmdUpdateBuffer& traced) {
        scan(traced.pData, traced.dataSize, "a buffer");
    }

    template <class Arguments>
    void scanStructs(const Arguments& traced) {
        if (!addresses_.anyHasMoved()) return;
        visitStructs(
            *infoOf(Arguments::kId).arguments, &traced, [&](const StructInfo& type, const void* value) {
                if (type.sType == VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK) {
                    const auto& block = *static_cast<const VkWriteDescriptorSetInlineUniformBlock*>(value);
                    scan(block.pData, block.dataSize, "an inline uniform block");
                } else if (&type == specializationType_) {
                    const auto& info = *static_cast<const VkSpecializationInfo*>(value);
                    scan(info.pData, info.dataSize, "specialization data");
                }
            });
    }

    void scan(const void* data, uint64_t size, const char* place) {
        if (!addresses_.anyHasMoved() || stalePlace_ != nullptr) return;
        if (addresses_.holdsMovedAddress({static_cast<const std::byte*>(data), size})) stalePlace_ = place;
        refuseStaleData();
    }

    void refuseStaleData() const {
        if (stalePlace_ == nullptr || followers_.empty()) return;
        unsupported(
            std::string("would let a shader follow a stale pointer: the program put a buffer's address in ") +
            stalePlace_ + ", the buffer has moved, and pcap translates addresses only in push constants");
    }

    void begin(const args::vkBeginCommandBuffer& traced) {
        recordings_.erase(objectId(traced.commandBuffer));
    }

    void bindPipeline(const args::vkCmdBindPipeline& traced) {
        bind(traced.commandBuffer, objectId(traced.pipeline));
    }

    void bindShaders(const args::vkCmdBindShadersEXT& traced) {
        for (uint32_t index = 0; traced.pShaders != nullptr && index < traced.stageCount; ++index) {
            bind(traced.commandBuffer, objectId(traced.pShaders[index]));
        }
    }

    void bind(VkCommandBuffer commandBuffer, ObjectId shaders) {
        if (followers_.contains(shaders)) recordings_[objectId(commandBuffer)].followsAddresses = true;
    }

    void end(const args::vkEndCommandBuffer& traced) {
        const auto entry = recordings_.extract(objectId(traced.commandBuffer));
        if (!entry || !entry.mapped().followsAddresses || !addresses_.anyHasMoved()) return;
        if (!entry.mapped().hasAddress || entry.mapped().hasUntranslatedAddress) {
            unsupported(
                "would let a shader follow a stale pointer: its buffers have moved, and pcap cannot tell "
                "how it gets their addresses; it translates them only in push constants");
        }
        context.warn(
            "buffer addresses moved since capture; those in push constants were found by value and "
            "translated");
    }

    void push(const args::vkCmdPushConstants& traced, args::vkCmdPushConstants& live) {
        if (addresses_.anyHasMoved()) translatePush(traced.commandBuffer, live.commandBuffer, live);
    }

    void push2(const args::vkCmdPushConstants2& traced, args::vkCmdPushConstants2& live) {
        if (!addresses_.anyHasMoved()) return;
        translatePush(traced.commandBuffer, live.commandBuffer, context.edit(live.pPushConstantsInfo));
    }

    // The pipeline hooks have checked that the push lies within the device's limit.
    template <class Push>
    void translatePush(VkCommandBuffer tracedCommands, VkCommandBuffer commands, Push& push) {
        if (push.offset % kWordSize != 0 || push.size % kWordSize != 0) return;
        Recording& recording = recordings_[objectId(tracedCommands)];
        std::vector<PushedWord>& words = recording.words;
        const uint32_t first = push.offset / kWordSize;
        const uint32_t end = first + push.size / kWordSize;
        words.resize(std::max<size_t>(words.size(), end));
        for (uint32_t index = first; index < end; ++index) {
            const auto value = load<uint32_t>(static_cast<const std::byte*>(push.pValues) +
                                              size_t{index - first} * kWordSize);
            words[index] = {value, value, push.layout, push.stageFlags};
        }
        const std::span<const uint32_t> wanted = translated(recording);
        push.pValues = wanted.data() + first;
        for (uint32_t index = 0; index < words.size(); ++index) {
            PushedWord& word = words[index];
            // The other half of an address that was pushed in two parts.
            if ((index < first || index >= end) && word.sent != wanted[index]) {
                if (word.layout == VK_NULL_HANDLE)
                    unsupported("splits an address over pushes that have no layout");
                context.device().template callOn<args::vkCmdPushConstants>(
                    commands, word.layout, word.stages, index * kWordSize, kWordSize, &wanted[index]);
            }
            word.sent = wanted[index];
        }
    }

    std::span<const uint32_t> translated(Recording& recording) {
        const std::vector<PushedWord>& words = recording.words;
        const std::span<uint32_t> values = context.arena.make<uint32_t>(words.size());
        std::ranges::transform(words, values.begin(), &PushedWord::traced);
        for (size_t low = 0; low + 1 < words.size(); ++low) {
            if (words[low].stages == 0 || words[low + 1].stages == 0) continue;
            const auto address =
                addresses_.translate(uint64_t{words[low + 1].traced} << 32 | words[low].traced);
            if (!address) continue;
            // While no shader can follow one, it is only a number.
            (followers_.empty() ? recording.hasUntranslatedAddress : recording.hasAddress) = true;
            if (followers_.empty()) continue;
            values[low] = static_cast<uint32_t>(*address);
            values[++low] = static_cast<uint32_t>(*address >> 32);
        }
        return values;
    }

    const StructInfo* specializationType_ = findStruct("VkSpecializationInfo");
    AddressMap addresses_;
    std::unordered_set<ObjectId> followers_;  // the modules, shaders and pipelines that can follow an address
    std::unordered_map<ObjectId, Recording> recordings_;
    const char* stalePlace_ = nullptr;  // where a moved address was first seen
};

}  // namespace

std::unique_ptr<Topic> makeAddressHooks(Context& context) {
    return std::make_unique<AddressHooks>(context);
}

}  // namespace pcap::player
