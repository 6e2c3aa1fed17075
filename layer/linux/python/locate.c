/* Which Python runs the recorder, and what it is told to run. */
#include <patchlevel.h>

#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "linux/python/python.h"
#include "support/say.h"

#define QUOTED(tokens) #tokens
#define TEXT_OF(macros) QUOTED(macros)

/* Run with the arguments PACKAGE_FOLDER SOCKET MODE. The folder is added by hand because `site`,
 * which is slow, is skipped. */
const char PYTHON_BOOT[] =
    "import os, sys\n"
    "sys.path.append(sys.argv[1])\n"
    "try:\n"
    "    from vk_trace.recorder.main import main\n"
    "except BaseException as error:\n"
    "    why, built, now = ascii(error), '" TEXT_OF(PY_MAJOR_VERSION.PY_MINOR_VERSION) "', '%d.%d' % sys.version_info[:2]\n"
    "    if now != built: why = f'it is for Python {built}, but {sys.executable} is now {now}. Install vk-trace again'\n"
    "    os.write(int(sys.argv[2]), b'\\3cannot load the recorder: ' + os.fsencode(why))\n"
    "else:\n"
    "    main(int(sys.argv[2]), sys.argv[3])\n";

struct python python;

/* `vk-trace install` leaves the two paths, each ending in NUL, beside its link to the layer. */
static void read_installed_paths(const char *layer) {
    char path[PATH_MAX + sizeof ".python"], text[2 * PATH_MAX + 2] = "";
    snprintf(path, sizeof path, "%s.python", layer);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return;
    if (read(file, text, sizeof text - 2) > 0) {
        snprintf(python.executable, sizeof python.executable, "%.*s", PATH_MAX - 1, text);
        snprintf(python.library, sizeof python.library, "%.*s", PATH_MAX - 1, text + strlen(text) + 1);
    }
    close(file);
}

bool python_locate(void) {
    if (relay_is_stranded()) return false;
    Dl_info self;
    if (!dladdr(PYTHON_BOOT, &self) || !realpath(self.dli_fname, python.package_folder)) {
        say("cannot find the layer's own file; the app runs untraced");
        return false;
    }
    for (int level = 0; level < 3; level++) { /* the layer is vk_trace/built/FILE */
        char *slash = strrchr(python.package_folder, '/');
        if (slash) *slash = '\0';
    }

    const char *chosen = getenv("VK_TRACE_PYTHON"), *libpython = getenv("VK_TRACE_LIBPYTHON");
    if (chosen && *chosen) {
        snprintf(python.executable, sizeof python.executable, "%s", chosen);
        snprintf(python.library, sizeof python.library, "%s", libpython ? libpython : "");
    } else {
        read_installed_paths(self.dli_fname);
    }
    if (!*python.executable) {
        say("no Python is set: use `vk-trace run`, `install` or `env`; the app runs untraced");
        return false;
    }
    if (access(python.executable, X_OK)) {
        say("cannot start Python at %s: %m. Install vk-trace again, and repeat `vk-trace install` or `env`; "
            "the app runs untraced", python.executable);
        return false;
    }
    return true;
}
