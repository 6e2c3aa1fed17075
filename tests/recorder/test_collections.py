"""The recorder's own collections, against the obvious way."""

import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vk_trace.basics.coverage import Coverage
from vk_trace.built.records import OriginFields
from vk_trace.recorder.model.gauges import Gauges, NewPeaks
from vk_trace.recorder.model.objects import REMEMBERED_DEAD, Object, Root
from vk_trace.recorder.model.origins import Clock, Origin
from vk_trace.recorder.model.tables import Entry, Roster, Table
from vk_trace.recorder.writer.inserter import Inserter

KEYS = st.integers(0, 5) | st.integers(0, 2**64 - 1)


@given(st.lists(KEYS, max_size=400), st.randoms())
def test_a_table_finds_the_newest_first_and_a_roster_loses_nobody(keys, chance):
    table, roster, alive = Table(), Roster(), []
    for key in keys * 4:
        alive.append(Entry(key))
        table.add(alive[-1]), roster.add(alive[-1])
        if chance.random() < 0.3:
            gone = alive.pop(chance.randrange(len(alive)))
            table.remove(gone), roster.remove(gone)
    for key in set(keys):
        found = [table.find(key)]
        while found[-1]:
            found.append(table.find_older(found[-1]))
        assert found[:-1] == [entry for entry in reversed(alive) if entry.key == key]
    assert (
        sorted(map(id, table.entries()))
        == sorted(map(id, alive))
        == sorted(map(id, roster.members))
    )


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30))), st.randoms())
def test_coverage_counts_each_byte_once(ranges, chance):
    coverage, present, reported = Coverage(), [], 0
    for one in ranges:
        present.append(one)
        reported += coverage.add(*one)
        if chance.random() < 0.4:
            reported -= coverage.remove(*present.pop(chance.randrange(len(present))))
        assert coverage.covered == reported == len({at for one in present for at in range(*one)})


def test_the_inserter_hands_back_an_error_and_goes_on():
    db, inserter = sqlite3.connect(":memory:", check_same_thread=False), Inserter()
    db.execute("CREATE TABLE numbers (n UNIQUE)")
    two = memoryview(bytes(8) + (7).to_bytes(8, "little")).cast("q")
    for table, error in (("absent", "no such"), ("numbers", None), ("numbers", "UNIQUE")):
        inserter.send(db, f"INSERT INTO {table} VALUES (?), (?)", two)
        if error:
            with pytest.raises(sqlite3.Error, match=error):
                inserter.wait()
    assert db.execute("SELECT n FROM numbers").fetchall() == [(0,), (7,)]


def test_a_root_remembers_the_last_to_die_with_each_handle():
    origin = Origin(1, bytes(OriginFields.SIZE), "", Clock(), Gauges(NewPeaks()))
    root, dead = Root(1, origin, None), []
    for number in range(REMEMBERED_DEAD + 100):
        dead.append(Object(number, origin, root, None))
        dead[-1].key = number // 2
        root.objects.add(dead[-1])
        root.bury(dead[-1], origin)
    found = [root.find_dead("", handle) for handle in range(len(dead) // 2)]
    assert found == [None] * 50 + dead[101::2]
    assert root.find_dead("VkImage", 60) is None
