#include "system/journal_file.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "linux/descriptor.h"
#include "system/memory.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

static struct descriptor file;
static struct mapping { void *start; size_t size; } header, window;

static int map(struct mapping *mapping, off_t offset, size_t size) {
    pages_free(mapping->start, mapping->size);
    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.number, offset);
    *mapping = (struct mapping){start == MAP_FAILED ? NULL : start, size};
    return mapping->start ? 0 : errno;
}

const char *journal_file_open(const char *path, int lock, size_t size, void **start) {
    struct flock alive = {.l_type = F_WRLCK, .l_start = lock, .l_len = 1};
    file = descriptor_adopt(open(path, O_RDWR | O_CLOEXEC));
    int error = !file.number || fcntl(file.number, F_OFD_SETLK, &alive) ? errno : map(&header, 0, size);
    if (error) return journal_file_close(), strerrordesc_np(error);
    return *start = header.start, NULL;
}

/* Returns an errno. Without room on the disk, a store to the window would be a SIGBUS in the app. */
static int make_room(off_t end, size_t fresh) {
    struct rlimit limit; /* passing it would be a SIGXFSZ */
    if (!getrlimit(RLIMIT_FSIZE, &limit) && (rlim_t)end > limit.rlim_cur) return EFBIG;
    if (!descriptor_is_ours(&file)) return EBADF;
    /* Writing gives the page cache large pages, which map several times faster than fallocate's. */
    static char zeros[256 << 10];
    while (fresh) {
        ssize_t written = pwrite(file.number, zeros, least(fresh, sizeof zeros), end - (off_t)fresh);
        if (written < 0 && errno != EINTR) return errno;
        if (written > 0) fresh -= (size_t)written;
    }
    return 0;
}

const char *journal_file_slide(uint64_t offset, size_t size, size_t fresh, char **start) {
    int error = make_room((off_t)(offset + size), fresh) ?: map(&window, (off_t)offset, size);
    /* One call is cheaper than a fault per page. EFAULT is the SIGBUS that a copy-on-write file
     * system would raise despite the room; kernels before 5.14 give EINVAL. */
    if (!error && madvise(window.start, size, MADV_POPULATE_WRITE) && errno == EFAULT) error = ENOSPC;
    *start = window.start;
    return error ? strerrordesc_np(error) : NULL; /* strerror may allocate */
}

void journal_file_close(void) {
    pages_free(window.start, window.size), pages_free(header.start, header.size);
    window = header = (struct mapping){0};
    descriptor_close(&file);
}
