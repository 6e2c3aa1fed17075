#include "system/channel.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "journal/protocol.h"
#include "linux/descriptor.h"
#include "linux/python/python.h"
#include "support/say.h"

enum { START_TIMEOUT_MS = 60000 };

static struct descriptor channel;

bool channel_send(const void *message, size_t size) {
    return descriptor_is_ours(&channel) && send(channel.number, message, size, MSG_NOSIGNAL) >= 0;
}

bool channel_has_message(int within_milliseconds) {
    struct pollfd wanted = {.fd = channel.number, .events = POLLIN};
    int ready;
    while ((ready = poll(&wanted, 1, within_milliseconds)) < 0 && errno == EINTR) continue;
    return ready > 0;
}

static ssize_t receive(void *message, size_t size) {
    ssize_t received = recv(channel.number, message, size, MSG_DONTWAIT);
    /* A peer that closed without reading all we sent is reported first, ahead of its last words. */
    return received < 0 && errno == ECONNRESET ? recv(channel.number, message, size, MSG_DONTWAIT) : received;
}

bool channel_receive(void *message, size_t size) { return receive(message, size) == (ssize_t)size; }

bool channel_is_alive(void) { return descriptor_is_ours(&channel) && poll(&(struct pollfd){.fd = channel.number}, 1, 0) <= 0; }
bool channel_is_deadlocked(void) { return python_thread_state() == ASLEEP_ON_OUR_LOCK; }
void channel_hang_up(void) { shutdown(channel.number, SHUT_RDWR); }
void channel_close(void) { descriptor_close(&channel); }

/* ---- Starting: on a thread if that does no harm, and otherwise as a worker ---- */

/* Returns NULL if Python has replied, and otherwise what went wrong. */
static const char *greet(const char *(*start)(int socket), const char *obstacle, struct iovec settings, char *reply, size_t size) {
    memset(reply, 0, size);
    channel_close();
    int ends[2] = {-1, -1};
    socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends);
    channel = descriptor_adopt(ends[0]);
    struct descriptor far_end = descriptor_adopt(ends[1]);
    char pid[16];
    struct iovec parts[] = {{pid, (size_t)sprintf(pid, "%d", getpid()) + 1}, {(char *)obstacle, strlen(obstacle)}, settings};
    bool greeted = channel.number && far_end.number &&
                   sendmsg(channel.number, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 3}, MSG_NOSIGNAL) > 0;
    const char *failure = greeted ? start(far_end.number) : "no socket could be made";
    if (failure) descriptor_close(&far_end);
    else if (!channel_has_message(START_TIMEOUT_MS) || receive(reply, size - 1) <= 0) failure = "it did not answer";
    return failure;
}

bool channel_open(const char *settings, size_t settings_size, char *reply, size_t size) {
    if (!python_locate()) return false;
    struct iovec given = {(char *)settings, settings_size};
    const char *wanted = getenv("VK_TRACE_RECORDER"), *failure = NULL;
    char obstacle[512] = "";
    reply[0] = 0;
    if (!(wanted && !strcmp(wanted, "worker")) && python_can_embed(obstacle, sizeof obstacle))
        failure = greet(python_start_embedded, "", given, reply, size);
    if (reply[0]) python_hide_one_thread(); /* the one that inserts rows: see vk_trace/recorder/main.py */
    if (!reply[0] || reply[0] == START_USE_WORKER) failure = greet(python_start_worker, failure ?: obstacle, given, reply, size);
    if (failure) say("Python at %s did not start: %s (try `vk-trace doctor`); the app runs untraced", python.executable, failure);
    return !failure;
}
