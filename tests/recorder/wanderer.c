/* Usage: wanderer SEED FRAMES. An engine whose habits and faults follow from the seed. It keeps a
 * link to its journal, as that of a trace named `kept`. */
#include "app.h"
#include "engine.h"

#define ONE_IN(count) (rand() % (count) == 0)

enum habit {
    STREAMS, STAGES, WRITES, DRAWS, RECORDS, NAMES, HAS_HELPER, BURSTS,
    LEAKS, HOARDS, THRASHES, MISALIGNS, MAPS_TWICE, OVERREACHES, HABITS
};
static int has[HABITS], frame;

struct staged { VkBuffer buffer; VkDeviceMemory memory; int until; };
static struct staged in_flight[4096];
static VkDeviceMemory uniforms, hoard[4096];
static int hoarded;

APART struct staged stage(VkDeviceSize size) {
    struct staged made = {new_buffer(size)};
    made.memory = allocate(size, 0);
    if (has[NAMES]) NAME(BUFFER, made.buffer, ONE_IN(2) ? "left" : "right");
    if (!made.memory) return made;
    vkBindBufferMemory(device, made.buffer, made.memory, 0);
    if (map(made.memory, 0, VK_WHOLE_SIZE)) {
        flush(made.memory, has[MISALIGNS] && ONE_IN(20), VK_WHOLE_SIZE);
        if (!ONE_IN(50)) unmap(made.memory);
    }
    return made;
}

APART void retire(struct staged *done) {
    DESTROY(Buffer, done->buffer);
    if (!(has[LEAKS] && ONE_IN(60))) release(done->memory);
    *done = (struct staged){0};
}

APART void upload(void) {
    REPEAT(4096) if (in_flight[i].buffer && in_flight[i].until <= frame) retire(&in_flight[i]);
    int count = has[BURSTS] && ONE_IN(30) ? 150 : rand() % 12;
    for (struct staged *free = in_flight; count; free++) {
        if (free->buffer) continue;
        *free = stage(KiB << rand() % 3), count--;
        free->until = frame + (ONE_IN(15) ? rand() % 30 : 2);
        if (ONE_IN(2)) retire(free);
    }
}

APART void write_uniforms(void) {
    REPEAT(20) if (map(uniforms, 0, 256)) flush(uniforms, 0, 256), unmap(uniforms);
}

APART void *help(void *unused) {
    VkSampler samplers[30];
    REPEAT(30) samplers[i] = sampler_with(i % 2 ? &good : NULL);
    REPEAT(30) vkDestroySampler(device, samplers[i], i % 2 ? &good : NULL);
    return unused;
}

APART void commit_faults(void) {
    if (has[HOARDS]) hoard[hoarded++] = allocate(96 * KiB, 0);
    if (has[HOARDS] && ONE_IN(10)) KEEP(picture(64));
    if (has[THRASHES]) release(allocate(8 * MiB, 0));
    if (has[LEAKS] && ONE_IN(25)) new_sampler();
    if (has[OVERREACHES] && ONE_IN(20)) release(allocate(1ull << 50, 0));
    if (has[MAPS_TWICE] && ONE_IN(30)) map(uniforms, 0, 64), map(uniforms, 64, 64), unmap(uniforms);
}

int main(int argc, char **argv) {
    srand(atoi(argv[1]) * 7919 + 1);
    REPEAT(HABITS) has[i] = i < LEAKS ? !ONE_IN(4) : ONE_IN(3);
    start();
    char journal[4096];
    snprintf(journal, sizeof journal, "%s.vkjournal", getenv("VK_TRACE_OUTPUT"));
    EXPECT(!link(journal, "kept.vkjournal"));

    load_scene();
    uniforms = allocate(64 * KiB, 0);
    VkDescriptorSetLayout layout = new_set_layout();
    VkDescriptorPool pools[] = {new_descriptor_pool(), new_descriptor_pool()};
    VkCommandPool pool = new_command_pool();
    VkCommandBuffer commands = new_command_buffer(pool);
    for (; frame < atoi(argv[2]); frame++) {
        pthread_t helper;
        if (has[HAS_HELPER] && frame % 4 == 0) pthread_create(&helper, NULL, help, NULL);
        if (has[STAGES]) upload();
        if (frame % 11 == 5) MARK("step");
        if (has[WRITES]) write_uniforms();
        if (has[DRAWS]) {
            vkResetDescriptorPool(device, pools[frame % 2], 0);
            for (int left = 50 + rand() % 50; left; left--) new_descriptor_set(pools[frame % 2], layout);
        }
        commit_faults();
        if (frame % 7 == 3) MARK("step");
        if (has[RECORDS]) {
            vkResetCommandPool(device, pool, 0), begin(commands);
            for (int left = rand() % 100; left; left--) vkCmdSetLineWidth(commands, 1);
            vkEndCommandBuffer(commands);
        }
        if (has[STREAMS]) draw(1);
        else end_frame();
        if (has[HAS_HELPER] && frame % 4 == 0) pthread_join(helper, NULL);
    }

    if (ONE_IN(4)) upload(), abort();
    if (ONE_IN(4)) return 0;
    REPEAT(4096) if (in_flight[i].buffer) retire(&in_flight[i]);
    REPEAT(hoarded) release(hoard[i]);
    REPEAT(2) DESTROY(DescriptorPool, pools[i]);
    DESTROY(CommandPool, pool), DESTROY(DescriptorSetLayout, layout), release(uniforms);
    tidy();
    stop();
}
