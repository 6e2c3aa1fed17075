"""A resource's need, from its bind to its row."""

from typing import Final, final

from vk_trace.built.records import HostCopyRecord, ViewHandleRecord
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.references import id_of
from vk_trace.recorder.model.layout import LAZILY_ALLOCATED
from vk_trace.recorder.model.memory import Binding, Mapping, Memory
from vk_trace.recorder.model.moments import SHORT_LIFE
from vk_trace.recorder.model.use.ranges import Ranges
from vk_trace.recorder.model.waste.device import DeviceNeeds
from vk_trace.recorder.model.waste.needs import Contents, Need
from vk_trace.store import terms


@final
class Resources:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def bound(self, binding: Binding, seq: int) -> None:
        resource, memory = binding.resource, binding.memory
        known = self._context.needs(resource.origin)
        if resource.id not in known.needs:
            known.needs[resource.id] = Need(binding, seq, self._context.state.totals.frames)
        if memory.chain.imports or memory.chain.export_types or resource.description.external_types:
            known.doubt(resource, terms.SHARED)
        if _is_window(binding):
            known.windows.setdefault(memory.id, []).append(binding)
        if memory.had_aliases:
            _note_aliases(known, binding)

    def unmapped(self, memory: Memory, mapping: Mapping) -> None:
        if memory.unmapped is None:
            memory.unmapped = Ranges()
        memory.unmapped.put(mapping.start, mapping.end, self._context.clock.seq)

    def on_view_handle(self, record: ViewHandleRecord) -> None:
        caller = self._context.caller(record.origin)
        if view := caller.root.find("VkImageView", record.view):
            self._context.doubt(caller, view, terms.ADDRESSED)

    def on_host_copy(self, record: HostCopyRecord) -> None:
        caller = self._context.caller(record.origin)
        if need := self._context.needs(caller).needs.get(id_of(caller, "VkImage", record.image)):
            need.host_copied_at, need.is_written = self._context.clock.seq + 1, True
            need.is_read |= bool(record.reads)

    def end(self, known: DeviceNeeds, id: int) -> None:
        """Before it loses its binding, or its memory's mapping."""
        need = known.needs.pop(id, None)
        if not need:
            return
        device = need.binding.memory.device
        is_large = need.binding.size >= terms.LARGE_ALLOCATION and device.submits > need.submits
        if is_large or self._context.state.totals.frames - need.frame > SHORT_LIFE:
            self._add_row(known, need)
        if need.scratch and not need.scratch.may_share:
            known.overlaps.leave_out(need.scratch)

    def _add_row(self, known: DeviceNeeds, need: Need) -> None:
        resource, memory, host_until = need.resource, need.binding.memory, need.host_until
        resource.needs_own_row = memory.needs_own_row = True
        has_lazy_memory = any(kind.flags & LAZILY_ALLOCATED for kind in memory.device.layout.types)
        batches = need.last_batches.values()
        contents = _given(need, host_until)
        scratch = need.scratch if need.scratch and need.scratch.may_share else None
        self._context.rows.needs.add(
            id=resource.id,
            doubt=_doubt(known, need),
            role=need.role(has_lazy_memory),
            done=max([batch.done_seq or terms.NEVER for batch in batches] or [0]),
            host_until=host_until,
            unreached=need.unreached_bytes,
            likeness=hash((memory.device.id, resource.description.parameters)),
            contents=(None if contents.missing else contents.digest) if contents else 0,
            queue=hash((scratch.queue, memory.type_index)) if scratch and not host_until else 0,
            overlaps=" ".join(map(str, scratch.overlaps)) if scratch else "",
        )


def _is_window(binding: Binding) -> bool:
    return binding.resource.type == "VkBuffer" and binding.size >= binding.memory.size


def _note_aliases(known: DeviceNeeds, new: Binding) -> None:
    """In a block with a window every bind overlaps, and few overlap anything else."""
    memory, start, end = new.memory, new.offset, new.offset + new.size
    others = [window for window in known.windows.get(memory.id, []) if window.resource.is_alive]
    known.windows[memory.id] = others
    if _is_window(new) or memory.coverage.depth(start, end) > len(others) + 1:
        others = memory.bindings.members
    for other in others:
        if other is not new and other.overlaps(start, end):
            for one, through in ((new, other), (other, new)):
                # A window gives no access to the texels of an optimally tiled image in its block.
                is_hidden = _is_window(through) and one.size < memory.size
                if one.resource.description.is_linear or not is_hidden:
                    known.doubt(one.resource, terms.ALIASED)


def _doubt(known: DeviceNeeds, need: Need) -> str:
    if need.doubt or not need.is_followed:
        return need.doubt or terms.SPECIAL
    is_exposed = known.unfollowed_at > need.seq and need.is_open_to_draws
    return terms.UNFOLLOWED if is_exposed or need.binding.memory.device.may_hide_creates else ""


def _given(need: Need, host_until: int) -> Contents | None:
    """What it has held throughout. One value in what shaders can write is only a start."""
    contents = need.contents
    if not (contents and need.is_read) or host_until > contents.seq:
        return None
    is_initial = contents.is_one_value and not contents.missing and need.resource.is_shader_writable
    return None if is_initial else contents
