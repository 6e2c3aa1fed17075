#include "stacks/unwind.h"

#include <dlfcn.h>
#include <errno.h>
#include <execinfo.h>
#include <stdbool.h>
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
static bool is_readable(uintptr_t address) {
    enum { SMALLEST_PAGE = 4096, REMEMBERED = 4 };
    static _Thread_local uintptr_t good_pages[REMEMBERED];
    uintptr_t page = address / SMALLEST_PAGE, *known = &good_pages[page % REMEMBERED];
    if (!page) return false;
    if (*known == page && (address + sizeof address - 1) / SMALLEST_PAGE == page) return true;
    int app_errno = errno;
    syscall(SYS_rt_sigprocmask, -1, address, NULL, sizeof address);
    bool readable = errno != EFAULT;
    errno = app_errno;
    if (readable) *known = page;
    return readable;
}

__attribute__((no_sanitize("address", "alignment"))) /* it reads other frames, and code */
static int access_memory(void *space, uintptr_t address, uintptr_t *value, int writing, void *cursor) {
    (void)space, (void)cursor;
    if (!is_readable(address)) return -1;
    if (writing) *(uintptr_t *)address = *value;
    else *value = *(uintptr_t *)address;
    return 0;
}

unwinder load_unwinder(void) {
    /* libunwind frees a thread's cache after ThreadSanitizer has forgotten the thread. */
    if (dlsym(RTLD_DEFAULT, "__tsan_init")) return backtrace;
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
