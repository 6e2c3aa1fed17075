/* The recorder in a process of its own. */
#include <fcntl.h>
#include <sched.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "linux/python/python.h"
#include "linux/signals.h"

enum { WORKER_SOCKET = 3, WORKER_STDERR = 4 };

struct worker {
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    char **environment;
};

static int spawn_and_leave(void *argument) {
    struct worker *worker = argument;
    char socket[] = {'0' + WORKER_SOCKET, '\0'};
    char *arguments[] = {python.executable, "-I", "-S", "-Xutf8", "-c",
                         (char *)PYTHON_BOOT, python.package_folder, socket, "worker", NULL};
    pid_t pid;
    return posix_spawn(&pid, python.executable, &worker->files, &worker->attributes, arguments,
                       worker->environment) != 0;
}

/* The app's environment without what it preloads. */
static char **worker_environment(void) {
    size_t count = 0, kept = 0;
    while (environ && environ[count]) count++;
    char **copy = calloc(count + 1, sizeof *copy);
    for (size_t i = 0; copy && i < count; i++)
        if (strncmp(environ[i], "LD_PRELOAD=", strlen("LD_PRELOAD="))) copy[kept++] = environ[i];
    return copy;
}

/* glibc's own name for clone, which sanitizers do not mistake for a fork. */
int __clone(int (*function)(void *), void *stack, int flags, void *argument, ...);

/* The worker is the orphan of a go-between that has no exit signal, so the app gets no SIGCHLD
 * and its `wait` finds neither. */
static bool spawn_as_orphan(struct worker *worker) {
    enum { STACK_SIZE = 256 * 1024 };
    char *stack = mmap(NULL, STACK_SIZE, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (stack == MAP_FAILED) return false;
    sigset_t before = signals_block_all_but_faults();
    int status = 1;
    pid_t go_between = __clone(spawn_and_leave, stack + STACK_SIZE, CLONE_VM | CLONE_VFORK, worker);
    if (go_between > 0) waitpid(go_between, &status, __WCLONE);
    signals_restore(&before);
    munmap(stack, STACK_SIZE);
    return status == 0;
}

const char *python_start_worker(int socket) {
    struct worker worker = {.environment = worker_environment()};
    if (!worker.environment) return "the layer ran out of memory";
    posix_spawn_file_actions_init(&worker.files);
    posix_spawn_file_actions_adddup2(&worker.files, socket, WORKER_SOCKET);
    /* stderr waits at another number until Python is up: a broken one says many lines. */
    if (fcntl(STDERR_FILENO, F_GETFD) >= 0)
        posix_spawn_file_actions_adddup2(&worker.files, STDERR_FILENO, WORKER_STDERR);
    else
        posix_spawn_file_actions_addopen(&worker.files, WORKER_STDERR, "/dev/null", O_RDWR, 0);
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        posix_spawn_file_actions_addopen(&worker.files, stream, "/dev/null", O_RDWR, 0);

    sigset_t none;
    sigemptyset(&none);
    posix_spawnattr_init(&worker.attributes);
    posix_spawnattr_setsigmask(&worker.attributes, &none);
    /* Its own session, so that it outlives the app's Ctrl-C and finishes the trace. */
    posix_spawnattr_setflags(&worker.attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK);

    bool started = spawn_as_orphan(&worker);
    posix_spawnattr_destroy(&worker.attributes);
    posix_spawn_file_actions_destroy(&worker.files);
    free(worker.environment);
    if (started) close(socket);
    return started ? NULL : "no process could be started";
}
