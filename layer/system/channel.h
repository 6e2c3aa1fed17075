/* Starting the recorder, and exchanging messages with it. All but the first may be used in a signal handler. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

/* Starts Python and sends the first message of protocol.h, which ends in `settings`. Returns false
 * after saying why there is no reply. */
bool channel_open(const char *settings, size_t settings_size, char *reply, size_t reply_size);

bool channel_send(const void *message, size_t size);
bool channel_has_message(int within_milliseconds);
bool channel_receive(void *message, size_t size); /* false unless it has that size */

bool channel_is_alive(void);

/* Whether the recorder needs a lock that this thread holds, so that waiting for it is hopeless. */
bool channel_is_deadlocked(void);

/* The first tells the recorder. The second only lets go, as a forked child must. */
void channel_hang_up(void);
void channel_close(void);
