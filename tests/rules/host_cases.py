"""Allocators and drivers that misbehave."""

from tests.rules.case import Case

WAIT = "vkDeviceWaitIdle(device);"
SAMPLER = "DESTROY(Sampler, new_sampler());"
MINE = "vkDestroySampler(device, sampler_with(&mine), &mine);"
ALLOCATION = "(void *user, size_t size, size_t alignment, VkSystemAllocationScope scope)"
REALLOCATION = (
    "(void *user, void *old, size_t size, size_t alignment, VkSystemAllocationScope scope)"
)

# For drivers that would corrupt a real heap: blocks come from an array and are never reused.
ARENA = f"""
    _Alignas(4096) static char arena[1 << 20];
    static size_t used;
    static void *bump{ALLOCATION} {{ return arena + (used += 4096); }}
    static void forget(void *user, void *block) {{}}
    static void *regrow{REALLOCATION} {{
        return size ? memcpy(bump(user, size, alignment, scope), old ?: arena, size) : NULL;
    }}
    static VkAllocationCallbacks mine = {{NULL, bump, regrow, forget}};
"""


def in_wait(action):
    return f"IN(vkDeviceWaitIdle) {{ {action} }}"


def in_create(action):
    return f"IN(vkCreateSampler) {{ {action} }}"


def reallocating(size, alignment=8):
    return in_create(f"""
        char *block = strcpy(HOST(pfnAllocation, 16, {alignment}, SCOPE(COMMAND)), "fifteen letters");
        block = HOST(pfnReallocation, block, {size}, {alignment}, SCOPE(COMMAND));
        if ({size}) give_back(block);""")


PIPELINE_WITH_CACHE = """
    VkPipelineCache cache = MAKE(PipelineCache, NULL, TYPE(PIPELINE_CACHE_CREATE_INFO));
    VkPipeline pipeline;
    vkCreateComputePipelines(device, BAD ? 0 : cache, 1, &(VkComputePipelineCreateInfo){0}, NULL, &pipeline);
    DESTROY(Pipeline, pipeline), DESTROY(PipelineCache, cache);"""

DEFERRED = """
    VkDeferredOperationKHR operation;
    VkPipeline pipeline;
    GET(vkCreateDeferredOperationKHR)(device, NULL, &operation);
    GET(vkCreateRayTracingPipelinesKHR)(device, operation, 0, 1, NULL, NULL, &pipeline);
    pthread_t helper;
    pthread_create(&helper, NULL, join, operation), pthread_join(helper, NULL);
    DESTROY(Pipeline, pipeline);
    GET(vkDestroyDeferredOperationKHR)(device, operation, NULL);"""
JOIN = (
    "void *join(void *operation) { GET(vkDeferredOperationJoinKHR)(device, operation); return 0; }"
)

CASES = [
    Case(
        "cb-null-function",
        "VkAllocationCallbacks mine = good; if (BAD) mine.pfnReallocation = NULL;" + MINE,
        "VUID-VkAllocationCallbacks-pfnReallocation-00633",
    ),
    Case(
        "cb-internal-unpaired",
        "VkAllocationCallbacks mine = good; mine.pfnInternalAllocation = note;"
        "if (!BAD) mine.pfnInternalFree = note;" + MINE,
        "VUID-VkAllocationCallbacks-pfnInternalAllocation-00635",
        top="void note(void *u, size_t s, VkInternalAllocationType t, VkSystemAllocationScope c) {}",
    ),
    Case(
        "cb-calls-vulkan",
        "VkAllocationCallbacks mine = good; mine.pfnAllocation = nosy;" + MINE + WAIT,
        top=f"""void *nosy{ALLOCATION} {{
            if (BAD) vkDeviceWaitIdle(device);
            return good_allocation(user, size, alignment, scope); }}""",
    ),
    Case(
        "cb-wrong-thread",
        WAIT,
        top="void *work(void *c) { struct driver_call *call = c; give_back(take(8, DEVICE)); return 0; }",
        script=in_wait("""pthread_t own;
            if (BAD) pthread_create(&own, NULL, work, call), pthread_join(own, NULL);
            else work(call);"""),
    ),
    Case(
        "cb-outside-command",
        'BAD ? ((PFN_vkDeviceWaitIdle)vkGetDeviceProcAddr(device, "vkFutureCommand"))(device)'
        " : vkDeviceWaitIdle(device);",
        script="if (queue) give_back(take(8, DEVICE));",
    ),
    Case(
        "alloc-bad-alignment",
        WAIT,
        script=in_wait("give_back(HOST(pfnAllocation, 8, BAD ? 24 : 1, SCOPE(COMMAND)));"),
    ),
    Case("alloc-bad-scope", WAIT, script=in_wait("give_back(HOST(pfnAllocation, 8, 8, 4 + BAD));")),
    Case(
        "alloc-bad-scope",
        WAIT,
        says="VkInternalAllocationType",
        script=in_wait("HOST(pfnInternalAllocation, 8, BAD, 0); HOST(pfnInternalFree, 8, BAD, 0);"),
    ),
    Case(
        "alloc-misaligned",
        "mine.pfnAllocation = skewed;" + MINE,
        top=ARENA + f"void *skewed{ALLOCATION} {{ return bump(0, 0, 0, 0) + (BAD ? 4 : 8); }}",
    ),
    Case(  # a published allocator: plain realloc, asked for alignment 256
        "alloc-misaligned",
        "VkAllocationCallbacks mine = {NULL, aligned, plain, plain_free};" + MINE,
        says="pfnReallocation",
        top=f"""void *aligned{ALLOCATION} {{ return aligned_alloc(alignment, size); }}
            void *plain{REALLOCATION} {{ return realloc(old, size); }}
            void plain_free(void *user, void *block) {{ free(block); }}""",
        script=reallocating("64 * MiB", "BAD ? 256 : 16"),
    ),
    Case(
        "alloc-overlap",
        "mine.pfnAllocation = packed; VkSampler a = sampler_with(&mine);"
        + MINE
        + "vkDestroySampler(device, a, &mine);",
        top=ARENA + f"void *packed{ALLOCATION} {{ return arena + (used += size - 8 * BAD); }}",
    ),
    Case(
        "alloc-overlap",
        "mine.pfnReallocation = failing;" + MINE,
        top=ARENA + f"void *failing{REALLOCATION} {{ if (BAD) used -= 4096; return NULL; }}",
        script=in_create("""void *block = take(8, COMMAND);
            HOST(pfnReallocation, block, 64, 8, SCOPE(COMMAND));
            give_back(take(8, COMMAND)), give_back(block);"""),
    ),
    Case(
        "realloc-alignment-changed",
        WAIT,
        script=in_wait("give_back(HOST(pfnReallocation, take(8, COMMAND), 64, 8 << BAD, 0));"),
    ),
    Case(
        "realloc-content-lost",
        "mine.pfnReallocation = hasty;" + MINE,
        top=ARENA
        + f"void *hasty{REALLOCATION} {{ return memcpy(bump(0, 0, 0, 0), old, 15 - BAD); }}",
        script=reallocating(15),
    ),
    Case(  # a published allocator: a block for size 0
        "realloc-zero-not-free",
        "mine.pfnReallocation = eager;" + MINE,
        top=ARENA + f"void *eager{REALLOCATION} {{ return BAD ? bump(0, 0, 0, 0) : NULL; }}",
        script=reallocating(0),
        also={"scope-command-survives"},
    ),
    Case(
        "free-unknown-pointer", MINE, top=ARENA, script=in_create("give_back(BAD ? &used : NULL);")
    ),
    Case(
        "free-double",
        MINE,
        top=ARENA,
        script=in_create("void *block = take(8, COMMAND); REPEAT(1 + BAD) give_back(block);"),
    ),
    Case(
        "internal-unbalanced",
        WAIT,
        says="exceed",
        script=in_wait(
            "HOST(pfnInternalAllocation, 8, 0, 3); HOST(pfnInternalFree, 8 + BAD, 0, 3);"
        ),
    ),
    Case(
        "internal-unbalanced",
        WAIT,
        says="never as freed",
        script=in_wait(
            "HOST(pfnInternalAllocation, 8, 0, 3); HOST(pfnInternalFree, 8 - BAD, 0, 3);"
        ),
    ),
    Case(
        "select-not-most-specific",
        "VkAllocationCallbacks mine = good;" + MINE,
        script=in_create(
            "if (BAD) call->allocator = call->device_allocator; give_back(take(8, OBJECT));"
        ),
    ),
    Case(
        "select-not-most-specific",
        "VkCommandPool pool = MAKE(CommandPool, &good, TYPE(COMMAND_POOL_CREATE_INFO));"
        "vkCmdSetLineWidth(new_command_buffer(pool), 1); vkDestroyCommandPool(device, pool, &good);",
        script="""IN(vkCmdSetLineWidth) {
            if (BAD) call->allocator = call->device_allocator;
            give_back(take(8, OBJECT)); }""",
    ),
    Case(
        "scope-command-survives",
        WAIT,
        script=in_wait("void *block = take(8, COMMAND); if (!BAD) give_back(block);"),
    ),
    Case(
        "scope-command-survives",
        DEFERRED,
        says="vkCreateRayTracingPipelinesKHR",
        top=JOIN,
        script="""static void *block;
            IN(vkCreateRayTracingPipelinesKHR) block = take(8, COMMAND);
            IN(vkDeferredOperationJoinKHR) if (!BAD) give_back(block);""",
    ),
    Case(
        "scope-alloc-site",
        WAIT,
        script=in_wait("give_back(BAD ? take(8, OBJECT) : take(8, DEVICE));"),
    ),
    Case(
        "scope-alloc-site",
        PIPELINE_WITH_CACHE,
        says="cache scope",
        script="IN(vkCreateComputePipelines) give_back(take(8, CACHE));",
    ),
    Case(
        "scope-free-site",
        "VkSampler sampler = new_sampler();" + WAIT + "DESTROY(Sampler, sampler);",
        script="""static void *block;
            IN(vkCreateSampler) block = take(8, OBJECT);
            IN(vkDeviceWaitIdle) if (BAD) give_back(block);
            IN(vkDestroySampler) if (!BAD) give_back(block);""",
    ),
    Case(
        "scope-outlives-owner",
        SAMPLER,
        script="""static void *block;
            IN(vkCreateSampler) block = take(8, OBJECT);
            IN(vkDestroyDevice) if (!BAD) give_back(block);""",
    ),
    Case(
        "oom-wrong-result",
        "new_sampler();",
        script=in_create("""EXPECT(!take((size_t)1 << 62, OBJECT));
            call->result = BAD ? VK_ERROR_UNKNOWN : VK_ERROR_OUT_OF_HOST_MEMORY;"""),
    ),
    Case(
        "oom-create-leak",
        "new_sampler();",
        script=in_create("""void *block = take(8, OBJECT);
            if (!BAD) give_back(block);
            call->result = VK_ERROR_OUT_OF_HOST_MEMORY;"""),
    ),
    Case(
        "destroy-allocator-missing",
        "vkDestroySampler(device, sampler_with(&good), BAD ? NULL : &good);",
        "VUID-vkDestroySampler-sampler-01083",
    ),
    Case(
        "destroy-allocator-unexpected",
        "vkDestroyBuffer(device, new_buffer(4), BAD ? &good : NULL);",
        "VUID-vkDestroyBuffer-buffer-00924",
    ),
    Case(
        "destroy-allocator-differs",
        "struct tally tally; VkAllocationCallbacks other = GOOD_ALLOCATOR(&tally);"
        "vkDestroySampler(device, sampler_with(&good), BAD ? &mine : &other);",
        top=ARENA,
    ),
    Case(
        "object-leak",
        "VkSampler sampler = new_sampler(); if (!BAD) DESTROY(Sampler, sampler);",
        "VUID-vkDestroyDevice-device-05137",
    ),
]
