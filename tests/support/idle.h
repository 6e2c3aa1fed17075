/* Waits for a software driver to finish its work, in a way that the layer cannot see. */
#pragma once
#include <glob.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* How often the other threads have gone to sleep, or -1 if one is awake. */
static inline long times_asleep(void) {
    glob_t threads;
    glob("/proc/self/task/*/status", 0, NULL, &threads);
    long total = 0, count, awake = 0;
    for (size_t i = 0; i < threads.gl_pathc; i++) {
        FILE *status = fopen(threads.gl_pathv[i], "r");
        int id = 0;
        char state = 0, line[256];
        for (count = 0; status && fgets(line, sizeof line, status);)
            sscanf(line, "Pid: %d", &id), sscanf(line, "State: %c", &state), sscanf(line, "voluntary_ctxt_switches: %ld", &count);
        if (status) fclose(status);
        if (id != gettid()) total += count, awake |= state != 'S';
    }
    globfree(&threads);
    return awake ? -1 : total;
}

/* Two looks that agree, since work may pass between threads during one. */
static inline int until_idle(void) {
    for (long before; (before = times_asleep()) < 0 || before != times_asleep();) usleep(1000);
    return 0;
}
