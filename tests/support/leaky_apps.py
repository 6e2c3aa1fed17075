"""The faults that public bug reports are full of. Each marks its line with `guilty`."""

COMMAND_BUFFERS = """
    VkCommandPool pool = new_command_pool();
    REPEAT(60) {
        vkResetCommandPool(device, pool, 0);
        VkCommandBuffer commands = new_command_buffer(pool); // guilty
        begin(commands);
        run(commands);
    }
    DESTROY(CommandPool, pool);
"""

DESCRIPTOR_SETS = """
    VkDescriptorSetLayout layout = new_set_layout();
    VkDescriptorPool pool = new_descriptor_pool();
    REPEAT(60) {
        new_descriptor_set(pool, layout); // guilty
        DESTROY(Sampler, new_sampler());
        end_frame();
    }
    DESTROY(DescriptorPool, pool), DESTROY(DescriptorSetLayout, layout);
"""

TEXTURE_TOP = """
    struct texture { VkImage image; VkDeviceMemory memory; VkImageView view; };
    void rebuild(struct texture *t) {
        t->image = new_image();
        t->memory = allocate(64 * KiB, 0); // guilty
        NAME(DEVICE_MEMORY, t->memory, "minimap");
        vkBindImageMemory(device, t->image, t->memory, 0);
        t->view = MAKE(ImageView, NULL, TYPE(IMAGE_VIEW_CREATE_INFO), .image = t->image,
                       .viewType = VK_IMAGE_VIEW_TYPE_2D, .format = VK_FORMAT_R8G8B8A8_UNORM,
                       .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1});
    }
"""
TEXTURE = """
    struct texture minimap;
    REPEAT(60) rebuild(&minimap), end_frame();
    DESTROY(ImageView, minimap.view), DESTROY(Image, minimap.image), release(minimap.memory);
"""

HEADLESS = (
    'instance_extensions[1] = "VK_KHR_surface", instance_extensions[2] = "VK_EXT_headless_surface";'
)
NEW_SWAPCHAIN = (
    "if (i % 5 == 0) OK(vkCreateSwapchainKHR(device, &info, NULL, &swapchain)); // guilty"
)
SWAPCHAINS = """
    VkSurfaceKHR surface;
    OK(((PFN_vkCreateHeadlessSurfaceEXT)vkGetInstanceProcAddr(instance, "vkCreateHeadlessSurfaceEXT"))(
        instance, &(VkHeadlessSurfaceCreateInfoEXT){TYPE(HEADLESS_SURFACE_CREATE_INFO_EXT)}, NULL, &surface));
    VkSwapchainKHR swapchain = 0;
    VkFence ready = MAKE(Fence, NULL, TYPE(FENCE_CREATE_INFO));
    REPEAT(60) {
        VkSwapchainCreateInfoKHR info = {TYPE(SWAPCHAIN_CREATE_INFO_KHR), .surface = surface,
            .minImageCount = 2, .imageFormat = VK_FORMAT_B8G8R8A8_UNORM, .imageExtent = {64, 64},
            .imageArrayLayers = 1, .imageUsage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
            .preTransform = 1, .compositeAlpha = 1, .oldSwapchain = swapchain};
        NEW_SWAPCHAIN
        VkImage images[8];
        uint32_t index;
        vkGetSwapchainImagesKHR(device, swapchain, &(uint32_t){8}, images);
        OK(vkAcquireNextImageKHR(device, swapchain, ~0ull, 0, ready, &index));
        vkResetFences(device, 1, &ready);
        vkQueuePresentKHR(queue, &(VkPresentInfoKHR){TYPE(PRESENT_INFO_KHR), .swapchainCount = 1,
                                                     .pSwapchains = &swapchain, .pImageIndices = &index});
    }
    DESTROY(Fence, ready), DESTROY(SwapchainKHR, swapchain);
    vkDestroyDevice(device, NULL), device = NULL;
    vkDestroySurfaceKHR(instance, surface, NULL);
""".replace("NEW_SWAPCHAIN", NEW_SWAPCHAIN)

LOADS_THEN_HOLDS = """
    VkDeviceMemory level[100];
    REPEAT(100) {
        if (i < 60) level[i] = allocate(MiB, 0);
        release(allocate(1 + i % 7, 0));
        end_frame();
    }
    REPEAT(60) release(level[i]);
    end_frame();
"""
