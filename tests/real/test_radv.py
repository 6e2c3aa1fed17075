"""AMD's real driver, over Mesa's DRM shim."""

import os

import pytest

from tests.support import machine
from tests.test_real_programs import errors
from vk_trace.recorder.profiles.load import BUILT_IN

RUNS = int(os.environ.get("RADV_RUNS", "100"))

# Places each kind of buffer as an engine would, in device-local memory and in mapped memory.
APP = """
    VkFlags usages[] = {VK_BUFFER_USAGE_VERTEX_BUFFER_BIT, VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT};
    VkFlags flags[] = {VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT};
    VkPhysicalDeviceMemoryProperties layout;
    vkGetPhysicalDeviceMemoryProperties(physical, &layout);
    REPEAT(20) {
        VkBuffer buffer = buffer_for(MiB, usages[i % 2]);
        VkFlags wanted = flags[i / 2 % 2];
        VkMemoryRequirements needs;
        vkGetBufferMemoryRequirements(device, buffer, &needs);
        uint32_t type = 0;
        while (!(needs.memoryTypeBits >> type & 1) || (layout.memoryTypes[type].propertyFlags & wanted) != wanted)
            EXPECT(++type < layout.memoryTypeCount);
        VkDeviceMemory memory = allocate(needs.size, type);
        EXPECT(memory);
        OK(vkBindBufferMemory(device, buffer, memory, 0));
        if (wanted != flags[0]) memset(map(memory, 0, VK_WHOLE_SIZE), i, MiB);
        OK(end_frame());
        DESTROY(Buffer, buffer), release(memory);
    }
    puts("done");
"""


@pytest.mark.parametrize("profile", [None, *BUILT_IN, "its own trace"])
def test_every_run_behaves_as_untraced(lab, profile):
    app = lab.build(APP)
    assert lab.call([app], lab.environment(env=machine.radv())).stdout == "done\n"
    if profile and profile not in BUILT_IN:
        profile = lab.run(app, env=machine.radv()).path

    for _ in range(RUNS):
        outcome = lab.run(app, env=machine.radv(), profile=profile)
        assert (outcome.returncode, outcome.stdout) == (0, "done\n"), outcome.stderr
        with outcome.trace as trace:
            assert (trace.status, errors(outcome)) == ("complete", [])
            assert trace.metrics["device.allocations"] == 20
            assert outcome.rows("SELECT driver_name, simulated FROM devices") == [
                ("radv", bool(profile))
            ]
            assert "drm_shim" in trace.info["recorder_reason"]


def test_sanitize(lab):
    legal = lab.run(lab.build(APP), env=machine.radv(), sanitize=True)
    assert (legal.stdout, errors(legal)) == ("done\n", [])
    careless = APP.replace("map(memory, 0, VK_WHOLE_SIZE), i, MiB", "map(memory, 0, 8192), i, 8200")
    outcome = lab.run(lab.build(careless), env=machine.radv(), sanitize=True)
    assert outcome.stdout == "done\n"
    assert [(v.rule, v.count) for v in errors(outcome)] == [("map-out-of-bounds", 10)]
