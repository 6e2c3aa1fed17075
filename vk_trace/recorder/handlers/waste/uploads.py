"""What each resource is given before it is first read, as a digest. The layer takes those."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.use.command_buffers import ANY_WRITE, Access, Destination
from vk_trace.recorder.model.use.queues import Batch
from vk_trace.recorder.model.waste.device import DeviceNeeds, Upload
from vk_trace.recorder.model.waste.needs import Contents, Need
from vk_trace.store.terms import LARGE_ALLOCATION, NEVER


def note(known: DeviceNeeds, need: Need | None, step: Access, batch: Batch) -> None:
    """A copy from a buffer comes as the write of its target, and then the read of its source."""
    upload = step.upload
    if upload and upload.target.type == "VkImage" and upload.target is step.item:
        _note_inner_blit(need, upload.place)
    elif upload:
        _note_source(known, need, step, upload, batch)
    elif need and step.access & ANY_WRITE:
        is_copy = step.command.command.name.startswith("vkCmdCopyBuffer")
        if is_copy and not need.last_batches and need.binding.size >= LARGE_ALLOCATION:
            need.contents = Contents(0)
        elif need.is_read or not is_copy:
            need.contents = None
        need.is_uploaded |= is_copy


def _note_source(
    known: DeviceNeeds, source: Need | None, step: Access, to: Destination, batch: Batch
) -> None:
    target = known.needs.get(to.target.id)
    if not (target and target.contents):
        return
    is_the_hosts = source and not (source.is_written or source.doubt) and source.host_until
    is_whole = source and step.start < step.end <= source.resource.description.length
    if source and is_the_hosts and is_whole and not batch.was_gated:
        _ask(known, source, step.start, step.end, target.contents, to.place)
    else:
        target.contents = None


def _note_inner_blit(need: Need | None, how: int) -> None:
    """What it makes follows from what the image has."""
    if need and need.is_read:
        need.contents = None
    elif need and need.contents:
        need.contents.add(how, 0)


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
