"""With `detail=summary`, short-lived things that are alike share the row of the first to end.

Alike means the same calls, stacks, threads and size, and alive at the same moments: the ends of
frames, and the marks, peaks, first violations and failures. So whatever is asked about one of
those moments, a row's answer times its `copies` is the answer of a full trace.
"""

from __future__ import annotations

from typing import Final, final

from vk_trace.built.rows import Rows
from vk_trace.recorder.model.host import MovedBlock
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.state import State
from vk_trace.recorder.model.unstored import BlockEnd, ObjectEnd
from vk_trace.recorder.writer.device_summary import Stories
from vk_trace.recorder.writer.lives import add_block, add_object
from vk_trace.recorder.writer.window import Window

_WINDOW: Final = 16_384  # ends and operations; more share more rows, but fall out of the cache
_PATIENCE: Final = 2 * _WINDOW  # events
_RECENT_SITES: Final = 16

_BlockKey = tuple[int, int, int, int, int, int, bool]


@final
class _Objects:
    def __init__(self, first: ObjectEnd) -> None:
        self.first: Final = first
        self.copies = 1


@final
class _Blocks:
    def __init__(self, key: _BlockKey, first: BlockEnd) -> None:
        self.key: Final = key
        self.first: Final = first
        self.copies = 1


@final
class Summary:
    def __init__(self, state: State, rows: Rows) -> None:
        self._state: Final = state
        self._backlog: Final = state.backlog
        self._rows: Final = rows
        # Rows that a commit gave to living things, which now share another's.
        self.spare_objects: Final[list[int]] = []
        self.spare_blocks: Final[list[int]] = []

    def is_due(self) -> bool:
        backlog = self._backlog
        ends = len(backlog.object_ends) + len(backlog.block_ends) + len(backlog.operations)
        return ends >= _WINDOW

    def add_the_ended(self, for_commit: bool, for_good: bool) -> None:
        """Before a commit everything gets a row. `for_good` says that no record will follow."""
        window = Window(self._state, self._rows)
        ends = self._take_object_ends(for_commit, for_good)
        _keep_the_latest(ends)
        Stories(window, self._backlog, self._rows).add(ends, may_wait=not for_commit)
        self._add_objects(window, ends)
        self._add_blocks(window)
        self._state.moments.forget_old()

    def _take_object_ends(self, for_commit: bool, for_good: bool) -> list[ObjectEnd]:
        """A driver frees an object's blocks just after its end, so it waits a while for them."""
        all_ends, self._backlog.object_ends = self._backlog.object_ends, []
        ends: list[ObjectEnd] = []
        for end in all_ends:
            is_recent = self._state.clock.seq - end.seq < _PATIENCE
            if end.item.live_blocks and is_recent and not for_good:
                self._backlog.object_ends.append(end)
                if for_commit:
                    add_object(self._rows, end.item, end)
            else:
                if end.item.live_blocks:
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
            if item.id <= self._backlog.stored_id:
                self.spare_objects.append(item.id)
            item.id = last.first.item.id  # for the rows of its blocks
        for group in groups.values():
            add_object(self._rows, group.first.item, group.first, group.copies)

    def _add_blocks(self, window: Window) -> None:
        groups: dict[_BlockKey, _Blocks] = {}
        recent: list[_Blocks | None] = [None] * _RECENT_SITES  # spares most blocks the hashing
        for end in self._backlog.take_block_ends():
            block, owner = end.block, end.block.owner
            if not block.key or not window.is_short(block.seq, end.seq):
                owner.needs_own_row = True
                add_block(self._rows, block, end)
                continue
            # Of a block that sees no frame end, only its owner's stack matters.
            is_brief = owner.handle != 0 and not window.frames_between(block.seq, end.seq)
            whose = -owner.origin.id if is_brief else owner.id
            born, died = window.births.of(block.seq), window.deaths.of(end.seq)
            is_moved = isinstance(block, MovedBlock)
            key = block.site.id, block.size, end.origin_id, born, died, whose, is_moved
            at = block.site.id % _RECENT_SITES
            group = recent[at]
            if group is None or group.key != key:
                group = recent[at] = groups.get(key)
            if group is None:
                owner.needs_own_row = True
                groups[key] = _Blocks(key, end)
                continue
            group.copies += 1
            if block.seq <= self._backlog.stored_seq:
                self.spare_blocks.append(block.seq)
        for group in groups.values():
            add_block(self._rows, group.first.block, group.first, group.copies)


def _keep_the_latest(ends: list[ObjectEnd]) -> None:
    """The report of a crash names the last call, and asks whether anything was made lately."""
    if ends:
        newest = ends[0].item
        for end in ends:
            if end.item.seq > newest.seq:
                newest = end.item
        newest.needs_own_row = ends[-1].item.needs_own_row = True
