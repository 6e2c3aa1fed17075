/* Makes a software device late or early for certain, in a way that no layer can see.
 *
 * Each submit has a door: a page of imported memory, which a small submit beside it fills. While the
 * page is inaccessible, the driver's queue thread stays in the fault handler. */
#pragma once
#include <sys/mman.h>

#include "app.h"

enum { DOOR = 64 << 10 };

/* A late device starts a submit when the host waits for it. An early one ends it before the host goes on. */
static enum pace { LATE, EARLY } pace;
static char *doors;
static VkBuffer door_buffer;
static VkDeviceMemory door_memory;
static VkCommandBuffer knocks[IN_FLIGHT];

static void begin_shared(VkCommandBuffer commands, VkFlags usage, VkCommandBufferInheritanceInfo *inherited) {
    usage |= VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT;
    OK(vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){TYPE(COMMAND_BUFFER_BEGIN_INFO), NULL, usage, inherited}));
}

static void barrier(VkCommandBuffer commands) {
    VkMemoryBarrier all = {TYPE(MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT,
                           VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &all, 0, NULL, 0, NULL);
}

static void try_again_soon(int number, siginfo_t *fault, void *context) {
    if ((size_t)((char *)fault->si_addr - doors) < IN_FLIGHT * DOOR) usleep(100);
    else signal(number, SIG_DFL);
}

static void make_doors(VkCommandPool pool) {
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = try_again_soon, .sa_flags = SA_SIGINFO}, NULL);
    doors = aligned_alloc(DOOR, IN_FLIGHT * DOOR);
    VkFlags host = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
    door_memory = allocate_with(IN_FLIGHT * DOOR, 0, (&(VkImportMemoryHostPointerInfoEXT){TYPE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT), NULL, host, doors}));
    door_buffer = MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), .size = IN_FLIGHT * DOOR, .usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT,
                       .pNext = &(VkExternalMemoryBufferCreateInfo){TYPE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO), NULL, host});
    OK(vkBindBufferMemory(device, door_buffer, door_memory, 0));
    REPEAT(IN_FLIGHT) {
        begin_shared(knocks[i] = new_command_buffer(pool), 0, NULL);
        barrier(knocks[i]), vkCmdFillBuffer(knocks[i], door_buffer, i * DOOR, 4, 1), barrier(knocks[i]);
        vkEndCommandBuffer(knocks[i]);
    }
}

static void *door_of(int number) { return doors + number % IN_FLIGHT * DOOR; }
static void open_door(int number) { mprotect(door_of(number), DOOR, PROT_READ | PROT_WRITE); }
static void open_doors(void) { REPEAT(IN_FLIGHT) open_door(i); }

static void knock(int number) {
    OK(vkQueueSubmit(queue, 1, &(VkSubmitInfo){TYPE(SUBMIT_INFO), .commandBufferCount = 1, .pCommandBuffers = &knocks[number % IN_FLIGHT]}, 0));
}

static void before_submit(int number) {
    if (pace == LATE) mprotect(door_of(number), DOOR, PROT_NONE), knock(number);
}

static void after_submit(int number) {
    _Atomic uint32_t *word = door_of(number);
    if (pace == EARLY)
        for (*word = 0, knock(number); !*word;) usleep(100);
}
