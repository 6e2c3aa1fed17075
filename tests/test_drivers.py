"""Telling drivers apart, and living with their ways."""

import pytest

from tests.support.lab import STEADY_CLOCK
from vk_trace.analysis.traits import driver_title


def identity(vendor, version, driver_id="0", build=0):
    return f"""IN(vkGetPhysicalDeviceProperties) {{
            VkPhysicalDeviceProperties *core = call->answer;
            core->vendorID = {vendor}, core->driverVersion = {version}, core->pipelineCacheUUID[0] = {build};
        }}
        IN(vkGetPhysicalDeviceProperties2) ((VkPhysicalDeviceDriverProperties *)call->answer)->driverID = {driver_id};"""


@pytest.mark.parametrize("api", ["1_0", "1_3"])
@pytest.mark.parametrize(
    ("packed", "driver", "version"),
    [
        ("VK_MAKE_VERSION(25, 1, 7)", "MESA_NVK", "25.1.7"),
        ("550u << 22 | 54 << 14 | 14 << 6", "NVIDIA_PROPRIETARY", "550.54.14"),
    ],
)
def test_each_driver_of_an_nvidia_card_packs_its_version_its_own_way(
    lab, api, packed, driver, version
):
    script = identity("0x10de", packed, f"VK_DRIVER_ID_{driver}")
    outcome = lab.trace("", before=f"api_version = VK_API_VERSION_{api};", script=script)
    assert outcome.value("SELECT driver_version FROM devices") == version


def test_a_vulkan_1_0_app_tells_two_builds_of_a_driver_apart(lab):
    before = "api_version = VK_API_VERSION_1_0;"
    old, again, new = (
        lab.trace("", before=before, script=identity(0, 1, build=n)) for n in (22, 22, 25)
    )
    assert driver_title(old.trace) == driver_title(again.trace) != driver_title(new.trace)
    assert lab.cli("baseline -o base.json", old.path).returncode == 0
    assert "they are the driver's" in lab.cli("check --baseline base.json", new.path).stdout


def test_a_slow_budget_query_is_made_rarely(lab):
    outcome = lab.trace(
        "REPEAT(1000) end_frame(), spend(1000);",
        top=STEADY_CLOCK,
        script='IN(vkGetPhysicalDeviceMemoryProperties2) spend(4500), puts("asked");',
    )
    # The first query is free.
    run_ns = outcome.value("SELECT max(time_ns) FROM frames")
    assert 0 <= (outcome.stdout.count("asked") - 1) * 4_500_000 <= run_ns / 100
    assert outcome.value("SELECT count(*) FROM frames") == 1000


def test_blocks_of_a_driver_that_the_loader_unloads_are_no_overlap(lab):
    idle = lab.tools.build_driver(lab.folder, "-DWITHOUT_DEVICES")
    top = """
        /* Never gives an address out twice, until it is told to reuse those that were freed. */
        void *freed[4096];
        int count, reusing;
        void *allocation(void *user, size_t size, size_t alignment, VkSystemAllocationScope scope) {
            return reusing ? freed[--count] : aligned_alloc(64, size + 1024 & ~63);
        }
        void *reallocation(void *user, void *old, size_t size, size_t alignment, VkSystemAllocationScope scope) {
            void *block = allocation(user, size, alignment, scope);
            return old ? memcpy(block, old, malloc_usable_size(old) < size ? malloc_usable_size(old) : size) : block;
        }
        void keep(void *user, void *block) { if (block && !reusing) freed[count++] = block; }
        VkAllocationCallbacks mine = {NULL, allocation, reallocation, keep};
    """
    body = """VkSampler all[4096];
        int made = count;
        if (BAD) freed[count++] = freed[0], made++;
        reusing = 1;
        REPEAT(made) all[i] = sampler_with(&mine);
        if (BAD) exit(0);
        REPEAT(made) vkDestroySampler(device, all[i], &mine);
        reusing = 0;"""
    app = lab.build(body, top="#include <malloc.h>\n" + top, before="instance_allocator = &mine;")
    options = {"loader": "new", "env": {"VK_ICD_FILENAMES": f"{idle}:{lab.tools.test_driver}"}}
    legal, bad = lab.run(app, **options), lab.run(app, "bad", **options)
    assert (legal.returncode, legal.rules) == (0, set())
    assert bad.rules == {"alloc-overlap"}


def test_a_handle_that_the_loader_gives_no_table_is_passed_through(lab):
    body = """
        VkExternalComputeQueueNV external;
        char data[8] = "";
        OK(GET(vkCreateExternalComputeQueueNV)(device, NULL, NULL, &external));
        GET(vkGetExternalComputeQueueDataNV)(external, NULL, data), puts(data);
        GET(vkDestroyExternalComputeQueueNV)(device, external, NULL);"""
    outcome = lab.trace(body, driver="test")
    assert (outcome.stdout, outcome.own_violations) == ("blob\n", [])
    assert outcome.column(
        "SELECT destroyed_seq > 0 FROM objects WHERE type = 'VkExternalComputeQueueNV'"
    ) == [1]


def test_a_queue_that_a_layer_above_got_behind_the_loaders_back_works(lab):
    body = """
        PFN_vkQueueSubmit direct = GET(vkQueueSubmit);
        *(uintptr_t *)queue = 0x01cdc0de; /* as the driver hands it out */
        OK(direct(queue, 0, NULL, 0));"""
    assert lab.trace(body, driver="test").trace.frame_count == 1
