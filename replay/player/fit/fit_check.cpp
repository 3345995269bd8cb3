#include "replay/player/fit/fit_check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <utility>

#include "replay/player/device_creation.hpp"
#include "replay/player/failure.hpp"
#include "replay/player/fit/limit_uses.hpp"
#include "replay/player/fit/substitutes.hpp"
#include "replay/player/swapchain/virtual_swapchain.hpp"
#include "replay/player/treatment.hpp"
#include "schema/file/codec/repeats.hpp"

namespace pcap::player {

class FitCheck::Checker {
public:
    Checker(std::optional<std::string> device, Progress& progress)
        : wanted_(std::move(device)), progress_(progress) {}

    void consume(const Call& call) {
        ++progress_.steps;
        if (isAsLatest(call)) {
            ++number_;
            return;
        }
        command_ = call.id;
        arena_.reset();
        try {
            if (!call.returned || call.info().partlySucceeds || call.result() >= 0) look(call);
        } catch (const CallError& error) {
            // A call that makes no sense is for the player to refuse.
            if (error.code() == ExitCode::Unsupported) add(fit.missing, needIn(error.what()));
        }
        ++number_;
    }

    Fit fit;

private:
    struct Plan {
        std::shared_ptr<Instance> instance;
        std::unique_ptr<Device> device;
        LimitUses limits;
    };

    // Whether the call has the same scalars and handles as the previous call of its command. It can then be
    // skipped, since each finding is reported once. Any call other than a vkCmd* may change an object, and so
    // resets this. Raw data, such as push-constant values, is never checked.
    bool isAsLatest(const Call& call) {
        const CommandInfo& command = call.info();
        if (command.level != CommandLevel::CommandBuffer) latest_.clear();
        const Storage storage = storageOf(command);
        if (storage != Storage::Struct && storage != Storage::StructWithData) return false;
        std::string numbers(static_cast<const char*>(call.arguments), command.arguments->size);
        for (const FieldInfo& field : command.arguments->fields) {
            if (field.shape == Shape::Array) store(&numbers[field.offset], uint64_t{0});
        }
        std::string& latest = latest_[call.id];
        return std::exchange(latest, numbers) == numbers;
    }

    static std::string needIn(std::string_view refusal) {
        constexpr std::string_view kVerb = "needs ";
        if (refusal.starts_with(kVerb)) return std::string(refusal.substr(kVerb.size()));
        return "a way to run a call that " + std::string(refusal);
    }

    void add(std::vector<Finding>& findings, const std::string& what, Finding::Kind kind = {}) {
        constexpr size_t kMostFindings = 200;
        if (findings.size() < kMostFindings && known_.insert(what).second) {
            findings.push_back({what, command_, number_, kind});
        }
    }

    TakeLack adderTo(std::vector<Finding>& findings) {
        return [this, &findings](const std::string& what) { add(findings, what); };
    }

    void look(const Call& call) {
        if (const auto* instance = call.as<args::vkCreateInstance>()) {
            instances_[objectId(*instance->pInstance)] = latestInstance_ =
                std::make_shared<Instance>(instance->pCreateInfo->pApplicationInfo, Names{}, nullptr);
        } else if (const auto* list = call.as<args::vkEnumeratePhysicalDevices>()) {
            inherit(instances_, call, list->pPhysicalDevices, *list->pPhysicalDeviceCount);
        } else if (const auto* destroy = call.as<args::vkDestroyInstance>()) {
            const auto gone = instances_.extract(objectId(destroy->instance));
            if (gone)
                std::erase_if(instances_, [&](const auto& each) { return each.second == gone.mapped(); });
        } else if (const auto* record = call.as<args::pcapDeviceInfo>()) {
            captured_[objectId(record->physicalDevice)] = capturedDeviceOf(*record);
        } else if (const auto* device = call.as<args::vkCreateDevice>()) {
            plan(*device);
        } else if (reachesDriver(call.info()) || call.id == CommandId::vkGetSwapchainImagesKHR) {
            lookOnDevice(call);
        }
    }

    template <class Owners, class Handle>
    static void inherit(Owners& owners, const Call& call, const Handle* children, uint32_t count) {
        const auto owner = owners.find(static_cast<ObjectId>(call.subject()));
        if (owner == owners.end() || children == nullptr) return;
        for (Handle child : std::span(children, count)) owners[objectId(child)] = owner->second;
    }

    void plan(const args::vkCreateDevice& create) {
        const auto owner = instances_.find(objectId(create.physicalDevice));
        const std::shared_ptr<Instance> instance =
            owner != instances_.end() ? owner->second : latestInstance_;
        if (instance == nullptr) return;
        const auto described = captured_.find(objectId(create.physicalDevice));
        const CapturedDevice* captured = described != captured_.end() ? &described->second : nullptr;
        const PhysicalDevice& physical = chooseDevice(*instance, wanted_, captured);
        fit.device = physical.description;
        latestPlan_ = nullptr;
        VkDeviceCreateInfo info = *create.pCreateInfo;
        std::unique_ptr<Device> device = planDevice(*instance, physical, captured, info, arena_);
        fit.device = device->description;
        if (device->substitutes != nullptr) device->substitutes->reportTo(adderTo(fit.substitutions));
        const auto lacksPushBytes = [this](const std::string& what) {
            add(fit.missing, what, Finding::Kind::PushBytes);
        };
        LimitUses limits(*device, adderTo(fit.missing), lacksPushBytes, [this](const std::string& what) {
            if (!known_.insert(what).second) return;
            fit.warnings.push_back(fmt::format("{} needs {}; a driver that runs on the CPU mostly copes",
                                               Finding{{}, command_, number_}.place(), what));
        });
        plans_[objectId(*create.pDevice)] = latestPlan_ =
            std::make_shared<Plan>(Plan{instance, std::move(device), std::move(limits)});
    }

    void lookOnDevice(const Call& call) {
        if (const auto* allocate = call.as<args::vkAllocateCommandBuffers>()) {
            inherit(plans_, call, allocate->pCommandBuffers, allocate->pAllocateInfo->commandBufferCount);
        } else if (const auto* free = call.as<args::vkFreeCommandBuffers>();
                   free != nullptr && free->pCommandBuffers != nullptr) {
            for (VkCommandBuffer each : std::span(free->pCommandBuffers, free->commandBufferCount)) {
                plans_.erase(objectId(each));
            }
        }
        const auto owner = plans_.find(static_cast<ObjectId>(call.subject()));
        Plan* plan = owner != plans_.end() ? owner->second.get() : latestPlan_.get();
        if (plan == nullptr || plan->device->substitutes == nullptr) return;
        plan->device->substitutes->apply(call, arena_, [&](const Call& fitted) { check(*plan, fitted); });
    }

    void check(Plan& plan, const Call& call) {
        const Device& device = *plan.device;
        if (const auto* create = call.as<args::vkCreateSwapchainKHR>()) {
            if (lacks(device, VK_KHR_SWAPCHAIN_EXTENSION_NAME))
                add(fit.missing, VK_KHR_SWAPCHAIN_EXTENSION_NAME);
            if (const auto what = lackingImage(device, imageInfoFor(*create->pCreateInfo))) {
                add(fit.missing, *what);
            }
        }
        if (isForVirtualSwapchain(call.info())) return;
        visitLacks(device, device.substitutes->lackingValues(), call, adderTo(fit.missing));
        plan.limits.check(call);
    }

    static bool isForVirtualSwapchain(const CommandInfo& command) {
        if (command.level == CommandLevel::CommandBuffer) return false;
        const std::string_view name = command.name;
        return name.find("Swapchain") != name.npos || name.starts_with("vkAcquireNextImage") ||
               name == "vkQueuePresentKHR";
    }

    std::optional<std::string> wanted_;
    Progress& progress_;
    Arena arena_;
    CommandId command_{};
    uint64_t number_ = 0;
    Names known_;
    std::map<CommandId, std::string> latest_;
    std::map<ObjectId, std::shared_ptr<Instance>> instances_;  // by instance and physical device
    std::map<ObjectId, CapturedDevice> captured_;
    std::map<ObjectId, std::shared_ptr<Plan>> plans_;  // by device and command buffer
    // These are the fallback for handles that are in neither `instances_` nor `plans_`.
    std::shared_ptr<Instance> latestInstance_;
    std::shared_ptr<Plan> latestPlan_;
};

std::string Finding::place() const {
    return fmt::format("{} (call {})", infoOf(command).name, call);
}

bool Fit::lacksOnlyPushBytes() const {
    return !missing.empty() && std::ranges::all_of(missing, [](const Finding& each) {
        return each.kind == Finding::Kind::PushBytes;
    });
}

FitCheck::FitCheck(const std::optional<std::string>& device, Progress& progress)
    : checker_(std::make_unique<Checker>(device, progress)) {}

FitCheck::~FitCheck() = default;

void FitCheck::consume(const Call& call) {
    checker_->consume(call);
}

const Fit& FitCheck::fit() const {
    return checker_->fit;
}

}  // namespace pcap::player
