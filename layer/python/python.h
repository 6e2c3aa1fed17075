/* Starting the Python that runs the recorder, on a thread of this process or in a worker. */
#pragma once
#include <stdbool.h>

/* Finds the interpreter that vk-trace is installed for. Says why, and returns NULL, if it cannot. */
const char *python_locate(void);

/* Whether this process can take an interpreter without a clash. */
bool python_can_embed(void);

/* Each returns whether Python is on its way. It then owns `socket`; otherwise the caller does. */
bool python_start_embedded(int socket);
bool python_start_worker(int socket);
