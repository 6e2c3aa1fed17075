"""Handlers for how full descriptor, query and command pools get."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.references import id_of
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.waste.device import DeviceNeeds
from vk_trace.recorder.model.waste.pools import COMMAND_BUFFERS, Pool, Portion

_LEAST_ROOM: Final = 256


@final
class Pools:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_room(self, record: records.RoomRecord) -> None:
        caller, kind = self._context.caller(record.origin), record.type
        known = self._context.needs(caller)
        created = caller.root.find(caller.command.creates, record.created)
        if not created:
            return
        if created.type != "VkDescriptorSetLayout":
            known.pool(created).tally(kind).room += record.count
        elif record.is_variable:
            known.portion(created.id).variable_kind = kind
        else:
            known.portion(created.id).add(kind, record.count)

    def on_set_room(self, record: records.SetRoomRecord) -> None:
        caller = self._context.caller(record.origin)
        known, new = self._context.needs(caller), caller.root.find("VkDescriptorSet", record.set)
        portion = known.portion(id_of(caller, "VkDescriptorSetLayout", record.layout))
        if portion.variable_kind is not None:
            portion = Portion([*portion.counts, (portion.variable_kind, record.variable_count)])
        if new and new.parent:
            known.pool(new.parent).take(new.id, portion)

    def on_queries(self, record: records.QueriesRecord) -> None:
        caller = self._context.caller(record.origin)
        if pool := self._context.needs(caller).pools.get(id_of(caller, "VkQueryPool", record.pool)):
            tally = pool.tally(records.ROOM_QUERIES)
            tally.fullest = max(tally.fullest, record.end)

    def on_command_buffer(self, record: records.CommandBufferRecord) -> None:
        """A command pool's room is the most command buffers that it has had. Those that were ever
        begun are taken."""
        caller = self._context.caller(record.origin)
        commands = caller.root.find("VkCommandBuffer", record.commands)
        if not (commands and commands.parent and commands.family):
            return
        pool = self._context.needs(caller).pool(commands.parent)
        if caller.command.creates:
            tally = pool.tally(COMMAND_BUFFERS)
            tally.room = max(tally.room, len(commands.family.children.members))
        else:
            pool.take(commands.id, Portion([(COMMAND_BUFFERS, 1)]))

    def end(self, known: DeviceNeeds, item: Object) -> None:
        if item.parent and (pool := known.pools.get(item.parent.id)):
            pool.give_back(item.id)
        elif pool := known.pools.pop(item.id, None):
            self._add_row(item, pool)
        else:
            known.portions.pop(item.id, None)

    def _add_row(self, item: Object, pool: Pool) -> None:
        sets, rest = pool.tally(records.ROOM_SETS), pool.without_sets()
        if sets.room + rest.room >= _LEAST_ROOM:
            item.needs_own_row = True
            self._context.rows.pools.add(
                id=item.id,
                room=rest.room,
                fullest=rest.fullest,
                sets=sets.room,
                fullest_sets=sets.fullest,
                share=pool.share(),
            )
