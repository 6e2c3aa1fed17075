"""Each byte has one owner, and every output names the same one."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.findings.reported import report_on
from tests.support.machine import ROOT
from vk_trace.store.ownership import Part, divided

MiB = 1 << 20
ROOM = 6

TOP = """
    void chunk(VkDeviceMemory memory, size_t size) { vkBindBufferMemory(device, new_buffer(size), memory, 0); }
    void placed(VkDeviceMemory memory, size_t offset) { vkBindBufferMemory(device, new_buffer(MiB), memory, offset); }
"""

# Each makes 8 allocations of 16 MiB, with a buffer of some size at the start and 8 MiB placed over it.
CHUNKS = """VkDeviceMemory memory = 0;
    for (volatile int n = 0; n < 64; n++) {
        if (n %% 8 == 0) chunk(memory = allocate(16 * MiB, 0), %d * MiB);
        placed(memory, n %% 8 * MiB), end_frame();
    }
    %s"""


@settings(deadline=None, database=None, max_examples=500)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 5),
            st.integers(1, 6),
            st.tuples(st.integers(0, ROOM), st.integers(0, ROOM)) | st.just((0, ROOM)),
            st.sampled_from(["VkBuffer", "VkImage"]),
        ),
        max_size=8,
    )
)
def test_a_byte_belongs_to_the_oldest_resource_and_to_a_window_last(drawn):
    bindings = [
        Part(at, kind, 0, 1, 0, None, offset, size, born, born + life, born, born + life, size)
        for at, (born, life, (offset, size), kind) in enumerate(sorted(drawn))
    ]
    parts = list(divided(bindings, ROOM))
    for moment in range(12):
        alive = [b for b in bindings if b.born <= moment < b.died]
        alive.sort(key=lambda b: (b.type, b.offset, b.size) == ("VkBuffer", 0, ROOM))
        owners = [
            next((b.resource for b in alive if 0 <= byte - b.offset < b.size), None)
            for byte in range(ROOM)
        ]
        owned = sorted((p.resource, p.bytes) for p in parts if p.since <= moment < p.until)
        assert owned == sorted((b.resource, owners.count(b.resource)) for b in alive)


def by_function(rows):
    found = {}
    for row in rows:
        for frame in row["stack"]:
            if frame["function"] in ("chunk", "placed") and row["bytes"]:
                found[frame["function"]] = found.get(frame["function"], 0) + row["bytes"]
    return found


def by_site(amounts):
    pairs = ((re.search("chunk|placed", site), size) for site, size in amounts)
    return {found[0]: size for found, size in pairs if found and size}


@pytest.mark.parametrize("detail", ["full", "summary"])
@pytest.mark.parametrize(
    ("first", "expected"),
    [
        (16, {"placed": 64 * MiB}),  # a window, which has no line
        (4, {"chunk": 32 * MiB, "placed": 32 * MiB}),  # an older alias
    ],
)
def test_every_output_gives_the_bytes_to_the_same_owners(lab, first, expected, detail):
    reported = report_on(lab, CHUNKS % (first, "exit(0);"), TOP, detail=detail)
    path, report = reported.outcome.path, reported.report
    end = json.loads(lab.cli("report --json --at end", path).stdout)
    between = json.loads(lab.cli("diff --json --from 0s", path).stdout)
    assert by_function(reported.findings) == expected
    assert by_function(end["lines"]) == expected
    assert by_function(between["stayed"]) == expected
    assert by_function(between["findings"]) == expected
    windows = end["usages"].get("windows", 0)
    assert sum(expected.values()) + windows == reported.metrics["resources.peak_bytes"]
    rate = reported.metrics["growth.resource_bytes_per_frame"]
    assert rate == pytest.approx(sum(expected.values()) / 64)

    peak = json.loads(lab.cli("report --json --at peak", path).stdout)
    at_peak = by_function(report["occupancy"]["holders"])
    # A baseline has no room for a share without a site.
    sites = at_peak | {"chunk": at_peak.get("chunk") or report["occupancy"]["usages"]["windows"]}
    assert sites == by_site((site["site"], site["bytes_at_peak"]) for site in report["sites"])
    lab.cli("baseline -o base.json", path)
    shares = json.loads((lab.folder / "base.json").read_text())["sites"]["device.peak_bytes"]
    assert (by_site(shares.items()), sum(shares.values())) == (sites, 128 * MiB)
    if detail == "full":  # a summary moves the moment back
        assert by_function(peak["lines"]) == at_peak == expected
        assert (peak["heaps"], peak["usages"]) == (
            report["occupancy"]["heaps"],
            report["occupancy"]["usages"],
        )


def test_leaks_that_lie_over_one_another_add_up_to_the_memory(lab):
    reported = report_on(lab, CHUNKS % (16, ""), TOP)
    (finding,) = reported.findings
    assert by_function([finding]) == {"placed": 64 * MiB}
    assert "bound into 8 blocks (128 MiB), also left" in finding["details"]
    lab.cli("baseline -o base.json", reported.outcome.path)
    shares = json.loads((lab.folder / "base.json").read_text())["sites"]["leaks.bytes"]
    assert sum(shares.values()) == reported.metrics["leaks.bytes"] == 128 * MiB


def test_aliases_do_not_fill_a_block(lab):
    body = """VkDeviceMemory block = allocate(128 * MiB, 0);
        REPEAT(100) placed(block, 0);
        REPEAT(20) end_frame();
        exit(0);"""
    finding = report_on(lab, body, TOP).first("fragmentation", marker=None)
    assert finding["summary"].startswith("1 block (128 MiB) held at most 1 MiB")


def test_the_presenters_and_the_judges_hold_no_sql():
    """Import contracts cannot see a query on a connection that was handed over."""
    for path in (*ROOT.glob("vk_trace/report/**/*.py"), *ROOT.glob("vk_trace/gate/*.py")):
        if path.name != "assertions.py":  # which runs the user's own
            assert not re.search(r"SELECT |\.(execute|query)\(", path.read_text()), path
