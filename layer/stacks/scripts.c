/* Reads CPython's own structures, without the GIL, which cffi and ctypes release around a call. That
 * is safe for this thread's frames: they cannot change until the call returns, and they keep their
 * code alive. The layer is built for one Python and the app may run another, hence the offsets. */
#include "stacks/scripts.h"

#include <errno.h>
#include <string.h>

#include "journal/journal.h"
#include "support/spin_lock.h"
#include "support/table.h"
#include "system/code.h"
#include "system/process.h"

static const struct offsets {
    unsigned minor;
    size_t cframe, current_frame;            /* in PyThreadState, or in its cframe if it has one */
    size_t code, previous, owner;            /* in _PyInterpreterFrame */
    size_t first_line, bytecode;             /* in PyCodeObject */
    size_t ascii_characters, wide_characters; /* in a compact string */
} VERSIONS[] = {{11, 56, 8, 32, 48, 69, 72, 184, 48, 72},
                {12, 56, 0, 0, 8, 70, 68, 192, 40, 56},
                {13, 0, 72, 0, 8, 70, 68, 200, 40, 56},
                {14, 0, 72, 0, 8, 74, 68, 208, 40, 56}};

/* The same in all of them. */
enum {
    OBJECT_TYPE = 8, OBJECT_LENGTH = 16, STRING_STATE = 32, BYTES_CONTENT = 32,
    FRAME_INSTRUCTION = 56, LARGEST_FRAME = 80, FIRST_INTERNAL_OWNER = 3, REFERENCE_TAG = 1,
    CODE_FILE = 112, CODE_QUALIFIED_NAME = 128, CODE_LINE_TABLE = 136, CODE_SIZE = 144
};

static const struct offsets *offsets;
static const char *(*this_thread_state)(void);
static int (*is_finalizing)(void);
static const char *code_type;

void scripts_start(void) {
    const unsigned long *version = module_symbol(0, "Py_Version");
    this_thread_state = module_symbol(0, "PyGILState_GetThisThreadState");
    is_finalizing = module_symbol(0, "Py_IsFinalizing") ?: module_symbol(0, "_Py_IsFinalizing");
    code_type = module_symbol(0, "PyCode_Type");
    if (!version || !this_thread_state || !is_finalizing || !code_type) return;
    /* Builds without the GIL have larger objects. So do those that trace references, before 3.13. */
    if (module_symbol(0, "_Py_DecRefShared") || (*version < 0x030d0000 && module_symbol(0, "_Py_ForgetReference"))) return;
    module_keep_loaded((uintptr_t)version);
    for (size_t i = 0; i < sizeof VERSIONS / sizeof *VERSIONS; i++)
        if (*version >> 16 == (3u << 8 | VERSIONS[i].minor)) offsets = &VERSIONS[i];
}

bool scripts_are_present(void) { return offsets; }

/* ---- Reading ---- */

/* At exit the main thread frees the frames of daemon threads that are still inside a call, so other
 * threads read through the kernel, which fails where a load would fault. */
static bool copy(bool is_main, void *to, const char *from, size_t size) {
    if (!from) return false;
    return is_main ? memcpy(to, from, size), true : process_read(to, from, size);
}

static const char *pointer_in(const char *copied, size_t offset) {
    const char *pointer;
    return memcpy(&pointer, copied + offset, sizeof pointer), pointer;
}

static const char *follow(bool is_main, const char *object, size_t offset) {
    const char *pointer;
    return object && copy(is_main, &pointer, object + offset, sizeof pointer) ? pointer : NULL;
}

/* Returns how many bytes were copied. */
static uint16_t copy_string(bool is_main, char *to, const char *string, uint8_t *width) {
    enum { LONGEST = 2048, COMPACT = 1 << 5, ASCII = 1 << 6 };
    char head[STRING_STATE + 1];
    *width = 1;
    if (!copy(is_main, head, string, sizeof head) || !(head[STRING_STATE] & COMPACT)) return 0;
    *width = head[STRING_STATE] >> 2 & 7;
    size_t size = (size_t)pointer_in(head, OBJECT_LENGTH) * *width;
    if (size > LONGEST) size = LONGEST;
    string += head[STRING_STATE] & ASCII ? offsets->ascii_characters : offsets->wide_characters;
    return copy(is_main, to, string, size) ? (uint16_t)size : 0;
}

/* ---- Functions ---- */

static struct spin_lock lock;
static struct table ids = {.is_off_heap = true};
static uint32_t next_id = FIRST_CODE;

/* It goes by content, since a code object's address is reused. 0 if it is not a script's code. */
static uint32_t id_of(bool is_main, const char *address) {
    static char tail[MAX_TAIL];
    char code[CODE_SIZE];
    if (!copy(is_main, code, address, sizeof code) || pointer_in(code, OBJECT_TYPE) != code_type) return 0;
    struct code_record record = {.head.kind = RECORD_CODE};
    memcpy(&record.first_line, code + offsets->first_line, sizeof record.first_line);
    if (!record.first_line) return 0; /* the interpreter's own, as under a constructor that it has sped up */
    size_t size = record.name_size = copy_string(is_main, tail, pointer_in(code, CODE_QUALIFIED_NAME), &record.name_width);
    size += record.file_size = copy_string(is_main, tail + size, pointer_in(code, CODE_FILE), &record.file_width);

    const char *lines = pointer_in(code, CODE_LINE_TABLE);
    size_t lines_size = (size_t)follow(is_main, lines, OBJECT_LENGTH), room = sizeof tail - size;
    if (lines_size > room) lines_size = room;
    if (!lines || !copy(is_main, tail + size, lines + BYTES_CONTENT, lines_size) || is_finalizing()) return 0;
    size += lines_size;

    uint64_t key = HASH(hash_bytes(tail, size), (uint64_t)record.first_line);
    if ((record.code = (uint32_t)table_get(&ids, key))) return record.code;
    table_put(&ids, key, record.code = next_id++);
    journal_append_with_tail(&record, sizeof record, tail, size);
    return record.code;
}

static size_t walk(bool is_main, const char *state, struct stack_frame *frames, size_t most) {
    const char *parent = offsets->cframe ? follow(is_main, state, offsets->cframe) : state;
    const char *address = follow(is_main, parent, offsets->current_frame);
    size_t count = 0;
    char frame[LARGEST_FRAME];
    for (size_t steps = 0; count < most && steps < 2 * most && copy(is_main, frame, address, offsets->owner + 1); steps++) {
        address = pointer_in(frame, offsets->previous);
        if (frame[offsets->owner] >= FIRST_INTERNAL_OWNER) continue;
        const char *code = (const char *)((uintptr_t)pointer_in(frame, offsets->code) & ~(uintptr_t)REFERENCE_TAG);
        intptr_t offset = (intptr_t)pointer_in(frame, FRAME_INSTRUCTION) - (intptr_t)code - (intptr_t)offsets->bytecode;
        uint32_t id = offset >= 0 ? id_of(is_main, code) : 0; /* below 0, it has not begun */
        if (id) frames[count++] = (struct stack_frame){id, (uint64_t)offset};
    }
    return count;
}

size_t script_frames(struct stack_frame *frames, size_t most) {
    const char *state = is_finalizing() ? NULL : this_thread_state();
    if (!state || !spin_lock(&lock)) return 0;
    int app_errno = errno;
    size_t count = walk(thread_is_main(), state, frames, most);
    spin_unlock(&lock);
    errno = app_errno;
    return is_finalizing() ? 0 : count;
}

void scripts_forget(void) {
    ids = (struct table){.is_off_heap = true}; /* not freed: another thread may have been changing it at the fork */
    spin_unlock(&lock);
}
