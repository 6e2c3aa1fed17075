-- Host memory. This is most of a trace, so a host allocation is one narrow row for both of its events.

CREATE TABLE _host_sites (
    id INTEGER PRIMARY KEY, origin INTEGER, scope TEXT, alignment INTEGER, allocator TEXT
);

CREATE TABLE _host_allocations (
    seq INTEGER PRIMARY KEY, time_ns INTEGER, site INTEGER, size INTEGER, address INTEGER,
    owner INTEGER, end_seq INTEGER, end_ns INTEGER, end_origin INTEGER, copies INTEGER DEFAULT 1
);

CREATE TABLE _reallocations (seq INTEGER PRIMARY KEY, replaced INTEGER);

CREATE VIEW host_allocations ( -- What an allocation or reallocation callback returned. A failed one is destroyed as it is created.
    id,                      -- Ours, and never reused.
    size,                    -- Bytes asked for.
    alignment,               -- As asked for.
    scope,                   -- command, object, cache, device or instance.
    allocator,               -- app if the app's functions served it, its parent's included; injected if the layer's did.
    failed,                  -- 1 if the callback returned NULL.
    address,                 -- In hexadecimal.
    command,                 -- The command that the thread was in; NULL between commands.
    object_id,               -- Its owner: the object being created (the first, of several), the command buffer, pool or cache, or else the device or instance. NULL if the create failed.
    replaced_id,             -- For a reallocation, the one that it replaced.
    thread,                  -- The kernel's id of the thread.
    stack_id,                -- Where its owner was created.
    created_seq,             -- The event of the callback.
    created_ns,              -- When.
    created_frame,           -- In which frame.
    destroyed_seq,           -- The event that freed or replaced it; NULL while it is alive.
    destroyed_ns,            -- When.
    destroyed_frame,         -- In which frame.
    destroyed_thread,        -- On which thread; NULL if the loader freed it above the layer.
    destroyed_command,       -- In which command.
    copies                   -- As in objects.
) AS
SELECT host.seq, size, alignment, scope, allocator, address = 0, printf('0x%x', address),
       nullif(maker.name, ''), CASE WHEN owner.handle THEN owner.id END, replaced, made.thread,
       nullif(owner_made.stack_id, 0), host.seq, host.time_ns,
       (SELECT frame FROM _frames WHERE seq >= host.seq ORDER BY seq),
       nullif(host.end_seq, 0), CASE WHEN host.end_seq THEN host.end_ns END,
       (SELECT frame FROM _frames WHERE seq >= nullif(host.end_seq, 0) ORDER BY seq),
       ended.thread, nullif(ender.name, ''), host.copies
FROM _host_allocations AS host
LEFT JOIN _host_sites AS site ON site.id = host.site
LEFT JOIN _origins AS made ON made.id = site.origin
LEFT JOIN _commands AS maker ON maker.id = made.command_id
LEFT JOIN _objects AS owner ON owner.id = host.owner
LEFT JOIN _origins AS owner_made ON owner_made.id = owner.origin
LEFT JOIN _reallocations ON _reallocations.seq = host.seq
LEFT JOIN _origins AS ended ON ended.id = host.end_origin
LEFT JOIN _commands AS ender ON ender.id = ended.command_id;

CREATE TABLE _notifications (
    seq INTEGER PRIMARY KEY, time_ns INTEGER, origin INTEGER, size INTEGER, scope TEXT
);

CREATE VIEW internal_allocations ( -- A notification of memory that the driver took or gave back by itself.
    seq,                     -- Its event.
    time_ns,                 -- When.
    frame,                   -- In which frame.
    size,                    -- Bytes; negative for a free.
    scope,                   -- As in host_allocations.
    command,                 -- The command that the thread was in.
    thread                   -- The kernel's id of the thread.
) AS
SELECT note.seq, time_ns, (SELECT frame FROM _frames WHERE seq >= note.seq ORDER BY seq),
       size, scope, nullif(name, ''), thread
FROM _notifications AS note
LEFT JOIN _origins ON _origins.id = origin
LEFT JOIN _commands ON _commands.id = command_id;

CREATE VIEW host_totals ( -- The host allocations of one scope from one command. Much faster than grouping host_allocations.
    scope,                   -- As in host_allocations.
    command,                 -- As in host_allocations.
    blocks,                  -- How many, failed ones aside.
    bytes                    -- Their sizes together, freed or not.
) AS
WITH by_site AS (
    SELECT site, sum(copies) AS blocks, sum(size * copies) AS bytes FROM _host_allocations
    WHERE address GROUP BY site
)
SELECT scope, nullif(name, ''), sum(blocks), sum(bytes)
FROM by_site
JOIN _host_sites ON _host_sites.id = site
JOIN _origins ON _origins.id = origin
JOIN _commands ON _commands.id = command_id
GROUP BY scope, name;
