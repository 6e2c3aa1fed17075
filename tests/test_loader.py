"""The setting `loader`: the calls that the loader makes above every layer."""

import re
import shlex
import subprocess

import pytest

from tests.support import leaky_apps, machine
from tests.support.lab import VK_TRACE
from vk_trace.system import built
from vk_trace.system.linux.loader import AUDITOR_NAME

COUNTS = """
    static struct tally tally;
    static VkAllocationCallbacks counting = GOOD_ALLOCATOR(&tally), other = GOOD_ALLOCATOR(&tally);
    void tell(void) { printf("%ld %ld %ld\\n", tally.blocks, tally.bytes, tally.live); }
    VkBool32 ignore(void) { return 0; }
"""
COUNTED = "instance_allocator = device_allocator = &counting; atexit(tell);"
WORKS = """
    #define OF_INSTANCE(name) ((PFN_##name)vkGetInstanceProcAddr(instance, #name))
    VkDebugUtilsMessengerEXT messenger;
    OF_INSTANCE(vkCreateDebugUtilsMessengerEXT)(instance, &(VkDebugUtilsMessengerCreateInfoEXT){
        TYPE(DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT), NULL, 0, 1, 1, (void *)ignore}, &other, &messenger);
    release(allocate(64, 0)), DESTROY(Sampler, new_sampler());
    OF_INSTANCE(vkDestroyDebugUtilsMessengerEXT)(instance, messenger, &other);
"""

OPENS_THE_LOADER = """
    #include <dlfcn.h>
    #include "app.h"
    %s
    #define FROM(look_up, handle, name) ((PFN_##name)look_up(handle, #name))
    int main(void) {
        REPEAT(2) {
            void *library = dlopen("libvulkan.so.1", RTLD_NOW);
            PFN_vkGetInstanceProcAddr find = FROM(dlsym, library, vkGetInstanceProcAddr);
            OK(FROM(find, NULL, vkCreateInstance)(&(VkInstanceCreateInfo){TYPE(INSTANCE_CREATE_INFO)}, &counting, &instance));
            FROM(find, instance, vkEnumeratePhysicalDevices)(instance, &(uint32_t){1}, &physical);
            VkDeviceQueueCreateInfo queues = {TYPE(DEVICE_QUEUE_CREATE_INFO), NULL, 0, 0, 1, &(float){1}};
            OK(FROM(find, instance, vkCreateDevice)(physical, &(VkDeviceCreateInfo){TYPE(DEVICE_CREATE_INFO), NULL, 0, 1, &queues}, &other, &device));
            PFN_vkGetDeviceProcAddr find_in_device = FROM(find, instance, vkGetDeviceProcAddr);
            FROM(find_in_device, device, vkDestroyDevice)(device, &other);
            FROM(find, instance, vkDestroyInstance)(instance, &counting);
            dlclose(library);
        }
        tell();
    }
"""

BOTH_LOADERS = pytest.mark.parametrize("loader", ["old", "new"])


def run(lab, app, *arguments, loader="old", env=None, **options):
    return lab.run(
        app, *arguments, loader=loader, env={"VK_TRACE_LOADER": "on", **(env or {})}, **options
    )


def assert_exact(outcome):
    found = outcome.rows(
        "SELECT sum(copies), sum(size * copies), total(copies * (destroyed_seq IS NULL)) "
        "FROM host_allocations WHERE allocator = 'app' AND NOT failed"
    )
    assert found == [tuple(map(int, outcome.stdout.split()[-3:]))]
    assert (outcome.trace.status, outcome.own_violations) == ("complete", [])


@BOTH_LOADERS
@pytest.mark.parametrize(
    ("before", "flags", "options"),
    [
        ("", [], {}),
        ("", ["-fno-plt", "-O2"], {"detail": "summary"}),
        ("device_allocator = NULL;", [], {}),
        ("", [], {"host": "app"}),
        (leaky_apps.HEADLESS, [], {"driver": "swiftshader", "sanitize": True}),
        ("", [], {"env": {"VK_ICD_FILENAMES": "", "VK_INSTANCE_LAYERS": machine.VALIDATION}}),
    ],
    ids=[
        "plain",
        "no PLT",
        "instance only",
        "no injection",
        "SwiftShader",
        "all drivers and a layer",
    ],
)
def test_an_app_that_counts_gets_the_traces_figures(lab, loader, before, flags, options):
    app = lab.build(WORKS, top=COUNTS, before=COUNTED + before, flags=flags)
    if "env" in options:
        options = {
            "env": options["env"]
            | {"VK_ICD_FILENAMES": f"{machine.lavapipe()}:{machine.swiftshader()}"}
        }
    outcome = run(lab, app, loader=loader, **options)
    assert_exact(outcome)
    assert (outcome.returncode, outcome.said) == (0, [])
    assert outcome.column("SELECT DISTINCT module FROM stacks WHERE depth = 0") == [str(app)]


@BOTH_LOADERS
def test_so_does_one_that_has_an_allocator_only_for_its_device(lab, loader):
    app = lab.build("", top=COUNTS, before=COUNTED + "instance_allocator = NULL;")
    assert_exact(run(lab, app, loader=loader))


@BOTH_LOADERS
def test_so_does_one_that_opens_the_loader_twice(lab, loader):
    lab.tools.compile([lab.write("app.c", OPENS_THE_LOADER % COUNTS)], lab.folder / "app", "-ldl")
    assert_exact(run(lab, lab.folder / "app", loader=loader))


def test_the_commands_turn_it_on_and_the_variable_alone_says_that_it_cannot(lab):
    app = lab.build(WORKS, top=COUNTS, before=COUNTED)
    exported = lab.call(["sh", "-c", f'eval "$({shlex.join(VK_TRACE)} env --loader)"; exec {app}'])
    assert_exact(exported)
    blocks = exported.trace.metrics["host.allocations"]
    assert f"{blocks:,} allocations in all" in lab.cli("run --loader -o a.db --", app).stderr
    alone = lab.call(
        [app], lab.layer_environment(env={"VK_TRACE_LOADER": "on", "VK_TRACE_OUTPUT": "b.db"})
    )
    assert "vk-trace run --loader" in alone.stderr


def test_a_baseline_without_it_does_not_judge_host_figures_with_it(lab):
    app = lab.build(WORKS, top=COUNTS, before=COUNTED)
    lab.cli("baseline -o b.json", lab.run(app).path)
    assert "host=all with loader" in lab.cli("check --baseline b.json", run(lab, app).path).stdout


@BOTH_LOADERS
def test_a_reallocation_that_loses_its_contents_is_caught_on_lavapipe(lab, loader):
    top = """void *forgetful(void *user, void *old, size_t size, size_t alignment, VkSystemAllocationScope scope) { // guilty
        void *block = good_allocation(user, size, alignment, scope);
        return memset(block, 0, size);
    }"""
    app = lab.build(
        "", top=top, before="good.pfnReallocation = forgetful; instance_allocator = &good;"
    )
    (found,) = run(lab, app, loader=loader).own_violations
    assert (found.rule, found.blame) == ("realloc-content-lost", "allocator")
    assert found.location == f"forgetful ({lab.line_of('// guilty')}"


@BOTH_LOADERS
def test_the_loader_is_blamed_for_its_own_faults(lab, loader):
    """Loader 1.4 frees a block of its own with a messenger's allocator, which this one notices."""
    app = lab.build(WORKS, top=COUNTS)
    is_faulty = lab.call([app], lab.environment(loader=loader)).returncode != 0
    outcome = run(lab, app, loader=loader)
    found = {(v.rule, v.blame) for v in outcome.trace.violations}
    assert found == ({("free-unknown-pointer", "loader")} if is_faulty else set())
    assert ("Loader findings" in lab.cli("report", outcome.path).stdout) == is_faulty


@BOTH_LOADERS
def test_fail_reaches_it_from_the_first_call_to_the_last(lab, loader):
    app = lab.build("", top=COUNTS, before=COUNTED)
    calls = int(
        run(lab, app, loader=loader, driver="test").value("SELECT count(*) FROM host_allocations")
    )
    first = run(lab, app, loader=loader, driver="test", fail="host:1")
    assert re.search(r"vkCreateInstance.*\n0 0 0", first.stdout)
    assert first.rows("SELECT command, result FROM failed_calls") == [
        ("vkCreateInstance", "VK_ERROR_OUT_OF_HOST_MEMORY")
    ]
    for number in range(calls, calls - 6, -1):
        outcome = run(lab, app, loader=loader, driver="test", fail=f"host:{number}")
        assert outcome.value("SELECT count(*) FROM faults") == 1
        assert outcome.value("SELECT count(*) FROM failed_calls") <= 1
        if outcome.returncode in (0, 3):  # some loaders crash
            assert_exact(outcome)


def test_other_processes_are_left_alone(lab):
    auditor = built.BUILT / AUDITOR_NAME
    assert "NEEDED" not in subprocess.check_output(["readelf", "--dynamic", auditor], text=True)
    probe = "import ctypes; print(hasattr(ctypes.CDLL(None), 'vkCreateInstance'))"
    outcome = run(lab, ["sh", "-c", f'ls / | wc -l >/dev/null && python -c "{probe}"'])
    assert (outcome.stdout, outcome.stderr, outcome.paths) == ("False\n", "", [])


# ---- Thread-local storage, for which glibc leaves too little room under an auditor ----

SMALL_STACK = """
    pthread_attr_t small;
    pthread_t thread;
    pthread_attr_init(&small), pthread_attr_setstacksize(&small, 64 * KiB);
    EXPECT(!pthread_create(&thread, &small, (void *)getpid, NULL)), pthread_join(thread, NULL);
"""
ITSELF = """
    char name[32] = "";
    pthread_getname_np(pthread_self(), name, sizeof name);
    printf("%s %s %s\\n", name, argv[1], getenv("GLIBC_TUNABLES"));
"""


@pytest.mark.parametrize(
    ("flags", "env"),
    [
        (["-Wl,--no-as-needed", "-l:libjemalloc.so.2"], {}),
        ([], {"LD_PRELOAD": "libjemalloc.so.2"}),
        (["-fsanitize=thread"], {}),
        (["-fsanitize=leak"], {"LSAN_OPTIONS": "detect_leaks=0"}),
    ],
    ids=["jemalloc", "preloaded jemalloc", "TSan", "LSan"],
)
def test_an_app_starts_whatever_its_libraries_need(lab, flags, env):
    app = lab.build("", top=COUNTS, before=COUNTED, flags=flags)
    command = ["sh", "-c", '"$@"; exit', "-", *machine.unrandomised(), app]
    outcome = run(lab, command, driver="test", env=env)
    assert outcome.returncode == 0, outcome.stderr
    assert_exact(outcome)


@pytest.mark.parametrize(
    "tunables", [None, "glibc.rtld.optional_static_tls=20000:glibc.malloc.check=0"]
)
def test_it_gets_no_more_than_that_and_cannot_tell(lab, tunables):
    def library(name, size):
        source = f"_Thread_local char {name}[{size}]; char *get_{name}(void) {{ return {name}; }}"
        return lab.build_source(
            source, name=f"{name}.so", flags=["-shared", "-fPIC", "-ftls-model=initial-exec"]
        )

    later = f'EXPECT(dlopen("{library("later", 19000 if tunables else 400)}", RTLD_NOW));'
    flags = ["-Wl,--no-as-needed", library("one", 3000), library("two", 9000)]
    app = lab.build(SMALL_STACK + ITSELF + later, top="#include <dlfcn.h>", flags=flags)
    outcome = run(
        lab, app, "given", driver="test", env={"GLIBC_TUNABLES": tunables} if tunables else {}
    )
    assert (outcome.returncode, outcome.stdout) == (0, f"app given {tunables or '(null)'}\n")
    assert outcome.said == []


def test_only_static_storage_counts_however_the_program_is_started(lab):
    def library(name, *flags):
        source = f"_Thread_local char {name}[5000]; char *get_{name}(void) {{ return {name}; }}"
        flags = ["-shared", "-fPIC", "-Wl,-Ttext-segment=0x10000000", *flags]
        return lab.build_source(source, name=f"{name}.so", flags=flags)

    def started_again(*libraries, uses="0"):
        source = f"""#include "app.h"
            extern _Thread_local char plain[];
            int main(int argc, char **argv) {{
                REPEAT(argc - 1) printf("%s ", argv[i + 1]);
                return printf("%d", {uses} + !!getenv("_LIBC_TUNABLES")), 0;
            }}"""
        app = lab.build_source(source, flags=["-Wl,--no-as-needed", *libraries])
        lab.write("inner", f"#!{app} -x").chmod(0o755)
        lab.write("outer", "#!./inner").chmod(0o755)
        twice = {"LD_AUDIT": ":".join([str(built.BUILT / AUDITOR_NAME)] * 2)}
        *arguments, answer = lab.call(["./outer", "a"], lab.environment(env=twice)).stdout.split()
        assert arguments == ["-x", "./inner", "./outer", "a"]
        return answer == "1"

    plain, static = library("plain"), library("fixed", "-ftls-model=initial-exec")
    assert not started_again(plain)
    assert started_again(plain, static)
    assert started_again(plain, uses="plain[0]")
