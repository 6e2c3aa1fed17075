"""Pieces of SQL, and questions that the public views answer too slowly on a large trace."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from sqlite3 import Connection

from vk_trace.store.sites import Frame
from vk_trace.store.terms import NEVER

LIFE = f"created_seq, coalesce(destroyed_seq, {NEVER})"  # two columns

# Conditions: alive at the seq in parameter N, or in the first; not from another layer's stack.
ALIVE = "created_seq <= ?{0} AND coalesce(destroyed_seq > ?{0}, 1)"
ALIVE_AT = ALIVE.format(1)
SEES_A_FRAME_END = "created_frame IS NOT destroyed_frame"
OF_THE_APP = "coalesce({}, 0) NOT IN (SELECT stack_id FROM sites WHERE layer NOT NULL)"

_BRIEF_LIFE, _FIRST_OBJECTS = 10_000, 20_000  # events, and objects
_KEYED_BY_SEQ = ("_queue_calls", "_bindings", "_operations", "_host_allocations")


def listed(numbers: Iterable[int]) -> str:
    """For an IN list, which may be longer than SQLite allows parameters."""
    return ",".join(str(int(number)) for number in set(numbers))


def seq_at(db: Connection, time: int) -> int:
    """The last event up to then that began or ended a life or a frame."""
    latest = "max(iif(end_seq AND end_ns <= ?1, end_seq, seq))"
    lives = ("_objects", "_bindings", "_host_allocations")
    queries = [f"SELECT {latest} FROM {table} WHERE time_ns <= ?1" for table in lives]
    return _largest(db, [*queries, "SELECT max(seq) FROM _queue_calls WHERE time_ns <= ?1"], time)


def time_of(db: Connection, seq: int) -> int:
    """Of the last event up to it that made or did something."""
    last = "SELECT time_ns FROM {} WHERE seq <= ?1 ORDER BY seq DESC LIMIT 1"
    made = "SELECT max(time_ns) FROM _objects WHERE seq <= ?1"
    return _largest(db, [*map(last.format, _KEYED_BY_SEQ), made], seq)


def frame_of(db: Connection, seq: int) -> int:
    return _largest(db, ["SELECT frame FROM _frames WHERE seq >= ? ORDER BY seq LIMIT 1"], seq)


def last_made(db: Connection) -> int:
    """The seq of the last create or bind."""
    return _largest(db, [f"SELECT max(seq) FROM {table}" for table in ("_objects", "_bindings")])


def made_by_stack(db: Connection) -> dict[int, tuple[int, bool]]:
    """How many rows of `objects` each has, and whether any ended before the last frame did."""
    rows = db.execute(
        "SELECT stack_id, sum(made), min(first_end) <= (SELECT max(seq) FROM frames) FROM ("
        "SELECT origin AS id, count(*) AS made, min(nullif(end_seq, 0)) AS first_end "
        "FROM _objects WHERE handle != 0 GROUP BY 1) JOIN _origins USING (id) GROUP BY 1"
    )
    return {stack: (count, bool(gives_back)) for stack, count, gives_back in rows}


def orders_by_stack(db: Connection) -> list[tuple[int, int, int, int]]:
    """What each asked for: a usage, 0 for memory, with the least and the greatest size. Of what a
    long run destroys at once, the first will do."""
    return db.execute(
        "SELECT stack_id, usage, least, most FROM ("
        "SELECT origin AS id, coalesce(usage, 0) AS usage, min(bytes) AS least, max(bytes) AS most "
        "FROM (SELECT origin, usage, coalesce(_resources.size, _allocations.size) AS bytes "
        "FROM _objects LEFT JOIN _resources USING (id) LEFT JOIN _allocations USING (id) "
        "WHERE end_seq - seq NOT BETWEEN 0 AND ? OR id <= ?) WHERE bytes GROUP BY 1, 2"
        ") JOIN _origins USING (id)",
        (_BRIEF_LIFE, _FIRST_OBJECTS),
    ).fetchall()


def stacks_by_thread(db: Connection) -> dict[int, set[int]]:
    found: dict[int, set[int]] = defaultdict(set)
    for thread, stack in db.execute("SELECT thread, stack_id FROM _origins WHERE stack_id"):
        found[thread].add(stack)
    return found


def frame_ends(db: Connection) -> list[int]:
    return [seq for (seq,) in db.execute("SELECT seq FROM frames ORDER BY seq")]


def lives_within(db: Connection, frames: int) -> str:
    """A condition on a row `item` of `_objects`: it ended within so many frames."""
    ends = frame_ends(db)
    # Most are too short in events to be long in frames, which spares two lookups for each.
    events = min(
        (late - early for early, late in zip(ends, ends[frames:], strict=False)), default=0
    )
    frame = "(SELECT frame FROM _frames WHERE seq >= item.{} ORDER BY seq)"
    life = f"{frame.format('end_seq')} - {frame.format('seq')}"
    return f"(item.end_seq - item.seq <= {events} OR {life} <= {frames:d})"


def long_lives(db: Connection, frames: int, before: int) -> list[tuple[str, int, int]]:
    """By type and stack: how many objects outlived so many frames, and ended before a seq."""
    return db.execute(
        "SELECT creates, stack_id, sum(count) FROM (SELECT origin, sum(copies) AS count "
        f"FROM _objects AS item WHERE end_seq BETWEEN 1 AND ? AND NOT {lives_within(db, frames)} "
        "GROUP BY 1) JOIN _origins ON _origins.id = origin "
        "JOIN _commands ON _commands.id = command_id GROUP BY 1, 2",
        (before,),
    ).fetchall()


def short_lives(db: Connection, is_short: str, before: int) -> list[tuple[str, int, int, float]]:
    """By type and stack: how many objects ended before a seq and meet a condition, and the sum of
    their lives in nanoseconds."""
    return db.execute(
        "SELECT creates, stack_id, sum(count), total(life) FROM ("
        "SELECT origin, sum(copies) AS count, total((end_ns - time_ns) * copies) AS life "
        f"FROM _objects AS item WHERE end_seq BETWEEN 1 AND ? - 1 AND {is_short} "
        "AND handle != 0 GROUP BY 1) JOIN _origins ON _origins.id = origin "
        "JOIN _commands ON _commands.id = command_id WHERE name != 'vkGetSwapchainImagesKHR' "
        "GROUP BY stack_id, creates",
        (before,),
    ).fetchall()


def stacks(db: Connection) -> dict[int, list[Frame]]:
    """Each from its innermost frame. Equal frames are one object."""
    make_frame = cache(Frame)
    symbols = "SELECT id, function, file, line, coalesce(module, ''), offset FROM _symbols"
    frames = {number: make_frame(*columns) for number, *columns in db.execute(symbols)}
    found: dict[int, list[Frame]] = defaultdict(list)
    for stack, symbol in db.execute("SELECT stack_id, symbol FROM _stack_frames ORDER BY 1, depth"):
        if symbol in frames:
            found[stack].append(frames[symbol])
    return found


def _largest(db: Connection, queries: list[str], *parameters: int) -> int:
    rows = (row for query in queries for row in db.execute(query, parameters))
    return max((value or 0 for (value,) in rows), default=0)
