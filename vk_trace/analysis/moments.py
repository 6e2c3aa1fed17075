"""What a user means by a moment: `peak`, `end`, `frame:N`, a time or a mark."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from vk_trace.analysis.inventory.peaks import device_peak
from vk_trace.analysis.phrases import seconds_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import counted, excerpt, quoted, storable
from vk_trace.store import lookups

_FRAME = re.compile(r"frame:(\d{1,18})", re.ASCII)
_TIME = re.compile(r"(\d{1,18}(?:\.\d*)?|\.\d+)(s|ms)", re.ASCII)
_NUMBERED = re.compile(r"(.*)#(\d{1,18})", re.ASCII | re.DOTALL)
_NANOSECONDS = {"s": 10**9, "ms": 10**6}
_MOST_OFFERED = 12
_FRESH_NS = 10**9  # a frame that ended so lately stands for now


@dataclass(frozen=True)
class Moment:
    """Just after one event."""

    name: str
    seq: int
    time_ns: int
    frame: int
    note: str | None = None  # where it may not be quite what was asked for

    def __str__(self) -> str:
        frame = f"frame {self.frame:,}, " * (not _FRAME.fullmatch(self.name))
        return f"{excerpt(self.name)} ({frame}{seconds_text(self.time_ns)})"


def has_other_meaning(name: str) -> bool:
    """Whether a mark of this name can be chosen only as NAME#1."""
    patterns = (_FRAME, _TIME, _NUMBERED)
    return name in ("peak", "end") or any(pattern.fullmatch(name) for pattern in patterns)


def marks_of(run: TracedRun) -> list[Moment]:
    """Each under the name that chooses it."""
    seen: Counter[str] = Counter()
    marks = []
    for name, seq, time, frame in run.rows("SELECT name, seq, time_ns, frame FROM marks"):
        seen[name] += 1
        is_plain = seen[name] == 1 and not has_other_meaning(name)
        marks.append(Moment(name if is_plain else f"{name}#{seen[name]}", seq, time, frame))
    return marks


def find_moment(run: TracedRun, text: str) -> Moment:
    text = storable(text).strip()  # as a mark's name is stored
    marks = {mark.name: mark for mark in marks_of(run)}
    if mark := marks.get(text) or marks.get(text.removesuffix("#1")):
        return mark
    moment = _unmarked(run, text)
    if f"{text}#1" in marks:
        return replace(moment, note=f"The mark of that name is {text}#1.")
    return moment


def _unmarked(run: TracedRun, text: str) -> Moment:
    problem = f"there is no moment {quoted(text)}"
    if text == "peak":
        return peak_of(run)
    if text == "end":
        return end_of(run)
    if frame := _FRAME.fullmatch(text):
        if found := _frame_end(run, text, int(frame[1])):
            return found
        problem = f"{text} is past the end, after {counted(run.frame_count, 'frame')}"
    elif time := _TIME.fullmatch(text):
        wanted = round(float(time[1]) * _NANOSECONDS[time[2]])
        if wanted < run.last_time + _NANOSECONDS["ms"] / 2:  # as it is printed
            return _after(run, text, lookups.seq_at(run.db, wanted), wanted)
        problem = f"{excerpt(text)} is past the end"
    raise VkTraceError(f"{problem}. Choose {_choices(run)}")


def _choices(run: TracedRun) -> str:
    frames = f"frame:0 to frame:{run.frame_count - 1}, " * bool(run.frame_count)
    times = f"peak, end, {frames}0s to {seconds_text(run.last_time)}"
    counts = run.rows("SELECT name, count(*) FROM marks GROUP BY name ORDER BY min(time_ns)")
    names = [
        f"{name}#1 to {name}#{count}" if count > 1 else name + "#1" * has_other_meaning(name)
        for name, count in ((excerpt(name, 40), count) for name, count in counts[:_MOST_OFFERED])
    ]
    rest = f" and {len(counts) - len(names):,} more" * (len(counts) > len(names))
    return f"{times}, or a mark: {', '.join(names)}{rest}" if names else f"{times}; it has no marks"


def peak_of(run: TracedRun) -> Moment:
    """Of device memory, or of the objects where there is none."""
    seq = device_peak(run) if run.metrics.get("device.peak_bytes") else 0
    return _after(run, "peak", seq or run.peak_seq("objects.peak_count"))


def end_of(run: TracedRun) -> Moment:
    """Before the teardown, if there was one. Without frames, that follows the last thing made."""
    frame = _frame_end(run, "end", run.frame_count - 1)
    if run.is_running:
        # Within a frame, what it makes for itself would come and go.
        if frame and run.last_time - frame.time_ns < _FRESH_NS:
            return frame
    elif run.info["status"] != "recovered" or run.info["exit_status"] is not None:
        return frame or _after(run, "end", lookups.last_made(run.db))
    last = replace(last_event_of(run), name="end")
    if frame and frame.seq < last.seq:
        note = f"Here end is the last event, within a frame. frame:{frame.frame} is the last whole."
        return replace(last, note=note)
    return last


def last_event_of(run: TracedRun) -> Moment:
    return Moment("last event", run.info["events"], run.info["duration_ns"], run.frame_count)


def _frame_end(run: TracedRun, name: str, frame: int) -> Moment | None:
    rows = run.rows("SELECT seq, time_ns, frame FROM frames WHERE frame = ?", frame)
    return Moment(name, *rows[0]) if rows else None


def _after(run: TracedRun, name: str, seq: int, time: int | None = None) -> Moment:
    note = None
    if run.info["detail"] == "summary" and seq < run.info["events"]:
        exact = run.number("SELECT max(seq) FROM moments WHERE seq <= ?", seq)
        if exact != seq:
            seq, time = exact, None
            note = f"This trace is a summary, so {name} is the last frame, mark or peak up to it."
    time = lookups.time_of(run.db, seq) if time is None else time
    return Moment(name, seq, time, lookups.frame_of(run.db, seq), note)
