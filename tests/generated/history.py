"""A random legal history, as lines of C, with a model of what the specification lets it read.

A resource has rows of words: a buffer's lie PITCH bytes apart, and an image's are its layers. Each
command moves or sets four words. Resources that share a slot of a block may alias.
"""

import itertools
import random
from dataclasses import dataclass, field
from typing import NamedTuple

BLOCKS, SLOTS, SLOT = 3, 2, 64 << 10
BUFFERS, IMAGES, ROWS, WIDTH, PITCH = 5, 3, 2, 8, 256
RECORDINGS, IN_FLIGHT = 4, 3
RESOURCES = BUFFERS + IMAGES + 2  # a fault may make two of its own
DESCRIBED = ["UNIFORM", "STORAGE", "SAMPLED"]
WAYS = [*DESCRIBED, "ADDRESS", "VERTEX", "INDEX"]  # in which a shader reads
LAYOUT = "layout"  # stands for a column in the model, where a layer's layout is defined


@dataclass(eq=False)
class Resource:
    number: int
    is_image: bool
    slot: int
    offset: int = 0  # in the slot
    last_submit: int = 0
    is_alive: bool = True

    @property
    def kind(self):
        return "image" if self.is_image else "buffer"

    @property
    def block(self):
        return self.slot // SLOTS

    @property
    def binding(self):
        return (
            f"bind_memory({self.number}, {self.block}, {self.slot % SLOTS * SLOT + self.offset});"
        )


class Word(NamedTuple):
    resource: Resource
    row: int
    column: int | str

    def shares_memory_with(self, other):
        """Where an image keeps its texels is not known, so it is taken to fill its slot."""
        mine, theirs = self.resource, other.resource
        if mine.slot != theirs.slot:
            return False
        return mine.is_image or theirs.is_image or self.address == other.address

    @property
    def address(self):
        return self.resource.offset + self.row * PITCH + self.column * 4


class Span(NamedTuple):
    resource: Resource
    row: int = 0
    first: int = 0

    def __str__(self):
        return f"AT({self.resource.number}, {self.row}, {self.first})"

    @property
    def words(self):
        return [Word(self.resource, self.row, self.first + i) for i in range(4)]

    @property
    def whole_row(self):
        return [Word(self.resource, self.row, column) for column in range(WIDTH)]

    @property
    def layout(self):
        return Word(self.resource, self.row, LAYOUT)

    def collides_with(self, other):
        return any(a.shares_memory_with(b) for a in self.words for b in other.words)


@dataclass
class Command:
    text: str
    target: Span
    writes: dict  # for each word: a number, the word that it is copied from, or None for undefined
    source: Span | None = None
    is_fresh: bool = False  # it starts from an undefined layout
    has_framebuffer: bool = False
    describing: tuple = ()  # the lines that write its descriptors

    @property
    def spans(self):
        return [span for span in (self.source, self.target) if span]

    def after(self, known):
        """The words that are defined afterwards, or None if it needs one that is not."""
        needs = self.source.words if self.source else []
        if self.target.resource.is_image and not self.is_fresh:
            needs.append(self.target.layout)
        if not all(word in known for word in needs):
            return None
        result = {
            word: value
            for word, value in known.items()
            if word.resource is self.target.resource
            or not any(map(word.shares_memory_with, self.writes))
        }
        if self.is_fresh:
            result |= dict.fromkeys(self.target.whole_row) | {self.target.layout: True}
        result |= {word: known.get(value, value) for word, value in self.writes.items()}
        return {word: value for word, value in result.items() if value is not None}


@dataclass
class Recording:
    number: int
    commands: list = field(default_factory=list)
    last_submit: int = 0


class History:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.lines = []
        self.values = itertools.count(1000)
        self.known = {}  # each defined word's value, once all that is recorded has run
        self.touched = {}  # each span's last submit
        self.submits = self.waited = 0
        self.recordings = [Recording(number) for number in range(RECORDINGS)]
        self.recording = None
        self.resources = []
        self.stays_mapped = {}  # by block; the others are mapped for each access
        for block in range(BLOCKS):
            self.make_block(block)
        for number in range(BUFFERS + IMAGES):
            self.make(self.placed(number, is_image=number >= BUFFERS))

    def say(self, *lines):
        self.lines += lines

    def coin(self, odds=0.5):
        return self.chance.random() < odds

    def wander(self, count):
        steps = {
            self.work: 8,
            self.resubmit: 3,
            self.upload: 3,
            self.wait_and_upload: 2,
            self.read_back: 4,
            self.wait_for_some: 1,
            self.replace_resource: 1.5,
            self.replace_block: 0.5,
        }
        for step in self.chance.choices(list(steps), list(steps.values()), k=count):
            step()

    # ---- Memory and resources ----

    def make_block(self, block):
        self.stays_mapped[block] = self.coin()
        self.say(f"make_block({block}, {self.stays_mapped[block]:d});")

    def placed(self, number, is_image, slots=range(BLOCKS * SLOTS)):
        offset = 0 if is_image else self.chance.randrange(3) * PITCH
        return Resource(number, is_image, self.chance.choice(slots), offset)

    def make(self, resource):
        self.say(f"make_{resource.kind}({resource.number});", resource.binding)
        if resource.is_image:
            self.say(f"make_views({resource.number});")
        self.resources.append(resource)
        return resource

    def destroy(self, resource):
        self.wait(resource.last_submit)
        if resource.is_image:
            self.say(f"destroy_views({resource.number});")
        self.say(f"destroy_{resource.kind}({resource.number});")
        self.resources.remove(resource)
        resource.is_alive = False

    def replace_resource(self):
        old = self.chance.choice(self.resources)
        self.destroy(old)
        self.make(self.placed(old.number, old.is_image))

    def replace_block(self):
        """Memory may go before the resources that are bound to it."""
        block, is_first = self.chance.randrange(BLOCKS), self.coin()
        tenants = [resource for resource in self.resources if resource.block == block]
        self.wait(max((tenant.last_submit for tenant in tenants), default=0))
        self.say(*[f"free_block({block});"] * is_first)
        for tenant in tenants:
            self.destroy(tenant)
        self.say(f"free_block({block});")
        self.make_block(block)
        for tenant in tenants:
            self.make(self.placed(tenant.number, tenant.is_image))

    def span_in(self, resource):
        return Span(
            resource, self.chance.randrange(ROWS), self.chance.choice([0, 0, 0, 1, 3, 4, 4])
        )

    def any_span(self):
        return self.span_in(self.chance.choice(self.resources))

    def is_defined(self, span):
        return all(word in self.known for word in span.words)

    # ---- The host ----

    def last_submit_on(self, span):
        return max((n for other, n in self.touched.items() if span.collides_with(other)), default=0)

    def host_write(self, span):
        value = next(self.values)
        self.wait(self.last_submit_on(span))
        self.say(f"host_write({span}, {value});")
        self.known = Command("", span, dict.fromkeys(span.words, value)).after(self.known)
        return value

    def host_read(self, span):
        self.wait(self.last_submit_on(span))
        expected = ", ".join(str(self.known[word]) for word in span.words)
        self.say(f"host_read({span}, (uint32_t[]){{{expected}}});")

    def is_free_for_the_host(self, span):
        return not span.resource.is_image and self.last_submit_on(span) <= self.waited

    def upload(self):
        """It waits for nothing, so it often writes beside what is in flight."""
        for span in filter(self.is_free_for_the_host, (self.any_span() for _ in range(4))):
            self.host_write(span)

    def wait_and_upload(self):
        if not (span := self.any_span()).resource.is_image:
            self.host_write(span)

    def read_back(self):
        spans = [s for s in self.touched if s.resource.is_alive and not s.resource.is_image]
        if spans := list(filter(self.is_defined, spans)):
            self.host_read(self.chance.choice(spans))

    # ---- Commands ----

    def setting(self, span):
        value = next(self.values)
        if span.resource.is_image:
            return Command(f"clear({span}, {value});", span, dict.fromkeys(span.whole_row, value))
        verb = self.chance.choice(["fill", "update"])
        return Command(f"{verb}({span}, {value});", span, dict.fromkeys(span.words, value))

    def fresh_start(self, span):
        return Command(f"start_afresh({span});", span, dict.fromkeys(span.whole_row), is_fresh=True)

    @staticmethod
    def ways_between(source, target):
        """A descriptor of a buffer starts at a row."""
        if source.resource.is_image:
            ways = ["SAMPLED"]
        else:
            ways = ["ADDRESS", *["UNIFORM", "STORAGE"] * (source.first == 0)]
            ways += ["VERTEX", "INDEX"] * target.resource.is_image
        if target.first and not target.resource.is_image:
            ways = [way for way in ways if way == "ADDRESS"]
        return ["COPY", *ways]

    def move(self, way, source, target, may_discard=True):
        moved = dict(zip(target.words, source.words, strict=True))
        if way == "COPY":
            return Command(f"copy({source}, {target});", target, moved, source)
        describing = (f"describe(0, {way}, {source});",) * (way in DESCRIBED)
        if not target.resource.is_image:
            describing += (f"describe(1, STORAGE, {target});",) * (way in DESCRIBED)
            text = f"dispatch({way}, {source}, {target});"
            return Command(text, target, moved, source, describing=describing)
        is_dynamic, is_secondary, is_narrow = self.coin(), self.coin(0.3), self.coin()
        is_fresh = not is_dynamic and self.coin(0.4)
        load = self.chance.choice(["CLEAR", "DISCARD", *["LOAD"] * 2 * (not is_fresh)])
        stores, background = not (may_discard and self.coin(0.15)), next(self.values)
        area = target.words if is_narrow else target.whole_row
        loaded = {"LOAD": {}, "CLEAR": dict.fromkeys(area, background)}.get(
            load, dict.fromkeys(area)
        )
        flags = ", ".join(f"{flag:d}" for flag in (is_dynamic, is_secondary, is_fresh, is_narrow))
        text = f"draw({way}, {source}, {target}, PASS({flags}, {load}, {stores:d}, {background}));"
        writes = loaded | moved if stores else dict.fromkeys(area)
        return Command(text, target, writes, source, is_fresh, not is_dynamic, describing)

    def add(self, command):
        """Records it, after a fresh start if its image needs one."""
        if command.after(self.known) is None:
            self.add(self.fresh_start(command.target))
        text = command.text
        if not text.startswith("draw") and self.coin(0.2):
            text = f"begin_secondary(); {text} end_secondary();"
        self.say(*command.describing, f"{text} barrier(commands);")
        self.recording.commands.append(command)
        self.run(command)

    def run(self, command):
        self.known = command.after(self.known)
        for span in command.spans:
            self.touched[span] = span.resource.last_submit = self.submits + 1

    def define(self, span):
        if self.is_free_for_the_host(span) and self.coin():
            self.host_write(span)
        else:
            self.add(self.setting(span))

    # ---- Submits and waits ----

    def record(self, besides=None):
        self.recording = self.chance.choice([r for r in self.recordings if r is not besides])
        self.wait(self.recording.last_submit)
        self.recording.commands = []
        self.say(f"record({self.recording.number});")

    def make_room(self):
        """The next submit takes the fence of an earlier one."""
        if (earlier := self.submits + 1 - IN_FLIGHT) > 0:
            self.say(f"wait_for_fence({earlier});")
            self.waited = max(self.waited, earlier)

    def submit(self, recording):
        self.make_room()
        recording.last_submit = self.submits = self.submits + 1
        self.say(f"submit_recording({recording.number}, {self.coin():d});")

    def finish_recording(self):
        self.say("end_recording();")
        self.submit(self.recording)

    def work(self, besides=None):
        self.record(besides)
        for _ in range(self.chance.randint(1, 4)):
            source, target = self.any_span(), self.any_span()
            if not self.is_defined(source) or self.coin(0.1):
                self.define(source)
            if not source.collides_with(target):
                way = self.chance.choice(self.ways_between(source, target))
                self.add(self.move(way, source, target))
        self.finish_recording()

    def resubmit(self):
        recording, known = self.chance.choice(self.recordings), self.known
        for command in recording.commands:
            is_valid = all(span.resource.is_alive for span in command.spans)
            if not is_valid or (known := command.after(known)) is None:
                return
        if recording.commands:
            for command in recording.commands:
                self.run(command)
            self.submit(recording)

    def waiting(self, number):
        """A line that waits for this submit."""
        ways = {"wait_for_fence": 4, "poll_fence": 2, "wait_for_timeline": 4}
        if number == self.submits and self.coin(0.2):
            return self.chance.choice(["wait_for_queue();", "wait_for_device();"])
        return f"{self.chance.choices(list(ways), list(ways.values()))[0]}({number});"

    def wait(self, number):
        if number > self.waited:
            self.say(self.waiting(number))
            self.waited = number

    def wait_for_some(self):
        self.wait(self.chance.randint(0, self.submits))
