// Each shader as files: its SPIR-V, and GLSL for each entry point.
#include <fmt/format.h>

#include "replay/inspect/dump/dump.hpp"
#include "replay/shader/decompiler.hpp"
#include "schema/base/error.hpp"
#include "schema/base/os.hpp"
#include "schema/base/text.hpp"

namespace pcap::inspect {
namespace {

// Names in the shader stay text when the file is shown on a terminal.
std::string printableLines(std::string_view text) {
    std::string lines;
    while (!text.empty()) {
        const size_t end = std::min(text.find('\n'), text.size());
        lines += printable(text.substr(0, end)) + "\n";
        text.remove_prefix(std::min(end + 1, text.size()));
    }
    return lines;
}

std::vector<std::string> writeShader(const state::Shader& shader, const std::filesystem::path& folder,
                                     const DumpOutput& output) {
    std::vector<std::string> paths;
    const auto write = [&](const std::string& ending, std::span<const std::byte> bytes) {
        const std::filesystem::path path = folder / fmt::format("shader-{}{}", shader.label, ending);
        os::File(path, os::File::Mode::Replace).writeAt(0, bytes);
        paths.push_back(printable(path.string()));
    };
    if (!shader.code.empty()) write(".spv", std::as_bytes(std::span(shader.code)));

    std::vector<shader::Decompiled> sources;
    try {
        sources = shader::decompile(shader.code);
    } catch (const Error& failure) {
        output.warn(fmt::format("there is no GLSL for {}: {}", shader.title(), failure.what()));
    }
    for (size_t index = 0; index < sources.size(); ++index) {
        const std::string glsl = printableLines(sources[index].glsl);
        write(sources.size() == 1
                  ? ".glsl"
                  : fmt::format("-{}-{}.glsl", index,
                                shader::stagesText(shader::stageOfModel(sources[index].executionModel))),
              std::as_bytes(std::span(glsl)));
    }
    return paths;
}

}  // namespace

void dumpShaders(TraceReader& trace, const std::filesystem::path& folder, const DumpOutput& output) {
    std::error_code failure;
    std::filesystem::create_directories(folder, failure);
    if (failure)
        throw Error(
            fmt::format("cannot make the folder '{}': {}", printable(folder.string()), failure.message()));

    state::Objects objects;
    bool any = false;
    while (const Call* call = trace.next()) {
        objects.consume(*call);
        for (const std::shared_ptr<const state::Shader>& shader : objects.created().shaders) {
            any = true;
            const std::vector<std::string> paths = writeShader(*shader, folder, output);
            output.write(
                output.json
                    ? JsonObject().text("shader", shader->label).raw("files", jsonStrings(paths)).str() + "\n"
                    : fmt::format("{}: {}\n", shader->title(), paths.empty() ? "no SPIR-V" : joined(paths)));
        }
    }
    if (!any) output.warn("the trace has no shaders");
}

}  // namespace pcap::inspect
