"""The explorer, in a headless Chromium."""

import contextlib
import json
import re

import pytest
from playwright.sync_api import sync_playwright

from tests.moments.apps import TRADES, TRADES_TOP, game
from tests.support import machine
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
    REPEAT(30) vkBindBufferMemory(device, new_buffer(64 * KiB), allocate(64 * KiB, 0), 0);
    exit(0);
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
        assert rows(page, "#lines")[0][:3] == [guilty, "2 images, 2 image views", "512 KiB"]
        assert f"{guilty}  512 KiB" in page.locator("#flame text").all_text_contents()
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
        assert [row[2] for row in rows(page, "#lines")] == ["65 MiB", "1 MiB"]


def test_the_flame_graph_and_the_table_zoom_search_and_sort(lab):
    with opened(lab, game(lab), "--at", "frame:15") as page:
        page.fill("#search", "LOAD_LEVEL")
        assert page.inner_text("#matches").startswith("12.5 MiB")
        page.select_option("#measure", "count")
        assert page.inner_text("#matches").startswith("30 objects")
        place = centre_of(page, "#flame", re.compile("^load_level"))
        page.mouse.move(*place)
        page.wait_for_selector("#flame .hovertext")
        page.mouse.click(*place)
        page.wait_for_selector("#scope:has-text('load_level')")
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


def test_crowded_blocks_are_drawn_as_full_as_they_are_and_equal_allocations_once(lab):
    with opened(lab, lab.trace(CROWDED, on_violation="quiet"), "--at", "end") as page:
        half, full, equal = page.locator(".allocation").all_inner_texts()
        assert "4,096 resources · 1 MiB unused in 4,096 holes" in half
        assert "1,024 resources · full" in full
        assert equal.startswith("30 × 64 KiB")  # noqa: RUF001
        painted = [canvas.evaluate(SHARE_PAINTED) for canvas in page.locator("canvas").all()]
        assert painted == pytest.approx([0.5, 1, 1], abs=0.02)


def test_a_thinned_page_says_so_and_its_totals_stay_exact(lab, monkeypatch):
    outcome = game(lab, "bad")
    monkeypatch.setattr(explorer, "MOST_ROWS", 0)
    monkeypatch.setattr(data, "_LIMITS", (3,))
    run = TracedRun(outcome.trace)
    views = Overview(run), Explorer(run, None)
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
