/* Starting the Python that runs the recorder, on a thread of this process or in a worker. */
#pragma once
#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

/* The interpreter that vk-trace is installed for. `library` is empty if it has no shared one. */
extern struct python { char executable[PATH_MAX], library[PATH_MAX], package_folder[PATH_MAX]; } python;

extern const char PYTHON_BOOT[];

/* If this is a relay, it has not handed over: says why. */
bool relay_is_stranded(void);

/* Fills in `python`. Says why if it cannot. */
bool python_locate(void);

/* Whether this process can take an interpreter without harm. If not, `obstacle` says why. */
bool python_can_embed(char *obstacle, size_t size);

/* Each returns NULL if Python is on its way, and it then owns `socket`. Otherwise, what went wrong. */
const char *python_start_embedded(int socket);
const char *python_start_worker(int socket);

/* For each thread of an embedded recorder, so that none keeps the app from ending. */
void python_hide_one_thread(void);

/* What the embedded recorder's thread is doing. It is AWAKE unless a thread is watched. */
enum thread_state { AWAKE, PERHAPS_ASLEEP, ASLEEP_ON_OUR_LOCK };
enum thread_state python_thread_state(void);
void python_watch_thread(bool is_this_one);
