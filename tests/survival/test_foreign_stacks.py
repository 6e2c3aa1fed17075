"""Stacks that the compiler did not describe, or that a bug has damaged, end early and truthfully."""

import platform
import resource
import struct
import subprocess

import pytest

only_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="has x86-64 machine code")

TOP = """
    #include <sys/mman.h>
    #include <ucontext.h>
    #define KEPT __attribute__((noinline, noclone))
    KEPT void leaf(void) { allocate(1, 0); asm(""); }
    KEPT void entry(void) { leaf(); asm(""); }
    enum { STACK = 1 << 18 };
    /* With nothing readable on either side. */
    char *new_stack(void) {
        char *pages = mmap(NULL, 3 * STACK, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        return mprotect(pages + STACK, STACK, PROT_READ | PROT_WRITE), pages + STACK;
    }
"""

# Calls its first argument on the stack that ends at its second, as Wine and fiber libraries do. Its
# description still says that the caller's frame lies just above.
SWITCH = r"""
    void on_stack(void (*function)(void), char *top);
    asm(".globl on_stack; .type on_stack, @function; on_stack: .cfi_startproc; push %rbx; .cfi_def_cfa_offset 16\n"
        "mov %rsp, %rbx; mov %rsi, %rsp; call *%rdi; mov %rbx, %rsp; pop %rbx; ret\n"
        ".cfi_endproc; .size on_stack, . - on_stack");
"""


def functions(lab, body, top="", flags=("-O2",)):
    return functions_in(lab.trace(body + "exit(0);", top=TOP + top, flags=flags))


def functions_in(outcome):
    assert (outcome.returncode, outcome.trace.status) == (0, "complete")
    return outcome.column(
        "SELECT function FROM device_allocations JOIN stacks USING (stack_id) "
        "WHERE module NOT LIKE '%libc.so%' AND function IS NOT '_start' ORDER BY id, depth"
    )


def test_a_fiber(lab):
    body = """ucontext_t home, fiber;
        getcontext(&fiber);
        fiber.uc_stack = (stack_t){.ss_sp = new_stack(), .ss_size = STACK}, fiber.uc_link = &home;
        makecontext(&fiber, entry, 0), swapcontext(&home, &fiber);"""
    assert functions(lab, body) == ["leaf", "entry"]


def test_a_signal_stack(lab):
    body = """sigaltstack(&(stack_t){.ss_sp = new_stack(), .ss_size = STACK}, NULL);
        sigaction(SIGUSR1, &(struct sigaction){.sa_handler = (void *)entry, .sa_flags = SA_ONSTACK}, NULL);
        raise(SIGUSR1);"""
    assert functions(lab, body) == ["leaf", "entry"]


@only_x86
@pytest.mark.parametrize(
    "above", ["0", "0x4141414141414141", "(uintptr_t)stack", "(uintptr_t)leaf"]
)
@pytest.mark.parametrize("room", [0, 64])
def test_a_switched_stack_whatever_lies_above_it(lab, above, room):
    body = f"""char *stack = new_stack();
        REPEAT(STACK / 8) ((uintptr_t *)stack)[i] = {above};
        on_stack(entry, stack + STACK - {room});"""
    assert functions(lab, body, SWITCH) == ["leaf", "entry", "on_stack"]


@only_x86
@pytest.mark.skipif(
    resource.getrlimit(resource.RLIMIT_STACK)[1] != resource.RLIM_INFINITY, reason="has a limit"
)
def test_a_switched_stack_on_the_heap_when_the_main_stack_has_no_limit(lab):
    body = """char *stack = (char *)((uintptr_t)sbrk(3 * STACK) / STACK * STACK + STACK);
        mprotect(stack + STACK, STACK, PROT_NONE), on_stack(entry, stack + STACK), exit(0);"""
    app = lab.build(body, top=TOP + SWITCH)
    outcome = lab.run(["sh", "-c", f"ulimit -s unlimited && exec {app}"])
    assert functions_in(outcome) == ["leaf", "entry", "on_stack"]


@only_x86
def test_code_made_at_run_time(lab):
    body = r"""char code[] = "\x55\x48\xc7\xc5\x08\0\0\0\xff\xd7\x5d\xc3"; /* spoils rbp, and calls rdi */
        void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        ((void (*)(void *))memcpy(page, code, sizeof code))(entry);"""
    assert functions(lab, body) == ["leaf", "entry"]


@only_x86
@pytest.mark.parametrize("garbage", ["8", "-4096", "(uintptr_t)frame", "(uintptr_t)entry + 1"])
@pytest.mark.parametrize(("slot", "beyond"), [(0, ["main"]), (1, [])])
def test_a_corrupt_frame(lab, garbage, slot, beyond):
    top = f"""KEPT void corrupt(void) {{
        volatile uintptr_t *frame = __builtin_frame_address(0), saved = frame[{slot}];
        frame[{slot}] = {garbage}, leaf(), frame[{slot}] = saved;
    }}"""
    assert functions(lab, "corrupt();", top, ["-O0"]) == ["leaf", "corrupt", *beyond]


def test_a_realigned_frame_of_variable_size_is_passed(lab):
    top = """KEPT void aligned(int size) {
        _Alignas(128) volatile char wide[128], variable[size];
        wide[0] = variable[0] = 0, entry(), wide[1] = variable[0];
    }"""
    assert functions(lab, "aligned(argc);", top) == ["leaf", "entry", "aligned", "main"]


def test_a_build_with_only_frame_pointers_is_followed(lab):
    flags = ["-g0", "-O1", "-fno-asynchronous-unwind-tables", "-fno-unwind-tables"]
    found = functions(lab, "entry();", flags=[*flags, "-fno-omit-frame-pointer"])
    assert found == ["leaf", "entry", "main"]


def test_a_program_whose_descriptions_were_stripped_from_under_their_index(lab):
    pages_of_them = "".join(f"int filler{n}(void) {{ return {n}; }}" for n in range(600))
    app = lab.build("entry(), exit(0);", top=pages_of_them + TOP)
    subprocess.run(["objcopy", "-R", ".eh_frame", app], check=True)
    assert functions_in(lab.run(app)) == ["leaf", "entry", "main"]


@pytest.mark.parametrize("damaged", ["count", "place", "length", "common"])
def test_descriptions_that_point_out_of_the_program(lab, damaged):
    app = lab.build("entry(), exit(0);", top=TOP)
    headers = subprocess.check_output(["readelf", "-lW", app], text=True)
    index = int(headers.partition("GNU_EH_FRAME")[2].split()[0], 16)
    image = bytearray(app.read_bytes())
    (count,) = struct.unpack_from("i", image, index + 8)
    for place in range(index + 16, index + 16 + 8 * count, 8):
        entry = index + struct.unpack_from("i", image, place)[0]
        fields = {"count": index + 8, "place": place, "length": entry, "common": entry + 4}
        struct.pack_into("i", image, fields[damaged], 1 << 30)
    app.write_bytes(image)
    assert functions_in(lab.run(app)) == ["leaf", "entry", "main"]


def test_a_fiber_whose_stack_grows_from_a_fault_handler(lab):
    top = """char *stack;
        int depth;
        void grow(int number, siginfo_t *fault, void *context) {
            char *page = (char *)((uintptr_t)fault->si_addr & -(uintptr_t)getpagesize());
            EXPECT(page >= stack && !mprotect(page, stack + STACK - page, PROT_READ | PROT_WRITE));
        }
        void work(void) {
            volatile char used[depth];
            used[0] = 0, ((void (*)(void))dlsym(library, "work"))(), used[0] = 0;
        }"""
    source = "void entry(void); void work(void) { entry(); }"
    library = lab.build_source(source, name="work.so", flags=["-shared", "-fPIC"])
    body = f"""sigaltstack(&(stack_t){{.ss_sp = new_stack(), .ss_size = STACK}}, NULL);
        sigaction(SIGSEGV, &(struct sigaction){{.sa_sigaction = grow, .sa_flags = SA_ONSTACK | SA_SIGINFO}}, NULL);
        library = dlopen("{library}", RTLD_NOW);
        for (depth = 64; depth <= 4096; depth += 64) {{
            ucontext_t home, fiber;
            getcontext(&fiber), stack = new_stack();
            fiber.uc_stack = (stack_t){{.ss_sp = stack, .ss_size = STACK}}, fiber.uc_link = &home;
            makecontext(&fiber, work, 0);
            mprotect(stack, STACK - getpagesize(), PROT_NONE), usleep(5000), swapcontext(&home, &fiber);
        }}"""
    found = functions(lab, body, "#include <dlfcn.h>\nvoid *library;" + top, ["-rdynamic"])
    assert found == ["leaf", "entry", "work", "work"] * 64


@only_x86
@pytest.mark.parametrize(
    ("call", "described"),
    [("outer(argc);", True), ("pointer(argc);", True), ("outer(argc);", False)],
)
def test_a_callers_frame_pointer_is_not_followed_past_frames(lab, call, described):
    bare = ["-g0", "-O1", "-fno-asynchronous-unwind-tables", "-fno-unwind-tables"]
    sources = {
        "outer": "void middle(void); void outer(int n) { volatile char v[n]; middle(), v[0] = 0; }",
        "middle": 'void entry(void); void middle(void) { entry(); asm(""); }',
    }
    for name, source in sources.items():
        flags = ["-O1"] if described and name == "outer" else [*bare, "-fomit-frame-pointer"]
        lab.tools.compile([lab.write(f"{name}.c", source)], lab.folder / f"{name}.o", "-c", *flags)
    top = "void outer(int), (*volatile pointer)(int) = outer;"
    found = functions(lab, call, top, [lab.folder / f"{name}.o" for name in sources])
    assert found == ["leaf", "entry", "middle"]
