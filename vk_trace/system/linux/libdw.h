/* The part of elfutils' libdw that the symboliser calls. Its headers are not needed to build. */

typedef struct Dwfl Dwfl;
typedef struct Dwfl_Module Dwfl_Module;
typedef struct Dwarf_Line Dwarf_Line;
typedef struct Dwarf_Files Dwarf_Files;
typedef struct { void *addr; void *cu; void *abbrev; long padding; } Dwarf_Die;
typedef struct { unsigned code; unsigned form; unsigned char *value; void *cu; } Dwarf_Attribute;
typedef struct { void *find_elf; void *find_debuginfo; void *section_address; char **path; } Dwfl_Callbacks;

enum {
    DW_TAG_class_type = 0x02, DW_TAG_lexical_block = 0x0b, DW_TAG_structure_type = 0x13,
    DW_TAG_inlined_subroutine = 0x1d, DW_TAG_subprogram = 0x2e, DW_TAG_namespace = 0x39,
    DW_AT_name = 0x03, DW_AT_comp_dir = 0x1b, DW_AT_call_file = 0x58, DW_AT_call_line = 0x59,
    DW_AT_linkage_name = 0x6e, DW_AT_MIPS_linkage_name = 0x2007
};

Dwfl *dwfl_begin(const Dwfl_Callbacks *callbacks);
Dwfl_Module *dwfl_report_elf(Dwfl *dwfl, const char *name, const char *path, int fd, uint64_t base,
                             bool add_p_vaddr);
int dwfl_report_end(Dwfl *dwfl, void *removed, void *argument);
int dwfl_module_build_id(Dwfl_Module *module, const unsigned char **bits, uint64_t *address);
const char *dwfl_module_addrinfo(Dwfl_Module *module, uint64_t address, uint64_t *offset,
                                 void *symbol, uint32_t *section, void **elf, uint64_t *bias);
Dwarf_Die *dwfl_module_nextcu(Dwfl_Module *module, Dwarf_Die *last, uint64_t *bias);
void *dwfl_module_getelf(Dwfl_Module *module, uint64_t *bias);
const char *dwelf_elf_gnu_debuglink(void *elf, uint32_t *crc);

int dwarf_tag(Dwarf_Die *die);
int dwarf_child(Dwarf_Die *die, Dwarf_Die *result);
int dwarf_siblingof(Dwarf_Die *die, Dwarf_Die *result);
int dwarf_haspc(Dwarf_Die *die, uint64_t address);
ptrdiff_t dwarf_ranges(Dwarf_Die *die, ptrdiff_t offset, uint64_t *base, uint64_t *start, uint64_t *end);
Dwarf_Attribute *dwarf_attr_integrate(Dwarf_Die *die, unsigned name, Dwarf_Attribute *result);
const char *dwarf_formstring(Dwarf_Attribute *attribute);
int dwarf_formudata(Dwarf_Attribute *attribute, uint64_t *value);
Dwarf_Line *dwarf_getsrc_die(Dwarf_Die *unit, uint64_t address);
int dwarf_lineno(Dwarf_Line *line, int *number);
const char *dwarf_linesrc(Dwarf_Line *line, uint64_t *time, uint64_t *length);
int dwarf_getsrcfiles(Dwarf_Die *unit, Dwarf_Files **files, size_t *count);
const char *dwarf_filesrc(Dwarf_Files *files, size_t index, uint64_t *time, uint64_t *length);

/* From the C++ runtime and libc. */
char *__cxa_demangle(const char *name, char *buffer, size_t *length, int *status);
void free(void *block);
