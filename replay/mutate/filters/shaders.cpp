// Mutations of shader stages: --spec, --replace-shader, bake-spec and optimize.
#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <filesystem>

#include "replay/inspect/value_text.hpp"
#include "replay/mutate/candidates.hpp"
#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/stage_filter.hpp"
#include "replay/mutate/values.hpp"
#include "replay/shader/rewrite/optimizer.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/os.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

using shader::SpecConstant;
using state::BoundStage;

class Spec final : public StageFilter {
public:
    Spec(const Setup& setup, Assignment assignment)
        : StageFilter(setup),
          name_(std::move(assignment.target)),
          value_(std::move(assignment.value)),
          candidates_(name_) {
        if (std::isdigit(static_cast<unsigned char>(name_[0])) != 0) id_ = parseUnsigned(name_);
    }

    std::string whyNoMatch() const override {
        std::string why = fmt::format("no shader{} has a specialization constant {}",
                                      scope().empty() ? "" : " in this scope", inQuotes(name_));
        if (!candidates_.empty()) why += "; the nearest are " + candidates_.text();
        if (!unreadable_.empty()) return why + "; " + unreadable_;
        return candidates_.empty() ? why + ", nor any other" : why;
    }

private:
    std::optional<edit::StageChange> changeFor(const BoundStage& bound) override {
        const SpecConstant* constant = find(bound);
        const bool toDefault = lowerCase(value_) == "default";
        const std::optional<uint32_t> id = constant != nullptr ? constant->id : id_;
        if (!id) return std::nullopt;

        shader::Specialization result = bound.stage->specialization;
        const size_t removed =
            std::erase_if(result.entries, [&](const auto& entry) { return entry.constantID == *id; });
        if (constant == nullptr && (!toDefault || removed == 0)) return std::nullopt;
        if (!toDefault) {
            // At the end, as other entries may share the old bytes.
            const uint64_t bits = bitsFor(*constant, bound);
            const size_t size = constant->type.size;
            result.data.resize(roundUp(result.data.size(), size));
            result.entries.push_back({*id, static_cast<uint32_t>(result.data.size()), size});
            for (size_t i = 0; i < size; ++i) result.data.push_back(std::byte(bits >> (8 * i)));
        }
        return edit::StageChange{std::nullopt, std::move(result)};
    }

    const SpecConstant* find(const BoundStage& bound) {
        const shader::Reflection& reflection = bound.stage->reflection();
        if (!reflection.problem.empty()) {
            unreadable_ = fmt::format(
                "{} cannot be parsed ({}), so the types of its constants are unknown; "
                "--replace-shader can swap it",
                bound.stage->shader->title(), reflection.problem);
            warn("unreadable", unreadable_);
        }
        for (const shader::Unread& part : reflection.unread) {
            if (!part.constantId || (id_ && id_ != part.constantId)) continue;
            unreadable_ = fmt::format("in {}, {}", bound.stage->shader->title(), part.text);
            if (id_) warn("unreadable", unreadable_);
        }
        const SpecConstant* found = nullptr;
        for (const SpecConstant& constant : reflection.constants) {
            if (id_ ? constant.id != *id_ : constant.name != name_) {
                const std::string id = std::to_string(constant.id);
                const std::string type = shader::typeText(constant.type);
                candidates_.add(id_ ? id : constant.name,
                                constant.name.empty()
                                    ? fmt::format("{} ({})", id, type)
                                    : fmt::format("{} ({}, id {})", constant.name, type, id));
            } else if (found != nullptr && found->id != constant.id) {
                throw Error(fmt::format("{} is ambiguous in {}; use the id {} or {}", inQuotes(name_),
                                        edit::placeOf(bound), found->id, constant.id));
            } else {
                found = &constant;
            }
        }
        return found;
    }

    uint64_t bitsFor(const SpecConstant& constant, const BoundStage& bound) const {
        try {
            return parseScalar(value_, constant.type);
        } catch (const Error& error) {
            throw Error(fmt::format(
                "{} is {} in {}: {}", constant.name.empty() ? "the constant" : constant.name,
                withArticle(shader::typeText(constant.type)), edit::placeOf(bound), error.what()));
        }
    }

    std::string name_;
    std::string value_;
    std::optional<uint32_t> id_;
    Candidates candidates_;
    std::string unreadable_;
};

shader::Code readCode(const std::string& path) {
    constexpr uint64_t kLargest = uint64_t{256} << 20;
    constexpr uint32_t kMagic = 0x07230203;
    const os::File file(path, os::File::Mode::Read);
    shader::Code code(std::min(file.size(), kLargest) / sizeof(uint32_t));
    if (file.readAt(0, std::as_writable_bytes(std::span(code))) != file.size() || code.empty() ||
        code[0] != kMagic) {
        throw Error(
            fmt::format("{} is no SPIR-V file; compile GLSL with `glslangValidator -V`", inQuotes(path)));
    }
    return code;
}

class ReplaceShader final : public StageFilter {
public:
    ReplaceShader(const Setup& setup, const Assignment& assignment)
        : StageFilter(setup), name_(assignment.target), path_(assignment.value), candidates_(name_) {
        code_ = setup.input.remember<shader::Code>([&] { return readCode(path_); });
        const std::optional<std::string> problem =
            shader::validationProblem(code_, shader::BlockRules::Scalar);
        valid_ = !problem || shader::isNewerThanValidator(code_);
        if (problem && valid_) {
            warn("unvalidated",
                 fmt::format("{} is newer than the SPIRV-Tools of this build, so it was not validated",
                             inQuotes(path_)));
        } else if (problem) {
            refuse(fmt::format("{} breaks VUID-VkShaderModuleCreateInfo-pCode-08737 ({})", inQuotes(path_),
                               *problem));
        }
    }

    std::string whyNoMatch() const override {
        return fmt::format("no pipeline{} has a shader {}{}", scope().empty() ? "" : " in this scope",
                           inQuotes(name_), candidates_.empty() ? "" : "; there are " + candidates_.text());
    }

private:
    void refuse(const std::string& reason) {
        if (!setup().allowInvalid) throw Error(reason + "; --allow-invalid uses it all the same");
        warn("invalid", reason);
    }

    // The label that the shader has in the trace, whatever earlier mutations put in its place.
    std::string labelOf(const state::Shader& shader) const {
        const size_t dot = std::min(shader.label.find('.'), shader.label.size());
        return std::to_string(ids().originOf(shader.id)) + shader.label.substr(dot);
    }

    // With no scope the module itself changes, and keeps its id.
    void forward(const Call& call) override {
        const auto* create = call.as<args::vkCreateShaderModule>();
        if (create == nullptr || !scope().empty() ||
            std::to_string(ids().originOf(objectId(*create->pShaderModule))) != name_) {
            return StageFilter::forward(call);
        }
        VkShaderModuleCreateInfo info = *create->pCreateInfo;
        info.codeSize = code_.size() * sizeof(uint32_t);
        info.pCode = code_.data();
        args::vkCreateShaderModule changed = *create;
        changed.pCreateInfo = &info;
        next().consume(callOf(changed));
        replacedModule_ = objectId(*create->pShaderModule);
    }

    std::optional<edit::StageChange> changeFor(const BoundStage& bound) override {
        const state::Stage& stage = *bound.stage;
        const std::string label = labelOf(*stage.shader);
        if (label != lowerCase(name_) && stage.shader->name != name_) {
            const std::string& name = stage.shader->name;
            candidates_.add(label, fmt::format("{} ({}{}{})", label, shader::stagesText(stage.stage),
                                               name.empty() ? "" : ", ", name));
            return std::nullopt;
        }
        if (valid_ && !shader::hasEntryPoint(code_, stage.entryPoint, stage.stage)) {
            refuse(fmt::format(
                "{} has no entry point {} for {} (VUID-VkPipelineShaderStageCreateInfo-pName-00707)",
                inQuotes(path_), inQuotes(stage.entryPoint), edit::placeOf(bound)));
        }
        return stage.shader->id == replacedModule_ ? edit::StageChange{} : edit::StageChange{code_};
    }

    std::string name_;
    std::string path_;
    shader::Code code_;
    bool valid_ = false;
    Candidates candidates_;
    std::optional<ObjectId> replacedModule_;
};

class BakeSpec final : public StageFilter {
public:
    using StageFilter::StageFilter;

    std::string whyNoMatch() const override { return "no shader has specialization constants"; }

private:
    std::optional<edit::StageChange> changeFor(const BoundStage& bound) override {
        const state::Stage& stage = *bound.stage;
        const shader::Reflection& reflection = stage.reflection();
        const bool hasUnread = std::ranges::any_of(
            reflection.unread, [](const auto& part) { return part.constantId.has_value(); });
        if (reflection.problem.empty() && reflection.constants.empty() && !hasUnread) return std::nullopt;
        const shader::Code baked = edit::rewritten(bound, [&](std::span<const uint32_t> code) {
            if (!reflection.problem.empty()) throw Error("it cannot be parsed (" + reflection.problem + ")");
            if (hasUnread) throw Error(reflection.unreadText());
            return shader::bakeConstants(code, reflection.constants, stage.specialization);
        });
        return edit::StageChange{baked, shader::Specialization{}};
    }
};

class Optimize final : public StageFilter {
public:
    explicit Optimize(const Setup& setup)
        : StageFilter(setup),
          known_(*setup.input.remember<std::shared_ptr<Known>>([] { return std::make_shared<Known>(); })) {}

    std::string whyNoMatch() const override { return "no shader is one that SPIRV-Tools can optimize"; }

private:
    using Known = std::unordered_map<uint64_t, std::optional<shader::Code>>;  // by the hash of the code

    std::optional<edit::StageChange> changeFor(const BoundStage& bound) override {
        const state::Shader& shader = *bound.stage->shader;
        const auto [entry, isNew] = known_.try_emplace(shader.codeHash);
        if (isNew && !shader.code.empty()) entry->second = shader::optimizedExactly(shader.code);
        if (entry->second) return edit::StageChange{entry->second};
        warn("unread", fmt::format("{} stays as it is, since the SPIRV-Tools of this build does not take it",
                                   shader.title()));
        return std::nullopt;
    }

    Known& known_;
};

}  // namespace

std::unique_ptr<Filter> makeSpec(const Setup& setup) {
    return std::make_unique<Spec>(setup, parseAssignment(setup.argument, "12=2.5, gain=2.5 or 13=default"));
}

std::unique_ptr<Filter> makeReplaceShader(const Setup& setup) {
    return std::make_unique<ReplaceShader>(setup, parseAssignment(setup.argument, "7=fixed.spv"));
}

std::unique_ptr<Filter> makeOptimize(const Setup& setup) {
    return std::make_unique<Optimize>(setup);
}

std::unique_ptr<Filter> makeBakeSpec(const Setup& setup) {
    return std::make_unique<BakeSpec>(setup);
}

}  // namespace pcap::mutate
