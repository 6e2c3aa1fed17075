#include "options/profile/readbacks.h"

#include "system/memory.h"
#include "vulkan/infos.h"

enum {
    TRANSFERS = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT,
    WRITABLE = VK_BUFFER_USAGE_TRANSFER_DST_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT |
               VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT
};

/* One that the device can write. */
struct buffer {
    uint64_t handle, submits_before; /* its bind */
    struct allocation *allocation;   /* once it is bound to one with a shadow */
    struct range range;
    bool is_transfer_only;
    bool began_stale; /* with what an earlier resource left, which cannot be told from its own */
    unsigned signs;   /* a bit for each that has been journalled */
};

/* ---- Signs ---- */

static void note(struct dispatch *device, struct buffer *buffer, enum readback_sign sign, struct range bytes) {
    const struct simulation *simulation = simulation_of(device);
    struct readback_record record = {{.kind = RECORD_READBACK}, buffer->allocation->map, .buffer = buffer->handle,
                                     .offset = bytes.start, .size = bytes.end - bytes.start, .page_size = (uint32_t)page_size(), .sign = sign};
    if (simulation->submits == buffer->submits_before + 1) record.submit = simulation->last_submit;
    if (!record.origin.root) record.origin = thread_origin(this_thread()); /* it is not mapped yet */
    if (device->id) journal_append(&record, sizeof record);
    buffer->signs |= 1u << sign;
}

/* Whether the sign would tell the recorder anything. */
static bool is_news(const struct buffer *buffer, enum readback_sign sign) {
    return buffer->is_transfer_only && !(buffer->signs & (1u << sign | 1u << READBACK_COPIED | 1u << READBACK_INVALIDATED));
}

static void note_stale(struct dispatch *device, struct buffer *buffer, enum readback_sign sign, struct range range, enum touch touch) {
    if (buffer->began_stale || buffer->submits_before == simulation_of(device)->submits) return;
    struct range stale = shadow_stale(buffer->allocation->shadow, range, touch);
    if (stale.end) note(device, buffer, sign, stale);
}

static void check(struct dispatch *device, struct buffer *buffer) {
    struct range all = buffer->range;
    if (is_news(buffer, READBACK_TOUCHED)) note_stale(device, buffer, READBACK_TOUCHED, all, TOUCHED);
    /* Its first and last pages go apart, since other resources may share those. */
    size_t head = least(round_up(all.start, page_size()), all.end), tail = all.end - least(all.end % page_size(), all.end - head);
    struct range parts[] = {{all.start, head}, {head, tail}, {tail, all.end}};
    EACH(part, parts, 3) note_stale(device, buffer, READBACK_READ, *part, JUST_READ);
}

void readbacks_check(struct dispatch *device, const struct allocation *allocation) {
    TABLE_EACH(slot, &allocation->buffers) check(device, (void *)slot->value);
}

void readbacks_note_ready(struct dispatch *device, const struct allocation *allocation) {
    TABLE_EACH(slot, &allocation->buffers) {
        struct buffer *buffer = (void *)slot->value;
        if (is_news(buffer, READBACK_READY)) note_stale(device, buffer, READBACK_READY, buffer->range, UNTOUCHED);
    }
}

/* One that brings nothing counts too if it follows a wait: the device may have written the same bytes. */
void readbacks_note_invalidate(struct dispatch *device, const struct allocation *allocation, struct range range) {
    const struct simulation *simulation = simulation_of(device);
    TABLE_EACH(slot, &allocation->buffers) {
        struct buffer *buffer = (void *)slot->value;
        struct range both = overlap(range, buffer->range);
        if (!both.end || !is_news(buffer, READBACK_INVALIDATED)) continue;
        bool follows_wait = simulation->has_waited && simulation->submits > buffer->submits_before;
        if (follows_wait || shadow_device_has_written(allocation->shadow, both)) note(device, buffer, READBACK_INVALIDATED, both);
    }
}

/* ---- A buffer's life ---- */

static struct buffer *lock_and_find(struct dispatch *device, VkBuffer handle) {
    mutex_lock(&device->lock);
    return (void *)table_get(&simulation_of(device)->buffers, HANDLE(handle));
}

AFTER(vkCreateBuffer) {
    uint64_t usage = buffer_usage(pCreateInfo);
    struct buffer *buffer = usage & WRITABLE ? malloc(sizeof *buffer) : NULL;
    if (!buffer) return;
    *buffer = (struct buffer){HANDLE(*pBuffer), .range.end = pCreateInfo->size, .is_transfer_only = !(usage & ~(uint64_t)TRANSFERS)};
    if (lock_and_find(call->dispatch, *pBuffer) || !table_put(&simulation_of(call->dispatch)->buffers, buffer->handle, HANDLE(buffer)))
        free(buffer);
    mutex_unlock(&call->dispatch->lock);
}

static void attach(struct dispatch *device, VkBuffer handle, VkDeviceMemory memory, VkDeviceSize offset) {
    struct buffer *buffer = lock_and_find(device, handle);
    struct allocation *allocation = (void *)table_get(&simulation_of(device)->allocations, HANDLE(memory));
    if (buffer && !buffer->allocation && allocation && allocation->shadow && offset < allocation->size &&
        table_put(&allocation->buffers, buffer->handle, HANDLE(buffer))) {
        buffer->allocation = allocation;
        buffer->submits_before = simulation_of(device)->submits;
        buffer->range = (struct range){offset, offset + least(buffer->range.end - buffer->range.start, allocation->size - offset)};
        buffer->began_stale = shadow_device_has_written(allocation->shadow, buffer->range);
    }
    mutex_unlock(&device->lock);
}

AFTER(vkBindBufferMemory) { attach(call->dispatch, buffer, memory, memoryOffset); }
AFTER(vkBindBufferMemory2) { EACH(bind, pBindInfos, bindInfoCount) attach(call->dispatch, bind->buffer, bind->memory, bind->memoryOffset); }

void readbacks_detach(struct allocation *allocation) {
    TABLE_EACH(slot, &allocation->buffers) ((struct buffer *)slot->value)->allocation = NULL;
    table_clear(&allocation->buffers);
}

BEFORE(vkDestroyBuffer) {
    struct buffer *doomed = lock_and_find(call->dispatch, buffer);
    if (doomed && doomed->allocation) {
        shadow_find_touches(doomed->allocation->shadow, doomed->range);
        check(call->dispatch, doomed);
        table_take(&doomed->allocation->buffers, doomed->handle);
    }
    free((void *)table_take(&simulation_of(call->dispatch)->buffers, HANDLE(buffer)));
    mutex_unlock(&call->dispatch->lock);
}

/* ---- Copies from a buffer, whose bytes may therefore be meant for the device ---- */

static void note_copy(struct dispatch *device, VkBuffer source) {
    struct buffer *buffer = lock_and_find(device, source);
    if (buffer && buffer->allocation && is_news(buffer, READBACK_COPIED)) note(device, buffer, READBACK_COPIED, buffer->range);
    mutex_unlock(&device->lock);
}

BEFORE(vkCmdCopyBuffer) { note_copy(call->dispatch, srcBuffer); }
BEFORE(vkCmdCopyBuffer2) { note_copy(call->dispatch, pCopyBufferInfo->srcBuffer); }
BEFORE(vkCmdCopyBufferToImage) { note_copy(call->dispatch, srcBuffer); }
BEFORE(vkCmdCopyBufferToImage2) { note_copy(call->dispatch, pCopyBufferToImageInfo->srcBuffer); }
