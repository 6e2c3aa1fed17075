"""Apps to gate. They are steered through the environment, so that their command stays the same."""

KNOB = """
    int knob(const char *name, int usual) { return getenv(name) ? atoi(getenv(name)) : usual; }
"""

_GAME_TOP = (
    KNOB
    + """
    VkDeviceMemory load_level(void) { return allocate(knob("LEVEL", 100) * 100 * KiB, 0); } // loads
    VkBuffer new_mesh(void) { return new_buffer(4 * KiB); } // meshes
    VkSampler new_decal(void) { return new_sampler(); } // decals
    VkDeviceMemory stage(void) { return allocate(64 * KiB, 0); } // stages
    VkDeviceMemory blur(void) { return allocate(64 * KiB, 0); } // blurs
"""
)
_GAME = """
    VkDeviceMemory level = load_level(), odds[64];
    VkBuffer meshes[512];
    static VkSampler decals[4096];
    int frames = knob("FRAMES", 300), decal_count = 0;
    REPEAT(knob("ODDS", 0)) odds[i] = allocate(KiB, 0);
    REPEAT(knob("MESHES", 40)) meshes[i] = new_mesh();
    VkCommandPool pool = new_command_pool();
    for (int frame = 0; frame < frames; frame++) {
        if (frame == knob("DIES_AT", -1)) exit(knob("STATUS", 0));
        if (frame == knob("CRASHES_AT", -1)) raise(SIGKILL);
        if (frame >= knob("LEAKS_FROM", frames)) decals[decal_count++] = new_decal();
        if (frame == knob("RELOADS_AT", -1)) REPEAT(200) release(allocate(64 * KiB, 0));
        REPEAT(knob("STAGES", 1)) release(stage());
        REPEAT(knob("BLURS", 1)) release(blur());
        VkCommandBuffer commands = new_command_buffer(pool);
        begin(commands), run(commands), vkFreeCommandBuffers(device, pool, 1, &commands);
    }
    REPEAT(decal_count) DESTROY(Sampler, decals[i]);
    REPEAT(knob("MESHES", 40)) DESTROY(Buffer, meshes[i]);
    REPEAT(knob("ODDS", 0)) release(odds[i]);
    DESTROY(CommandPool, pool), release(level);
"""

_WORKERS_TOP = (
    KNOB
    + """
    pthread_barrier_t all;
    pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
    void *work(void *unused) {
        for (int job = 0; job < 40; job++) {
            VkDeviceMemory memory[4];
            VkBuffer buffers[4];
            if (knob("IN_TURN", 0)) pthread_mutex_lock(&turn);
            REPEAT(4) {
                buffers[i] = new_buffer(knob("SIZE", 100) * 4 * KiB);
                memory[i] = allocate(knob("SIZE", 100) * 4 * KiB, 0); // works
                vkBindBufferMemory(device, buffers[i], memory[i], 0);
            }
            if (knob("TOGETHER", 0)) pthread_barrier_wait(&all);
            REPEAT(4) DESTROY(Buffer, buffers[i]), release(memory[i]);
            if (knob("IN_TURN", 0)) pthread_mutex_unlock(&turn);
        }
        return NULL;
    }
"""
)
_WORKERS = """
    pthread_t threads[8];
    pthread_barrier_init(&all, NULL, 8);
    REPEAT(8) pthread_create(&threads[i], NULL, work, NULL);
    REPEAT(8) pthread_join(threads[i], NULL);
"""


class App:
    def __init__(self, lab, body=_GAME, top=_GAME_TOP, name="app"):
        self.lab = lab
        self.program = lab.build(body, top=top, name=name)

    def trace(self, *arguments, driver="lavapipe", **knobs):
        env = {name.upper(): str(value) for name, value in knobs.items()}
        return self.lab.run(self.program, *arguments, env=env, driver=driver).path

    def check(self, options="", **knobs):
        return self.lab.cli(f"check --baseline base.json {options}", self.trace(**knobs))

    def save_baseline(self, *paths, **knobs):
        outcome = self.lab.cli("baseline -o base.json", *paths or [self.trace(**knobs)])
        assert outcome.returncode == 0, outcome.stderr
        return outcome


def workers(lab):
    return App(lab, _WORKERS, _WORKERS_TOP)


def first_cause(outcome, metric):
    """The line under a metric's failure."""
    assert outcome.returncode == 1, outcome.stdout + outcome.stderr
    return outcome.stdout.partition(f"  {metric} is")[2].splitlines()[1]
