"""The figures that a trace sums up and that the gate limits."""

WASTE = "waste.bytes"

METRICS = {
    "device.allocations": "Successful vkAllocateMemory calls, imports included.",
    "device.total_bytes": "Bytes of all of them, freed or not.",
    "device.peak_bytes": "The most bytes alive at once, over all devices and heaps.",
    "device.peak_count": "The most allocations alive at once; drivers may allow only 4,096.",
    "device.peak_mapped_bytes": "The most bytes mapped at once.",
    "device.failed_allocations": "vkAllocateMemory calls that returned an error.",
    "resources.peak_bytes": "The most device memory under buffers and images at once, aliased "
    "ranges counted once. What device.peak_bytes has beyond this is unused, or is other objects'.",
    "objects.peak_count": "The most objects alive at once.",
    "objects.TYPE.peak_count": "The same for one type, as in objects.VkBuffer.peak_count. It is "
    "absent for a type that was never created, which a limit takes as 0.",
    "heap.N.peak_bytes": "The most bytes alive at once in heap N. Heaps peak at different times, "
    "so these may add up to more than device.peak_bytes.",
    "host.allocations": "How often an allocation or reallocation callback gave the driver memory.",
    "host.peak_bytes": "The most bytes alive at once in that memory, as requested, without the "
    "allocator's overhead. Memory that the driver takes past the callbacks is not seen.",
    "leaks.objects": "Objects still alive when their device or instance was destroyed, "
    "other layers' aside.",
    "leaks.bytes": "Device memory among them. What is alive when the app just ends is not counted.",
    "growth.objects_per_frame": "Objects gained each frame at the places that keep growing, while "
    "they do. It is 0 where growth gets only a note.",
    "growth.device_bytes_per_frame": "The same for device memory.",
    "growth.resource_bytes_per_frame": "The same for the bytes under buffers and images.",
    "growth.host_bytes_per_frame": "The same for host allocations.",
    WASTE: "Under `waste`: what mending all that the app does not need would take off the "
    "peak, or off the steady level if that is clearly more. Each byte counts once.",
}

# Each growth metric, and the column of `frames` that holds its total.
GROWTH_COLUMNS = {
    "growth.objects_per_frame": "objects",
    "growth.device_bytes_per_frame": "device_bytes",
    "growth.resource_bytes_per_frame": "resource_bytes",
    "growth.host_bytes_per_frame": "host_bytes",
}


def is_host_metric(name: str) -> bool:
    return name.startswith(("host.", "growth.host"))


def is_bytes(name: str) -> bool:
    return "bytes" in name


def is_format_1(metrics: dict[str, float]) -> bool:
    return "objects.peak_count" not in metrics


def value_in(metrics: dict[str, float], name: str) -> float | None:
    """None if it was not recorded. A type of object that was never made has no row."""
    is_count = name.startswith("objects.") and not is_format_1(metrics)
    return metrics.get(name, 0 if is_count else None)
