// Runs a compute pass and a render pass with Dawn, and checks both results. Each takes immediates, which Dawn
// turns into push constants.

import assert from 'node:assert/strict';
import { create, globals } from 'webgpu';

Object.assign(globalThis, globals);

const size = 64;
const gpu = create(['backend=vulkan', 'enable-dawn-features=allow_unsafe_apis,disable_symbol_renaming']);
const adapter = await gpu.requestAdapter();
const device = await adapter.requestDevice({ requiredLimits: { maxImmediateSize: 16 } });
device.pushErrorScope('validation');

// Submits the encoder's commands with a copy after them, and returns the copied bytes.
async function readBack(encoder, byteCount, copyTo) {
    const usage = GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST;
    const buffer = device.createBuffer({ size: byteCount, usage });
    copyTo(buffer);
    device.queue.submit([encoder.finish()]);
    await buffer.mapAsync(GPUMapMode.READ);
    return buffer.getMappedRange().slice(0);
}

async function compute() {
    const module = device.createShaderModule({ code: `
        requires immediate_address_space;
        struct Line { slope: u32, intercept: u32 }
        var<immediate> line: Line;
        @group(0) @binding(0) var<storage, read_write> values: array<u32>;

        @compute @workgroup_size(${size}) fn main(@builtin(global_invocation_id) id: vec3u) {
            values[id.x] = line.slope * id.x + line.intercept;
        }` });
    const pipeline = device.createComputePipeline({ layout: 'auto', compute: { module } });
    const usage = GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_SRC;
    const buffer = device.createBuffer({ size: 4 * size, usage });
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({
        layout: pipeline.getBindGroupLayout(0),
        entries: [{ binding: 0, resource: { buffer } }],
    }));
    pass.setImmediates(0, new Uint32Array([3, 5]));
    pass.dispatchWorkgroups(1);
    pass.end();
    return new Uint32Array(await readBack(encoder, buffer.size, to => encoder.copyBufferToBuffer(buffer, to)));
}

async function draw() {
    const format = 'rgba8unorm';
    const module = device.createShaderModule({ code: `
        requires immediate_address_space;
        struct Paint { tint: vec4f }
        var<immediate> paint: Paint;

        @vertex fn corner(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
            return vec4f(array(vec2f(0, 0.8), vec2f(-0.8, -0.8), vec2f(0.8, -0.8))[index], 0, 1);
        }
        @fragment fn color() -> @location(0) vec4f { return paint.tint; }` });
    const pipeline = device.createRenderPipeline({
        layout: 'auto',
        vertex: { module },
        fragment: { module, targets: [{ format }] },
    });
    const texture = device.createTexture({
        size: [size, size],
        format,
        usage: GPUTextureUsage.RENDER_ATTACHMENT | GPUTextureUsage.COPY_SRC,
    });
    const encoder = device.createCommandEncoder();
    const view = texture.createView();
    const pass = encoder.beginRenderPass({
        colorAttachments: [{ view, loadOp: 'clear', clearValue: [0, 0, 0, 1], storeOp: 'store' }],
    });
    pass.setPipeline(pipeline);
    pass.setImmediates(0, new Float32Array([1, 0, 1, 1]));
    pass.draw(3);
    pass.end();
    const copyTo = buffer =>
        encoder.copyTextureToBuffer({ texture }, { buffer, bytesPerRow: 4 * size }, [size, size]);
    return new Uint32Array(await readBack(encoder, 4 * size * size, copyTo));
}

const values = await compute();
const pixels = await draw();
assert.equal((await device.popErrorScope())?.message, undefined);
assert.deepEqual(values, Uint32Array.from({ length: size }, (_, x) => 3 * x + 5));
assert.equal(pixels[(size / 2) * size + size / 2], 0xffff00ff);
device.destroy();
console.log(`the results are right on ${adapter.info.description}`);
// Node runs for as long as Dawn's instance is reachable.
process.exit(0);
