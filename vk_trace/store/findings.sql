-- What went wrong.

CREATE TABLE _violations (
    key TEXT PRIMARY KEY, rule TEXT, severity TEXT, blame TEXT, vuid TEXT, message TEXT,
    advice TEXT, count INTEGER, suppressed INTEGER, seq INTEGER, time_ns INTEGER,
    thread INTEGER, command TEXT, stack_id INTEGER
);

CREATE VIEW violations ( -- One rule broken at one site. A driver's are grouped by command.
    rule,                    -- Its id: see `vk-trace rules`.
    severity,                -- error, warning or performance.
    blame,                   -- Who can fix it: app, allocator, driver, or layer for one above ours.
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
    stack_id,                -- The call; for a leak, the creation; for a bad block, the app's callback.
    site,                    -- As in sites.
    location,                -- As in sites.
    layer                    -- With that blame, the layer's name.
) AS
SELECT rule, severity, blame, nullif(vuid, ''), message, advice, count, suppressed, broken.seq,
       time_ns, (SELECT frame FROM _frames WHERE seq >= broken.seq ORDER BY seq), thread,
       nullif(command, ''), nullif(broken.stack_id, 0), site, location,
       iif(blame = 'layer', layer, NULL)
FROM _violations AS broken LEFT JOIN sites USING (stack_id);

CREATE VIEW leaks ( -- Objects of one type from one line of one site, never destroyed. Other layers' own are left out.
    kind,                    -- leaked if the device or instance was destroyed first; at_exit if the app just ended, which is legal. A running or incomplete trace has no at_exit rows.
    type,                    -- Such as VkBuffer.
    count,                   -- How many.
    bytes,                   -- Their device memory: 0 unless the type is VkDeviceMemory.
    bound_bytes,             -- For buffers and images, the memory that they were bound to.
    host_bytes,              -- The live host blocks that they own.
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
    WHERE object_id IN (SELECT id FROM survivors) GROUP BY 1
), owned AS (
    SELECT owner AS id, sum(size) AS bytes FROM _host_blocks WHERE end_seq = 0 GROUP BY 1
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
