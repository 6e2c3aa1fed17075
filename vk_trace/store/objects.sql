-- Objects. A failed vkAllocateMemory has a row here with handle 0.
-- fate: 0 ordinary, 1 leaked, 2 goes with its parent and cannot be destroyed alone.

CREATE TABLE _objects (
    id INTEGER PRIMARY KEY, handle INTEGER, name TEXT DEFAULT '', parent_id INTEGER,
    fate INTEGER DEFAULT 0, seq INTEGER, time_ns INTEGER, origin INTEGER,
    end_seq INTEGER, end_ns INTEGER, end_origin INTEGER, copies INTEGER DEFAULT 1
);

-- Never on the right of a LEFT JOIN: SQLite would first copy all of it, for every query.
CREATE VIEW _lives AS
SELECT item.id, maker.creates AS type, item.handle, nullif(item.name, '') AS name,
       nullif(item.parent_id, 0) AS parent_id, item.fate, item.copies,
       maker.name AS command, made.thread, nullif(made.stack_id, 0) AS stack_id,
       item.seq AS created_seq, item.time_ns AS created_ns,
       (SELECT frame FROM _frames WHERE seq >= item.seq ORDER BY seq) AS created_frame,
       nullif(item.end_seq, 0) AS destroyed_seq,
       CASE WHEN item.end_seq THEN item.end_ns END AS destroyed_ns,
       (SELECT frame FROM _frames WHERE seq >= nullif(item.end_seq, 0) ORDER BY seq) AS destroyed_frame,
       ended.thread AS destroyed_thread, ender.name AS destroyed_command,
       nullif(ended.stack_id, 0) AS destroyed_stack_id
FROM _objects AS item
LEFT JOIN _origins AS made ON made.id = item.origin
LEFT JOIN _commands AS maker ON maker.id = made.command_id
LEFT JOIN _origins AS ended ON ended.id = item.end_origin
LEFT JOIN _commands AS ender ON ender.id = ended.command_id;

CREATE VIEW objects ( -- A Vulkan object of any type, pooled ones and swapchain images too.
    id,                      -- Ours, and never reused. Device memory has the same id in device_allocations.
    type,                    -- Such as VkBuffer.
    handle,                  -- The driver's, in hexadecimal. It may be reused.
    name,                    -- Its last debug name.
    parent_id,               -- Its pool, swapchain, device or instance.
    leaked,                  -- 1 if it was alive when its device or instance was destroyed.
    command,                 -- The command that created it.
    thread,                  -- The kernel's id of the thread that did.
    stack_id,                -- Where.
    created_seq,             -- The event that created it.
    created_ns,              -- When.
    created_frame,           -- In which frame.
    destroyed_seq,           -- The event that destroyed it; NULL while it is alive, or if it leaked.
    destroyed_ns,            -- When.
    destroyed_frame,         -- In which frame.
    destroyed_thread,        -- On which thread.
    destroyed_command,       -- In which command; for a pooled object it may be the pool's.
    destroyed_stack_id,      -- Where.
    copies                   -- How many equal ones it stands for. Always 1 unless trace.detail is summary.
) AS
SELECT id, type, printf('0x%x', handle), name, parent_id, fate = 1, command, thread, stack_id,
       created_seq, created_ns, created_frame, destroyed_seq, destroyed_ns, destroyed_frame,
       destroyed_thread, destroyed_command, destroyed_stack_id, copies
FROM _lives WHERE handle != 0;
