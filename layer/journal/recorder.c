#include "journal/recorder.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "journal/journal.h"
#include "linux/python/python.h"
#include "linux/descriptor.h"
#include "support/say.h"

enum { START_TIMEOUT_MS = 60000 };

static struct descriptor channel;
static pthread_mutex_t asking = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;

static void print_setting_value(FILE *text, const VkLayerSettingEXT *setting, uint32_t index) {
    const void *values = setting->pValues;
    switch (setting->type) {
    case VK_LAYER_SETTING_TYPE_STRING_EXT:
        fputs(((const char *const *)values)[index] ?: "", text);
        break;
    case VK_LAYER_SETTING_TYPE_BOOL32_EXT:
    case VK_LAYER_SETTING_TYPE_INT32_EXT:
    case VK_LAYER_SETTING_TYPE_UINT32_EXT:
        fprintf(text, "%" PRId32, ((const int32_t *)values)[index]);
        break;
    case VK_LAYER_SETTING_TYPE_INT64_EXT:
    case VK_LAYER_SETTING_TYPE_UINT64_EXT:
        fprintf(text, "%" PRId64, ((const int64_t *)values)[index]);
        break;
    default:
        fputs("(a float)", text); /* no setting takes one; Python says so */
    }
}

static void print_layer_settings(FILE *text, const void *chain) {
    const VkLayerSettingsCreateInfoEXT *list;
    for (; (list = find_struct(chain, VK_STRUCTURE_TYPE_LAYER_SETTINGS_CREATE_INFO_EXT));
         chain = list->pNext) {
        for (uint32_t i = 0; i < list->settingCount; i++) {
            const VkLayerSettingEXT *setting = &list->pSettings[i];
            if (strcmp(setting->pLayerName, LAYER_NAME)) continue;
            fprintf(text, "%c%s%c", '\0', setting->pSettingName, '\0');
            for (uint32_t value = 0; value < setting->valueCount; value++) {
                if (value) fputc(',', text);
                print_setting_value(text, setting, value);
            }
        }
    }
}

static bool send_greeting(const VkInstanceCreateInfo *info, const char *obstacle) {
    char *greeting = NULL;
    size_t size = 0;
    FILE *text = open_memstream(&greeting, &size);
    if (!text) return false;
    fprintf(text, "%d%c%s", getpid(), '\0', obstacle);
    print_layer_settings(text, info->pNext);
    bool sent = !fclose(text) && send(channel.number, greeting, size, MSG_NOSIGNAL) > 0;
    free(greeting);
    return sent;
}

static bool readable_within(int milliseconds) {
    struct pollfd wanted = {.fd = channel.number, .events = POLLIN};
    int ready;
    while ((ready = poll(&wanted, 1, milliseconds)) < 0 && errno == EINTR) continue;
    return ready > 0;
}

static ssize_t receive(void *message, size_t size) {
    ssize_t received = recv(channel.number, message, size, MSG_DONTWAIT);
    /* A peer that closed without reading all we sent is reported first, ahead of its last words. */
    return received < 0 && errno == ECONNRESET ? recv(channel.number, message, size, MSG_DONTWAIT)
                                               : received;
}

/* Starts a Python one way. Returns NULL if it has replied, and otherwise what went wrong. */
static const char *greet(const char *(*start)(int socket), const VkInstanceCreateInfo *info,
                         const char *obstacle, char *reply, size_t size) {
    memset(reply, 0, size);
    descriptor_close(&channel);
    int ends[2] = {-1, -1};
    socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends);
    channel = descriptor_adopt(ends[0]);
    struct descriptor far_end = descriptor_adopt(ends[1]);
    bool greeted = channel.number && far_end.number && send_greeting(info, obstacle);
    const char *failure = greeted ? start(far_end.number) : "no socket could be made";
    if (failure) descriptor_close(&far_end);
    else if (!readable_within(START_TIMEOUT_MS) || receive(reply, size - 1) <= 0) failure = "it did not answer";
    return failure;
}

static bool recorder_is_alive(void) {
    struct pollfd hangup = {.fd = channel.number};
    return descriptor_is_ours(&channel) && poll(&hangup, 1, 0) <= 0;
}

const struct config *recorder_start(const VkInstanceCreateInfo *info) {
    if (!python_locate()) return NULL;
    const char *wanted = getenv("VK_TRACE_RECORDER"), *failure = NULL;
    char obstacle[512] = "", reply[PATH_MAX + 1024] = "";
    if (!(wanted && !strcmp(wanted, "worker")) && python_can_embed(obstacle, sizeof obstacle))
        failure = greet(python_start_embedded, info, "", reply, sizeof reply);
    if (reply[0]) python_hide_one_thread(); /* the courier: see vk_trace/recorder/main.py */
    if (!reply[0] || reply[0] == START_USE_WORKER)
        failure = greet(python_start_worker, info, failure ?: obstacle, reply, sizeof reply);

    journal_reader_is_alive = recorder_is_alive;
    const struct config *config = NULL;
    if (reply[0] == START_JOURNAL) config = journal_open(reply + 1);
    else if (reply[0] == START_REFUSED) say("%s; the app runs untraced", reply + 1);
    else say("Python at %s did not start: %s (try `vk-trace doctor`); the app runs untraced",
             python.executable, failure);
    if (!config) descriptor_close(&channel);
    return config;
}

static bool exchange(const struct question *question, void *answer, size_t answer_size) {
    if (!descriptor_is_ours(&channel)) return false;
    if (send(channel.number, question, sizeof *question, MSG_NOSIGNAL) < 0) return false;
    struct patience patience = {0};
    while (!readable_within(PATIENCE_STEP_MS)) {
        if (!journal_keep_waiting(&patience)) {
            shutdown(channel.number, SHUT_RDWR); /* a late answer would fit the wrong question */
            return false;
        }
    }
    return receive(answer, answer_size) == (ssize_t)answer_size;
}

bool recorder_ask(const struct question *question, void *answer, size_t answer_size) {
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    /* EDEADLK: a signal handler called exit while this thread was asking. */
    bool locked = pthread_mutex_lock(&asking) == 0;
    if (!locked && readable_within(1000)) receive(answer, answer_size);
    bool answered = exchange(question, answer, answer_size);
    if (locked) pthread_mutex_unlock(&asking);
    pthread_setcancelstate(cancel_state, NULL);
    if (!answered) journal_abandon("the recorder stopped");
    return answered;
}

void recorder_forget(void) {
    descriptor_close(&channel);
    asking = (pthread_mutex_t)PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
}
