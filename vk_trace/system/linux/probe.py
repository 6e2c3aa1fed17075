"""The smallest Vulkan program that allocates memory. `vk-trace doctor` traces it."""

import ctypes
import struct
import sys
from ctypes import byref, c_uint32, c_void_p

INSTANCE_INFO, QUEUE_INFO, DEVICE_INFO, ALLOCATE_INFO = 1, 2, 3, 5  # VkStructureType


def main() -> None:
    try:
        vulkan = ctypes.CDLL("libvulkan.so.1")
    except OSError:
        sys.exit("There is no Vulkan loader")

    def call(command: str, *arguments: object) -> None:
        if (result := getattr(vulkan, command)(*arguments)) < 0:
            sys.exit(f"No driver works: {command} returned {result}")

    instance, physical, device, memory = (c_void_p() for _ in range(4))
    version_1_1 = 1 << 22 | 1 << 12  # the first that lets the layer ask for the driver's name
    application = ctypes.create_string_buffer(struct.pack("44xI", version_1_1))
    instance_info = struct.pack("iPIP32x", INSTANCE_INFO, 0, 0, ctypes.addressof(application))
    call("vkCreateInstance", instance_info, None, byref(instance))
    call("vkEnumeratePhysicalDevices", instance, byref(c_uint32(1)), byref(physical))
    if not physical:
        sys.exit("No driver offers a device")
    priority = ctypes.c_float(1)
    queue = ctypes.create_string_buffer(
        struct.pack("iPIIIP", QUEUE_INFO, 0, 0, 0, 1, ctypes.addressof(priority))
    )
    device_info = struct.pack("iPIIP40x", DEVICE_INFO, 0, 0, 1, ctypes.addressof(queue))
    call("vkCreateDevice", physical, device_info, None, byref(device))
    request = struct.pack("iPQI4x", ALLOCATE_INFO, 0, 4096, 0)
    call("vkAllocateMemory", device, request, None, byref(memory))
    vulkan.vkFreeMemory(device, memory, None)
    vulkan.vkDestroyDevice(device, None)
    vulkan.vkDestroyInstance(instance, None)


if __name__ == "__main__":
    main()
