"""Finds what was made at a stack and never given back."""

import sqlite3
from collections.abc import Iterable

from vk_trace.growth.guilt import innocent_looks
from vk_trace.growth.histories import Histories, KeyMoments, curve_of, shape_of_lives
from vk_trace.growth.shape import MIN_FRAMES, TEARDOWN, Shape, shape_of
from vk_trace.store.looks import Key, Life, Lives, Look, lives_by_look, merged
from vk_trace.store.lookups import SEES_A_FRAME_END, listed
from vk_trace.store.metrics import GROWTH_COLUMNS
from vk_trace.store.ownership import parts_by_allocation, windows
from vk_trace.store.terms import NEVER

MEASURES = tuple(GROWTH_COLUMNS.values())

UNOWNED = "unowned host allocations"  # in place of a type
RESOURCE_TYPES = {"VkBuffer", "VkBufferView", "VkImage", "VkImageView", "VkDeviceMemory"}

_SHORT_RUN, _BATCH = 60, 50  # frames, and objects in each
_SCATTERED_STEPS = 8
_BULK = 10  # times what the usual stack gained: a loader, and no part of a scattered leak

_LIFE = "created_seq, destroyed_seq, created_frame, destroyed_frame"
_MEMORY = (
    f"SELECT 'VkDeviceMemory' AS kind, size * copies AS amount, {_LIFE}, {{}} AS stack "
    "FROM device_allocations"
)


class Rise:
    """What one line, called in one way, has more of at the end than it had after warm-up."""

    def __init__(self, measure: str, keys: list[Key], shape: Shape) -> None:
        self.measure = measure
        self.type = keys[0][0]
        self.stacks = [stack for _, stack in keys]
        self.shape = shape
        self.rate = shape.rate  # 0 unless it keeps growing
        self.start, self.gain = shape.start, shape.gain
        self.is_scattered = False  # over many stacks, none of which grows by itself
        self.is_blocks = False  # those of a sub-allocator, whose stacks mean nothing
        self.innocent: set[Look] = set()  # what else its stacks make


def growth_rates(db: sqlite3.Connection) -> dict[str, float]:
    rates = dict.fromkeys(MEASURES, 0.0)
    for rise in find_rises(db):
        rates[rise.measure] += rise.rate
    return {measure: round(rate, 4) for measure, rate in rates.items()}


def find_rises(db: sqlite3.Connection) -> list[Rise]:
    moments = KeyMoments(db)
    return _Search(db, moments).rises() if moments.frame_count >= MIN_FRAMES else []


def total_shape(db: sqlite3.Connection, column: str) -> Shape | None:
    query = f"SELECT frame, {column} FROM frames WHERE {column} NOT NULL ORDER BY seq"
    return shape_of(db.execute(query).fetchall())


class _Search:
    def __init__(self, db: sqlite3.Connection, moments: KeyMoments) -> None:
        self._db = db
        self._moments = moments
        self._survives = f"coalesce(destroyed_seq > {moments.before_teardown}, 1)"
        self._lines: dict[int, str] = {}  # by stack
        self._replacing: set[int] = set()  # the stacks whose gains another one loses
        # Where only some of what a line makes is kept.
        self._guilty: dict[Key, Lives] = {}
        self._innocent: dict[Key, set[Look]] = {}

    def rises(self) -> list[Rise]:
        has_late_memory = self._db.execute(
            "SELECT 1 FROM _allocations CROSS JOIN _lives USING (id) WHERE created_seq > ? "
            "AND coalesce(destroyed_seq > ?, 1) AND created_seq <= ? LIMIT 1",
            (self._moments.first, self._moments.before_teardown, self._moments.last),
        ).fetchone()
        rows = self._db.execute("SELECT id FROM blocks") if has_late_memory else ()
        shared = {row[0] for row in rows}
        spanned = windows(self._db, shared)  # each comes with its block, whatever that is for
        blocks = listed({*shared, *spanned, *spanned.values()})

        # A swapchain's images only repeat what the swapchain says.
        is_own = f"command != 'vkGetSwapchainImagesKHR' AND id NOT IN ({blocks})"
        objects = f"type AS kind, stack_id AS stack, copies AS amount, {_LIFE}"
        rises = self._of("objects", f"SELECT {objects} FROM objects WHERE {is_own}", is_own)
        bound = f"object_type AS kind, object_stack_id AS stack, size * copies AS amount, {_LIFE}"
        placed = f"SELECT {bound} FROM bindings WHERE object_id NOT IN ({blocks})"
        rises += self._owned(self._of("resource_bytes", placed))
        if has_late_memory:
            own = f"{_MEMORY.format('stack_id')} WHERE id NOT IN ({blocks})"
            rises += self._of("device_bytes", own)
            for rise in self._of("device_bytes", f"{_MEMORY.format(0)} WHERE id IN ({blocks})"):
                rise.is_blocks = True
                contents = [other for other in rises if other.measure == "resource_bytes"]
                was_loaded = sum(other.gain for other in contents) >= rise.gain / 3
                if was_loaded and not any(other.rate for other in contents):
                    rise.rate = 0  # blocks come in large steps, which hide that the load has ended
                rises.append(rise)
        self._excuse_loading(rises)
        return rises + self._of_host(rises, blocks)

    def _excuse_loading(self, rises: list[Rise]) -> None:
        """A short run that makes resources by the batch from its start is all loading screen."""
        if self._moments.frame_count >= _SHORT_RUN:
            return
        batches = [
            rise
            for rise in rises
            if rise.measure == "objects" and rise.type in RESOURCE_TYPES
            if rise.rate >= _BATCH and rise.shape.steps[0][0] <= 1
        ]
        loaders = {stack for rise in batches for stack in rise.stacks}
        for rise in rises:
            if loaders.issuperset(rise.stacks) or (loaders and rise.is_blocks):
                rise.rate = 0

    def _of(self, measure: str, rows: str, to_split: str = "") -> list[Rise]:
        """The objects that meet the condition `to_split` are judged by their looks too, and later
        measures go by that."""
        histories = Histories(self._db, self._moments, rows)
        gainers = {key for key, levels in histories.levels.items() if levels.is_suspect}
        kinds = {kind for kind, _ in gainers}
        lines = self._by_line([key for key in histories.levels if key[0] in kinds])
        suspects = [keys for keys in lines if gainers.intersection(keys)]
        histories.load(key for keys in suspects for key in keys)
        if to_split:
            self._split(suspects, to_split)
        by_type: dict[str, list[Rise]] = {}
        for keys in suspects:
            rise = self._rise(measure, histories, keys)
            if rise.shape.late_steps:
                by_type.setdefault(rise.type, []).append(rise)
        found = []
        for kind, rises in by_type.items():
            rises = self._with_scattered(histories, rises)
            found += self._without_replacements(histories, kind, rises)
        return found

    def _split(self, lines: list[list[Key]], condition: str) -> None:
        has_look = "(name NOT NULL OR type IN ('VkBuffer', 'VkImage', 'VkDeviceMemory'))"
        condition += f" AND {has_look} AND {SEES_A_FRAME_END}"
        lives = lives_by_look(self._db, (stack for keys in lines for _, stack in keys), condition)
        for keys in lines:
            of_line = merged(lives[key] for key in keys)
            innocent = innocent_looks(of_line, self._moments.frame_count)
            for key in keys if innocent else ():
                self._innocent[key] = innocent
                self._guilty[key] = {k: v for k, v in lives[key].items() if k not in innocent}

    def _rise(self, measure: str, histories: Histories, keys: list[Key]) -> Rise:
        split = [key for key in keys if key in self._guilty and measure != "host_bytes"]
        lives: list[Life] = histories.lives([key for key in keys if key not in split])
        lives += (
            (created, destroyed, count * (1 if measure == "objects" else look.size or 0))
            for key in split
            for look, some in self._guilty[key].items()
            for created, destroyed, count in some
        )
        rise = Rise(measure, keys, shape_of_lives(lives, self._moments.frame_count))
        rise.innocent = {look for key in split for look in self._innocent[key]}
        return rise

    def _by_line(self, keys: list[Key]) -> Iterable[list[Key]]:
        """The compiler may make several calls of one line, and each has its own stack."""
        new = listed(stack for _, stack in keys if stack not in self._lines)
        self._lines.update(
            self._db.execute(
                "SELECT stack_id, group_concat(coalesce(function, '') || coalesce(line, offset)) "
                f"FROM stacks WHERE stack_id IN ({new}) GROUP BY 1"
            )
        )
        groups: dict[tuple[str, str], list[Key]] = {}
        for kind, stack in keys:
            groups.setdefault((kind, self._lines.get(stack, "")), []).append((kind, stack))
        return groups.values()

    def _with_scattered(self, histories: Histories, rises: list[Rise]) -> list[Rise]:
        """Joins the rises of one type that are too small to judge, if together they grow."""
        keepers = [rise for rise in rises if not rise.rate and not rise.shape.ripple]
        gains = sorted(rise.gain for rise in keepers)
        if len(gains) < 2:
            return rises
        kind, most = rises[0].type, _BULK * gains[len(gains) // 2]
        small = {rise for rise in keepers if rise.gain <= most}
        keys = [(kind, stack) for rise in rises if rise in small for stack in rise.stacks]
        joined = self._rise(rises[0].measure, histories, keys)
        if not joined.rate or len(joined.shape.late_steps) < _SCATTERED_STEPS:
            return rises
        # Those that had their turn during warm-up belong to it too.
        most = max(rise.gain for rise in small)
        taken = {stack for rise in rises for stack in rise.stacks}
        keys += (
            key
            for key, levels in histories.levels.items()
            if key[0] == kind and key[1] not in taken
            if levels.gain == levels.first == 0 < levels.end <= most
        )
        whole = self._rise(joined.measure, histories, keys)
        whole.rate, whole.is_scattered = joined.rate, True
        return [whole, *(rise for rise in rises if rise not in small)]

    def _without_replacements(
        self, histories: Histories, kind: str, rises: list[Rise]
    ) -> list[Rise]:
        """A cache that is filled at one line and refreshed at another only moves between them."""
        losers = [key for key, levels in histories.levels.items() if key[0] == kind and levels.loss]
        loss = sum(histories.levels[key].loss for key in losers)
        lateness = self._moments.frame_count * TEARDOWN
        falls: list[int] | None = None
        kept = []
        for rise in sorted(rises, key=lambda rise: -rise.gain):
            shape = rise.shape
            gain, steps = shape.end - shape.settled, shape.late_steps
            if rise.rate and loss >= gain * 3 / 4:
                falls = self._falls(histories, losers) if falls is None else falls
                during = [frame for frame in falls if frame >= steps[0][0]]
                if len(during) >= len(steps) / 2 and during[-1] >= steps[-1][0] - lateness:
                    loss -= gain
                    self._replacing.update(rise.stacks)
                    continue
            kept.append(rise)
        return kept

    def _falls(self, histories: Histories, keys: list[Key]) -> list[int]:
        """The frames in which one of them lost something that it never regained."""
        histories.load(keys)
        curves = ([(f, -level) for f, level in curve_of(histories.lives([key]))] for key in keys)
        shapes = (Shape(curve, self._moments.frame_count) for curve in curves)
        return sorted({frame for shape in shapes for frame, _ in shape.steps})

    def _owned(self, rises: list[Rise]) -> list[Rise]:
        """Resources that lie over one another take no more memory, so each counts what it owns."""
        by_key = {(rise.type, stack): rise for rise in rises for stack in rise.stacks}
        if not by_key:
            return rises
        sums = {rise: [0, 0] for rise in rises}  # bound and owned, where each is highest
        life = f"coalesce(created_frame, {NEVER}), coalesce(destroyed_frame, {NEVER})"
        for parts in parts_by_allocation(self._db, life, self._survives).values():
            for part in parts:
                rise = by_key.get((part.type, part.stack))
                if rise and part.since <= rise.shape.last_frame < part.until:
                    sums[rise][0] += part.size * part.copies
                    sums[rise][1] += part.bytes * part.copies
        for rise, (bound, owned) in sums.items():
            if owned < bound:
                rise.start *= owned / bound
                rise.gain *= owned / bound
                rise.rate *= owned / bound if owned > bound / 4 else 0
        return rises

    def _of_host(self, others: list[Rise], blocks: str) -> list[Rise]:
        """Host allocations are too many to follow, so this looks only at those left at the end."""
        growing = {stack for rise in others if rise.rate for stack in rise.stacks}
        total = total_shape(self._db, "host_bytes")
        if not total or not total.gain or not (total.rate or growing):
            return []
        # Owners that come and go would look like a late rise here.
        young = (
            f"SELECT id FROM objects WHERE created_seq > {self._moments.middle} "
            f"AND {self._survives} AND coalesce(stack_id, 0) NOT IN ({listed(growing)})"
        )
        rises = self._of(
            "host_bytes",
            f"SELECT coalesce((SELECT type FROM objects WHERE id = object_id), '{UNOWNED}') "
            f"AS kind, stack_id AS stack, size * copies AS amount, {_LIFE} "
            f"FROM host_allocations WHERE {self._survives} "
            f"AND coalesce(object_id, 0) NOT IN ({blocks}) "
            f"AND coalesce(object_id, 0) NOT IN ({young})",
        )
        loaded = self._replacing.union(*(rise.stacks for rise in others)) - growing
        return [
            rise
            for rise in rises
            if rise.rate and not loaded.issuperset(rise.stacks)
            if total.rate or growing.intersection(rise.stacks)
        ]
