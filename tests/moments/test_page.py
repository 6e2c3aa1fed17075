"""The explorer, in a headless Chromium."""

import contextlib
import json
import os
import re
import time
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import sync_playwright

from tests.moments.apps import TRADES, TRADES_TOP, game
from tests.support import machine
from tests.support.lab import STEADY_CLOCK
from vk_trace.analysis import explorer
from vk_trace.analysis.explorer import Explorer
from vk_trace.analysis.overview import Overview
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import size_text
from vk_trace.report.page import data
from vk_trace.report.page.render import render_page

HOSTILE = "</script><img src=x onerror=alert(1)><b>"

CROWDED = """
    VkDeviceMemory full = allocate(MiB, 0), half = allocate(2 * MiB, 0);
    REPEAT(1024) vkBindBufferMemory(device, new_buffer(KiB), full, i * KiB);
    REPEAT(4096) vkBindBufferMemory(device, new_buffer(256), half, i * 512);
    VkDeviceMemory spanned = allocate(MiB / 2, 0);
    REPEAT(2) vkBindBufferMemory(device, new_buffer(i ? 128 * KiB : MiB / 2), spanned, 0);
    REPEAT(30) vkBindBufferMemory(device, new_buffer(64 * KiB), allocate(64 * KiB, 0), 0);
    exit(0);
"""

# One stack makes the albums, which are kept, and the tiles, which are not.
ALBUMS_TOP = """
    VkBuffer load(const char *name, VkDeviceMemory block, int slot) {
        VkBuffer buffer = new_buffer(256 * KiB); // guilty
        NAME(BUFFER, buffer, name);
        vkBindBufferMemory(device, buffer, block, slot * 256 * KiB);
        return buffer;
    }
"""
ALBUMS = """
    VkDeviceMemory block = allocate(20 * MiB, 0);
    VkBuffer made[80];
    REPEAT(80) {
        if (i % 2 && i > 8) DESTROY(Buffer, made[i - 8]);
        made[i] = load(i % 2 ? "tile" : "album", block, i);
        if (i % 2) end_frame();
    }
    exit(0);
"""

# No frame's end sees the thrashing allocation, and nor does the peak.
BRIEF = """
    release(allocate(64 * MiB, 0));
    REPEAT(100) release(allocate(8 * MiB, 0)), end_frame();
"""

SHARE_PAINTED = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.reduce((sum, value, at) => sum + (at % 4 === 3) * value, 0) / 255 / (data.length / 4);
}"""


@contextlib.contextmanager
def opened(lab, outcome=None, *options):
    """Fails on any error, dialog or request."""
    if outcome:
        assert lab.cli("report --html page.html", outcome.path, *options).returncode == 0
    url, problems = (lab.folder / "page.html").as_uri(), []
    executable = machine.chromium()[0]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=executable).new_page()
        page.set_default_timeout(90_000)
        page.on("console", lambda said: said.type == "error" and problems.append(said.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("request", lambda r: r.url.startswith((url, "blob:")) or problems.append(r.url))
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        yield page
    assert problems == []


def centre_of(page, selector, text):
    target = page.locator(selector).get_by_text(text, exact=isinstance(text, str)).first
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def rows(page, table):
    return [row.split("\t") for row in page.locator(f"{table} tr:has(td)").all_inner_texts()]


def branches(page, which="tr"):
    """The amount, title and contents of each row of the tree."""
    cells = (row.locator("td").all_inner_texts() for row in page.locator(f"#tree {which}").all())
    return [(amount, title.split("\n")[0], contents) for amount, _, title, contents in cells]


def reading_at(lab, outcome, moment):
    totals = json.loads(lab.cli("report --json --at", moment, outcome.path).stdout)["totals"]
    sizes = [size_text(totals[key]) for key in ("allocated", "occupied", "host_bytes")]
    return "{} allocated · {} occupied · {count:,} objects · {} host".format(
        *sizes, count=totals["objects"]
    )


def test_one_drag_explains_a_leak_on_each_visit_to_the_menu(lab):
    outcome = game(lab, "bad")
    guilty = f"open_menu ({lab.line_of('guilty')}"
    with opened(lab, outcome) as page:
        assert page.inner_text("#reading") == reading_at(lab, outcome, "peak")
        page.locator("#plot").scroll_into_view_if_needed()
        (start, y), (end, _) = (centre_of(page, "#timeline", m) for m in ("menu#2", "menu#4"))
        page.mouse.move(start, y + 80)
        page.mouse.down()
        page.mouse.move(end, y + 80, steps=3)
        page.mouse.up()
        assert ("512 KiB", guilty, "2 images") in branches(page)
        (row,) = rows(page, "#resources")
        assert row[:5] == ["image", "thumbnail", "2", "256 KiB", "512 KiB"]
        assert row[5:] == ["R8G8B8A8_UNORM", "256 × 256", "sampled", "0", guilty]  # noqa: RUF001
        page.uncheck("#net")
        assert len(rows(page, "#resources")) > 1

        span = "() => timeline.layout.xaxis.range[1] - timeline.layout.xaxis.range[0]"
        whole = page.evaluate(span)
        page.click("#zoom")
        assert page.evaluate(span) < whole * 0.9
        x, y = centre_of(page, "#timeline", "menu#3")
        page.mouse.click(x, y + 80)
        assert page.inner_text("#reading") == reading_at(lab, outcome, "menu#3")


def test_what_another_caller_frees_does_not_hide_a_gain(lab):
    with opened(lab, lab.run(lab.build(TRADES, top=TRADES_TOP)), "--at", "m#2") as page:
        first = page.locator("#from option", has_text=re.compile("^m ")).get_attribute("value")
        page.select_option("#from", first)
        page.check("#others")
        assert sorted(row[3] for row in rows(page, "#resources")) == ["1 MiB", "65 MiB"]
        assert page.inner_text("#measures [value=bytes]") == "Device 66 MiB"


def test_the_tree_and_the_table_fold_narrow_search_and_sort(lab):
    with opened(lab, game(lab), "--at", "frame:15") as page:
        every = branches(page)
        page.locator("#tree [aria-expanded=true]").first.click()
        assert len(branches(page)) < len(every)
        page.keyboard.press("Enter")
        assert branches(page) == every

        page.locator("#tree .title", has_text="load_level").first.click()
        assert [row[4] for row in rows(page, "#resources")] == ["10 MiB"]
        assert page.inner_text("#tree a").startswith("APART void load_level")
        assert f"main ({lab.line_of('close_menu(), load_level()')}" in page.inner_text("#tree ol")
        assert branches(page) == every
        page.click("#focus")

        page.fill("#search", "LOAD_LEVEL")
        device, host, objects = page.locator("#measures button").all_inner_texts()
        assert (device, objects) == ("Device 12.5 MiB", "Objects 30")
        page.click("#measures [value=host]")
        assert page.inner_text("#measures [aria-pressed=true]") == host
        assert [row[4] for row in rows(page, "#resources")] == ["10 MiB", "2.5 MiB"]
        assert rows(page, "#uses") == [
            ["vertex and index buffers", "10 MiB"],
            ["textures", "2.5 MiB"],
        ]
        page.click("#resources th:has-text('Occupies')")
        page.wait_for_selector("#resources tbody tr:first-child:has-text('image')")
        page.fill("#resources_wrapper input[type=search]", "vertex")
        page.wait_for_selector("#resources :text('image')", state="detached")
        assert [row[0] for row in rows(page, "#resources")] == ["buffer"]


def test_a_finding_shows_its_code_and_picks_its_frames_branch_and_resources(lab):
    outcome = lab.trace(ALBUMS, top=ALBUMS_TOP)
    number = int(lab.line_of("guilty").removeprefix("app.c:")[:-1])
    with opened(lab, outcome) as page:
        finding = page.locator(".finding").first
        assert finding.locator(".source code").count() == 7
        assert finding.locator(".here").inner_text() == ALBUMS_TOP.splitlines()[2]
        link = finding.locator("a").get_attribute("href")
        assert link == f"vscode://file{lab.folder}/app.c:{number}"

        assert page.is_hidden("#span")
        finding.locator("button").click()
        assert page.locator("#span").bounding_box()["width"] > 500
        ((amount, title, contents),) = branches(page, ".picked")
        assert (amount, title.startswith("named album"), contents) == ("10 MiB", True, "40 buffers")
        assert [row[1:3] for row in rows(page, "#resources")] == [["album", "40"]]
        page.click("#focus")
        assert page.is_hidden("#span")
        assert branches(page, ".picked") == []
        assert [row[1] for row in rows(page, "#resources")] == ["album", "tile"]


def test_a_finding_is_picked_at_a_moment_when_its_objects_are_alive(lab):
    with opened(lab, lab.trace(BRIEF, top=STEADY_CLOCK)) as page:
        page.locator(".finding", has_text="thrash").locator("button").click()
        assert [row[:4] for row in rows(page, "#resources")] == [["allocation", "", "1", "8 MiB"]]


def test_source_and_its_path_stay_text(lab):
    folder = lab.folder / """a "b" <i>#?%20'"""
    folder.mkdir()
    outcome = lab.trace(f"allocate(MiB, 0); // {HOSTILE}")
    moved = (lab.folder / "app.c").rename(folder / "app.c")
    os.utime(moved, (time.time() + 5,) * 2)
    with opened(lab, outcome, "--source", folder) as page:
        page.locator("#tree .title").first.click()
        assert page.locator("main img, main b, main i:not([class])").count() == 0
        for part in ("#findings", "#tree"):
            assert HOSTILE in page.inner_text(part)
            assert "app.c is newer than the trace" in page.inner_text(part)
            link = urlsplit(page.get_attribute(f"{part} a", "href"))
            assert unquote(link.path).rpartition(":")[0] == str(moved)


def test_crowded_blocks_are_drawn_as_full_as_they_are_and_equal_allocations_once(lab):
    with opened(lab, lab.trace(CROWDED, on_violation="quiet"), "--at", "end") as page:
        half, full, spanned, equal = page.locator(".allocation").all_inner_texts()
        assert "4,096 resources · 1 MiB unused in 4,096 holes" in half
        assert "1,024 resources · full" in full
        assert "384 KiB under a window" in spanned
        assert equal.startswith("30 × 64 KiB")  # noqa: RUF001
        painted = [canvas.evaluate(SHARE_PAINTED) for canvas in page.locator("canvas").all()]
        assert painted == pytest.approx([0.5, 1, 0.6, 1], abs=0.02)


def test_a_thinned_page_says_so_and_its_totals_stay_exact(lab, monkeypatch):
    outcome = game(lab, "bad")
    monkeypatch.setattr(explorer, "MOST_ROWS", 0)
    monkeypatch.setattr(data, "_LIMITS", (3,))
    run = TracedRun(outcome.trace)
    overview = Overview(run)
    views = overview, Explorer(run, None, overview.findings, None)
    outcome.trace.close()  # presenting needs no trace
    lab.write("page.html", render_page(*views, everything=False))
    with opened(lab) as page:
        said = page.inner_text("#thinned")
        assert all(
            words in said for words in ("Of the 81 frames", "merged", "not told apart", "maps")
        )
        assert page.inner_text("#reading") == reading_at(lab, outcome, "peak")
        assert "no map of" in page.inner_text("#blocks")


@pytest.mark.parametrize("app", ["hostile", "empty"])
def test_names_stay_text_and_an_empty_trace_has_a_page(lab, app):
    hostile = f"""
        VkDeviceMemory memory = allocate(MiB, 0);
        VkBuffer buffer = new_buffer(KiB);
        NAME(DEVICE_MEMORY, memory, "{HOSTILE}"), NAME(BUFFER, buffer, "{HOSTILE}");
        vkBindBufferMemory(device, buffer, memory, 0), MARK("<b>{HOSTILE}"), map(memory, 0, 0);
    """
    outcome = lab.trace(hostile if app == "hostile" else "", host="off")
    with opened(lab, outcome) as page:
        assert page.locator("main img, main b").count() == 0
        for part in ("#resources", "#blocks", "#to", "#findings"):
            assert (HOSTILE in page.text_content(part)) == (app == "hostile")
        assert ("<b></script>" in page.text_content("#timeline")) == (app == "hostile")
