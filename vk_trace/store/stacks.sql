-- Where in the source. Symbols are looked up while the app runs, so a trace reads anywhere.

CREATE TABLE _symbols (
    id INTEGER PRIMARY KEY, function TEXT, file TEXT, line INTEGER, module TEXT,
    offset INTEGER, inlined INTEGER
);

CREATE TABLE _stack_frames (
    stack_id INTEGER, depth INTEGER, symbol INTEGER, PRIMARY KEY (stack_id, depth)
) WITHOUT ROWID;

CREATE VIEW stacks ( -- A stack frame. The loader's and other layers' frames are left off the top, unless the call is that layer's own. A Python script's frames stand in place of the interpreter's.
    stack_id,                -- As in the other relations.
    depth,                   -- 0 is the caller of the Vulkan command.
    function,                -- Demangled; NULL in a stripped binary.
    file,                    -- NULL without debug information.
    line,                    -- NULL without debug information.
    module,                  -- The path of the program or library, or `python`.
    offset,                  -- The return address, as in that file; for Python, the offset in the bytecode.
    inlined                  -- 1 if the compiler merged this frame into the next.
) AS
SELECT stack_id, depth, function, file, line, module, offset, inlined
FROM _stack_frames JOIN _symbols ON _symbols.id = symbol;

CREATE TABLE sites ( -- A stack in brief.
    stack_id INTEGER PRIMARY KEY, -- As in the other relations.
    site TEXT,               -- The app's own functions, innermost first, as in `upload < load < main`. It has no lines or addresses, so it survives edits and rebuilds, unless the binary is stripped. It has no Python frames.
    location TEXT,           -- The innermost frame that is not in a system header or a package, as in `upload (ui.c:88)`. A finding's location may be a caller of it.
    file TEXT,               -- The full path of that frame's file.
    line INTEGER,            -- Its line.
    layer TEXT,              -- The name of the layer above ours that made this call for itself, which is then also the site. NULL for the app's calls.
    native_location TEXT     -- Where the location is a line of Python: the one that the machine's frames alone would give.
);

CREATE TABLE layers ( -- Another layer that was in the chain.
    name TEXT,               -- From its manifest, or else the name of its library.
    module TEXT,             -- The path of its library.
    position TEXT            -- above, nearer the app, or below, where it cannot be told from the driver.
);
