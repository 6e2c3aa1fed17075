#include "vulkan/tracing.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "calls/call.h"
#include "journal/recorder.h"
#include "stacks/scripts.h"
#include "stacks/stacks.h"
#include "support/section.h"
#include "support/shared_table.h"
#include "system/process.h"
#include "vulkan/sampling.h"

/* ---- The app's own settings, from VK_EXT_layer_settings ---- */

/* With no bytes, it only measures. */
struct text { char *bytes; size_t size; };

static void add(struct text *text, char separator, const char *part) {
    if (text->bytes) text->bytes[text->size] = separator, memcpy(text->bytes + text->size + 1, part, strlen(part));
    text->size += 1 + strlen(part);
}

static const char *value_of(const VkLayerSettingEXT *setting, uint32_t index, char number[24]) {
    switch (setting->type) {
    case VK_LAYER_SETTING_TYPE_STRING_EXT: return ((const char *const *)setting->pValues)[index] ?: "";
    case VK_LAYER_SETTING_TYPE_BOOL32_EXT:
    case VK_LAYER_SETTING_TYPE_INT32_EXT:
    case VK_LAYER_SETTING_TYPE_UINT32_EXT: return sprintf(number, "%" PRId32, ((const int32_t *)setting->pValues)[index]), number;
    case VK_LAYER_SETTING_TYPE_INT64_EXT:
    case VK_LAYER_SETTING_TYPE_UINT64_EXT: return sprintf(number, "%" PRId64, ((const int64_t *)setting->pValues)[index]), number;
    default: return "(a float)"; /* no setting takes one; Python says so */
    }
}

static struct text settings_in(const void *chain, char *bytes) {
    struct text text = {bytes, 0};
    const VkLayerSettingsCreateInfoEXT *list;
    for (; (list = find_struct(chain, VK_STRUCTURE_TYPE_LAYER_SETTINGS_CREATE_INFO_EXT)); chain = list->pNext)
        for (uint32_t i = 0; i < list->settingCount; i++) {
            const VkLayerSettingEXT *setting = &list->pSettings[i];
            if (strcmp(setting->pLayerName, LAYER_NAME)) continue;
            add(&text, '\0', setting->pSettingName);
            if (!setting->valueCount) add(&text, '\0', "");
            for (uint32_t value = 0; value < setting->valueCount; value++)
                add(&text, value ? ',' : '\0', value_of(setting, value, (char[24]){0}));
        }
    return text;
}

/* ---- Start, fork and exit ---- */

static struct mutex starting;
static bool started;

void tracing_start(const VkInstanceCreateInfo *info) {
    mutex_lock(&starting);
    if (!started) {
        started = true;
        scripts_start(); /* before the recorder may bring a Python of its own */
        struct text settings = settings_in(info->pNext, malloc(settings_in(info->pNext, NULL).size + 1));
        if (settings.bytes && recorder_start(settings.bytes, settings.size)) {
            stacks_start(config.stack_frames);
            EACH_HOOK(start, number) hooks.options[number].hooks->start();
        }
        free(settings.bytes);
    }
    mutex_unlock(&starting);
}

/* The child passes calls on the parent's objects through, unrecorded. If it creates an instance,
 * it gets a trace of its own. */
static void after_fork_in_child(void) {
    sections_reset();
    shared_tables_after_fork();
    journal_forget();
    recorder_forget();
    stacks_forget();
    samples_forget();
    EACH_HOOK(after_fork, number) hooks.options[number].hooks->after_fork();
    dispatch_disown_all();
    call_forget_thread();
    starting = (struct mutex){0};
    started = false;
}

static void finish_trace(int ending) {
    char done;
    if (journal_close(ending)) recorder_ask(&(struct question){.kind = QUESTION_FINISH}, &done, 1);
}

__attribute__((constructor)) static void watch_process(void) {
    process_watch(&(struct life_cycle){sections_pause, sections_resume, after_fork_in_child, finish_trace});
}
