/* The recorder on a thread of the app. */
#include <Python.h> /* types only: every function is looked up in the library that we open */

#include <dlfcn.h>
#include <fcntl.h>
#include <fenv.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>

#include "linux/python/python.h"
#include "linux/signals.h"
#include "system/threads.h"

#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef CLOSE_RANGE_UNSHARE
#define CLOSE_RANGE_UNSHARE 2
#endif

enum { MOST_MS_ASLEEP = 250, MOST_MS = 10000 };

enum launch_state { LAUNCH_WAITING, LAUNCH_CLAIMED, LAUNCH_CANCELLED };

static struct {
    _Atomic enum launch_state state;
    sem_t decided;
    const char *failure;
    int socket;
} launch;

#define PY(function) ((__typeof__(&function))dlsym(library, #function))

static bool initialise(void *library) {
    /* Isolated: the default would change the locale and obey the host's PYTHONHOME. */
    PyPreConfig early;
    PY(PyPreConfig_InitIsolatedConfig)(&early);
    early.utf8_mode = 1;
    if (PY(PyStatus_Exception)(PY(Py_PreInitialize)(&early))) return false;

    char socket[16];
    snprintf(socket, sizeof socket, "%d", launch.socket);
    char *arguments[] = {"vk-trace", python.package_folder, socket, "embedded"};
    PyConfig config;
    PY(PyConfig_InitIsolatedConfig)(&config);
    config.site_import = 0;
    PY(PyConfig_SetBytesString)(&config, &config.executable, python.executable);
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
    void *library = dlopen(python.library, RTLD_NOW | RTLD_GLOBAL); /* extension modules need it global */
    const unsigned long *version = library ? dlsym(library, "Py_Version") : NULL;
    if (!version || *version >> 16 != PY_VERSION_HEX >> 16) return NULL;
    /* The thread inherits the app's rounding mode and floating-point traps. */
    if (PY(fesetenv)) PY(fesetenv)(FE_DFL_ENV);
    return library;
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

/* When `main` ends in pthread_exit, glibc has the last thread call exit. That must not be one of
 * ours, whose stdout is not the app's. So each is taken out of the count, and then never ends. */
void python_hide_one_thread(void) {
    atomic_int *threads = dlsym(RTLD_DEFAULT, "__nptl_nthreads"); /* since glibc 2.34 */
    if (threads) --*threads;
}

static void *run_embedded(void *unused) {
    signals_block_all();
    python_watch_thread(true);
    Dl_info self;
    dladdr(PYTHON_BOOT, &self); /* blocks while the app is inside dlopen */
    enum launch_state waiting = LAUNCH_WAITING;
    if (!atomic_compare_exchange_strong(&launch.state, &waiting, LAUNCH_CLAIMED)) return python_watch_thread(false), unused;

    pthread_setname_np(pthread_self(), "vk-trace");
    python_hide_one_thread();
    void *library = NULL;
    launch.failure = !isolate_descriptors()        ? "the kernel refused close_range, which came with Linux 5.9"
                     : !(library = open_library()) ? "libpython is missing, or is not the one that was built for"
                     : !initialise(library)        ? "the embedded Python did not start"
                                                   : NULL;
    bool started = !launch.failure;
    sem_post(&launch.decided);
    if (started) PY(PyRun_SimpleStringFlags)(PYTHON_BOOT, NULL); /* never finalised */
    for (;;) pause();
}

const char *python_start_embedded(int socket) {
    python_watch_thread(false);
    launch.socket = socket;
    launch.state = LAUNCH_WAITING;
    sem_init(&launch.decided, 0, 0);
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, 8 << 20);
    sigset_t before = signals_block_all_but_faults(); /* the app's signals go to the app's threads */
    int error = pthread_create(&thread, &attributes, run_embedded, NULL);
    signals_restore(&before);
    pthread_attr_destroy(&attributes);
    if (error) return "no thread could be started";

    /* In a library constructor this thread holds the dynamic loader's lock, and Python, which
     * loads libraries, would wait for it for ever. A thread that has not got past it is called off.
     * Its time asleep decides, so that a busy machine changes nothing. But it may be stuck where we cannot see. */
    for (int waited = 0, asleep = 0; launch.state == LAUNCH_WAITING && asleep < MOST_MS_ASLEEP && waited < MOST_MS; waited++)
        thread_sleep(1000), asleep += launch.state == LAUNCH_WAITING && python_thread_state() != AWAKE;
    enum launch_state waiting = LAUNCH_WAITING;
    if (atomic_compare_exchange_strong(&launch.state, &waiting, LAUNCH_CANCELLED))
        return python_watch_thread(false), "vkCreateInstance was called inside dlopen";
    while (sem_wait(&launch.decided)) continue;
    if (!launch.failure) close(socket); /* the thread has its own */
    return launch.failure;
}
