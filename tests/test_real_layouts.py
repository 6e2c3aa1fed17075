"""Profiles on the memory layouts of real cards, which the test driver copies."""

import pytest

from vk_trace.recorder.profiles.load import BUILT_IN

TOP = """
    enum { D = 1, V = 2 | 4, C = 8 }; /* device-local; visible and coherent; cached */
    #define GiB (1024 * MiB)
    static uint32_t buffer_types, real_type;
    static VkPhysicalDeviceMemoryProperties shown;
    /* As every engine picks a type: the first that the resource allows and that has the flags. */
    int first_type(uint32_t allowed, VkFlags flags) {
        vkGetPhysicalDeviceMemoryProperties(physical, &shown);
        REPEAT(shown.memoryTypeCount)
            if (allowed >> i & 1 && (shown.memoryTypes[i].propertyFlags & flags) == flags) return i;
        return -1;
    }
    /* Returns the size of the heap that the buffer went to. */
    VkDeviceSize place_buffer(uint32_t really_allowed, VkFlags flags) {
        buffer_types = really_allowed;
        VkBuffer buffer = new_buffer(256);
        VkMemoryRequirements needs;
        vkGetBufferMemoryRequirements(device, buffer, &needs);
        int type = first_type(needs.memoryTypeBits, flags);
        EXPECT(type >= 0);
        VkDeviceMemory memory = allocate(256, type);
        EXPECT(memory && really_allowed >> real_type & 1);
        OK(vkBindBufferMemory(device, buffer, memory, 0));
        DESTROY(Buffer, buffer), release(memory);
        return shown.memoryHeaps[shown.memoryTypes[type].heapIndex].size;
    }
"""

# Each type has a twin, which alone takes descriptor buffers.
RADV = """7, {{D, 0}, {D, 0}, {V, 1}, {D | V, 2}, {D | V, 2}, {V | C, 1}, {V | C, 1}},
    3, {{8 * GiB, 1}, {16 * GiB, 0}, {256 * MiB, 1}}"""
RADV_BUFFERS, RADV_DESCRIPTOR_BUFFERS = "0x2d", "0x52"

# The first type is compressed, and only for images.
XE2 = """5, {{D, 0}, {D, 0}, {V, 1}, {D | V, 2}, {V | C, 1}},
    3, {{12 * GiB, 1}, {16 * GiB, 0}, {256 * MiB, 1}}"""


def on_card(lab, layout, body, **settings):
    script = f"""
        IN(vkGetPhysicalDeviceMemoryProperties)
            *(VkPhysicalDeviceMemoryProperties *)call->answer = (VkPhysicalDeviceMemoryProperties){{{layout}}};
        IN(vkGetBufferMemoryRequirements) ((VkMemoryRequirements *)call->answer)->memoryTypeBits = buffer_types;
        IN(vkAllocateMemory) real_type = ((VkMemoryAllocateInfo *)call->answer)->memoryTypeIndex;"""
    outcome = lab.trace(body, top=TOP, script=script, **settings)
    assert (outcome.trace.status, outcome.trace.violations) == ("complete", [])
    return outcome


@pytest.mark.parametrize("profile", [*BUILT_IN, "its own trace"])
def test_what_can_be_allocated_untraced_can_be_under_a_profile(lab, profile):
    body = "".join(
        f"place_buffer({allowed}, {flags});"
        for allowed in (RADV_BUFFERS, RADV_DESCRIPTOR_BUFFERS)
        for flags in ("D", "V")
    )
    plain = on_card(lab, RADV, body)
    simulated = on_card(lab, RADV, body, profile=profile if profile in BUILT_IN else plain.path)
    added = simulated.value("SELECT sum(added) FROM memory_types")
    assert bool(added) == (profile in BUILT_IN)


def test_buffers_keep_the_large_heap_when_the_first_type_is_not_for_them(lab):
    on_card(lab, XE2, "EXPECT(place_buffer(0x1e, D) > GiB);", profile="discrete")


def test_memory_that_is_compared_is_backed_by_cached_memory(lab):
    body = """int type = first_type(~0, 2 | C);
        EXPECT(!(shown.memoryTypes[type].propertyFlags & 4));
        release(allocate(256, type));
        printf("%d", real_type);"""
    assert on_card(lab, XE2, body, profile="mobile").stdout == "4"


def test_added_types_do_not_make_it_another_profile_for_the_gate(lab):
    profile = lab.write("mine.toml", BUILT_IN["discrete"].read_text())
    first, second = (on_card(lab, card, "", profile=profile) for card in (RADV, XE2))
    assert lab.cli("baseline -o base.json", first.path).returncode == 0
    assert lab.cli("check --baseline base.json", second.path).returncode == 0
