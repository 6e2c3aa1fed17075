"""Handlers for what devices report, and for frames."""

from __future__ import annotations

from binascii import crc32

from vk_trace.built.registry import DRIVER_IDS, HEAP_FLAGS
from vk_trace.journal import C, ffi, view
from vk_trace.model.events import Budget, Present, Properties, Submit
from vk_trace.model.layout import Layout
from vk_trace.model.objects import Device
from vk_trace.model.rows import fit
from vk_trace.text import flag_words, from_app

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vk_trace.model.calls import Origin
    from vk_trace.model.state import Report, State

_NVIDIA = 0x10DE
_NVIDIAS_OWN = DRIVER_IDS["VK_DRIVER_ID_NVIDIA_PROPRIETARY"]
_NVIDIAS_FIRST = 355  # with Vulkan; Mesa's versions are years


class DeviceHandlers:
    def __init__(self, state: State, report: Report) -> None:
        self._state = state
        self._report = report
        self._judged_layouts: set[bytes] = set()

    def on_device(self, time: int, origin: bytes, facts: bytes) -> None:
        at, raw = self._state.at(time, origin), view("struct device_facts *", facts)
        device, rows = at.owner, self._state.rows
        assert isinstance(device, Device)
        device.physical_device, device.layout = raw.physical_device, Layout.from_struct(raw.layout)
        device.atom_size = raw.atom_size or 1
        device.map_alignment = raw.map_alignment or 1
        device.max_allocation_count = raw.max_allocation_count
        device.max_allocation_size = raw.max_allocation_size
        device.dedicated_aliasing = bool(raw.dedicated_aliasing)
        self._judge_layout(at, device.layout, bool(raw.device_coherent))

        name, driver, info = (
            from_app(ffi.string(text)) for text in (raw.name, raw.driver_name, raw.driver_info)
        )
        version, api = _driver_version(raw), _version(raw.api_version)
        if not driver:  # lavapipe's version is always 0.0.1, so that alone does not tell it apart
            info = f"{version} (Vulkan {api}, build {crc32(bytes(raw.cache_uuid)):08x})"
        rows.devices += (
            device.id, name, driver or name, version, info, api, raw.vendor_id,
            raw.max_allocation_count,
            fit(raw.max_allocation_size) or None, fit(raw.atom_size), fit(raw.map_alignment),
            raw.simulated,
        )  # fmt: skip
        for heap in device.layout.heaps:
            self._state.gauges[heap.series].add(0, 0)
            rows.heaps += (
                device.id,
                heap.index,
                fit(heap.size),
                flag_words(heap.flags, HEAP_FLAGS),
            )
        for kind in device.layout.types:
            is_added = raw.added_types >> kind.index & 1
            rows.memory_types += (device.id, kind.index, kind.heap_index, kind.words, is_added)

    def on_layout(self, time: int, origin: bytes, layout: bytes) -> None:
        at = self._state.at(time, origin)
        if layout not in self._judged_layouts:  # some apps ask before every allocation
            self._judged_layouts.add(layout)
            self._judge_layout(
                at, Layout.from_struct(view("struct memory_layout *", layout)), False
            )

    def _judge_layout(self, origin: Origin, layout: Layout, device_coherent: bool) -> None:
        properties = Properties(layout, device_coherent)
        properties.origin = origin
        self._report(properties)

    def _devices(self) -> list[Device]:
        owners = self._state.owners.values()
        return [o for o in owners if isinstance(o, Device) and hasattr(o, "layout")]

    def on_budget(self, time: int, origin: bytes, heaps: bytes) -> None:
        at, raw = self._state.at(time, origin), view("struct heap_budgets *", heaps)
        sizes = list(raw.sizes)[: min(raw.heap_count, C.MAX_HEAPS)]
        self._report(Budget(at, sizes, list(raw.budgets)))
        seq = self._state.tick()
        for device in self._devices():
            if device.physical_device != raw.physical_device:
                continue
            for heap in device.layout.heaps:
                heap.budget, heap.usage = raw.budgets[heap.index], raw.usages[heap.index]
                self._state.rows.budgets += (
                    seq, time, device.id, heap.index, fit(heap.budget), fit(heap.usage),
                )  # fmt: skip

    def on_frame(self, time: int, origin: bytes, rss: int, has_budgets: int) -> None:
        state = self._state
        at = state.at(time, origin)
        device, presents = at.owner, "Present" in at.command.name
        assert isinstance(device, Device)
        self._report(Present(at) if presents else Submit(at))
        seq = state.tick()
        state.rows.queue_calls += (seq, time, at.id)
        if presents:
            if not state.presents:  # the submits so far were not frames after all
                state.rows.frames.clear()
            state.presents += 1
        else:
            state.submits += 1
            device.submits += 1
        state.clock.frame = state.presents or (0 if state.has_swapchain else state.submits)
        if state.presents and not presents:
            return
        heaps = device.layout.heaps if has_budgets else ()
        state.rows.frames += (
            seq, state.frames - 1, time, int(presents),
            fit(state.gauges["device"].live), state.gauges["host"].live,
            state.gauges["objects"].live, rss, fit(sum(heap.budget for heap in heaps)),
            fit(sum(heap.usage for heap in heaps)), fit(state.gauges["resources"].live),
        )  # fmt: skip

    def on_fault(self, time: int, origin: bytes, number: int) -> None:
        at = self._state.at(time, origin)
        self._state.rows.faults += (number, self._state.clock.seq + 1, time, at.id)


def _version(packed: int) -> str:
    return f"{packed >> 22}.{packed >> 12 & 0x3FF}.{packed & 0xFFF}"


def _driver_version(facts: Any) -> str:
    packed: int = facts.driver_version
    looks_like_nvidias = facts.vendor_id == _NVIDIA and packed >> 22 >= _NVIDIAS_FIRST
    if facts.driver_id == _NVIDIAS_OWN if facts.driver_id else looks_like_nvidias:
        return f"{packed >> 22}.{packed >> 14 & 0xFF}.{packed >> 6 & 0xFF}"
    return _version(packed)
