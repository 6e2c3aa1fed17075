"""Finds what was made at a stack and never given back."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable

from vk_trace.basics.coverage import Coverage
from vk_trace.growth.ages import shape_of_lives
from vk_trace.growth.histories import Key, Ledger, Moments, curve_of, listed
from vk_trace.growth.shape import MIN_FRAMES, TEARDOWN, Shape, shape_of
from vk_trace.store.metrics import GROWTH_COLUMNS

MEASURES = tuple(GROWTH_COLUMNS.values())

RESOURCE_TYPES = {"VkBuffer", "VkBufferView", "VkImage", "VkImageView", "VkDeviceMemory"}

_SHORT_RUN, _BATCH = 60, 50  # frames, and objects in each
_SCATTERED_STEPS = 8
_BULK = 10  # times what the usual stack gained: a loader, and no part of a scattered leak

_LIFE = "created_seq, destroyed_seq, created_frame, destroyed_frame"
_MEMORY = (
    f"SELECT 'VkDeviceMemory' AS kind, size * copies AS amount, {_LIFE}, {{}} AS stack "
    "FROM device_allocations"
)


class Pile:
    """What one line, called in one way, has more of at the end than it had after warm-up."""

    def __init__(self, measure: str, keys: list[Key], shape: Shape) -> None:
        self.measure = measure
        self.type = keys[0][0]
        self.stacks = [stack for _, stack in keys]
        self.shape = shape
        self.rate = shape.rate  # 0 unless it keeps growing
        self.gain = shape.gain
        self.is_scattered = False  # over many stacks, none of which grows by itself
        self.is_blocks = False  # those of a sub-allocator, whose stacks mean nothing


def growth_rates(db: sqlite3.Connection) -> dict[str, float]:
    rates = dict.fromkeys(MEASURES, 0.0)
    for pile in find_piles(db):
        rates[pile.measure] += pile.rate
    return {measure: round(rate, 4) for measure, rate in rates.items()}


def find_piles(db: sqlite3.Connection) -> list[Pile]:
    moments = Moments(db)
    return _Search(db, moments).piles() if moments.frame_count >= MIN_FRAMES else []


def total_shape(db: sqlite3.Connection, column: str) -> Shape | None:
    query = f"SELECT frame, {column} FROM frames WHERE {column} NOT NULL ORDER BY seq"
    return shape_of(db.execute(query).fetchall())


class _Search:
    def __init__(self, db: sqlite3.Connection, moments: Moments) -> None:
        self._db = db
        self._moments = moments
        self._lines: dict[int, str] = {}  # by stack

    def piles(self) -> list[Pile]:
        has_late_memory = self._db.execute(
            "SELECT 1 FROM _allocations CROSS JOIN _lives USING (id) WHERE created_seq > ? "
            "AND coalesce(destroyed_seq > ?, 1) AND created_seq <= ? LIMIT 1",
            (self._moments.first, self._moments.before_teardown, self._moments.last),
        ).fetchone()
        rows = self._db.execute("SELECT id FROM blocks") if has_late_memory else ()
        blocks = listed(row[0] for row in rows)

        # A swapchain's images only repeat what the swapchain says.
        piles = self._of(
            "objects",
            f"SELECT type AS kind, stack_id AS stack, copies AS amount, {_LIFE} FROM objects "
            f"WHERE command != 'vkGetSwapchainImagesKHR' AND id NOT IN ({blocks})",
        )
        piles += self._without_aliases(
            self._of(
                "resource_bytes",
                f"SELECT object_type AS kind, object_stack_id AS stack, size * copies AS amount, "
                f"{_LIFE} FROM bindings",
            )
        )
        if has_late_memory:
            own = f"{_MEMORY.format('stack_id')} WHERE id NOT IN ({blocks})"
            piles += self._of("device_bytes", own)
            for pile in self._of("device_bytes", f"{_MEMORY.format(0)} WHERE id IN ({blocks})"):
                pile.is_blocks = True
                contents = [other for other in piles if other.measure == "resource_bytes"]
                was_loaded = sum(other.gain for other in contents) >= pile.gain / 3
                if was_loaded and not any(other.rate for other in contents):
                    pile.rate = 0  # blocks come in large steps, which hide that the load has ended
                piles.append(pile)
        self._excuse_loading(piles)
        return piles + self._of_host(piles, blocks)

    def _excuse_loading(self, piles: list[Pile]) -> None:
        """A short run that makes resources by the batch from its start is all loading screen."""
        if self._moments.frame_count >= _SHORT_RUN:
            return
        batches = [
            pile
            for pile in piles
            if pile.measure == "objects" and pile.type in RESOURCE_TYPES
            if pile.rate >= _BATCH and pile.shape.steps[0][0] <= 1
        ]
        loaders = {stack for pile in batches for stack in pile.stacks}
        for pile in piles:
            if loaders.issuperset(pile.stacks) or (loaders and pile.is_blocks):
                pile.rate = 0

    def _of(self, measure: str, rows: str) -> list[Pile]:
        ledger = Ledger(self._db, self._moments, rows)
        gainers = {key for key, levels in ledger.levels.items() if levels.is_suspect}
        kinds = {kind for kind, _ in gainers}
        lines = self._by_line([key for key in ledger.levels if key[0] in kinds])
        suspects = [keys for keys in lines if gainers.intersection(keys)]
        ledger.load(key for keys in suspects for key in keys)
        by_type: dict[str, list[Pile]] = {}
        for keys in suspects:
            pile = self._pile(measure, ledger, keys)
            if pile.shape.late_steps:
                by_type.setdefault(pile.type, []).append(pile)
        found = []
        for kind, piles in by_type.items():
            piles = self._with_scattered(ledger, piles)
            found += self._without_replacements(ledger, kind, piles)
        return found

    def _pile(self, measure: str, ledger: Ledger, keys: list[Key]) -> Pile:
        return Pile(measure, keys, shape_of_lives(ledger.lives(keys), self._moments.frame_count))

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

    def _with_scattered(self, ledger: Ledger, piles: list[Pile]) -> list[Pile]:
        """Joins the piles of one type that are too small to judge, if together they grow."""
        keepers = [pile for pile in piles if not pile.rate and not pile.shape.ripple]
        gains = sorted(pile.gain for pile in keepers)
        if len(gains) < 2:
            return piles
        kind, most = piles[0].type, _BULK * gains[len(gains) // 2]
        small = {pile for pile in keepers if pile.gain <= most}
        keys = [(kind, stack) for pile in piles if pile in small for stack in pile.stacks]
        joined = self._pile(piles[0].measure, ledger, keys)
        if not joined.rate or len(joined.shape.late_steps) < _SCATTERED_STEPS:
            return piles
        # Those that had their turn during warm-up belong to it too.
        most = max(pile.gain for pile in small)
        taken = {stack for pile in piles for stack in pile.stacks}
        keys += (
            key
            for key, levels in ledger.levels.items()
            if key[0] == kind and key[1] not in taken
            if levels.gain == levels.first == 0 < levels.end <= most
        )
        whole = self._pile(joined.measure, ledger, keys)
        whole.rate, whole.is_scattered = joined.rate, True
        return [whole, *(pile for pile in piles if pile not in small)]

    def _without_replacements(self, ledger: Ledger, kind: str, piles: list[Pile]) -> list[Pile]:
        """A cache that is filled at one line and refreshed at another only moves between them."""
        losers = [key for key, levels in ledger.levels.items() if key[0] == kind and levels.loss]
        loss = sum(ledger.levels[key].loss for key in losers)
        lateness = self._moments.frame_count * TEARDOWN
        falls: list[int] | None = None
        kept = []
        for pile in sorted(piles, key=lambda pile: -pile.gain):
            shape = pile.shape
            gain, steps = shape.end - shape.settled, shape.late_steps
            if pile.rate and loss >= gain * 3 / 4:
                falls = self._falls(ledger, losers) if falls is None else falls
                during = [frame for frame in falls if frame >= steps[0][0]]
                if len(during) >= len(steps) / 2 and during[-1] >= steps[-1][0] - lateness:
                    loss -= gain
                    continue
            kept.append(pile)
        return kept

    def _falls(self, ledger: Ledger, keys: list[Key]) -> list[int]:
        """The frames in which one of them lost something that it never regained."""
        ledger.load(keys)
        curves = ([(f, -level) for f, level in curve_of(ledger.lives([key]))] for key in keys)
        shapes = (Shape(curve, self._moments.frame_count) for curve in curves)
        return sorted({frame for shape in shapes for frame, _ in shape.steps})

    def _without_aliases(self, piles: list[Pile]) -> list[Pile]:
        """Resources that lie over one another take no more memory."""
        owners = {stack: pile for pile in piles if pile.rate for stack in pile.stacks}
        if not owners:
            return piles
        covers: dict[tuple[Pile, int], Coverage] = {}
        sums = {pile: [0, 0] for pile in owners.values()}  # bound, and covered
        rows = self._db.execute(
            "SELECT coalesce(object_stack_id, 0), allocation_id, offset, size, copies, "
            "created_frame, destroyed_frame FROM bindings "
            f"WHERE coalesce(object_stack_id, 0) IN ({listed(owners)}) "
            "AND coalesce(destroyed_seq > ?, 1)",
            (self._moments.before_teardown,),
        )
        for stack, allocation, offset, size, copies, created, destroyed in rows:
            pile = owners[stack]
            end = pile.shape.last_frame
            if created > end or (destroyed is not None and destroyed <= end):
                continue
            cover = covers.setdefault((pile, allocation), Coverage())
            sums[pile][0] += size * copies
            sums[pile][1] += cover.add(offset, offset + size) * copies
        for pile, (bound, covered) in sums.items():
            if covered < bound:
                pile.gain *= covered / bound
                pile.rate *= covered / bound if covered > bound / 4 else 0
        return piles

    def _of_host(self, others: list[Pile], blocks: str) -> list[Pile]:
        """Blocks are too many to follow, so this looks only at those that are left at the end."""
        growing = {stack for pile in others if pile.rate for stack in pile.stacks}
        total = total_shape(self._db, "host_bytes")
        if not total or not total.gain or not (total.rate or growing):
            return []
        survives = f"coalesce(destroyed_seq > {self._moments.before_teardown}, 1)"
        # Owners that come and go would look like a late rise here.
        young = (
            f"SELECT id FROM objects WHERE {survives} AND created_seq > {self._moments.middle} "
            f"AND coalesce(stack_id, 0) NOT IN ({listed(growing)})"
        )
        piles = self._of(
            "host_bytes",
            "SELECT coalesce((SELECT type FROM objects WHERE id = object_id), 'unowned blocks') "
            f"AS kind, stack_id AS stack, size * copies AS amount, {_LIFE} "
            f"FROM host_allocations WHERE {survives} "
            f"AND coalesce(object_id, 0) NOT IN ({blocks}) "
            f"AND coalesce(object_id, 0) NOT IN ({young})",
        )
        loaded = {stack for pile in others for stack in pile.stacks} - growing
        return [
            pile
            for pile in piles
            if pile.rate and not loaded.issuperset(pile.stacks)
            if total.rate or growing.intersection(pile.stacks)
        ]
