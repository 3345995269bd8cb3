// Gives the driver translated shaders, where the addresses are not the captured ones.
#include "replay/player/addresses/address_topic.hpp"
#include "replay/player/addresses/device_addresses.hpp"
#include "replay/player/context.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

class TranslatedShaderHooks final : public AddressTopic {
public:
    explicit TranslatedShaderHooks(Context& shared) : AddressTopic(shared) {
        using Self = TranslatedShaderHooks;
        context.hooks.before<&Self::createModule, &Self::createShaders,
                             &Self::createPipelines<args::vkCreateGraphicsPipelines>,
                             &Self::createPipelines<args::vkCreateComputePipelines>,
                             &Self::createPipelines<args::vkCreateRayTracingPipelinesKHR>>(this);
    }

private:
    bool anyMayMove() const {
        return context.device().addresses && context.device().addresses->movesStructures();
    }
    bool translates() const { return context.device().addresses->way == DeviceAddresses::Way::Translated; }

    template <class Info>
    void translate(Info& info) {
        const shader::Code code = shader::shaderCodeIn(info);
        if (!translates()) {
            if (shader::convertsToStructures(code))
                cannotKeepAddresses(
                    "a shader takes an acceleration structure by its address, and those move");
            return;
        }
        if (!shader::mayUseAddresses(code)) return;
        const uint64_t table = context.device().addresses->table().address();
        std::optional<shader::Code> translated;
        try {
            translated = shader::translateAddresses(code, table);
        } catch (const Error& error) {
            unsupported(std::string("has a shader whose addresses cannot be translated: ") + error.what());
        }
        if (!translated) return;
        info.pCode = context.arena.copy(translated->data(), translated->size()).data();
        info.codeSize = std::span(*translated).size_bytes();
        context.observer.shaderTranslated();
    }

    void createModule(const args::vkCreateShaderModule& /*traced*/, args::vkCreateShaderModule& live) {
        if (anyMayMove()) translate(context.edit(live.pCreateInfo));
    }

    void createShaders(const args::vkCreateShadersEXT& /*traced*/, args::vkCreateShadersEXT& live) {
        if (!anyMayMove()) return;
        for (VkShaderCreateInfoEXT& info : context.edit(live.pCreateInfos, live.createInfoCount)) {
            if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT)
                unsupported("has a shader in the driver's binary form, whose addresses cannot be translated");
            translate(info);
        }
    }

    void translateStage(VkPipelineShaderStageCreateInfo& stage) {
        stage.pNext =
            filterChain(stage.pNext, context.arena, [&](const StructInfo& type, VkBaseOutStructure& link) {
                if (type.sType == VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO)
                    translate(reinterpret_cast<VkShaderModuleCreateInfo&>(link));
                return true;
            });
    }

    template <class Arguments>
    void createPipelines(const Arguments& /*traced*/, Arguments& live) {
        if (anyMayMove())
            editStages(live, [this](VkPipelineShaderStageCreateInfo& stage) { translateStage(stage); });
    }
};

}  // namespace

std::unique_ptr<Topic> makeTranslatedShaderHooks(Context& context) {
    return std::make_unique<TranslatedShaderHooks>(context);
}

}  // namespace pcap::player
