// Draws a few frames of turning, textured triangles with Direct3D 11, for DXVK to translate. It prints the
// time of a frame, for the benchmark.
//   d3d11.exe [FRAMES [DRAWS]]

#include <d3d11.h>
#include <d3dcompiler.h>
#include <wrl/client.h>

#include <array>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace {

using Microsoft::WRL::ComPtr;

constexpr int width = 320;
constexpr int height = 240;

constexpr std::string_view shaderSource = R"(
cbuffer Placement : register(b0) { float2 center; float2 axis; };
Texture2D pattern : register(t0);
SamplerState nearest : register(s0);

struct Varyings { float4 position : SV_Position; float2 uv : TEXCOORD; float3 color : COLOR; };

Varyings vertexMain(float2 corner : POSITION, float3 color : COLOR) {
    float2 turned = corner.x * axis + corner.y * float2(-axis.y, axis.x);
    Varyings result;
    result.position = float4(center + turned, 0, 1);
    result.uv = corner * 2;
    result.color = color;
    return result;
}

float4 pixelMain(Varyings input) : SV_Target {
    return float4(input.color, 1) * pattern.Sample(nearest, input.uv);
}
)";

struct Vertex {
    float corner[2];
    float color[3];
};

struct Placement {
    float center[2];
    float axis[2];
};

void check(HRESULT result, const char* what) {
    if (SUCCEEDED(result)) return;
    std::fprintf(stderr, "%s failed: 0x%08lx\n", what, static_cast<unsigned long>(result));
    std::exit(1);
}

ComPtr<ID3DBlob> compile(const char* entryPoint, const char* profile) {
    ComPtr<ID3DBlob> code;
    ComPtr<ID3DBlob> errors;
    const HRESULT result = D3DCompile(shaderSource.data(), shaderSource.size(), nullptr, nullptr, nullptr,
                                      entryPoint, profile, 0, 0, &code, &errors);
    if (errors) std::fputs(static_cast<const char*>(errors->GetBufferPointer()), stderr);
    check(result, "D3DCompile");
    return code;
}

void bindShaders(ID3D11Device* device, ID3D11DeviceContext* context) {
    const ComPtr<ID3DBlob> vertexCode = compile("vertexMain", "vs_4_0");
    ComPtr<ID3D11VertexShader> vertexShader;
    check(device->CreateVertexShader(vertexCode->GetBufferPointer(), vertexCode->GetBufferSize(), nullptr,
                                     &vertexShader),
          "CreateVertexShader");
    context->VSSetShader(vertexShader.Get(), nullptr, 0);

    const std::array<D3D11_INPUT_ELEMENT_DESC, 2> elements{{
        {"POSITION", 0, DXGI_FORMAT_R32G32_FLOAT, 0, offsetof(Vertex, corner), D3D11_INPUT_PER_VERTEX_DATA,
         0},
        {"COLOR", 0, DXGI_FORMAT_R32G32B32_FLOAT, 0, offsetof(Vertex, color), D3D11_INPUT_PER_VERTEX_DATA, 0},
    }};
    ComPtr<ID3D11InputLayout> layout;
    check(device->CreateInputLayout(elements.data(), elements.size(), vertexCode->GetBufferPointer(),
                                    vertexCode->GetBufferSize(), &layout),
          "CreateInputLayout");
    context->IASetInputLayout(layout.Get());

    const ComPtr<ID3DBlob> pixelCode = compile("pixelMain", "ps_4_0");
    ComPtr<ID3D11PixelShader> pixelShader;
    check(device->CreatePixelShader(pixelCode->GetBufferPointer(), pixelCode->GetBufferSize(), nullptr,
                                    &pixelShader),
          "CreatePixelShader");
    context->PSSetShader(pixelShader.Get(), nullptr, 0);
}

void bindTriangle(ID3D11Device* device, ID3D11DeviceContext* context) {
    const std::array<Vertex, 3> vertices{
        {{{0, 1}, {1, 0, 0}}, {{0.87F, -0.5F}, {0, 1, 0}}, {{-0.87F, -0.5F}, {0, 0, 1}}}};
    const CD3D11_BUFFER_DESC description(sizeof vertices, D3D11_BIND_VERTEX_BUFFER, D3D11_USAGE_IMMUTABLE);
    const D3D11_SUBRESOURCE_DATA data{vertices.data(), 0, 0};
    ComPtr<ID3D11Buffer> buffer;
    check(device->CreateBuffer(&description, &data, &buffer), "CreateBuffer");
    const UINT stride = sizeof(Vertex);
    const UINT offset = 0;
    context->IASetVertexBuffers(0, 1, buffer.GetAddressOf(), &stride, &offset);
    context->IASetPrimitiveTopology(D3D11_PRIMITIVE_TOPOLOGY_TRIANGLELIST);
}

void bindPattern(ID3D11Device* device, ID3D11DeviceContext* context) {
    const std::array<uint32_t, 4> texels{0xffffffff, 0xff808080, 0xff808080, 0xffffffff};
    const CD3D11_TEXTURE2D_DESC description(DXGI_FORMAT_R8G8B8A8_UNORM, 2, 2, 1, 1);
    const D3D11_SUBRESOURCE_DATA data{texels.data(), 2 * sizeof(uint32_t), 0};
    ComPtr<ID3D11Texture2D> texture;
    check(device->CreateTexture2D(&description, &data, &texture), "CreateTexture2D");
    ComPtr<ID3D11ShaderResourceView> view;
    check(device->CreateShaderResourceView(texture.Get(), nullptr, &view), "CreateShaderResourceView");
    context->PSSetShaderResources(0, 1, view.GetAddressOf());

    D3D11_SAMPLER_DESC sampling{};
    sampling.AddressU = sampling.AddressV = sampling.AddressW = D3D11_TEXTURE_ADDRESS_WRAP;
    ComPtr<ID3D11SamplerState> sampler;
    check(device->CreateSamplerState(&sampling, &sampler), "CreateSamplerState");
    context->PSSetSamplers(0, 1, sampler.GetAddressOf());
}

void drawFrames(ID3D11Device* device, ID3D11DeviceContext* context, IDXGISwapChain* swapChain, int frames,
                int draws) {
    ComPtr<ID3D11Texture2D> backBuffer;
    check(swapChain->GetBuffer(0, IID_PPV_ARGS(&backBuffer)), "GetBuffer");
    ComPtr<ID3D11RenderTargetView> target;
    check(device->CreateRenderTargetView(backBuffer.Get(), nullptr, &target), "CreateRenderTargetView");
    const D3D11_VIEWPORT viewport{0, 0, width, height, 0, 1};
    context->RSSetViewports(1, &viewport);

    const CD3D11_BUFFER_DESC description(sizeof(Placement), D3D11_BIND_CONSTANT_BUFFER, D3D11_USAGE_DYNAMIC,
                                         D3D11_CPU_ACCESS_WRITE);
    ComPtr<ID3D11Buffer> constants;
    check(device->CreateBuffer(&description, nullptr, &constants), "CreateBuffer");
    context->VSSetConstantBuffers(0, 1, constants.GetAddressOf());

    // The first frames compile shaders, and are not timed.
    const int firstTimed = frames / 5;
    auto start = std::chrono::steady_clock::now();
    for (int frame = 0; frame < frames; ++frame) {
        if (frame == firstTimed) start = std::chrono::steady_clock::now();
        const std::array background{0.1F, 0.1F, 0.2F, 1.0F};
        context->OMSetRenderTargets(1, target.GetAddressOf(), nullptr);
        context->ClearRenderTargetView(target.Get(), background.data());
        for (int draw = 0; draw < draws; ++draw) {
            const float x = 1.8F * (static_cast<float>(draw) + 0.5F) / static_cast<float>(draws) - 0.9F;
            // Games discard a constant buffer between draws, which makes DXVK rename it.
            D3D11_MAPPED_SUBRESOURCE mapped{};
            check(context->Map(constants.Get(), 0, D3D11_MAP_WRITE_DISCARD, 0, &mapped), "Map");
            const float angle = x + 0.1F * static_cast<float>(frame);
            *static_cast<Placement*>(mapped.pData) = {{x, x / 2},
                                                      {0.35F * std::cos(angle), 0.35F * std::sin(angle)}};
            context->Unmap(constants.Get(), 0);
            context->Draw(3, 0);
        }
        check(swapChain->Present(0, 0), "Present");
    }
    const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - start;
    std::printf("step_ns %.0f\n", time.count() / (frames - firstTimed));
}

}  // namespace

int main(int argc, char** argv) {
    DXGI_SWAP_CHAIN_DESC description{};
    description.BufferDesc.Width = width;
    description.BufferDesc.Height = height;
    description.BufferDesc.Format = DXGI_FORMAT_R8G8B8A8_UNORM;
    description.SampleDesc.Count = 1;
    description.BufferUsage = DXGI_USAGE_RENDER_TARGET_OUTPUT;
    description.BufferCount = 2;
    description.OutputWindow = CreateWindowA("STATIC", "d3d11", WS_POPUP | WS_VISIBLE, 0, 0, width, height,
                                             nullptr, nullptr, nullptr, nullptr);
    description.Windowed = TRUE;
    description.SwapEffect = DXGI_SWAP_EFFECT_FLIP_DISCARD;

    ComPtr<ID3D11Device> device;
    ComPtr<ID3D11DeviceContext> context;
    ComPtr<IDXGISwapChain> swapChain;
    check(D3D11CreateDeviceAndSwapChain(nullptr, D3D_DRIVER_TYPE_HARDWARE, nullptr, 0, nullptr, 0,
                                        D3D11_SDK_VERSION, &description, &swapChain, &device, nullptr,
                                        &context),
          "D3D11CreateDeviceAndSwapChain");
    bindShaders(device.Get(), context.Get());
    bindTriangle(device.Get(), context.Get());
    bindPattern(device.Get(), context.Get());
    drawFrames(device.Get(), context.Get(), swapChain.Get(), argc > 1 ? std::atoi(argv[1]) : 20,
               argc > 2 ? std::atoi(argv[2]) : 3);
    context->ClearState();
}
