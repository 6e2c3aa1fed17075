"""Stacks that pass through libraries, which come and go under the dynamic loader's lock."""

import platform

import pytest

TOP = """
    #include <dlfcn.h>
    void take_memory(void) { release(allocate(1, 0)); }
    void *call_in(const char *path, const char *function) {
        void *library = dlopen(path, RTLD_NOW);
        return ((void (*)(void))dlsym(library, function))(), library;
    }
"""

# Hides _dl_find_object from the layer.
OLD_GLIBC = "void *dlvsym(void *library, const char *name, const char *version) { return NULL; }\n"
GLIBC = tuple(map(int, platform.libc_ver()[1].split(".")))


def plugin(lab, name, *flags):
    source = f"void take_memory(void); void {name}(void) {{ take_memory(); }}"
    return lab.build_source(source, name=f"{name}.so", flags=["-shared", "-fPIC", *flags])


def trace(lab, body, top=""):
    return lab.trace(body, top=TOP + top, script="", flags=["-rdynamic"])


def callers(outcome):
    return outcome.column(
        "SELECT function FROM device_allocations JOIN stacks USING (stack_id) "
        "WHERE depth = 1 ORDER BY id"
    )


@pytest.mark.parametrize("build_id", ["sha1", "none"])
@pytest.mark.parametrize("glibc", ["", OLD_GLIBC], ids=["this", "old"])
def test_a_library_is_not_taken_for_the_one_whose_place_it_took(lab, glibc, build_id):
    one, two = (plugin(lab, name, f"-Wl,--build-id={build_id}") for name in ("one", "two"))
    body = f'REPEAT(40) dlclose(call_in(i % 2 ? "{two}" : "{one}", i % 2 ? "two" : "one"));'
    assert callers(trace(lab, body, glibc)) == ["one", "two"] * 20


def test_a_rebuilt_library_is_not_taken_for_its_earlier_self(lab):
    one, two = (plugin(lab, name, "-Wl,--build-id") for name in ("one", "two"))
    body = f'REPEAT(2) dlclose(call_in("{one}", i ? "two" : "one")), rename("{two}", "{one}");'
    earlier, later = callers(trace(lab, body))
    assert earlier in ("one", None)  # its file may be gone before it is read
    assert later == "two"


def test_no_signal_arrives_while_a_stack_holds_the_dynamic_loaders_lock(lab):
    top = """static _Thread_local int walks;
        int dl_iterate_phdr(void *visit, void *argument) {
            sigset_t blocked;
            pthread_sigmask(SIG_BLOCK, NULL, &blocked);
            EXPECT(sigismember(&blocked, SIGINT));
            int (*real)(void *, void *) = dlsym(RTLD_NEXT, "dl_iterate_phdr");
            return walks++, real(visit, argument);
        }"""
    body = f'walks = 0, call_in("{plugin(lab, "one")}", "one"); EXPECT(walks > 0);'
    trace(lab, body, OLD_GLIBC + top)


@pytest.mark.skipif(GLIBC < (2, 35), reason="needs _dl_find_object")
def test_a_stack_is_taken_while_another_thread_holds_the_dynamic_loaders_lock(lab):
    top = """#include <link.h>
        pthread_barrier_t both;
        int hold(struct dl_phdr_info *file, size_t size, void *unused) {
            return pthread_barrier_wait(&both), pthread_barrier_wait(&both), 1;
        }
        void *iterate(void *unused) { return dl_iterate_phdr(hold, NULL), NULL; }"""
    body = f"""void (*one)(void) = dlsym(dlopen("{plugin(lab, "one")}", RTLD_NOW), "one");
        pthread_t thread;
        pthread_barrier_init(&both, NULL, 2), pthread_create(&thread, NULL, iterate, NULL);
        pthread_barrier_wait(&both), one(), pthread_barrier_wait(&both), pthread_join(thread, NULL);"""
    assert callers(trace(lab, body, top)) == ["one"]
