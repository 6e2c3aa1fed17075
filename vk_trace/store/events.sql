-- Everything, in order.

CREATE VIEW events ( -- One thing that happened. On a large trace, the other relations are much faster.
    seq,                     -- Its place in the order, from 1. A release comes before any reuse of its handle or address.
    time_ns,                 -- When.
    thread,                  -- The kernel's id of the thread.
    frame,                   -- In which frame.
    kind,                    -- create, destroy, allocate, free, bind, unbind (sparse), an op of memory_operations, host_allocate, host_reallocate, host_free, internal, submit or present.
    command,                 -- The command that the thread was in.
    size,                    -- Bytes, where there are any.
    object_id,               -- The object or allocation; for a host allocation, its owner.
    stack_id,                -- Where, if a stack was taken.
    copies                   -- As in objects.
) AS
WITH happenings (seq, time_ns, origin, kind, size, object_id, copies) AS (
    SELECT seq, time_ns, origin, iif(size IS NULL, 'create', 'allocate'), size, id, copies
    FROM _objects LEFT JOIN _allocations USING (id)
    UNION ALL
    SELECT end_seq, end_ns, end_origin, iif(size IS NULL, 'destroy', 'free'), size, id, copies
    FROM _objects LEFT JOIN _allocations USING (id) WHERE end_seq > seq
    UNION ALL
    SELECT seq, time_ns, origin, 'bind', size, object_id, copies FROM _bindings
    UNION ALL
    SELECT end_seq, end_ns, end_origin, 'unbind', size, object_id, copies FROM _bindings WHERE end_seq
    UNION ALL
    SELECT seq, raw.time_ns, origin, op, raw.size, raw.allocation_id, raw.copies
    FROM _operations AS raw JOIN memory_operations USING (seq)
    UNION ALL
    SELECT seq, time_ns, origin, iif(replaced, 'host_reallocate', 'host_allocate'), size, owner, copies
    FROM _host_allocations LEFT JOIN _host_sites ON id = site LEFT JOIN _reallocations USING (seq)
    UNION ALL
    SELECT end_seq, end_ns, end_origin, 'host_free', size, owner, copies FROM _host_allocations WHERE end_seq > seq
    UNION ALL
    SELECT seq, time_ns, origin, 'internal', size, NULL, 1 FROM _notifications
    UNION ALL
    SELECT seq, time_ns, origin, NULL, NULL, NULL, 1 FROM _queue_calls
)
SELECT it.seq, time_ns, thread, (SELECT frame FROM _frames WHERE seq >= it.seq ORDER BY seq),
       coalesce(kind, iif(name LIKE '%Present%', 'present', 'submit')), nullif(name, ''),
       size, object_id, nullif(stack_id, 0), copies
FROM happenings AS it
LEFT JOIN _origins ON _origins.id = origin
LEFT JOIN _commands ON _commands.id = command_id
ORDER BY it.seq;
