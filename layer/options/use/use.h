/* Journals what submitted work uses, and what the host knows of its end. The recorder judges that. */
#pragma once
#include "options/option.h"

/* The generated wrappers call these two for what they find in a command's parameters. */
void note_use(struct call *call, VkCommandBuffer commands, enum use_step step, VkObjectType type, uint64_t handle);
void note_state(struct call *call, VkCommandBuffer commands, enum use_step step, VkPipelineBindPoint bind_point,
                uint32_t slot, uint64_t handle);

/* A pipeline or sets are no longer known, at any bind point. */
void note_unknown(struct call *call, VkCommandBuffer commands, enum use_step step, uint32_t slot);

static inline void note_link(struct call *call, uint64_t created, VkObjectType type, uint64_t handle) {
    NOTE(call, link_record, RECORD_LINK, .created = created, .object_type = type, .handle = handle);
}
