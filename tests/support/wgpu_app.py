"""Doubles eight numbers on the GPU. A Python host, with labels that arrive as debug names."""

import array

import wgpu
from wgpu.backends.wgpu_native.extras import set_instance_extras

SHADER = """
@group(0) @binding(0) var<storage, read_write> numbers: array<u32>;
@compute @workgroup_size(1)
fn main(@builtin(global_invocation_id) id: vec3<u32>) { numbers[id.x] *= 2u; }
"""

set_instance_extras(backends=["Vulkan"], flags=["Debug"])  # or labels are dropped
device = wgpu.gpu.request_adapter_sync().request_device_sync()
numbers = device.create_buffer(
    label="numbers",
    size=32,
    usage=wgpu.BufferUsage.STORAGE | wgpu.BufferUsage.COPY_SRC | wgpu.BufferUsage.COPY_DST,
)
device.queue.write_buffer(numbers, 0, array.array("I", range(8)))
pipeline = device.create_compute_pipeline(
    layout="auto",
    compute={"module": device.create_shader_module(code=SHADER), "entry_point": "main"},
)
group = device.create_bind_group(
    layout=pipeline.get_bind_group_layout(0),
    entries=[{"binding": 0, "resource": {"buffer": numbers, "offset": 0, "size": 32}}],
)
encoder = device.create_command_encoder()
work = encoder.begin_compute_pass()
work.set_pipeline(pipeline)
work.set_bind_group(0, group)
work.dispatch_workgroups(8)
work.end()
device.queue.submit([encoder.finish()])
print(device.queue.read_buffer(numbers).cast("I").tolist())
