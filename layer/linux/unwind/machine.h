/* What unwinding needs to know of the processor. */
#pragma once
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <ucontext.h>

enum { SMALLEST_PAGE = 4096 };

/* Of an interrupted thread. `link` is the register that holds a leaf's return address, if there is one. */
struct registers { uintptr_t pc, sp, fp, link; };

#if defined(__x86_64__)

enum { DWARF_FRAME_POINTER = 6, DWARF_STACK_POINTER = 7, LONGEST_CALL = 7 };

static inline uintptr_t unsigned_address(uintptr_t address) { return address; }

static inline struct registers registers_in(const ucontext_t *context) {
    const greg_t *all = context->uc_mcontext.gregs;
    return (struct registers){(uintptr_t)all[REG_RIP], (uintptr_t)all[REG_RSP], (uintptr_t)all[REG_RBP], 0};
}

/* Of a fault: 1 for a write, 0 for a read, -1 if unknown. */
static inline int access_in(const ucontext_t *context) { return context->uc_mcontext.gregs[REG_ERR] >> 1 & 1; }

/* These take a return address, with LONGEST_CALL readable bytes before it. */

static inline uintptr_t direct_callee(const uint8_t *after) {
    int32_t distance;
    memcpy(&distance, after - sizeof distance, sizeof distance);
    return after[-5] == 0xe8 ? (uintptr_t)after + (uintptr_t)(intptr_t)distance : 0;
}

static inline bool follows_indirect_call(const uint8_t *after) {
    for (int length = 2; length <= LONGEST_CALL; length++) {
        const uint8_t *code = after - length; /* opcode, ModRM, perhaps SIB, perhaps a displacement */
        int mode = code[1] >> 6, base = code[1] & 7, has_sib = mode != 3 && base == 4;
        if (code[0] != 0xff || (code[1] >> 3 & 7) != 2 || (has_sib && length < 3)) continue;
        if (has_sib) base = code[2] & 7;
        int displacement = mode == 1 ? 1 : mode == 2 || (mode == 0 && base == 5) ? 4 : 0;
        if (length == 2 + has_sib + displacement) return true;
    }
    return false;
}

static inline bool sets_frame_pointer(const uint8_t *code) {
    return !memcmp(code, "\x55\x48\x89\xe5", 4); /* push rbp; mov rbp, rsp */
}

/* A linker's stub for a function in another file. It takes LONGEST_CALL readable bytes. */
static inline bool is_jump_stub(const uint8_t *code) {
    if (!memcmp(code, "\xf3\x0f\x1e\xfa", 4)) code += 4; /* endbr64 */
    if (*code == 0xf2) code++;                           /* bnd */
    return code[0] == 0xff && code[1] == 0x25;
}

#elif defined(__aarch64__)

enum { DWARF_FRAME_POINTER = 29, DWARF_STACK_POINTER = 31, LONGEST_CALL = 4 };

/* Pointer authentication keeps a signature in a return address's top bits. */
static inline uintptr_t unsigned_address(uintptr_t address) {
    register uintptr_t link __asm__("x30") = address;
    __asm__("hint 7" : "+r"(link)); /* xpaclri, which older processors ignore */
    return link;
}

static inline struct registers registers_in(const ucontext_t *context) {
    const mcontext_t *all = &context->uc_mcontext;
    return (struct registers){all->pc, all->sp, all->regs[29], unsigned_address(all->regs[30])};
}

static inline int access_in(const ucontext_t *context) { return (void)context, -1; }

static inline uint32_t instruction_at(const uint8_t *code) {
    uint32_t instruction;
    return memcpy(&instruction, code, sizeof instruction), instruction;
}

static inline uintptr_t direct_callee(const uint8_t *after) {
    uint32_t call = instruction_at(after - 4);
    return call >> 26 == 0x25 ? (uintptr_t)after - 4 + (uintptr_t)((int32_t)(call << 6) >> 4) : 0;
}

static inline bool follows_indirect_call(const uint8_t *after) {
    return (instruction_at(after - 4) & 0xfefff000) == 0xd63f0000; /* blr, signed or not */
}

static inline bool sets_frame_pointer(const uint8_t *code) {
    return !((uintptr_t)code % 4) && (instruction_at(code) & 0xffc003ff) == 0x910003fd; /* add x29, sp, N */
}

static inline bool is_jump_stub(const uint8_t *code) {
    return (instruction_at(code) & 0x9f00001f) == 0x90000010; /* adrp x16 */
}

#else
#error "vk-trace is written for x86-64 and AArch64"
#endif
