"""What the trace says of an app whose every call is known."""

import sys

import pytest

import vk_trace
from tests.support.history import History
from tests.support.lab import STEADY_CLOCK
from tests.test_real_programs import STACKS


def test_memory_calls_are_recorded_with_their_structs_and_results(lab):
    outcome = lab.trace(
        """
        VkBuffer buffer = MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), .size = 1024, .usage = 3, .pNext = &(VkExternalMemoryBufferCreateInfo){
            TYPE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO), NULL, VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT});
        VkMemoryPriorityAllocateInfoEXT priority = {TYPE(MEMORY_PRIORITY_ALLOCATE_INFO_EXT), .priority = 0.25};
        VkMemoryAllocateFlagsInfo flags = {TYPE(MEMORY_ALLOCATE_FLAGS_INFO), &priority, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
        VkExportMemoryAllocateInfo export = {TYPE(EXPORT_MEMORY_ALLOCATE_INFO), &flags, VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT};
        VkMemoryDedicatedAllocateInfo dedicated = {TYPE(MEMORY_DEDICATED_ALLOCATE_INFO), &export, .buffer = buffer};
        VkDeviceMemory memory = allocate_with(1024, NON_COHERENT, &dedicated), lazy = allocate(4096, LAZY);
        NAME(DEVICE_MEMORY, memory, "staging");
        vkBindBufferMemory(device, buffer, memory, 0);
        void *data;
        GET(vkMapMemory2KHR)(device, &(VkMemoryMapInfo){TYPE(MEMORY_MAP_INFO), .memory = memory, .offset = 128, .size = VK_WHOLE_SIZE}, &data);
        flush(memory, 256, VK_WHOLE_SIZE);
        invalidate(memory, 128, 64);
        GET(vkUnmapMemory2KHR)(device, &(VkMemoryUnmapInfo){TYPE(MEMORY_UNMAP_INFO), .memory = memory});
        GET(vkSetDeviceMemoryPriorityEXT)(device, memory, 0.5);
        vkGetDeviceMemoryCommitment(device, lazy, &(VkDeviceSize){0});
        full = 1;
        allocate(777, LOCAL);
        DESTROY(Buffer, buffer), release(memory), release(lazy);
        """,
        top="int full;",
        before="device_chain = &(VkPhysicalDeviceVulkan12Features){TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES), .bufferDeviceAddress = 1};",
        script="IN(vkAllocateMemory) if (full) call->result = VK_ERROR_OUT_OF_DEVICE_MEMORY;",
    )
    assert outcome.rows(
        "SELECT size, memory_type, heap, result, name, dedicated, exported, priority, flags "
        "FROM device_allocations"
    ) == [
        (1024, 2, 1, "VK_SUCCESS", "staging", 1, 1, 0.25, "DEVICE_ADDRESS"),
        (4096, 4, 0, "VK_SUCCESS", None, 0, 0, None, None),
        (777, 0, 0, "VK_ERROR_OUT_OF_DEVICE_MEMORY", None, 0, 0, None, None),
    ]
    assert outcome.rows("SELECT op, offset, size, whole_size, priority FROM memory_operations") == [
        ("map", 128, 896, 1, None),
        ("flush", 256, 768, 1, None),
        ("invalidate", 128, 64, 0, None),
        ("unmap", 128, 896, 0, None),
        ("priority", 0, 0, 0, 0.5),
        ("commitment", 0, 2048, 0, None),
    ]
    assert outcome.rows("SELECT size, usage, destroyed_seq > created_seq FROM bindings") == [
        (1024, "TRANSFER_SRC|TRANSFER_DST", 1)
    ]
    assert outcome.rows("SELECT heap, budget FROM budgets") == [(0, 1 << 30), (1, 1 << 28)]
    assert outcome.value("SELECT flags FROM memory_types WHERE memory_type = 2") == (
        "HOST_VISIBLE|HOST_CACHED"
    )
    expected = {
        "device.allocations": 2,
        "device.total_bytes": 5120,
        "device.peak_bytes": 5120,
        "device.peak_count": 2,
        "device.peak_mapped_bytes": 896,
        "heap.0.peak_bytes": 4096,
        "heap.1.peak_bytes": 1024,
        "leaks.objects": 0,
    }
    assert expected.items() <= outcome.trace.metrics.items()
    assert outcome.rules == set()


def test_events_are_numbered_in_order_and_add_up_to_the_metrics(cube):
    events = cube.rows("SELECT seq, time_ns, kind, size FROM events")
    assert [event[0] for event in events] == list(range(1, cube.trace.info["events"] + 1))
    assert [event[1] for event in events] == sorted(event[1] for event in events)
    live = peak = 0
    for _, _, kind, size in events:
        live += {"host_allocate": 1, "host_free": -1}.get(kind, 0) * (size or 0)
        peak = max(peak, live)
    assert (live, peak) == (0, cube.trace.metrics["host.peak_bytes"])
    assert (
        cube.value("SELECT count(*) FROM host_allocations")
        == (cube.trace.metrics["host.allocations"])
    )


def test_pooled_objects_end_with_their_pools_as_the_specification_says(lab):
    outcome = lab.trace("""
        VkCommandPool commands = new_command_pool();
        VkCommandBuffer freed = new_command_buffer(commands), kept = new_command_buffer(commands);
        vkFreeCommandBuffers(device, commands, 2, (VkCommandBuffer[]){freed, NULL});
        vkResetCommandPool(device, commands, 0);
        DESTROY(CommandPool, commands);
        VkDescriptorSetLayout layout = new_set_layout();
        VkDescriptorPool sets = new_descriptor_pool();
        VkDescriptorSet set = new_descriptor_set(sets, layout);
        vkFreeDescriptorSets(device, sets, 1, &set);
        new_descriptor_set(sets, layout);
        vkResetDescriptorPool(device, sets, 0);
        new_descriptor_set(sets, layout);
        DESTROY(DescriptorPool, sets), DESTROY(DescriptorSetLayout, layout);
    """)
    assert outcome.rows(
        "SELECT parent.type, child.destroyed_command FROM objects AS child "
        "JOIN objects AS parent ON parent.id = child.parent_id WHERE parent.type LIKE '%Pool'"
    ) == [
        ("VkCommandPool", "vkFreeCommandBuffers"),
        ("VkCommandPool", "vkDestroyCommandPool"),
        ("VkDescriptorPool", "vkFreeDescriptorSets"),
        ("VkDescriptorPool", "vkResetDescriptorPool"),
        ("VkDescriptorPool", "vkDestroyDescriptorPool"),
    ]


def test_swapchain_images_are_listed_once_and_go_with_their_swapchain(cube):
    assert cube.rows(
        "SELECT DISTINCT destroyed_command FROM objects WHERE command = 'vkGetSwapchainImagesKHR'"
    ) == [("vkDestroySwapchainKHR",)]
    assert cube.trace.leaks == []


def test_irregular_creates(lab):
    outcome = lab.trace(
        """
        VkPipeline pipelines[3];
        VkComputePipelineCreateInfo infos[3] = {0};
        EXPECT(vkCreateComputePipelines(device, 0, 3, infos, NULL, pipelines) < 0);
        DESTROY(Pipeline, pipelines[0]), DESTROY(Pipeline, pipelines[2]);

        VkFence fence;
        GET(vkRegisterDeviceEventEXT)(device, NULL, NULL, &fence);
        GET(vkDebugMarkerSetObjectNameEXT)(device, &(VkDebugMarkerObjectNameInfoEXT){
            .objectType = VK_DEBUG_REPORT_OBJECT_TYPE_FENCE_EXT, .object = (uint64_t)fence,
            .pObjectName = "hotplug"});
        DESTROY(Fence, fence);

        VkPipelineBinaryKHR binary;
        VkPipelineBinaryHandlesInfoKHR binaries = {0};
        GET(vkCreatePipelineBinariesKHR)(device, NULL, NULL, &binaries);
        binaries.pPipelineBinaries = &binary;
        GET(vkCreatePipelineBinariesKHR)(device, NULL, NULL, &binaries);
        GET(vkDestroyPipelineBinaryKHR)(device, binary, NULL);
        """,
        script="static int made; IN(vkCreateComputePipelines) if (++made == 2) call->result = -13;",
    )
    assert outcome.rows("SELECT type, name FROM objects WHERE destroyed_seq AND id > 2") == [
        ("VkPipeline", None),
        ("VkPipeline", None),
        ("VkFence", "hotplug"),
        ("VkPipelineBinaryKHR", None),
    ]
    assert outcome.rules == set()


@pytest.mark.parametrize(("driver", "loader"), STACKS)
def test_an_app_that_counts_in_its_callbacks_agrees_with_the_trace(lab, driver, loader):
    outcome = lab.trace(
        """
        struct tally tally = {0};
        VkAllocationCallbacks mine = GOOD_ALLOCATOR(&tally);
        REPEAT(50) vkDestroySampler(device, sampler_with(&mine), &mine);
        VkCommandPool pool = MAKE(CommandPool, &mine, TYPE(COMMAND_POOL_CREATE_INFO));
        VkCommandBuffer commands = new_command_buffer(pool);
        begin(commands);
        REPEAT(100) vkCmdSetLineWidth(commands, 1);
        run(commands);
        vkDestroyCommandPool(device, pool, &mine);
        printf("%ld %ld %ld", tally.blocks, tally.bytes, tally.live);
        """,
        driver=driver,
        loader=loader,
    )
    (counted,) = outcome.rows(
        "SELECT count(*), sum(size), sum(destroyed_seq IS NULL) FROM host_allocations "
        "WHERE allocator = 'app'"
    )
    assert counted == tuple(map(int, outcome.stdout.split()))
    assert counted[0] > 50


@pytest.mark.parametrize(("driver", "loader"), STACKS)
@pytest.mark.parametrize("given", ["instance", "device"])
def test_objects_inherit_their_parents_allocator(lab, driver, loader, given):
    outcome = lab.trace(
        "DESTROY(Sampler, new_sampler());",
        before=f"{given}_allocator = &good;",
        driver=driver,
        loader=loader,
    )
    assert outcome.column(
        "SELECT DISTINCT allocator FROM host_allocations WHERE command = 'vkCreateSampler'"
    ) == ["app"]
    assert outcome.own_violations == []
    assert not outcome.rules & {"free-unknown-pointer", "free-double", "scope-outlives-owner"}


@pytest.mark.parametrize("loader", ["old", "new"])
def test_a_leaked_device_with_its_own_allocator_does_not_crash_the_instance(lab, loader):
    outcome = lab.trace(
        "new_sampler(); device = NULL;", before="device_allocator = &good;", loader=loader
    )
    assert [v.vuid for v in outcome.own_violations] == ["VUID-vkDestroyInstance-instance-00629"]
    assert {leak.type for leak in outcome.trace.leaks} == {"VkDevice", "VkSampler"}


@pytest.mark.parametrize(
    ("host", "allocators"), [("all", ["app", "injected"]), ("app", ["app"]), ("off", [])]
)
def test_the_host_setting(lab, host, allocators):
    outcome = lab.trace("vkDestroySampler(device, sampler_with(&good), &good);", host=host)
    assert (
        outcome.column("SELECT DISTINCT allocator FROM host_allocations ORDER BY 1") == allocators
    )
    assert ("host.peak_bytes" in outcome.trace.metrics) == (host != "off")


def test_reallocations_notifications_and_failures_of_the_injected_allocator(lab):
    outcome = lab.trace(
        "vkDeviceWaitIdle(device);",
        script="""IN(vkDeviceWaitIdle) {
            char *block = HOST(pfnReallocation, NULL, 3, 256, SCOPE(COMMAND));
            strcpy(block, "ok");
            block = HOST(pfnReallocation, block, 100000, 256, SCOPE(COMMAND));
            EXPECT(!strcmp(block, "ok") && (size_t)block % 256 == 0);
            EXPECT(!HOST(pfnReallocation, block, (size_t)1 << 62, 256, SCOPE(COMMAND)));
            EXPECT(!HOST(pfnReallocation, block, 0, 256, SCOPE(COMMAND)));
            void *empty = HOST(pfnAllocation, 0, 1, SCOPE(COMMAND));
            EXPECT(empty);
            give_back(empty);
            HOST(pfnInternalAllocation, 64, 0, SCOPE(DEVICE));
            HOST(pfnInternalFree, 64, 0, SCOPE(DEVICE));
        }""",
    )
    blocks = outcome.rows(
        "SELECT size, failed, replaced_id IS NOT NULL, destroyed_seq IS NOT NULL "
        "FROM host_allocations WHERE command = 'vkDeviceWaitIdle'"
    )
    assert blocks == [(3, 0, 0, 1), (100000, 0, 1, 1), (1 << 62, 1, 1, 1), (0, 0, 0, 1)]
    assert outcome.rows("SELECT size, scope FROM internal_allocations") == [
        (64, "device"),
        (-64, "device"),
    ]
    assert outcome.rules == set()


def test_several_instances_and_devices_at_once(lab):
    outcome = lab.trace("""
        VkInstance first = instance;
        VkDevice devices[3] = {device};
        OK(try_device(&devices[1]));
        start();
        devices[2] = device;
        REPEAT(3) { device = devices[i]; release(allocate(1000 + i, 0)); }
        REPEAT(2) vkDestroyDevice(devices[i], NULL);
        vkDestroyInstance(first, NULL);
    """)
    assert outcome.rows(
        "SELECT size, dense_rank() OVER (ORDER BY device_id), dense_rank() OVER (ORDER BY parent_id)"
        " FROM device_allocations JOIN objects ON objects.id = device_id"
    ) == [(1000, 1, 1), (1001, 2, 1), (1002, 3, 2)]
    assert outcome.own_violations == []


def test_a_driver_may_give_two_live_objects_one_handle(tmp_path):
    history = History()
    for _ in range(3):
        history.call("vkCreateSampler", "create", handle=7, first=1)
    for _ in range(2):
        history.call("vkDestroySampler", "destroy", handle=7)
    history.call("vkDestroyDevice", "destroy", handle=2, returns=0)
    history.leave_behind(tmp_path / "trace.db")
    leak = vk_trace.open(tmp_path / "trace.db").leaks[0]
    assert (leak.kind, leak.type, leak.count) == ("leaked", "VkSampler", 1)


def test_frames_are_submits_until_the_app_presents(lab):
    outcome = lab.trace("REPEAT(3) { allocate(100, 0); end_frame(); } exit(0);", top=STEADY_CLOCK)
    assert outcome.rows("SELECT frame, kind, device_bytes, rss > 0 FROM frames") == [
        (0, "submit", 100, 1),
        (1, "submit", 200, 1),
        (2, "submit", 300, 1),
    ]
    assert outcome.column("SELECT created_frame FROM device_allocations") == [0, 1, 2]


def test_absurd_sizes_and_odd_names_are_kept(lab):
    outcome = lab.trace(
        r"""allocate(VK_WHOLE_SIZE, 0);
        NAME(DEVICE, device, "it's \"odd\" \xff\n");""",
        script="IN(vkAllocateMemory) call->result = VK_ERROR_OUT_OF_DEVICE_MEMORY;",
    )
    assert outcome.value("SELECT size FROM device_allocations") == 2.0**64
    assert outcome.value("SELECT name FROM objects WHERE type = 'VkDevice'") == (
        'it\'s "odd" \\xff\n'
    )


def test_the_layer_is_a_tool_and_offers_only_what_the_chain_has(lab):
    outcome = lab.trace("""
        VkPhysicalDeviceToolProperties tool = {TYPE(PHYSICAL_DEVICE_TOOL_PROPERTIES)};
        uint32_t count = 0;
        OK(vkGetPhysicalDeviceToolProperties(physical, &count, NULL));
        OK(vkGetPhysicalDeviceToolProperties(physical, &count, &tool));
        printf("%u %s %p", count, tool.name, GET(vkCmdCuLaunchKernelNVX));
    """)
    assert outcome.stdout == "1 vk-trace (nil)"


def test_an_app_written_with_the_vulkan_package(lab):
    script = lab.write(
        "app.py",
        """
import vulkan as vk
instance = vk.vkCreateInstance(vk.VkInstanceCreateInfo(), None)
queues = [vk.VkDeviceQueueCreateInfo(queueFamilyIndex=0, pQueuePriorities=[1.0])]
physical = vk.vkEnumeratePhysicalDevices(instance)[0]
device = vk.vkCreateDevice(physical, vk.VkDeviceCreateInfo(pQueueCreateInfos=queues), None)
vk.vkAllocateMemory(device, vk.VkMemoryAllocateInfo(allocationSize=12345), None)
vk.vkDestroyDevice(device, None)
""",
    )
    trace = lab.run([sys.executable, script]).trace
    assert [(leak.kind, leak.type, leak.bytes) for leak in trace.leaks] == [
        ("leaked", "VkDeviceMemory", 12345),
        ("at_exit", "VkInstance", 0),
    ]
    assert trace.metrics["leaks.bytes"] == 12345
    assert next(trace.db["violations"].rows)["rule"] == "object-leak"


def test_no_relation_copies_every_object_to_answer_a_query(cube):
    views = cube.column("SELECT name FROM sqlite_master WHERE type = 'view'")
    plans = {view: str(cube.rows(f"EXPLAIN QUERY PLAN SELECT * FROM {view}")) for view in views}
    assert [view for view, plan in plans.items() if "MATERIALIZE _lives" in plan] == []
