/* Reads call frame information (DWARF 5, section 6.4) as the Linux Standard Base lays it out. */
#include "linux/unwind/frame_rule.h"

#include <stdbool.h>
#include <string.h>

#include "linux/unwind/machine.h"

/* Tools such as strip leave tables that point anywhere. A read past the end gives zeros, and leaves
 * the cursor overrun for good. */
typedef struct { uintptr_t next, end; } cursor;

static bool is_overrun(cursor at) { return at.next > at.end; }

static cursor cursor_in(const struct module *module, uintptr_t address) {
    return (cursor){address, address + module_bytes_at(module, address, PF_R)};
}

/* Passes over some bytes, and returns a cursor for just those. */
static cursor take(cursor *at, uint64_t size) {
    if (is_overrun(*at) || size > at->end - at->next) return *at = (cursor){.next = 1, .end = 0};
    at->next += size;
    return (cursor){at->next - size, at->next};
}

static uint64_t read_fixed(cursor *at, size_t size) {
    uint64_t value = 0;
    cursor bytes = take(at, size);
    if (!is_overrun(bytes)) memcpy(&value, (const void *)bytes.next, size);
    return value;
}

static uint8_t read_byte(cursor *at) { return (uint8_t)read_fixed(at, 1); }

static uint64_t read_leb(cursor *at, bool is_signed) {
    uint64_t value = 0, byte;
    unsigned shift = 0;
    do {
        byte = read_byte(at);
        value |= shift < 64 ? (byte & 0x7f) << shift : 0;
        shift += 7;
    } while (byte & 0x80);
    return is_signed && shift < 64 && byte & 0x40 ? value | ~0ull << shift : value;
}

static uint64_t read_unsigned(cursor *at) { return read_leb(at, false); }
static int64_t read_signed(cursor *at) { return (int64_t)read_leb(at, true); }

/* Its low half says how long an encoded pointer is. Only that matters here. */
static uint64_t read_encoded(cursor *at, uint8_t encoding) {
    switch (encoding & 7) {
    case 1: return read_unsigned(at);
    case 2: return read_fixed(at, 2);
    case 3: return read_fixed(at, 4);
    default: return read_fixed(at, 8);
    }
}

/* ---- Finding a function's entry ---- */

struct index_entry { int32_t function, entry; }; /* both from the start of the index */

/* The address of the last entry that starts at or before an address, or 0. */
static uintptr_t find_entry(const struct module *module, uintptr_t address, uintptr_t *function) {
    enum { VERSION = 1, OMITTED = 0xff, SIGNED_4_FROM_INDEX = 0x3b };
    uintptr_t index = 0;
    MODULE_EACH(part, module, PT_GNU_EH_FRAME) index = part->p_memsz ? module->bias + part->p_vaddr : 0;
    cursor at = cursor_in(module, index);
    uint8_t version = read_byte(&at), start_encoding = read_byte(&at), count_encoding = read_byte(&at);
    if (version != VERSION || count_encoding == OMITTED || read_byte(&at) != SIGNED_4_FROM_INDEX) return 0;
    read_encoded(&at, start_encoding);
    size_t low = 0, high = (uint32_t)read_encoded(&at, count_encoding);
    const struct index_entry *entries = (const void *)take(&at, high * sizeof *entries).next;
    if (is_overrun(at)) return 0;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (index + (uintptr_t)entries[middle].function <= address) low = middle + 1;
        else high = middle;
    }
    if (!low) return 0;
    *function = index + (uintptr_t)entries[low - 1].function;
    return index + (uintptr_t)entries[low - 1].entry;
}

/* The contents of an entry, which follow its length. No linker writes the 64-bit form. */
static cursor open_entry(const struct module *module, uintptr_t address) {
    cursor at = cursor_in(module, address);
    return take(&at, read_fixed(&at, 4));
}

/* What many functions' entries share: the CIE. */
struct common {
    cursor program;
    uint64_t code_unit, return_register;
    int64_t data_unit;
    uint8_t pointer_encoding;
    bool has_augmentation;
};

static bool read_common(cursor at, struct common *common) {
    if (read_fixed(&at, 4)) return false; /* it is a function's entry */
    uint8_t version = read_byte(&at);
    cursor letters = at;
    while (read_byte(&at)) continue;
    common->code_unit = read_unsigned(&at);
    common->data_unit = read_signed(&at);
    common->return_register = version == 1 ? read_byte(&at) : read_unsigned(&at);
    common->has_augmentation = read_byte(&letters) == 'z';
    cursor extra = take(&at, common->has_augmentation ? read_unsigned(&at) : 0);
    for (uint8_t letter; common->has_augmentation && (letter = read_byte(&letters));) {
        uint8_t encoding = strchr("LPR", letter) ? read_byte(&extra) : 0;
        if (letter == 'P') read_encoded(&extra, encoding);
        if (letter == 'R') common->pointer_encoding = encoding;
    }
    common->program = at;
    return !is_overrun(extra);
}

/* Whether an entry is the one that the index took it for. The low bits are enough to tell. */
static bool read_start(cursor *at, uint8_t encoding, uintptr_t function) {
    enum { FROM_HERE = 0x10 };
    uintptr_t base = encoding & FROM_HERE ? at->next : 0;
    return (uint32_t)(base + read_encoded(at, encoding)) == (uint32_t)function;
}

/* ---- Running its program ---- */

enum {
    NOP, SET_LOC, ADVANCE_1, ADVANCE_2, ADVANCE_4, OFFSET_EXTENDED, RESTORE_EXTENDED, UNDEFINED,
    SAME_VALUE, REGISTER, REMEMBER_STATE, RESTORE_STATE, DEF_CFA, DEF_CFA_REGISTER, DEF_CFA_OFFSET,
    DEF_CFA_EXPRESSION, EXPRESSION, OFFSET_EXTENDED_SF, DEF_CFA_SF, DEF_CFA_OFFSET_SF, VAL_OFFSET,
    VAL_OFFSET_SF, VAL_EXPRESSION, NEGATE_RETURN_SIGNING = 0x2d, ARGS_SIZE,
    ADVANCE = 0x40, OFFSET = 0x80, RESTORE = 0xc0, /* these hold an operand in their low six bits */
    OP_DEREF = 0x06, OP_FROM_FP = 0x70 + DWARF_FRAME_POINTER, MOST_REMEMBERED = 8
};

struct program {
    struct common common;
    struct frame_rule rule, initial, remembered[MOST_REMEMBERED];
    unsigned depth;
    uint64_t bytes_left; /* of code, before the instruction that is asked about */
};

static void set_cfa_register(struct frame_rule *rule, uint64_t number) {
    rule->kind = number == DWARF_STACK_POINTER ? FRAME_FROM_SP : number == DWARF_FRAME_POINTER ? FRAME_FROM_FP : FRAME_LAST;
}

/* Only two registers matter. A return_offset of 0 means that the address is not on the stack. */
static void set_saved(struct program *program, uint64_t number, enum saved_fp where, int64_t offset) {
    struct frame_rule *rule = &program->rule;
    if (number == DWARF_FRAME_POINTER) rule->saved_fp = where, rule->fp_offset = (int32_t)offset;
    if (number == program->common.return_register) rule->return_offset = where == FP_AT_CFA ? (int32_t)offset : 0;
    if (number == DWARF_STACK_POINTER && where != FP_UNCHANGED) rule->kind = FRAME_LAST; /* a switch of stacks */
}

static void restore_saved(struct program *program, uint64_t number) {
    const struct frame_rule *initial = &program->initial;
    if (number == DWARF_FRAME_POINTER) set_saved(program, number, initial->saved_fp, initial->fp_offset);
    else if (number == program->common.return_register) program->rule.return_offset = initial->return_offset;
}

/* Compilers write two expressions, both for functions that realign the stack: the frame pointer
 * plus an offset, and what is stored there. Returns whether this is the one asked for. */
static bool read_expression(cursor *at, bool dereferenced, int64_t *offset) {
    cursor expression = take(at, read_unsigned(at));
    if (read_byte(&expression) != OP_FROM_FP) return false;
    *offset = read_signed(&expression);
    return (!dereferenced || read_byte(&expression) == OP_DEREF) && expression.next == expression.end;
}

static bool advance(struct program *program, uint64_t units) {
    return !__builtin_sub_overflow(program->bytes_left, units * program->common.code_unit, &program->bytes_left);
}

/* Returns whether to go on. */
static bool run_one(struct program *program, cursor *at) {
    struct frame_rule *rule = &program->rule;
    int64_t unit = program->common.data_unit, offset = 0;
    uint8_t code = read_byte(at);
    uint64_t number = code & 0x3f;
    if (code >= ADVANCE) code &= 0xc0;
    switch (code) {
    case NOP: case NEGATE_RETURN_SIGNING: break;
    case ARGS_SIZE: read_unsigned(at); break;
    case ADVANCE: return advance(program, number);
    case ADVANCE_1: case ADVANCE_2: case ADVANCE_4: return advance(program, read_fixed(at, 1u << (code - ADVANCE_1)));
    case OFFSET: case OFFSET_EXTENDED: case OFFSET_EXTENDED_SF:
        if (code != OFFSET) number = read_unsigned(at);
        set_saved(program, number, FP_AT_CFA, (int64_t)read_leb(at, code == OFFSET_EXTENDED_SF) * unit);
        break;
    case RESTORE: restore_saved(program, number); break;
    case RESTORE_EXTENDED: restore_saved(program, read_unsigned(at)); break;
    case SAME_VALUE: set_saved(program, read_unsigned(at), FP_UNCHANGED, 0); break;
    case UNDEFINED: case REGISTER: case VAL_OFFSET: case VAL_OFFSET_SF:
        set_saved(program, read_unsigned(at), FP_LOST, 0);
        if (code != UNDEFINED) read_unsigned(at);
        break;
    case EXPRESSION: case VAL_EXPRESSION:
        number = read_unsigned(at);
        bool is_at_fp = read_expression(at, false, &offset) && code == EXPRESSION;
        set_saved(program, number, is_at_fp ? FP_AT_FP : FP_LOST, offset);
        break;
    case DEF_CFA_REGISTER: set_cfa_register(rule, read_unsigned(at)); break;
    case DEF_CFA: case DEF_CFA_SF: case DEF_CFA_OFFSET: case DEF_CFA_OFFSET_SF:
        if (code == DEF_CFA || code == DEF_CFA_SF) set_cfa_register(rule, read_unsigned(at));
        offset = code == DEF_CFA || code == DEF_CFA_OFFSET ? (int64_t)read_unsigned(at) : read_signed(at) * unit;
        rule->cfa_offset = (int32_t)offset;
        break;
    case DEF_CFA_EXPRESSION:
        rule->kind = read_expression(at, true, &offset) ? FRAME_REALIGNED : FRAME_LAST;
        rule->cfa_offset = (int32_t)offset;
        break;
    case REMEMBER_STATE:
        if (program->depth == MOST_REMEMBERED) return rule->kind = FRAME_LAST, false;
        program->remembered[program->depth++] = *rule;
        break;
    case RESTORE_STATE:
        if (program->depth) *rule = program->remembered[--program->depth];
        break;
    default: return rule->kind = FRAME_LAST, false;
    }
    return true;
}

static bool run(struct program *program, cursor at) {
    bool goes_on = true;
    while (goes_on && at.next < at.end) goes_on = run_one(program, &at);
    if (is_overrun(at)) return program->rule.kind = FRAME_LAST, false;
    return goes_on;
}

struct frame_rule frame_rule_in(const struct module *module, uintptr_t address) {
    uintptr_t function = 0;
    cursor at = open_entry(module, find_entry(module, address, &function));
    uintptr_t start = at.next;
    struct program program = {.rule = {.function = function, .kind = FRAME_LAST}, .bytes_left = address - function};
    if (!read_common(open_entry(module, start - read_fixed(&at, 4)), &program.common) ||
        !read_start(&at, program.common.pointer_encoding, function) ||
        address - function >= read_encoded(&at, program.common.pointer_encoding))
        return (struct frame_rule){.kind = FRAME_UNDESCRIBED};
    if (program.common.has_augmentation) take(&at, read_unsigned(&at));
    if (run(&program, program.common.program)) {
        program.initial = program.rule;
        run(&program, at);
    }
    if (!program.rule.return_offset) program.rule.kind = FRAME_LAST;
    return program.rule;
}
