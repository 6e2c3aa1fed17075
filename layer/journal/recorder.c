#include "journal/recorder.h"

#include "support/long_lock.h"
#include "support/say.h"
#include "system/channel.h"
#include "system/process.h"
#include "system/threads.h"

struct config config = {.host_mode = HOST_OFF};

static struct long_lock asking;
static atomic_bool is_answer_due;

bool recorder_start(const char *settings, size_t size) {
    char reply[5 << 10]; /* a path, or a message that has one */
    bool has_replied = channel_open(settings, size, reply, sizeof reply);
    if (has_replied && reply[0] == START_JOURNAL && journal_open(reply + 1, &config)) return true;
    if (has_replied && reply[0] != START_JOURNAL) say("%s; the app runs untraced", reply + 1);
    return channel_close(), false;
}

static bool exchange(const struct question *question, void *answer, size_t answer_size) {
    if (!channel_send(question, sizeof *question)) return false;
    struct patience patience = {0};
    while (!channel_has_message(PATIENCE_STEP_MS))
        if (!journal_keep_waiting(&patience)) return channel_hang_up(), false; /* a late answer would fit the wrong question */
    return channel_receive(answer, answer_size);
}

bool recorder_ask(const struct question *question, void *answer, size_t answer_size) {
    int held = cancellation_hold();
    bool locked = long_lock(&asking, thread_id());
    if (is_answer_due && channel_has_message(1000)) channel_receive(answer, answer_size); /* to a question that was cut short */
    is_answer_due = true;
    bool answered = exchange(question, answer, answer_size);
    is_answer_due = false;
    if (locked) long_unlock(&asking);
    cancellation_resume(held);
    if (!answered) journal_abandon("the recorder stopped");
    return answered;
}

void await_verdict(uint32_t thread) {
    char guilty;
    if (config.awaits_verdicts && journal_is_open() &&
        recorder_ask(&(struct question){.kind = QUESTION_VERDICT, .thread = thread}, &guilty, 1) && guilty)
        process_stop(config.stops_with_trap);
}

void recorder_forget(void) {
    channel_close();
    asking = (struct long_lock){0};
    is_answer_due = false;
}
