"""Where mappings get fewer checks the run says so, and the fault handler asks nothing of the app."""

import json
import re
import signal
import sqlite3
import subprocess

import pytest

import vk_trace
from tests.sanitize.apps import own_rules
from tests.sanitize.test_mappings import OUT, PAGE, PART, STALE, app_of, check
from tests.support import machine
from vk_trace.analysis.summary import Summary
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.report.summary import summary_lines
from vk_trace.system import built

# Answers as the kernel does for a GPU's pages.
NO_SECOND_VIEW = """
    #include <errno.h>
    #include <sys/syscall.h>
    void *mremap(void *old, size_t size, size_t wanted, int flags, void *to) {
        if (!size) return errno = EFAULT, (void *)-1;
        return (void *)syscall(SYS_mremap, old, size, wanted, flags, to);
    }
"""
BLOCK = "sigset_t all; sigfillset(&all), pthread_sigmask(SIG_BLOCK, &all, NULL);"
EXPORTED = """memory = allocate_with(8192, 0, (&(VkExportMemoryAllocateInfo){
    TYPE(EXPORT_MEMORY_ALLOCATE_INFO), NULL, VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT}));"""

# What comes before the maps, the app's own functions, the environment, and words of the reason.
GAPS = {
    "a GPU's pages": ("", NO_SECOND_VIEW, {}, "will not map the driver's pages twice"),
    "a layer below": ("", "", {"VK_INSTANCE_LAYERS": machine.VALIDATION}, "another layer"),
    "a blocked signal": (BLOCK, "", {}, "has blocked SIGSEGV"),
    "exported memory": (EXPORTED, "", {}, "exported"),
}


def summary_of(lab, app, *options, env=None):
    return lab.cli("run -o t.db --sanitize", *options, app, env=env)


@pytest.mark.parametrize("gap", GAPS)
def test_the_summary_and_the_report_say_which_checks_were_weaker(lab, gap):
    first, top, env, words = GAPS[gap]
    code = f"{first}\n REPEAT(3) {{ {PART} // here\n data[512] = 1 + i; unmap(memory); }}"
    ran = summary_of(lab, app_of(lab, code, top=top), env=env)
    assert ran.returncode == 0
    assert "  unchecked 3 mappings got fewer checks: see the report\n" in ran.stderr
    assert re.search(f"sanitize: a mapping gets fewer checks: .*{words}", ran.stderr)
    for command in ("report t.db", "check t.db"):
        text = " ".join(lab.cli(command).stdout.split())
        assert re.search(f"3 mappings got fewer checks of {OUT} and {STALE}: .*{words}", text)
        assert f"at main ({lab.line_of('// here')}" in text.partition("fewer checks")[2]
    report = json.loads(lab.cli("report --json t.db").stdout)
    (row,) = report["unchecked"]
    assert (row["count"], row["rules"]) == (3, [OUT, STALE])
    assert f"app.c:{row['location']['line']})" == lab.line_of("// here")
    assert (OUT in ran.stderr.partition("findings")[2].partition("unchecked")[0]) == (
        gap != "exported memory"
    )
    lab.cli("report t.db --html page.html")
    assert "3 mappings got fewer checks" in (lab.folder / "page.html").read_text()


def test_many_rows_are_one_line_of_the_summary_and_all_are_in_the_rest(lab):
    summary_of(lab, app_of(lab, PAGE, top=NO_SECOND_VIEW))
    subjects = ["draw", "read", "wait", "submit"] * 3
    with sqlite3.connect(lab.folder / "t.db") as db:
        db.executemany(
            "INSERT INTO unchecked SELECT ?, ?, rules, remainder, ?, stack_id FROM unchecked LIMIT 1",
            [(subject, f"<reason {n}>", 12_000 - 1000 * n) for n, subject in enumerate(subjects)],
        )
    db.close()
    with vk_trace.open(lab.folder / "t.db") as trace:
        lines = summary_lines(Summary(TracedRun(trace)))
    assert [line for line in lines if "checks" in line] == [
        "  unchecked 12,000+ draws, 11,000+ reads, 10,000+ waits and more got fewer checks: see the report"
    ]
    checked = lab.cli("check t.db --junit junit.xml --markdown notes.md").stdout
    lab.cli("report t.db --html page.html")
    files = [(lab.folder / name).read_text() for name in ("junit.xml", "notes.md", "page.html")]
    for text in (checked, lab.cli("report t.db").stdout, *files):
        assert re.findall(r"reason (\d+)", text) == [str(n) for n in range(12)]
    assert "<reason" not in files[2]
    assert len(json.loads(lab.cli("report --json t.db").stdout)["unchecked"]) == 13


def test_so_they_do_when_addresses_run_short(lab):
    app = app_of(lab, "map(allocate(2047 * MiB, 0), 0, 64);")
    outcome = lab.run(["sh", "-c", f"ulimit -v {8 << 20}; exec {app}"], sanitize=True, stacks=0)
    (reason,) = outcome.column("SELECT reason FROM unchecked")
    assert "ulimit -v" in reason
    assert reason in lab.cli("report", outcome.path).stdout


def test_with_every_check_made_nothing_is_said(lab):
    ran = summary_of(lab, app_of(lab, PAGE))
    assert "fewer checks" not in ran.stderr + lab.cli("report t.db").stdout


@pytest.mark.parametrize("fault", ["write within the page", "write before, found at a submit"])
def test_without_a_second_view_bytes_are_still_compared(lab, fault):
    check(lab, fault, top=NO_SECOND_VIEW)


def test_a_crash_there_is_not_passed_off_as_checked(lab):
    ran = summary_of(lab, app_of(lab, PAGE + "*(volatile int *)8 = 1;", top=NO_SECOND_VIEW))
    assert ran.returncode == 128 + signal.SIGSEGV
    assert "1 mapping got fewer checks" in ran.stderr
    assert "never reached" not in lab.cli("report t.db").stdout


# ---- A thread that blocks SIGSEGV ----

STRAYS = "void *stray(void *data) { %s *(volatile char *)data = 1; return NULL; }"
IN_A_THREAD = (
    "pthread_t other; pthread_create(&other, NULL, stray, (void *)%s), pthread_join(other, NULL);"
)
ENDED = PAGE + "unmap(memory); // here\n"


def test_an_app_that_blocks_it_everywhere_runs_on(lab):
    app = app_of(lab, BLOCK + ENDED + IN_A_THREAD % "data", top=STRAYS % "")
    assert lab.run(app, sanitize=True).returncode == 0


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_one_that_blocks_it_in_another_thread_has_its_crash_explained(lab, recorder):
    app = app_of(lab, ENDED + IN_A_THREAD % "data", top=STRAYS % BLOCK)
    ran = summary_of(lab, app, "--recorder", recorder)
    assert ran.returncode == 128 + signal.SIGSEGV
    for text in (ran.stderr, lab.cli("report t.db").stdout):
        text = " ".join(text.split())
        assert "never reached the layer's handler" in text
        assert f"last mapping to end did so at main ({lab.line_of('// here')}" in text


def test_a_crash_that_the_handler_saw_is_not_put_down_to_that(lab):
    ran = summary_of(lab, app_of(lab, ENDED + IN_A_THREAD % "8", top=STRAYS % ""))
    assert "died of SIGSEGV" in ran.stderr
    assert "never reached" not in lab.cli("report t.db").stdout


# ---- The handler is async-signal-safe ----


def test_a_new_threads_first_fault_needs_no_heap(lab):
    library = lab.build_source(
        "void poke(char *at) { *at = 1; }", name="poke.so", flags=["-shared", "-fPIC"]
    )
    top = """
        #include <dlfcn.h>
        static _Thread_local volatile int is_in_malloc;
        #define REFUSED(name, parameters, arguments) \\
            void *name parameters { extern void *__libc_##name(); return is_in_malloc ? _exit(9), NULL : __libc_##name arguments; }
        REFUSED(malloc, (size_t a), (a)) REFUSED(calloc, (size_t a, size_t b), (a, b)) REFUSED(realloc, (void *a, size_t b), (a, b))
        static void (*poke)(void *);
        void *stray(void *data) { return is_in_malloc = 1, poke(data), is_in_malloc = 0, NULL; }"""
    code = f'poke = dlsym(dlopen("{library}", RTLD_NOW), "poke"); {ENDED} {IN_A_THREAD % "data"}'
    outcome = lab.run(app_of(lab, code, top=top), sanitize=True)
    assert (outcome.returncode, own_rules(outcome)) == (0, {STALE})
    assert outcome.own_violations[0].site == "poke < stray"


# Bare system calls, and functions that touch only their arguments or the thread's own descriptor.
SAFE = """
    __errno_location __stack_chk_fail abort clock_gettime close fstat getcontext getpagesize getpid
    getrlimit madvise makecontext memcmp memcpy memset mmap mprotect munmap open poll
    process_vm_readv pthread_self pthread_setcancelstate pthread_sigmask pwrite raise read readlink
    recv send shutdown sigaction sigaddset sigdelset sigemptyset sigfillset sigtimedwait stpcpy strcat
    strchr strerrordesc_np strlen strncat strtol strtoul swapcontext syscall write
""".split()  # noqa: SIM905


def test_the_handler_reaches_only_safe_functions():
    """By the built layer's direct calls, from the handler and from what it calls through pointers."""
    code = subprocess.check_output(["objdump", "-d", built.library_path()], text=True)
    found = re.findall(r"(?ms)^(\w+) <([^>]+)>:\n(.*?)\n$", code)
    functions = {int(start, 16): (name, body) for start, name, body in found}
    roots = ("handler_0", "mend", "mended", "is_ours", "passing_on")
    waiting = [start for start, (name, _) in functions.items() if name in roots]
    reached, outside = set(waiting), set()
    while waiting:
        branches = r"\s(?:call|j\w+|bl?)\s.*?(\w+) <([^>+]+)\+?(0x\w+)?>"
        for address, name, offset in re.findall(branches, functions[waiting.pop()][1]):
            start = int(address, 16) - int(offset or "0", 16)
            if "@" in name:
                outside.add(re.sub(r"^__isoc23_|^__(?=\w+_chk@)|(_chk)?@.*", "", name))
            elif start in functions.keys() - reached:
                reached.add(start)
                waiting.append(start)
    assert {"journal_append", "unwind_fault", "script_frames"} <= {
        functions[at][0] for at in reached
    }
    # Flags keep it from these: `may_lock` in the unwinder, and its tables' `is_off_heap`.
    assert outside - {*SAFE} == {"dl_iterate_phdr", "calloc", "free"}
