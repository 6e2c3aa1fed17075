/* Which buffers and images descriptor sets hold. */
#include <string.h>

#include "options/use/use.h"

/* ---- Layouts and sets ---- */

AFTER(vkCreateDescriptorSetLayout) {
    const VkDescriptorSetLayoutBindingFlagsCreateInfo *more =
        find_struct(pCreateInfo->pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
    for (uint32_t i = 0; i < pCreateInfo->bindingCount; i++) {
        const VkDescriptorSetLayoutBinding *binding = &pCreateInfo->pBindings[i];
        VkDescriptorBindingFlags flags = more && i < more->bindingCount ? more->pBindingFlags[i] : 0;
        VkDescriptorType type = binding->descriptorType;
        bool is_loose = flags & VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT || type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
        bool is_dynamic = type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
        NOTE(call, slots_record, RECORD_SLOTS, .layout = HANDLE(*pSetLayout), .binding = binding->binding,
             .count = binding->descriptorCount, .flags = is_loose * BINDING_LOOSE | is_dynamic * BINDING_DYNAMIC);
    }
}

AFTER(vkCreatePipelineLayout) {
    EACH(layout, pCreateInfo->pSetLayouts, pCreateInfo->setLayoutCount)
        note_link(call, HANDLE(*pPipelineLayout), VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT, HANDLE(*layout));
}

AFTER(vkAllocateDescriptorSets) {
    for (uint32_t i = 0; i < pAllocateInfo->descriptorSetCount; i++)
        note_link(call, HANDLE(pDescriptorSets[i]), VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT,
                  HANDLE(pAllocateInfo->pSetLayouts[i]));
}

/* ---- Writes ---- */

static VkObjectType held_by(VkDescriptorType type) {
    switch (type) {
    case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
    case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
    case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
    case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT: return VK_OBJECT_TYPE_IMAGE_VIEW;
    case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
    case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER: return VK_OBJECT_TYPE_BUFFER_VIEW;
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC:
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC: return VK_OBJECT_TYPE_BUFFER;
    default: return VK_OBJECT_TYPE_UNKNOWN;
    }
}

/* `target` is a set, or else the command buffer that they are pushed to. */
static void note_entry(struct call *call, uint64_t target, const VkDescriptorUpdateTemplateEntry *entry, const void *data) {
    VkObjectType type = held_by(entry->descriptorType);
    for (uint32_t i = 0; type && i < entry->descriptorCount; i++) {
        struct descriptor_place place = {target, entry->dstBinding, entry->dstArrayElement + i};
        const char *source = (const char *)data + entry->offset + i * entry->stride;
        if (type == VK_OBJECT_TYPE_BUFFER) {
            VkDescriptorBufferInfo info;
            memcpy(&info, source, sizeof info);
            RECORD(call, buffer_descriptor_record, RECORD_BUFFER_DESCRIPTOR, .place = place,
                   .buffer = HANDLE(info.buffer), .offset = info.offset, .size = info.range);
        } else {
            uint64_t view;
            memcpy(&view, source + (type == VK_OBJECT_TYPE_IMAGE_VIEW ? offsetof(VkDescriptorImageInfo, imageView) : 0), sizeof view);
            RECORD(call, descriptor_record, RECORD_DESCRIPTOR, .place = place, .object_type = type, .handle = view);
        }
    }
}

static void note_writes(struct call *call, VkCommandBuffer pushed_to, uint32_t count,
                        const VkWriteDescriptorSet *writes) {
    EACH(write, writes, count) {
        VkObjectType type = held_by(write->descriptorType);
        VkDescriptorUpdateTemplateEntry entry = {write->dstBinding, write->dstArrayElement, write->descriptorCount,
                                                 write->descriptorType, 0, sizeof *write->pTexelBufferView};
        const void *data = write->pTexelBufferView;
        if (type == VK_OBJECT_TYPE_IMAGE_VIEW) data = write->pImageInfo, entry.stride = sizeof *write->pImageInfo;
        if (type == VK_OBJECT_TYPE_BUFFER) data = write->pBufferInfo, entry.stride = sizeof *write->pBufferInfo;
        if (data) note_entry(call, HANDLE(pushed_to) ?: HANDLE(write->dstSet), &entry, data);
    }
}

BEFORE(vkUpdateDescriptorSets) {
    note_writes(call, NULL, descriptorWriteCount, pDescriptorWrites);
    EACH(copy, pDescriptorCopies, descriptorCopyCount)
        NOTE(call, copy_record, RECORD_COPY, .count = copy->descriptorCount,
             .source = {HANDLE(copy->srcSet), copy->srcBinding, copy->srcArrayElement},
             .target = {HANDLE(copy->dstSet), copy->dstBinding, copy->dstArrayElement});
}

/* ---- Templates. A table of them is the option's only state. ---- */

struct template { VkPipelineBindPoint bind_point; uint32_t count; VkDescriptorUpdateTemplateEntry entries[]; };

static bool on_open(struct dispatch *device, void **state) {
    return open_if((config.sanitize || config.waste) && device->id && device->physical_device, state, sizeof(struct table));
}

static void on_close(struct dispatch *device) { table_free_values(STATE(device)); }

HOOKS = {.open = on_open, .close = on_close};

static void replace_template(struct dispatch *device, VkDescriptorUpdateTemplate handle, struct template *template) {
    mutex_lock(&device->lock);
    free((void *)table_take(STATE(device), HANDLE(handle)));
    if (template && !table_put(STATE(device), HANDLE(handle), HANDLE(template))) {
        free(template);
        journal_abandon(OUT_OF_MEMORY);
    }
    mutex_unlock(&device->lock);
}

AFTER(vkCreateDescriptorUpdateTemplate) {
    uint32_t count = pCreateInfo->descriptorUpdateEntryCount;
    struct template *template = malloc(sizeof *template + count * sizeof *template->entries);
    if (!template) return journal_abandon(OUT_OF_MEMORY);
    template->bind_point = pCreateInfo->pipelineBindPoint;
    for (template->count = 0; template->count < count; template->count++)
        template->entries[template->count] = pCreateInfo->pDescriptorUpdateEntries[template->count];
    replace_template(call->dispatch, *pDescriptorUpdateTemplate, template);
}

BEFORE(vkDestroyDescriptorUpdateTemplate) {
    if (descriptorUpdateTemplate) replace_template(call->dispatch, descriptorUpdateTemplate, NULL);
}

static const struct template *find_template(struct dispatch *device, VkDescriptorUpdateTemplate handle) {
    static const struct template UNKNOWN;
    mutex_lock(&device->lock);
    const struct template *template = (void *)table_get(STATE(device), HANDLE(handle));
    mutex_unlock(&device->lock);
    return template ?: &UNKNOWN;
}

BEFORE(vkUpdateDescriptorSetWithTemplate) {
    const struct template *template = find_template(call->dispatch, descriptorUpdateTemplate);
    EACH(entry, template->entries, template->count) note_entry(call, HANDLE(descriptorSet), entry, pData);
}

/* ---- Pushes ---- */

BEFORE(vkCmdPushDescriptorSet) {
    note_state(call, commandBuffer, USE_PUSH, pipelineBindPoint, set, HANDLE(layout));
    note_writes(call, commandBuffer, descriptorWriteCount, pDescriptorWrites);
}

BEFORE(vkCmdPushDescriptorSet2) {
    const VkPushDescriptorSetInfo *info = pPushDescriptorSetInfo;
    EACH_BIND_POINT(point, info->stageFlags)
        use_before_vkCmdPushDescriptorSet(call, commandBuffer, point, info->layout, info->set, info->descriptorWriteCount,
                                          info->pDescriptorWrites);
}

BEFORE(vkCmdPushDescriptorSetWithTemplate) {
    const struct template *template = find_template(call->dispatch, descriptorUpdateTemplate);
    note_state(call, commandBuffer, USE_PUSH, template->bind_point, set, HANDLE(layout));
    EACH(entry, template->entries, template->count) note_entry(call, HANDLE(commandBuffer), entry, pData);
}

BEFORE(vkCmdPushDescriptorSetWithTemplate2) {
    const VkPushDescriptorSetWithTemplateInfo *info = pPushDescriptorSetWithTemplateInfo;
    use_before_vkCmdPushDescriptorSetWithTemplate(call, commandBuffer, info->descriptorUpdateTemplate, info->layout,
                                                  info->set, info->pData);
}
