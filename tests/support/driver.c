/* A driver that draws nothing and obeys the memory rules until its script says otherwise. It has
 * what no real driver here has: several heaps, non-coherent and lazy memory, and deferral. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "script.h"

#define MiB (1ull << 20)
#define FLAG(name) VK_MEMORY_PROPERTY_##name
#define VISIBLE_COHERENT (FLAG(HOST_VISIBLE_BIT) | FLAG(HOST_COHERENT_BIT))
#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef const VkAllocationCallbacks *Allocator;

/* Every kind of object. */
typedef struct Thing {
    uintptr_t loader_data;
    VkAllocationCallbacks allocator;
    struct Thing *device, *child, *sibling;
    VkDeviceSize size;
    uint32_t type_bits;
    const char *requirements_query;
    void *mapping;
    VkPipeline *deferred_pipeline;
} Thing;

enum { LOADER_MAGIC = 0x01CDC0DE };

static void *plain_allocation(void *user, size_t size, size_t alignment, VkSystemAllocationScope scope) {
    return malloc(size);
}
static void plain_free(void *user, void *block) { free(block); }
static const VkAllocationCallbacks PLAIN = {NULL, plain_allocation, NULL, plain_free};

#pragma weak driver_script

static VkResult script(const char *command, Thing *device, Allocator allocator, void *answer) {
    Allocator inherited = device ? &device->allocator : &PLAIN;
    struct driver_call call = {command, allocator ?: inherited, inherited, answer, VK_SUCCESS};
    if (driver_script) driver_script(&call);
    return call.result;
}

static VkResult make(Thing *device, Allocator allocator, VkSystemAllocationScope scope, void *handle) {
    allocator = allocator ?: device ? &device->allocator : &PLAIN;
    Thing *thing = *(Thing **)handle = allocator->pfnAllocation(allocator->pUserData, sizeof *thing, 8, scope);
    if (!thing) return VK_ERROR_OUT_OF_HOST_MEMORY;
    *thing = (Thing){LOADER_MAGIC, *allocator, device};
    return VK_SUCCESS;
}

static void unmake(Thing *thing) {
    if (!thing) return;
    unmake(thing->sibling);
    unmake(thing->child);
    if (thing->mapping) munmap(thing->mapping, thing->size + 1);
    VkAllocationCallbacks allocator = thing->allocator;
    allocator.pfnFree(allocator.pUserData, thing);
}

static VkResult create(const char *command, Thing *device, Allocator allocator, void *handle) {
    return script(command, device, allocator, NULL)
               ?: make(device, allocator, VK_SYSTEM_ALLOCATION_SCOPE_OBJECT, handle);
}

static void destroy(const char *command, Thing *device, Thing *thing) {
    if (!script(command, device, thing ? &thing->allocator : NULL, NULL)) unmake(thing);
}

/* ---- Instance and device ---- */

static VkResult CreateInstance(const void *info, Allocator allocator, Thing **instance) {
    return make(NULL, allocator, VK_SYSTEM_ALLOCATION_SCOPE_INSTANCE, instance)
               ?: make(NULL, allocator, VK_SYSTEM_ALLOCATION_SCOPE_INSTANCE, &(*instance)->child);
}
static void DestroyInstance(Thing *instance) { unmake(instance); }

static VkResult EnumeratePhysicalDevices(Thing *instance, uint32_t *count, Thing **physical) {
#ifdef WITHOUT_DEVICES
    return *count = 0, VK_SUCCESS;
#endif
    if (physical) *physical = instance->child;
    return *count = 1, VK_SUCCESS;
}
static VkResult EnumerateInstanceVersion(uint32_t *version) { return *version = VK_API_VERSION_1_3, 0; }
static VkResult EnumerateInstanceExtensionProperties(const char *layer, uint32_t *count) {
    return *count = 0;
}

static VkResult EnumerateDeviceExtensionProperties(Thing *physical, const char *layer, uint32_t *count,
                                                   VkExtensionProperties *list) {
    static const VkExtensionProperties OFFERED[] = {
        {"VK_KHR_map_memory2", 1},           {"VK_EXT_memory_priority", 1},
        {"VK_EXT_memory_budget", 1},         {"VK_EXT_pageable_device_local_memory", 1},
        {"VK_NV_dedicated_allocation", 1},   {"VK_KHR_external_memory_fd", 1},
        {"VK_EXT_external_memory_host", 1},  {"VK_KHR_deferred_host_operations", 1},
        {"VK_EXT_debug_marker", 1},          {"VK_TEST_future_extension", 1}};
    if (list) memcpy(list, OFFERED, sizeof OFFERED);
    return *count = COUNT(OFFERED), VK_SUCCESS;
}

static void GetPhysicalDeviceProperties(Thing *physical, VkPhysicalDeviceProperties *properties) {
    *properties = (VkPhysicalDeviceProperties){
        VK_API_VERSION_1_3, VK_MAKE_API_VERSION(0, 1, 2, 3), .deviceName = "test device",
        .limits = {.maxMemoryAllocationCount = 5000, .nonCoherentAtomSize = 64,
                   .minMemoryMapAlignment = 64, .maxImageDimension2D = 4096,
                   .maxSamplerAllocationCount = 4000, .bufferImageGranularity = 1}};
    script("vkGetPhysicalDeviceProperties", NULL, NULL, properties);
}

static void GetPhysicalDeviceProperties2(Thing *physical, VkPhysicalDeviceProperties2 *answer) {
    GetPhysicalDeviceProperties(physical, &answer->properties);
    for (VkBaseOutStructure *item = answer->pNext; item; item = item->pNext) {
        if (item->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_3_PROPERTIES)
            ((VkPhysicalDeviceMaintenance3Properties *)item)->maxMemoryAllocationSize = 512 * MiB;
        if (item->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES)
            ((VkPhysicalDeviceVulkan11Properties *)item)->maxMemoryAllocationSize = 512 * MiB;
        if (item->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_MEMORY_HOST_PROPERTIES_EXT)
            ((VkPhysicalDeviceExternalMemoryHostPropertiesEXT *)item)->minImportedHostPointerAlignment = 4096;
        if (item->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES) {
            strcpy(((VkPhysicalDeviceDriverProperties *)item)->driverName, "test driver");
            script("vkGetPhysicalDeviceProperties2", NULL, NULL, item);
        }
    }
}

static void GetPhysicalDeviceMemoryProperties(Thing *physical, VkPhysicalDeviceMemoryProperties *memory) {
    *memory = (VkPhysicalDeviceMemoryProperties){
        TYPE_COUNT,
        {[LOCAL] = {FLAG(DEVICE_LOCAL_BIT), 0},
         [COHERENT] = {VISIBLE_COHERENT, 1},
         [NON_COHERENT] = {FLAG(HOST_VISIBLE_BIT) | FLAG(HOST_CACHED_BIT), 1},
         [CACHED] = {VISIBLE_COHERENT | FLAG(HOST_CACHED_BIT), 1},
         [LAZY] = {FLAG(DEVICE_LOCAL_BIT) | FLAG(LAZILY_ALLOCATED_BIT), 0},
         [PROTECTED] = {FLAG(DEVICE_LOCAL_BIT) | FLAG(PROTECTED_BIT), 0},
         [AMD_COHERENT] = {VISIBLE_COHERENT | FLAG(DEVICE_COHERENT_BIT_AMD), 1}},
        2,
        {{1024 * MiB, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}, {256 * MiB, 0}}};
    script("vkGetPhysicalDeviceMemoryProperties", NULL, NULL, memory);
}

static void GetPhysicalDeviceMemoryProperties2(Thing *physical, VkPhysicalDeviceMemoryProperties2 *answer) {
    GetPhysicalDeviceMemoryProperties(physical, &answer->memoryProperties);
    VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget = answer->pNext;
    if (!budget) return;
    for (uint32_t heap = 0; heap < VK_MAX_MEMORY_HEAPS; heap++) {
        budget->heapBudget[heap] = answer->memoryProperties.memoryHeaps[heap].size;
        budget->heapUsage[heap] = heap ? 0 : MiB;
    }
    script("vkGetPhysicalDeviceMemoryProperties2", NULL, NULL, budget);
}

static void GetPhysicalDeviceQueueFamilyProperties(Thing *physical, uint32_t *count,
                                                   VkQueueFamilyProperties *family) {
    if (family) *family = (VkQueueFamilyProperties){VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_SPARSE_BINDING_BIT, 3};
    *count = 1;
}
static void GetPhysicalDeviceFormatProperties(Thing *physical, VkFormat format, VkFormatProperties *can) {
    *can = (VkFormatProperties){0x7fff, 0x7fff, 0x7fff};
}
static VkResult GetPhysicalDeviceImageFormatProperties2(Thing *physical, const void *info,
                                                        VkImageFormatProperties2 *can) {
    can->imageFormatProperties = (VkImageFormatProperties){{4096, 4096, 1}, 13, 1, 1, 1024 * MiB};
    return VK_SUCCESS;
}

static VkResult CreateDevice(Thing *physical, const void *info, Allocator allocator, Thing **device) {
    VkResult result = make(NULL, allocator ?: &physical->allocator, VK_SYSTEM_ALLOCATION_SCOPE_DEVICE, device);
    if (!result && (result = make(*device, NULL, VK_SYSTEM_ALLOCATION_SCOPE_DEVICE, &(*device)->child)))
        unmake(*device);
    return result;
}
static void DestroyDevice(Thing *device) { destroy("vkDestroyDevice", device, device); }
static void GetDeviceQueue(Thing *device, uint32_t family, uint32_t index, Thing **queue) {
    for (*queue = device->child; index--; *queue = (*queue)->sibling)
        if (!(*queue)->sibling) make(device, NULL, VK_SYSTEM_ALLOCATION_SCOPE_DEVICE, &(*queue)->sibling);
}
static VkResult QueueSubmit(Thing *queue) { return script("vkQueueSubmit", queue->device, NULL, NULL); }
static VkResult DeviceWaitIdle(Thing *device) { return script("vkDeviceWaitIdle", device, NULL, NULL); }
static void FutureCommand(Thing *device) { script("vkFutureCommand", device, NULL, NULL); }

/* ---- Memory ---- */

static VkResult AllocateMemory(Thing *device, const VkMemoryAllocateInfo *info, Allocator allocator,
                               Thing **memory) {
    VkResult result = script("vkAllocateMemory", device, allocator, (void *)info)
                          ?: make(device, allocator, VK_SYSTEM_ALLOCATION_SCOPE_OBJECT, memory);
    if (!result) (*memory)->size = info->allocationSize;
    return result;
}
static void FreeMemory(Thing *device, Thing *memory) {
    if (!script("vkFreeMemory", device, NULL, NULL)) unmake(memory);
}

static VkResult MapMemory(Thing *device, Thing *memory, VkDeviceSize offset, VkDeviceSize size,
                          VkFlags flags, char **data) {
    if (!memory->mapping)
        memory->mapping = mmap(NULL, memory->size + 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    *data = (char *)memory->mapping + offset;
    return script("vkMapMemory", device, NULL, data);
}
static VkResult MapMemory2KHR(Thing *device, const VkMemoryMapInfo *info, char **data) {
    return MapMemory(device, (Thing *)info->memory, info->offset, info->size, 0, data);
}
static VkResult FlushMappedMemoryRanges(Thing *device) {
    return script("vkFlushMappedMemoryRanges", device, NULL, NULL);
}
static void GetDeviceMemoryCommitment(Thing *device, Thing *memory, VkDeviceSize *bytes) {
    *bytes = memory->size / 2;
    script("vkGetDeviceMemoryCommitment", device, NULL, bytes);
}

static VkResult GetMemoryHostPointerPropertiesEXT(Thing *device, uint32_t type, const void *pointer,
                                                  VkMemoryHostPointerPropertiesEXT *answer) {
    return answer->memoryTypeBits = 1 << CACHED, VK_SUCCESS;
}

static VkResult CreateBuffer(Thing *device, const VkBufferCreateInfo *info, Allocator allocator, Thing **buffer) {
    VkResult result = create("vkCreateBuffer", device, allocator, buffer);
    if (result) return result;
    (*buffer)->size = info->size, (*buffer)->type_bits = ~(1u << LAZY);
    (*buffer)->requirements_query = "vkGetBufferMemoryRequirements";
    return VK_SUCCESS;
}
static VkResult CreateImage(Thing *device, const VkImageCreateInfo *info, Allocator allocator, Thing **image) {
    VkResult result = create("vkCreateImage", device, allocator, image);
    if (result) return result;
    (*image)->size = info->extent.width * info->extent.height * 4;
    (*image)->requirements_query = "vkGetImageMemoryRequirements";
    (*image)->type_bits = info->usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT ? ~0u : ~(1u << LAZY);
    return VK_SUCCESS;
}
static void GetRequirements(Thing *device, Thing *resource, VkMemoryRequirements *needs) {
    *needs = (VkMemoryRequirements){resource->size, 256, resource->type_bits & ((1 << TYPE_COUNT) - 1)};
    script(resource->requirements_query, device, NULL, needs);
}
static void GetRequirements2(Thing *device, const VkImageMemoryRequirementsInfo2 *info,
                             VkMemoryRequirements2 *answer) {
    GetRequirements(device, (Thing *)info->image, &answer->memoryRequirements);
    if (answer->pNext) script("vkGetMemoryRequirements2", device, NULL, answer->pNext);
}
static void GetImageSparseMemoryRequirements(Thing *device, Thing *image, uint32_t *count,
                                             VkSparseImageMemoryRequirements *needs) {
    if (needs) *needs = (VkSparseImageMemoryRequirements){{VK_IMAGE_ASPECT_COLOR_BIT, {8, 8, 1}}};
    *count = 1;
}
static VkResult BindBufferMemory2(Thing *device, uint32_t count, VkBindBufferMemoryInfo *binds) {
    return script("vkBindBufferMemory2", device, NULL, binds);
}

/* ---- Pools ---- */

static VkResult add_to_pool(const char *command, Thing *pool, uint32_t count, Thing **things) {
    for (uint32_t i = 0; i < count; i++) {
        VkResult result = create(command, pool->device, &pool->allocator, &things[i]);
        if (result) return result;
        things[i]->sibling = pool->child;
        pool->child = things[i];
    }
    return VK_SUCCESS;
}
static VkResult AllocateCommandBuffers(Thing *device, const VkCommandBufferAllocateInfo *info, Thing **buffers) {
    return add_to_pool("vkAllocateCommandBuffers", (Thing *)info->commandPool, info->commandBufferCount, buffers);
}
/* Handles that are not dispatchable need not be unique. */
static VkResult AllocateDescriptorSets(Thing *device, const VkDescriptorSetAllocateInfo *info, uint64_t *sets) {
    for (uint32_t i = 0; i < info->descriptorSetCount; i++) sets[i] = 0x5e7;
    return VK_SUCCESS;
}
static void CmdSetLineWidth(Thing *buffer) {
    script("vkCmdSetLineWidth", buffer->device, &buffer->allocator, NULL);
}

/* ---- Pipelines ---- */

static VkResult CreateComputePipelines(Thing *device, Thing *cache, uint32_t count, const void *infos,
                                       Allocator allocator, Thing **pipelines) {
    VkResult worst = VK_SUCCESS;
    for (uint32_t i = 0; i < count; i++) {
        pipelines[i] = NULL;
        worst = create("vkCreateComputePipelines", device, allocator, &pipelines[i]) ?: worst;
    }
    return worst;
}
static VkResult GetPipelineCacheData(Thing *device, Thing *cache) {
    return script("vkGetPipelineCacheData", device, &cache->allocator, NULL);
}
static VkResult MergePipelineCaches(Thing *device, Thing *cache) {
    return script("vkMergePipelineCaches", device, &cache->allocator, NULL);
}
static VkResult CreatePipelineBinariesKHR(Thing *device, const void *info, Allocator allocator,
                                          VkPipelineBinaryHandlesInfoKHR *out) {
    out->pipelineBinaryCount = 1;
    return out->pPipelineBinaries ? create("", device, allocator, out->pPipelineBinaries) : VK_SUCCESS;
}
static VkResult CreateDeferredOperationKHR(Thing *device, Allocator allocator, Thing **operation) {
    return create("vkCreateDeferredOperationKHR", device, allocator, operation);
}
static VkResult CreateRayTracingPipelinesKHR(Thing *device, Thing *operation, Thing *cache, uint32_t count,
                                             const void *infos, Allocator allocator, VkPipeline *pipeline) {
    operation->deferred_pipeline = pipeline;
    script("vkCreateRayTracingPipelinesKHR", device, allocator, NULL);
    return VK_OPERATION_DEFERRED_KHR;
}
static VkResult DeferredOperationJoinKHR(Thing *device, Thing *operation) {
    VkResult joined = VK_SUCCESS;
    return script("vkDeferredOperationJoinKHR", device, NULL, &joined)
               ?: make(device, NULL, VK_SYSTEM_ALLOCATION_SCOPE_OBJECT, operation->deferred_pipeline) ?: joined;
}

/* ---- Everything else ---- */

#define CREATE(Type)                                                                                \
    static VkResult Create##Type(Thing *device, const void *info, Allocator allocator, Thing **out) { \
        return create("vkCreate" #Type, device, allocator, out);                                    \
    }
#define DESTROY(Type) \
    static void Destroy##Type(Thing *device, Thing *thing) { destroy("vkDestroy" #Type, device, thing); }
#define SIMPLE_TYPES(X) \
    X(Sampler) X(Fence) X(Semaphore) X(CommandPool) X(PipelineCache) X(DescriptorPool) X(DescriptorSetLayout) \
    X(BufferView) X(ImageView) X(PipelineLayout) X(ShaderModule)
#define DESTROYED_TYPES(X) \
    SIMPLE_TYPES(X) X(Buffer) X(Image) X(Pipeline) X(PipelineBinaryKHR) X(DeferredOperationKHR)
SIMPLE_TYPES(CREATE)
DESTROYED_TYPES(DESTROY)

/* Dispatchable, but the loader never learns of it. */
CREATE(ExternalComputeQueueNV)
DESTROY(ExternalComputeQueueNV)
static void GetExternalComputeQueueDataNV(Thing *queue, void *parameters, char *data) { strcpy(data, "blob"); }

static VkDeviceAddress GetBufferDeviceAddress(Thing *device, const VkBufferDeviceAddressInfo *info) {
    return (uintptr_t)info->buffer << 12;
}

static VkResult succeed(void) { return VK_SUCCESS; }

static PFN_vkVoidFunction GetDeviceProcAddr(void *handle, const char *name) {
#define OWN(name) {"vk" #name, name},
#define CREATOR(Type) OWN(Create##Type)
#define DESTROYER(Type) OWN(Destroy##Type)
#define NOTHING(name) {"vk" #name, succeed},
    static const struct { const char *name; void *function; } COMMANDS[] = {
        OWN(GetDeviceProcAddr) OWN(CreateInstance) OWN(DestroyInstance) OWN(EnumeratePhysicalDevices)
        OWN(EnumerateInstanceVersion) OWN(EnumerateInstanceExtensionProperties)
        OWN(EnumerateDeviceExtensionProperties) OWN(GetPhysicalDeviceProperties)
        OWN(GetPhysicalDeviceProperties2) OWN(GetPhysicalDeviceMemoryProperties)
        OWN(GetPhysicalDeviceMemoryProperties2) OWN(GetPhysicalDeviceQueueFamilyProperties)
        OWN(GetPhysicalDeviceFormatProperties) OWN(GetPhysicalDeviceImageFormatProperties2)
        OWN(CreateDevice) OWN(DestroyDevice) OWN(GetDeviceQueue) OWN(QueueSubmit) OWN(DeviceWaitIdle)
        OWN(FutureCommand) OWN(AllocateMemory) OWN(FreeMemory) OWN(MapMemory) OWN(MapMemory2KHR)
        OWN(FlushMappedMemoryRanges) OWN(GetDeviceMemoryCommitment) OWN(CreateBuffer) OWN(CreateImage)
        OWN(AllocateCommandBuffers) OWN(CmdSetLineWidth) OWN(CreateComputePipelines)
        OWN(GetPipelineCacheData) OWN(MergePipelineCaches) OWN(CreatePipelineBinariesKHR)
        OWN(CreateDeferredOperationKHR) OWN(CreateRayTracingPipelinesKHR) OWN(DeferredOperationJoinKHR)
        OWN(CreateExternalComputeQueueNV) OWN(DestroyExternalComputeQueueNV) OWN(GetExternalComputeQueueDataNV)
        SIMPLE_TYPES(CREATOR) DESTROYED_TYPES(DESTROYER)
        {"vkRegisterDeviceEventEXT", CreateFence},
        {"vkCreateFutureSampler", CreateSampler},
        {"vkGetBufferMemoryRequirements", GetRequirements},
        {"vkGetImageMemoryRequirements", GetRequirements},
        {"vkGetBufferMemoryRequirements2", GetRequirements2},
        {"vkGetImageMemoryRequirements2", GetRequirements2},
        NOTHING(GetPhysicalDeviceFeatures) NOTHING(GetPhysicalDeviceImageFormatProperties)
        NOTHING(GetPhysicalDeviceSparseImageFormatProperties) NOTHING(UnmapMemory)
        NOTHING(UnmapMemory2KHR) NOTHING(InvalidateMappedMemoryRanges) NOTHING(BindBufferMemory)
        OWN(BindBufferMemory2) NOTHING(BindImageMemory) NOTHING(BindImageMemory2)
        NOTHING(SetDeviceMemoryPriorityEXT) NOTHING(QueueWaitIdle) NOTHING(BeginCommandBuffer)
        NOTHING(EndCommandBuffer) NOTHING(GetDeferredOperationResultKHR)
        OWN(GetImageSparseMemoryRequirements) NOTHING(QueueBindSparse)
        NOTHING(WaitForFences) NOTHING(GetFenceStatus) NOTHING(WaitSemaphores) NOTHING(QueueSubmit2)
        NOTHING(CmdFillBuffer) NOTHING(GetFenceFdKHR) NOTHING(GetSemaphoreFdKHR)
        OWN(GetMemoryHostPointerPropertiesEXT) NOTHING(GetMemoryFdKHR) NOTHING(GetMemoryFdPropertiesKHR)
        OWN(AllocateDescriptorSets) NOTHING(FreeDescriptorSets) NOTHING(ResetDescriptorPool)
        NOTHING(UpdateDescriptorSets) NOTHING(CmdBindPipeline) NOTHING(CmdBindDescriptorSets) NOTHING(CmdDispatch)
        NOTHING(CmdCopyBuffer) NOTHING(CmdPipelineBarrier) NOTHING(CmdTraceRaysKHR) OWN(GetBufferDeviceAddress)
        NOTHING(DebugMarkerSetObjectNameEXT)};
    for (size_t i = 0; i < COUNT(COMMANDS); i++)
        if (!strcmp(name, COMMANDS[i].name)) return COMMANDS[i].function;
    return NULL;
}

PFN_vkVoidFunction vk_icdGetInstanceProcAddr(void *instance, const char *name) {
    return GetDeviceProcAddr(instance, name);
}

VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
    if (*version > 5) *version = 5;
    return VK_SUCCESS;
}
