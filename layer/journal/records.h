/* The journal's records. The build reads this file for Python too, so it holds only plain C.
 *
 * The build numbers each `struct x_record` as RECORD_X, and Python sees it as an `XRecord`. One that
 * ends in `tail` has a `tail_size` first. A release is logged before it happens and an acquisition
 * after, so that a handle or address is never seen twice at once. A memory command logs its arguments
 * before the driver can crash on them, and a RECORD_RETURN afterwards.
 *
 * The journals of earlier releases are still recovered, so a released record keeps its fields. */
#pragma once
#include <stdint.h>

#include "record_kinds.h"
#pragma pack(push, 1)

enum record_limits { MAX_TAIL = 32768, MAX_TYPES = 32, MAX_HEAPS = 16, MAX_STACK_FRAMES = 256, MAX_RANGES = 256 };

struct head {
    uint8_t kind;
    uint16_t check; /* sum of the record's other bytes; recovery stops where it is wrong */
    uint64_t time;  /* nanoseconds since tracing began */
};

enum origin_flags {
    ORIGIN_DRIVER_THREAD = 1, /* the thread has never entered a command */
    ORIGIN_LOADER = 2,        /* the loader, not a driver, is behind this callback */
    ORIGIN_INTERPOSED = 4     /* all the loader's calls to this allocator are seen; of a return: an interposer's */
};

/* Who did it. Python takes these bytes as one dictionary key. */
struct origin {
    uint32_t thread;
    uint32_t root;    /* the instance or device, numbered from 1 */
    uint32_t stack;   /* 0 for none */
    uint16_t command; /* 0 between commands */
    uint8_t depth;    /* above 1 where a callback calls Vulkan */
    uint8_t flags;
};

/* ---- The process ---- */

/* Written by Python before the layer starts: NUL-separated names and values. */
struct run_record { struct head head; uint16_t tail_size; char tail[]; };

/* The tail is the file's path. */
struct module_record {
    struct head head;
    uint16_t tail_size;
    uint32_t module;
    uint8_t build_id_size;
    char build_id[32];
    char tail[];
};

/* Another layer in the chain. */
struct layer_record { struct head head; uint32_t module; uint8_t is_above; };

/* A function of a Python host. The tail is its name, its file's name and its co_linetable. */
struct code_record {
    struct head head;
    uint16_t tail_size;
    uint32_t code;
    int32_t first_line;
    uint16_t name_size;
    uint16_t file_size;
    uint8_t name_width; /* bytes for each character */
    uint8_t file_width;
    char tail[];
};

/* From here up, a frame's `module` is a `code`, and its address an offset into the bytecode. */
enum { FIRST_CODE = 1073741824 };

struct stack_frame { uint64_t module; uint64_t address; /* as in the file, not as loaded */ };

/* The tail is stack_frames, innermost first: the machine's, then Python's. */
struct stack_record {
    struct head head;
    uint16_t tail_size;
    uint32_t stack;
    uint32_t layer; /* the module of a layer above that made the call for itself, else 0 */
    char tail[];
};

/* ---- Instances and devices ---- */

/* Before vkCreateInstance or vkCreateDevice. */
struct open_record { struct head head; struct origin origin; uint32_t instance; };

struct memory_layout {
    uint32_t type_count;
    uint32_t heap_count;
    uint32_t type_flags[MAX_TYPES];
    uint32_t type_heaps[MAX_TYPES];
    uint64_t heap_sizes[MAX_HEAPS];
    uint32_t heap_flags[MAX_HEAPS];
};

struct device_facts {
    uint64_t physical_device;
    char name[256];
    char driver_name[256];
    char driver_info[256];
    uint8_t cache_uuid[16];
    uint32_t driver_id;           /* 0 where the instance is too old to ask */
    uint32_t vendor_id;
    uint32_t api_version;
    uint32_t driver_version;
    uint32_t max_allocation_count;
    uint64_t max_allocation_size; /* 0 where the instance is too old to ask */
    uint64_t atom_size;
    uint64_t map_alignment;
    uint8_t device_coherent;      /* the deviceCoherentMemory feature is on */
    uint8_t dedicated_aliasing;   /* the dedicatedAllocationImageAliasing feature is on */
    uint8_t simulated;
    uint32_t added_types;         /* as in struct backing */
    struct memory_layout layout;
};

struct device_record { struct head head; struct origin origin; struct device_facts facts; };

/* The tail is the name of one that the app has enabled. */
struct extension_record { struct head head; uint16_t tail_size; struct origin origin; char tail[]; };

enum features {
    FEATURE_PROTECTED = 1,
    FEATURE_DEVICE_COHERENT = 2,
    FEATURE_DEVICE_ADDRESS = 4,
    FEATURE_CAPTURE_REPLAY = 8,
    FEATURE_ADDRESS_EXT = 16 /* of VK_EXT_buffer_device_address, which has no allocation flags */
};

/* Follows the device_record. The alignment of host pointers is 0 unless they can be imported. */
struct features_record { struct head head; struct origin origin; uint32_t features; uint64_t import_alignment; };

/* The app asked for memory properties. */
struct layout_record { struct head head; struct origin origin; struct memory_layout layout; };

struct heap_budgets {
    uint64_t physical_device;
    uint32_t heap_count;
    uint64_t sizes[MAX_HEAPS];
    uint64_t budgets[MAX_HEAPS];
    uint64_t usages[MAX_HEAPS];
};

struct budget_record { struct head head; struct origin origin; struct heap_budgets heaps; };

/* ---- Calls and objects ---- */

/* Only for calls that failed or left something to settle. The value is the new memory's handle, the
 * mapped address, the committed bytes or the deferred operation. */
struct return_record { struct head head; struct origin origin; int32_t result; uint64_t value; };

/* A deferred operation ended: the records up to the next return belong to the call it deferred. */
struct resume_record { struct head head; struct origin origin; uint64_t operation; };

struct create_record {
    struct head head;
    struct origin origin;
    uint64_t handle;
    uint64_t parent; /* the pool or swapchain, else 0 */
    uint8_t first;   /* 0 for the later objects of one call */
};

enum resource_flags {
    RESOURCE_DEDICATED_NV = 1,
    RESOURCE_NO_REQUIREMENTS = 2,
    RESOURCE_LINEAR = 4,
    RESOURCE_SPARSE = 8,
    RESOURCE_PARTLY_RESIDENT = 16,
    RESOURCE_ALIAS = 32,
    RESOURCE_NEEDS_DEDICATED = 64,
    RESOURCE_MODIFIER = 128 /* its tiling is a DRM format modifier */
};

/* All 0 for a buffer. */
struct image_shape {
    uint32_t format;
    uint32_t width;
    uint32_t height;
    uint32_t depth;
    uint8_t mips;
    uint32_t layers;
    uint8_t samples;
};

/* What a buffer or image is, with its memory requirements. Equal ones share these bytes. */
struct description {
    uint64_t size;
    uint64_t alignment;
    uint32_t type_bits;
    uint64_t usage;
    uint64_t parameters; /* a digest of its create info */
    uint8_t flags;
    struct image_shape shape;
    uint64_t create_flags;
    uint64_t length; /* of a buffer, as the app gave it */
    uint32_t external_types;
    uint8_t is_whole; /* 0 where a short_resource_record lacks the last fields and most flags */
};

/* A new buffer or image. */
struct resource_record { struct head head; struct origin origin; uint64_t handle; struct description description; };

/* What earlier releases wrote for a resource_record: its description ends with the shape. */
struct short_resource_record { struct head head; struct origin origin; uint64_t handle; char description[59]; };

/* The requirements of one plane of a disjoint image. */
struct plane_record {
    struct head head;
    struct origin origin;
    uint64_t handle;
    uint32_t plane;
    uint64_t size;
    uint64_t alignment;
    uint32_t type_bits;
};

/* A buffer or image is about to get a view. */
struct viewed_record { struct head head; struct origin origin; uint64_t resource; };

struct destroy_record { struct head head; struct origin origin; uint64_t handle; };

/* A descriptor pool is reset. */
struct reset_record { struct head head; struct origin origin; uint64_t handle; };

/* The tail is the debug name. */
struct name_record {
    struct head head;
    uint16_t tail_size;
    struct origin origin;
    int32_t object_type;
    uint64_t handle;
    char tail[];
};

/* ---- Device memory ---- */

/* What the pNext chain of a VkMemoryAllocateInfo asked for. */
struct allocate_options {
    uint64_t image;
    uint64_t buffer;
    uint64_t image_nv;
    uint64_t buffer_nv;
    uint32_t flags;
    uint32_t import_types;
    uint32_t export_types;
    uint8_t imports;
    uint8_t has_priority;
    float priority;
};

struct allocate_record {
    struct head head;
    struct origin origin;
    uint64_t size;
    uint32_t memory_type;
    struct allocate_options options;
};

enum external_step { EXTERNAL_IMPORT_FD, EXTERNAL_EXPORT_FD, EXTERNAL_ASK_FD, EXTERNAL_IMPORT_POINTER, EXTERNAL_ASK_POINTER };

/* The value is the descriptor or the pointer. An export has the memory instead. */
struct external_record {
    struct head head;
    struct origin origin;
    uint8_t step;
    uint32_t handle_type;
    int64_t value;
    uint64_t memory;
};

/* The answer to EXTERNAL_ASK_POINTER. */
struct pointer_types_record { struct head head; struct origin origin; uint32_t handle_type; int64_t pointer; uint32_t type_bits; };

struct map_record { struct head head; struct origin origin; uint64_t memory; uint64_t offset; uint64_t size; };

struct unmap_record { struct head head; struct origin origin; uint64_t memory; };

/* One range of a flush or an invalidate. */
struct range_record { struct head head; struct origin origin; uint64_t memory; uint64_t offset; uint64_t size; };

struct commitment_record { struct head head; struct origin origin; uint64_t memory; };

struct priority_record { struct head head; struct origin origin; uint64_t memory; float priority; };

struct bind_record {
    struct head head;
    struct origin origin;
    uint64_t resource;
    uint64_t memory;
    uint64_t offset;
    uint32_t plane; /* 0 unless the image is disjoint */
};

/* A call that binds several failed, and VkBindMemoryStatus says how this one went. */
struct bind_status_record {
    struct head head;
    struct origin origin;
    uint64_t resource;
    uint32_t plane;
    int32_t result;
};

/* Part of a vkQueueBindSparse. With no memory, it unbinds. */
struct sparse_bind { uint64_t resource; uint64_t memory; uint64_t memory_offset; uint8_t is_image; };

/* A range of a buffer, or of an image's opaque bytes. */
struct sparse_record {
    struct head head;
    struct origin origin;
    struct sparse_bind bind;
    uint64_t offset;
    uint64_t size;
};

/* What earlier releases wrote for a region_record. The box is counted in tiles. */
struct tile_box { uint32_t aspect; uint32_t mip; uint32_t layer; uint32_t first[3]; uint32_t count[3]; };

struct tiles_record { struct head head; struct origin origin; struct sparse_bind bind; struct tile_box box; };

/* The extent of a tile, for some aspects of a new image that may be partly resident. */
struct granularity_record { struct head head; struct origin origin; uint64_t image; uint32_t aspects; uint32_t tile[3]; };

/* A sparse bind of texels in one subresource. */
struct region_record {
    struct head head;
    struct origin origin;
    struct sparse_bind bind;
    uint32_t aspect;
    uint32_t mip;
    uint32_t layer;
    int32_t offset[3];
    uint32_t extent[3];
};

/* Unflushed host writes, found at a submit or an invalidate under a profile. */
struct written_record { struct head head; struct origin origin; uint64_t memory; uint64_t offset; uint64_t size; };

/* Stale bytes are mapped ones that the device has changed, and no invalidate has brought to the host. */
enum readback_sign {
    READBACK_READY,       /* stale bytes, after a wait or a map */
    READBACK_TOUCHED,     /* stale bytes in pages that the host has used at some time */
    READBACK_READ,        /* stale bytes in pages that it has just touched for the first time, and not changed */
    READBACK_INVALIDATED, /* not before the work, so far as can be told */
    READBACK_COPIED       /* a command copies from the buffer */
};

/* About a buffer in non-coherent memory, under a profile. Its origin is the map. All signs but
 * READBACK_READ come once, and only for a buffer that has no usage but transfers. */
struct readback_record {
    struct head head;
    struct origin origin;
    struct origin submit; /* zeros, unless there has been just one since the bind */
    uint64_t buffer;
    uint64_t offset;
    uint64_t size;
    uint32_t page_size;
    uint8_t sign;
};

/* A submit or a present. */
struct frame_record {
    struct head head;
    struct origin origin;
    uint64_t rss;        /* 0 if not sampled */
    uint8_t has_budgets; /* they were sampled for this frame */
};

/* A queue label with our prefix. The tail is the rest of its name. */
struct mark_record { struct head head; uint16_t tail_size; char tail[]; };

/* ---- Host memory ---- */

/* A new wrapper. Its functions are all 0 where the layer's own allocator serves it. */
struct allocator_record {
    struct head head;
    struct origin origin;
    uint32_t allocator;
    uint64_t user_data;
    uint64_t allocation;
    uint64_t reallocation;
    uint64_t free;
    uint64_t internal_allocation;
    uint64_t internal_free;
    uint32_t allocation_stack; /* one frame: the app's function itself */
    uint32_t reallocation_stack;
};

/* The app passed pAllocator to this call. */
struct given_record { struct head head; struct origin origin; uint32_t allocator; };

/* A command was entered from inside a callback. */
struct reentry_record { struct head head; struct origin origin; };

struct callback {
    struct origin origin;
    uint64_t subject; /* the command buffer, pool, cache or deferred operation of the command */
    uint32_t allocator;
    uint8_t driver; /* until there is a device: which of the instance's, from 1, or 0 */
};

struct request { struct callback callback; int32_t scope; uint64_t alignment; };

struct host_alloc_record { struct head head; struct request request; int64_t address; uint64_t size; };

struct host_free_record { struct head head; struct callback callback; int64_t address; };

/* Before a reallocation, which may release the original. */
struct host_move_record { struct head head; struct callback callback; int64_t address; };

struct host_realloc_record {
    struct head head;
    struct request request;
    int64_t original;
    int64_t address;
    uint64_t size;
    uint8_t content_lost;
};

struct internal_record {
    struct head head;
    struct callback callback;
    uint64_t size;
    int32_t internal_type;
    int32_t scope;
    uint8_t freed;
};

/* The `fail` setting is about to fail this call. */
struct injected_record { struct head head; struct origin origin; uint64_t number; };

#pragma pack(pop)
