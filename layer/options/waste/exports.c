/* Which descriptors of exported memory are still open. The app closes them where the layer does not
 * see, so they are looked at with each submit. */
#include "options/waste/waste.h"
#include "system/shared_memory.h"

static void note(struct call *call, enum file_step step, uint64_t file) { NOTE(call, file_record, RECORD_FILE, .step = step, .file = file); }

/* Under the lock. */
static void forget(struct call *call, int descriptor) {
    uint64_t file = table_take(&waste_of(call->dispatch)->exports, (uint64_t)descriptor + 1);
    if (file) note(call, FILE_CLOSED, file);
}

AFTER(vkGetMemoryFdKHR) {
    uint64_t file = shared_memory_of(*pFd);
    if (!file) return;
    RECORD(call, file_record, RECORD_FILE, .step = FILE_EXPORTED, .file = file, .memory = HANDLE(pGetFdInfo->memory));
    struct waste *waste = lock_waste(call);
    if (!waste) return;
    forget(call, *pFd);
    if (!table_put(&waste->exports, (uint64_t)*pFd + 1, file)) note(call, FILE_CLOSED, file);
    long_unlock(&waste->lock);
}

void exports_note_import(struct call *call, const VkMemoryAllocateInfo *info) {
    const VkImportMemoryFdInfoKHR *import = find_struct(info->pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
    uint64_t file = import && import->handleType ? shared_memory_of(import->fd) : 0;
    struct waste *waste = file ? lock_waste(call) : NULL;
    if (!waste) return;
    note(call, FILE_IMPORTED, file);
    forget(call, import->fd);
    long_unlock(&waste->lock);
}

void exports_check(struct call *call) {
    struct waste *waste = lock_waste(call);
    if (!waste) return;
    TABLE_EACH(slot, &waste->exports) /* taking one may move another into its slot */
        while (slot->key && shared_memory_of((int)(slot->key - 1)) != slot->value) forget(call, (int)(slot->key - 1));
    long_unlock(&waste->lock);
}
