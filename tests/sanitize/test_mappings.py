"""The host's accesses outside a mapping and after it, and the faults that are not the layer's."""

import re
import signal

import pytest

from tests.sanitize.apps import WORK, own_rules
from tests.support import machine

SET_UP = """
    VkDeviceMemory memory = allocate(10000 * KiB + 8, KIND);
    VkBuffer buffer = buffer_for(64 * KiB, USE(UNIFORM_BUFFER));
    NAME(DEVICE_MEMORY, memory, "block"), NAME(BUFFER, buffer, "lights");
    vkBindBufferMemory(device, buffer, memory, 0);
    volatile char *data;
"""
PAGE = "data = map(memory, 4096, 4096);\n"
PART = "data = map(memory, 4608, 512);"
OUT, STALE = "map-out-of-bounds", "map-stale-pointer"

# The code, with the line to be named; the rule; and words of its message.
FAULTS = {
    "write to the next page": (PAGE + "data[4095 + BAD] = 1; // here", OUT, 'wrote at offset 8,192 of "block" (under "lights")'),
    "read from the page before": (PAGE + "(void)data[-BAD]; // here", OUT, "read at offset 4,095"),
    "long memset": (PAGE + "memset((char *)data, 1, 4096 + BAD * 40000); // here", OUT, "4,096 to 8,192"),
    "write within the page": (PART + " // here\n data[511 + BAD * 3] = 1; unmap(memory);", OUT, "at offset 5,122"),
    "write before, found at a submit": (PART + " // here\n memset((char *)data - BAD * 8, 1, 9); end_frame();", OUT, "bytes 4,600 to 4,608"),
    "write past the allocation": (
        "data = map(memory, 0, VK_WHOLE_SIZE); // here\n data[10000 * KiB + 7 + BAD] = 1; release(memory);",
        OUT,
        "the allocation ends at 10,240,008",
    ),
    "after the unmap": (PAGE + "if (BAD) unmap(memory);\n data[9] = 1; // here", STALE, "4,105 of \"block\" (under \"lights\") after its vkUnmapMemory"),
    "after mapping again": (
        PAGE + "unmap(memory); volatile char *fresh = map(memory, 4096, 4096);\n (BAD ? data : fresh)[0] = 1; // here",
        STALE,
        "after its vkUnmapMemory",
    ),
    "after the free": (
        PAGE + "if (BAD) DESTROY(Buffer, buffer), release(memory);\n (void)data[0]; // here",
        STALE,
        'read at offset 4,096 of "block" (under "lights") after its vkFreeMemory',
    ),
}  # fmt: skip


def app_of(lab, code, kind=0, **parts):
    return lab.build(
        f"{SET_UP}{code}\n exit(0);",
        top=f"{WORK}\n{parts.pop('top', '')}",
        flags=[f"-DKIND={kind}"],
        **parts,
    )


def check(lab, fault, kind=0, top="", **options):
    code, rule, words = FAULTS[fault]
    app = app_of(lab, code, kind, top=top)
    legal, bad = (lab.run(app, twin, sanitize=True, **options) for twin in ("legal", "bad"))
    assert (legal.returncode, bad.returncode) == (0, 0)
    assert not own_rules(legal) & {OUT, STALE}
    (found,) = (v for v in bad.own_violations if v.rule in (OUT, STALE))
    assert (found.rule, found.count) == (rule, 1)
    assert words in found.message
    assert found.location == f"main ({lab.line_of('// here')}"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("data[512] = 1;\n data[9000] = 1;", ["at offset 13,608", "at offset 5,120"]),
        ("data[-1] = 1;\n data[9000] = 1;", ["at offset 13,608", "at offset 4,607"]),
        ("REPEAT(9000) data[i] = 1;", ["at offset 8,192"]),
    ],
)
def test_each_overrun_of_one_mapping_is_reported_once(lab, code, expected):
    outcome = lab.run(app_of(lab, f"{PART}\n {code} unmap(memory);"), sanitize=True)
    found = sorted((v for v in outcome.own_violations if v.rule == OUT), key=lambda v: v.seq)
    assert [re.search(r"at offset [\d,]+", v.message)[0] for v in found] == expected


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("driver", ["lavapipe", "swiftshader"])
def test_each_fault_has_its_line(lab, fault, driver):
    check(lab, fault, driver=driver)


@pytest.mark.parametrize(
    "fault", ["write to the next page", "write within the page", "after the free"]
)
def test_with_a_profiles_non_coherent_memory(lab, fault):
    check(lab, fault, kind=1, profile="mobile")


@pytest.mark.parametrize("fault", ["write within the page", "after the free"])
def test_on_a_driver_whose_pages_have_no_second_view(lab, fault):
    check(lab, fault, kind=1, driver="test")


def test_there_a_write_to_the_next_page_has_the_line_of_the_map(lab):
    app = app_of(
        lab, "data = map(memory, 4096, 4096); // here\n data[4096] = 1; unmap(memory);", kind=1
    )
    (found,) = lab.run(app, driver="test", sanitize=True).own_violations
    assert (found.rule, found.location) == (OUT, f"main ({lab.line_of('// here')}")


def test_the_device_sees_the_hosts_writes_and_may_write_beside_a_mapping(lab):
    body = """
        struct thing it = buffer_thing(USE(TRANSFER_SRC) | USE(TRANSFER_DST));
        VkCommandBuffer commands = new_command_buffer(new_command_pool());
        char *data = map(it.memory, 0, 128);
        strcpy(data, "coherent");
        begin(commands), vkCmdCopyBuffer(commands, it.buffer, it.buffer, 1, &(VkBufferCopy){0, 64, 9});
        vkCmdFillBuffer(commands, it.buffer, 128, 64, 7), run(commands);
        puts(data + 64), unmap(it.memory);
        map(it.memory, 0, 128)[128] = 9; /* nothing runs now, so this is the host's */
        unmap(it.memory), exit(0);"""
    outcome = lab.trace(body, top=WORK, sanitize=True)
    assert outcome.stdout == "coherent\n"
    assert [(v.rule, v.count) for v in outcome.own_violations] == [(OUT, 1)]
    assert "at offset 128" in outcome.own_violations[0].message


def test_stray_writes_land_where_they_would_untraced(lab):
    code = (
        PAGE
        + "data[5000] = 'a'; unmap(memory); data[1] = 'b'; data = map(memory, 4096, 8192); printf(\"%c%c\", data[5000], data[1]);"
    )
    assert lab.run(app_of(lab, code), sanitize=True).stdout == "ab"


def test_more_maps_than_are_remembered(lab):
    code = "REPEAT(3000) { data = map(memory, 0, 64); data[0] = 1; unmap(memory); } data[0] = 2;"
    assert [
        (v.rule, v.count) for v in lab.run(app_of(lab, code), sanitize=True).own_violations
    ] == [(STALE, 1)]


HANDLERS = """
    #include <sys/mman.h>
    static struct sigaction earlier;
    static char *own_page, small_stack[12000];
    void mend(int number, siginfo_t *info, void *context) {
        if (info->si_addr == own_page) puts("mended"), mprotect(own_page, 4096, PROT_WRITE);
        else if (earlier.sa_flags & SA_SIGINFO) earlier.sa_sigaction(number, info, context);
        else signal(SIGSEGV, SIG_DFL);
    }
    void install(void) {
        sigaltstack(&(stack_t){small_stack, 0, sizeof small_stack}, NULL);
        sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = mend, .sa_flags = SA_SIGINFO | SA_ONSTACK}, &earlier);
    }
"""


@pytest.mark.parametrize(
    "order",
    [f"install(); {PAGE}", f"{PAGE} install();", f"{PAGE} install(); unmap(memory); {PAGE}"],
)
def test_the_apps_handler_gets_its_own_faults_and_the_rest_kill(lab, order):
    code = f"""{order}
        own_page = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        data[4096] = *(volatile char *)own_page = 1, fflush(stdout);
        *(volatile char *)"constant" = 0;"""
    outcome = lab.run(app_of(lab, code, top=HANDLERS), sanitize=True)
    assert (outcome.stdout, outcome.returncode) == ("mended\n", 128 + signal.SIGSEGV)
    assert own_rules(outcome) == {OUT}


def test_so_is_a_fault_on_a_mapping_that_the_app_has_protected(lab):
    code = f"install(); {PAGE} mprotect(own_page = (char *)data, 4096, PROT_READ); data[0] = 1;"
    outcome = lab.run(app_of(lab, code, top=HANDLERS), sanitize=True)
    assert (outcome.stdout, own_rules(outcome)) == ("mended\n", set())


def test_a_collector_may_stop_a_thread_that_is_mapping(lab):
    top = f"""{HANDLERS}
        static volatile int is_stopped;
        void park(int number) {{ for (is_stopped = 1; is_stopped;) usleep(10); }}
        void *maps(void *memory) {{ for (;;) map(memory, 0, 64), unmap(memory); }}"""
    code = """pthread_t other;
        install(), signal(SIGUSR1, park), alarm(240);
        own_page = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        pthread_create(&other, NULL, maps, memory);
        REPEAT(50) {
            usleep(300), pthread_kill(other, SIGUSR1);
            while (!is_stopped) usleep(10);
            mprotect(own_page, 4096, PROT_NONE), *(volatile char *)own_page = 1, is_stopped = 0;
        }
        fflush(stdout), _exit(0);"""
    outcome = lab.run(app_of(lab, code, top=top), sanitize=True)
    assert (outcome.returncode, outcome.stdout) == (0, "mended\n" * 50)


def test_old_views_leave_a_limited_address_space_to_the_app(lab):
    code = """memory = allocate(256 * MiB, 0);
        REPEAT(200) data = map(memory, 0, 64), unmap(memory);
        EXPECT(malloc(4096 * MiB)), data[0] = 1;"""
    command = ["sh", "-c", f"ulimit -v {16 << 20}; exec {app_of(lab, code)}"]
    outcome = lab.run(command, sanitize=True)
    assert (outcome.returncode, own_rules(outcome)) == (0, {STALE})


@pytest.mark.parametrize("death", ["*(volatile int *)8 = 1;", "raise(SIGSEGV);"])
def test_with_no_handler_the_app_dies_as_before(lab, death):
    outcome = lab.run(app_of(lab, PAGE + death), sanitize=True)
    assert (outcome.returncode, own_rules(outcome)) == (128 + signal.SIGSEGV, set())


def test_threads_that_stray_at_once(lab):
    top = """void *stray(void *unused) {
        REPEAT(50) { VkDeviceMemory mine = allocate(8 * KiB, 0); map(mine, 0, 4096)[4096] = 1; release(mine); }
        return NULL;
    }"""
    code = "pthread_t all[4]; REPEAT(4) pthread_create(&all[i], NULL, stray, NULL); REPEAT(4) pthread_join(all[i], NULL);"
    outcome = lab.run(app_of(lab, code, top=top), sanitize=True)
    assert [(v.rule, v.count) for v in outcome.own_violations] == [(OUT, 200)]


def test_it_can_stop_the_app_at_the_access(lab):
    app = app_of(lab, PAGE + 'data[4096] = 1; puts("after");')
    outcome = lab.run(app, sanitize=True, on_violation="abort")
    assert (outcome.returncode, outcome.stdout) == (128 + signal.SIGABRT, "")


def test_a_validation_layer_below_finds_nothing_new_and_the_user_is_told(lab):
    app = app_of(lab, PART + "data[512] = 1; unmap(memory);")
    outcome = lab.run(app, sanitize=True, env={"VK_INSTANCE_LAYERS": machine.VALIDATION})
    assert "VUID" not in outcome.stdout
    assert "another layer is below" in outcome.stderr
    assert own_rules(outcome) == {OUT}
