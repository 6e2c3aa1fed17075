/* Usage: workloads NAME COUNT. Prints the seconds that its loop took. */
#include <time.h>

#include "app.h"

static void churn(int count) {
    REPEAT(count) {
        VkBuffer buffer = new_buffer(4 * KiB);
        VkDeviceMemory memory = allocate(4 * KiB, 0);
        vkBindBufferMemory(device, buffer, memory, 0);
        map(memory, 0, VK_WHOLE_SIZE);
        flush(memory, 0, VK_WHOLE_SIZE);
        unmap(memory);
        DESTROY(Buffer, buffer);
        release(memory);
    }
}

static void record(int submits) {
    VkCommandPool pool = MAKE(CommandPool, NULL, TYPE(COMMAND_POOL_CREATE_INFO),
                              .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT);
    VkCommandBuffer commands = new_command_buffer(pool);
    REPEAT(submits) {
        begin(commands);
        REPEAT(1000) vkCmdSetLineWidth(commands, 1);
        run(commands);
    }
    DESTROY(CommandPool, pool);
}

static void sets(int frames) {
    VkDescriptorPool pool = new_descriptor_pool();
    VkDescriptorSetLayout layout = new_set_layout();
    REPEAT(frames) {
        vkResetDescriptorPool(device, pool, 0);
        REPEAT(3000) new_descriptor_set(pool, layout);
        end_frame();
    }
    DESTROY(DescriptorSetLayout, layout);
    DESTROY(DescriptorPool, pool);
}

/* Two frames are in flight, and each frees the staging buffers of the one that has ended. */
static void uploads(int frames) {
    enum { EACH_FRAME = 20, COPIES = 25 };
    struct { VkCommandPool pool; VkCommandBuffer commands; VkFence done; VkBuffer buffers[EACH_FRAME]; VkDeviceMemory memory[EACH_FRAME]; }
        slots[2] = {0}, *slot;
    VkBuffer target = new_buffer(64 * KiB);
    VkDeviceMemory block = allocate(64 * KiB, 0);
    vkBindBufferMemory(device, target, block, 0);
    REPEAT(2) {
        slots[i].commands = new_command_buffer(slots[i].pool = new_command_pool());
        slots[i].done = MAKE(Fence, NULL, TYPE(FENCE_CREATE_INFO), .flags = VK_FENCE_CREATE_SIGNALED_BIT);
    }
    for (int frame = 0; slot = &slots[frame % 2], frame < frames + 2; frame++) {
        vkWaitForFences(device, 1, &slot->done, VK_TRUE, ~0ull);
        REPEAT(EACH_FRAME) DESTROY(Buffer, slot->buffers[i]), release(slot->memory[i]);
        if (frame >= frames) {
            DESTROY(Fence, slot->done), DESTROY(CommandPool, slot->pool);
            continue;
        }
        vkResetFences(device, 1, &slot->done), vkResetCommandPool(device, slot->pool, 0), begin(slot->commands);
        REPEAT(EACH_FRAME) {
            vkBindBufferMemory(device, slot->buffers[i] = new_buffer(16 * KiB), slot->memory[i] = allocate(16 * KiB, 0), 0);
            memset(map(slot->memory[i], 0, VK_WHOLE_SIZE), frame, 16 * KiB), unmap(slot->memory[i]);
            for (VkDeviceSize at = 0; at < COPIES * 256; at += 256)
                vkCmdCopyBuffer(slot->commands, slot->buffers[i], target, 1, &(VkBufferCopy){at, at, 256});
        }
        vkEndCommandBuffer(slot->commands);
        vkQueueSubmit(queue, 1, &(VkSubmitInfo){TYPE(SUBMIT_INFO), .commandBufferCount = 1, .pCommandBuffers = &slot->commands},
                      slot->done);
    }
    DESTROY(Buffer, target), release(block);
}

static void hold(int count) {
    VkBuffer *buffers = malloc(count * sizeof *buffers);
    VkDeviceMemory block = allocate(count * 256ull, 0);
    REPEAT(count) vkBindBufferMemory(device, buffers[i] = new_buffer(256), block, i * 256ull);
    REPEAT(count) DESTROY(Buffer, buffers[i]);
    release(block);
    free(buffers);
}

/* Each number leaks from a stack of its own: its bits choose the way down. */
__attribute__((noinline)) static void descend(int number, int depth) {
    static volatile int turns;
    if (!depth) vkBindBufferMemory(device, new_buffer(KiB), allocate(KiB, 0), 0);
    else if (number & 1) descend(number >> 1, depth - 1), turns++;
    else descend(number >> 1, depth - 1), turns--;
}

static void stacks(int count) {
    REPEAT(count) descend(i, 16), end_frame();
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    static const struct { const char *name; void (*run)(int); } WORKLOADS[] = {
        {"churn", churn}, {"record", record}, {"sets", sets}, {"uploads", uploads},
        {"hold", hold}, {"stacks", stacks}};
    EXPECT(argc == 3);
    start();
    double began = now();
    for (size_t at = 0; at < sizeof WORKLOADS / sizeof *WORKLOADS; at++)
        if (!strcmp(argv[1], WORKLOADS[at].name)) (WORKLOADS[at].run)(atoi(argv[2]));
    printf("loop %f\n", now() - began);
    stop();
}
