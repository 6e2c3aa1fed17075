"""What a finding of waste says, by its pattern and variant."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vk_trace.analysis.phrases import frames_text, listing
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, excerpt, size_text
from vk_trace.store import terms
from vk_trace.waste.held import Held, Waste
from vk_trace.waste.pools import Fullness
from vk_trace.waste.resources import AFTER, BEFORE, EMPTIED, TAIL, host_reads_until
from vk_trace.waste.savings import Savings

_MOST_MEMBERS = 5


class Text(NamedTuple):
    state: str  # follows "3 buffers, "
    advice: str
    details: Sequence[str] = ()


_TEXTS = {
    ("unused", terms.UNTOUCHED): Text(
        "which no work of this run used", "Do not make it, or make it when it is first needed."
    ),
    ("unused", terms.UPLOADED): Text(
        "filled with data that this run did not happen to draw or read",
        "If other runs need it, load it when it is first needed. Otherwise do not load it.",
    ),
    ("unused", terms.UNREAD): Text(
        "written and never read in this run",
        "Do not make it, nor do the work that writes it, until something reads it.",
    ),
    ("unused", TAIL): Text(
        "in a larger allocation, to the rest of which this run bound nothing",
        "Allocate only what a large resource requires.",
    ),
    ("idle", AFTER): Text(
        "which this run last used {last}, and then kept",
        "Free it once the work of its last use is done, unless other runs use it again.",
    ),
    ("idle", BEFORE): Text(
        "made {made}, and in this run first used {first}",
        "Make it when it is first needed.",
    ),
    ("idle", EMPTIED): Text(
        "destroyed {destroyed}, whose memory stays allocated",
        "Free the memory with its resource. If an allocator or a library keeps it for reuse, have "
        "that trim its cache.",
    ),
    ("duplicate", ""): Text(
        "only read, and of which {count:,} could go: others have the same contents",
        "Share one, as through a cache by file name.",
    ),
    ("transient", ""): Text(
        "in real memory, though never loaded or stored",
        "Create it with VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT and only attachment usages, in a "
        "memory type with VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT.",
    ),
    ("shareable", ""): Text(
        "whose contents are not all needed at the same time",
        "Use one for each group, or bind a group to the same memory, with a barrier between their "
        "uses. That may leave the device less work to overlap.",
    ),
    ("exported", ""): Text(
        "freed, but still held by a descriptor from vkGetMemoryFdKHR",
        "Close the descriptor once it has been passed on. The memory then goes when every process "
        "that imported it has freed it.",
    ),
}

# By type: what it holds, what was done with those, and the field that sizes it.
_POOLS = {
    "VkDescriptorPool": ("descriptors", "allocated at once", "pPoolSizes and maxSets"),
    "VkQueryPool": ("queries", "reached", "queryCount"),
    "VkCommandPool": ("command buffers", "begun", "commandBufferCount"),
}


def text_of(run: TracedRun, savings: Savings, wastes: list[Waste], names: dict[int, str]) -> Text:
    first = wastes[0]
    if first.pattern == "pool":
        return of_pool(next(pool for pool in savings.pools if pool.id == first.held.id))
    held, text = [waste.held for waste in wastes], _TEXTS[first.pattern, first.variant]

    def when(seqs: Iterable[int]) -> str:
        frames = list(map(savings.frames.of, seqs))
        return frames_text(min(frames), max(frames))

    state = text.state.format(
        count=len(held),
        made=when(one.born for one in held),
        first=when(one.seen.first_use for one in held),
        last=when(max(one.seen.last_use, host_reads_until(one)) for one in held),
        destroyed=when(one.destroyed for one in held),
    )
    details = []
    if first.variant in (AFTER, terms.UNREAD):
        lines = run.tree.by_line((one.seen.last_use_stack, one.size) for one in held)
        verb = "used" if first.variant == AFTER else "written"
        details = [f"last {verb} at {line}" for line, _ in lines if line.frame]
    elif first.pattern == "shareable":
        details = _groups_text(run, wastes, names)
    return Text(state, text.advice, details)


def _groups_text(run: TracedRun, wastes: list[Waste], names: dict[int, str]) -> list[str]:
    groups: dict[int, list[Held]] = defaultdict(list)
    for waste in wastes:
        assert waste.instead
        groups[waste.instead.id] = [*(groups[waste.instead.id] or [waste.instead]), waste.held]
    return [
        f"{_members_text(run, g, names)} could all fit in {size_text(g[0].size)}"
        for g in groups.values()
    ]


def _members_text(run: TracedRun, group: list[Held], names: dict[int, str]) -> str:
    counts = Counter(excerpt(names[held.id]) for held in group if held.id in names)
    named = [f"{count:,} named " * (count > 1) + f'"{name}"' for name, count in counts.items()]
    lines = run.tree.by_line((held.stack, 1) for held in group if held.id not in names)
    parts = [*named, *(f"{count:,} from {line}" for line, count in lines)]
    return listing(parts[:_MOST_MEMBERS], len(parts) - _MOST_MEMBERS)


def of_pool(pool: Fullness) -> Text:
    things, verb, fields = _POOLS[pool.type]
    sets = f", in {pool.fullest_sets:,} of {counted(pool.sets, 'set')}" * bool(pool.sets)
    return Text(
        f"in which at most {pool.fullest:,} of {pool.room:,} {things} were ever {verb}{sets}",
        f"Lower {fields} to about that, and make more when it runs out.",
    )
