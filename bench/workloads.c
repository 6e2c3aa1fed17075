/* Usage: workloads churn|record|stacks COUNT. Prints the seconds that its loop took. */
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
    EXPECT(argc == 3);
    start();
    double began = now();
    (!strcmp(argv[1], "churn") ? churn : !strcmp(argv[1], "record") ? record : stacks)(atoi(argv[2]));
    printf("loop %f\n", now() - began);
    stop();
}
