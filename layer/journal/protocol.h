/* What the layer and the recorder share besides records: the journal's header and the
 * questions sent over their socket. Python reads this file through cffi too. */
#pragma once
#include "journal/waste_records.h"

enum journal_sizes {
    JOURNAL_HEADER_SIZE = 262144, /* as large as a window, so that windows are aligned */
    JOURNAL_CAPACITY = 268435456  /* the ring after the header */
};

/* Bytes of the journal that are locked while their owner lives, or while a mark is posted. */
enum journal_locks { LOCK_APP = 0, LOCK_RECORDER = 1, LOCK_MARKS = 2 };

enum host_mode { HOST_ALL, HOST_APP, HOST_OFF };
enum fail_kind { FAIL_NONE, FAIL_DEVICE, FAIL_MAP, FAIL_HOST };

/* The settings that the layer acts on, checked and reduced to numbers by Python. */
struct config {
    uint64_t fail_first;
    uint64_t fail_last;
    uint32_t fail_kind;
    uint32_t host_mode;
    uint32_t stack_frames;
    uint8_t awaits_verdicts;
    uint8_t stops_with_trap;
    uint8_t guard;
    uint8_t has_profile;
    uint8_t sanitize;
    uint8_t loader;
    uint8_t waste;
};

/* Where a thread is now, to place a crash. Padded, so that no two share a cache line. */
struct current_call {
    uint32_t thread;      /* 0 if the slot is free */
    uint32_t command;     /* 0 between commands */
    uint32_t stack;       /* 0 until the call has taken one */
    uint32_t was_failed;  /* the `fail` setting has struck it */
    char padding[48];
};

/* Flags: the layer has closed pages around a mapping; it has seen a fault elsewhere. */
enum guarding { GUARDING = 1, GUARDING_SAW_OTHER_FAULT = 2 };

enum { MAX_THREADS = 256, MAX_POSTED_MARKS = 64, MAX_MARK_NAME = 256 };

/* A mark from another process, which cannot append to the ring. */
struct posted_mark {
    uint64_t position; /* it follows the records up to here */
    uint64_t time;
    char name[MAX_MARK_NAME];
};

struct journal_header {
    uint64_t format;     /* a digest of these headers and of the command numbers */
    uint64_t written;    /* by the layer: bytes of whole records, ever */
    uint64_t released;   /* by the recorder: bytes that recovery no longer needs */
    uint64_t heartbeat;  /* by the recorder: rises while it makes progress */
    uint64_t epoch;      /* by the layer: CLOCK_MONOTONIC at time 0 */
    uint64_t caught_up;  /* by the recorder: CLOCK_MONOTONIC when the trace last had every event */
    uint64_t marks_posted;   /* by `mark`: how many, ever */
    uint64_t marks_released; /* by the recorder: those that recovery no longer needs */
    int32_t ending;      /* as waitpid gives it, by whoever learns it; -1 until then */
    struct config config;
    char lost[256];      /* by either: why tracing stopped early, else empty */
    struct current_call threads[MAX_THREADS]; /* by the layer */
    struct posted_mark marks[MAX_POSTED_MARKS]; /* a ring */
    uint32_t guarding;   /* by the layer */
};

/* The layer's first message is NUL-separated text: its pid, why Python is not embedded, then the
 * names and values of VK_EXT_layer_settings. The reply is one of these bytes, then a path or a message. */
enum start_reply { START_JOURNAL = 1, START_USE_WORKER, START_REFUSED };

enum question_kind {
    QUESTION_VERDICT, /* answer: one byte, set if `thread` must stop */
    QUESTION_BACKING, /* answer: the struct backing for a device with this `layout` */
    QUESTION_HOLD,    /* answer: the struct hold for `device`, and what `thread` last destroyed */
    QUESTION_RANGES,  /* answer: the struct ranges for `device`, as of its last check_record */
    QUESTION_UPLOADS, /* answer: the struct ranges that `device` still lacks an uploads_record for */
    QUESTION_FINISH   /* answer: one byte, once the trace is closed */
};

struct question { uint32_t kind; uint32_t thread; uint32_t device; struct memory_layout layout; };

/* Objects that were destroyed while in use are numbered from 1. */
struct hold {
    uint64_t number;       /* 0 if this one was not */
    uint64_t oldest_in_use; /* all before it may go to the driver now */
};

/* The mapped bytes that the recorder wants digests of. */
struct ranges {
    uint32_t count;
    uint8_t has_more;
    uint8_t has_samples; /* it will want some again, at a wait or an unmap */
    struct mapped_range { uint64_t memory; uint64_t start; uint64_t end; } items[MAX_RANGES];
};

/* A profile as one physical device will present it. */
struct backing {
    uint32_t possible;
    uint32_t max_allocation_count;
    uint64_t max_allocation_size;
    uint64_t atom_size;
    uint32_t real_types[MAX_TYPES];
    uint32_t added_types; /* a bit for each type that is there only to reach a real one */
    struct memory_layout layout;
};
