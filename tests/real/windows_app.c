/* A Windows program that leaks one allocation of 1 MiB in each of 40 frames. */
#include <stdio.h>
#include <vulkan_core.h>
#include <windows.h>

#define TYPE(name) .sType = VK_STRUCTURE_TYPE_##name
#define IMPORTED(name) ((PFN_##name)GetProcAddress(LoadLibraryA("vulkan-1.dll"), #name))

static VkInstance instance;
static VkDevice device;
static VkQueue queue;

static void open_device(void) {
    VkPhysicalDevice physical;
    VkDeviceQueueCreateInfo one = {TYPE(DEVICE_QUEUE_CREATE_INFO), .queueCount = 1, .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo info = {TYPE(DEVICE_CREATE_INFO), .queueCreateInfoCount = 1, .pQueueCreateInfos = &one};
    IMPORTED(vkCreateInstance)(&(VkInstanceCreateInfo){TYPE(INSTANCE_CREATE_INFO)}, NULL, &instance);
    IMPORTED(vkEnumeratePhysicalDevices)(instance, &(uint32_t){1}, &physical);
    IMPORTED(vkCreateDevice)(physical, &info, NULL, &device);
    IMPORTED(vkGetDeviceQueue)(device, 0, 0, &queue);
}

int main(void) {
    open_device();
    for (int frame = 0; frame < 40; frame++) {
        VkMemoryAllocateInfo info = {TYPE(MEMORY_ALLOCATE_INFO), .allocationSize = 1 << 20};
        IMPORTED(vkAllocateMemory)(device, &info, NULL, &(VkDeviceMemory){0});
        IMPORTED(vkQueueSubmit)(queue, 0, NULL, VK_NULL_HANDLE);
    }
    IMPORTED(vkDeviceWaitIdle)(device);
    IMPORTED(vkDestroyDevice)(device, NULL);
    IMPORTED(vkDestroyInstance)(instance, NULL);
    return puts("done") < 0;
}
