"""Guilty and innocent resources from one stack, as behind a render thread."""

import json

import pytest

from tests.findings.reported import in_engine, many_callers

MiB = 1 << 20

# Tiles stream in and out at random, through the same call as everything else.
STREAMING = """
    static struct thing tiles[64], garbage[4000];
    static int tile_count, garbage_count, is_named = 1;
    static struct request { struct thing *place; int side; char name[40]; } requests[64], *last = requests;

    #define ASK(where, size, ...) (*last = (struct request){where, size}, sprintf(last++->name, __VA_ARGS__))
    APART void serve(void) {
        while (last > requests) {
            last--, *last->place = picture(last->side); // guilty
            if (is_named) NAME(IMAGE, last->place->image, last->name);
        }
    }
    APART void tick(void) {
        while (tile_count < 20) ASK(&tiles[tile_count++], 128, "terrain/tile%d", rand());
        if (rand() % 3 == 0 && tile_count < 50) ASK(&tiles[tile_count++], 128 << rand() % 2, "terrain/tile%d", rand());
        serve();
        if (rand() % 3 == 0) {
            struct thing *far = &tiles[rand() % tile_count];
            discard(far), *far = tiles[--tile_count];
        }
        draw(1);
    }
    APART void collect(void) { while (garbage_count) discard(&garbage[--garbage_count]); }
"""

ALBUMS = """for (int album = 0; album < 6; album++) {
        REPEAT(3) ASK(next++, 512, "albums/%%d/photo%%d", album, i);
        REPEAT(30) tick();
        if (%s) REPEAT(3) discard(--next);
        REPEAT(10) tick();
        MARK("index");
    }"""


def streaming(lab, body, seed=1, **options):
    end = "collect(); REPEAT(tile_count) discard(&tiles[i]);"
    return in_engine(lab, f"srand({seed}); {body} {end}", STREAMING, **options)


def warnings_between(reported, first, second):
    printed = reported.lab.cli(
        "diff --json", reported.outcome.path, "--from", first, "--to", second
    )
    return [f for f in json.loads(printed.stdout)["findings"] if f["severity"] != "note"]


@pytest.mark.parametrize(("seed", "is_named"), [(1, True), (2, True), (3, False)])
def test_a_finding_is_about_the_guilty_alone(lab, seed, is_named):
    reported = streaming(lab, f"is_named = {is_named:d}; {ALBUMS % 0}", seed)
    finding = reported.first("growth")
    assert reported.serious == [finding]
    assert (finding["count"], finding["bytes"]) == (18, 18 * MiB)
    assert "512 × 512" in finding["summary"]  # noqa: RUF001
    photos = {f"albums/{album}/photo{n}" for album in range(6) for n in range(3) if is_named}
    assert set(finding["names"]) == photos
    (between,) = warnings_between(reported, "index#2", "index#3")
    assert between["bytes"] == 3 * MiB
    assert set(between["names"]) == {name for name in photos if "/2/" in name}


@pytest.mark.parametrize("seed", range(1, 4))
def test_ripple_is_no_warning_in_a_report_or_a_diff(lab, seed):
    reported = streaming(lab, ALBUMS % 1, seed)
    assert reported.serious == []
    spans = [("index", "index#4"), ("index#4", "index#6"), ("frame:75", "frame:155")]
    assert [found for span in spans for found in warnings_between(reported, *span)] == []


COLLECTED = """REPEAT(200) {
        ASK(&garbage[garbage_count++], 512, "glass"), tick();
        if (i %% %d == 0) collect();
    }"""


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_what_waits_for_a_collector_is_a_backlog_and_no_thrash(lab, detail):
    reported = streaming(lab, f"frees_empty_blocks = 1; {COLLECTED % 40}", detail=detail)
    finding = reported.first("backlog")
    assert reported.findings == reported.serious == [finding]
    assert (finding["count"], finding["bytes"], finding["names"]) == (40, 40 * MiB, ["glass"])
    assert "destroyed together, 4 times" in finding["summary"]


def test_what_only_waits_for_the_device_is_no_backlog(lab):
    assert streaming(lab, COLLECTED % 3).serious == []


@pytest.mark.parametrize("loading", ["i < 8", "i % 8 == 0"], ids=["in a rush", "now and then"])
def test_a_level_that_is_unloaded_at_once_is_no_warning(lab, loading):
    body = f"""for (int level = 0; level < 4; level++) {{
        REPEAT(64) {{ if ({loading}) REPEAT(4) ASK(&garbage[garbage_count++], 512, "prop"); tick(); }}
        collect();
    }}"""
    assert streaming(lab, body).serious == []


def test_a_pool_whose_sizes_are_evicted_at_random_does_not_grow(lab):
    body = """struct thing *decals = next;
        REPEAT(40) KEEP(make_buffer(PAGE, VERTICES));
        REPEAT(250) {
            if (i % 5 == 0) discard(&decals[i / 5 % 40]), decals[i / 5 % 40] = make_buffer((1 + rand() % 8) * PAGE / 8, VERTICES);
            draw(1);
        }"""
    assert in_engine(lab, body).rates == {}


def test_a_backlog_of_a_little_from_each_of_many_callers_is_one_finding(lab):
    top = STREAMING + many_callers(40, "garbage[garbage_count++] = make_buffer(MiB, STAGING)")
    body = "REPEAT(200) { callers[rand() % 40](), draw(1); if (i % 40 == 39) collect(); }"
    reported = in_engine(lab, body, top)
    assert reported.findings == [reported.first("backlog", marker=None)]
    assert reported.findings[0]["bytes"] == 40 * MiB
