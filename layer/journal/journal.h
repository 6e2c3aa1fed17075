/* The writing end of the journal: a ring in a mapped file, so that a record outlives a crash. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#include "journal/protocol.h"

/* Maps the journal that Python made. Returns its settings, or NULL after saying why not. */
const struct config *journal_open(const char *path);

bool journal_is_open(void);

/* Stamps and appends one record, which starts with a `struct head`. Waits if the ring is full. */
void journal_append(void *record, size_t size);

/* The same for a record with a tail, which is cut at MAX_TAIL bytes. */
void journal_append_with_tail(void *record, size_t size, const void *tail, size_t tail_size);

/* Ends tracing early: says why, once, and leaves the reason for the trace. */
__attribute__((format(printf, 1, 2))) void journal_abandon(const char *format, ...);

/* Ends tracing at exit. Returns whether there is a recorder left to wait for. */
bool journal_close(int exit_status);

/* In a forked child: drops the parent's journal without touching it. */
void journal_forget(void);

/* A slot in the header for this thread, or NULL if live threads have them all. */
struct current_call *journal_claim_current_call(uint32_t thread);

/* Waiting for the recorder, in steps of PATIENCE_STEP_MS. Steps are counted, not clock time, so
 * that a pause in a debugger does not use them up. */
enum { PATIENCE_STEP_MS = 2 };
struct patience { uint64_t heartbeat; unsigned idle_steps; };
bool journal_keep_waiting(struct patience *patience);

/* Set by the owner of the recorder's socket. */
extern bool (*journal_reader_is_alive)(void);
