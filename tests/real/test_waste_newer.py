"""`waste` on lavapipe 25: descriptor buffers, sparse resources and copies by the host."""

from tests.waste.apps import Judged, check_needed, game
from tests.waste.test_unjudged import check_unjudged

NEW = {"driver": "lavapipe25"}


def test_an_image_in_a_descriptor_buffer_may_have_been_used(lab):
    body = """
        Thing picture = viewed(image(TEXTURE | IMAGE_USE(STORAGE))); // unknown
        VkBufferUsageFlags usage = VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | USE(SHADER_DEVICE_ADDRESS);
        Thing table = {buffer_for(4 * KiB, usage), .memory = block_of(4 * KiB)};
        vkBindBufferMemory(device, table.buffer, table.memory, 0);
        VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes = {TYPE(PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT)};
        vkGetPhysicalDeviceProperties2(physical, &(VkPhysicalDeviceProperties2){TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &sizes});
        VkDescriptorGetInfoEXT described = {TYPE(DESCRIPTOR_GET_INFO_EXT), NULL, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE,
                                            {.pStorageImage = &(VkDescriptorImageInfo){0, picture.view, GENERAL}}};
        GET(vkGetDescriptorEXT)(device, &described, sizes.storageImageDescriptorSize, map(table.memory, 0, 4 * KiB));
        layout_flags = VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT, lay_out(described.type, STORAGE);
        OK(vkCreateComputePipelines(device, 0, 1, &(VkComputePipelineCreateInfo){TYPE(COMPUTE_PIPELINE_CREATE_INFO), NULL,
            VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT, STAGE(COMPUTE, COMP), program_layout}, NULL, &program));
        paint(picture);
        FRAMES(30) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, program);
            GET(vkCmdBindDescriptorBuffersEXT)(commands, 1,
                &(VkDescriptorBufferBindingInfoEXT){TYPE(DESCRIPTOR_BUFFER_BINDING_INFO_EXT), NULL, address_of(table), usage});
            GET(vkCmdSetDescriptorBufferOffsetsEXT)(commands, VK_PIPELINE_BIND_POINT_COMPUTE, program_layout, 0, 1, &(uint32_t){0}, &(VkDeviceSize){0});
            dispatch(1);
        }"""
    comp = """layout(binding = 0, rgba8) uniform image2D picture;
        void main() { imageStore(picture, ivec2(0), imageLoad(picture, ivec2(1))); }"""
    before = """device_extension = "VK_EXT_descriptor_buffer";
        features13.pNext = &(VkPhysicalDeviceDescriptorBufferFeaturesEXT){TYPE(PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT), NULL, 1};"""
    check_unjudged(lab, game(lab, body, comp=comp, before=before), "descriptor buffer", **NEW)


def test_a_sparse_buffers_pages_are_not_judged(lab):
    body = """
        VkDeviceMemory pages = allocate(SIZE, 0); VkBuffer sparse = MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), NULL, SPARSE, SIZE, COPIED); // unknown
        vkQueueBindSparse(queue, 1, &(VkBindSparseInfo){TYPE(BIND_SPARSE_INFO), .bufferBindCount = 1,
            &(VkSparseBufferMemoryBindInfo){sparse, 1, &(VkSparseMemoryBind){0, SIZE, pages}}}, 0);
        play(30)"""
    top = "#define SPARSE VK_BUFFER_CREATE_SPARSE_BINDING_BIT\n"
    before = "features13.pNext = &(VkPhysicalDeviceFeatures2){TYPE(PHYSICAL_DEVICE_FEATURES_2), .features.sparseBinding = 1};"
    check_unjudged(lab, game(lab, body, top=top, before=before), "sparse", **NEW)


def test_an_image_is_needed_until_the_host_last_copies_it(lab):
    body = """
        Thing picture = image(TEXTURE | VK_IMAGE_USAGE_HOST_TRANSFER_BIT); // guilty
        VkImageToMemoryCopy corner = {TYPE(IMAGE_TO_MEMORY_COPY), NULL, (char[KiB]){0}, 0, 0, {1, 0, 0, 1}, {0}, {16, 16, 1}};
        paint(picture), next_frame();
        FRAMES(30) if (!BAD || !frame)
            OK(GET(vkCopyImageToMemoryEXT)(device, &(VkCopyImageToMemoryInfo){TYPE(COPY_IMAGE_TO_MEMORY_INFO), NULL, 0, picture.image, GENERAL, 1, &corner}))"""
    before = """device_extension = "VK_EXT_host_image_copy";
        features13.pNext = &(VkPhysicalDeviceHostImageCopyFeatures){TYPE(PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES), NULL, 1};"""
    app = game(lab, body, before=before)
    Judged(lab, app, "bad", **NEW).only("idle")
    check_needed(lab, app, **NEW)
