"""Lines that are not in the binary itself: split DWARF, debug links and debuginfod's cache."""

import json
import re
import shutil
import socket
import subprocess

import pytest

from tests.test_stacks import NESTED, line, site, stack
from vk_trace.system import symbols

WHOLE = "inner < outer < main"

# Its inlined code is in several pieces, which debug information describes with lists.
PIECES = """
    int puts(const char *), printf(const char *, ...);
    static inline __attribute__((always_inline)) int count(int n) {
        int sum = 0;
        for (int i = 0; i < n; i++)
            if (__builtin_expect((sum += puts("a")) > 7, 0)) sum += printf("%d", sum);
        return sum;
    }
    int NAME(int n) {
        int first = count(n);
        return (n > 3 ? count(first) * n : 0) + first + puts("z");
    }
"""


def call(lab, command):
    return subprocess.check_output(command, shell=True, cwd=lab.folder, text=True)


def move(lab, folder, *names):
    (lab.folder / folder).mkdir(exist_ok=True, parents=True)
    for name in names:
        (lab.folder / name).rename(lab.folder / folder / name)
    return lab.folder / folder / names[0]


def stripped(lab, name="app", flags=()):
    """Leaves NAME and NAME.debug."""
    app = lab.build("outer();", top=NESTED, name=name, flags=flags)
    call(lab, f"objcopy --only-keep-debug {name} {name}.debug")
    call(lab, f"objcopy -S --add-gnu-debuglink={name}.debug {name}")
    return app


def build_id(lab, name):
    return re.search(r"Build ID: (\w+)", call(lab, f"readelf -n {name} 2>&1"))[1]


def in_cache(lab, cache, name):
    place = lab.folder / cache / build_id(lab, name) / "debuginfo"
    place.parent.mkdir(parents=True)
    return (lab.folder / name).rename(place)


# On gcc's DWARF 5, dwp writes a broken package and llvm-dwp never ends.
@pytest.mark.parametrize(
    ("compiler", "packer"),
    [
        ("gcc -gdwarf-4", None),
        ("gcc -gdwarf-5 -gz", None),
        ("clang -gdwarf-4", None),
        ("clang -gdwarf-5", None),
        ("gcc -gdwarf-4", "dwp"),
        ("clang -gdwarf-4", "llvm-dwp"),
        ("clang -gdwarf-5", "llvm-dwp"),
    ],
)
def test_split_dwarf_gives_what_llvm_reads_in_a_whole_build(lab, compiler, packer):
    units = {"main": "", "apart": "-ffunction-sections", "last": "", "other": "-ffunction-sections"}
    for name in units:
        lab.write(f"{name}.c", PIECES + f'int {name}2(int n) {{ return count(n) + puts(""); }}')
    for program, splitting in (("whole", ""), ("split", "-gsplit-dwarf")):
        for name, flags in units.items():
            call(lab, f"{compiler} -g -O2 {splitting} {flags} -DNAME={name} -c {name}.c")
        call(lab, f"cc *.o -o {program}")
    if packer:
        call(lab, f"{packer} -o split.dwp *.dwo && rm *.dwo")

    calls = re.findall(r"(?m)^ *(\w+):.*<(?:puts|printf)@plt>$", call(lab, "objdump -d whole"))
    answers = call(lab, "llvm-symbolizer --output-style=JSON -e whole 0x" + " 0x".join(calls))
    expected = [
        [(frame["FunctionName"], frame["FileName"], frame["Line"]) for frame in answer["Symbol"]]
        for answer in json.loads(answers)
    ]
    assert {len(frames) for frames in expected} == {1, 2}
    binary = symbols.Binary.open(str(lab.folder / "split"), b"", find_debug_file=True)
    assert [binary.sources(int(address, 16)) for address in calls] == expected


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_a_split_file_may_move_with_its_binary(lab, recorder):
    lab.build("outer();", top=NESTED, flags=["-O2", "-gsplit-dwarf"])
    outcome = lab.run(move(lab, "shipped", "app", "app.dwo"), recorder=recorder)
    lines = [("inner", line(lab, "guilty"), 1), ("outer", line(lab, "caller"), 0)]
    assert stack(outcome)[:2] == lines


def test_a_package_may_stand_beside_a_debug_file(lab):
    app = stripped(lab, flags=["-gdwarf-4", "-gsplit-dwarf"])
    call(lab, "dwp -o app.debug.dwp app.dwo && rm app.dwo")
    move(lab, ".debug", "app.debug", "app.debug.dwp")
    assert site(lab.run(app)) == WHOLE


@pytest.mark.parametrize(
    "damage",
    [
        "rm app.dwo",
        "mv other.dwo app.dwo",
        "dwp -o app.dwp other.dwo && rm app.dwo",
        "dwp -o app.dwp app.dwo && truncate -s 500 app.dwp app.dwo",
        "rm app.dwo && mkfifo app.dwo app.dwp",
    ],
)
def test_without_its_own_split_file_a_function_still_has_its_line(lab, damage):
    flags = ["-gdwarf-4", "-gsplit-dwarf"]
    app = lab.build("outer();", top=NESTED, flags=flags)
    lab.build("outer();", top=NESTED.replace("inner", "stale"), name="other", flags=flags)
    call(lab, damage)
    assert stack(lab.run(app))[0] == ("outer", line(lab, "guilty"), 0)


@pytest.mark.parametrize(("identity", "folder"), [("sha1", ".debug"), ("none", "")])
def test_a_debug_link_is_followed_from_a_moved_binary_to_its_own_build(lab, identity, folder):
    flags = [f"-Wl,--build-id={identity}"]
    stripped(lab, flags=flags)
    app, debug_file = move(lab, "shipped", "app"), move(lab, f"shipped/{folder}", "app.debug")
    (lab.folder / "link").symlink_to("shipped/app")
    assert site(lab.run("./link")) == WHOLE

    shutil.copy(lab.build("outer(); outer();", top=NESTED, name="other", flags=flags), debug_file)
    first, second = site(lab.run(app)), site(lab.run(app))
    assert first.startswith("app+0x")
    assert first == second


def test_a_library_loaded_by_a_relative_path_is_found_from_another_folder(lab):
    source = "void outer(void); void work(void) { outer(); }"
    lab.build_source(source, name="work.so", flags=["-shared", "-fPIC"])
    call(lab, "objcopy --only-keep-debug work.so work.debug")
    call(lab, "objcopy -S --add-gnu-debuglink=work.debug work.so")
    body = """void *library = dlopen("./work.so", RTLD_NOW);
        EXPECT(!chdir("/")), ((void (*)(void))dlsym(library, "work"))();"""
    outcome = lab.trace(body, top="#include <dlfcn.h>" + NESTED, flags=["-rdynamic"])
    assert stack(outcome)[2] == ("work", 1, 0)


@pytest.mark.parametrize(
    ("variable", "cache"),
    [
        ("DEBUGINFOD_CACHE_PATH", "chosen"),
        ("XDG_CACHE_HOME", "chosen/debuginfod_client"),
        (None, ".cache/debuginfod_client"),
        (None, ".debuginfod_client_cache"),
    ],
)
def test_debuginfods_cache_is_read(lab, variable, cache):
    app = stripped(lab)
    in_cache(lab, cache, "app.debug")
    env = {variable: str(lab.folder / "chosen")} if variable else {}
    assert site(lab.run(app, env=env)) == WHOLE


def test_no_server_is_asked_and_a_wrong_cached_file_is_not_used(lab):
    app = stripped(lab)
    cached = in_cache(lab, ".cache/debuginfod_client", "app.debug")
    shutil.copy(lab.build("outer(); outer();", top=NESTED, name="other"), cached)
    with socket.create_server(("127.0.0.1", 0)) as server:
        env = {"DEBUGINFOD_URLS": f"http://127.0.0.1:{server.getsockname()[1]}"}
        assert site(lab.run(app, env=env)).startswith("app+0x")
        cached.unlink()
        assert site(lab.run(app, env=env)).startswith("app+0x")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_what_debug_files_share_is_found_by_its_own_build_id(lab):
    app = stripped(lab)
    stripped(lab, "twin")
    call(lab, "dwz -m shared -M shared app.debug twin.debug")
    assert site(lab.run(app)) == WHOLE
    cached = in_cache(lab, ".cache/debuginfod_client", "shared")
    assert site(lab.run(app)) == WHOLE

    # Another build's, under the same name.
    other = cached.read_bytes().replace(bytes.fromhex(cached.parent.name), bytes(20))
    (lab.folder / "shared").write_bytes(other.replace(b"inner", b"stale"))
    cached.unlink()
    assert re.fullmatch(r"app\+0x\w+ < outer < main", site(lab.run(app)))
