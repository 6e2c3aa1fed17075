"""Living in someone else's process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import vk_trace
from layer.build.wheels import pythons
from tests.support import machine
from vk_trace.settings import LAYER_NAME
from vk_trace.system import built, probe

THREADS = """
    void *churn(void *unused) {
        VkCommandPool pool = new_command_pool();
        REPEAT(300) {
            VkCommandBuffer commands = new_command_buffer(pool);
            VkDeviceMemory memory;
            vkAllocateMemory(device, &(VkMemoryAllocateInfo){TYPE(MEMORY_ALLOCATE_INFO), .allocationSize = 64}, NULL, &memory);
            begin(commands), vkCmdSetLineWidth(commands, 1);
            vkDestroySampler(device, sampler_with(&good), &good);
            release(memory), vkFreeCommandBuffers(device, pool, 1, &commands);
        }
        DESTROY(CommandPool, pool);
        return NULL;
    }
"""
SIXTEEN = """pthread_t threads[16];
    REPEAT(16) pthread_create(&threads[i], NULL, churn, NULL);
    REPEAT(16) pthread_join(threads[i], NULL);"""

WAITING = "#include <sys/wait.h>\n#include <errno.h>\n#include <dlfcn.h>\n"

# Prints all that a layer could disturb.
SELF_PORTRAIT = """
    printf("%s %s %d\\n", setlocale(LC_ALL, NULL), getenv("LC_CTYPE") ?: "-", wait(NULL) < 0 && errno == ECHILD);
    sigset_t blocked;
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    for (int number = 1; number < 32; number++) {
        struct sigaction action;
        sigaction(number, NULL, &action);
        printf("%d%d ", action.sa_handler == SIG_DFL, sigismember(&blocked, number));
    }
    size_t variables = 0;
    while (environ[variables]) variables++;
    printf("%zu %d\\n", variables - before, children);
    stop();
    return 42;
"""


def sizes(path):
    with vk_trace.open(path) as trace:
        assert trace.status == "complete"
        return [row["size"] for row in trace.query("SELECT size FROM device_allocations")]


def is_clean(outcome, recorder):
    info = outcome.trace.info
    return (info["status"], info["recorder"], outcome.own_violations) == ("complete", recorder, [])


def test_sixteen_threads(lab):
    outcome = lab.trace(SIXTEEN, top=THREADS)
    assert is_clean(outcome, "embedded")
    assert outcome.rules == set()
    per_thread = "SELECT count(*) FROM device_allocations WHERE destroyed_seq GROUP BY thread"
    assert outcome.column(per_thread) == [300] * 16


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_forked_children_leave_the_parents_trace_alone(lab, recorder):
    outcome = lab.trace(
        """if (argc > 1) return allocate(3, 0), 0;
        release(allocate(1, 0));
        if (!fork()) release(allocate(99, 0)), exit(0);
        if (!fork()) start(), allocate(2, 0), exit(0);
        if (!fork()) execl(argv[0], argv[0], "child", NULL);
        for (int status; wait(&status) > 0;) EXPECT(status == 0);
        release(allocate(4, 0));""",
        top=WAITING,
        script="",  # lavapipe's own exit handlers hang in a forked child
        recorder=recorder,
    )
    assert sorted(map(sizes, outcome.paths)) == [[1, 4], [2], [3]]


def test_forking_while_other_threads_are_in_vulkan(lab):
    outcome = lab.trace(
        """pthread_atfork(lock, unlock, unlock);
        pthread_t thread;
        pthread_create(&thread, NULL, work, NULL);
        REPEAT(20) {
            int status;
            if (!fork()) alarm(100), dlopen("libz.so.1", RTLD_NOW), _exit(0);
            EXPECT(wait(&status) > 0 && status == 0);
        }
        done = 1, pthread_join(thread, NULL);""",
        top=WAITING
        + """static pthread_mutex_t mine = PTHREAD_MUTEX_INITIALIZER; static _Atomic int done;
        void lock(void) { pthread_mutex_lock(&mine); }
        void unlock(void) { pthread_mutex_unlock(&mine); }
        void *work(void *unused) {
            while (!done) lock(), vkDestroySampler(device, sampler_with(&good), &good), unlock(), usleep(20);
            return NULL;
        }""",
    )
    assert is_clean(outcome, "embedded")


def test_many_processes_with_one_output(lab):
    app = lab.build("release(allocate(atoi(argv[1]), 0));")
    outcome = lab.run(["sh", "-c", f"for n in 1 2 3 4 5 6; do {app} $n & done; wait"])
    assert sorted(map(sizes, outcome.paths)) == [[n] for n in range(1, 7)]


@pytest.mark.parametrize("loader", ["old", "new"])
def test_instance_after_instance(lab, loader):
    outcome = lab.trace("REPEAT(10) release(allocate(1, 0)), stop(), start();", loader=loader)
    assert is_clean(outcome, "embedded")
    assert outcome.value("SELECT count(*) FROM devices") == 11


LIBRARY = """
    #include "app.h"
    static VkDeviceMemory memory;
    __attribute__((constructor)) static void early(void) { start(); memory = allocate(5, 0); }
    __attribute__((destructor)) static void late(void) { release(memory); stop(); }
"""


@pytest.mark.parametrize(("loading", "recorder"), [("linked", "embedded"), ("opened", "worker")])
def test_a_library_that_lives_between_its_constructor_and_destructor(lab, loading, recorder):
    library = lab.build_source(LIBRARY, name="libgame.so", flags=["-shared", "-fPIC"])
    main = f'#include <dlfcn.h>\nint main(void) {{ return !dlopen("{library}", RTLD_NOW); }}'
    app = lab.build_source(main, flags=["-Wl,--no-as-needed", library] * (loading == "linked"))
    outcome = lab.run(app, on_violation="abort")
    assert outcome.returncode == 0
    assert is_clean(outcome, recorder)
    assert outcome.trace.leaks == []


def test_verdicts_are_given_to_a_cxx_library_inside_dlopen_and_dlclose(lab):
    source = """#include "vulkan_core.h"
        extern "C" VkDevice exported;
        struct Cache {
            VkDeviceMemory memory;
            VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, 5, 0};
            Cache() { vkAllocateMemory(exported, &info, nullptr, &memory); }
            ~Cache() { vkFreeMemory(exported, memory, nullptr); }
        };
        static Cache cache;"""
    flags = ["-shared", "-fPIC", "-fno-gnu-unique"]
    library = lab.build_source(
        source, name="libcache.so", flags=flags, suffix=".cpp", compiler="c++"
    )
    outcome = lab.trace(
        f'exported = device; dlclose(dlopen("{library}", RTLD_NOW));',
        top=WAITING + "VkDevice exported;",
        flags=["-rdynamic"],
        on_violation="abort",
    )
    assert is_clean(outcome, "embedded")
    site = outcome.value("SELECT site FROM device_allocations JOIN sites USING (stack_id)")
    assert site.startswith("Cache::Cache")


def test_exit_inside_dlopen_does_not_wait_for_a_recorder_that_needs_the_loader(lab):
    source = """#include <stdlib.h>
        void last_words(void);
        __attribute__((constructor)) static void give_up(void) { last_words(), exit(3); }"""
    library = lab.build_source(source, name="libquit.so", flags=["-shared", "-fPIC"])
    rules = """from vk_trace.rules import *
@rule("needs-the-loader", Submit)
def check(call):
    import _cffi_backend
    _cffi_backend.load_library("libz.so.1", 0)"""
    outcome = lab.trace(
        f'dlopen("{library}", RTLD_NOW);',
        top=WAITING + "void last_words(void) { allocate(5, 0), vkQueueSubmit(queue, 0, 0, 0); }",
        flags=["-rdynamic"],
        handlers=lab.write("rules.py", rules),
        status=3,
    )
    assert ["inside the dynamic loader" in line for line in outcome.said] == [True]
    assert outcome.trace.status == "recovered"
    assert outcome.column("SELECT size FROM device_allocations") == [5]


def test_destruction_from_an_exit_handler(lab):
    outcome = lab.trace("exit(0);", before="atexit(stop);")
    assert is_clean(outcome, "embedded")
    assert outcome.trace.leaks == []


def test_main_may_end_in_pthread_exit(lab):
    """The last exit handler is slow, so that the recorder ends well before the app does."""
    top = """
    void linger(int status, void *unused) { usleep(200000); }
    __attribute__((destructor)) void linger_last(void) { on_exit(linger, NULL); }"""
    outcome = lab.trace('stop(); printf("buffered"); pthread_exit(NULL);', top=top, script="")
    assert outcome.stdout == "buffered"
    assert is_clean(outcome, "embedded")


def test_main_may_end_in_pthread_exit_when_the_trace_was_refused(lab):
    app = lab.build('stop(); printf("buffered"); pthread_exit(NULL);')
    unwritable = {"VK_TRACE_OUTPUT": "missing/trace.db"}
    outcome = lab.call([app], lab.layer_environment("test", env=unwritable))
    assert "the app runs untraced" in outcome.stderr
    assert (outcome.returncode, outcome.stdout) == (0, "buffered")


def test_exit_from_a_signal_handler_never_hangs(lab):
    app = lab.build(
        """VkDeviceMemory memory = allocate(64, COHERENT);
        map(memory, 0, 64), unmap(memory);
        atexit(tidy), signal(SIGALRM, exit), ualarm(atoi(argv[1]), 0);
        for (;;) map(memory, 0, 64), unmap(memory);""",
        top="void tidy(void) { vkQueueSubmit(queue, 0, NULL, 0); }",
    )
    for microseconds in range(1000, 1800, 100):
        outcome = lab.run(app, str(microseconds), driver="test")
        assert outcome.returncode == 14
        assert outcome.trace.status == ("incomplete" if outcome.said else "complete")


def test_a_longjmp_out_of_a_callback_raises_no_false_errors(lab):
    outcome = lab.trace(
        "VkAllocationCallbacks mine = good; mine.pfnAllocation = leap;"
        "if (!setjmp(back)) sampler_with(&mine);"
        "release(allocate(1, 0)), DESTROY(Sampler, new_sampler());",
        top="#include <setjmp.h>\njmp_buf back;"
        "void *leap(void *u, size_t s, size_t a, VkSystemAllocationScope c) { longjmp(back, 1); }",
    )
    assert is_clean(outcome, "embedded")


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_locale_signals_environment_children_and_status_are_untouched(lab, recorder):
    app = lab.build(
        SELF_PORTRAIT,
        top=WAITING + "#include <locale.h>\nint children; void count(int n) { children++; }",
        before="size_t before = 0; while (environ[before]) before++; signal(SIGCHLD, count);",
    )
    env = {"LANG": "C.UTF-8", "PYTHONHOME": "/nowhere", "PYTHONPATH": "/nowhere"}
    bare = lab.call([app], lab.environment(env=env))
    traced = lab.run(app, env=env, recorder=recorder)
    assert (traced.returncode, traced.stdout, traced.stderr) == (42, bare.stdout, "")
    assert is_clean(traced, recorder)


def test_closed_standard_streams(lab):
    outcome = lab.trace('REPEAT(999) puts("noise"); fflush(stdout);', before="REPEAT(3) close(i);")
    assert is_clean(outcome, "embedded")


def test_a_host_that_exports_its_own_sqlite(lab):
    top = "int sqlite3_open_v2(void) { abort(); }"
    assert is_clean(lab.trace("", top=top, flags=["-rdynamic"]), "worker")


def test_a_host_that_watches_its_descriptors_gets_a_worker_and_the_trace_says_why(lab):
    top = """#include <fcntl.h>
        #include <sys/syscall.h>
        int owned[64];
        int close(int file) { EXPECT(file >= 64 || !owned[file]); return syscall(SYS_close, file); }"""
    before = 'REPEAT(20) owned[open("/dev/null", O_RDONLY)] = 1;'
    outcome = lab.trace("release(allocate(1, 0));", top=top, before=before, flags=["-rdynamic"])
    assert is_clean(outcome, "worker")
    assert outcome.trace.info["recorder_reason"] == "app replaces close"
    assert lab.trace("").rows("SELECT recorder, recorder_reason FROM trace") == [("embedded", None)]


def test_taking_the_address_of_a_function_is_not_replacing_it(lab):
    top = "int (*volatile closer)(FILE *);"
    app = lab.build("closer = fclose;", top=top, flags=["-fno-pie", "-no-pie"])
    assert is_clean(lab.run(app), "embedded")

    source = """#include <dlfcn.h>
        int fclose(void *file) { return ((int (*)(void *))dlsym(RTLD_NEXT, "fclose"))(file); }"""
    wrapper = lab.build_source(source, name="wrapper.so", flags=["-shared", "-fPIC"])
    outcome = lab.run(app, env={"LD_PRELOAD": str(wrapper)})
    assert outcome.trace.info["recorder_reason"] == "wrapper.so replaces fclose"


def test_an_app_built_with_address_sanitizer(lab):
    outcome = lab.trace("release(allocate(1, 0));", script="", flags=["-fsanitize=address"])
    assert outcome.stderr == ""
    assert is_clean(outcome, "worker")


@pytest.mark.parametrize("ours_first", [True, False])
def test_the_validation_layer_above_and_below(lab, ours_first):
    # The old loader stacks layers in the order in which it finds them.
    order = slice(None, None, 1 if ours_first else -1)
    env = {
        "VK_INSTANCE_LAYERS": ":".join([LAYER_NAME, machine.VALIDATION][order]),
        "VK_LAYER_PATH": ":".join([str(built.BUILT), "/usr/share/vulkan/explicit_layer.d"][order]),
    }
    outcome = lab.program("vkcube", env=env)
    assert (outcome.returncode, outcome.stdout) == (0, "")
    assert is_clean(outcome, "embedded")
    # Above us, the validation layer's own handles never reach the trace; below, they are small.
    wrapped = outcome.value("SELECT handle FROM objects WHERE type = 'VkSampler'")
    assert (int(wrapped, 16) % 8 != 0 or "00000000" in wrapped) == ours_first
    assert outcome.value("SELECT count(*) FROM sites WHERE site LIKE '%Layer%'") == 0


@pytest.mark.parametrize("python", pythons(), ids=os.path.basename)
def test_a_python_host_of_any_version_that_holds_its_gil(lab, python):
    holding = Path(probe.__file__).read_text().replace("ctypes.CDLL", "ctypes.PyDLL")
    outcome = lab.run([python, lab.write("host.py", holding)], on_violation="abort")
    assert is_clean(outcome, "worker")
    assert outcome.trace.metrics["device.allocations"] == 1


@pytest.mark.parametrize(
    "python",
    [p for p in pythons() if not p.endswith(f"3.{sys.version_info.minor}")],
    ids=os.path.basename,
)
@pytest.mark.builds_a_copy
def test_vk_trace_installed_for_another_python(lab, python):
    source, home = lab.folder / "source", lab.folder / "venv"
    machine.copy_checkout(source)
    subprocess.run([python, "-m", "venv", "--without-pip", home], check=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python", "install", "--quiet"]
    package = ["--editable", source]  # the test of the wheel compiles, with the newest Python
    needs = ["cffi", "click", "librt", "mypy-extensions"]
    command = [*pip, "--no-compile", "--no-deps", *package, *needs]
    subprocess.run(command, check=True)
    app = lab.build("release(allocate(1, 0)); if (BAD) raise(SIGKILL);")
    for ending, status in (("", "complete"), ("bad", "recovered")):
        outcome = lab.call([home / "bin/vk-trace", "run", "--", app, ending])
        assert f"({status}; " in outcome.stderr
    assert {vk_trace.open(path).info["recorder"] for path in outcome.paths} == {"embedded"}


@pytest.mark.parametrize("setting", ["sanitize", "waste"])
def test_a_thread_that_is_ended_inside_a_submit_does_not_hold_up_the_exit(lab, setting):
    """As Wine ends one. The app's own `poll` stops it while it waits for the recorder."""
    body = """
        alarm(100), signal(SIGUSR1, end_thread);
        pthread_t thread;
        pthread_create(&thread, NULL, submit_for_ever, NULL);
        while (!is_polling) usleep(100);
        pthread_kill(thread, SIGUSR1), pthread_join(thread, NULL);"""
    top = """#include <poll.h>
        #include <pthread.h>
        #include <signal.h>
        #include <sys/syscall.h>
        static __thread int is_submitter;
        static _Atomic int is_polling;
        int poll(struct pollfd *some, nfds_t count, int timeout) {
            if (is_submitter && timeout) for (is_polling = 1;;) pause();
            return syscall(SYS_ppoll, some, count, timeout < 0 ? NULL : &(struct timespec){timeout / 1000, timeout % 1000 * 1000000}, NULL, 0);
        }
        void end_thread(int number) { syscall(SYS_exit, 0); }
        void *submit_for_ever(void *unused) { for (is_submitter = 1;;) vkQueueSubmit(queue, 0, NULL, 0); }
    """
    outcome = lab.run(
        lab.build(body, top=top, flags=["-rdynamic"]), driver="test", **{setting: True}
    )
    assert (outcome.returncode, outcome.trace.status) == (0, "complete")
