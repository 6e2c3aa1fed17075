"""What the layer changes on the way down hides no mistake from a validation layer there."""

import re

import pytest

from tests.support import machine

BELOW = {"VK_INSTANCE_LAYERS": machine.VALIDATION}
UNBUFFERED = "setvbuf(stdout, NULL, _IONBF, 0);"
ALLOCATOR = "VkAllocationCallbacks mine = good; mine.%s; vkDestroySampler(device, sampler_with(&mine), &mine);"
MAPPED = "VkDeviceMemory memory = allocate(4096, 0); map(memory, 256, 256); %s; release(memory);"

MISTAKES = {
    "pfnAllocation-00632": ALLOCATOR % "pfnAllocation = NULL",
    "pfnReallocation-00633": ALLOCATOR % "pfnReallocation = NULL",
    "pfnFree-00634": ALLOCATOR % "pfnFree = NULL",
    "pfnInternalAllocation-00635": ALLOCATOR % "pfnInternalFree = (void *)good_free",
    "size-00685": MAPPED % "flush(memory, 512, 256)",
    "size-00686": MAPPED % "invalidate(memory, 0, VK_WHOLE_SIZE)",
}


@pytest.mark.parametrize("vuid", MISTAKES)
def test_both_layers_report_it(lab, vuid):
    outcome = lab.run(lab.build(MISTAKES[vuid], before=UNBUFFERED), sanitize=True, env=BELOW)
    (ours,) = {v.vuid for v in outcome.own_violations if v.severity == "error"}
    assert ours.endswith(vuid)
    assert ours in re.findall(r"VUID-[\w-]+", outcome.stdout)
