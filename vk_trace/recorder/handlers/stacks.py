"""Handlers that turn the journal's stacks into rows."""

import os
from struct import iter_unpack

from vk_trace.basics.text import storable
from vk_trace.built.records import FIRST_CODE, CodeRecord, LayerRecord, ModuleRecord, StackRecord
from vk_trace.recorder.model.state import Code
from vk_trace.recorder.symbols import scripts
from vk_trace.recorder.symbols.layers import layer_name
from vk_trace.recorder.writer.database import Writer
from vk_trace.recorder.writer.lives import signed
from vk_trace.store import sites
from vk_trace.system import symbols


class Stacks:
    def __init__(self, code: Code, writer: Writer) -> None:
        self._codes = code.scripts
        self._layers_by_stack = code.layers_by_stack
        self._modules = code.modules
        self._writer = writer
        self._binaries: dict[tuple[str, bytes], symbols.Binary | None] = {}
        self._frames: dict[tuple[str, bytes, int], list[sites.Frame]] = {}
        self._script_frames: dict[tuple[int, int], sites.Frame] = {}

    def on_module(self, record: ModuleRecord) -> None:
        build_id = record.build_id[: record.build_id_size]
        self._modules[record.module] = os.fsdecode(record.tail), build_id

    def on_code(self, record: CodeRecord) -> None:
        tail, name_end = record.tail, record.name_size
        file_end = name_end + record.file_size
        name = scripts.decoded(tail[:name_end], record.name_width)
        file = scripts.decoded(tail[name_end:file_end], record.file_width)
        self._codes[record.code] = name, file, record.first_line, tail[file_end:]

    def on_layer(self, record: LayerRecord) -> None:
        path, position = self._modules[record.module][0], "above" if record.is_above else "below"
        if not self._layer_at(record.module):
            row = storable(layer_name(path)), storable(path), position
            self._writer.db.execute("INSERT INTO layers VALUES (?, ?, ?)", row)

    def _layer_at(self, module: int) -> str | None:
        query = "SELECT name FROM layers WHERE module = ?"
        found = self._writer.db.execute(query, (storable(self._modules[module][0]),)).fetchone()
        return str(found[0]) if found else None

    def on_stack(self, record: StackRecord) -> None:
        stack, maker = record.stack, self._layer_at(record.layer) if record.layer else None
        if maker:
            self._layers_by_stack[stack] = maker
        # In recovery, keep what was looked up while the app ran: it may have been rebuilt since.
        if self._writer.db.execute("SELECT 1 FROM sites WHERE stack_id = ?", (stack,)).fetchone():
            return
        native: list[sites.Frame] = []
        script: list[sites.Frame] = []
        for module, address in iter_unpack("<QQ", record.tail):
            if module >= FIRST_CODE:
                script.append(self._script_frame(module, address))
                continue
            path, build_id = self._modules.get(module, ("", b""))
            if native or maker or not sites.is_glue(path):
                native += self._frames_at(path, build_id, address)
        frames = scripts.woven(native, script) if script else native
        self._writer.db.executemany(
            "INSERT OR REPLACE INTO _stack_frames VALUES (?, ?, ?)",
            [(stack, depth, frame.symbol) for depth, frame in enumerate(frames)],
        )
        *row, native_location = sites.in_brief(native, script, maker)
        self._writer.db.execute(
            "INSERT INTO sites VALUES (?, ?, ?, ?, ?, ?, ?)", (stack, *row, maker, native_location)
        )

    def describe(self, stack: int) -> tuple[str, str]:
        """A stack's site and location."""
        query = "SELECT site, location FROM sites WHERE stack_id = ?"
        site, location = self._writer.db.execute(query, (stack,)).fetchone() or (None, None)
        return site or "", location or ""

    def _frames_at(self, path: str, build_id: bytes, address: int) -> list[sites.Frame]:
        key = path, build_id, address
        if key not in self._frames:
            binary = self._binary(path, build_id)
            # A return address is just past its call, which may be on another line.
            sources = binary.sources(max(address - 1, 0)) if binary else [(None, None, None)]
            self._frames[key] = [
                self._stored(sites.Frame(*source, storable(path), address), depth < len(sources))
                for depth, source in enumerate(sources, 1)
            ]
        return self._frames[key]

    def _script_frame(self, code: int, offset: int) -> sites.Frame:
        if (code, offset) not in self._script_frames:
            name, file, first_line, table = self._codes[code]
            line = scripts.line_at(offset, first_line, table)
            frame = sites.Frame(name, file, line, sites.SCRIPT_MODULE, offset)
            self._script_frames[code, offset] = self._stored(frame, inlined=False)
        return self._script_frames[code, offset]

    def _stored(self, frame: sites.Frame, inlined: bool) -> sites.Frame:
        row = frame.function, frame.file, frame.line, frame.module or None, signed(frame.offset)
        insert = "INSERT INTO _symbols VALUES (NULL, ?, ?, ?, ?, ?, ?)"
        frame.symbol = self._writer.db.execute(insert, (*row, inlined)).lastrowid or 0
        return frame

    def _binary(self, path: str, build_id: bytes) -> symbols.Binary | None:
        if (path, build_id) not in self._binaries:
            # libc's debug file takes longer to read than most traced tests take to run.
            found = symbols.Binary.open(path, build_id, find_debug_file=not sites.is_runtime(path))
            self._binaries[path, build_id] = found
        return self._binaries[path, build_id]
