#include "replay/mutate/filters/uniform_device.hpp"

#include <algorithm>
#include <bit>

#include "replay/edit/pipeline_creation.hpp"
#include "schema/api/call_walk.hpp"

namespace pcap::mutate {
namespace {

constexpr VkDescriptorType kDescriptorType = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;

template <class Info>
void addExtension(Info& info, const char* name, Arena& arena) {
    const std::span present(info.ppEnabledExtensionNames, info.enabledExtensionCount);
    if (std::ranges::any_of(present, [&](std::string_view each) { return each == name; })) return;
    const std::span<const char*> names = arena.make<const char*>(present.size() + 1);
    std::ranges::copy(present, names.begin());
    names.back() = name;
    info.ppEnabledExtensionNames = names.data();
    ++info.enabledExtensionCount;
}

// False if the chain lacks the struct.
template <class Features>
bool enable(const VkDeviceCreateInfo& info, VkStructureType sType, VkBool32 Features::*feature) {
    const auto* features = findInChain<Features>(info.pNext, sType);
    if (features != nullptr) writable(*features).*feature = VK_TRUE;
    return features != nullptr;
}

}  // namespace

void addNeeds(VkInstanceCreateInfo& info, const UniformNeeds& needs, Arena& arena) {
    const uint32_t version = info.pApplicationInfo == nullptr ? 0 : info.pApplicationInfo->apiVersion;
    if (needs.standardLayout && version < VK_API_VERSION_1_1) {
        addExtension(info, VK_KHR_GET_PHYSICAL_DEVICE_PROPERTIES_2_EXTENSION_NAME, arena);
    }
}

void addNeeds(VkDeviceCreateInfo& info, const UniformNeeds& needs, uint32_t apiVersion, Arena& arena) {
    constexpr auto kCore11 = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES;
    constexpr auto kCore12 = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES;
    // The structs for narrow members are there already, as the push blocks needed them.
    if (needs.members16Bit) {
        using Own = VkPhysicalDevice16BitStorageFeatures;
        constexpr auto kOwn = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_16BIT_STORAGE_FEATURES;
        enable(info, kCore11, &VkPhysicalDeviceVulkan11Features::uniformAndStorageBuffer16BitAccess);
        enable(info, kCore11, &VkPhysicalDeviceVulkan11Features::storageBuffer16BitAccess);
        enable(info, kOwn, &Own::uniformAndStorageBuffer16BitAccess);
        enable(info, kOwn, &Own::storageBuffer16BitAccess);
    }
    if (needs.members8Bit) {
        using Own = VkPhysicalDevice8BitStorageFeatures;
        constexpr auto kOwn = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_8BIT_STORAGE_FEATURES;
        enable(info, kCore12, &VkPhysicalDeviceVulkan12Features::uniformAndStorageBuffer8BitAccess);
        enable(info, kCore12, &VkPhysicalDeviceVulkan12Features::storageBuffer8BitAccess);
        enable(info, kOwn, &Own::uniformAndStorageBuffer8BitAccess);
        enable(info, kOwn, &Own::storageBuffer8BitAccess);
    }
    if (needs.standardLayout) {
        using Own = VkPhysicalDeviceUniformBufferStandardLayoutFeatures;
        constexpr auto kOwn = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_UNIFORM_BUFFER_STANDARD_LAYOUT_FEATURES;
        if (!enable(info, kCore12, &VkPhysicalDeviceVulkan12Features::uniformBufferStandardLayout) &&
            !enable(info, kOwn, &Own::uniformBufferStandardLayout)) {
            info.pNext = arena.copy(Own{kOwn, const_cast<void*>(info.pNext), VK_TRUE});
        }
        if (apiVersion < VK_API_VERSION_1_2) {
            addExtension(info, VK_KHR_UNIFORM_BUFFER_STANDARD_LAYOUT_EXTENSION_NAME, arena);
        }
    }
}

UniformDevice::UniformDevice(const Description& description, uint32_t blockSize, edit::FreeIds& ids,
                             CallSink& sink)
    : description_(description),
      blockSize_(blockSize),
      ids_(ids),
      sink_(sink),
      setLayout_(ids.nextHandle<VkDescriptorSetLayout>()) {
    const VkDescriptorSetLayoutBinding binding{0, kDescriptorType, 1, VK_SHADER_STAGE_ALL};
    const VkDescriptorSetLayoutCreateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr,
                                               0, 1, &binding};
    send(args::vkCreateDescriptorSetLayout{description_.device, &info, nullptr, &setLayout_});
}

VkPipelineLayout UniformDevice::pipelineLayout(VkPipelineLayoutCreateFlags flags) {
    VkPipelineLayout& layout = pipelineLayouts_[flags];
    if (layout == VkPipelineLayout{}) {
        layout = ids_.nextHandle<VkPipelineLayout>();
        const VkPipelineLayoutCreateInfo info{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, flags,
                                              1, &setLayout_};
        send(args::vkCreatePipelineLayout{description_.device, &info, nullptr, &layout});
    }
    return layout;
}

VkDescriptorSet UniformDevice::store(ObjectId commandBuffer, std::span<const std::byte> bytes) {
    constexpr uint64_t kLeastSize = 4096;
    if (!storage_.contains(commandBuffer) || storage_[commandBuffer].size < bytes.size()) {
        release(commandBuffer);
        storage_[commandBuffer] = allocate(std::bit_ceil(std::max<uint64_t>(bytes.size(), kLeastSize)));
    }
    const Storage& storage = storage_[commandBuffer];
    constexpr size_t kLargestWrite = size_t{1} << 20;
    for (size_t offset = 0; offset < bytes.size(); offset += kLargestWrite) {
        send(args::pcapWriteMemory{description_.device, storage.memory, offset,
                                   std::min(kLargestWrite, bytes.size() - offset), &bytes[offset]});
    }
    return storage.set;
}

UniformDevice::Storage UniformDevice::allocate(uint64_t size) {
    VkDevice device = description_.device;
    Storage storage{size, ids_.nextHandle<VkBuffer>(), ids_.nextHandle<VkDeviceMemory>(),
                    ids_.nextHandle<VkDescriptorPool>(), ids_.nextHandle<VkDescriptorSet>()};

    const VkBufferCreateInfo buffer{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size,
                                    VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT};
    send(args::vkCreateBuffer{device, &buffer, nullptr, &storage.buffer});
    // No driver is here to ask, and some add to a buffer's size.
    constexpr uint64_t kSlack = 4096;
    const VkMemoryAllocateInfo memory{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, size + kSlack,
                                      description_.memoryType};
    send(args::vkAllocateMemory{device, &memory, nullptr, &storage.memory});
    send(args::vkBindBufferMemory{device, storage.buffer, storage.memory, 0});

    const VkDescriptorPoolSize poolSize{kDescriptorType, 1};
    const VkDescriptorPoolCreateInfo pool{
        VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &poolSize};
    send(args::vkCreateDescriptorPool{device, &pool, nullptr, &storage.pool});
    const VkDescriptorSetAllocateInfo set{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
                                          storage.pool, 1, &setLayout_};
    send(args::vkAllocateDescriptorSets{device, &set, &storage.set});
    const VkDescriptorBufferInfo block{storage.buffer, 0, blockSize_};
    const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     nullptr,
                                     storage.set,
                                     0,
                                     0,
                                     1,
                                     kDescriptorType,
                                     nullptr,
                                     &block};
    send(args::vkUpdateDescriptorSets{device, 1, &write});
    return storage;
}

void UniformDevice::release(ObjectId commandBuffer) {
    const auto storage = storage_.extract(commandBuffer);
    if (storage.empty()) return;
    send(args::vkDestroyDescriptorPool{description_.device, storage.mapped().pool});
    send(args::vkDestroyBuffer{description_.device, storage.mapped().buffer});
    send(args::vkFreeMemory{description_.device, storage.mapped().memory});
}

void UniformDevice::destroy() {
    for (const auto& [flags, layout] : pipelineLayouts_) {
        send(args::vkDestroyPipelineLayout{description_.device, layout});
    }
    send(args::vkDestroyDescriptorSetLayout{description_.device, setLayout_});
}

}  // namespace pcap::mutate
