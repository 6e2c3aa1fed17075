-- Devices and their memory.

CREATE TABLE devices ( -- A VkDevice, as the app saw it.
    id INTEGER PRIMARY KEY,  -- Its id in objects.
    name TEXT,               -- deviceName.
    driver_name TEXT,        -- driverName, or the device's name where the instance is too old to ask.
    driver_version TEXT,     -- driverVersion, decoded.
    driver_info TEXT,        -- driverInfo. Where the instance is too old to ask: the versions, and a digest of pipelineCacheUUID.
    api_version TEXT,        -- The Vulkan version that it supports.
    vendor_id INTEGER,       -- vendorID.
    max_allocation_count INTEGER, -- maxMemoryAllocationCount.
    max_allocation_size INTEGER,  -- maxMemoryAllocationSize, where the instance can ask.
    atom_size INTEGER,       -- nonCoherentAtomSize.
    map_alignment INTEGER,   -- minMemoryMapAlignment.
    simulated INTEGER        -- 1 if its limits, heaps and types are a profile's.
);

CREATE TABLE heaps ( -- A memory heap of a device.
    device_id INTEGER,       -- In devices.
    heap INTEGER,            -- Its index.
    size INTEGER,            -- Bytes.
    flags TEXT,              -- Such as DEVICE_LOCAL.
    PRIMARY KEY (device_id, heap)
) WITHOUT ROWID;

CREATE TABLE memory_types ( -- A memory type of a device.
    device_id INTEGER,       -- In devices.
    memory_type INTEGER,     -- Its index.
    heap INTEGER,            -- Its heap's index.
    flags TEXT,              -- Such as HOST_VISIBLE|HOST_COHERENT.
    added INTEGER,           -- 1 if the layer added it to a profile, to keep a real type within reach.
    PRIMARY KEY (device_id, memory_type)
) WITHOUT ROWID;

CREATE TABLE budgets ( -- A heap's budget, when the app asked for it or the layer sampled it. Empty without VK_EXT_memory_budget.
    seq INTEGER,             -- Its place among the events.
    time_ns INTEGER,         -- When.
    device_id INTEGER,       -- In devices.
    heap INTEGER,            -- The heap's index.
    budget INTEGER,          -- Bytes that the process can expect to use.
    usage INTEGER,           -- Bytes that it uses by the driver's count, which includes the driver's own.
    PRIMARY KEY (seq, device_id, heap)
) WITHOUT ROWID;

CREATE TABLE _allocations (
    id INTEGER PRIMARY KEY, size INTEGER, memory_type INTEGER, heap INTEGER,
    result INTEGER DEFAULT 0, dedicated_id INTEGER DEFAULT 0, import_types INTEGER DEFAULT 0,
    export_types INTEGER DEFAULT 0, flags INTEGER DEFAULT 0, priority REAL DEFAULT ''
);

CREATE VIEW device_allocations ( -- A vkAllocateMemory call. A failed one is destroyed as it is created.
    id,                      -- Ours; also its id in objects if it succeeded.
    device_id,               -- In devices.
    size,                    -- allocationSize. From 2^63 it is stored as a float.
    memory_type,             -- memoryTypeIndex.
    heap,                    -- That type's heap.
    result,                  -- Such as VK_SUCCESS; NULL if the process died in the call.
    name,                    -- Its last debug name.
    dedicated,               -- 1 if it is dedicated to one resource.
    dedicated_id,            -- That resource, in objects.
    imported,                -- 1 if it wraps memory from outside Vulkan.
    exported,                -- 1 if it can be exported.
    handle_types,            -- The external handle types, such as OPAQUE_FD.
    priority,                -- As given at allocation, if it was.
    flags,                   -- VkMemoryAllocateFlags, such as DEVICE_ADDRESS.
    thread,                  -- The kernel's id of the calling thread.
    stack_id,                -- Where.
    created_seq,             -- The event of the call's return.
    created_ns,              -- When.
    created_frame,           -- In which frame.
    destroyed_seq,           -- The event of its vkFreeMemory; NULL while it is alive.
    destroyed_ns,            -- When.
    destroyed_frame,         -- In which frame.
    layer,                   -- As in sites.
    copies                   -- As in objects.
) AS
SELECT id, parent_id, size, memory_type, nullif(heap, -1),
       (SELECT _results.name FROM _results WHERE code = result), name,
       dedicated_id != 0, nullif(dedicated_id, 0), import_types != 0, export_types != 0,
       (SELECT group_concat(_flag_names.name, '|') FROM _flag_names
        WHERE kind = 'handle' AND bit & (import_types | export_types)),
       nullif(priority, ''),
       (SELECT group_concat(_flag_names.name, '|') FROM _flag_names
        WHERE kind = 'allocate' AND bit & flags),
       thread, stack_id, created_seq, created_ns, created_frame,
       destroyed_seq, destroyed_ns, destroyed_frame,
       (SELECT layer FROM sites WHERE sites.stack_id = _lives.stack_id), copies
FROM _allocations JOIN _lives USING (id);

CREATE TABLE _operations (
    seq INTEGER PRIMARY KEY, time_ns INTEGER, origin INTEGER, allocation_id INTEGER,
    offset INTEGER, size INTEGER, whole_size INTEGER,
    result INTEGER DEFAULT 0, priority REAL DEFAULT 0, copies INTEGER DEFAULT 1
);

CREATE VIEW memory_operations ( -- A map, unmap, flushed or invalidated range, commitment query or priority change. One on unknown memory is a violation instead.
    seq,                     -- Its event.
    time_ns,                 -- When it was called.
    frame,                   -- In which frame.
    allocation_id,           -- In device_allocations.
    op,                      -- map, unmap, flush, invalidate, commitment or priority.
    command,                 -- The command, such as vkMapMemory2.
    offset,                  -- From the allocation's start. For an unmap, the mapping's.
    size,                    -- Bytes, with VK_WHOLE_SIZE resolved. For a commitment, the answer.
    whole_size,              -- 1 if the app gave VK_WHOLE_SIZE.
    priority,                -- The new priority.
    result,                  -- Such as VK_SUCCESS; NULL if the process died in the call.
    thread,                  -- The kernel's id of the calling thread.
    stack_id,                -- Where.
    copies                   -- As in objects.
) AS
SELECT op.seq, op.time_ns, (SELECT frame FROM _frames WHERE seq >= op.seq ORDER BY seq),
       allocation_id,
       CASE substr(_commands.name, 3, 3)
           WHEN 'Map' THEN 'map' WHEN 'Unm' THEN 'unmap' WHEN 'Flu' THEN 'flush'
           WHEN 'Inv' THEN 'invalidate' WHEN 'Get' THEN 'commitment' ELSE 'priority' END,
       _commands.name, offset, size, whole_size,
       CASE WHEN _commands.name LIKE '%Priority%' THEN priority END,
       (SELECT name FROM _results WHERE code = result), thread, nullif(stack_id, 0), copies
FROM _operations AS op
LEFT JOIN _origins ON _origins.id = origin
LEFT JOIN _commands ON _commands.id = command_id;
