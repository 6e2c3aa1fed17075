"""A summary's rows for device memory.

An allocation, its one resource and all that was done to them share rows only as a whole, with a
group of others like them. What the analysis must follow one by one keeps its own: docs/settings.md.
"""

from typing import Final, final

from librt.strings import BytesWriter, write_i64_le

from vk_trace.built.rows import Rows
from vk_trace.recorder.model.events import Bind, Map, Operation, Priority, Unmap
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.unstored import ObjectEnd, Unstored
from vk_trace.recorder.writer.lives import add_object, add_operation, signed
from vk_trace.recorder.writer.window import Window
from vk_trace.store.terms import LARGE_ALLOCATION

_MOST_OPERATIONS: Final = 16  # operations


@final
class _Group:
    def __init__(self, ends: list[ObjectEnd], operations: list[Operation]) -> None:
        self.ends: Final = ends
        self.operations: Final = operations
        self.copies = 1


@final
class DeviceSummary:
    def __init__(self, window: Window, unstored: Unstored, rows: Rows) -> None:
        self._window: Final = window
        self._unstored: Final = unstored
        self._rows: Final = rows
        self._groups: Final[dict[bytes, _Group]] = {}
        self._numbers: Final[dict[object, int]] = {}
        # The report of a crash names the last call.
        self._latest: Final = unstored.operations[-1] if unstored.operations else None

    def add(self, ends: list[ObjectEnd], may_wait: bool) -> None:
        """Gives rows to the memory and resources among `ends`, and to the unstored operations."""
        by_memory = self._take_operations()
        resources = {end.item.id: end for end in ends if isinstance(end.item, Resource)}
        for end in ends:
            memory = end.item
            if isinstance(memory, Memory):
                self._add_memory(memory, end, by_memory.pop(memory.id, []), resources)
        for end in resources.values():
            resource = end.item
            if isinstance(resource, Resource) and not resource.was_bound and self._may_share(end):
                self._share([end], [])
            else:
                add_object(self._rows, resource, end)
        for operations in by_memory.values():
            memory = operations[0].memory
            if may_wait and self._is_plain(memory) and len(operations) < _MOST_OPERATIONS:
                self._unstored.operations += operations
            else:
                memory.needs_own_row = True
                self._add_operations(operations)
        for group in self._groups.values():
            for end in group.ends:
                add_object(self._rows, end.item, end, group.copies)
            for operation in group.operations:
                add_operation(self._rows, operation, group.copies)

    def _take_operations(self) -> dict[int, list[Operation]]:
        operations, self._unstored.operations = self._unstored.operations, []
        by_memory: dict[int, list[Operation]] = {}
        for operation in operations:
            by_memory.setdefault(operation.memory.id, []).append(operation)
        return by_memory

    def _is_plain(self, item: Object) -> bool:
        is_large = isinstance(item, Memory) and item.size >= LARGE_ALLOCATION
        return not (item.needs_own_row or is_large) and item.id > self._unstored.stored_id

    def _may_share(self, end: ObjectEnd) -> bool:
        window, start = self._window, end.item.seq
        is_short = window.is_short(start, end.seq) and not window.has_turn_between(start, end.seq)
        return is_short and self._is_plain(end.item)

    def _add_memory(
        self,
        memory: Memory,
        end: ObjectEnd,
        operations: list[Operation],
        resources: dict[int, ObjectEnd],
    ) -> None:
        binds = [operation for operation in operations if isinstance(operation, Bind)]
        if self._may_share(end) and len(operations) <= _MOST_OPERATIONS:
            if not binds and not memory.dedicated_to:
                self._share([end], operations)
                return
            if len(binds) == 1 and _has_it_alone(binds[0]):
                resource = resources.get(binds[0].resource.id)
                if resource and self._may_share(resource):
                    del resources[resource.item.id]
                    self._share([end, resource], operations)
                    return
        if memory.dedicated_to:
            memory.dedicated_to.needs_own_row = True
        add_object(self._rows, memory, end)
        self._add_operations(operations)

    def _share(self, ends: list[ObjectEnd], operations: list[Operation]) -> None:
        key = self._key(ends, operations)
        group = self._groups.get(key)
        if group is None:
            self._groups[key] = _Group(ends, operations)
            return
        group.copies += 1
        for index, end in enumerate(ends):
            end.item.id = group.ends[index].item.id  # for the rows of its host allocations

    def _key(self, ends: list[ObjectEnd], operations: list[Operation]) -> bytes:
        """Equal for those that are alike. Bytes hash several times faster than a tuple."""
        births, deaths, key = self._window.births, self._window.deaths, BytesWriter()
        write_i64_le(key, len(ends) or -operations[0].memory.id)
        for end in ends:
            item = end.item
            write_i64_le(key, item.origin.id)
            write_i64_le(key, end.origin_id)
            write_i64_le(key, births.of(item.seq))
            write_i64_le(key, deaths.of(end.seq))
            write_i64_le(key, self._number(item.name) if item.name else 0)
            if isinstance(item, Memory):
                write_i64_le(key, item.size)
                write_i64_le(key, item.type_index)
                write_i64_le(key, self._number(item.chain.traits) if item.has_chain else 0)
            elif isinstance(item, Resource):
                write_i64_le(key, self._number(item.description))
        for operation in operations:
            write_i64_le(key, operation.origin.id)
            write_i64_le(key, signed(operation.size))
            write_i64_le(key, births.of(operation.seq))
        return key.getvalue()

    def _number(self, trait: object) -> int:
        return self._numbers.setdefault(trait, len(self._numbers) + 1)

    def _add_operations(self, operations: list[Operation]) -> None:
        """Those of one allocation that has its own row. A map shares only with its unmap."""
        eras = self._window.births
        opening: Map | None = None
        for operation in operations:
            if isinstance(operation, Unmap) and opening:
                if eras.of(opening.seq) == eras.of(operation.seq) and operation is not self._latest:
                    self._share([], [opening, operation])
                else:
                    add_operation(self._rows, opening)
                    add_operation(self._rows, operation)
                opening = None
            elif not self._is_routine(operation):
                add_operation(self._rows, operation)
            elif isinstance(operation, Map):
                if opening:
                    add_operation(self._rows, opening)
                opening = operation
            else:
                self._share([], [operation])
        if opening:
            add_operation(self._rows, opening)

    def _is_routine(self, operation: Operation) -> bool:
        if isinstance(operation, (Bind, Priority, Unmap)) or operation.result:
            return False
        is_second = isinstance(operation, Map) and operation.replaces_mapping
        is_old = operation.seq <= max(self._unstored.stored_seq, self._window.horizon)
        return not (is_second or is_old or operation is self._latest)


def _has_it_alone(bind: Bind) -> bool:
    """With a smaller resource, the allocation might be a sub-allocator's block."""
    memory = bind.memory
    is_for_it = memory.dedicated_to is None or memory.dedicated_to is bind.resource
    return is_for_it and bind.size > memory.size // 2
