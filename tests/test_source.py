"""Each finding shows its line of source, and a trace cannot make it show anything else."""

import json
import os
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.source import sources_of
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store import lookups
from vk_trace.store.sites import Frame

GUILTY = "void keep_minimap(void) { allocate(64 * MiB, 0); } // guilty"
LEAKY = 'MARK("a"), keep_minimap(), MARK("b");'
CODE = "void load(void) {\n\tmake(1);\n}\n"
NEWER = "app.c is newer than the trace"


def first_finding(lab, *arguments):
    return json.loads(lab.cli(*arguments, "--json").stdout)["findings"][0]


@pytest.fixture
def read(cube, tmp_path, monkeypatch):
    """What is shown for a frame, once these files are in the folder of sources."""
    root = tmp_path / "checkout"
    root.mkdir()

    def read(recorded, files, number=2, function="load", callee="make"):
        for name, content in files.items():
            path = root / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if callable(content):
                content(path)
            else:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
        frame = Frame(function, recorded.replace("ROOT", str(root)), number, "app", 0)
        stack = [Frame(callee, None, None, "app", 0), frame]
        monkeypatch.setattr(lookups, "stacks", lambda db: {1: stack})
        source = sources_of(TracedRun(cube.trace), [Line(frame, stack)], root).get(frame)
        return source and source.text

    return read


def test_the_summary_the_report_and_a_diff_show_the_line_until_it_is_out_of_reach(lab):
    ran = lab.cli("run -o t.db --", lab.build(LEAKY, top=GUILTY))
    diff = "diff t.db --from a --to b"
    for printed in (ran.stderr, lab.cli("report t.db").stdout, lab.cli(diff).stdout):
        assert f" 2 | {GUILTY}\n" in printed
        assert NEWER not in printed
    (lab.folder / "empty").mkdir()
    for command in ("report t.db", diff):
        assert first_finding(lab, command)["source"] == GUILTY
        assert first_finding(lab, command, "--source=~/empty")["source"] is None


def test_a_trace_from_another_checkout_and_a_file_that_changed_since(lab):
    outcome = lab.trace(LEAKY, top=GUILTY, flags=[f"-fdebug-prefix-map={lab.folder}=/ci/game/src"])
    edited = lab.folder / "mine/src/app.c"
    edited.parent.mkdir(parents=True)
    edited.write_text((lab.folder / "app.c").read_text().replace("guilty", "[red]\x1b[2J\t."))
    os.utime(edited, (time.time() + 5,) * 2)
    shutil.copy(outcome.path, lab.folder / "copy.db")
    os.utime(lab.folder / "copy.db", (time.time() + 50,) * 2)
    printed = lab.cli("report copy.db --source mine").stdout
    assert "// [red]\\x1b[2J .\n" in printed
    assert NEWER in printed
    assert first_finding(lab, "report copy.db --source mine")["source_is_newer"]

    with closing(sqlite3.connect(lab.folder / "copy.db")) as db, db:
        db.execute("UPDATE trace SET started = 'no date'")
    assert not first_finding(lab, "report copy.db --source mine")["source_is_newer"]


@pytest.mark.parametrize("folder", ["nowhere", "app.c", ""])
def test_a_source_that_is_no_folder_is_refused(lab, cube, folder):
    lab.write("app.c", "")
    refused = lab.cli("report --source", folder, cube.path)
    assert (refused.returncode, f"{folder!r} is not a folder" in refused.stderr) == (2, True)


def test_the_default_is_the_repository_or_else_the_working_folder(cube, tmp_path, monkeypatch):
    (tmp_path / "build").mkdir()
    monkeypatch.chdir(tmp_path / "build")
    (tmp_path / "above.c").write_text(CODE), (tmp_path / "build/here.c").write_text(CODE)
    lines = [Line(Frame("load", name, 2, "app", 0)) for name in ("../above.c", "here.c")]
    monkeypatch.setattr(lookups, "stacks", lambda db: {1: [line.frame for line in lines]})

    def found():
        return [s.path.name for s in sources_of(TracedRun(cube.trace), lines, None).values()]

    assert found() == ["here.c"]
    (tmp_path / ".git").mkdir()
    assert found() == ["above.c", "here.c"]


@pytest.mark.parametrize(
    "recorded", ["ROOT/src/a.c", "/ci/x/src/a.c", "./src/a.c", "../../src/a.c", r"C:\x\src\a.c"]
)
def test_the_longest_tail_wins(read, recorded):
    assert read(recorded, {"src/a.c": CODE, "a.c": CODE.replace("1", "2")}) == "\tmake(1);"


def test_a_namesake_is_not_shown(read):
    other = {"src/main.c": "int main(void) {\n  return 0;\n}\n", "a.c": CODE}
    assert read("/ci/x/src/main.c", other, function="main") is None
    assert read("/ci/x/src/main.c", {}) is None
    assert read("ROOT/deleted/a.c", {}) is None
    assert read("/usr/include/a.c", {}) is None
    assert read("/ci/a.c", {}, function="Suite_Case_Test::TestBody") == "\tmake(1);"
    assert read("/ci/a.c", {}, function="void ns::load<int>", callee=None) == "\tmake(1);"


@pytest.mark.parametrize(
    ("recorded", "files"),
    [
        ("ROOT/../outside.c", {"../outside.c": CODE}),
        ("../outside.c", {"../outside.c": CODE}),
        ("ROOT-2/a.c", {"../checkout-2/a.c": CODE}),
        ("ROOT/a.c", {"../outside.c": CODE, "a.c": lambda p: p.symlink_to("../outside.c")}),
        ("up/outside.c", {"../outside.c": CODE, "up": lambda p: p.symlink_to("..")}),
        ("ROOT/a.c", {".env": CODE, "a.c": lambda p: p.symlink_to(".env")}),
        ("ROOT/a.c", {"a.c": lambda p: p.symlink_to("a.c")}),
        ("ROOT/.env", {".env": CODE}),
        ("ROOT/.git/a.c", {".git/a.c": CODE}),
        ("ROOT/keys.json", {"keys.json": CODE}),
        ("ROOT/id_rsa", {"id_rsa": CODE}),
        ("ROOT/a.c", {"a.c": os.mkfifo}),
        ("ROOT/a.c", {"a.c": os.mkdir}),
        ("ROOT/a.c", {"a.c": CODE + "\0"}),
        ("ROOT/a.c", {"a.c": lambda p: p.write_text(CODE + " " * (5 << 20))}),
        ("ROOT/a.c", {"a.c": "void load(void);\n"}),
        ("ROOT/a\0.c", {}),
        pytest.param("x" * 5000 + ".c", {}, id="a long name"),
        pytest.param("x/" * 100_000 + "a.c", {}, id="a deep path"),
    ],
)
def test_what_is_not_read(read, recorded, files):
    assert read(recorded, files) is None


def test_a_link_within_the_folder_is_followed_and_a_line_is_in_its_file(read):
    assert read("ROOT/b.c", {"a.c": CODE, "b.c": lambda p: p.symlink_to("a.c")}) == "\tmake(1);"
    assert [read("ROOT/a.c", {}, n) for n in (-1, 0, 3, 4, "2")] == [None, None, "}", None, None]


@pytest.mark.parametrize(
    ("encoding", "shown"), [("utf-8-sig", "é"), ("utf-16", "é"), ("latin-1", "\\xe9")]
)
def test_other_encodings_and_line_ends(read, encoding, shown):
    saved = "// one\fline\r\nmake(); // é\r\n".encode(encoding)
    assert read("ROOT/a.c", {"a.c": saved}) == f"make(); // {shown}"


def test_a_long_line_is_cut(read):
    assert len(read("ROOT/a.c", {"a.c": "\n" + "x" * 100_000})) == 400
