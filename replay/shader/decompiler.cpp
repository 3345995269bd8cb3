#include "replay/shader/decompiler.hpp"

#include <spirv_cross/spirv_glsl.hpp>

#include "replay/shader/decompiler_input.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::shader {

std::vector<Decompiled> decompile(std::span<const uint32_t> code) {
    try {
        const DecompilerInput input = prepareForDecompiler(code);
        const spirv_cross::CompilerGLSL::Options options{.version = 460, .vulkan_semantics = true};
        std::vector<Decompiled> sources;
        for (const auto& entry : spirv_cross::Compiler(input.code).get_entry_points_and_stages()) {
            spirv_cross::CompilerGLSL compiler(input.code);
            compiler.set_entry_point(entry.name, entry.execution_model);
            // SPIRV-Cross has a record for each member up to the last with a name or a decoration, and reads
            // the records of later members all the same.
            for (const auto& [type, last] : input.lastMembers)
                compiler.set_member_name(type, last, std::string(compiler.get_member_name(type, last)));
            compiler.set_common_options(options);
            sources.push_back({static_cast<uint32_t>(entry.execution_model), compiler.compile()});
        }
        return sources;
    } catch (const std::exception& failure) {
        throw Error(printable(failure.what()));
    }
}

}  // namespace pcap::shader
