"""What each resource is given before it is first read, as a digest. The layer takes those."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.use.command_buffers import Access
from vk_trace.recorder.model.use.queues import Batch
from vk_trace.recorder.model.waste.device import DeviceNeeds, Upload
from vk_trace.recorder.model.waste.needs import Contents, Need
from vk_trace.store.terms import LARGE_ALLOCATION, NEVER


def note_target(need: Need) -> None:
    """A copy from a buffer writes it. Its source comes next."""
    if not need.last_batches and need.binding.size >= LARGE_ALLOCATION:
        need.contents = Contents(0)
    elif need.is_read:
        need.contents = None
    need.is_uploaded = True


def note_copy(known: DeviceNeeds, source: Need | None, step: Access, batch: Batch) -> None:
    assert step.upload
    target = known.needs.get(step.upload.target.id)
    if not (target and target.contents):
        return
    is_the_hosts = source and not (source.is_written or source.doubt) and source.host_until
    is_whole = source and step.start < step.end <= source.resource.description.length
    if source and is_the_hosts and is_whole and not batch.was_gated:
        _ask(known, source, step.start, step.end, target.contents, step.upload.place)
    else:
        target.contents = None


def note_mips(need: Need) -> None:
    """They follow from what it has."""
    if need.is_read:
        need.contents = None
    elif need.contents:
        need.contents.add(0, 0)


def note_first_read(known: DeviceNeeds, need: Need, batch: Batch) -> None:
    """Of what the device has not written. The host may have, through a mapping that has ended."""
    size = need.resource.description.length or need.binding.size
    if need.is_open_to_draws and size >= LARGE_ALLOCATION and 0 < need.host_until < NEVER:
        need.contents = Contents(batch.seq)
        _ask(known, need, 0, size, need.contents, 0)


def _ask(known: DeviceNeeds, source: Need, start: int, end: int, to: Contents, place: int) -> None:
    base = source.binding.offset
    to.missing += 1
    known.uploads.append(Upload(source.binding.memory, base + start, base + end, to, place))


@final
class Uploads:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_uploads(self, record: records.UploadsRecord) -> None:
        uploads = self._context.needs(self._context.caller(record.origin)).uploads
        tail, size = record.tail, records.UploadFields.SIZE
        for at, upload in enumerate(uploads[: len(tail) // size]):
            found, contents = records.UploadFields(tail, at * size), upload.contents
            if found.digest:
                contents.add(upload.place, found.digest)
                contents.missing -= 1
                contents.is_one_value &= bool(found.is_one_value)
        del uploads[: len(tail) // size]
