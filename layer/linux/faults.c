#include "system/faults.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "linux/signals.h"
#include "linux/unwind/machine.h"
#include "support/spin_lock.h"

static const struct fault_handler *ours;

bool faults_reach_this_thread(void) {
    sigset_t blocked;
    return !pthread_sigmask(SIG_BLOCK, NULL, &blocked) && !sigismember(&blocked, SIGSEGV);
}

/* ---- Our own faults. The app's signal stack may be small, so they are handled on another. ---- */

static struct spin_lock lock;
static struct {
    ucontext_t handlers, own;
    struct fault fault;
    bool is_mended;
    _Alignas(16) char stack[128 << 10];
} work;

void faults_after_fork(void) { spin_unlock(&lock); }

static void mend(void) { work.is_mended = ours->mend(&work.fault); }

static bool take_fault(uintptr_t address, const ucontext_t *context) {
    struct registers registers = registers_in(context);
    if (!ours->is_ours(address) || ours->is_ours(registers.pc)) return false; /* no jump can be mended */
    sigset_t mask = signals_block_all();
    bool is_mended = false;
    if (spin_lock(&lock)) {
        int access = access_in(context);
        work.fault = (struct fault){address, registers.pc, access < 0 ? STRAY_TOUCHED : access ? STRAY_WRITTEN : STRAY_READ, &registers};
        getcontext(&work.own);
        work.own.uc_stack = (stack_t){.ss_sp = work.stack, .ss_size = sizeof work.stack};
        work.own.uc_link = &work.handlers;
        makecontext(&work.own, mend, 0);
        is_mended = !swapcontext(&work.handlers, &work.own) && work.is_mended;
        spin_unlock(&lock);
    }
    signals_restore(&mask);
    if (is_mended) ours->mended();
    return is_mended;
}

/* ---- Everyone else's ---- */

/* The app may set a handler after ours that passes faults on to ours. So each time that ours is put
 * ahead it is another function, with its own predecessor, and no chain becomes a circle. */
enum { LEVELS = 8 };
static struct sigaction predecessors[LEVELS];
static int levels_used;

static void pass_on(const struct sigaction *before, siginfo_t *info, void *context) {
    const struct sigaction fatal = {.sa_handler = SIG_DFL};
    bool was_sent = info->si_code <= 0;
    if (before->sa_handler == SIG_IGN && was_sent) return;
    if (before->sa_handler == SIG_DFL || before->sa_handler == SIG_IGN) {
        sigaction(SIGSEGV, &fatal, NULL);
        /* Some faults do not come again on returning. This keeps their address for the core file too. */
        syscall(SYS_rt_tgsigqueueinfo, getpid(), syscall(SYS_gettid), SIGSEGV, info);
        return;
    }
    if (before->sa_flags & SA_RESETHAND) sigaction(SIGSEGV, &fatal, NULL);
    if (before->sa_flags & SA_SIGINFO) before->sa_sigaction(SIGSEGV, info, context);
    else before->sa_handler(SIGSEGV);
}

static void handle(int level, siginfo_t *info, void *context) {
    int app_errno = errno;
    bool taken = info && context && info->si_code == SEGV_ACCERR && take_fault((uintptr_t)info->si_addr, context);
    if (!taken) ours->passing_on();
    errno = app_errno;
    if (!taken) pass_on(&predecessors[level], info ?: &(siginfo_t){.si_signo = SIGSEGV}, context);
}

#define HANDLER(level) \
    static void handler_##level(int number, siginfo_t *info, void *context) { (void)number, handle(level, info, context); }
HANDLER(0) HANDLER(1) HANDLER(2) HANDLER(3) HANDLER(4) HANDLER(5) HANDLER(6) HANDLER(7)
static void (*const HANDLERS[LEVELS])(int, siginfo_t *, void *) = {handler_0, handler_1, handler_2, handler_3,
                                                                   handler_4, handler_5, handler_6, handler_7};

void faults_watch(const struct fault_handler *handler) {
    if (!ours) ours = handler;
    struct sigaction now = {0};
    sigaction(SIGSEGV, NULL, &now);
    int level = 0;
    for (int used = 0; used < levels_used; used++)
        if (now.sa_sigaction == HANDLERS[used]) return;
    while (level < levels_used && (predecessors[level].sa_handler != now.sa_handler || predecessors[level].sa_flags != now.sa_flags))
        level++;
    if (level == LEVELS) return;
    if (level == levels_used) predecessors[levels_used++] = now;
    /* With its mask and flags, so that it runs as it asked to. */
    struct sigaction action = now;
    action.sa_sigaction = HANDLERS[level];
    action.sa_flags = (int)((unsigned)now.sa_flags & ~SA_RESETHAND) | SA_SIGINFO;
    sigaction(SIGSEGV, &action, NULL);
}
