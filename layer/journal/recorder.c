#include "journal/recorder.h"

#include "support/say.h"
#include "support/spin_lock.h"
#include "system/channel.h"
#include "system/process.h"

struct config config = {.host_mode = HOST_OFF};

static struct spin_lock asking;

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
    bool locked = spin_lock_with_naps(&asking, 100000); /* it is held for long, so its sleepers are woken */
    if (!locked && channel_has_message(1000)) channel_receive(answer, answer_size); /* to the question that was interrupted */
    bool answered = exchange(question, answer, answer_size);
    if (locked) spin_unlock(&asking), thread_wake_one(&asking.thread);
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
    spin_unlock(&asking);
}
