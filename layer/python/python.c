#include <Python.h> /* types only: every function is looked up in the library that we open */

#include "python/python.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <fenv.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "python/deadlock.h"
#include "support/say.h"
#include "support/signals.h"

#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef CLOSE_RANGE_UNSHARE
#define CLOSE_RANGE_UNSHARE 2
#endif

enum { WORKER_SOCKET = 3, WORKER_STDERR = 4, LOADER_LOCK_WAIT_MS = 250 };

/* Run with the arguments PACKAGE_FOLDER SOCKET MODE. The folder is added by hand because `site`,
 * which is slow, is skipped. */
static const char BOOT[] =
    "import os, sys\n"
    "sys.path.append(sys.argv[1])\n"
    "try:\n"
    "    from vk_trace.recorder.main import main\n"
    "except BaseException as error:\n"
    "    os.write(int(sys.argv[2]), b'\\3cannot load the recorder: ' + ascii(error).encode())\n"
    "else:\n"
    "    main(int(sys.argv[2]), sys.argv[3])\n";

static char executable[PATH_MAX], library[PATH_MAX], package_folder[PATH_MAX];

/* ---- Finding it ---- */

/* `vk-trace install` leaves the two paths, each ending in NUL, beside its link to the layer. */
static void read_installed_paths(const char *layer) {
    char path[PATH_MAX + sizeof ".python"], text[2 * PATH_MAX + 2] = "";
    snprintf(path, sizeof path, "%s.python", layer);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return;
    if (read(file, text, sizeof text - 2) > 0) {
        snprintf(executable, sizeof executable, "%.*s", PATH_MAX - 1, text);
        snprintf(library, sizeof library, "%.*s", PATH_MAX - 1, text + strlen(text) + 1);
    }
    close(file);
}

const char *python_locate(void) {
    Dl_info self;
    if (!dladdr(BOOT, &self) || !realpath(self.dli_fname, package_folder)) {
        say("cannot find the layer's own file; the app runs untraced");
        return NULL;
    }
    for (int level = 0; level < 3; level++) { /* the layer is vk_trace/built/FILE */
        char *slash = strrchr(package_folder, '/');
        if (slash) *slash = '\0';
    }

    const char *python = getenv("VK_TRACE_PYTHON"), *libpython = getenv("VK_TRACE_LIBPYTHON");
    if (python && *python) {
        snprintf(executable, sizeof executable, "%s", python);
        snprintf(library, sizeof library, "%s", libpython ? libpython : "");
    } else {
        read_installed_paths(self.dli_fname);
    }
    if (!*executable) {
        say("no Python is set: use `vk-trace run`, `install` or `env`; the app runs untraced");
        return NULL;
    }
    if (access(executable, X_OK)) {
        say("cannot start Python at %s: %m; the app runs untraced", executable);
        return NULL;
    }
    return executable;
}

bool python_can_embed(void) {
    /* A second Python or SQLite would bind to the host's. */
    bool clash = dlsym(RTLD_DEFAULT, "Py_IsInitialized") || dlsym(RTLD_DEFAULT, "sqlite3_open") ||
                 dlsym(RTLD_DEFAULT, "sqlite3_open_v2");
    /* A sanitizer or a profiler would count Python's blocks as the app's, and as leaks. */
    clash |= dlsym(RTLD_DEFAULT, "malloc") != dlsym(RTLD_DEFAULT, "__libc_malloc");
    void *loaded = *library ? dlopen(library, RTLD_LAZY | RTLD_NOLOAD) : NULL;
    if (loaded) dlclose(loaded);
    dlerror(); /* the app must not find our failed lookups there */
    return *library && !clash && !loaded;
}

/* ---- Embedded ---- */

enum launch_state { LAUNCH_WAITING, LAUNCH_CLAIMED, LAUNCH_CANCELLED };

static struct {
    _Atomic enum launch_state state;
    sem_t decided;
    bool started;
    int socket;
} launch;

#define PY(function) ((__typeof__(&function))dlsym(python, #function))

static bool initialise(void *python) {
    /* Isolated: the default would change the locale and obey the host's PYTHONHOME. */
    PyPreConfig early;
    PY(PyPreConfig_InitIsolatedConfig)(&early);
    early.utf8_mode = 1;
    if (PY(PyStatus_Exception)(PY(Py_PreInitialize)(&early))) return false;

    char socket[16];
    snprintf(socket, sizeof socket, "%d", launch.socket);
    char *arguments[] = {"vk-trace", package_folder, socket, "embedded"};
    PyConfig config;
    PY(PyConfig_InitIsolatedConfig)(&config);
    config.site_import = 0;
    PY(PyConfig_SetBytesString)(&config, &config.executable, executable);
    PY(PyConfig_SetBytesArgv)(&config, 4, arguments);
    bool failed = PY(PyStatus_Exception)(PY(Py_InitializeFromConfig)(&config));
    PY(PyConfig_Clear)(&config);
    if (failed) return false;

    /* The first import of `signal` takes over SIGINT. Get it done now, and undo it. */
    struct sigaction interrupt;
    sigaction(SIGINT, NULL, &interrupt);
    PY(PyRun_SimpleStringFlags)("import _signal", NULL);
    if (interrupt.sa_handler == SIG_DFL) sigaction(SIGINT, &interrupt, NULL);
    return true;
}

static void *open_library(void) {
    void *python = dlopen(library, RTLD_NOW | RTLD_GLOBAL); /* extension modules need it global */
    const unsigned long *version = python ? dlsym(python, "Py_Version") : NULL;
    if (!version || *version >> 16 != PY_VERSION_HEX >> 16) return NULL;
    /* The thread inherits the app's rounding mode and floating-point traps. */
    if (PY(fesetenv)) PY(fesetenv)(FE_DFL_ENV);
    return python;
}

/* Gives this thread a table of descriptors of its own, as a worker has. The app can then close and
 * reuse any number without SQLite writing to its file, and a forked child inherits none of ours. */
static bool isolate_descriptors(void) {
    if (syscall(SYS_close_range, launch.socket + 1, ~0u, CLOSE_RANGE_UNSHARE)) return false;
    syscall(SYS_close_range, STDERR_FILENO + 1, launch.socket - 1, 0);
    close(STDIN_FILENO), close(STDOUT_FILENO);
    int spare;
    while ((spare = open("/dev/null", O_RDWR)) >= 0 && spare <= STDERR_FILENO) continue;
    return !close(spare);
}

/* When `main` ends in pthread_exit, glibc has the last thread call exit. That must not be ours. */
static void count_this_thread(int change) {
    atomic_int *threads = dlsym(RTLD_DEFAULT, "__nptl_nthreads"); /* since glibc 2.34 */
    if (threads) *threads += change;
}

static void *run_embedded(void *unused) {
    Dl_info self;
    dladdr(BOOT, &self); /* blocks while the app is inside dlopen */
    enum launch_state waiting = LAUNCH_WAITING;
    if (!atomic_compare_exchange_strong(&launch.state, &waiting, LAUNCH_CLAIMED)) return unused;

    pthread_setname_np(pthread_self(), "vk-trace");
    deadlock_watch_this_thread();
    count_this_thread(-1);
    void *python = isolate_descriptors() ? open_library() : NULL;
    bool started = launch.started = python && initialise(python);
    sem_post(&launch.decided);
    if (started) PY(PyRun_SimpleStringFlags)(BOOT, NULL); /* never finalised */
    count_this_thread(+1);
    return unused;
}

bool python_start_embedded(int socket) {
    launch.socket = socket;
    launch.state = LAUNCH_WAITING;
    sem_init(&launch.decided, 0, 0);
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, 8 << 20);
    sigset_t before = signals_block_all(); /* the app's signals go to the app's threads */
    int error = pthread_create(&thread, &attributes, run_embedded, NULL);
    signals_restore(&before);
    pthread_attr_destroy(&attributes);
    if (error) return false;

    /* In a library constructor this thread holds the dynamic loader's lock, and Python, which
     * loads libraries, would wait for it for ever. A thread that has not got past it is called off. */
    for (int waited = 0; launch.state == LAUNCH_WAITING && waited < LOADER_LOCK_WAIT_MS; waited++)
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    enum launch_state waiting = LAUNCH_WAITING;
    if (atomic_compare_exchange_strong(&launch.state, &waiting, LAUNCH_CANCELLED)) return false;
    while (sem_wait(&launch.decided)) continue;
    if (launch.started) close(socket); /* the thread has its own */
    return launch.started;
}

/* ---- Worker ---- */

struct worker {
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    char **environment;
};

static int spawn_and_leave(void *argument) {
    struct worker *worker = argument;
    char socket[] = {'0' + WORKER_SOCKET, '\0'};
    char *arguments[] = {executable,   "-I",           "-S",   "-Xutf8", "-c",
                         (char *)BOOT, package_folder, socket, "worker", NULL};
    pid_t pid;
    return posix_spawn(&pid, executable, &worker->files, &worker->attributes, arguments,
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
    sigset_t before = signals_block_all();
    int status = 1;
    pid_t go_between = __clone(spawn_and_leave, stack + STACK_SIZE, CLONE_VM | CLONE_VFORK, worker);
    if (go_between > 0) waitpid(go_between, &status, __WCLONE);
    signals_restore(&before);
    munmap(stack, STACK_SIZE);
    return status == 0;
}

bool python_start_worker(int socket) {
    struct worker worker = {.environment = worker_environment()};
    if (!worker.environment) return false;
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
    return started;
}
