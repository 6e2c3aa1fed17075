-- What went wrong.

CREATE TABLE _violations (
    key TEXT PRIMARY KEY, rule TEXT, severity TEXT, blame TEXT, vuid TEXT, message TEXT,
    advice TEXT, count INTEGER, suppressed INTEGER, seq INTEGER, time_ns INTEGER,
    thread INTEGER, command TEXT, stack_id INTEGER
);

CREATE VIEW violations ( -- One rule broken at one site. A driver's are grouped by command.
    rule,                    -- Its id: see `vk-trace rules`.
    severity,                -- error, warning or performance.
    blame,                   -- Who can fix it: app, allocator, driver, loader, or layer for one above ours.
    vuid,                    -- The specification's id, where it has one.
    message,                 -- What happened, the first time.
    advice,                  -- What to do.
    count,                   -- How many times.
    suppressed,              -- 1 if the suppress setting covers it.
    seq,                     -- The first event that broke it, or else the next event.
    time_ns,                 -- When that was.
    frame,                   -- In which frame.
    thread,                  -- On which thread.
    command,                 -- In which command.
    stack_id,                -- The call; for a leak, the creation; for a bad host allocation, the app's callback.
    site,                    -- As in sites.
    location,                -- As in sites.
    layer                    -- With that blame, the layer's name.
) AS
SELECT rule, severity, blame, nullif(vuid, ''), message, advice, count, suppressed, broken.seq,
       time_ns, (SELECT frame FROM _frames WHERE seq >= broken.seq ORDER BY seq), thread,
       nullif(command, ''), nullif(broken.stack_id, 0), site, location,
       iif(blame = 'layer', layer, NULL)
FROM _violations AS broken LEFT JOIN sites USING (stack_id);

CREATE TABLE _causes (
    key TEXT, call_stack INTEGER, made_stack INTEGER, object_id INTEGER, count INTEGER,
    seq INTEGER, message TEXT, earlier_stack INTEGER, use_stack INTEGER,
    PRIMARY KEY (key, call_stack, made_stack)
);

CREATE VIEW violation_causes ( -- The share of a violation that comes from one stack and, if it is about a buffer or image, from those made at one stack.
    rule,                    -- As in violations.
    violation_seq,           -- With the rule and the next column, this picks the row of violations.
    violation_stack_id,      -- As stack_id there.
    stack_id,                -- As in violations.
    object_id,               -- The first such buffer or image, in resources.
    object_stack_id,         -- Where they were created.
    count,                   -- How many times.
    seq,                     -- As in violations.
    message,                 -- What happened, the first time.
    earlier_stack_id,        -- The call that it collides with, such as a submit, a free or the map of the pointer.
    use_stack_id             -- Under `sanitize`: the recorded command that uses it.
) AS
SELECT rule, broken.seq, nullif(broken.stack_id, 0), nullif(call_stack, 0), nullif(object_id, 0),
       nullif(made_stack, 0), cause.count, cause.seq, cause.message, nullif(earlier_stack, 0),
       nullif(use_stack, 0)
FROM _causes AS cause JOIN _violations AS broken USING (key);

CREATE VIEW leaks ( -- Objects of one type from one line of one site, never destroyed. Other layers' own are left out.
    kind,                    -- leaked if the device or instance was destroyed first; at_exit if the process ended first, which is legal unless it crashed. A running or incomplete trace has no at_exit rows.
    type,                    -- Such as VkBuffer.
    count,                   -- How many.
    bytes,                   -- Their device memory: 0 unless the type is VkDeviceMemory.
    bound_bytes,             -- For buffers and images, the memory that they were bound to.
    host_bytes,              -- The live host allocations that they own.
    site,                    -- As in sites.
    location,                -- As in sites.
    stack_id,                -- Where one of them was created.
    names                    -- Their debug names, comma-separated.
) AS
WITH survivors AS (
    SELECT id, type, name, stack_id, CASE fate WHEN 1 THEN 'leaked' ELSE 'at_exit' END AS kind
    FROM _lives
    WHERE destroyed_seq IS NULL
      AND (fate = 1 OR fate = 0 AND (SELECT status FROM trace) IN ('complete', 'recovered'))
      AND coalesce(stack_id, 0) NOT IN (SELECT stack_id FROM sites WHERE layer NOT NULL)
), bound AS (
    SELECT object_id AS id, sum(size) AS bytes FROM _bindings
    WHERE object_id IN (SELECT id FROM survivors) AND NOT end_seq GROUP BY 1
), owned AS (
    SELECT owner AS id, sum(size) AS bytes FROM _host_allocations WHERE end_seq = 0 GROUP BY 1
)
SELECT kind, type, count(*), coalesce(sum(_allocations.size), 0), coalesce(sum(bound.bytes), 0),
       coalesce(sum(owned.bytes), 0), site, location, min(stack_id), group_concat(DISTINCT name)
FROM survivors
LEFT JOIN _allocations USING (id)
LEFT JOIN bound USING (id)
LEFT JOIN owned USING (id)
LEFT JOIN sites USING (stack_id)
GROUP BY kind, type, site, location;

CREATE TABLE _faults (number INTEGER PRIMARY KEY, seq INTEGER, time_ns INTEGER, origin INTEGER);

CREATE VIEW faults ( -- A call that the `fail` setting made fail.
    number,                  -- Which call of its kind, from 1.
    seq,                     -- The next event.
    time_ns,                 -- When.
    thread,                  -- The kernel's id of the thread.
    command,                 -- The command that it was in.
    stack_id                 -- Where.
) AS
SELECT number, seq, time_ns, thread, nullif(name, ''), nullif(stack_id, 0)
FROM _faults
LEFT JOIN _origins ON _origins.id = origin
LEFT JOIN _commands ON _commands.id = command_id;

-- Failed allocations and memory operations have rows elsewhere, and are not repeated here.
CREATE TABLE _failures (number INTEGER PRIMARY KEY, seq INTEGER, time_ns INTEGER, origin INTEGER, result INTEGER);

CREATE VIEW failed_calls ( -- A create, allocate, map, flush, invalidate or bind that returned an error, or any command that found the device lost.
    seq,                     -- Its event, or the next event if it has none.
    time_ns,                 -- When.
    frame,                   -- In which frame.
    command,                 -- Such as vkAllocateMemory.
    result,                  -- Such as VK_ERROR_OUT_OF_DEVICE_MEMORY.
    size,                    -- Bytes, for an allocation or a map.
    heap,                    -- For an allocation or a map.
    thread,                  -- The kernel's id of the thread.
    stack_id                 -- Where.
) AS
WITH failed (seq, time_ns, origin, code, size, heap) AS (
    SELECT seq, time_ns, origin, result, size, heap FROM _allocations JOIN _objects USING (id)
    WHERE result < 0
    UNION ALL
    SELECT seq, time_ns, origin, op.result, op.size, heap
    FROM _operations AS op JOIN _allocations ON id = allocation_id WHERE op.result < 0
    UNION ALL
    SELECT seq, time_ns, origin, result, NULL, NULL FROM _failures
)
SELECT failed.seq, time_ns, (SELECT frame FROM _frames WHERE seq >= failed.seq ORDER BY seq),
       _commands.name, coalesce(_results.name, failed.code), size, nullif(heap, -1), thread,
       nullif(stack_id, 0)
FROM failed
LEFT JOIN _origins ON _origins.id = origin
LEFT JOIN _commands ON _commands.id = command_id
LEFT JOIN _results USING (code);

CREATE TABLE unchecked ( -- Something that the run used, and that some rules could not follow in full.
    subject TEXT,            -- What it is, such as mapping.
    reason TEXT,             -- Why.
    rules TEXT,              -- The ids of the rules that may have missed something, comma-separated.
    remainder TEXT,          -- What is still checked, or how to get the rest.
    count INTEGER,           -- How many times.
    stack_id INTEGER,        -- Where, the first time.
    PRIMARY KEY (subject, reason)
);
