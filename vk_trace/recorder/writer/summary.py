"""With `detail=summary`, short-lived things that are alike share the row of the first to end.

Alike means the same calls, stacks, threads and size, and alive at the same moments: the ends of
frames, and the marks, peaks, first violations and failures. So whatever is asked about one of
those moments, a row's answer times its `copies` is the answer of a full trace.
"""

from typing import Final, final

from vk_trace.built.rows import Rows
from vk_trace.recorder.model.host import MovedHostMemory
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.state import State
from vk_trace.recorder.model.unstored import HostEnd, ObjectEnd
from vk_trace.recorder.writer.device_summary import DeviceSummary
from vk_trace.recorder.writer.lives import add_host_allocation, add_object
from vk_trace.recorder.writer.window import Window

_WINDOW: Final = 16_384  # ends and operations; more share more rows, but fall out of the cache
_PATIENCE: Final = 2 * _WINDOW  # events
_RECENT_SITES: Final = 16

_HostKey = tuple[int, int, int, int, int, int, bool]


@final
class _Objects:
    def __init__(self, first: ObjectEnd) -> None:
        self.first: Final = first
        self.copies = 1


@final
class _HostAllocations:
    def __init__(self, key: _HostKey, first: HostEnd) -> None:
        self.key: Final = key
        self.first: Final = first
        self.copies = 1


@final
class Summary:
    def __init__(self, state: State, rows: Rows) -> None:
        self._state: Final = state
        self._unstored: Final = state.unstored
        self._rows: Final = rows
        # Rows that a commit gave to living things, which now share another's.
        self.spare_object_rows: Final[list[int]] = []
        self.spare_host_rows: Final[list[int]] = []

    def is_due(self) -> bool:
        unstored = self._unstored
        ends = len(unstored.object_ends) + len(unstored.host_ends) + len(unstored.operations)
        return ends >= _WINDOW

    def add_the_ended(self, for_commit: bool, for_good: bool) -> None:
        """Before a commit everything gets a row. `for_good` says that no record will follow."""
        window = Window(self._state, self._rows)
        ends = self._take_object_ends(for_commit, for_good)
        _keep_the_latest(ends)
        DeviceSummary(window, self._unstored, self._rows).add(ends, may_wait=not for_commit)
        self._add_objects(window, ends)
        self._add_host_allocations(window)
        self._state.moments.forget_old()

    def _take_object_ends(self, for_commit: bool, for_good: bool) -> list[ObjectEnd]:
        """A driver frees an object's host allocations just after its end, which waits for them."""
        all_ends, self._unstored.object_ends = self._unstored.object_ends, []
        ends: list[ObjectEnd] = []
        for end in all_ends:
            is_recent = self._state.clock.seq - end.seq < _PATIENCE
            if end.item.host_count and is_recent and not for_good:
                self._unstored.object_ends.append(end)
                if for_commit:
                    add_object(self._rows, end.item, end)
            else:
                if end.item.host_count:
                    end.item.needs_own_row = True
                ends.append(end)
        return ends

    def _add_objects(self, window: Window, ends: list[ObjectEnd]) -> None:
        groups: dict[tuple[int, int, int, int, str], _Objects] = {}
        last, last_key = None, (0, 0, 0, 0, "")
        for end in ends:
            item = end.item
            if isinstance(item, (Memory, Resource)):
                continue
            if item.needs_own_row or not window.is_short(item.seq, end.seq):
                add_object(self._rows, item, end)
                continue
            born, died = window.births.of(item.seq), window.deaths.of(end.seq)
            key = item.origin.id, end.origin_id, born, died, item.name
            if key != last_key:
                last, last_key = groups.get(key), key
            if last is None:
                last = groups[key] = _Objects(end)
                continue
            last.copies += 1
            if item.id <= self._unstored.stored_id:
                self.spare_object_rows.append(item.id)
            item.id = last.first.item.id  # for the rows of its host allocations
        for group in groups.values():
            add_object(self._rows, group.first.item, group.first, group.copies)

    def _add_host_allocations(self, window: Window) -> None:
        groups: dict[_HostKey, _HostAllocations] = {}
        recent: list[_HostAllocations | None] = [None] * _RECENT_SITES  # saves most hashing
        for end in self._unstored.take_host_ends():
            memory, owner = end.memory, end.memory.owner
            if not memory.key or not window.is_short(memory.seq, end.seq):
                owner.needs_own_row = True
                add_host_allocation(self._rows, memory, end)
                continue
            # Of one that sees no frame end, only its owner's stack matters.
            is_brief = owner.handle != 0 and not window.frames_between(memory.seq, end.seq)
            whose = -owner.origin.id if is_brief else owner.id
            born, died = window.births.of(memory.seq), window.deaths.of(end.seq)
            is_moved = isinstance(memory, MovedHostMemory)
            key = memory.site.id, memory.size, end.origin_id, born, died, whose, is_moved
            at = memory.site.id % _RECENT_SITES
            group = recent[at]
            if group is None or group.key != key:
                group = recent[at] = groups.get(key)
            if group is None:
                owner.needs_own_row = True
                groups[key] = _HostAllocations(key, end)
                continue
            group.copies += 1
            if memory.seq <= self._unstored.stored_seq:
                self.spare_host_rows.append(memory.seq)
        for group in groups.values():
            add_host_allocation(self._rows, group.first.memory, group.first, group.copies)


def _keep_the_latest(ends: list[ObjectEnd]) -> None:
    """The report of a crash names the last call, and asks whether anything was made lately."""
    if ends:
        newest = ends[0].item
        for end in ends:
            if end.item.seq > newest.seq:
                newest = end.item
        newest.needs_own_row = ends[-1].item.needs_own_row = True
