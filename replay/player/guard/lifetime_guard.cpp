// A dead handle can also reach a driver inside another object: a command buffer that recorded it, a view of
// it, or a buffer that is bound to it. So a submission is refused unless all that it leads to is alive.
#include <fmt/format.h>

#include <algorithm>

#include "replay/player/guard/guards.hpp"
#include "replay/player/id_map.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/limits.hpp"

namespace pcap::player {
namespace {

// A command needs these only while it is being recorded.
constexpr bool isConsumedAtOnce(uint32_t type) {
    return type == VK_OBJECT_TYPE_PIPELINE_LAYOUT || type == VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE ||
           type == VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT;
}

bool mayRecordObjects(const CommandInfo& command) {
    if (command.level != CommandLevel::CommandBuffer || command.kind == CommandKind::Push) return false;
    return std::ranges::any_of(command.arguments->fields.subspan(1), [](const FieldInfo& field) {
        return (field.element == Element::Handle && !isConsumedAtOnce(field.type)) ||
               (field.element == Element::Struct && allStructs()[field.type].holdsHandles);
    });
}

class LifetimeGuard final : public Topic, private HandleVisitor {
public:
    explicit LifetimeGuard(Context& shared) : Topic(shared) {
        using Self = LifetimeGuard;
        using namespace args;
        context.hooks.beforeEach<&Self::record>(mayRecordObjects, this);
        context.hooks.before<&Self::submit<vkQueueSubmit>, &Self::submit<vkQueueSubmit2>,
                             &Self::useOnHost<vkCopyMemoryToImage>, &Self::useOnHost<vkCopyImageToMemory>,
                             &Self::useOnHost<vkCopyImageToImage>>(this);
        context.hooks.after<&Self::begin, &Self::addBuffer, &Self::addImage, &Self::addSwapchainImages,
                            &Self::bindBuffer<vkBindBufferMemory>, &Self::bindImage<vkBindImageMemory>,
                            &Self::bindBuffers, &Self::bindImages, &Self::addImageView, &Self::addBufferView,
                            &Self::addStructure, &Self::addFramebuffer>(this);
    }

private:
    // The driver's handle tells an object from a later one that a trace gives the same id.
    struct Need {
        uint64_t handle;
        ObjectId id;
        VkObjectType type;

        bool operator==(const Need&) const = default;
    };

    struct Holder {
        std::vector<Need> needs;
        bool lacksMemory = false;
        uint64_t checkedIn = 0;  // the latest walk that found it sound
    };

    template <class Handle>
    void add(Holder& holder, Handle handle) {
        // Commands name the same few objects over and over.
        constexpr size_t kLookBack = 8;
        const Object& object = context.objects.find(objectId(handle));
        if (object.state != Object::State::Alive) return;
        const Need need{object.handle, objectId(handle), object.type};
        const auto latest = std::span(holder.needs).last(std::min(holder.needs.size(), kLookBack));
        if (std::ranges::find(latest, need) == latest.end()) holder.needs.push_back(need);
    }

    uint64_t visit(uint64_t id, VkObjectType type, const FieldInfo& field, bool /*isOutput*/) override {
        const bool isSubject = field.offset == 0 && field.shape == Shape::Value &&
                               (type == VK_OBJECT_TYPE_COMMAND_BUFFER || type == VK_OBJECT_TYPE_DEVICE);
        // A push of descriptors ignores dstSet.
        const bool isIgnored = type == VK_OBJECT_TYPE_DESCRIPTOR_SET && field.shape == Shape::Value;
        if (!isSubject && !isIgnored && !isConsumedAtOnce(type)) add(*filled_, id);
        return id;
    }

    void record(const Call& call) {
        filled_ = &holders_[call.subject()];
        visitHandles(call, *this);
    }

    void begin(const args::vkBeginCommandBuffer& traced) {
        Holder& holder = holders_[traced.commandBuffer];
        holder.needs.clear();
        holder.lacksMemory = false;
    }

    void addBuffer(const args::vkCreateBuffer& traced) {
        holders_[*traced.pBuffer] = {
            .lacksMemory = (traced.pCreateInfo->flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) == 0};
    }

    void addImage(const args::vkCreateImage& traced) {
        holders_[*traced.pImage] = {
            .lacksMemory = (traced.pCreateInfo->flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) == 0};
    }

    void addSwapchainImages(const args::vkGetSwapchainImagesKHR& traced) {
        if (traced.pSwapchainImages == nullptr) return;
        for (VkImage image : std::span(traced.pSwapchainImages, *traced.pSwapchainImageCount))
            holders_[image] = {};
    }

    void bindMemory(Holder& resource, VkDeviceMemory memory) {
        resource.lacksMemory = false;
        add(resource, memory);
    }

    template <class Bind>
    void bindBuffer(const Bind& bind) {
        bindMemory(holders_[bind.buffer], bind.memory);
    }

    template <class Bind>
    void bindImage(const Bind& bind) {
        bindMemory(holders_[bind.image], bind.memory);
    }

    void bindBuffers(const args::vkBindBufferMemory2& traced) {
        for (const auto& bind : std::span(traced.pBindInfos, traced.bindInfoCount)) bindBuffer(bind);
    }

    void bindImages(const args::vkBindImageMemory2& traced) {
        for (const auto& bind : std::span(traced.pBindInfos, traced.bindInfoCount)) bindImage(bind);
    }

    void addImageView(const args::vkCreateImageView& traced) {
        add(holders_[*traced.pView] = {}, traced.pCreateInfo->image);
    }
    void addBufferView(const args::vkCreateBufferView& traced) {
        add(holders_[*traced.pView] = {}, traced.pCreateInfo->buffer);
    }

    void addStructure(const args::vkCreateAccelerationStructureKHR& traced) {
        add(holders_[*traced.pAccelerationStructure] = {}, traced.pCreateInfo->buffer);
    }

    void addFramebuffer(const args::vkCreateFramebuffer& traced) {
        const VkFramebufferCreateInfo& info = *traced.pCreateInfo;
        Holder& framebuffer = holders_[*traced.pFramebuffer] = {};
        if (info.pAttachments == nullptr) return;
        for (VkImageView view : std::span(info.pAttachments, info.attachmentCount)) add(framebuffer, view);
    }

    template <class Arguments>
    void submit(const Arguments& traced) {
        ++walk_;
        for (VkCommandBuffer each : submittedCommandBuffers(callOf(traced))) requireSound(objectId(each), 0);
    }

    template <class Arguments>
    void useOnHost(const Arguments& traced) {
        ++walk_;
        Holder used;
        filled_ = &used;
        visitHandles(callOf(traced), *this);
        for (const Need& need : used.needs) requireSound(need.id, 0);
    }

    void requireSound(ObjectId id, uint32_t depth) {
        // Below the last secondary: a framebuffer, a view, an image and its memory.
        constexpr uint32_t kDeepest = kDeepestSecondaries + 4;
        Holder* holder = holders_.find(id);
        if (holder == nullptr || holder->checkedIn == walk_) return;
        const auto name = [&] { return objectName(context.objects.find(id).type, id); };
        if (depth > kDeepest) refuse("runs secondary command buffers that execute each other in a circle");
        if (holder->lacksMemory) refuse("uses " + name() + ", which is bound to no memory");
        for (const Need& need : holder->needs) {
            const Object& object = context.objects.find(need.id);
            if (object.state != Object::State::Alive || object.handle != need.handle ||
                object.type != need.type) {
                refuse(fmt::format("uses {}, which needs {}, which was destroyed", name(),
                                   objectName(need.type, need.id)));
            }
            requireSound(need.id, depth + 1);
        }
        holder->checkedIn = walk_;
    }

    IdMap<Holder> holders_{context.objects};
    Holder* filled_ = nullptr;  // by visit()
    uint64_t walk_ = 0;
};

}  // namespace

std::unique_ptr<Topic> makeLifetimeGuard(Context& context) {
    return std::make_unique<LifetimeGuard>(context);
}

}  // namespace pcap::player
