/* What a create or allocate info asks for, once its pNext chain is taken into account. */
#pragma once
#include "journal/records.h"
#include "calls/chain.h"

struct allocate_options options_of(const VkMemoryAllocateInfo *info);

/* A chained struct of 64-bit flags replaces the field. */
uint64_t buffer_usage(const VkBufferCreateInfo *info);
uint64_t image_usage(const VkImageCreateInfo *info);
uint64_t image_flags(const VkImageCreateInfo *info);
