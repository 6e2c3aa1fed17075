-- The run and its frames. Names that start with _ are private and may change in any release.

CREATE TABLE trace ( -- The run. One row.
    command TEXT,            -- The process's command line.
    pid INTEGER,             -- Its process id.
    started TEXT,            -- When tracing began, in UTC.
    duration_ns INTEGER,     -- The time of the last event.
    events INTEGER,          -- The last seq.
    version TEXT,            -- The version of vk-trace.
    recorder TEXT,           -- embedded or worker.
    status TEXT,             -- running; complete; recovered (the process ended without calling exit, and every call that had returned is here); or incomplete (events are missing).
    reason TEXT,             -- Why it is incomplete.
    failed_handlers TEXT,    -- The user's handlers that raised or were killed, and so missed events. One a line.
    ended_in TEXT,           -- With `fail`: the command that the failed thread was in when the process died.
    output TEXT,             -- The setting.
    host TEXT,               -- The setting.
    stacks INTEGER,          -- The setting.
    on_violation TEXT,       -- The setting.
    suppress TEXT,           -- The setting.
    handlers TEXT,           -- The setting.
    profile TEXT,            -- The setting.
    fail TEXT,               -- The setting.
    guard TEXT,              -- The setting.
    recorder_reason TEXT,    -- Why a worker recorded it, such as `chromium replaces close`.
    exit_status INTEGER,     -- What the process exited with. NULL if a signal ended it, or if that is unknown.
    signal INTEGER,          -- The number of the signal that ended it, if one did and that is known.
    detail TEXT,             -- The setting. In a summary, one row stands for several: see objects.copies.
    sanitize TEXT,           -- The setting.
    loader TEXT,             -- The setting.
    guarding INTEGER,        -- Under `sanitize`: 1 if pages around mappings were closed, and the layer saw no fault elsewhere.
    waste TEXT               -- The setting.
);

CREATE TABLE metrics ( -- A figure. Host figures are absent with host=off, and growth while running.
    name TEXT PRIMARY KEY,   -- Such as device.peak_bytes.
    value NUMERIC,           -- Bytes, a count, or either per frame.
    seq INTEGER              -- For a peak: the event that first reached it.
) WITHOUT ROWID;

CREATE TABLE timeline ( -- A running total that changed since its last sample. Long runs are sampled less often.
    series TEXT,             -- Bytes in device, heap.N, device.mapped, resources, host or host.SCOPE; the number in device.count or objects.
    seq INTEGER,             -- The last event before the sample.
    time_ns INTEGER,         -- When.
    value INTEGER,           -- The total then.
    peak INTEGER,            -- The highest that it was since the last sample.
    PRIMARY KEY (series, seq)
) WITHOUT ROWID;

-- The model as of one place in the journal, in parts, to recover from. Empty once the trace is closed.
CREATE TABLE _checkpoint (position INTEGER, state BLOB);

CREATE TABLE _commands (id INTEGER PRIMARY KEY, name TEXT, creates TEXT);
CREATE TABLE _results (code INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE _flag_names (kind TEXT, bit INTEGER, name TEXT, PRIMARY KEY (kind, bit)) WITHOUT ROWID;

-- Busy tables name a thread, command and stack with one small number.
CREATE TABLE _origins (id INTEGER PRIMARY KEY, thread INTEGER, command_id INTEGER, stack_id INTEGER);

CREATE TABLE _queue_calls (seq INTEGER PRIMARY KEY, time_ns INTEGER, origin INTEGER);

-- Keyed by the seq that ends the frame, so an event's frame is the first row at or after its seq.
-- A last row, with the largest seq and no time, stands for the frame that is still open.
CREATE TABLE _frames (
    seq INTEGER PRIMARY KEY, frame INTEGER, time_ns INTEGER, by_present INTEGER,
    device_bytes INTEGER, host_bytes INTEGER, objects INTEGER,
    rss INTEGER, heap_budget INTEGER, heap_usage INTEGER, resource_bytes INTEGER
);

CREATE VIEW frames ( -- A frame: a present, or a queue submit if the app never presents.
    frame,                   -- From 0. What follows the last frame has the next number, and no row.
    seq,                     -- The present or submit that ends it.
    time_ns,                 -- When it ended.
    kind,                    -- present or submit.
    device_bytes,            -- Device memory alive then.
    host_bytes,              -- Host allocations alive then.
    objects,                 -- Objects alive then.
    rss,                     -- The process's resident bytes, where sampled. An embedded recorder is part of it.
    heap_budget,             -- The budgets of the device's heaps together, where sampled.
    heap_usage,              -- The driver's figure for their use, where sampled.
    resource_bytes,          -- Device memory under buffers and images then, aliased ranges counted once.
    stack_id                 -- Where the present or submit was called.
) AS
SELECT frame, seq, time_ns, CASE WHEN by_present THEN 'present' ELSE 'submit' END,
       device_bytes, host_bytes, objects, nullif(rss, 0), nullif(heap_budget, 0),
       CASE WHEN heap_budget THEN heap_usage END, resource_bytes,
       (SELECT nullif(stack_id, 0) FROM _queue_calls JOIN _origins ON id = origin WHERE seq = _frames.seq)
FROM _frames WHERE time_ns IS NOT NULL;

CREATE TABLE _marks (number INTEGER PRIMARY KEY, name TEXT, seq INTEGER, time_ns INTEGER);

CREATE VIEW marks ( -- A moment named by `vk-trace mark`, or by a queue label of the app's. It is not an event.
    name,                    -- Without the label's prefix. Several marks may have the same.
    seq,                     -- The last event before it.
    time_ns,                 -- When.
    frame                    -- In which frame.
) AS
SELECT name, seq, time_ns, (SELECT frame FROM _frames WHERE seq > _marks.seq ORDER BY seq)
FROM _marks ORDER BY number;

CREATE TABLE _moments (seq INTEGER PRIMARY KEY);

CREATE VIEW moments ( -- The end of a frame, a mark or, in a summary, a peak of the process or of one thread. At these, a row's copies were all alive or none was.
    seq                      -- The last event before it.
) AS
SELECT seq FROM _frames WHERE time_ns IS NOT NULL UNION SELECT seq FROM _moments UNION SELECT seq FROM _marks;

CREATE TABLE unfinished_calls ( -- The command that a thread was in when the process ended without calling exit.
    thread INTEGER PRIMARY KEY, -- The kernel's id of the thread.
    command TEXT,            -- Such as vkQueueSubmit.
    stack_id INTEGER         -- Where, if the command is one that takes a stack.
);
