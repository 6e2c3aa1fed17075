"""The uses that only lavapipe 25 has: shader objects, descriptor buffers and sparse bindings."""

import pytest

from tests.sanitize.apps import gaps, own_rules, ran, scene
from tests.sanitize.test_in_flight import INPUT, OUT, check_read

NEW = {"driver": "lavapipe25"}
SHADER_OBJECT = """
    VkShaderEXT shader;
    OK(GET(vkCreateShadersEXT)(device, 1, &(VkShaderCreateInfoEXT){{TYPE(SHADER_CREATE_INFO_EXT), .stage = VK_SHADER_STAGE_{0}_BIT,
        .codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT, .codeSize = sizeof {1}, .pCode = {1}, .pName = "main",
        .setLayoutCount = 1, .pSetLayouts = &set_layout}}, NULL, &shader));
    GET(vkCmdBindShadersEXT)(commands, 1, &(VkShaderStageFlagBits){{VK_SHADER_STAGE_{0}_BIT}}, &shader);"""
FIRST_WORD = f"{INPUT} {OUT} void main() {{ result[0] = data[0]; }}"


def test_a_shader_objects_reads_are_followed(lab):
    record = "lay_out(STORAGE, STORAGE), put(0, 0, STORAGE, ring, 256), put(1, 0, STORAGE, out, 0);"
    record += SHADER_OBJECT.format("COMPUTE", "COMP") + "bind_set(commands, sets[0]), dispatch(1)"
    check_read(lab, record, (256, 260), [255, 260], FIRST_WORD, "VK_EXT_shader_object", **NEW)


def test_dynamic_vertex_input_is_followed(lab):
    record = """
        dynamic_state = VK_DYNAMIC_STATE_VERTEX_INPUT_EXT, lay_out(STORAGE, STORAGE), bind_graphics(STAGE(VERTEX, VERT), 64, 0);
        GET(vkCmdSetVertexInputEXT)(commands,
            1, &(VkVertexInputBindingDescription2EXT){TYPE(VERTEX_INPUT_BINDING_DESCRIPTION_2_EXT), NULL, 0, 8, 0, 1},
            1, &(VkVertexInputAttributeDescription2EXT){TYPE(VERTEX_INPUT_ATTRIBUTE_DESCRIPTION_2_EXT), .format = VK_FORMAT_R32G32_SFLOAT});
        vkCmdBindVertexBuffers(commands, 0, 1, &ring.buffer, &(VkDeviceSize){0}), vkCmdDraw(commands, 3, 1, 1, 0), end_pass()"""
    check_read(lab, record, (8, 32), [7, 32], "", "VK_EXT_vertex_input_dynamic_state", **NEW)


def test_a_descriptor_buffer_is_in_use_and_what_it_describes_is_unchecked(lab):
    body = """
        VkDeviceMemory block = new_block();
        VkBufferUsageFlags usage = VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | USE(SHADER_DEVICE_ADDRESS);
        struct thing table = {buffer_for(4 * KiB, usage)}, data = buffer_at(block, 8 * KiB, KiB, "data");
        vkBindBufferMemory(device, table.buffer, block, 0);
        VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes = {TYPE(PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT)};
        vkGetPhysicalDeviceProperties2(physical, &(VkPhysicalDeviceProperties2){TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &sizes});
        VkDescriptorAddressInfoEXT where = {TYPE(DESCRIPTOR_ADDRESS_INFO_EXT), NULL, address_of(data), KiB};
        GET(vkGetDescriptorEXT)(device, &(VkDescriptorGetInfoEXT){TYPE(DESCRIPTOR_GET_INFO_EXT), NULL, STORAGE, {.pStorageBuffer = &where}},
                                sizes.storageBufferDescriptorSize, map(block, 0, MiB));
        layout_flags = VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT, lay_out(STORAGE, STORAGE);
        bind_compute(STAGE(COMPUTE, COMP));
        GET(vkCmdBindDescriptorBuffersEXT)(commands, 1,
            &(VkDescriptorBufferBindingInfoEXT){TYPE(DESCRIPTOR_BUFFER_BINDING_INFO_EXT), NULL, address_of(table), usage});
        GET(vkCmdSetDescriptorBufferOffsetsEXT)(commands, VK_PIPELINE_BIND_POINT_COMPUTE, program_layout, 0, 1, &(uint32_t){0}, &(VkDeviceSize){0});
        dispatch(1), submit(commands), until_idle(), DESTROY(Buffer, (BAD ? table : data).buffer)"""
    comp = "layout(binding = 0) buffer B { uint word; }; void main() { word = 1; }"
    app = scene(lab, body, comp=comp, before='device_extension = "VK_EXT_descriptor_buffer";')
    missed = ran(lab, app, **NEW)
    assert own_rules(missed) == set()
    assert "descriptor buffer" in gaps(missed)
    assert own_rules(ran(lab, app, "bad", **NEW)) == {"destroy-in-use"}


# Two pages, of which the work fills the second. The mistake is with that one, and its twin with the first.
SPARSE = """
    struct thing it = {{MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), .flags = {flags}, .size = 128 * KiB, .usage = USE(TRANSFER_DST))}};
    VkDeviceMemory pages[] = {{allocate(64 * KiB, 0), allocate(64 * KiB, 0)}};
    #define bind_page(page, memory) (vkQueueBindSparse(queue, 1, &(VkBindSparseInfo){{TYPE(BIND_SPARSE_INFO), .bufferBindCount = 1, \\
        .pBufferBinds = &(VkSparseBufferMemoryBindInfo){{it.buffer, 1, &(VkSparseMemoryBind){{page * 64 * KiB, 64 * KiB, memory}}}}}}, 0), \\
        vkQueueWaitIdle(queue))
    REPEAT(2) bind_page(i, pages[i]);
    fill(it, 64 * KiB, 64);
    {then}"""


@pytest.mark.parametrize(
    ("flags", "then", "rule"),
    [
        (3, "submit(commands), release(pages[BAD])", "free-in-use"),
        (3, "if (!BAD) bind_page(1, 0); release(pages[1]), run(commands)", "use-after-free"),
        (1, "if (BAD) bind_page(1, 0); run(commands)", "use-unbound"),
    ],
)
def test_a_sparse_buffer_needs_the_pages_that_are_touched(lab, flags, then, rule):
    app = scene(lab, SPARSE.format(flags=flags, then=then))
    assert own_rules(ran(lab, app, **NEW)) == set()
    assert own_rules(lab.run(app, "bad", sanitize=True, on_violation="abort", **NEW)) == {rule}
