#include "unwind.h"

#include <dlfcn.h>
#include <errno.h>
#include <execinfo.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

#if defined(__x86_64__)
#define ARCHITECTURE "x86_64"
#else
#define ARCHITECTURE "aarch64"
#endif

/* The start of libunwind's unw_accessors_t. */
struct accessors {
    void *find_proc_info, *put_unwind_info, *get_dyn_info_list_addr;
    int (*access_mem)(void *space, uintptr_t address, uintptr_t *value, int writing, void *cursor);
};

/* libunwind tests an address by writing it to a pipe of its own, and closes and reopens that when
 * it misbehaves. Once the app has closed those descriptors and reused the numbers, the files are
 * the app's. This asks the kernel instead: it reads the signal set before it rejects the -1. */
__attribute__((no_sanitize("address", "thread")))
static int access_memory(void *space, uintptr_t address, uintptr_t *value, int writing, void *cursor) {
    (void)space, (void)cursor;
    int app_errno = errno;
    syscall(SYS_rt_sigprocmask, -1, address, NULL, sizeof *value);
    int unreadable = !address || errno == EFAULT;
    errno = app_errno;
    if (unreadable) return -1;
    if (writing) *(uintptr_t *)address = *value;
    else *value = *(uintptr_t *)address;
    return 0;
}

unwinder load_unwinder(void) {
    /* Local, or its _Unwind functions would replace the ones that the app's exceptions use. */
    void *library = dlopen("libunwind.so.8", RTLD_NOW | RTLD_LOCAL);
    unwinder fast = library ? dlsym(library, "unw_backtrace") : NULL;
    void **space = library ? dlsym(library, "_UL" ARCHITECTURE "_local_addr_space") : NULL;
    struct accessors *(*accessors_of)(void *) =
        library ? dlsym(library, "_U" ARCHITECTURE "_get_accessors") : NULL;
    dlerror(); /* the app must not find our failed lookups there */
    if (!fast || !space || !accessors_of) return backtrace;
    accessors_of(*space)->access_mem = access_memory;
    return fast;
}
