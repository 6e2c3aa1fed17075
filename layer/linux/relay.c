/* `vk-trace install` registers a copy of the layer, the relay, beside a link to the real one. The
 * relay hands over to that, so upgrades take effect. If the link leads nowhere, the loader would
 * pass over it in silence; the relay is still there to say so, and passes every call through. */
#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "linux/python/python.h"
#include "support/say.h"
#include "system/process.h"

/* The link has the relay's path, less the suffix. */
static bool find_link(char link[PATH_MAX]) {
    static const char SUFFIX[] = RELAY_SUFFIX;
    Dl_info self;
    if (!dladdr(SUFFIX, &self)) return false;
    int length = (int)strlen(self.dli_fname) - (int)strlen(SUFFIX);
    if (length <= 0 || strcmp(self.dli_fname + length, SUFFIX)) return false;
    return snprintf(link, PATH_MAX, "%.*s", length, self.dli_fname) > 0;
}

__attribute__((noinline)) void *relay_target(const char *function) {
    char link[PATH_MAX];
    void *layer = find_link(link) ? dlopen(link, RTLD_NOW | RTLD_LOCAL) : NULL;
    return layer ? dlsym(layer, function) : NULL;
}

bool relay_is_stranded(void) {
    char link[PATH_MAX], target[PATH_MAX] = "";
    if (!find_link(link)) return false;
    say("%s cannot be loaded: vk-trace has moved or gone since `vk-trace install`. Run that again; "
        "the app runs untraced", readlink(link, target, sizeof target - 1) > 0 ? target : link);
    return true;
}
