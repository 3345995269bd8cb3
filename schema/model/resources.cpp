#include "schema/model/resources.hpp"

#include "schema/api/buffer_usage.hpp"
#include "schema/api/commands/operands.hpp"
#include "schema/api/formats.hpp"
#include "schema/api/swapchain_aliases.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/limits.hpp"

namespace pcap::state {

VkExtent3D Image::extentOf(uint32_t level, VkImageAspectFlags aspect) const {
    const VkExtent3D size = extentAt(info.extent, level);
    const FormatInfo* format = findFormat(info.format);
    if (format == nullptr) return size;
    const VkExtent2D span = format->sampleSpanIn(aspect);
    return {static_cast<uint32_t>(divideUp(size.width, span.width)),
            static_cast<uint32_t>(divideUp(size.height, span.height)), size.depth};
}

void Resources::consume(const Call& call) {
    changed_.clear();
    create(call);
    bind(call);
    destroy(call);
}

void Resources::create(const Call& call) {
    if (const auto* buffer = call.as<args::vkCreateBuffer>()) {
        const ObjectId id = objectId(*buffer->pBuffer);
        const VkBufferCreateInfo& info = *buffer->pCreateInfo;
        dropBuffer(id);
        if (id != 0)
            buffers_[id] = {{"buffer", id},
                            buffer->device,
                            info.size,
                            (info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0,
                            bufferUsageOf(info)};
    } else if (const auto* texels = call.as<args::vkCreateBufferView>()) {
        const VkBufferViewCreateInfo& info = *texels->pCreateInfo;
        ranges_[objectId(*texels->pView)] = {objectId(info.buffer), info.offset, info.range, info.format};
    } else if (const auto* structure = call.as<args::vkCreateAccelerationStructureKHR>()) {
        const VkAccelerationStructureCreateInfoKHR& info = *structure->pCreateInfo;
        addStructure(*structure->pAccelerationStructure, {objectId(info.buffer), info.offset, info.size});
    } else if (const auto* placed = call.as<args::vkCreateAccelerationStructure2KHR>()) {
        const VkDeviceAddressRangeKHR& range = placed->pCreateInfo->addressRange;
        addStructure(*placed->pAccelerationStructure,
                     resolved({operand::kAddressSpace, range.address, range.size}));
    } else if (const auto* address = call.as<args::vkGetBufferDeviceAddress>()) {
        setAddress(objectId(address->pInfo->buffer), address->result);
    } else if (const auto* image = call.as<args::vkCreateImage>()) {
        addImage(objectId(*image->pImage), *image->pCreateInfo);
    } else if (const auto* view = call.as<args::vkCreateImageView>()) {
        const VkImageViewCreateInfo& info = *view->pCreateInfo;
        views_[objectId(*view->pView)] = {objectId(info.image), info.viewType, info.format,
                                          info.subresourceRange};
    } else if (const auto* sampler = call.as<args::vkCreateSampler>()) {
        (samplers_[objectId(*sampler->pSampler)] = *sampler->pCreateInfo).pNext = nullptr;
    } else if (const auto* swapchain = call.as<args::vkCreateSwapchainKHR>()) {
        const VkSwapchainCreateInfoKHR& info = *swapchain->pCreateInfo;
        swapchains_[objectId(*swapchain->pSwapchain)] = {
            {.imageType = VK_IMAGE_TYPE_2D,
             .format = info.imageFormat,
             .extent = {info.imageExtent.width, info.imageExtent.height, 1},
             .mipLevels = 1,
             .arrayLayers = info.imageArrayLayers,
             .samples = VK_SAMPLE_COUNT_1_BIT,
             .usage = info.imageUsage}};
    } else if (const auto* query = call.as<args::vkGetSwapchainImagesKHR>()) {
        for (uint32_t index = 0;
             VkImage handle : arrayAt(query->pSwapchainImages, *query->pSwapchainImageCount))
            addSwapchainImage(objectId(handle), query->swapchain, index++);
    }
}

void Resources::bind(const Call& call) {
    const auto bindBuffer = [&](const auto& bind) {
        if (Buffer* bound = findIn(buffers_, changed_.emplace_back(objectId(bind.buffer))))
            bound->placement = {objectId(bind.memory), bind.memoryOffset};
    };
    const auto noteSparse = [&](const auto* resources, uint32_t count) {
        for (const auto& resource : arrayAt(resources, count)) {
            for (const auto& bind : arrayAt(resource.pBinds, resource.bindCount))
                sparseMemories_.insert(objectId(bind.memory));
        }
    };
    if (const auto* buffer = call.as<args::vkBindBufferMemory>()) {
        bindBuffer(*buffer);
    } else if (const auto* buffers = call.as<args::vkBindBufferMemory2>()) {
        for (const auto& bind : arrayAt(buffers->pBindInfos, buffers->bindInfoCount)) bindBuffer(bind);
    } else if (const auto* image = call.as<args::vkBindImageMemory>()) {
        bindImage(image->image, image->memory, image->memoryOffset);
    } else if (const auto* images = call.as<args::vkBindImageMemory2>()) {
        for (const auto& bind : arrayAt(images->pBindInfos, images->bindInfoCount)) {
            if (const auto* binding = swapchainBindingOf(bind)) {
                addSwapchainImage(objectId(bind.image), binding->swapchain, binding->imageIndex);
            } else {
                bindImage(bind.image, bind.memory, bind.memoryOffset);
            }
        }
    } else if (const auto* sparse = call.as<args::vkQueueBindSparse>()) {
        for (const VkBindSparseInfo& info : arrayAt(sparse->pBindInfo, sparse->bindInfoCount)) {
            noteSparse(info.pBufferBinds, info.bufferBindCount);
            noteSparse(info.pImageOpaqueBinds, info.imageOpaqueBindCount);
            noteSparse(info.pImageBinds, info.imageBindCount);
        }
    }
}

void Resources::destroy(const Call& call) {
    if (const auto* buffer = call.as<args::vkDestroyBuffer>()) {
        dropBuffer(changed_.emplace_back(objectId(buffer->buffer)));
    } else if (const auto* texels = call.as<args::vkDestroyBufferView>()) {
        ranges_.erase(changed_.emplace_back(objectId(texels->bufferView)));
    } else if (const auto* structure = call.as<args::vkDestroyAccelerationStructureKHR>()) {
        ranges_.erase(changed_.emplace_back(objectId(structure->accelerationStructure)));
        structures_.erase(changed_.back());
    } else if (const auto* image = call.as<args::vkDestroyImage>()) {
        images_.erase(changed_.emplace_back(objectId(image->image)));
    } else if (const auto* view = call.as<args::vkDestroyImageView>()) {
        views_.erase(changed_.emplace_back(objectId(view->imageView)));
    } else if (const auto* sampler = call.as<args::vkDestroySampler>()) {
        samplers_.erase(objectId(sampler->sampler));
    } else if (const auto* swapchain = call.as<args::vkDestroySwapchainKHR>()) {
        const auto gone = swapchains_.extract(objectId(swapchain->swapchain));
        if (!gone) return;
        for (const ObjectId id : gone.mapped().ownImages) images_.erase(id);
    } else if (const auto* memory = call.as<args::vkFreeMemory>()) {
        planeMemories_.erase(objectId(memory->memory));
    }
}

void Resources::addStructure(VkAccelerationStructureKHR handle, BufferRange range) {
    const ObjectId id = changed_.emplace_back(objectId(handle));
    ranges_[id] = range;
    structures_.insert(id);
}

void Resources::addImage(ObjectId id, const VkImageCreateInfo& info) {
    Image& image = images_[id] = {{"image", id}, info};
    image.info.pNext = nullptr;
    image.info.queueFamilyIndexCount = 0;
    image.info.pQueueFamilyIndices = nullptr;
}

void Resources::addSwapchainImage(ObjectId id, VkSwapchainKHR swapchain, uint32_t index) {
    Swapchain* owner = findIn(swapchains_, objectId(swapchain));
    if (owner == nullptr || index >= kMostSwapchainImages) return;
    owner->images.resize(std::max<size_t>(owner->images.size(), index + 1));
    if (owner->images[index] == 0) owner->images[index] = id;
    if (!images_.contains(id)) {
        addImage(id, owner->info);
        owner->ownImages.push_back(id);
    }
    images_[id].presented = owner->images[index];
}

const VkImageCreateInfo* Resources::imagesOfSwapchain(ObjectId id) const {
    const Swapchain* swapchain = findIn(swapchains_, id);
    return swapchain != nullptr ? &swapchain->info : nullptr;
}

void Resources::bindImage(VkImage image, VkDeviceMemory memory, uint64_t offset) {
    constexpr size_t kMostPlanes = 3;
    Image* bound = findIn(images_, objectId(image));
    if (bound == nullptr || bound->placements.size() == kMostPlanes) return;
    bound->placements.push_back({objectId(memory), offset});
    if ((bound->info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0) planeMemories_.insert(objectId(memory));
}

void Resources::setAddress(ObjectId id, uint64_t address) {
    Buffer* found = findIn(buffers_, id);
    if (found == nullptr) return;
    if (addressed_.insert(id).second) changed_.push_back(id);
    if (found->address != 0 || address == 0) return;
    found->address = address;
    addresses_.add(id, address, found->size);
}

void Resources::dropBuffer(ObjectId id) {
    if (buffers_.erase(id) != 0 && addressed_.erase(id) != 0) addresses_.remove(id);
}

void Resources::setName(ObjectId id, const std::string& name) {
    if (Buffer* found = findIn(buffers_, id)) found->name = name;
    if (Image* found = findIn(images_, id)) found->name = name;
}

const Buffer* Resources::bufferAt(uint64_t address, uint64_t size) const {
    const std::optional<AddressMap::Hit> hit = addresses_.find(address, size);
    const Buffer* found = hit ? buffer(hit->object) : nullptr;
    return found != nullptr && hit->offset < found->size ? found : nullptr;
}

BufferRange Resources::resolved(BufferRange range) const {
    if (range.buffer != operand::kAddressSpace) return range;
    const Buffer* found = bufferAt(range.offset, range.size);
    return found != nullptr ? BufferRange{found->id, range.offset - found->address, range.size}
                            : BufferRange{};
}

ObjectId Resources::swapchainImage(ObjectId swapchain, uint32_t index) const {
    const Swapchain* found = findIn(swapchains_, swapchain);
    if (found == nullptr || index >= found->images.size()) return 0;
    const ObjectId first = found->images[index];
    for (const ObjectId own : found->ownImages) {
        if (const Image* candidate = image(own); candidate != nullptr && candidate->presented == first)
            return own;
    }
    return first;
}

}  // namespace pcap::state
