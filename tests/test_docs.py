"""The docs are held to the code, and their examples are run."""

import re
import sys

import pytest

from docs import tables
from tests.support.machine import ROOT
from vk_trace.cli import COMMANDS
from vk_trace.recorder.profiles import load_profile

PAGES = [ROOT / "README.md", *sorted(tables.FOLDER.glob("*.md"))]


def examples(page, language):
    return re.findall(f"```{language}\n(.*?)```", (tables.FOLDER / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current_and_links_lead_somewhere(page):
    text = page.read_text()
    assert tables.filled_in(text) == text, "run `make docs`"
    for name, _, anchor in (link.partition("#") for link in re.findall(r"\]\((\S+?)\)", text)):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_command_and_page_is_listed():
    listing = (tables.FOLDER / "commands.md").read_text()
    assert [name for name in COMMANDS if f"`{name}" not in listing] == []
    assert [page for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize(
    "sql", examples("queries.md", "sql"), ids=range(len(examples("queries.md", "sql")))
)
def test_each_query_finds_something_in_vkcube(lab, cube, sql):
    assert lab.call(["sqlite3", cube.path, sql]).stdout


def test_the_python_example(lab):
    outcome = lab.call([sys.executable, "-c", *examples("commands.md", "python")])
    assert (outcome.returncode, "cb-wrong-thread" in outcome.stdout) == (0, True)


def test_the_pytest_example(lab):
    test = lab.write("test_cube.py", *examples("ci.md", "python"))
    assert "1 passed" in lab.call([sys.executable, "-m", "pytest", test]).stdout


def test_the_profile_example(lab):
    assert (
        load_profile(str(lab.write("gpu.toml", *examples("simulation.md", "toml")))).atom_size
        == 128
    )


def test_the_configuration_and_the_ctest_recipe(lab):
    app = lab.build("REPEAT(20) end_frame();")
    lab.cli("baseline -o baseline.json", lab.run(app).path)
    lab.write("vk-trace.toml", *examples("ci.md", "toml"))
    lab.write(
        "CMakeLists.txt", "project(game NONE)\nenable_testing()\n" + examples("ci.md", "cmake")[0]
    )
    assert lab.call(["cmake", "."]).returncode == 0
    assert "0 tests failed out of 2" in lab.call(["ctest"]).stdout
    lab.build("REPEAT(20) release(allocate(1, 0)), end_frame();")
    assert "1 tests failed out of 2" in lab.call(["ctest"]).stdout
