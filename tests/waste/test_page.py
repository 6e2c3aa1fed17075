"""What the page draws of waste, in a headless Chromium."""

import pytest

from tests.moments.test_page import HOSTILE, opened
from tests.waste.apps import MIB, SIZE, Judged, about, game, printed
from vk_trace.analysis import waste_chart
from vk_trace.analysis.traced_run import TracedRun

LIVES = f"""
    Thing splash = buffer(0); // idle
    NAME(BUFFER, splash.buffer, "{HOSTILE}"), overwrite(splash), show(splash), next_frame();
    buffer_in(ON_DEVICE, 2 * SIZE, COPIED); // unused
    Thing results = buffer_in(ON_HOST, 3 * SIZE, COPIED); // mapped
    map(results.memory, 0, SIZE), overwrite(results);
    VkDeviceMemory shared = allocate_with(SIZE / 2, 0, EXPORTABLE);
    fd_of(shared), release(shared); // exported
    Thing level = buffer(0); // needed
    overwrite(level);
    FRAMES(30) show(level)"""

# Each stretch of a life by its class, as the seconds that the chart has above its two ends.
STRETCHES = """life => {
    const plot = document.getElementById("needed");
    const { x, width } = plot.querySelector(".nsewdrag").getBoundingClientRect();
    const seconds = (pixel) => (pixel - x) / width * plot.layout.xaxis.range[1];
    return Object.fromEntries([...life.querySelectorAll("i")].map((stretch) => {
        const { left, right } = stretch.getBoundingClientRect();
        return [stretch.className, [seconds(left), seconds(right)]];
    }));
}"""


def test_the_page_draws_each_life_under_needed_and_held(lab):
    judged = Judged(lab, game(lab, LIVES))
    with opened(lab, judged.outcome) as page:
        assert judged.waste["headline"] in page.inner_text("#headline")
        assert f"{round(judged.unjudged('') / MIB)} MiB could not" in page.inner_text("#headline")
        assert "waste (unused)" in page.inner_text("#findings")
        assert all(w in page.inner_text("#unjudged") for w in ("mapped", lab.line_of("// mapped")))

        held, needed = page.evaluate("needed.data.map((curve) => Math.max(...curve.y) * 2 ** 20)")
        assert (held, held - needed) == (judged.waste["in_use_bytes"], judged.waste["bytes"])

        order = ("unused", "idle", "exported", "mapped", "needed")
        headings = page.locator("#lives h3").all_inner_texts()
        assert all(lab.line_of(f"// {m}") in text for m, text in zip(order, headings, strict=True))
        lives = [life.evaluate(STRETCHES) for life in page.locator(".life").all()]
        assert [list(life) for life in lives] == [
            ["alive", "wasted-unused"],
            ["alive", "wasted-idle", "used"],
            ["alive", "wasted-exported"],
            ["unjudged", "used"],
            ["alive", "used"],
        ]
        submits = judged.outcome.column("SELECT time_ns / 1e9 FROM frames ORDER BY seq")
        slack = judged.outcome.trace.info["duration_ns"] / 1e9 / 200  # a few pixels
        assert lives[-1]["used"] == pytest.approx([submits[1], submits[-1]], abs=slack)
        assert submits[0] - slack <= lives[1]["wasted-idle"][0] <= submits[1] + slack
        assert page.locator(".life .used").last.get_attribute("title") == "used in frames 1 to 30"

        assert HOSTILE in page.inner_text("#lives")
        assert page.locator("main img, main b").count() == 0


def test_thinning_keeps_the_spikes_and_says_what_is_left_out(lab, monkeypatch):
    body = """
        REPEAT(6) buffer(0); // guilty
        Thing level = play(10), scratch = buffer_in(ON_DEVICE, 3 * SIZE, COPIED);
        overwrite(scratch), show(scratch), show(level), next_frame(), drop(scratch)"""
    for name, value in {"SLICES": 1, "MOST_LIVES": 4, "MOST_GROUPS": 1}.items():
        monkeypatch.setattr(waste_chart, name, value)
    chart = waste_chart.waste_chart(TracedRun(lab.run(game(lab, body), waste=True).trace))
    assert len(chart.points) <= 6
    assert max(point.held for point in chart.points) == about(10 * SIZE)
    assert max(point.needed for point in chart.points) == about(4 * SIZE)
    (group,) = chart.groups
    assert lab.line_of("// guilty") in str(group.line)
    assert (len(group.lives), group.count, chart.left_out) == (4, 6, 2)


@pytest.mark.parametrize("waste", [False, True])
def test_only_a_trace_with_the_setting_has_the_chart_even_with_no_memory(lab, waste):
    page = lab.folder / "page.html"
    printed("report", "--html", page, lab.trace("", waste=waste).path)
    html = page.read_text()
    assert [f'id="{id}"' in html for id in ("headline", "waste", "unjudged")] == [
        waste,
        waste,
        False,
    ]
