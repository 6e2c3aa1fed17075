"""Handlers for what devices report."""

from binascii import crc32
from typing import Final, final

from vk_trace.basics.text import flag_words, from_app
from vk_trace.built import records
from vk_trace.built.registry import DRIVER_IDS, EXTENSIONS, HEAP_FLAGS, NEWEST_MINOR
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.events import Budget, Properties
from vk_trace.recorder.model.layout import Layout
from vk_trace.recorder.model.objects import Device
from vk_trace.recorder.model.origins import Origin

_NVIDIA: Final = 0x10DE
_NVIDIAS_OWN: Final = DRIVER_IDS["VK_DRIVER_ID_NVIDIA_PROPRIETARY"]
_NVIDIAS_FIRST: Final = 355  # with Vulkan; Mesa's versions are years


@final
class Devices:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_device(self, record: records.DeviceRecord) -> None:
        caller, facts = self._context.caller(record.origin), records.DeviceFactsFields(record.facts)
        device = caller.root
        assert isinstance(device, Device)
        device.physical_device = facts.physical_device
        device.layout = Layout.from_struct(facts.layout)
        device.atom_size = facts.atom_size or 1
        device.map_alignment = facts.map_alignment or 1
        device.max_allocation_count = facts.max_allocation_count
        device.max_allocation_size = facts.max_allocation_size
        device.dedicated_aliasing = bool(facts.dedicated_aliasing)
        device.may_hide_creates = facts.api_version >> 12 & 0x3FF > NEWEST_MINOR
        self._judge_layout(caller, device.layout, bool(facts.device_coherent))
        for heap in device.layout.heaps:
            self._context.state.gauges.series(heap.series)  # an unused heap has a metric too
        self._add_rows(device, facts)

    def on_features(self, record: records.FeaturesRecord) -> None:
        device = self._context.caller(record.origin).root
        assert isinstance(device, Device)
        device.features, device.import_alignment = record.features, record.import_alignment or 1

    def on_extension(self, record: records.ExtensionRecord) -> None:
        if from_app(record.tail) not in EXTENSIONS:
            self._context.caller(record.origin).root.may_hide_creates = True

    def _add_rows(self, device: Device, facts: records.DeviceFactsFields) -> None:
        rows, name, driver = self._context.rows, _text(facts.name), _text(facts.driver_name)
        version, api = _driver_version(facts), _version(facts.api_version)
        # lavapipe's version is always 0.0.1, so that alone does not tell it apart.
        guess = f"{version} (Vulkan {api}, build {crc32(facts.cache_uuid):08x})"
        rows.devices.add(
            id=device.id,
            name=name,
            driver_name=driver or name,
            driver_version=version,
            driver_info=_text(facts.driver_info) if driver else guess,
            api_version=api,
            vendor_id=facts.vendor_id,
            max_allocation_count=facts.max_allocation_count,
            max_allocation_size=facts.max_allocation_size or None,
            atom_size=facts.atom_size,
            map_alignment=facts.map_alignment,
            simulated=facts.simulated,
        )
        for heap in device.layout.heaps:
            flags = flag_words(heap.flags, HEAP_FLAGS)
            rows.heaps.add(device_id=device.id, heap=heap.index, size=heap.size, flags=flags)
        for kind in device.layout.types:
            rows.memory_types.add(
                device_id=device.id,
                memory_type=kind.index,
                heap=kind.heap_index,
                flags=kind.words,
                added=facts.added_types >> kind.index & 1,
            )

    def on_layout(self, record: records.LayoutRecord) -> None:
        judged = self._context.state.judged_layouts
        if record.layout not in judged:  # some apps ask before every allocation
            judged.add(record.layout)
            caller = self._context.caller(record.origin)
            self._judge_layout(caller, Layout.from_struct(record.layout), False)

    def _judge_layout(self, origin: Origin, layout: Layout, device_coherent: bool) -> None:
        properties = Properties(layout, device_coherent)
        properties.origin = origin
        self._context.judge.judge(properties)

    def on_budget(self, record: records.BudgetRecord) -> None:
        context, heaps = self._context, records.HeapBudgetsFields(record.heaps)
        budgets, usages = heaps.budgets, heaps.usages
        sizes = heaps.sizes[: heaps.heap_count]
        context.judge.judge(Budget(context.caller(record.origin), sizes, budgets))
        seq = context.clock.tick()
        for device in context.state.roots.values():
            if not isinstance(device, Device) or device.physical_device != heaps.physical_device:
                continue
            for heap in device.layout.heaps:
                heap.budget, heap.usage = budgets[heap.index], usages[heap.index]
                context.rows.budgets.add(
                    seq=seq,
                    time_ns=context.clock.time,
                    device_id=device.id,
                    heap=heap.index,
                    budget=heap.budget,
                    usage=heap.usage,
                )


def _text(raw: bytes) -> str:
    return from_app(raw.partition(b"\0")[0])


def _version(packed: int) -> str:
    return f"{packed >> 22}.{packed >> 12 & 0x3FF}.{packed & 0xFFF}"


def _driver_version(facts: records.DeviceFactsFields) -> str:
    packed = facts.driver_version
    looks_like_nvidias = facts.vendor_id == _NVIDIA and packed >> 22 >= _NVIDIAS_FIRST
    if facts.driver_id == _NVIDIAS_OWN if facts.driver_id else looks_like_nvidias:
        return f"{packed >> 22}.{packed >> 14 & 0xFF}.{packed >> 6 & 0xFF}"
    return _version(packed)
