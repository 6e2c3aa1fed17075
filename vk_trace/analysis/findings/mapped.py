"""A finding for a great deal of memory that is mapped at once."""

from collections.abc import Iterator

from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.store.lookups import ALIVE_AT, time_of

_MAPPED_BYTES, _LARGE_MAPPED = 256 << 20, 2 << 30

MAPPED_AT = f"""
    SELECT stack_id, size FROM (
        SELECT stack_id, size, op, max(seq) FROM memory_operations
        WHERE op IN ('map', 'unmap') AND result = 'VK_SUCCESS' AND seq <= ?1
          AND allocation_id IN (SELECT id FROM device_allocations WHERE {ALIVE_AT})
        GROUP BY allocation_id
    ) WHERE op = 'map'"""


def find(run: TracedRun) -> Iterator[Finding]:
    size = int(run.metrics.get("device.peak_mapped_bytes", 0))
    if size < _MAPPED_BYTES:
        return
    peak = run.peak_seq("device.peak_mapped_bytes")
    mappings = run.rows(MAPPED_AT, peak)
    parts = run.tree.by_line(mappings)
    if parts:
        call = run.tree.innermost(max(mappings, key=lambda row: row[1])[0])
        yield Finding(
            "mapped",
            note_unless(size >= _LARGE_MAPPED),
            f"{size_text(size)} is mapped at once, in {counted(len(mappings), 'allocation')}.",
            parts[0][0],
            len(mappings),
            size,
            details=[f"mapped by {call}"] * (call.frame is not parts[0][0].frame),
            advice="Map only what the host uses. Mappings take address space, of which a 32-bit "
            "process has little, and some drivers move mapped memory out of video memory.",
            when=(time_of(run.db, peak),) * 2,
        )
