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
        NOTE(call, slots_record, RECORD_SLOTS, .layout = HANDLE(*pSetLayout), .binding = binding->binding,
             .count = binding->descriptorCount,
             .is_loose = flags & VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT ||
                         binding->descriptorType == VK_DESCRIPTOR_TYPE_MUTABLE_EXT);
    }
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

/* A set, or else the command buffer that they are pushed to. */
struct target { VkDescriptorSet set; VkCommandBuffer commands; };

static void note_entry(struct call *call, struct target target, const VkDescriptorUpdateTemplateEntry *entry,
                       const void *data) {
    VkObjectType type = held_by(entry->descriptorType);
    size_t offset = entry->offset + (type == VK_OBJECT_TYPE_IMAGE_VIEW ? offsetof(VkDescriptorImageInfo, imageView) : 0);
    for (uint32_t i = 0; type && i < entry->descriptorCount; i++) {
        uint64_t handle;
        memcpy(&handle, (const char *)data + offset + i * entry->stride, sizeof handle);
        if (target.commands) note_use(call, target.commands, USE_NAME, type, handle);
        else
            NOTE(call, descriptor_record, RECORD_DESCRIPTOR, .object_type = type, .handle = handle,
                 .place = {HANDLE(target.set), entry->dstBinding, entry->dstArrayElement + i});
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
        if (data) note_entry(call, (struct target){write->dstSet, pushed_to}, &entry, data);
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

struct template { uint32_t count; VkDescriptorUpdateTemplateEntry entries[]; };

static bool on_open(struct dispatch *device, void **state) {
    return open_if(config.sanitize && device->id && device->physical_device, state, sizeof(struct table));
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
    for (template->count = 0; template->count < count; template->count++)
        template->entries[template->count] = pCreateInfo->pDescriptorUpdateEntries[template->count];
    replace_template(call->dispatch, *pDescriptorUpdateTemplate, template);
}

BEFORE(vkDestroyDescriptorUpdateTemplate) {
    if (descriptorUpdateTemplate) replace_template(call->dispatch, descriptorUpdateTemplate, NULL);
}

static void note_template(struct call *call, struct target target, VkDescriptorUpdateTemplate handle, const void *data) {
    mutex_lock(&call->dispatch->lock);
    const struct template *template = (void *)table_get(STATE(call->dispatch), HANDLE(handle));
    mutex_unlock(&call->dispatch->lock);
    for (uint32_t i = 0; template && i < template->count; i++) note_entry(call, target, &template->entries[i], data);
}

BEFORE(vkUpdateDescriptorSetWithTemplate) {
    note_template(call, (struct target){.set = descriptorSet}, descriptorUpdateTemplate, pData);
}

/* ---- Pushes. The command itself names what is pushed, and no set is in that slot any more. ---- */

static struct target push_to(struct call *call, VkCommandBuffer commands, uint32_t slot) {
    note_unknown(call, commands, USE_SET, slot);
    return (struct target){.commands = commands};
}

BEFORE(vkCmdPushDescriptorSet) {
    note_writes(call, push_to(call, commandBuffer, set).commands, descriptorWriteCount, pDescriptorWrites);
}

BEFORE(vkCmdPushDescriptorSet2) {
    const VkPushDescriptorSetInfo *info = pPushDescriptorSetInfo;
    note_writes(call, push_to(call, commandBuffer, info->set).commands, info->descriptorWriteCount, info->pDescriptorWrites);
}

BEFORE(vkCmdPushDescriptorSetWithTemplate) {
    note_template(call, push_to(call, commandBuffer, set), descriptorUpdateTemplate, pData);
}

BEFORE(vkCmdPushDescriptorSetWithTemplate2) {
    const VkPushDescriptorSetWithTemplateInfo *info = pPushDescriptorSetWithTemplateInfo;
    note_template(call, push_to(call, commandBuffer, info->set), info->descriptorUpdateTemplate, info->pData);
}
