"""Memory that was freed, and that an exported descriptor still pins."""

import pytest

from tests.waste.apps import SIZE, about, cases, check_mending, check_needed, game

FILES = "#include <fcntl.h>\n#include <sys/stat.h>\n"


@pytest.mark.parametrize("driver", ["lavapipe", "swiftshader"])
def test_descriptors_that_stay_open_pin_freed_memory(lab, driver):
    body = """
        int fds[3];
        REPEAT(3) {
            VkDeviceMemory shared = allocate_with(SIZE, 0, EXPORTABLE);
            fds[i] = fd_of(shared), next_frame(); // guilty
            if (!BAD) close(fds[i]), fds[i] = -1;
            release(shared);
        }
        play(30);
        struct stat file;
        REPEAT(3) if (!fstat(fds[i], &file)) printf("%ld\\n", file.st_size)"""

    def pinned(judged):
        return sum(map(int, judged.outcome.stdout.split()))

    finding = check_mending(lab, game(lab, body, top=FILES), "exported", held=pinned, driver=driver)
    assert (finding["count"], finding["bytes"]) == (3, about(3 * SIZE))


AFTER_THE_FREE = {
    "it is closed soon": "FRAMES(2); close(fd)",
    "its number is now another file's": 'dup2(open("other", O_CREAT | O_RDWR, 0600), fd), ftruncate(fd, SIZE)',
    "an import took it": "EXPECT(allocate_with(SIZE, 0, FROM_FD(fd)))",
    "an import of a copy of it lives": "EXPECT(allocate_with(SIZE, 0, FROM_FD(dup(fd))))",
}


@cases("then", AFTER_THE_FREE)
def test_nothing_is_pinned_in_vain(lab, then):
    body = f"""
        VkDeviceMemory shared = allocate_with(SIZE, 0, EXPORTABLE);
        int fd = fd_of(shared);
        release(shared);
        {then};
        play(30)"""
    check_needed(lab, game(lab, body, top=FILES))
