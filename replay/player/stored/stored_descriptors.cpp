#include "replay/player/stored/stored_descriptors.hpp"

#include <fmt/format.h>

#include <bit>

#include "replay/player/addresses/device_addresses.hpp"
#include "schema/api/descriptors.hpp"

namespace pcap::player {
namespace {

using HeapProperties = VkPhysicalDeviceDescriptorHeapPropertiesEXT;

constexpr std::array kHeapSizes{&HeapProperties::samplerDescriptorSize, &HeapProperties::imageDescriptorSize,
                                &HeapProperties::bufferDescriptorSize};
constexpr std::array kHeapAlignments{&HeapProperties::samplerDescriptorAlignment,
                                     &HeapProperties::imageDescriptorAlignment,
                                     &HeapProperties::bufferDescriptorAlignment};

DescriptorSizes bufferSizesOf(const Instance& instance, const Device& device,
                              const VkDeviceCreateInfo& info) {
    if (!device.provided.contains(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME)) return {};
    return {propertiesOf<VkPhysicalDeviceDescriptorBufferPropertiesEXT>(
                instance, device.physicalDevice,
                VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT),
            info};
}

}  // namespace

StoredDescriptors::StoredDescriptors(const Context& context, const Instance& instance, const Device& device,
                                     const CapturedDevice& captured, const VkDeviceCreateInfo& info)
    : uses(context.settings.addressUses().descriptors),
      sizes(bufferSizesOf(instance, device, info)),
      capturedBuffers(captured.descriptorBuffers),
      capturedHeaps(captured.heaps),
      device_(device),
      getHeapSize_(instance.table().get<args::vkGetPhysicalDeviceDescriptorSizeEXT>()),
      dictionary_(context.traced.resources()),
      setPool_(device, setBufferUsage(), BufferPool::Access::Mapped),
      heapPool_(device, VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT, BufferPool::Access::Mapped),
      tablePool_(device, 0, BufferPool::Access::Mapped) {
    dictionary_.book.describeDevice(capturedBuffers);
    if (!device.provided.contains(VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME)) return;
    heaps = propertiesOf<HeapProperties>(instance, device.physicalDevice,
                                         VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT);
    fitHeaps();
}

void StoredDescriptors::fitHeaps() {
    constexpr uint64_t kLargestScale = 256;
    uint64_t scale = 1;
    for (const auto& [size, type] : uses.heapShapes)
        scale = std::max(scale, divideUp(heapSizeOf(type), uint64_t{size}));
    for (const auto alignment : kHeapAlignments)
        scale = std::max(scale, heaps.*alignment / std::max<uint64_t>(capturedHeaps.*alignment, 1));
    heapScale = static_cast<uint32_t>(std::bit_ceil(std::min(scale, kLargestScale)));

    const auto differs = [this](auto member) { return heaps.*member != capturedHeaps.*member; };
    const char* obstacle = nullptr;
    if (uses.indexesHeaps && (scale != 1 || std::ranges::any_of(kHeapSizes, differs)))
        obstacle = "a shader indexes the heaps itself";
    if (uses.readsHeapData && scale != 1) obstacle = "a heap holds plain data between its descriptors";
    if (scale > kLargestScale) obstacle = "they are too far apart";
    if (obstacle == nullptr) return;
    const auto sizesText = [](const HeapProperties& of) {
        return fmt::format("{}, {} and {}", of.samplerDescriptorSize, of.imageDescriptorSize,
                           of.bufferDescriptorSize);
    };
    unsupported(
        fmt::format("needs heap descriptors of {} bytes for samplers, images and buffers, aligned as "
                    "captured; {} has {}, and pcap cannot move them, since {}",
                    sizesText(capturedHeaps), device_.name, sizesText(heaps), obstacle));
}

uint64_t StoredDescriptors::heapSizeOf(VkDescriptorType type) const {
    if (getHeapSize_ == nullptr || state::typeBitOf(type) == 0 || type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT ||
        type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER || isDynamic(type) || type < 0)
        refuse("has a type of descriptor that no heap can hold");
    return getHeapSize_(device_.physicalDevice, type);
}

uint32_t StoredDescriptors::largestLiveSize() const {
    uint32_t size = sizes.of(VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR);
    for (int type = 0; type <= VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT; ++type)
        size = std::max(size, sizes.of(static_cast<VkDescriptorType>(type)));
    return std::max(size, uses.heapShapes.empty() ? 0 : uses.heapShapes.begin()->first * heapScale);
}

Dictionary& StoredDescriptors::dictionary() {
    if (device_.addresses && device_.addresses->fillsDescriptors && dictionary_.tableAddress() == 0)
        dictionary_.keepTable(tablePool_, uses.descriptorCount, uses.largestDescriptor, largestLiveSize());
    return dictionary_;
}

VkBufferUsageFlags StoredDescriptors::setBufferUsage() const {
    const bool holdsPushes = uses.pushesToBuffers && sizes.properties.bufferlessPushDescriptors == VK_FALSE;
    return kDescriptorBufferUsages |
           (holdsPushes ? VK_BUFFER_USAGE_PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_BIT_EXT : 0);
}

const PooledBuffer& StoredDescriptors::setBuffer() {
    if (setBuffer_) return *setBuffer_;
    // Sets come and go, and leave gaps.
    constexpr uint64_t kMostSlack = 64 << 20;
    uint64_t size = (uses.mostSets + 1) * PooledBuffer::kAlignment;
    for (const auto& [type, count] : uses.mostInSets) {
        const uint32_t each = type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK ? 1 : sizes.of(type);
        size += count * (each != 0 ? each : largestLiveSize());
    }
    const VkPhysicalDeviceDescriptorBufferPropertiesEXT& limits = sizes.properties;
    size = std::min({size + std::min(3 * size, kMostSlack),
                     limits.samplerDescriptorBufferAddressSpaceSize - 2 * PooledBuffer::kAlignment,
                     limits.maxResourceDescriptorBufferRange});
    freeInSetBuffer_->add({0, size});
    return setBuffer_.emplace(setPool_.take(size));
}

Twin::Room StoredDescriptors::takeSetRoom(uint64_t size) {
    const PooledBuffer& buffer = setBuffer();
    size = roundUp(std::max<uint64_t>(size, 1),
                   std::max<uint64_t>(sizes.properties.descriptorBufferOffsetAlignment, 4));
    const auto gap = std::ranges::find_if(*freeInSetBuffer_, [&](Range each) { return each.size() >= size; });
    if (gap == freeInSetBuffer_->end())
        unsupported(fmt::format(
            "needs more descriptors at one time than fit into one descriptor buffer of {}", device_.name));
    const Range taken = gap->part(0, size);
    freeInSetBuffer_->remove(taken);
    return {buffer.bytes().subspan(taken.begin, size),
            buffer.address() + taken.begin,
            {nullptr, [free = freeInSetBuffer_, taken](const void*) { free->add(taken); }}};
}

Twin::Room StoredDescriptors::takeHeapRoom(uint64_t size, uint64_t alignment) {
    const auto buffer = std::make_shared<PooledBuffer>(heapPool_.take(size + alignment));
    const uint64_t address = roundUp(buffer->address(), std::max<uint64_t>(alignment, 1));
    return {buffer->bytes().subspan(address - buffer->address(), size), address, buffer};
}

void planStoredDescriptors(const Context& context, const Instance& instance, Device& device,
                           const CapturedDevice* captured, const VkDeviceCreateInfo& info) {
    if (captured == nullptr || !context.settings.addressUses ||
        (!device.provided.contains(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME) &&
         !device.provided.contains(VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME)))
        return;
    device.stored = std::make_shared<StoredDescriptors>(context, instance, device, *captured, info);
    const DescriptorUses& uses = device.stored->uses;
    if (device.addresses)
        device.addresses->fillsDescriptors =
            uses.descriptorCount != 0 && (!uses.deviceWritten || !uses.deviceWritten->empty());
}

StoredDescriptors& storedDescriptorsIn(const Context& context) {
    if (!context.device().stored)
        unsupported(fmt::format("needs descriptor buffers or heaps, which {} was not created with",
                                context.device().name));
    return *context.device().stored;
}

}  // namespace pcap::player
