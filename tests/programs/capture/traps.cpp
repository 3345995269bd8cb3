// Swapchains, aliases, addresses and extensions.
#include <cstdio>

#include "samples/kit/window.hpp"
#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

// Holds two images at a time and presents the later one first, then goes on with a new swapchain.
// Frame n is filled with the red value 10 * (n + 1).
void swapchainOrder(const Program&) {
    const kit::Window window("swapchain order", {64, 48});
    kit::Gpu gpu(window.gpuOptions());
    kit::Swapchain swapchain(gpu, window);
    const kit::Canvas canvas(gpu, {64, 48});
    const auto paint = [&](uint32_t index, int frame) {
        gpu.run([&](VkCommandBuffer commands) {
            const float red = 10.0f * static_cast<float>(frame + 1) / 255;
            const VkClearAttachment clear{VK_IMAGE_ASPECT_COLOR_BIT, 0, {.color = {{red, 0, 0, 1}}}};
            const VkClearRect whole{{{}, canvas.color.size}, 0, 1};
            canvas.beginPass(commands);
            vkCmdClearAttachments(commands, 1, &clear, 1, &whole);
            vkCmdEndRenderPass(commands);
        });
        swapchain.fill(index, canvas);
    };
    for (int frame = 0; frame < 12; frame += 2) {
        if (frame == 6) swapchain.rebuild();
        const uint32_t earlier = swapchain.acquire();
        const uint32_t later = swapchain.acquire();
        paint(earlier, frame + 1);
        paint(later, frame);
        swapchain.present(later);
        swapchain.present(earlier);
    }
}

// Two buffers overlap in one allocation: a word written through the first is read through the second.
void aliases(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer whole = kit::makeBuffer(gpu, 2 * kPage);
    VkBuffer secondHalf = kit::makeUnboundBuffer(gpu, kPage / 2);
    check(vkBindBufferMemory(gpu.device, secondHalf, whole.memory, kPage));
    const kit::Buffer output = kit::makeBuffer(gpu, 16);
    *whole.as<uint32_t>() = 30;
    gpu.run(Adder(gpu, whole.handle, whole.handle).adding({0, kPage / 4, 10}));
    gpu.run(Adder(gpu, secondHalf, output.handle).adding({0, 0, 2}));
    program.report(output.bytes);
}

// The addresses point into the middle of their buffers. The result is 0, 0, 42, 0.
void pushedAddresses(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer input = kit::makeBuffer(gpu, kPage, kAddressable);
    const kit::Buffer output = kit::makeBuffer(gpu, 16, kAddressable);
    input.as<uint32_t>()[100] = 40;
    const AddressAdder adder(gpu);
    gpu.run([&](VkCommandBuffer commands) {
        adder.add(commands, kit::addressOf(gpu, input) + 400, kit::addressOf(gpu, output) + 8, 2);
    });
    program.report(output.bytes);
}

// Enables the device extension of --enable, and does not use it.
void enableExtension(const Program& program) {
    require(program.has("--enable"), "--enable must name an extension");
    kit::Gpu gpu({.deviceExtensions = {program.text("--enable")}});
    addOnce(gpu, program, 42);
}

void listExtensions(const Program&) {
    const kit::Gpu gpu;
    uint32_t count = 0;
    check(vkEnumerateDeviceExtensionProperties(gpu.physicalDevice, nullptr, &count, nullptr));
    std::vector<VkExtensionProperties> extensions(count);
    check(vkEnumerateDeviceExtensionProperties(gpu.physicalDevice, nullptr, &count, extensions.data()));
    require(count == extensions.size(), "the count of extensions changed");
    for (const VkExtensionProperties& extension : extensions) std::puts(extension.extensionName);

    count = 1;
    require(vkEnumerateDeviceExtensionProperties(gpu.physicalDevice, nullptr, &count, extensions.data()) ==
                VK_INCOMPLETE,
            "a short list was not called incomplete");
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"swapchain_order", swapchainOrder},
                     {"aliases", aliases},
                     {"pushed_addresses", pushedAddresses},
                     {"enable_extension", enableExtension},
                     {"list_extensions", listExtensions}});
}
