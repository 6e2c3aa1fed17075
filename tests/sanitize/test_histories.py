"""Random submits and waits on three queues, against a plain search of what each wait implies."""

import random
from dataclasses import dataclass, field

import pytest

import vk_trace
from tests.recorder.replay import replay
from tests.sanitize.apps import WORK

QUEUES, STEPS = 3, 150

START = f"""
    VkQueue queues[{QUEUES}];
    VkSemaphore timelines[{QUEUES}], binary[{STEPS}];
    VkFence fences[{STEPS}];
    VkCommandBuffer commands[{STEPS}];
    struct thing things[{STEPS}];
    VkDeviceQueueCreateInfo wanted = {{TYPE(DEVICE_QUEUE_CREATE_INFO), NULL, 0, 0, {QUEUES}, (float[{QUEUES}]){{0}}}};
    OK(vkCreateDevice(physical, &(VkDeviceCreateInfo){{TYPE(DEVICE_CREATE_INFO), NULL, 0, 1, &wanted}}, NULL, &device));
    VkCommandPool pool = new_command_pool();
    REPEAT({QUEUES}) vkGetDeviceQueue(device, 0, i, &queues[i]), timelines[i] = new_timeline(0);
    REPEAT({STEPS}) {{
        binary[i] = new_semaphore(), fences[i] = new_fence(), things[i] = buffer_thing(USE(TRANSFER_DST));
        begin(commands[i] = new_command_buffer(pool));
    }}
"""


@dataclass(eq=False)
class Batch:
    number: int
    queue: int
    thing: int
    value: int = 0  # of its queue's timeline, if it signals that
    follows: list = field(default_factory=list)
    awaits: tuple | None = None


class History:
    def __init__(self, seed, is_careful):
        self.chance, self.is_careful = random.Random(seed), is_careful
        self.lines, self.batches, self.unwaited, self.done = [], [], [], set()
        self.things = list(range(STEPS))
        steps = [self.submit] * 4 + [self.wait] * 2 + [self.destroy] * 3
        for _ in range(STEPS):
            self.chance.choice(steps)()

    def on(self, queue):
        return [batch for batch in self.batches if batch.queue == queue]

    def highest(self, queue):
        return max((batch.value for batch in self.on(queue)), default=0)

    def signaller(self, queue, value):
        return next((batch for batch in self.on(queue) if batch.value >= value), None)

    def submit(self):
        chance, number = self.chance, len(self.batches)
        batch = Batch(number, chance.randrange(QUEUES), chance.choice(self.things[:6]))
        batch.follows, waits = self.on(batch.queue)[-1:], "0"
        if self.unwaited and chance.random() < 0.4:
            batch.follows.append(self.unwaited.pop(chance.randrange(len(self.unwaited))))
            waits = f"binary[{batch.follows[-1].number}]"
        elif batch.queue and chance.random() < 0.5:  # perhaps before its signal is submitted
            other = chance.randrange(batch.queue)
            batch.awaits = other, max(self.highest(other) + chance.randint(-3, 2), 1)
            waits = "timelines[{}], {}".format(*batch.awaits)
        if chance.random() < 0.6:
            batch.value = self.highest(batch.queue) + chance.randint(1, 3)
            signals = f"timelines[{batch.queue}], {batch.value}"
        else:
            self.unwaited.append(batch)
            signals = f"binary[{number}]"
        self.batches.append(batch)
        self.lines.append(
            f"vkCmdFillBuffer(commands[{number}], things[{batch.thing}].buffer, 0, 4, 0); "
            f"enqueue{chance.choice(['', '2'])}(queues[{batch.queue}], "
            f"(struct batch){{commands[{number}], {{{waits}}}, {{{signals}}}, fences[{number}]}});"
        )

    def implied_by(self, batches):
        """None if the wait would never end."""
        found = set()
        while batches:
            if (batch := batches.pop()) is None:
                return None
            if batch not in found:
                found.add(batch)
                batches += batch.follows + ([self.signaller(*batch.awaits)] if batch.awaits else [])
        return found

    def wait(self):
        if not self.batches:
            return
        batch = self.chance.choice(self.batches[-8:])
        value = self.chance.randint(1, self.highest(batch.queue) or 1)
        ways = [
            (f"vkWaitForFences(device, 1, &fences[{batch.number}], 1, FOREVER);", [batch]),
            (f"vkGetFenceStatus(device, fences[{batch.number}]);", [batch]),
            (
                f"reach(timelines[{batch.queue}], {value}, FOREVER);",
                [self.signaller(batch.queue, value)],
            ),
            (f"vkQueueWaitIdle(queues[{batch.queue}]);", self.on(batch.queue)),
            ("vkDeviceWaitIdle(device);", list(self.batches)),
        ]
        line, waited = self.chance.choices(ways, [4, 2, 4, 1, 0.3])[0]
        if implied := self.implied_by(waited):
            self.done |= implied
            self.lines.append(line)

    def destroy(self):
        thing = self.chance.choice(self.things[:6])
        is_in_use = any(b.thing == thing and b not in self.done for b in self.batches)
        if not (is_in_use and self.is_careful):
            self.things.remove(thing)
            self.lines.append(
                f"DESTROY(Buffer, things[{thing}].buffer);" + " // guilty" * is_in_use
            )


@pytest.mark.parametrize("is_careful", [True, False], ids=["legal", "careless"])
@pytest.mark.parametrize("seed", range(6))
def test_exactly_what_was_not_waited_for_is_reported(lab, seed, is_careful):
    body = START + "\n".join([*History(seed, is_careful).lines, "exit(0);"])
    outcome = lab.trace(body, top=WORK, script="", sanitize=True, on_violation="quiet")
    lines = (lab.folder / "app.c").read_text().splitlines()
    guilty = {f"main (app.c:{n})" for n, line in enumerate(lines, 1) if line.endswith("guilty")}
    assert {violation.location for violation in outcome.own_violations} == guilty
    assert bool(guilty) != is_careful
    assert outcome.value("SELECT count(destroyed_seq) FROM resources") > len(guilty) + 5


def test_a_recorder_that_is_killed_remembers_what_is_in_flight(lab):
    keep = """char journal[4096];
        snprintf(journal, sizeof journal, "%s.vkjournal", getenv("VK_TRACE_OUTPUT"));
        EXPECT(!link(journal, "kept.vkjournal"));"""
    body = keep + START + "\n".join([*History(0, is_careful=False).lines, "exit(0);"])
    live = lab.trace(body, top=WORK, script="", sanitize=True, on_violation="quiet")
    for seed in (1, 2, 3):
        replay(lab.folder / "kept", lab.folder / f"{seed}.db", "full", seed)
        assert vk_trace.open(lab.folder / f"{seed}.db").violations == live.trace.violations
