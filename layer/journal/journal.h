/* The writing end of the journal: a ring in a mapped file, so that a record outlives a crash.
 * A signal handler may write to it. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#include "journal/protocol.h"

/* Maps the journal that Python made. Gives its settings, or says why not. */
bool journal_open(const char *path, struct config *settings);

bool journal_is_open(void);

/* Stamps and appends one record, which starts with a `struct head`. Waits if the ring is full. */
void journal_append(void *record, size_t size);

/* The same for a record with a tail, which is cut at MAX_TAIL bytes. */
void journal_append_with_tail(void *record, size_t size, const void *tail, size_t tail_size);

/* Ends tracing early: says why, once, and leaves the reason for the trace. */
void journal_abandon(const char *reason);
#define OUT_OF_MEMORY "the layer ran out of memory"

/* Whether a signal handler has interrupted this thread part-way through a record. */
bool journal_is_interrupted(void);

/* Ends tracing at exit. Returns whether there is a recorder left to wait for. */
bool journal_close(int ending);

/* In a forked child: drops the parent's journal without touching it. */
void journal_forget(void);

/* A slot in the header for this thread, or NULL if live threads have them all. */
struct current_call *journal_claim_current_call(uint32_t thread);

/* Sets a flag in the header's `guarding`. */
void journal_note_guarding(enum guarding guarding);

/* Waiting for the recorder, in steps of PATIENCE_STEP_MS. Steps are counted, not clock time, so
 * that a pause in a debugger does not use them up. */
enum { PATIENCE_STEP_MS = 2 };
struct patience { uint64_t heartbeat; unsigned idle_steps; };
bool journal_keep_waiting(struct patience *patience);
