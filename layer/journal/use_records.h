/* The records of what work uses, and those of `sanitize`, written as those of records.h are. An object_type is a VkObjectType. */
#pragma once
#include "journal/records.h"
#pragma pack(push, 1)

/* ---- Commands, as they are recorded ---- */

enum use_step {
    USE_BEGIN,       /* recording starts afresh */
    USE_NAME,        /* a command names the object, and may read it. With no type, the handle is a device address */
    USE_CHANGE,      /* it may write it too */
    USE_PIPELINE,    /* at a bind point; 0 if unknown */
    USE_SET,         /* the descriptor set in a slot of a bind point; 0 if unknown */
    USE_NO_SETS,     /* none of a bind point's sets is known */
    USE_DRAW,        /* a draw or a dispatch at a bind point, of an unknown size */
    USE_SHADER,      /* the shader object of a bind point; its stage is the slot */
    USE_PUSH,        /* the command's descriptors go to a slot of a bind point, by this pipeline layout */
    USE_NO_VERTICES, /* the vertex and index buffers are not known */
    USE_NO_INPUT,    /* the vertex attributes start afresh */
    USE_UNFOLLOWED,  /* work that may touch whatever a shader can */
    USE_CONDITIONAL, /* the draws from here on may be skipped */
    USE_UNCONDITIONAL,
    USE_HOST_WRITES, /* a barrier from the host's writes */
    USE_HOST_EVENT,  /* a wait for an event that the host sets */
    USE_PASS_END
};

struct use_record {
    struct head head;
    struct origin origin;
    uint8_t step;
    uint64_t commands;
    int32_t object_type;
    uint64_t handle;
    int32_t bind_point;
    uint32_t slot;
};

/* What a command does to contents. With none of these, it only needs the object to be there.
 * PASSING is for an attachment that is neither loaded nor stored, and ONE_ASPECT for only depth or only stencil. */
enum access { READS = 1, WRITES = 2, MAY_READ = 4, MAY_WRITE = 8, DISCARDS = 16, PASSING = 32, ONE_ASPECT = 64 };

/* The offset and size are a buffer's. */
struct access_record {
    struct head head;
    struct origin origin;
    uint64_t commands;
    int32_t object_type;
    uint64_t handle;
    uint8_t access;
    uint64_t offset;
    uint64_t size;
};

/* One region of a copy between buffers. */
struct buffer_copy_record {
    struct head head;
    struct origin origin;
    uint64_t commands;
    uint64_t source;
    uint64_t target;
    uint64_t source_offset;
    uint64_t target_offset;
    uint64_t size;
};

/* A blit within one image, as for its mips. `how` is a digest of the regions and the filter. */
struct inner_blit_record { struct head head; struct origin origin; uint64_t commands; uint64_t image; uint64_t how; };

/* The buffer's side of one region of a copy to or from an image. */
struct texels_record {
    struct head head;
    struct origin origin;
    uint64_t commands;
    uint64_t buffer;
    uint64_t image;
    uint8_t access;
    uint8_t is_colour;
    uint64_t offset;
    uint32_t row_length;
    uint32_t image_height;
    uint32_t width;
    uint32_t height;
    uint32_t slices;
    uint64_t place; /* a digest of where in the image the bytes go */
};

/* A render pass begins. The tail is the views, if its framebuffer has none. */
struct pass_record {
    struct head head;
    uint16_t tail_size;
    struct origin origin;
    uint64_t commands;
    uint64_t render_pass;
    uint64_t framebuffer;
    char tail[];
};

/* The tail is the dynamic offsets of the sets that are bound next. */
struct offsets_record { struct head head; uint16_t tail_size; struct origin origin; uint64_t commands; char tail[]; };

/* The tail is push constants. */
struct constants_record {
    struct head head;
    uint16_t tail_size;
    struct origin origin;
    uint64_t commands;
    int32_t bind_point;
    uint32_t offset;
    char tail[];
};

enum { INDICES = -1, UNKNOWN_STRIDE = -1 };
enum input_rate { PER_VERTEX, PER_INSTANCE, PER_SOME_INSTANCES };

/* A vertex attribute of a new pipeline, or of a command buffer. */
struct attribute_record {
    struct head head;
    struct origin origin;
    uint64_t owner;
    uint32_t location;
    int32_t binding;
    uint32_t format;
    uint32_t offset;
    int64_t stride;
    uint8_t rate;
};

/* A vertex buffer is bound, or with the binding INDICES an index buffer. */
struct vertices_record {
    struct head head;
    struct origin origin;
    uint64_t commands;
    int32_t binding;
    uint64_t buffer;
    uint64_t offset;
    uint64_t size;
    int64_t stride;
};

/* A draw or a dispatch. It counts vertices, indices or the groups in x. */
struct draw_record {
    struct head head;
    struct origin origin;
    uint64_t commands;
    int32_t bind_point;
    uint8_t is_indexed;
    uint32_t first;
    uint32_t count;
    int32_t vertex_offset;
    uint32_t first_instance;
    uint32_t instances;
};

/* ---- Submits and waits ---- */

enum sync_step {
    SYNC_BATCH,  /* a new batch on the queue, to which the next three belong */
    SYNC_WAIT,
    SYNC_RUN,    /* a command buffer */
    SYNC_SIGNAL,
    SYNC_SEEN,   /* the host has seen the object signalled */
    SYNC_MAYBE,  /* it has seen this one or another */
    SYNC_SET,    /* it gives a timeline semaphore a value */
    SYNC_SHARED, /* the object can be waited for outside this device */
    SYNC_IDLE,   /* the host has waited for the queue, or with none for all */
    SYNC_UNKNOWN /* it may know that any of the work so far is done */
};

/* A swapchain is signalled by a present, with the image as its value, and is the queue of its acquires. */
struct sync_record {
    struct head head;
    struct origin origin;
    uint8_t step;
    uint64_t queue;
    int32_t object_type;
    uint64_t handle;
    uint64_t value;
};

/* ---- What objects refer to ---- */

/* What the command has just created is a view of the object, or is made from it. Several come in order. */
struct link_record { struct head head; struct origin origin; uint64_t created; int32_t object_type; uint64_t handle; };

enum binding_flags { BINDING_LOOSE = 1 /* shaders need not use all that it holds */, BINDING_DYNAMIC = 2 };

/* One binding of a descriptor set layout. */
struct slots_record {
    struct head head;
    struct origin origin;
    uint64_t layout;
    uint32_t binding;
    uint32_t count;
    uint8_t flags;
};

/* An element past the binding's end is in the bindings that follow. */
struct descriptor_place { uint64_t set; uint32_t binding; uint32_t element; };

struct descriptor_record {
    struct head head;
    struct origin origin;
    struct descriptor_place place;
    int32_t object_type;
    uint64_t handle;
};

/* A descriptor_record for part of a buffer. */
struct buffer_descriptor_record {
    struct head head;
    struct origin origin;
    struct descriptor_place place;
    uint64_t buffer;
    uint64_t offset;
    uint64_t size;
};

struct copy_record {
    struct head head;
    struct origin origin;
    struct descriptor_place source;
    struct descriptor_place target;
    uint32_t count;
};

/* The tail is the next part of some SPIR-V. With no module, it is for the thread's next stage. */
struct shader_record {
    struct head head;
    uint16_t tail_size;
    struct origin origin;
    uint64_t module;
    uint8_t is_last;
    char tail[];
};

/* Of a pipeline, or a shader object's only one. The tail is the entry point's name. */
struct stage_record {
    struct head head;
    uint16_t tail_size;
    struct origin origin;
    uint64_t program;
    uint64_t module;
    char tail[];
};

/* The next attachment of a new render pass. */
struct attachment_record { struct head head; struct origin origin; uint64_t render_pass; uint8_t access; };

struct address_record { struct head head; struct origin origin; uint64_t buffer; uint64_t address; };

/* ---- What the host touches. A view is what one map gave the app. ---- */

struct view_record { struct head head; struct origin origin; uint64_t view; uint64_t memory; uint64_t start; uint64_t end; };

/* The mapping of `view` has ended, or else the view `forgotten` is no longer watched. */
struct retire_record { struct head head; struct origin origin; uint64_t view; uint64_t forgotten; };

enum stray_kind { STRAY_CHANGED, STRAY_READ, STRAY_WRITTEN, STRAY_TOUCHED };

/* A fault on a view's pages or, with STRAY_CHANGED, bytes beside its range that are not as they were. */
struct stray_record {
    struct head head;
    struct origin origin;
    uint64_t view;
    int64_t offset; /* in the allocation */
    uint32_t size;
    uint8_t kind;
};

/* Why a mapping gets weaker checks, or none. */
enum gap { GAP_NONE, GAP_NO_SECOND_VIEW, GAP_LAYER_BELOW, GAP_NO_ROOM, GAP_SIGNAL_BLOCKED, GAP_NOT_OURS };

struct unchecked_record { struct head head; struct origin origin; uint8_t gap; };

/* ---- What the host changes while work reads it ---- */

/* The layer is about to ask QUESTION_RANGES. */
struct check_record {
    struct head head;
    struct origin origin;
    uint64_t memory;     /* whose mapping has just begun or is about to end, or 0 */
    uint8_t is_software; /* so all of the device's memory is cached */
};

/* The digest is 0 if the range is not mapped. The word may be a draw's first index. */
struct contents { uint64_t digest; uint32_t first_word; };

/* The tail is the contents of each range of the answer. */
struct digests_record { struct head head; uint16_t tail_size; struct origin origin; char tail[]; };

#pragma pack(pop)
