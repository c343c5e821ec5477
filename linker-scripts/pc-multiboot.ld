/* A PC whose loader follows the addresses in a Multiboot header. */

/* Such a loader copies one run of the file, so the file must look like memory: one segment. */
PHDRS { image PT_LOAD; }

INCLUDE pc.ld

__image_start = ADDR(.multiboot);
__image_file_end = SIZEOF(.data) ? __data_load + SIZEOF(.data) : ADDR(.rodata) + SIZEOF(.rodata);
