"""What a summary keeps, and what it says of the rest."""

import warnings

import pytest

BUSY = """
    VkDescriptorSetLayout layout = new_set_layout();
    VkDescriptorPool pool = new_descriptor_pool();
    REPEAT(40) {
        vkResetDescriptorPool(device, pool, 0);
        REPEAT(SETS) new_descriptor_set(pool, layout);
        end_frame();
    }
    DESTROY(DescriptorPool, pool), DESTROY(DescriptorSetLayout, layout);
    release(allocate(64, 0));
"""
SETS = "FROM objects WHERE type = 'VkDescriptorSet'"


def busy(lab, sets=100, **settings):
    return lab.trace(BUSY, flags=[f"-DSETS={sets}"], **settings)


def test_its_size_follows_the_frames_and_not_what_is_in_them(lab):
    few, many = (busy(lab, sets, detail="summary") for sets in (100, 2000))
    assert many.value(f"SELECT sum(copies) {SETS}") == 40 * 2000
    assert many.value("SELECT count(*) FROM events") < 2 * few.value("SELECT count(*) FROM events")


def test_the_trace_says_that_it_is_one(lab):
    ran = lab.cli("run --detail summary -o s.db --", lab.build(BUSY, flags=["-DSETS=1"]))
    assert "frames, in summary)" in ran.stderr
    assert "events, in summary" in lab.cli("report s.db").stdout
    lab.cli("report s.db --html s.html")
    assert "events, in summary" in (lab.folder / "s.html").read_text()
    assert "summary" not in lab.cli("report", busy(lab).path).stdout


@pytest.mark.parametrize(
    ("sql", "lacks"),
    [
        (f"SELECT count(*) {SETS}", "objects"),
        ('WITH mine AS (SELECT 1 FROM "EVENTS") SELECT count(*) FROM mine', "events"),
        (f"SELECT sum(copies) {SETS}", None),
        ("SELECT * FROM device_allocations", None),
        ("SELECT * FROM leaks, host_totals, frames, metrics", None),
    ],
)
def test_a_query_is_told_of_rows_that_it_lacks(lab, sql, lacks):
    outcome = busy(lab, detail="summary")
    printed = lab.cli("query", outcome.path, sql)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        outcome.trace.query(sql)
    assert printed.returncode == 0
    assert printed.said == [f"vk-trace: {warning.message}" for warning in warned]
    if lacks:
        missing = outcome.value(f"SELECT sum(copies) - count(*) FROM {lacks}")
        assert f"lacks {missing:,} rows of {lacks}." in printed.stderr
    else:
        assert printed.stderr == ""


def test_an_assertion_on_rows_that_it_lacks_cannot_pass(lab):
    full, summary = busy(lab).path, busy(lab, detail="summary").path

    def check(path, count):
        sql = f"SELECT {count} AS sets {SETS} GROUP BY type HAVING sets > 3000"
        config = lab.write("limits.toml", f'[assertions]\nsets = "{sql}"')
        return lab.cli("check --config", config, path)

    refused = check(summary, "count(*)")
    assert (check(full, "count(*)").returncode, refused.returncode) == (1, 2)
    assert "sum(copies)" in refused.stderr
    assert check(summary, "sum(copies)").returncode == 1


@pytest.mark.parametrize(("detail", "times"), [("full", 1), ("summary", 0)])
def test_a_large_full_trace_says_once_that_there_is_a_summary(lab, detail, times):
    """Under `abort` each allocation waits for the recorder, which here commits every time."""
    limits = "import vk_trace.recorder.live as it; it.LARGE_TRACE, it.COMMIT_SECONDS = 1024, 0"
    options = {"handlers": lab.write("limits.py", limits), "on_violation": "abort"}
    outcome = lab.trace("REPEAT(3) release(allocate(64, 0));", detail=detail, **options)
    assert outcome.stderr.count("--detail summary") == times
