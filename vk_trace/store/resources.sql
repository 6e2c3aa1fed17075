-- Buffers and images, and the memory under them.

CREATE TABLE _resources (
    id INTEGER PRIMARY KEY, size INTEGER, usage INTEGER, heap INTEGER, format TEXT DEFAULT '',
    width INTEGER DEFAULT 0, height INTEGER DEFAULT 0, depth INTEGER DEFAULT 0,
    mips INTEGER DEFAULT 0, layers INTEGER DEFAULT 0, samples INTEGER DEFAULT 0,
    first_use INTEGER DEFAULT 0, last_use INTEGER DEFAULT 0, last_use_stack INTEGER DEFAULT 0
);

CREATE VIEW resources ( -- A buffer or an image. A swapchain's images have no size, usage or shape.
    id,                      -- In objects.
    type,                    -- VkBuffer or VkImage.
    name,                    -- Its last debug name.
    size,                    -- Bytes that it requires. A sparse one occupies only its bindings.
    usage,                   -- Its usage flags, such as TRANSFER_DST|SAMPLED.
    heap,                    -- Of the memory that it was first bound to; NULL if it never was.
    format,                  -- Of an image, such as R8G8B8A8_UNORM.
    width,                   -- Of an image.
    height,                  -- Of an image.
    depth,                   -- Of an image.
    mips,                    -- Of an image: mipLevels.
    layers,                  -- Of an image: arrayLayers.
    samples,                 -- Of an image: samples for each texel.
    thread,                  -- The kernel's id of the thread that created it.
    stack_id,                -- Where.
    created_seq,             -- The event that created it.
    created_ns,              -- When.
    created_frame,           -- In which frame.
    destroyed_seq,           -- The event that destroyed it; NULL while it is alive, or if it leaked.
    destroyed_ns,            -- When.
    destroyed_frame,         -- In which frame.
    destroyed_stack_id,      -- Where.
    copies,                  -- As in objects.
    first_used_frame,        -- Under `sanitize` or `waste`: the first frame whose work was seen to read or write it. NULL if none was, but see unchecked.
    last_used_frame,         -- The last such frame.
    last_used_stack_id       -- The command that used it last, or the present.
) AS
SELECT id, type, name, nullif(size, 0),
       (SELECT group_concat(_flag_names.name, '|') FROM _flag_names WHERE kind = type AND bit & usage),
       nullif(heap, -1), nullif(format, ''), nullif(width, 0), nullif(height, 0), nullif(depth, 0),
       nullif(mips, 0), nullif(layers, 0), nullif(samples, 0), thread, stack_id,
       created_seq, created_ns, created_frame,
       destroyed_seq, destroyed_ns, destroyed_frame, destroyed_stack_id, copies,
       (SELECT frame FROM _frames WHERE seq >= nullif(first_use, 0) ORDER BY seq),
       (SELECT frame FROM _frames WHERE seq >= nullif(last_use, 0) ORDER BY seq),
       nullif(last_use_stack, 0)
FROM _resources JOIN _lives USING (id);

-- The end is set only where a later sparse bind replaced it.
CREATE TABLE _bindings (
    seq INTEGER PRIMARY KEY, time_ns INTEGER, origin INTEGER, object_id INTEGER,
    allocation_id INTEGER, offset INTEGER, size INTEGER, usage INTEGER,
    end_seq INTEGER DEFAULT 0, end_ns INTEGER DEFAULT 0, end_origin INTEGER DEFAULT 0,
    copies INTEGER DEFAULT 1
);

CREATE VIEW bindings ( -- A buffer or image bound to memory. A sparse one has a row for each run of pages; where a later bind replaces part of a run, what is left gets new rows.
    object_id,               -- The buffer or image, in objects.
    allocation_id,           -- In device_allocations.
    offset,                  -- From the allocation's start.
    size,                    -- Bytes that the resource requires, or those of the run.
    usage,                   -- Its usage flags, such as TRANSFER_DST|SAMPLED.
    command,                 -- The command, such as vkBindImageMemory2.
    thread,                  -- The kernel's id of the calling thread.
    stack_id,                -- Where.
    created_seq,             -- The event of the bind.
    created_ns,              -- When.
    created_frame,           -- In which frame.
    destroyed_seq,           -- The event that destroyed the resource, freed the memory or replaced the bind, whichever came first.
    destroyed_ns,            -- When.
    destroyed_frame,         -- In which frame.
    object_type,             -- VkBuffer or VkImage.
    object_stack_id,         -- Where the resource was created.
    copies                   -- As in objects.
) AS
WITH with_end AS (
    SELECT bind.*, resource.origin AS made,
           CASE WHEN bind.end_seq THEN bind.end_seq
                WHEN NOT memory.end_seq OR resource.end_seq BETWEEN 1 AND memory.end_seq
                THEN nullif(resource.end_seq, 0) ELSE memory.end_seq END AS gone_seq,
           CASE WHEN bind.end_seq THEN bind.end_ns
                WHEN NOT memory.end_seq OR resource.end_seq BETWEEN 1 AND memory.end_seq
                THEN resource.end_ns ELSE memory.end_ns END AS gone_ns
    FROM _bindings AS bind
    JOIN _objects AS resource ON resource.id = object_id
    JOIN _objects AS memory ON memory.id = allocation_id
)
SELECT object_id, allocation_id, offset, size,
       (SELECT group_concat(name, '|') FROM _flag_names WHERE kind = maker.creates AND bit & usage),
       binder.name, bound.thread, nullif(bound.stack_id, 0), bind.seq, bind.time_ns,
       (SELECT frame FROM _frames WHERE seq >= bind.seq ORDER BY seq),
       gone_seq, CASE WHEN gone_seq THEN gone_ns END,
       (SELECT frame FROM _frames WHERE seq >= gone_seq ORDER BY seq),
       maker.creates, nullif(created.stack_id, 0), bind.copies
FROM with_end AS bind
LEFT JOIN _origins AS bound ON bound.id = origin
LEFT JOIN _commands AS binder ON binder.id = bound.command_id
LEFT JOIN _origins AS created ON created.id = made
LEFT JOIN _commands AS maker ON maker.id = created.command_id;

CREATE VIEW blocks ( -- An allocation that the app divides among resources. One with a single small resource counts if it is like one that has several.
    id                       -- In device_allocations.
) AS
WITH shared AS (
    SELECT id, memory_type, size FROM (
        SELECT allocation_id AS id FROM _bindings GROUP BY 1 HAVING min(object_id) != max(object_id)
    ) JOIN _allocations USING (id)
), smallest AS (
    SELECT memory_type, min(size) AS size FROM shared GROUP BY 1
)
SELECT id FROM shared
UNION
SELECT id FROM smallest CROSS JOIN _bindings AS bind CROSS JOIN _allocations AS memory
WHERE id = allocation_id AND memory.memory_type = smallest.memory_type AND memory.size >= smallest.size
GROUP BY id HAVING sum(bind.size) <= memory.size / 2;
