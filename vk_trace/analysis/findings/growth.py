"""Says how a cause grew: from what to what, in how many steps, and together with what."""

from collections import defaultdict
from dataclasses import replace
from itertools import chain

from vk_trace.analysis.findings.causes import ACCESSORIES, Cause
from vk_trace.analysis.findings.finding import (
    MANY,
    MUCH,
    Finding,
    host_text,
    is_notable,
    note_unless,
)
from vk_trace.analysis.findings.kept import Kept
from vk_trace.analysis.phrases import (
    frames_text,
    listing,
    looks_text,
    names_text,
    noun,
    objects_text,
)
from vk_trace.analysis.traced_run import TracedRun, once_per_run
from vk_trace.basics.text import counted, plural, size_text
from vk_trace.growth.rises import Rise
from vk_trace.store.looks import Look
from vk_trace.store.lookups import listed

_BYTES = ("resource_bytes", "device_bytes")
_ADVICE = {
    "VkCommandBuffer": "Free or reuse the earlier ones. Resetting their pool does not free them.",
    "VkDescriptorSet": "Free or reuse the earlier ones, or reset their pool.",
    "VkSwapchainKHR": "Destroy the old one. Passing it as oldSwapchain does not.",
}

# Things whose making is an event in the app's life, the most telling first.
_OCCASIONS = (
    "VkDevice", "VkSwapchainKHR", "VkPipeline", "VkRenderPass", "VkFramebuffer",
    "VkDescriptorPool", "VkCommandPool", "VkImage",
)  # fmt: skip
_OVERLAP = 0.9
_SHARE_OF_THE_PEAK = 1 / 32


class Growth:
    def __init__(self, run: TracedRun, cause: Cause, may_query: bool) -> None:
        self._run = run
        self._innocent = {look for rise in cause.rises for look in rise.innocent}
        heaviest = max(cause.rises, key=lambda rise: (rise.measure in _BYTES, rise.gain))
        self._is_one_part = bool(heaviest.innocent)
        if self._is_one_part:  # views have no look, so their count includes the innocents'
            told = [
                rise
                for rise in cause.rises
                if rise.innocent or rise.type not in ACCESSORIES or rise.measure == "host_bytes"
            ]
            cause = replace(cause, rises=told) if any(rise.rate for rise in told) else cause
        self._cause = cause
        self._may_query = may_query
        self._counts = cause.gains("objects")
        self._measure = max(_BYTES, key=lambda measure: cause.gains(measure).total())
        self._bytes = cause.gains(self._measure).total()
        self._main = max(
            (rise for rise in cause.rises if rise.rate),
            key=lambda rise: (rise.measure == "objects", len(rise.shape.steps), rise.gain),
        )

    def _rises(self, measure: str) -> list[Rise]:
        return [rise for rise in self._cause.rises if rise.measure == measure]

    def _frames(self) -> list[int]:
        alike = (p for p in self._rises(self._main.measure) if p.type == self._main.type)
        return sorted({frame for rise in alike for frame, _ in rise.shape.steps})

    def course(self) -> str:
        """How it went: `in 56 steps in frames 59 to 690, 3 for each new swapchain`."""
        frames, count = self._frames(), self._counts[self._main.type]
        text = f"in {counted(len(frames), 'step')} {frames_text(frames[0], frames[-1])}"
        kind, *others = self._cause.gains(self._measure) or [""]
        if self._counts[kind] and not others and not self._is_aliased():
            text += f", {size_text(self._bytes / self._counts[kind])} for each {noun(kind)}"
        if partner := _coincidence(self._run, frames, self._cause.types):
            kind, times = partner
            share = f"{count / times:.3g} for" if count else "a step for"
            text += f", {share} each new {noun(kind)}"
        return text

    def _is_aliased(self) -> bool:
        return any(rise.gain < rise.shape.gain for rise in self._rises(self._measure))

    def finding(self, kept: Kept) -> Finding:
        looks: dict[str, list[Look]] = defaultdict(list)  # by type
        for key in sorted({(r.type, stack) for r in self._cause.rises for stack in r.stacks}):
            looks[key[0]] += kept.counts([key], self._innocent)
        host = self._cause.gains("host_bytes").total()
        advice = "Destroy or reuse the earlier ones."
        count, size = self._counts.total(), self._bytes
        if self._main.measure == "objects":
            more = objects_text(self._counts, self._cause.gains(self._measure), "more")
            what = looks_text(looks["VkImage"] or looks["VkBuffer"] or looks[self._main.type])
            what *= self._is_one_part
            summary = f"{more}{f' ({what})' * bool(what)}{self._range()} {self.course()}."
            advice = _ADVICE.get(self._main.type, advice)
        elif self._main.measure == "host_bytes":
            owner = noun(self._main.type)
            gain = f"{size_text(host)} {self.course()}"
            summary = f"The driver's host memory for {plural(owner)} made here gains {gain}."
            advice, size = "Reset them now and then, or replace them.", host
        else:
            count, summary = self._enlargement()
            advice = "Look for a size or an offset that is never set back."
        severity = note_unless(self._matters(size + host * (size != host)))
        finding = Finding("growth", severity, summary, count=count, bytes=size, advice=advice)
        finding.host_bytes, frames = host, self._frames()
        finding.when = self._run.during(frames[0], frames[-1])
        every = sorted(chain(*looks.values()), key=lambda look: -(look.size or 0))
        finding.names = [*dict.fromkeys(look.name for look in every if look.name)]
        finding.details = [f"per frame: {self._rates()}", *names_text(finding.names)]
        finding.details += ["Their memory is shared, or has gone to others."] * self._is_aliased()
        finding.details += host_text(finding)
        return finding

    def _matters(self, size: int) -> bool:
        """A few small steps are as likely to be a pool or a cache that is still filling."""
        peak = sum(self._run.metrics.get(f"{m}.peak_bytes", 0) for m in ("device", "host"))
        is_much = size >= min(peak * _SHARE_OF_THE_PEAK, MUCH)
        is_often = max(len(self._frames()), *self._counts.values(), 0) >= MANY
        return is_notable(size * (is_much or is_often), self._counts)

    def _range(self) -> str:
        if not self._bytes:
            return ""
        start = sum(rise.start for rise in self._rises(self._measure))
        return f", from {size_text(start)} to {size_text(start + self._bytes)},"

    def _rates(self) -> str:
        def rate(measure: str) -> float:
            return sum(rise.rate for rise in self._rises(measure))

        objects, size, host = rate("objects"), rate(self._measure), rate("host_bytes")
        parts = [
            f"{objects:,.3g} object{'s' * (objects != 1)}" * bool(objects),
            f"{size_text(size)} of device memory" * bool(size),
            f"{size_text(host)} of host memory" * bool(host),
        ]
        return listing([part for part in parts if part])

    def _enlargement(self) -> tuple[int, str]:
        """The bytes rise and the count does not: each one replaces a smaller one."""
        rise = max(self._cause.rises, key=lambda p: (p.measure == "resource_bytes", p.gain))
        kind, frames = noun(rise.type), self._frames()
        when = frames_text(frames[0], frames[-1])
        sizes = self._sizes_in_turn(rise) if self._may_query else []
        if sizes:
            times = len(sizes) - 1
            return times, (
                f"One {kind} is replaced {counted(times, 'time')} {when}, "
                f"from {size_text(sizes[0])} to {size_text(sizes[-1])}."
            )
        start, end = size_text(rise.start), size_text(rise.start + rise.gain)
        kinds = plural(kind).capitalize()
        summary = f"{kinds} made here grow from {start} to {end} {self.course()}."
        return len(frames), summary

    def _sizes_in_turn(self, rise: Rise) -> list[int]:
        """Of a single object and its successors. The first may come from another line."""
        table = "resources" if rise.measure == "resource_bytes" else "device_allocations"
        made = self._run.rows(
            "SELECT size, created_seq, created_frame, copies, coalesce(destroyed_seq > ?, 1) "
            f"FROM {table} WHERE coalesce(stack_id, 0) IN ({listed(rise.stacks)}) AND size "
            "ORDER BY id",
            self._run.moments.last,
        )
        if not made or sum(copies * is_alive for *_, copies, is_alive in made) != 1:
            return []
        size, seq, frame, *_ = made[0]
        earlier = self._run.rows(
            f"SELECT size FROM {table} WHERE destroyed_frame = ?1 AND created_frame < ?1 "
            "AND size < ?2 ORDER BY abs(destroyed_seq - ?3) LIMIT 1",
            frame, size, seq,
        )  # fmt: skip
        return [row[0] for row in earlier] + [row[0] for row in made for _ in range(row[3])]


def _coincidence(run: TracedRun, frames: list[int], own_types: set[str]) -> tuple[str, int] | None:
    """Another type that was made in just these frames, and how many of it."""
    if len(frames) > (frames[-1] - frames[0]) * _OVERLAP:
        return None  # everything coincides with every frame
    for kind in _OCCASIONS:
        made = _occasions(run)[kind]
        shared = [frame for frame in frames if frame in made]
        if kind not in own_types and len(shared) >= _OVERLAP * max(len(made), len(frames) - 1):
            return kind, sum(made[frame] for frame in shared) + (frames[0] == 0)
    return None


@once_per_run
def _occasions(run: TracedRun) -> dict[str, dict[int, int]]:
    """How many were made, by type and frame, after the first."""
    made: dict[str, dict[int, int]] = defaultdict(dict)
    for kind, frame, count in run.rows(
        "SELECT type, created_frame, sum(copies) FROM objects WHERE created_seq > ? "
        f"AND type IN {_OCCASIONS} AND command != 'vkGetSwapchainImagesKHR' GROUP BY 1, 2",
        run.moments.first,
    ):
        made[kind][frame] = count
    return made
