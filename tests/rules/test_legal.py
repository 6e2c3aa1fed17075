"""What the specification allows is never reported; what real drivers break is, but quietly."""

import pytest

from tests.rules.host_cases import DEFERRED, JOIN, WAIT, in_create, in_wait

LEGAL = {
    "freeing NULL": (WAIT, in_wait("give_back(NULL);"), ""),
    "other user data at destroy": (
        "struct tally tally; VkAllocationCallbacks other = GOOD_ALLOCATOR(&tally);"
        "vkDestroySampler(device, sampler_with(&good), &other);",
        "",
        "",
    ),
    "concurrent callbacks": (
        "pthread_t threads[8]; REPEAT(8) pthread_create(&threads[i], NULL, churn, NULL);"
        "REPEAT(8) pthread_join(threads[i], NULL);",
        in_create("give_back(HOST(pfnReallocation, take(8, COMMAND), 99, 8, SCOPE(COMMAND)));"),
        "void *churn(void *unused) {"
        " REPEAT(500) vkDestroySampler(device, sampler_with(&good), &good); return NULL; }",
    ),
    "callbacks in a join": (
        DEFERRED,
        "IN(vkDeferredOperationJoinKHR) give_back(take(8, COMMAND)), give_back(take(8, CACHE));",
        JOIN,
    ),
    "success after a failed host allocation": (
        "DESTROY(Sampler, new_sampler());",
        in_create("EXPECT(!take((size_t)1 << 62, OBJECT));"),
        "",
    ),
    "freeing mapped, bound or no memory": (
        """VkBuffer buffer = new_buffer(256);
        VkDeviceMemory memory = allocate(256, CACHED);
        vkBindBufferMemory(device, buffer, memory, 0), map(memory, 0, 256);
        release(memory), release(VK_NULL_HANDLE), DESTROY(Buffer, buffer), DESTROY(Buffer, 0);""",
        "",
        "",
    ),
    "overlapping binds": (
        """VkBuffer a = new_buffer(512), b = new_buffer(512);
        VkDeviceMemory memory = allocate(1024, LOCAL);
        vkBindBufferMemory(device, a, memory, 0), vkBindBufferMemory(device, b, memory, 256);
        DESTROY(Buffer, a), DESTROY(Buffer, b), release(memory);""",
        "",
        "",
    ),
    "an unaligned map of coherent memory": (
        "VkDeviceMemory memory = allocate(999, COHERENT); map(memory, 3, 5); release(memory);",
        "",
        "",
    ),
    "ending without destroying anything": ("allocate(1, 0); new_sampler(); exit(0);", "", ""),
    "an image that is disjoint by its extended flags": (
        """DESTROY(Image, image_with(.pNext = &(VkImageCreateFlags2CreateInfoKHR){
            TYPE(IMAGE_CREATE_FLAGS_2_CREATE_INFO_KHR), .flags = VK_IMAGE_CREATE_DISJOINT_BIT}));""",
        'IN(vkGetImageMemoryRequirements) EXPECT(!"the whole of a disjoint image is asked about");',
        "",
    ),
    "binding tile memory, which has requirements of its own": (
        """VkImage image = new_image();
        VkDeviceMemory memory = allocate(1024, TYPE_COUNT);
        vkBindImageMemory2(device, 1, &(VkBindImageMemoryInfo){TYPE(BIND_IMAGE_MEMORY_INFO), NULL, image, memory});
        DESTROY(Image, image), release(memory);""",
        """IN(vkGetPhysicalDeviceMemoryProperties) {
            VkPhysicalDeviceMemoryProperties *memory = call->answer;
            memory->memoryTypes[LAZY] = memory->memoryTypes[PROTECTED] = memory->memoryTypes[AMD_COHERENT] = memory->memoryTypes[LOCAL];
            memory->memoryTypes[memory->memoryTypeCount++] = (VkMemoryType){VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 2};
            memory->memoryHeaps[memory->memoryHeapCount++] =
                (VkMemoryHeap){MiB, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT | VK_MEMORY_HEAP_TILE_MEMORY_BIT_QCOM};
        }""",
        "",
    ),
}


@pytest.mark.parametrize("name", LEGAL)
def test_never_reported(lab, name):
    body, script, top = LEGAL[name]
    outcome = lab.trace(body, script=script, top=top)
    assert outcome.trace.status == "complete"
    assert outcome.trace.violations == []
    assert outcome.said == []


def test_each_bind_of_a_failed_call_has_its_own_result(lab):
    body = """VkDeviceMemory memory = allocate(512, LOCAL);
        VkResult results[2];
        VkBindMemoryStatus statuses[2];
        VkBindBufferMemoryInfo binds[2];
        REPEAT(2) {
            statuses[i] = (VkBindMemoryStatus){TYPE(BIND_MEMORY_STATUS), .pResult = &results[i]};
            binds[i] = (VkBindBufferMemoryInfo){TYPE(BIND_BUFFER_MEMORY_INFO), &statuses[i], new_buffer(256), memory, 256 * i};
        }
        EXPECT(vkBindBufferMemory2(device, 2, binds) < 0);
        OK(vkBindBufferMemory(device, binds[1].buffer, memory, 256));
        exit(0);"""
    script = """IN(vkBindBufferMemory2) REPEAT(2)
        call->result = *((VkBindMemoryStatus *)((VkBindBufferMemoryInfo *)call->answer)[i].pNext)->pResult = -2 * i;"""
    outcome = lab.trace(body, script=script)
    assert outcome.trace.violations == []
    assert outcome.column("SELECT offset FROM bindings ORDER BY 1") == [0, 256]


def test_an_image_is_transient_by_its_extended_usage(lab):
    body = """VkMemoryRequirements needs;
        vkGetImageMemoryRequirements(device, image_with(.usage = 1, .pNext = &(VkImageUsageFlags2CreateInfoKHR){
            TYPE(IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR), .usage = VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT}), &needs);
        printf("%x", needs.memoryTypeBits), exit(0);"""
    assert lab.trace(body, profile="mobile").stdout == "f"  # with the lazily allocated type


def test_a_deferred_pipeline_owns_what_its_join_allocated(lab):
    outcome = lab.trace(DEFERRED, script="", top=JOIN)
    assert outcome.rows(
        "SELECT objects.command, block.command FROM host_allocations AS block "
        "JOIN objects ON objects.id = object_id WHERE type = 'VkPipeline'"
    ) == [("vkCreateRayTracingPipelinesKHR", "vkDeferredOperationJoinKHR")]


def test_driver_findings_take_one_line_and_stop_nothing(lab):
    outcome = lab.cli("run --on-violation abort -o out.db -- vkcube --c 5")
    assert outcome.returncode == 0
    (line,) = (line for line in outcome.stderr.splitlines() if "cb-wrong-thread" in line)
    assert "llvmpipe Mesa " in line


def test_the_driver_is_not_blamed_when_the_app_destroys_twice(lab):
    script = """static void *block;
        IN(vkCreateSampler) block = take(8, OBJECT);
        IN(vkDestroySampler) { static int again; call->device_allocator->pfnFree(call->device_allocator->pUserData, block); if (again++) _exit(0); }"""
    top = "void keep(void *user, void *block) {} VkAllocationCallbacks mine = {NULL, good_allocation, good_reallocation, keep};"
    body = "VkSampler sampler = new_sampler(); REPEAT(2) DESTROY(Sampler, sampler);"
    outcome = lab.trace(body, script=script, top=top, before="device_allocator = &mine;")
    assert "free-double" not in outcome.rules
