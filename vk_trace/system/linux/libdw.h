/* The part of elfutils' libdw that the symboliser calls. Its headers are not needed to build. */

typedef struct Dwarf Dwarf;
typedef struct Dwfl Dwfl;
typedef struct Dwfl_Module Dwfl_Module;
typedef struct Dwarf_Line Dwarf_Line;
typedef struct Dwarf_Files Dwarf_Files;
typedef struct { void *addr; void *cu; void *abbrev; long padding; } Dwarf_Die;
typedef struct { unsigned code; unsigned form; unsigned char *value; void *cu; } Dwarf_Attribute;
typedef struct { void *find_elf; void *find_debuginfo; void *section_address; char **path; } Dwfl_Callbacks;
typedef struct { char *bytes; int type; unsigned version; size_t size; } Elf_Data; /* its start */
typedef struct { uint32_t name, type; uint64_t flags, rest[6]; } GElf_Shdr;

enum {
    DW_TAG_class_type = 0x02, DW_TAG_lexical_block = 0x0b, DW_TAG_structure_type = 0x13,
    DW_TAG_inlined_subroutine = 0x1d, DW_TAG_subprogram = 0x2e, DW_TAG_namespace = 0x39,
    DW_AT_name = 0x03, DW_AT_comp_dir = 0x1b, DW_AT_abstract_origin = 0x31, DW_AT_specification = 0x47,
    DW_AT_ranges = 0x55, DW_AT_call_file = 0x58, DW_AT_call_line = 0x59, DW_AT_linkage_name = 0x6e,
    DW_AT_addr_base = 0x73, DW_AT_dwo_name = 0x76, DW_AT_MIPS_linkage_name = 0x2007,
    DW_AT_GNU_dwo_name = 0x2130, DW_AT_GNU_ranges_base = 0x2132, DW_AT_GNU_addr_base = 0x2133,
    DW_UT_split_compile = 0x05, DWARF_C_READ = 0, ELF_C_FDDONE = 5, ELF_C_READ_MMAP = 8, SHF_COMPRESSED = 0x800
};

Dwfl *dwfl_begin(const Dwfl_Callbacks *callbacks);
Dwfl_Module *dwfl_report_elf(Dwfl *dwfl, const char *name, const char *path, int fd, uint64_t base,
                             bool add_p_vaddr);
int dwfl_report_end(Dwfl *dwfl, void *removed, void *argument);
const char *dwfl_module_addrinfo(Dwfl_Module *module, uint64_t address, uint64_t *offset,
                                 void *symbol, uint32_t *section, void **elf, uint64_t *bias);
Dwarf_Die *dwfl_module_nextcu(Dwfl_Module *module, Dwarf_Die *last, uint64_t *bias);
void *dwfl_module_getelf(Dwfl_Module *module, uint64_t *bias);
Dwarf *dwfl_module_getdwarf(Dwfl_Module *module, uint64_t *bias);
const char *dwelf_elf_gnu_debuglink(void *elf, uint32_t *crc);
ssize_t dwelf_elf_gnu_build_id(void *elf, const char **build_id);
ssize_t dwelf_dwarf_gnu_debugaltlink(Dwarf *dwarf, const char **name, const char **build_id);

Dwarf *dwarf_begin_elf(void *elf, int command, void *group);
void dwarf_setalt(Dwarf *dwarf, Dwarf *shared);
int dwarf_get_units(Dwarf *dwarf, void *last, void **next, uint16_t *version, uint8_t *type, Dwarf_Die *root,
                    Dwarf_Die *split);
int dwarf_cu_info(void *unit, uint16_t *version, uint8_t *type, Dwarf_Die *root, Dwarf_Die *split, uint64_t *id,
                  uint8_t *address_size, uint8_t *offset_size);

int dwarf_tag(Dwarf_Die *die);
int dwarf_child(Dwarf_Die *die, Dwarf_Die *result);
int dwarf_siblingof(Dwarf_Die *die, Dwarf_Die *result);
int dwarf_getscopes_die(Dwarf_Die *die, Dwarf_Die **scopes);
int dwarf_hasattr(Dwarf_Die *die, unsigned name);
int dwarf_lowpc(Dwarf_Die *die, uint64_t *address);
ptrdiff_t dwarf_ranges(Dwarf_Die *die, ptrdiff_t offset, uint64_t *base, uint64_t *start, uint64_t *end);
Dwarf_Attribute *dwarf_attr_integrate(Dwarf_Die *die, unsigned name, Dwarf_Attribute *result);
const char *dwarf_formstring(Dwarf_Attribute *attribute);
Dwarf_Die *dwarf_formref_die(Dwarf_Attribute *attribute, Dwarf_Die *result);
int dwarf_formudata(Dwarf_Attribute *attribute, uint64_t *value);
Dwarf_Line *dwarf_getsrc_die(Dwarf_Die *unit, uint64_t address);
int dwarf_lineno(Dwarf_Line *line, int *number);
const char *dwarf_linesrc(Dwarf_Line *line, uint64_t *time, uint64_t *length);
int dwarf_getsrcfiles(Dwarf_Die *unit, Dwarf_Files **files, size_t *count);
const char *dwarf_filesrc(Dwarf_Files *files, size_t index, uint64_t *time, uint64_t *length);

/* From libelf, which libdw loads. */
void *elf_begin(int fd, int command, void *parent);
void *elf_memory(char *image, size_t size);
int elf_cntl(void *elf, int command);
int elf_getshdrstrndx(void *elf, size_t *index);
void *elf_nextscn(void *elf, void *last);
GElf_Shdr *gelf_getshdr(void *section, GElf_Shdr *result);
const char *elf_strptr(void *elf, size_t section, size_t offset);
int elf_compress(void *section, int type, unsigned flags);
Elf_Data *elf_getdata(void *section, Elf_Data *last);
Elf_Data *elf_rawdata(void *section, Elf_Data *last);

/* From the C++ runtime and libc. */
char *__cxa_demangle(const char *name, char *buffer, size_t *length, int *status);
void free(void *block);
