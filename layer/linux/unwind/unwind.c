/* libunwind and libgcc trust the stack, and fault on one that Wine, a fiber or a bug has made.
 * This checks each address before it reads it, and each return address before it believes it. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "linux/unwind/frame_rule.h"
#include "linux/unwind/machine.h"
#include "linux/unwind/modules.h"

/* ---- The rule for a return address ---- */

static bool is_code(const struct module *module, uintptr_t address) {
    return module_bytes_at(module, address, PF_R | PF_X) >= LONGEST_CALL;
}

/* Chromium is built with frame pointers instead of .eh_frame. Other builds have few of them. */
static bool is_among_frame_pointers(const struct module *module, uintptr_t address) {
    enum { REACH = 32 << 10, MANY = 16 };
    uintptr_t start = address;
    for (uintptr_t stride = REACH; stride >= LONGEST_CALL && start == address; stride /= 2)
        if (module_bytes_at(module, address - stride, PF_R | PF_X) > stride) start -= stride;
    size_t size = module_bytes_at(module, start, PF_R | PF_X), found = 0;
    for (size_t at = 0; at < 2 * REACH && at + LONGEST_CALL <= size && found < MANY; at++)
        found += sets_frame_pointer((const uint8_t *)start + at) &&
                 frame_rule_in(module, start + at).kind == FRAME_UNDESCRIBED;
    return found == MANY;
}

static struct frame_rule look_up(const struct module *module, uintptr_t address) {
    const struct frame_rule false_rule = {.kind = FRAME_FALSE};
    if (!is_code(module, address - LONGEST_CALL)) return false_rule;
    uintptr_t callee = direct_callee((const uint8_t *)address);
    if (!callee && !follows_indirect_call((const uint8_t *)address)) return false_rule;
    struct frame_rule rule = frame_rule_in(module, address - 1);
    rule.among_frame_pointers = rule.kind == FRAME_UNDESCRIBED && is_among_frame_pointers(module, address);
    rule.enters_undescribed = is_code(module, callee) && !is_jump_stub((const uint8_t *)callee) &&
                              frame_rule_in(module, callee).kind == FRAME_UNDESCRIBED;
    return rule;
}

/* Threads share the cache without a lock: a slot that two of them have mixed fails its check. */
enum { RULE_WORDS = sizeof(struct frame_rule) / sizeof(uint64_t), CACHE_BITS = 12, WAYS = 2 };
union rule_words { struct frame_rule rule; uint64_t words[RULE_WORDS]; };
static _Alignas(64) struct cached_rule { _Atomic uint64_t check, words[RULE_WORDS]; } cache[1 << CACHE_BITS][WAYS];

static inline uint64_t check_of(uint64_t key, const union rule_words *found) {
    for (int i = 0; i < RULE_WORDS; i++) key ^= found->words[i] * (uint64_t)(2 * i + 3);
    return key;
}

__attribute__((cold))
static struct frame_rule learn(const struct module *module, uintptr_t address, uint64_t key, struct cached_rule *set) {
    static atomic_uint turn;
    union rule_words found = {look_up(module, address)};
    struct cached_rule *slot = &set[set->check ? ++turn % WAYS : 0];
    for (int i = 0; i < RULE_WORDS; i++) slot->words[i] = found.words[i];
    slot->check = check_of(key, &found);
    return found.rule;
}

static inline struct frame_rule rule_for(const struct module *module, uintptr_t address) {
    uint64_t key = (address ^ module->identity) * 0x9e3779b97f4a7c15u;
    struct cached_rule *set = cache[key >> (64 - CACHE_BITS)];
    for (struct cached_rule *slot = set; slot < set + WAYS; slot++) {
        union rule_words found;
        for (int i = 0; i < RULE_WORDS; i++)
            found.words[i] = atomic_load_explicit(&slot->words[i], memory_order_relaxed);
        if (atomic_load_explicit(&slot->check, memory_order_relaxed) == check_of(key, &found)) return found.rule;
    }
    return learn(module, address, key, set);
}

uintptr_t function_returned_to(uintptr_t address) {
    struct module module = module_at(address - 1, true);
    return rule_for(&module, address).function;
}

/* ---- Reading the stack ---- */

struct walk {
    uintptr_t sp, fp;
    uintptr_t readable_end; /* all from sp up to here is known to be mapped */
    bool is_foreign;        /* not known to be the thread's own stack, so its end is unknown */
};

/* Under `ulimit -s unlimited` glibc takes the main stack to reach down to the heap, which then grows
 * into that. The kernel keeps at least 128 MiB clear of other mappings. */
enum { MOST_TRUSTED_STACK = 64 << 20 };

static struct span thread_stack(void) {
    static _Thread_local struct span span;
    static _Thread_local bool asked;
    if (asked) return span;
    asked = true;
    int app_errno = errno;
    pthread_attr_t attributes;
    void *start;
    size_t size;
    if (!pthread_getattr_np(pthread_self(), &attributes)) {
        if (!pthread_attr_getstack(&attributes, &start, &size))
            span = (struct span){(uintptr_t)start, (uintptr_t)start + size};
        pthread_attr_destroy(&attributes);
    }
    if (span.end - span.start > MOST_TRUSTED_STACK) span.start = span.end - MOST_TRUSTED_STACK;
    errno = app_errno;
    return span;
}

/* Asks the kernel about each page on the way: it reads the signal set before it rejects the -1. */
__attribute__((cold)) static bool extend_to(struct walk *walk, uintptr_t address) {
    enum { LARGEST_FRAME = 1 << 20 };
    if (!walk->is_foreign || address - walk->sp > LARGEST_FRAME) return false;
    int app_errno = errno;
    for (uintptr_t *end = &walk->readable_end; *end <= address; *end += SMALLEST_PAGE - *end % SMALLEST_PAGE)
        if (syscall(SYS_rt_sigprocmask, -1, *end, NULL, sizeof address) && errno != EINVAL) break;
    errno = app_errno;
    return address < walk->readable_end;
}

__attribute__((no_sanitize("address", "thread"))) /* it reads other functions' frames */
static inline bool read_word(struct walk *walk, uintptr_t address, uintptr_t *value) {
    if (address < walk->sp || address % sizeof address) return false;
    if (address >= walk->readable_end && !extend_to(walk, address)) return false;
    *value = *(const uintptr_t *)address;
    return true;
}

/* ---- Walking ---- */

/* Moves to the caller's frame, and returns the address there, or 0. */
static inline uintptr_t step(struct walk *walk, struct frame_rule rule) {
    if (rule.kind == FRAME_LAST) return 0;
    uintptr_t cfa = (rule.kind == FRAME_FROM_SP ? walk->sp : walk->fp) + (uintptr_t)rule.cfa_offset, address;
    if (rule.kind == FRAME_REALIGNED && !read_word(walk, cfa, &cfa)) return 0;
    if (cfa <= walk->sp || !read_word(walk, cfa + (uintptr_t)rule.return_offset, &address)) return 0;
    uintptr_t saved_at = (rule.saved_fp == FP_AT_FP ? walk->fp : cfa) + (uintptr_t)rule.fp_offset;
    if (rule.saved_fp == FP_LOST || (rule.saved_fp != FP_UNCHANGED && !read_word(walk, saved_at, &walk->fp)))
        walk->fp = 0;
    walk->sp = cfa;
    return unsigned_address(address);
}

/* Where the undescribed function starts that returns to an address, if the call says. Otherwise 0. */
static uintptr_t undescribed_callee(const struct module *module, uintptr_t address) {
    if (!within(module->span, address) || !rule_for(module, address).enters_undescribed) return 0;
    return direct_callee((const uint8_t *)address);
}

static const struct frame_rule BY_FRAME_POINTER = {
    .kind = FRAME_FROM_FP, .cfa_offset = 16, .return_offset = -8, .saved_fp = FP_AT_CFA, .fp_offset = -16};

/* A function that keeps no frame pointer still has some caller's, and following that skips frames.
 * So the step from `inside` must lead to a call of that same function, and no call that it passes
 * over may show that another starts in between. */
static uintptr_t guess_step(struct walk *walk, const struct module *module, uintptr_t inside) {
    struct walk passed = *walk;
    uintptr_t address = step(walk, BY_FRAME_POINTER), start = undescribed_callee(module, address), word;
    if (!start || start >= inside) return 0;
    passed.readable_end = walk->readable_end;
    for (uintptr_t at = passed.sp; at < passed.fp && read_word(&passed, at, &word); at += sizeof word)
        if (within((struct span){start + 1, inside}, undescribed_callee(module, unsigned_address(word)))) return 0;
    return address;
}

__attribute__((always_inline, no_sanitize("address", "thread")))
static inline size_t walk_on(struct walk walk, uintptr_t address, uintptr_t *addresses, size_t most, uint64_t *files, bool may_lock) {
    size_t count = 0;
    struct module module = {0};
    while (address && count < most) {
        if (!within(module.span, address - 1)) module = module_at(address - 1, may_lock), *files += module.identity;
        struct frame_rule rule = rule_for(&module, address);
        if (rule.kind == FRAME_FALSE) break;
        addresses[count++] = address;
        if (rule.among_frame_pointers) rule = BY_FRAME_POINTER;
        address = rule.kind == FRAME_UNDESCRIBED ? guess_step(&walk, &module, address) : step(&walk, rule);
    }
    return count;
}

__attribute__((noinline, no_sanitize("address", "thread")))
size_t unwind(uintptr_t *addresses, size_t most, uint64_t *files) {
    uintptr_t sp = (uintptr_t)__builtin_dwarf_cfa();
    struct span stack = thread_stack();
    struct walk walk = {sp, *(uintptr_t *)__builtin_frame_address(0), within(stack, sp) ? stack.end : sp, !within(stack, sp)};
    *files = 0;
    return walk_on(walk, (uintptr_t)__builtin_return_address(0), addresses, most, files, true);
}

__attribute__((no_sanitize("address", "thread")))
size_t unwind_fault(const struct registers *registers, uintptr_t *addresses, size_t most, uint64_t *files) {
    struct walk walk = {registers->sp, registers->fp, registers->sp, .is_foreign = true}; /* asking for its end would allocate */
    struct module module = module_at(registers->pc, false);
    *files = module.identity;
    if (!is_code(&module, registers->pc)) return 0;
    addresses[0] = registers->pc + 1; /* as a return address, which lies after its instruction */
    struct frame_rule rule = frame_rule_in(&module, registers->pc);
    uintptr_t caller = rule.kind == FRAME_UNDESCRIBED ? 0 : rule.kind == FRAME_LAST ? registers->link : step(&walk, rule);
    return 1 + walk_on(walk, caller, addresses + 1, most - 1, files, false);
}
