"""Pools far larger than their fullest moment. Not every driver reserves memory for each kind."""

from tests.waste.apps import SWIFTSHADER, Judged, cases, check_mending, check_needed, game, words

TABLES = """
    #define IMAGES VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE
    #define pool_of(sets, descriptors) MAKE(DescriptorPool, NULL, TYPE(DESCRIPTOR_POOL_CREATE_INFO), NULL, \\
        VK_DESCRIPTOR_POOL_CREATE_FREE_DESCRIPTOR_SET_BIT, sets, 1, &(VkDescriptorPoolSize){IMAGES, descriptors})
    #define queries(count) MAKE(QueryPool, NULL, TYPE(QUERY_POOL_CREATE_INFO), NULL, 0, VK_QUERY_TYPE_TIMESTAMP, count)
    #define stamp(pool, query) \\
        (vkCmdResetQueryPool(commands, pool, query, 1), vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, pool, query))

    VkDescriptorSetLayout table_of(uint32_t length, VkDescriptorBindingFlags flags) {
        return MAKE(DescriptorSetLayout, NULL, TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO),
            &(VkDescriptorSetLayoutBindingFlagsCreateInfo){TYPE(DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO), NULL, 1, &flags},
            0, 1, &(VkDescriptorSetLayoutBinding){0, IMAGES, length, VK_SHADER_STAGE_COMPUTE_BIT});
    }
    VkDescriptorSet table_from(VkDescriptorPool pool, VkDescriptorSetLayout layout, uint32_t variable_length) {
        VkDescriptorSetVariableDescriptorCountAllocateInfo length = {
            TYPE(DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO), NULL, 1, &variable_length};
        VkDescriptorSet set;
        OK(vkAllocateDescriptorSets(device, &(VkDescriptorSetAllocateInfo){TYPE(DESCRIPTOR_SET_ALLOCATE_INFO), &length, pool, 1, &layout}, &set));
        return set;
    }
"""


def host_peak(judged):
    return judged.metrics["host.peak_bytes"]


def check_pool(lab, body, before="", driver="swiftshader"):
    app = game(lab, body, top=TABLES, before=before)
    finding = check_mending(lab, app, "pool", held=host_peak, driver=driver)
    assert finding["host_bytes"] == finding["bytes"]
    return finding


def test_a_worst_case_descriptor_pool_is_a_warning_with_the_size_that_was_needed(lab):
    body = """
        VkDescriptorPool pool = BAD ? pool_of(32, 32 * 512) : pool_of(3, 48); // guilty
        REPEAT(3) table_from(pool, table_of(16, 0), 0);
        play(30)"""
    finding = check_pool(lab, body)
    assert finding["severity"] == "warning"
    assert "48 of 16,384" in words(finding)


OVERSIZED = {
    "tables of variable length": """
        VkDescriptorPool pool = pool_of(4, BAD ? 16384 : 64); // guilty
        REPEAT(4) table_from(pool, table_of(4096, VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT), 16);
        play(30)""",
    "tables that are freed or reset": """
        VkDescriptorPool pool = pool_of(4, BAD ? 16384 : 512); // guilty
        VkDescriptorSetLayout layout = table_of(512, 0);
        FRAMES(32) {
            VkDescriptorSet table = table_from(pool, layout, 0);
            frame < 16 ? vkFreeDescriptorSets(device, pool, 1, &table) : vkResetDescriptorPool(device, pool, 0);
        }""",
    "queries": """
        VkQueryPool pool = queries(BAD ? 65536 : 4); // guilty
        FRAMES(30) stamp(pool, frame % 4)""",
}


@cases("body", OVERSIZED)
def test_a_smaller_pool_would_do(lab, body):
    check_pool(lab, body, "features.descriptorBindingVariableDescriptorCount = 1;")


def test_command_buffers_that_are_never_begun_need_not_be_allocated(lab):
    body = """
        static VkCommandBuffer spares[1024];
        VkCommandPool pool = new_command_pool(); // guilty
        vkAllocateCommandBuffers(device, &(VkCommandBufferAllocateInfo){TYPE(COMMAND_BUFFER_ALLOCATE_INFO), NULL, pool, 0, BAD ? 1024 : 2}, spares);
        REPEAT(2) begin(spares[i]), run(spares[i]);
        play(30)"""
    check_pool(lab, body, driver="lavapipe")


def test_a_short_lived_command_buffer_does_not_hide_its_pools_spares(lab):
    body = """
        static VkCommandBuffer spares[1024];
        VkCommandPool pool = new_command_pool(); // guilty
        vkAllocateCommandBuffers(device, &(VkCommandBufferAllocateInfo){TYPE(COMMAND_BUFFER_ALLOCATE_INFO), NULL, pool, 0, 1024}, spares);
        vkFreeCommandBuffers(device, pool, 1, &(VkCommandBuffer){new_command_buffer(pool)});
        play(30)"""
    Judged(lab, game(lab, body), driver="lavapipe").only("pool")


def test_pools_that_were_once_well_filled_are_needed(lab):
    body = """
        VkDescriptorPool briefly_full = pool_of(4, 16384), a_quarter_full = pool_of(4, 16384);
        VkDescriptorSetLayout layout = table_of(4096, 0);
        REPEAT(4) table_from(briefly_full, layout, 0);
        vkResetDescriptorPool(device, briefly_full, 0), table_from(briefly_full, table_of(1, 0), 0);
        table_from(a_quarter_full, layout, 0);
        VkQueryPool used_at_its_end = queries(32768);
        FRAMES(30) stamp(used_at_its_end, 32767)"""
    check_needed(lab, game(lab, body, top=TABLES), **SWIFTSHADER)
