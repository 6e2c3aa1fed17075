"""Handlers for how full descriptor, query and command pools get."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.references import id_of
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.waste.device import DeviceNeeds
from vk_trace.recorder.model.waste.pools import COMMAND_BUFFERS, Pool, SetRoom, without_sets

_LEAST_ROOM: Final = 256


@final
class Pools:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def _pool(self, item: Object) -> Pool:
        pools = self._context.needs(item.origin).pools
        if item.id not in pools:
            pools[item.id] = Pool(item)
        return pools[item.id]

    def on_room(self, record: records.RoomRecord) -> None:
        caller, kind = self._context.caller(record.origin), record.type
        created = caller.root.find(caller.command.creates, record.created)
        if not created:
            return
        if created.type == "VkDescriptorSetLayout":
            layout = self._context.needs(caller).set_rooms.setdefault(created.id, SetRoom())
            if record.is_variable:
                layout.variable_type = kind
                return
            amounts = layout.fixed
        else:
            amounts = self._pool(created).room
        amounts[kind] = amounts.get(kind, 0) + record.count

    def on_set_room(self, record: records.SetRoomRecord) -> None:
        caller = self._context.caller(record.origin)
        new, rooms = (
            caller.root.find("VkDescriptorSet", record.set),
            self._context.needs(caller).set_rooms,
        )
        layout = rooms.get(id_of(caller, "VkDescriptorSetLayout", record.layout)) or SetRoom()
        amounts, kind = layout.fixed, layout.variable_type
        if kind is not None:
            amounts = {**amounts, kind: amounts.get(kind, 0) + record.variable_count}
        if new and new.parent:
            self._pool(new.parent).take(new.id, amounts)

    def on_queries(self, record: records.QueriesRecord) -> None:
        caller = self._context.caller(record.origin)
        if pool := self._context.needs(caller).pools.get(id_of(caller, "VkQueryPool", record.pool)):
            pool.reach(records.ROOM_QUERIES, record.end)

    def on_command_buffer(self, record: records.CommandBufferRecord) -> None:
        """A command pool's room is the most command buffers that it has had. Those that were ever
        begun are taken."""
        caller = self._context.caller(record.origin)
        commands = caller.root.find("VkCommandBuffer", record.commands)
        if not (commands and commands.parent and commands.family):
            return
        pool = self._pool(commands.parent)
        if caller.command.creates:
            count = len(commands.family.children.members)
            pool.room[COMMAND_BUFFERS] = max(count, pool.room.get(COMMAND_BUFFERS, 0))
        else:
            pool.take(commands.id, {COMMAND_BUFFERS: 1})

    def end(self, known: DeviceNeeds, item: Object) -> None:
        known.set_rooms.pop(item.id, None)
        if item.parent and item.parent.id in known.pools:
            known.pools[item.parent.id].give_back(item.id)
        pool = known.pools.pop(item.id, None)
        if pool and sum(pool.room.values()) >= _LEAST_ROOM:
            item.needs_own_row = True
            self._context.rows.pools.add(
                id=item.id,
                room=without_sets(pool.room),
                fullest=without_sets(pool.fullest),
                sets=pool.room.get(records.ROOM_SETS, 0),
                fullest_sets=pool.fullest.get(records.ROOM_SETS, 0),
                share=pool.share(),
            )
