"""Handlers that turn the journal's stacks into rows."""

from __future__ import annotations

import os
from struct import iter_unpack

from vk_trace.journal import C
from vk_trace.model.rows import signed
from vk_trace.symbols import scripts, sites
from vk_trace.symbols.layers import layer_name
from vk_trace.text import storable

TYPE_CHECKING = False
if TYPE_CHECKING:
    import sqlite3

    from vk_trace.symbols.dwarf import Binary

    Modules = dict[int, tuple[str, bytes]]  # path and build id
    Codes = dict[int, tuple[str, str, int, bytes]]  # name, file, first line and line table


class StackHandlers:
    def __init__(
        self,
        modules: Modules,
        codes: Codes,
        layers_by_stack: dict[int, str],
        db: sqlite3.Connection,
    ) -> None:
        self._codes = codes
        self._layers_by_stack = layers_by_stack
        self._modules = modules
        self._db = db
        self._binaries: dict[tuple[str, bytes], Binary | None] = {}
        self._frames: dict[tuple[str, bytes, int], list[sites.Frame]] = {}
        self._script_frames: dict[tuple[int, int], sites.Frame] = {}

    def on_module(self, module: int, build_id_size: int, build_id: bytes, tail: bytes) -> None:
        self._modules[module] = os.fsdecode(tail), build_id[:build_id_size]

    def on_code(
        self,
        code: int,
        first_line: int,
        name_size: int,
        file_size: int,
        name_width: int,
        file_width: int,
        tail: bytes,
    ) -> None:
        name = scripts.decoded(tail[:name_size], name_width)
        file = scripts.decoded(tail[name_size : name_size + file_size], file_width)
        self._codes[code] = name, file, first_line, tail[name_size + file_size :]

    def on_layer(self, module: int, is_above: int) -> None:
        path = self._modules[module][0]
        if not self._layer_at(module):
            row = storable(layer_name(path)), storable(path), "above" if is_above else "below"
            self._db.execute("INSERT INTO layers VALUES (?, ?, ?)", row)

    def _layer_at(self, module: int) -> str | None:
        query = "SELECT name FROM layers WHERE module = ?"
        found = self._db.execute(query, (storable(self._modules[module][0]),)).fetchone()
        return str(found[0]) if found else None

    def on_stack(self, stack: int, layer: int, tail: bytes) -> None:
        maker = self._layer_at(layer) if layer else None
        if maker:
            self._layers_by_stack[stack] = maker
        # In recovery, keep what was looked up while the app ran: it may have been rebuilt since.
        if self._db.execute("SELECT 1 FROM sites WHERE stack_id = ?", (stack,)).fetchone():
            return
        native: list[sites.Frame] = []
        script: list[sites.Frame] = []
        for module, address in iter_unpack("<QQ", tail):
            if module >= C.FIRST_CODE:
                script.append(self._script_frame(module, address))
                continue
            path, build_id = self._modules.get(module, ("", b""))
            if native or maker or not sites.is_glue(path):
                native += self._frames_at(path, build_id, address)
        frames = scripts.woven(native, script) if script else native
        self._db.executemany(
            "INSERT OR REPLACE INTO _stack_frames VALUES (?, ?, ?)",
            [(stack, depth, frame.symbol) for depth, frame in enumerate(frames)],
        )
        *row, native_location = sites.in_brief(native, script, maker)
        self._db.execute(
            "INSERT INTO sites VALUES (?, ?, ?, ?, ?, ?, ?)", (stack, *row, maker, native_location)
        )

    def describe(self, stack: int) -> tuple[str, str]:
        """A stack's site and location."""
        query = "SELECT site, location FROM sites WHERE stack_id = ?"
        site, location = self._db.execute(query, (stack,)).fetchone() or (None, None)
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
            frame = sites.Frame(name, file, line, scripts.MODULE, offset)
            self._script_frames[code, offset] = self._stored(frame, inlined=False)
        return self._script_frames[code, offset]

    def _stored(self, frame: sites.Frame, inlined: bool) -> sites.Frame:
        row = frame.function, frame.file, frame.line, frame.module or None, signed(frame.offset)
        insert = "INSERT INTO _symbols VALUES (NULL, ?, ?, ?, ?, ?, ?)"
        frame.symbol = self._db.execute(insert, (*row, inlined)).lastrowid or 0
        return frame

    def _binary(self, path: str, build_id: bytes) -> Binary | None:
        if (path, build_id) not in self._binaries:
            from vk_trace.symbols.dwarf import Binary

            # libc's debug file takes longer to read than most traced tests take to run.
            found = Binary.open(path, build_id, find_debug_file=not sites.is_runtime(path))
            self._binaries[path, build_id] = found
        return self._binaries[path, build_id]
