"""Each fault ends a legal history. Its lines under `if (BAD)` and `if (!BAD)` tell the twins apart."""

from dataclasses import dataclass, field

from tests.generated.history import (
    BLOCKS,
    DESCRIBED,
    PITCH,
    RESOURCES,
    ROWS,
    SLOTS,
    History,
    Resource,
    Span,
)

GUILTY = " // guilty"
SPARE, SECOND_SPARE = RESOURCES - 2, RESOURCES - 1


@dataclass
class Verdict:
    """What the faulty twin must give."""

    rule: str
    severity: str = "error"
    misread: int | None = None  # what a late device reads instead, where only we have the rule
    is_fatal: bool = False  # the driver cannot be expected to survive it
    is_overlooked: bool = False  # by the validation layer, although it has the rule
    also: set = field(default_factory=set)  # other rules that the same mistake breaks

    def misread_at(self, pace):
        """An early device has read before the host writes. An alias does not race."""
        is_hidden = pace == "EARLY" and self.rule != "alias-overwritten"
        return set() if self.misread is None or is_hidden else {self.misread}


class Scene(History):
    """A history that comes to one chosen move, from `source` to `target`."""

    def __init__(self, seed):
        super().__init__(seed)
        self.wander(self.chance.randint(5, 30))

    def choose(self, fits):
        """One move is drawn for each way, so that each way is as likely as the others."""
        pairs = [(self.any_span(), self.any_span()) for _ in range(50)]
        moves = {
            way: (source, target)
            for source, target in pairs
            for way in self.ways_between(source, target)
            if source.resource.slot != target.resource.slot
            and (way != "ADDRESS" or self.has_own_addresses(source.resource))
            and fits(way, source, target)
        }
        if moves:
            self.way, (self.source, self.target) = self.chance.choice(list(moves.items()))
        else:
            self.replace_resource()
            self.choose(fits)

    def has_own_addresses(self, buffer):
        """Where two buffers have an address, nothing says which of them a shader means."""
        others = [r for r in self.resources if r.slot == buffer.slot and r is not buffer]
        return all(r.is_image or abs(r.offset - buffer.offset) >= ROWS * PITCH for r in others)

    def define_source(self):
        self.record()
        self.define(self.source)
        self.finish_recording()

    def record_move(self):
        self.record()
        self.command = self.move(self.way, self.source, self.target, may_discard=False)
        self.add(self.command)
        self.say("end_recording();")

    def launch(self):
        """Leaves the move as the only work on its resources, and often not the last submit."""
        self.define_source()
        self.wait(self.submits)
        self.record_move()
        self.submit(self.recording)
        launched, everything = self.submits, self.resources
        taken = {self.source.resource.slot, self.target.resource.slot}
        self.resources = [resource for resource in everything if resource.slot not in taken]
        if self.resources and self.coin(0.7):
            self.work(besides=self.recording)
        self.resources = everything
        self.upload()
        return launched

    def overwrite(self, span):
        """With one new value, either at once or by way of the target. It gives that value."""
        ways = [way for way in self.ways_between(self.target, span) if way != "ADDRESS"]
        if self.coin(0.3):
            self.add(self.setting(span))
        else:
            self.add(self.setting(self.target))
            self.add(self.move(self.chance.choice(ways), self.target, span, may_discard=False))
        return self.known[span.words[0]]

    def perhaps_submit(self, may_wait=True):
        if self.coin():
            self.finish_recording()
            if may_wait and self.coin():
                self.wait(self.submits)
            self.record(besides=self.recording)

    def forget_to_wait(self, number):
        self.say(f"if (!BAD) {self.waiting(number)}")
        self.waited = number

    def show_target(self):
        """The host reads what the move wrote."""
        shown = self.target
        if shown.resource.is_image:
            slots = [slot for slot in range(BLOCKS * SLOTS) if slot != shown.resource.slot]
            shown = Span(self.make(self.placed(SPARE, False, slots)))
            self.record()
            self.add(self.move("COPY", self.target, shown))
            self.finish_recording()
        self.say("wait_for_queue();")
        self.host_read(shown)

    def ends(self, span):
        """The lines that destroy or free something that the move needs for this span."""
        resource = span.resource
        lines = [f"destroy_{resource.kind}({resource.number});", f"free_block({resource.block});"]
        if resource.is_image and self.way != "COPY":
            lines.append(f"destroy_view({resource.number}, {span.row});")
        if span is self.target and self.command.has_framebuffer:
            lines += [f"destroy_framebuffer({resource.number}, {span.row});"] * 2
        return lines

    def is_overlooked(self, span):
        """The validation layer 1.3.239 follows neither vkCmdCopyBuffer nor what is rendered to
        without a framebuffer."""
        if self.way == "COPY":
            return is_between_buffers(self.source, self.target)
        return span is self.target and span.resource.is_image and not self.command.has_framebuffer

    def blame_last_line(self):
        self.lines[-1] += GUILTY


def is_between_buffers(source, target):
    return not (source.resource.is_image or target.resource.is_image)


def ended_in_use(scene):
    scene.choose(lambda way, source, target: way != "ADDRESS")
    launched = scene.launch()
    span = scene.chance.choice([scene.source, scene.target])
    line = scene.chance.choice(scene.ends(span))
    is_free = line.startswith("free")
    scene.forget_to_wait(scene.submits if is_free else launched)
    scene.say(line + GUILTY)
    rule = "free-in-use" if is_free else "destroy-in-use"
    return Verdict(rule, is_overlooked=scene.is_overlooked(span))


def used_after_its_end(scene):
    """At the first submit of a command buffer, or at its second."""

    def is_followed(way, source, target):
        return way != "ADDRESS" and not (way == "COPY" and is_between_buffers(source, target))

    scene.choose(is_followed)
    scene.define_source()
    scene.record_move()
    if scene.coin():
        scene.submit(scene.recording)
    scene.wait(scene.submits)
    spans = [span for span in (scene.source, scene.target) if not scene.is_overlooked(span)]
    scene.say(f"if (BAD) {scene.chance.choice(scene.ends(scene.chance.choice(spans)))}")
    scene.submit(scene.recording)
    scene.blame_last_line()
    return Verdict("use-after-free", is_fatal=True)


def described_before_its_end(scene):
    """The descriptor is already stale when the command is recorded."""
    scene.choose(lambda way, source, target: way in DESCRIBED)
    scene.define_source()
    scene.wait(scene.submits)
    scene.record_move()
    resource, _, *view = scene.ends(scene.source)
    end = view[0] if view else resource  # the validation layer crashes if it is the image that goes
    scene.lines.insert(-2, f"if (BAD) {end}")
    scene.submit(scene.recording)
    return Verdict("use-after-free", is_fatal=True)


def used_unbound(scene):
    """An image without memory can have no view, so only a transfer can use it."""
    new = scene.placed(SPARE, is_image=scene.coin(0.3))
    scene.say(f"make_{new.kind}({new.number});", f"if (!BAD) {new.binding}")
    if new.is_image and scene.coin():
        scene.say(f"resources[{new.number}].views[0] = new_view({new.number}, 0);{GUILTY}")
        return Verdict("use-unbound", is_fatal=True)
    other = scene.chance.choice([r for r in scene.resources if r.slot != new.slot])
    source, target = scene.chance.sample([Span(new), scene.span_in(other)], 2)
    ways = ["COPY"] if new.is_image else scene.ways_between(source, target)
    scene.record()
    scene.add(scene.setting(source))
    scene.add(scene.move(scene.chance.choice([w for w in ways if w != "ADDRESS"]), source, target))
    scene.finish_recording()
    return Verdict("use-unbound", is_fatal=True)


def named_when_dead(scene):
    dead = scene.chance.choice(scene.resources)
    handle = f"resources[{dead.number}].{dead.kind}"
    scene.say(f"Vk{dead.kind.title()} dead = {handle};")
    scene.destroy(dead)
    call = scene.chance.choice([f"destroy_{dead.kind}({dead.number});", dead.binding])
    scene.say(f"if (BAD) {{ {handle} = dead; {call} {handle} = 0; }}{GUILTY}")
    return Verdict("dead-handle", is_fatal=True)


def written_in_flight(scene):
    """The host's four words overlap those that are read, by one or more."""
    scene.choose(lambda way, source, target: not source.resource.is_image)
    scene.forget_to_wait(scene.launch())
    overlapping = [first for first in range(5) if abs(first - scene.source.first) < 4]
    value = scene.host_write(scene.source._replace(first=scene.chance.choice(overlapping)))
    scene.say(scene.waiting(scene.submits))
    scene.show_target()
    return Verdict("write-in-flight", misread=value)


def destroyed_while_its_address_is_held(scene):
    """A new buffer takes its place, as a suballocator would have it."""
    scene.choose(lambda way, source, target: way == "ADDRESS")
    scene.forget_to_wait(scene.launch())
    old = scene.source.resource
    scene.destroy(old)
    scene.blame_last_line()
    new = scene.make(Resource(old.number, False, old.slot, old.offset))
    value = scene.host_write(scene.source._replace(resource=new))
    scene.say(scene.waiting(scene.submits))
    scene.show_target()
    return Verdict("destroy-in-use", misread=value, also={"write-in-flight"})


def read_after_an_alias_wrote(scene):
    """Software drivers keep an image's first texels in its first bytes."""

    def is_at_the_start(way, source, target):
        return not (source.resource.offset or source.row or source.first)

    scene.choose(is_at_the_start)
    victim = scene.source.resource
    alias = scene.make(Resource(SECOND_SPARE, scene.coin(), victim.slot))
    scene.record()
    scene.overwrite(scene.source)
    scene.perhaps_submit()
    value = scene.overwrite(Span(alias))
    mended_from = len(scene.lines)
    scene.add(scene.setting(scene.source))
    scene.lines[mended_from:] = [f"if (!BAD) {{ {line} }}" for line in scene.lines[mended_from:]]
    # After a wait, the host could have mended a mapped buffer, which no layer would see.
    scene.perhaps_submit(may_wait=victim.is_image or not scene.stays_mapped[victim.block])
    scene.add(scene.move(scene.way, scene.source, scene.target, may_discard=False))
    scene.finish_recording()
    scene.show_target()
    severity = "error" if victim.is_image or alias.is_image else "warning"
    return Verdict("alias-overwritten", severity, misread=value)


FAULTS = [
    ended_in_use,
    used_after_its_end,
    described_before_its_end,
    used_unbound,
    named_when_dead,
    written_in_flight,
    destroyed_while_its_address_is_held,
    read_after_an_alias_wrote,
]
