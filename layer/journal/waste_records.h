/* What `waste` needs beyond use_records.h. */
#pragma once
#include "journal/use_records.h"
#pragma pack(push, 1)

/* In place of a VkDescriptorType. */
enum room_kind { ROOM_SETS = -1, ROOM_QUERIES = -2 };

/* The room that a new pool has, or that sets of a new layout take. That of a variable binding is
 * up to each set. */
struct room_record { struct head head; struct origin origin; uint64_t created; int32_t type; uint32_t count; uint8_t is_variable; };

struct set_room_record { struct head head; struct origin origin; uint64_t set; uint64_t layout; uint32_t variable_count; };

/* A command writes the pool's queries up to `end`. */
struct queries_record { struct head head; struct origin origin; uint64_t pool; uint64_t end; };

/* It has been allocated, or is begun. */
struct command_buffer_record { struct head head; struct origin origin; uint64_t commands; };

/* Shaders can now reach the view with no descriptor. */
struct view_handle_record { struct head head; struct origin origin; uint64_t view; };

/* The host copies to or from the image. */
struct host_copy_record { struct head head; struct origin origin; uint64_t image; uint8_t reads; };

enum file_step { FILE_EXPORTED, FILE_IMPORTED, FILE_CLOSED };

/* About one descriptor of memory. All those of the same memory have the same `file`. */
struct file_record { struct head head; struct origin origin; uint8_t step; uint64_t file; uint64_t memory; };

/* The digest is 0 if the bytes were not read. */
struct upload { uint64_t digest; uint8_t is_one_value; };

/* The tail is an upload for each range of the answer to QUESTION_UPLOADS. */
struct uploads_record { struct head head; uint16_t tail_size; struct origin origin; char tail[]; };

#pragma pack(pop)
