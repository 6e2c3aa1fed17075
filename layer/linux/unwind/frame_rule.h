/* How to get from a function's frame to its caller's, as its file's .eh_frame section says. */
#pragma once
#include <stdint.h>

#include "linux/unwind/modules.h"

/* DWARF places a frame by its CFA: the caller's stack pointer at the call. */
enum frame_kind {
    FRAME_FALSE,       /* this is no return address */
    FRAME_LAST,        /* there is no caller, or finding it takes more than these rules can say */
    FRAME_UNDESCRIBED, /* the file has no entry for the function */
    FRAME_FROM_SP,     /* the CFA is the stack pointer + cfa_offset */
    FRAME_FROM_FP,     /* the CFA is the frame pointer + cfa_offset */
    FRAME_REALIGNED    /* the CFA is stored at the frame pointer + cfa_offset */
};

/* Where the caller's frame pointer is. */
enum saved_fp { FP_UNCHANGED, FP_AT_CFA, FP_AT_FP, FP_LOST };

struct frame_rule {
    uintptr_t function; /* its first instruction, or 0 */
    int32_t cfa_offset, return_offset, fp_offset;
    uint8_t kind, saved_fp;
    uint8_t among_frame_pointers; /* it has no entry, and its neighbours all keep frame pointers */
    uint8_t enters_undescribed; /* the call before this address leads straight to a function with no entry */
};

/* For the instruction that holds an address. */
struct frame_rule frame_rule_in(const struct module *module, uintptr_t address);
