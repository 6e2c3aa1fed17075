-- What `waste` has seen. vk_trace/waste/ judges it. A row is written as its object ends, or the run.

-- A resource that was large or long-lived. done: the event by which the app knew its last use to be
-- over. host_until: when the host could last get at it. unreached: a buffer's bytes, if work left most.
-- likeness: equal for those that were created alike. contents: a digest of all that it was given, if
-- it was only read afterwards; NULL if that could not be taken.
-- queue: set if it might share its bytes with others of that queue, but for those in overlaps.
CREATE TABLE _needs (
    id INTEGER PRIMARY KEY, doubt TEXT, role TEXT, done INTEGER, host_until INTEGER, unreached INTEGER,
    likeness INTEGER, contents INTEGER, queue INTEGER, overlaps TEXT
);

-- The room is counted in descriptors, queries or command buffers. No more than `share` of it was needed.
CREATE TABLE _pools (
    id INTEGER PRIMARY KEY, room INTEGER, fullest INTEGER, sets INTEGER, fullest_sets INTEGER, share REAL
);

-- Freed memory, while an exported descriptor of it was open.
CREATE TABLE _pins (id INTEGER PRIMARY KEY, since INTEGER, until INTEGER, stack_id INTEGER);
