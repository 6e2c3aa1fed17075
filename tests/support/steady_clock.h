/* Makes a trace's times the same in every run. The layer gets a clock that moves a microsecond
 * each time it is read, and otherwise only by `spend`. Other code keeps the real one. */
#pragma once
#include <dlfcn.h>
#include <sys/syscall.h>
#include <time.h>

static _Atomic long long steady_microseconds = 1;

#define spend(microseconds) (steady_microseconds += (microseconds))

int clock_gettime(clockid_t clock, struct timespec *time) {
    Dl_info caller;
    if (!dladdr(__builtin_return_address(0), &caller) || !strstr(caller.dli_fname, "libVkLayer_vktrace"))
        return syscall(SYS_clock_gettime, clock, time);
    long long now = spend(1);
    *time = (struct timespec){now / 1000000, now % 1000000 * 1000};
    return 0;
}
