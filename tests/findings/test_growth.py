"""Growth of any shape, behind wrappers and a sub-allocator."""

import pytest

from tests.findings.reported import ENGINE, Reported, in_engine, many_callers, place, report_on
from tests.support import leaky_apps

KiB, MiB = 1 << 10, 1 << 20

MINIMAP = "APART void update_minimap(void) { KEEP(make_buffer(256 * KiB, VERTICES)); } // guilty"

# When each of 300 frames leaks.
SHAPES = {
    "steadily": ("1", 300),
    "in bursts": ("i % 90 >= 40 && i % 90 < 46", 18),
    "from late in the run": ("i >= 220", 80),
    "with a flat stretch": ("i < 90 || i >= 200", 190),
    "rarely": ("i % 70 == 50", 4),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_bytes_go_to_the_resources_line(lab, shape):
    when, count = SHAPES[shape]
    reported = in_engine(lab, f"REPEAT(300) {{ if ({when}) update_minimap(); draw(1); }}", MINIMAP)
    finding = reported.first("growth")
    assert reported.serious == [finding]
    assert (finding["count"], finding["bytes"]) == (count, count * 256 * KiB)
    assert f"in {count} steps" in finding["summary"]
    assert [frame["function"] for frame in finding["stack"]] == [
        "make_buffer",
        "update_minimap",
        "main",
    ]
    rates = (
        reported.metrics["growth.resource_bytes_per_frame"],
        reported.metrics["growth.objects_per_frame"],
    )
    assert rates[0] == pytest.approx(rates[1] * 256 * KiB, rel=0.01)
    assert rates[0] > 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "load", ["i == 150", "i > 100 && i < 200", "i > 292", "i == 100 || i == 200"]
)
def test_loading_a_level_is_a_note_and_never_an_all_clear(lab, load, seed):
    body = f"srand({seed}); REPEAT(300) {{ if ({load}) REPEAT(3) KEEP(picture(512)); draw(1); }} // guilty"
    reported = in_engine(lab, body)
    assert "rises from" in reported.first("growth")["summary"]
    assert (reported.serious, reported.rates) == ([], {})
    assert "No growth" not in reported.text()


def test_a_short_run_that_is_all_loading_is_a_note(lab):
    reported = report_on(
        lab, "REPEAT(20) { REPEAT(100) new_buffer(4); end_frame(); } // guilty\nexit(0);"
    )
    assert (reported.first("growth")["severity"], reported.rates) == ("note", {})


def test_a_steady_app_has_no_finding(lab):
    reported = in_engine(lab, "draw(300);")
    assert reported.findings == []
    assert "No growth, no leaks" in reported.text()


def test_a_cache_that_is_filled_at_one_line_and_refreshed_at_another_does_not_grow(lab):
    body = """REPEAT(400) KEEP(make_buffer(PAGE, VERTICES));
        REPEAT(300) {
            discard(&next[-1 - i]);
            next[-1 - i] = make_buffer(PAGE, VERTICES), draw(1);
        }"""
    reported = in_engine(lab, body)
    assert (reported.serious, reported.rates) == ([], {})


def test_doubling(lab):
    body = """size_t size = PAGE;
        struct thing *arena = next;
        KEEP(make_buffer(size, STAGING));
        REPEAT(200) {
            if (i * PAGE / 2 > size) discard(arena), *arena = make_buffer(size *= 2, STAGING); // guilty
            draw(1);
        }"""
    finding = in_engine(lab, body).first("growth")
    assert finding["summary"].startswith("One buffer is replaced 7 times")
    assert finding["summary"].endswith("from 64 KiB to 8 MiB.")


def test_a_little_from_each_of_many_stacks_is_one_finding(lab):
    top = many_callers(300, "KEEP(make_buffer(PAGE, VERTICES))")
    reported = in_engine(lab, "REPEAT(300) {\ncallers[i](); // guilty\ndraw(1); }", top)
    assert reported.serious == [reported.first("growth")]
    assert reported.findings[0]["count"] in (299, 300)
    assert reported.rates["growth.resource_bytes_per_frame"] == 64 * KiB


def test_one_cause_is_one_finding_and_two_are_two(lab):
    top = """APART void spawn_label(void) {
            KEEP(picture(256)); // label
            KEEP(make_buffer(PAGE, VERTICES));
        }
        APART void trail(void) { KEEP(make_buffer(2 * PAGE, VERTICES)); } // trail"""
    reported = in_engine(lab, "REPEAT(60) spawn_label(), trail(), draw(1);", top)
    assert [(place(f), f["count"]) for f in reported.findings] == [
        (lab.line_of("// label"), 180),
        (lab.line_of("// trail"), 60),
    ]


def test_a_wrapper_that_loses_something_for_every_caller_is_the_line(lab):
    top = many_callers(3, "struct thing made = picture(64); made.view = 0; discard(&made)")
    reported = report_on(lab, "REPEAT(60) callers[i % 3](), draw(1); tidy();", ENGINE + top)
    (finding,) = reported.findings
    assert (finding["kind"], finding["count"], finding["location"]["function"]) == (
        "leak",
        60,
        "picture",
    )


def test_a_function_that_also_ran_once_at_the_start_is_still_the_line(lab):
    top = "APART void rebuild_sky(void) { new_sampler(); } // guilty"
    report_on(
        lab, "rebuild_sky();\nREPEAT(60) rebuild_sky(), end_frame();\nexit(0);", ENGINE + top
    ).first("growth")


def test_it_says_what_the_steps_coincide_with(lab):
    resize = """if (i % 5 == 0) { OK(vkCreateSwapchainKHR(device, &info, NULL, &swapchain));
        DESTROY(SwapchainKHR, info.oldSwapchain); REPEAT(3) new_command_buffer(pool); } // guilty"""
    body = leaky_apps.SWAPCHAINS.replace(leaky_apps.NEW_SWAPCHAIN, resize).replace(
        "DESTROY(Fence, ready)", "DESTROY(CommandPool, pool), DESTROY(Fence, ready)"
    )
    reported = report_on(
        lab,
        "VkCommandPool pool = new_command_pool();" + body.replace("REPEAT(60)", "REPEAT(150)"),
        before=leaky_apps.HEADLESS,
        driver="swiftshader",
        loader="new",
    )
    assert reported.first("growth")["summary"].endswith("3 for each new swapchain.")
    assert "VkImage" not in [churn["type"] for churn in reported.report["churn"]]


def test_resources_that_alias_take_no_more_memory(lab):
    body = """VkDeviceMemory memory = allocate(MiB, 0);
        REPEAT(40) vkBindBufferMemory(device, new_buffer(MiB), memory, 0), end_frame(); // guilty
        exit(0);"""
    reported = report_on(lab, body)
    assert (reported.first("growth")["bytes"], reported.metrics["resources.peak_bytes"]) == (
        MiB,
        MiB,
    )
    assert "growth.resource_bytes_per_frame" not in reported.rates


@pytest.mark.parametrize("debug", ["-g", "-g0"])
def test_a_known_allocator_is_passed_by_its_symbols(lab, debug):
    top = """APART struct thing vmaCreateBuffer(size_t size) { struct thing made = make_buffer(size, VERTICES); asm(""); return made; }
        APART void sparks(void) { vmaCreateBuffer(256 * KiB); asm(""); }"""
    app = lab.build(
        "load_scene(); REPEAT(40) sparks(), draw(1); tidy();",
        top=ENGINE + top,
        flags=["-O2", debug],
    )
    reported = Reported(lab, lab.run(app))
    (finding,) = reported.findings
    assert (finding["kind"], finding["bytes"], finding["location"]["function"]) == (
        "leak",
        10 * MiB,
        "sparks",
    )
    assert "40 objects (10 MiB) leaked" in lab.cli("run --", app).stderr


def test_ten_thousand_leaks_fit_a_screen_or_two(lab):
    top = many_callers(100, "next_call[0]()").replace("callers", "outer").replace("f", "o")
    top = "void (*next_call[1])(void);\n" + top + "\n" + many_callers(100, "new_sampler()")
    app = lab.build(
        "REPEAT(10000) next_call[0] = callers[i % 100], outer[i / 100]();", top=ENGINE + top
    )
    assert len(lab.cli("run -o many.db --", app).stderr.splitlines()) < 50
    report = lab.cli("report many.db").stdout
    assert len(report.splitlines()) < 100
    assert "94 more findings (94 errors): see --all" in report
    assert lab.cli("report --all many.db").stdout.count("error leak: 100 samplers") == 100

    checked = lab.cli("check many.db --markdown out.md", env={"GITHUB_ACTIONS": "true"})
    assert (checked.returncode, checked.stdout.count("\n::error")) == (1, 10)
    assert "and 90 more failures" in checked.stdout
    assert len((lab.folder / "out.md").read_text().splitlines()) < 100


LEVELS = """APART void load_level(int size) { REPEAT(size) KEEP(make_buffer(PAGE, VERTICES)); } // guilty
    APART void play(int size, int forgotten, int frames) {
        load_level(size), draw(frames);
        REPEAT(size - forgotten) discard(--next);
    }"""


@pytest.mark.parametrize("forgotten", [0, 2])
def test_a_few_that_each_level_forgets(lab, forgotten):
    reported = in_engine(lab, f"REPEAT(20) play(10 + rand() % 90, {forgotten}, 15);", LEVELS)
    assert reported.serious == ([reported.first("growth")] if forgotten else [])
    assert bool(reported.rates) == bool(forgotten)


def test_levels_that_get_larger_are_no_warning(lab):
    assert in_engine(lab, "REPEAT(5) play(30 * (i + 1), 0, 60);", LEVELS).serious == []


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_cache_that_fills_up_is_no_warning(lab, seed):
    body = f"""char cached[100] = {{0}};
        srand({seed});
        REPEAT(300) {{ if (!cached[rand() % 100]++) KEEP(picture(64)); end_frame(); }}"""
    assert in_engine(lab, body).serious == []


def test_two_subsystems_that_leak_in_every_frame_are_two_findings(lab):
    top = """APART void shadows(void) { KEEP(picture(64)); }
        APART void sparks(void) { KEEP(make_buffer(2 * PAGE, VERTICES)); }
        APART void update(void) { shadows(), sparks(); }"""
    reported = in_engine(lab, "REPEAT(60) update(), draw(1);", top)
    assert [finding["location"]["function"] for finding in reported.serious] == [
        "sparks",
        "shadows",
    ]
