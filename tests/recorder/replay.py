"""Usage: python -m tests.recorder.replay KEPT TRACE DETAIL SEED

Records a kept journal again. The seed chooses where the recorder commits, and where it is killed
and goes on from its checkpoint; with 0 it does neither.
"""

import random
import sys

from tests.support import machine
from vk_trace.recorder import checkpoint
from vk_trace.recorder.journal.file import Journal
from vk_trace.recorder.journal.reader import size_at
from vk_trace.recorder.model.state import State
from vk_trace.recorder.pipeline import Pipeline
from vk_trace.recorder.recovery import first_record
from vk_trace.recorder.writer.database import Writer

PAUSES = 12


def replay(kept, path, detail, seed):
    journal = Journal.left_behind(str(kept))
    journal.load_header()
    run = first_record(journal) | {"detail": detail}
    writer, chance = Writer(str(path)), random.Random(seed)
    writer.create_schema(run)
    writer.begin()
    pipeline = Pipeline(journal, writer, State(run), 0)
    ends = record_ends(journal)
    for end in sorted(chance.sample(ends, PAUSES if seed else 0)):
        advance(pipeline, end)
        step = chance.choice(["commit", "checkpoint", "kill"])
        if step == "checkpoint":
            pipeline.commit_with_checkpoint()
            continue
        pipeline.commit()
        if step == "kill" and (start := writer.checkpoint_position()):
            state = checkpoint.load(writer.checkpoint_parts())
            writer.forget_after(state.clock.seq, state.last_object)
            pipeline = Pipeline(journal, writer, state, start)
    advance(pipeline, ends[-1])
    pipeline.finish("complete" if journal.header.ending == 0 else "recovered")
    journal.close()


def advance(pipeline, end):
    while pipeline.position < end:
        pipeline.advance(end)


def record_ends(journal):
    data, ends = journal.read(0, journal.header.written), [0]
    while ends[-1] < len(data):
        ends.append(ends[-1] + size_at(data, ends[-1]))
    return ends[1:]


if __name__ == "__main__":
    replay(*sys.argv[1:4], int(sys.argv[4]))
    print("compiled" if machine.IS_COMPILED else "interpreted")
